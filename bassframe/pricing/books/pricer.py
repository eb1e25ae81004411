"""Pricing one contract by its engine, or a book in which a failure stops no other trade."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from bassframe.errors import BassframeError
from bassframe.model import BassModel
from bassframe.payoffs.timeline import read_history
from bassframe.pricing.books.book import Book, BookInterrupted, PricedTrade, Trade
from bassframe.pricing.contract import Contract, Scenario
from bassframe.pricing.induction.engine import InductionEngine
from bassframe.pricing.montecarlo.engine import MonteCarloEngine
from bassframe.pricing.results import Price
from bassframe.pricing.risk.bumps import Bumps
from bassframe.pricing.risk.greeks import measure_greeks
from bassframe.pricing.settings import INDUCTION, Progress, Settings

_INTERRUPTED = "The run was interrupted before this trade was done."


def price_contract(
    model: BassModel, contract: Contract, settings: Settings, progress: Progress | None = None
) -> Price:
    """The price of one contract, by its own engine unless the settings name one."""
    today = Scenario(model, model.spot)
    if settings.engine_for(contract.payoff) == INDUCTION:
        value, error = InductionEngine.of(model, contract).value(today)
        return Price(value=value, stderr=0.0, engine=INDUCTION, grid_error=error)
    run = MonteCarloEngine([today], [contract], settings)
    run.run(progress)
    return run.price(0)


class BookPricer:
    """Prices ``trades``, the simulated ones on shared paths. ``bumps`` asks for Greeks too."""

    def __init__(
        self,
        model: BassModel,
        trades: Sequence[Trade],
        settings: Settings,
        bumps: Bumps | None,
        progress: Progress | None,
    ) -> None:
        self.model, self.settings, self.bumps, self.progress = model, settings, bumps, progress
        self.rows = [PricedTrade(trade=trade, error=trade.error) for trade in trades]
        self.done, self.total = 0.0, len(trades) * (2.0 if bumps else 1.0)

    def run(self, history: Mapping[Any, float] | None) -> Book:
        """The priced book. Ctrl-C raises `BookInterrupted`, which carries the part that is done."""
        try:
            contracts, simulated = self._contracts(read_history(history, self.model.calendar))
            for n, contract in contracts.items():
                if n not in simulated:
                    with self._attempt(n, work=1):
                        self._set(n, price=price_contract(self.model, contract, self.settings))
            self._simulate({n: contracts[n] for n in simulated})
            for n, contract in contracts.items():
                if self.bumps and self.rows[n].price:
                    with self._attempt(n, work=1):
                        found = measure_greeks(
                            self.bumps, contract, self.settings, progress=self._part(1)
                        )
                        self._set(n, greeks=found)
        except KeyboardInterrupt:
            for n, row in enumerate(self.rows):
                if row.error is None and not (row.greeks if self.bumps else row.price):
                    self._set(n, error=_INTERRUPTED)
            raise BookInterrupted(Book(tuple(self.rows))) from None
        self._advance(self.total - self.done)
        return Book(tuple(self.rows))

    def _contracts(self, history: Mapping[Any, float]) -> tuple[dict[int, Contract], set[int]]:
        contracts, simulated = {}, set()
        for n, trade in enumerate(row.trade for row in self.rows):
            if trade.error is None:
                with self._attempt(n):
                    past = history if trade.history is None else trade.history
                    contract = Contract.of(self.model, trade.payoff, past)
                    if self.settings.engine_for(contract.payoff) != INDUCTION:
                        simulated.add(n)
                    contracts[n] = contract
        return contracts, simulated

    def _simulate(self, contracts: dict[int, Contract]) -> None:
        if not contracts:
            return
        today = Scenario(self.model, self.model.spot)
        run = MonteCarloEngine([today], list(contracts.values()), self.settings)
        try:
            run.run(self._part(len(contracts)))
        except KeyboardInterrupt:
            self._keep(run, list(contracts), fewest_samples=8)
            raise
        self._keep(run, list(contracts), fewest_samples=0)
        self.done += len(contracts)

    def _keep(self, run: MonteCarloEngine, rows: list[int], *, fewest_samples: int) -> None:
        for index, n in enumerate(rows[: len(run.outcomes)]):
            with self._attempt(n):
                if run.statistics(index).moments.count >= fewest_samples:
                    self._set(n, price=run.price(index))

    @contextlib.contextmanager
    def _attempt(self, n: int, work: float = 0.0) -> Iterator[None]:
        try:
            yield
        except BassframeError as error:
            self._set(n, error=str(error))
        if work:
            self._advance(work)

    def _set(self, n: int, **changes: Any) -> None:
        self.rows[n] = attrs.evolve(self.rows[n], **changes)

    def _advance(self, work: float) -> None:
        self.done += work
        self._part(0)(0, 1)

    def _part(self, work: float) -> Progress:
        """Reports the progress of one stage, which is worth ``work``, as that of the whole."""

        def report(done: float, total: float) -> None:
            if self.progress:
                self.progress(self.done + work * done / total, self.total)

        return report
