"""One trade's P&L by cause: full revaluation on each market of a walk, beside its forecast."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.model.joint import JointModel, evolved
from bassframe.payoffs import Payoff
from bassframe.payoffs.base import as_payoff
from bassframe.pricing.books.book import Trade
from bassframe.pricing.books.pricer import BookPricer
from bassframe.pricing.contract import Contract
from bassframe.pricing.explaining import pasts
from bassframe.pricing.explaining.predicted import by_vols, predicted
from bassframe.pricing.explaining.walk import elapsed_between
from bassframe.pricing.induction.engine import induced_price
from bassframe.pricing.montecarlo.blocks import times_and_stops
from bassframe.pricing.montecarlo.engine import MonteCarloEngine
from bassframe.pricing.montecarlo.same_draws import on_same_draws
from bassframe.pricing.past import Past
from bassframe.pricing.results import added
from bassframe.pricing.risk.exposures import Cells, Exposure
from bassframe.pricing.risk.measure import RiskRequest
from bassframe.pricing.settings import INDUCTION, USUAL_PATHS, Progress, Settings
from bassframe.simulation.joint_plan import distinct, restart_times

CAUSES = (
    "time",
    "spot",
    "rates",
    "dividends",
    "vols",
    "correlation",
    "fixings",
    "paid out",
    "cash",
)

World = tuple[JointModel, Contract]
"""A market, and the trade as that market's day sees it."""


@attrs.frozen(kw_only=True)
class Attribution:
    """The P&L of a position by cause. The ``steps`` sum to the `total`.

    Attributes:
        before, after: The position's value on the two days.
        steps: The gain from each cause, with the earlier causes already changed. ``"fixings"`` is
            that of the real fixings in between, in place of a spot that stayed still. ``"paid
            out"`` is the value that left the trade, and ``"cash"`` is the same money as received.
        predicted: What the first day's Greeks and vega map said that each step would be.
        stderr: The error of each step, and of the ``"total"``.
        vols_by_asset: For each asset, the prediction for the vols, split by the first day's expiry.
    """

    before: float
    after: float
    steps: dict[str, float]
    predicted: dict[str, float]
    stderr: dict[str, float]
    vols_by_asset: dict[str, dict[float, float]]

    @property
    def total(self) -> float:
        """The change in value, plus the cash received in between."""
        return self.after - self.before + self.steps["cash"]

    @property
    def unexplained(self) -> float:
        """What is left of the total after all the predictions."""
        return self.total - sum(self.predicted.values())


def summed(parts: Sequence[tuple[float, Attribution]]) -> Attribution:
    """So many of each part. Their errors add up, as they share draws."""

    def total(name: str, weights: Sequence[float]) -> dict[str, float]:
        rows = [getattr(each, name) for _, each in parts]
        return {key: float(floats(weights) @ [row[key] for row in rows]) + 0.0 for key in rows[0]}

    held, vols = [quantity for quantity, _ in parts], dict[str, dict[float, float]]()
    for quantity, each in parts:
        for name, own in each.vols_by_asset.items():
            both = added(vols.get(name, {}), {time: quantity * x for time, x in own.items()})
            vols[name] = dict(sorted(both.items()))
    return Attribution(
        before=sum(quantity * each.before for quantity, each in parts),
        after=sum(quantity * each.after for quantity, each in parts),
        steps=total("steps", held),
        predicted=total("predicted", held),
        stderr=total("stderr", list(map(abs, held))),
        vols_by_asset=vols,
    )


@attrs.frozen(eq=False)
class Explainer:
    """Explains trades over the ``markets`` of a walk from ``yesterday``.

    The ``request`` asks for all the risk that a prediction needs.
    """

    yesterday: JointModel
    markets: Mapping[str, JointModel]
    request: RiskRequest

    @classmethod
    def of(cls, request: RiskRequest, markets: Mapping[str, JointModel]) -> "Explainer":
        """The explainer of a walk that starts from the market of the ``request``."""
        first = request.market
        paced = _evenly_paced(first, elapsed_between(first.calendar, markets["vols"].calendar))
        cells = {
            n: Cells.of(m, None, None) for n, m in zip(paced.names, paced.members, strict=True)
        }
        risk = attrs.evolve(
            request, market=paced, greeks=True, by_expiry=True, hedge=True, cells=cells
        )
        return cls(first, markets, risk)

    def explained(
        self, trade: Trade, history: Any, progress: Progress | None = None
    ) -> Attribution:
        """One unit of a trade, with its own history or else the book's.

        ``progress`` follows the first day's risk, which is most of the work.
        """
        history = history if trade.history is None else trade.history
        part = self._on_assets_of(as_payoff(trade.payoff, "The payoff"), history)
        if history and not self.yesterday.is_lone:
            history = {name: history[name] for name in part.yesterday.names if name in history}
        return part._explained(trade, history, progress)

    @property
    def _elapsed(self) -> float:
        return elapsed_between(self.yesterday.calendar, self.markets["vols"].calendar)

    def _history(self, history: Any) -> tuple[Any, pasts.Spots]:
        """The ``history`` as yesterday's pricing takes it, and all of it as today sees it."""
        given = pasts.given_spots(history, self.markets["vols"], self._elapsed)
        return self.yesterday.by_name(pasts.seen_before(given, self._elapsed)), given

    def _on_assets_of(self, payoff: Payoff, history: Any) -> "Explainer":
        """The walk of the assets that a payoff reads, whose calendars decide its times."""
        names = Contract.of(payoff, Past(self.yesterday, self._history(history)[0])).names
        markets = {cause: market.on(names) for cause, market in self.markets.items()}
        cells = {name: self.request.cells[name] for name in names}
        request = attrs.evolve(self.request, market=self.request.market.on(names), cells=cells)
        return Explainer(self.yesterday.on(names), markets, request)

    def _explained(self, trade: Trade, history: Any, progress: Progress | None) -> Attribution:
        early, given = self._history(history)
        unit = attrs.evolve(trade, quantity=1.0, history=early)
        pricer = BookPricer(self.request, [unit], progress, prices=False)
        greeks, first = pricer.run_alone().greeks, pricer.contracts[0]
        assert greeks is not None and trade.payoff is not None
        # A trade that had already paid all it ever would stays settled, and needs no history.
        worlds = self._worlds(trade.payoff if first.dates else first.payoff, first, given)
        kept, cash = (pasts.paid_between(worlds[n][1], self._elapsed) for n in (1, -1))
        values, errors = _values(worlds, greeks.engine, self.request.settings, self._elapsed)
        gains = np.diff(values + np.r_[0.0, [kept] * len(self.markets), cash]).tolist()
        vols = {
            name: self._by_vols(name, each.exposure) for name, each in pricer.portfolios.items()
        }
        forecast = predicted(greeks, self.yesterday, self.markets, self._elapsed)
        forecast |= {"paid out": -cash, "cash": cash}
        forecast["vols"] = sum(sum(each.values()) for each in vols.values())
        return Attribution(
            before=float(values[0]),
            after=float(values[-1]),
            steps=dict(zip(CAUSES, [*gains, -cash, cash], strict=True)),
            predicted={cause: forecast.get(cause, 0.0) for cause in CAUSES},
            stderr=dict(zip((*CAUSES, "total"), [*errors[:-1], 0.0, 0.0, errors[-1]], strict=True)),
            vols_by_asset=vols,
        )

    def _worlds(self, payoff: Payoff, first: Contract, given: pasts.Spots) -> list[World]:
        """Yesterday, each market of the walk with a spot that stayed still, and then today."""
        later, today = pasts.aged_payoff(payoff, self._elapsed), self.markets["correlation"]

        def world(market: JointModel, known: JointModel, spots: pasts.Spots) -> World:
            past, spread = Past(known, market.by_name(spots)), first.funding_spread
            terms = Contract.of(
                later, past, names=first.names, funding_spread=spread, may_settle=False
            )
            return market, terms

        assumed = pasts.assumed_between(first, self.markets["time"], self._elapsed)
        return [
            (self.yesterday, first),
            *(world(each, _without_fixings(each), assumed) for each in self.markets.values()),
            world(today, today, pasts.actual_between(first, given, self._elapsed)),
        ]

    def _by_vols(self, name: str, exposure: Exposure) -> dict[float, float]:
        first, before, after = (
            market.members[market.names.index(name)]
            for market in (self.yesterday, self.markets["dividends"], self.markets["vols"])
        )
        elapsed = elapsed_between(first.calendar, after.calendar)
        return by_vols(exposure, first, before, after, elapsed, self.request.convention)


def _evenly_paced(market: JointModel, elapsed: float) -> JointModel:
    """The market whose clocks run at their mean pace for the time ``elapsed``.

    Theta takes a clock's pace now, and on a Friday evening that is not the pace until Monday.
    """
    members = []
    for model in market.members:
        if model.clock and elapsed:
            clock = model.intervals[0].clock.evened(min(elapsed, model.intervals[0].end))
            intervals = tuple(attrs.evolve(each, clock=clock) for each in model.intervals)
            model = attrs.evolve(model, intervals=intervals)
        members.append(model)
    return evolved(market, members=tuple(members))


def _without_fixings(market: JointModel) -> JointModel:
    return evolved(market, members=tuple(attrs.evolve(m, fixings=()) for m in market.members))


def _values(
    worlds: Sequence[World], engine: str, settings: Settings, elapsed: float
) -> tuple[Floats, list[float]]:
    """Each world's value, and the errors of each change to the next and then of the whole change.

    All the worlds but the first are ``elapsed`` later.
    """
    markets = [contract.on(market) for market, contract in worlds]
    contracts, count = [contract for _, contract in worlds], len(worlds)
    changes = np.column_stack([np.diff(np.eye(count)), np.eye(count)[-1] - np.eye(count)[0]])
    if engine == INDUCTION:
        prices = list(map(induced_price, markets, contracts))
        values, errors = floats([(price.value, price.grid_error) for price in prices]).T
        bounds = (np.abs(changes) * errors[:, None]).max(axis=0) * (values @ changes != 0)
        return values, bounds.tolist()
    # Every world steps to the times of all, so that a draw covers the same stretch in each.
    delays = [0.0, *[elapsed] * (count - 1)]
    steps = []
    for market, contract, delay in zip(markets, contracts, delays, strict=True):
        own = np.concatenate(times_and_stops(market, [contract], settings.bridge_step))
        ends = restart_times(market)
        steps += [own + delay, ends[ends < own.max(initial=0.0)] + delay]
    stops = distinct(np.concatenate(steps))
    plain = attrs.evolve(settings, control_variates=False)
    pricers = [
        MonteCarloEngine(market, [contract], plain, stops[stops > delay] - delay).pricer(0)
        for market, contract, delay in zip(markets, contracts, delays, strict=True)
    ]
    means = on_same_draws(pricers, settings, settings.paths or USUAL_PATHS)
    return means.reduced(means.rows)[0], means.reduced(means.rows @ changes)[1].tolist()
