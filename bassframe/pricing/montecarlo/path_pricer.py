"""The path pricer: from one block of paths to the statistics of each payoff's present value.

A `BlockPricer` can be pickled, and holds look-up tables in place of a model.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.market import Carry
from bassframe.model.bass import SAME_TIME
from bassframe.payoffs import CashFlow, Paths, Payoff, Window
from bassframe.payoffs.timeline import Timeline
from bassframe.pricing.contract import discount, errors_named_after
from bassframe.pricing.montecarlo.brownian_bridge import BrownianBridge, MonitoredStep
from bassframe.pricing.montecarlo.common_random_numbers import rotated
from bassframe.pricing.montecarlo.control_variates import ControlVariates
from bassframe.pricing.montecarlo.statistics import IncrementalStatistics
from bassframe.simulation import Block, PathPlan, PathSimulator
from bassframe.simulation.spots import checked_spots

_ROUNDING = 1e-12  # a smaller relative error is rounding
_FEW_VALUES = 8  # with more, two scrambles seldom agree by chance

Flows = dict[tuple[float, str], float]
"""Amounts summed over paths, by payment time and label."""


@attrs.frozen(eq=False)
class ScenarioPlan:
    """One scenario, ready to simulate. ``loadings`` couple it to the other scenarios of its run."""

    plan: PathPlan
    monitored: dict[int, MonitoredStep]
    carry: Carry
    loadings: Floats
    _discounts: dict[float, float] = attrs.field(factory=dict, init=False)

    def discount(self, time: float) -> float:
        """The value of 1 paid at ``time``."""
        if time not in self._discounts:
            self._discounts[time] = float(discount(self.carry, self.plan.now, time))
        return self._discounts[time]


@attrs.frozen(eq=False)
class PathPricer:
    """One payoff, ready to read the shared paths."""

    payoff: Payoff
    timeline: Timeline
    window: Window | None
    controls: ControlVariates


@attrs.frozen(eq=False)
class PayoffStatistics:
    """One payoff's results so far, over ``paths`` paths.

    Sobol scrambles can agree exactly on a digital, and all be a path or two out. No standard
    error is therefore put below ``error_floor`` over the number of paths. ``jump`` is the size of
    the payoff's discontinuity, if a run with bumps found one.
    """

    moments: IncrementalStatistics
    flows: Flows
    paths: int
    error_floor: float
    jump: float

    def estimate(self, controls: ControlVariates) -> tuple[float, float]:
        """The value and its standard error."""
        value, stderr = self.moments.controlled(controls.known)
        plain = float(self.moments.stderrs[0])
        unexplained = min(stderr / plain, 1.0) if plain > _ROUNDING * abs(value) else 1.0
        return value, max(stderr, unexplained * self.error_floor / self.paths)

    def merged(self, other: "PayoffStatistics") -> "PayoffStatistics":
        """The results of both."""
        flows = self.flows | {k: self.flows.get(k, 0.0) + v for k, v in other.flows.items()}
        moments, jump = self.moments.merged(other.moments), max(self.jump, other.jump)
        return PayoffStatistics(moments, flows, self.paths + other.paths, self.error_floor, jump)


class _PathBlock:
    """One block of one scenario's paths."""

    def __init__(
        self, scenario: ScenarioPlan, block: Block, spots: Floats, walk: list[tuple[Floats, Floats]]
    ) -> None:
        self.spots = spots.view()
        self.spots.flags.writeable = False
        self.scenario, self.bridge = (
            scenario,
            BrownianBridge(scenario.plan, scenario.monitored, walk, block),
        )
        self.shared: dict[object, Floats] = {}

    @classmethod
    def of(cls, scenario: ScenarioPlan, block: Block, normals: Iterable[Floats]) -> "_PathBlock":
        """The paths of these normals, with their positions if a bridge will need them."""
        if not scenario.monitored:
            return cls(scenario, block, scenario.plan.spots(normals, block.paths), [])
        walk = list(scenario.plan.walk(normals, block.paths))
        return cls(scenario, block, scenario.plan.read((end for _, end in walk), block.paths), walk)

    def values(self, pricer: PathPricer) -> tuple[Floats, Flows]:
        """The present value on each path, and the cash flows summed over them."""
        paths = Paths(pricer.timeline, self.spots, self.bridge, pricer.window, self.shared)
        values = np.zeros(len(paths))
        flows: Flows = {}
        known = 0.0
        with errors_named_after(pricer.payoff), np.errstate(all="ignore"):
            for flow in _listed(pricer.payoff.cash_flows(paths)):
                amount, total, paid = _checked(flow, paths)
                known = max(known, paths.time(flow.observed))
                if paid >= 0:
                    values += amount * self.scenario.discount(paid)
                    flows[paid, flow.label] = flows.get((paid, flow.label), 0.0) + total
            if flows and paths.latest_read > known + 2 * SAME_TIME:
                late, last = map(pricer.timeline.calendar.describe, (paths.latest_read, known))
                raise BassframeError(
                    f"it reads the spot at {late}, after its last cash flow is known, at {last}. "
                    "Check the order of its dates."
                )
        return values, flows


@attrs.frozen(eq=False)
class BlockPricer:
    """Values each of ``pricers`` in each of ``scenarios``, on the same random numbers.

    Each of ``combinations`` lists scenarios and weights, and yields one number: the weighted sum of
    their values less the first scenario's. The first number is always that scenario's value.
    The first combination is one bump up and down, which shows whether a payoff jumps.
    """

    simulator: PathSimulator
    scenarios: Sequence[ScenarioPlan]
    pricers: Sequence[PathPricer]
    combinations: Sequence[Sequence[tuple[int, float]]] = ()

    def __call__(self, block: Block) -> list[PayoffStatistics | BassframeError]:
        today, normals = self.scenarios[0], []
        if today.monitored or self.combinations:
            normals = [np.array(row) for row in self.simulator.normals(today.plan, block)]
            draw = _PathBlock.of(today, block, normals)
        else:
            draw = _PathBlock(today, block, checked_spots(self.simulator, today.plan, block), [])
        outcomes: list[PayoffStatistics | BassframeError] = []
        for pricer in self.pricers:
            try:
                outcomes.append(self._statistics(pricer, draw, normals, block))
            except BassframeError as error:
                outcomes.append(error)
        return outcomes

    def _statistics(
        self, pricer: PathPricer, draw: _PathBlock, normals: list[Floats], block: Block
    ) -> PayoffStatistics:
        values, flows = draw.values(pricer)
        moves = [np.zeros(1)]
        for scenario in self.scenarios[1:]:
            turned = rotated(normals, draw.scenario.loadings, scenario.loadings)
            moves.append(_PathBlock.of(scenario, block, turned).values(pricer)[0] - values)
        rows = [values, *pricer.controls.values(draw.spots)]
        for terms in self.combinations:
            rows.append(sum((weight * moves[n] for n, weight in terms), np.zeros(block.paths)))
        samples = self.simulator.samples(floats(rows) if len(rows) > 1 else values[None])
        with np.errstate(all="ignore"):
            moments = IncrementalStatistics.of(samples, crossed=bool(pricer.controls.strips))
        if not np.isfinite(moments.products).all():
            raise BassframeError(f"{pricer.payoff.title}: its cash flows are too large to average.")
        error_floor = _error_floor(values) if block.index == 0 and samples.shape[1] == 1 else 0.0
        jump = _jump(*(moves[n] for n, _ in self.combinations[0])) if self.combinations else 0.0
        return PayoffStatistics(moments, flows, block.paths, error_floor, jump)


def _jump(up: Floats, down: Floats) -> float:
    """The largest jump that a bump each way shows. Across a mere kink, the moves mostly cancel."""
    bend = float(np.abs(up + down).max())
    return bend if bend > 0.8 * np.abs(up - down).max() else 0.0


def _error_floor(values: Floats) -> float:
    """A path or two's worth of a sum, if the payoff takes only a few values."""
    return 3 * float((values - values[0]).std()) if np.unique(values).size <= _FEW_VALUES else 0.0


def _listed(flows: Any) -> Iterable[Any]:
    return flows if isinstance(flows, Iterable) else [flows]


def _checked(flow: object, paths: Paths) -> tuple[Floats, float, float]:
    """A cash flow's amounts, their sum over the paths, and its payment time."""
    if not isinstance(flow, CashFlow):
        raise BassframeError(
            f"cash_flows must give CashFlow(amount, date) objects, not {type(flow).__name__}."
        )
    amount, observed = floats(flow.amount), paths.time(flow.observed)
    paid = observed if flow.paid is None else paths.time(flow.paid)
    if amount.shape not in ((), (len(paths),)):
        raise BassframeError(
            f"its cash flow at {flow.observed} has the shape {amount.shape}. It must be one "
            f"number, or one for each path: ({len(paths)},)."
        )
    total = float(amount.sum() if amount.ndim else amount * len(paths))
    if not np.isfinite(total):
        raise BassframeError(
            f"its cash flow at {flow.observed} is NaN or infinite on some paths. "
            "Check it for a division by zero, or the log or root of a negative number."
        )
    if paid < observed - SAME_TIME:
        raise BassframeError(
            f"it pays at {flow.paid}, before the amount is known at {flow.observed}."
        )
    if observed <= 0 and amount.min() != amount.max():
        raise BassframeError(
            f"its cash flow is said to be known at {flow.observed}, but depends on later spots."
        )
    return amount, total, paid
