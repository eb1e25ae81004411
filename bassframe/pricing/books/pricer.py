"""Valuing trades, of which one that fails stops no other. A single price is a book of one."""

import contextlib
import pickle
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from bassframe.errors import BassframeError, ExecutorError, LimitError
from bassframe.payoffs.observing.paths import UnknownAsset
from bassframe.pricing.books.book import Book, BookInterrupted, PricedTrade, Trade
from bassframe.pricing.books.portfolio import Portfolio
from bassframe.pricing.contract import Contract
from bassframe.pricing.induction.engine import coarse_price, induced_price
from bassframe.pricing.induction.program import OffTheGrid
from bassframe.pricing.montecarlo.engine import MonteCarloEngine
from bassframe.pricing.past import Past
from bassframe.pricing.results import Price, error_of
from bassframe.pricing.risk.measure import Measured, RiskRequest
from bassframe.pricing.settings import INDUCTION, Progress
from bassframe.simulation.executors import run_blocks

_INTERRUPTED = "The run was interrupted before this trade was done."
_FEWEST_SAMPLES = 8  # for the price so far of a run that was cut short to have an error at all


@attrs.frozen(eq=False)
class _Induce:
    """One contract's price by induction, or else its ``risk``, as a job for an executor."""

    request: RiskRequest
    risk: bool

    def __call__(self, contract: Contract) -> Price | Measured | BassframeError:
        try:
            if self.risk:
                return self.request.measure(contract)
            price = coarse_price if self.request.settings.coarse else induced_price
            return price(contract.on(self.request.market), contract)
        except BassframeError as error:
            return error


class BookPricer:
    """Values ``trades``: the simulated ones on shared paths, and the rest one to a task.

    It also measures whatever risk the ``request`` asks for, and sums the vegas in ``portfolios``.
    Without ``prices`` it does only that, and a trade's price is the one that came with its risk.
    """

    def __init__(
        self,
        request: RiskRequest,
        trades: Sequence[Trade],
        progress: Progress | None = None,
        *,
        prices: bool = True,
    ) -> None:
        self.request, self.market, self.settings = request, request.market, request.settings
        self.rows = [PricedTrade(trade=trade, error=trade.error) for trade in trades]
        self.portfolios = {name: Portfolio(cells) for name, cells in request.cells.items()}
        self._prices, self._risk = prices, bool(request.greeks or request.cells)
        self.contracts: dict[int, Contract] = {}
        self._errors: dict[int, BassframeError] = {}
        self._shared_errors: dict[tuple[int, ...], float] = {}
        self._progress, self._done = progress, 0.0
        self._total = float(len(trades) * (prices + self._risk))

    def run(self, history: Mapping[Any, Any] | None = None) -> Book:
        """The priced book. Ctrl-C, or the executor's failure, carries the part that is done."""
        try:
            self._run(history, alone=False)
        except KeyboardInterrupt:
            raise BookInterrupted(self._so_far()) from None
        except ExecutorError as error:
            error.book = self._so_far()
            raise
        return Book(tuple(self.rows), self._total_error())

    def run_alone(self, history: Mapping[Any, Any] | None = None) -> PricedTrade:
        """The result of the only trade, whose failure is raised."""
        self._run(history, alone=True)
        if self._errors:
            raise self._errors[0]
        return self.rows[0]

    def _run(self, history: Mapping[Any, Any] | None, *, alone: bool) -> None:
        pasts = {id(None): Past(self.market, history)}

        def place(n: int, names: Sequence[str] = ()) -> None:
            trade = self.rows[n].trade
            with self._attempt(n):
                if (key := id(trade.history)) not in pasts:
                    pasts[key] = Past(self.market, trade.history)
                own = trade.funding_spread
                self.contracts[n] = Contract.of(
                    trade.payoff,
                    pasts[key],
                    alone=alone,
                    names=names,
                    funding_spread=self.settings.funding_spread if own is None else own,
                )

        waiting = [n for n, row in enumerate(self.rows) if row.error is None]
        for n in waiting:
            place(n)
        while waiting:
            for group in self._induce(waiting, risk=False, alone=alone) if self._prices else ():
                self._simulate(group)
            for group in self._induce(waiting, risk=True, alone=alone) if self._risk else ():
                for n in group:
                    with self._attempt(n):
                        self._keep(n, self.request.measure(self.contracts[n], self._part(1)))
                    self._advance(1)
            waiting = [n for n in waiting if self._may_try_again(n)]
            for n in waiting:
                self._set(n, error=None)
                if isinstance(self._errors.pop(n), UnknownAsset):
                    place(n, self.market.names)
                else:
                    self.contracts[n] = attrs.evolve(self.contracts[n], off_the_grid=True)
        self._advance(self._total - self._done)

    def _may_try_again(self, n: int) -> bool:
        """Whether a trade read an asset that its dry run did not, or was too large for the grid."""
        error, contract = self._errors.get(n), self.contracts.get(n)
        if contract and isinstance(error, UnknownAsset):
            return len(contract.names) < len(self.market.names)
        return bool(contract and isinstance(error, OffTheGrid) and not contract.off_the_grid)

    def _simulate(self, rows: Sequence[int]) -> None:
        """Price trades on the same assets on shared paths, in as many runs as the limits need."""
        contracts = [self.contracts[n] for n in rows]
        try:
            run = MonteCarloEngine(contracts[0].on(self.market), contracts, self.settings)
        except LimitError as error:
            half = len(rows) // 2
            for part in (rows[:half], rows[half:]) if half else ():
                self._simulate(part)
            if not half:
                self._fail(rows[0], error)
            return
        fewest, held = _FEWEST_SAMPLES, [self.rows[n].trade.quantity for n in rows]
        try:
            run.run(self._part(len(rows)), held if len(rows) > 1 else ())
            fewest = 0
        finally:
            for index, n in enumerate(rows[: len(run.outcomes)]):
                with self._attempt(n):
                    if run.statistics(index).moments.count >= fewest:
                        self._set(n, price=run.price(index))
        self._done += len(rows)
        if len(rows) > 1 and not self._errors.keys() & rows:
            self._shared_errors[tuple(rows)] = run.total_error(held)

    def _induce(self, rows: Sequence[int], *, risk: bool, alone: bool) -> list[list[int]]:
        """Do the trades that go by induction, and group the rest by the assets that they read."""
        simulated, sent, kept = defaultdict[Any, list[int]](list), list[int](), list[int]()
        settings = self.settings
        for n in (n for n in rows if n not in self._errors):
            with self._attempt(n):
                if settings.engine_for(contract := self.contracts[n], risk=risk) != INDUCTION:
                    simulated[contract.names, contract.funding_spread].append(n)
                elif settings.executor and not alone and _can_be_sent(contract):
                    sent.append(n)
                else:
                    kept.append(n)
        local = attrs.evolve(settings, executor=None) if settings.executor else settings
        job = _Induce(attrs.evolve(self.request, settings=local), risk)
        for part, executor in ((sent, settings.executor), (kept, None)):
            contracts = [self.contracts[n] for n in part]
            results = run_blocks(job, contracts, workers=settings.workers, executor=executor)
            with contextlib.closing(results):
                for n, result in zip(part, results, strict=False):
                    with self._attempt(n):
                        self._keep(n, result)
                    self._advance(1)
        return list(simulated.values())

    def _keep(self, n: int, result: Price | Measured | BassframeError) -> None:
        if isinstance(result, BassframeError):
            raise result
        if isinstance(result, Price):
            self._set(n, price=result)
            return
        self._set(n, greeks=result.greeks)
        if not self._prices:
            self._set(n, price=result.price)
        for name, portfolio in self.portfolios.items():
            portfolio.add(self.rows[n].trade.quantity, result.vegas.get(name), result.engine)

    def _total_error(self) -> float | None:
        """The errors of separate runs and of the grid add up, which bounds the sum's error."""
        shared = {n for rows in self._shared_errors for n in rows}
        total = sum(self._shared_errors.values(), 0.0)
        for n, row in enumerate(self.rows):
            if row.price is None:
                return None
            if n not in shared:
                total += abs(row.trade.quantity) * error_of(row.price)
        return total

    def _so_far(self) -> Book:
        for n, row in enumerate(self.rows):
            if row.error is None and not (row.greeks if self._risk else row.price):
                self._set(n, error=_INTERRUPTED)
        return Book(tuple(self.rows))

    @contextlib.contextmanager
    def _attempt(self, n: int) -> Iterator[None]:
        try:
            yield
        except ExecutorError:
            raise
        except BassframeError as error:
            self._fail(n, error)

    def _fail(self, n: int, error: BassframeError) -> None:
        self._errors[n] = error
        self._set(n, error=str(error))

    def _set(self, n: int, **changes: Any) -> None:
        self.rows[n] = attrs.evolve(self.rows[n], **changes)

    def _advance(self, work: float) -> None:
        self._done += work
        self._part(0)(0, 1)

    def _part(self, work: float) -> Progress:
        """Reports the progress of one stage, which is worth ``work``, as that of the whole."""

        def report(done: float, total: float) -> None:
            if self._progress:
                self._progress(min(self._done + work * done / total, self._total), self._total)

        return report


def _can_be_sent(contract: Contract) -> bool:
    """A payoff that cannot be pickled is still priced by induction, in the calling process."""
    try:
        pickle.dumps(contract)
    except Exception:  # a user's class may fail in any way
        return False
    return True
