"""Pricing one contract by its engine, or a book in which a failure stops no other trade."""

import contextlib
import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs

from bassframe.errors import BassframeError, ExecutorError
from bassframe.model.joint import JointModel
from bassframe.pricing.books.book import Book, BookInterrupted, PricedTrade, Trade
from bassframe.pricing.books.portfolio import Portfolio
from bassframe.pricing.contract import Contract, histories_of
from bassframe.pricing.induction.engine import InductionEngine
from bassframe.pricing.montecarlo.engine import MonteCarloEngine
from bassframe.pricing.results import Price
from bassframe.pricing.risk.measure import Measured, RiskRequest
from bassframe.pricing.settings import INDUCTION, Progress, Settings
from bassframe.simulation.executors import run_blocks

_INTERRUPTED = "The run was interrupted before this trade was done."
_FEWEST_SAMPLES = 8  # for the price so far of a run that was cut short to have an error at all


def price_contract(
    market: JointModel, contract: Contract, settings: Settings, progress: Progress | None = None
) -> Price:
    """The price of one contract, by its own engine unless the settings name one."""
    if settings.engine_for(contract.payoff, market) == INDUCTION:
        return InductionEngine.of(market.members[0], contract).price(market.members[0])
    run = MonteCarloEngine(market, [contract], settings)
    run.run(progress)
    return run.price(0)


@attrs.frozen(eq=False)
class _Induce:
    """One contract's price by induction, or with a ``request`` its risk, as an executor's job."""

    market: JointModel
    request: RiskRequest | None

    def __call__(self, contract: Contract) -> Price | Measured | BassframeError:
        model = self.market.members[0]
        try:
            if self.request is None:
                return InductionEngine.of(model, contract).price(model)
            return self.request.measure(contract)
        except BassframeError as error:
            return error


class BookPricer:
    """Values ``trades``: the simulated ones on shared paths, and the rest one to a task.

    With a ``request`` it also measures each one's risk, and sums the vegas in ``portfolios``.
    Without ``prices`` it does only that, and a trade's price is the value of its Greeks.
    """

    def __init__(
        self,
        market: JointModel,
        trades: Sequence[Trade],
        settings: Settings,
        request: RiskRequest | None,
        progress: Progress | None,
        *,
        prices: bool = True,
    ) -> None:
        self.market, self.settings, self.request, self.prices = market, settings, request, prices
        self.rows = [PricedTrade(trade=trade, error=trade.error) for trade in trades]
        self.portfolios = [Portfolio(cells) for cells in request.cells] if request else []
        self.contracts: dict[int, Contract] = {}
        self._progress, self._done = progress, 0.0
        self._total = float(len(trades) * (prices + bool(request)))

    def run(self, history: Mapping[Any, Any] | None) -> Book:
        """The priced book. Ctrl-C, or the executor's failure, carries the part that is done."""
        try:
            self._place(history)
            if self.prices:
                self._price()
            if self.request:
                self._measure(self.request)
        except KeyboardInterrupt:
            raise BookInterrupted(self._so_far()) from None
        except ExecutorError as error:
            error.book = self._so_far()
            raise
        self._advance(self._total - self._done)
        return Book(tuple(self.rows))

    def _place(self, history: Mapping[Any, Any] | None) -> None:
        shared = histories_of(self.market, history)
        read = {id(None): shared}
        for n, trade in enumerate(row.trade for row in self.rows):
            if trade.error is None:
                with self._attempt(n):
                    if id(trade.history) not in read:
                        read[id(trade.history)] = histories_of(self.market, trade.history)
                    self.contracts[n] = Contract.of(
                        self.market, trade.payoff, read[id(trade.history)]
                    )

    def _price(self) -> None:
        simulated = self._induce(
            lambda each: self.settings.engine_for(each.payoff, self.market), None
        )
        if not simulated:
            return
        run = MonteCarloEngine(self.market, [self.contracts[n] for n in simulated], self.settings)
        fewest = _FEWEST_SAMPLES
        try:
            run.run(self._part(len(simulated)))
            fewest = 0
        finally:
            for index, n in enumerate(simulated[: len(run.outcomes)]):
                with self._attempt(n):
                    if run.statistics(index).moments.count >= fewest:
                        self._set(n, price=run.price(index))
        self._done += len(simulated)

    def _measure(self, request: RiskRequest) -> None:
        for n in self._induce(request.engine_for, request):
            with self._attempt(n):
                self._keep(n, request.measure(self.contracts[n], self._part(1)))
            self._advance(1)

    def _induce(self, engine: Callable[[Contract], str], request: RiskRequest | None) -> list[int]:
        """Do the trades that ``engine`` gives to induction, and list the rest."""
        simulated, sent, kept, settings = list[int](), list[int](), list[int](), self.settings
        for n, contract in self.contracts.items():
            if self.rows[n].error is None:
                with self._attempt(n):
                    if engine(contract) != INDUCTION:
                        simulated.append(n)
                    else:
                        (sent if settings.executor and _can_be_sent(contract) else kept).append(n)
        local = attrs.evolve(settings, executor=None)
        job = _Induce(self.market, request and attrs.evolve(request, settings=local))
        for rows, executor in ((sent, settings.executor), (kept, None)):
            contracts = [self.contracts[n] for n in rows]
            results = run_blocks(job, contracts, workers=settings.workers, executor=executor)
            with contextlib.closing(results):
                for n, result in zip(rows, results, strict=False):
                    with self._attempt(n):
                        self._keep(n, result)
                    self._advance(1)
        return simulated

    def _keep(self, n: int, result: Price | Measured | BassframeError) -> None:
        if isinstance(result, BassframeError):
            raise result
        if isinstance(result, Price):
            self._set(n, price=result)
            return
        if (greeks := result.greeks) and not self.prices:
            error, induced = greeks.stderr["value"], greeks.engine == INDUCTION
            price = Price(
                value=greeks.value,
                stderr=0.0 if induced else error,
                grid_error=error if induced else 0.0,
                engine=greeks.engine,
                paths=greeks.paths,
                seed=greeks.seed,
            )
            self._set(n, price=price)
        self._set(n, greeks=greeks)
        for portfolio, vegas in zip(self.portfolios, result.vegas, strict=True):
            portfolio.add(self.rows[n].trade.quantity, vegas, result.engine)

    def _so_far(self) -> Book:
        for n, row in enumerate(self.rows):
            if row.error is None and not (row.greeks if self.request else row.price):
                self._set(n, error=_INTERRUPTED)
        return Book(tuple(self.rows))

    @contextlib.contextmanager
    def _attempt(self, n: int) -> Iterator[None]:
        try:
            yield
        except ExecutorError:
            raise
        except BassframeError as error:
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
                self._progress(self._done + work * done / total, self._total)

        return report


def _can_be_sent(contract: Contract) -> bool:
    """A payoff that cannot be pickled is still priced by induction, in the calling process."""
    try:
        pickle.dumps(contract)
    except Exception:  # a user's class may fail in any way
        return False
    return True
