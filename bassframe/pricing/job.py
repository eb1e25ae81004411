"""The work on one block of paths. A job can be pickled, and holds tables in place of a model."""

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
from bassframe.pricing.bridge import Bridge, Leg
from bassframe.pricing.contract import blamed_on, discount
from bassframe.pricing.controls import Controls
from bassframe.pricing.coupling import rotated
from bassframe.pricing.moments import Moments
from bassframe.simulation import Block, PathPlan, PathSimulator
from bassframe.simulation.spots import checked_spots

_ROUNDING = 1e-12
_FEW_VALUES = 8

Flows = dict[tuple[float, str], float]
"""Amounts summed over paths, by payment time and label."""


@attrs.frozen(eq=False)
class World:
    """One scenario, ready to simulate. ``loadings`` couple it to the other worlds of its job."""

    plan: PathPlan
    legs: dict[int, Leg]
    carry: Carry
    loadings: Floats
    _discounts: dict[float, float] = attrs.field(factory=dict, init=False)

    def discount(self, time: float) -> float:
        """The value of 1 paid at ``time``."""
        if time not in self._discounts:
            self._discounts[time] = float(discount(self.carry, self.plan.now, time))
        return self._discounts[time]


@attrs.frozen(eq=False)
class Leaf:
    """One payoff, ready to read the shared paths."""

    payoff: Payoff
    timeline: Timeline
    window: Window | None
    controls: Controls


@attrs.frozen(eq=False)
class Tally:
    """One payoff's results so far, over ``paths`` paths.

    Sobol scrambles can agree exactly on a digital, and all be a path or two out. No standard
    error is therefore put below ``grain`` over the number of paths. ``jump`` is the size of the
    payoff's discontinuity, if a run with bumps found one.
    """

    moments: Moments
    flows: Flows
    paths: int
    grain: float
    jump: float

    def estimate(self, controls: Controls) -> tuple[float, float]:
        """The value and its standard error."""
        value, stderr = self.moments.controlled(controls.known)
        plain = float(self.moments.stderrs[0])
        unexplained = min(stderr / plain, 1.0) if plain > _ROUNDING * abs(value) else 1.0
        return value, max(stderr, unexplained * self.grain / self.paths)

    def merged(self, other: "Tally") -> "Tally":
        """The results of both."""
        flows = self.flows | {k: self.flows.get(k, 0.0) + v for k, v in other.flows.items()}
        moments, jump = self.moments.merged(other.moments), max(self.jump, other.jump)
        return Tally(moments, flows, self.paths + other.paths, self.grain, jump)


class _Draw:
    """One block of one world's paths."""

    def __init__(
        self, world: World, block: Block, spots: Floats, walk: list[tuple[Floats, Floats]]
    ) -> None:
        self.spots = spots.view()
        self.spots.flags.writeable = False
        self.world, self.bridge = world, Bridge(world.plan, world.legs, walk, block)
        self.shared: dict[object, Floats] = {}

    @classmethod
    def of(cls, world: World, block: Block, normals: Iterable[Floats]) -> "_Draw":
        """The paths of these normals, with their positions if a bridge will need them."""
        if not world.legs:
            return cls(world, block, world.plan.spots(normals, block.paths), [])
        walk = list(world.plan.walk(normals, block.paths))
        return cls(world, block, world.plan.read((end for _, end in walk), block.paths), walk)

    def values(self, leaf: Leaf) -> tuple[Floats, Flows]:
        """The present value on each path, and the cash flows summed over them."""
        paths = Paths(leaf.timeline, self.spots, self.bridge, leaf.window, self.shared)
        values = np.zeros(len(paths))
        flows: Flows = {}
        known = 0.0
        with blamed_on(leaf.payoff), np.errstate(all="ignore"):
            for flow in _listed(leaf.payoff.cash_flows(paths)):
                amount, total, paid = _checked(flow, paths)
                known = max(known, paths.time(flow.observed))
                if paid >= 0:
                    values += amount * self.world.discount(paid)
                    flows[paid, flow.label] = flows.get((paid, flow.label), 0.0) + total
            if flows and paths.latest_read > known + 2 * SAME_TIME:
                late, last = map(leaf.timeline.calendar.describe, (paths.latest_read, known))
                raise BassframeError(
                    f"it reads the spot at {late}, after its last cash flow is known, at {last}. "
                    "Check the order of its dates."
                )
        return values, flows


@attrs.frozen(eq=False)
class Job:
    """Values each of ``leaves`` in each of ``worlds``, on the same random numbers.

    Each of ``combinations`` lists worlds and weights, and yields one number: the weighted sum of
    those worlds' values less the first world's. The first number is always that world's value.
    The first combination is one bump up and down, which shows whether a payoff jumps.
    """

    simulator: PathSimulator
    worlds: Sequence[World]
    leaves: Sequence[Leaf]
    combinations: Sequence[Sequence[tuple[int, float]]] = ()

    def __call__(self, block: Block) -> list[Tally | BassframeError]:
        today, normals = self.worlds[0], []
        if today.legs or self.combinations:
            normals = [np.array(row) for row in self.simulator.normals(today.plan, block)]
            draw = _Draw.of(today, block, normals)
        else:
            draw = _Draw(today, block, checked_spots(self.simulator, today.plan, block), [])
        outcomes: list[Tally | BassframeError] = []
        for leaf in self.leaves:
            try:
                outcomes.append(self._tally(leaf, draw, normals, block))
            except BassframeError as error:
                outcomes.append(error)
        return outcomes

    def _tally(self, leaf: Leaf, draw: _Draw, normals: list[Floats], block: Block) -> Tally:
        values, flows = draw.values(leaf)
        moves = [np.zeros(1)]
        for world in self.worlds[1:]:
            turned = rotated(normals, draw.world.loadings, world.loadings)
            moves.append(_Draw.of(world, block, turned).values(leaf)[0] - values)
        rows = [values, *leaf.controls.values(draw.spots)]
        for terms in self.combinations:
            rows.append(sum((weight * moves[n] for n, weight in terms), np.zeros(block.paths)))
        samples = self.simulator.samples(floats(rows) if len(rows) > 1 else values[None])
        with np.errstate(all="ignore"):
            moments = Moments.of(samples, crossed=bool(leaf.controls.strips))
        if not np.isfinite(moments.products).all():
            raise BassframeError(f"{leaf.payoff.title}: its cash flows are too large to average.")
        grain = _grain(values) if block.index == 0 and samples.shape[1] == 1 else 0.0
        jump = _jump(*(moves[n] for n, _ in self.combinations[0])) if self.combinations else 0.0
        return Tally(moments, flows, block.paths, grain, jump)


def _jump(up: Floats, down: Floats) -> float:
    """The largest jump that a bump each way shows. Across a mere kink, the moves mostly cancel."""
    bend = float(np.abs(up + down).max())
    return bend if bend > 0.8 * np.abs(up - down).max() else 0.0


def _grain(values: Floats) -> float:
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
