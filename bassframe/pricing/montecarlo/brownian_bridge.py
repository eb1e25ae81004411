"""Continuous monitoring, by the Brownian bridge in W.

A level of the spot is a smooth curve in W. Over a short step it is nearly a straight line, and
the chance that a Brownian bridge meets a straight line is known exactly.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.cubic import UniformCubic
from bassframe.market.carry import Carry, affine
from bassframe.model import BassModel
from bassframe.model.joint import JointModel
from bassframe.payoffs.observing.tape import PullBack
from bassframe.payoffs.observing.underlyings import WatchedStep, between
from bassframe.pricing.barriers import FAR, stays_between, within
from bassframe.simulation import Block, PathPlan
from bassframe.simulation.joint_plan import expiry_times, joint_times
from bassframe.simulation.lookup_tables import SpotMap, located, look_up

_GRADING = 1.5  # the power by which steps shorten towards an expiry
_FEWEST_STEPS = 3  # in an interval, so that even a short one is graded
_NUDGE = 1e-6  # deviations of a step, for the slopes of a chance
_BAND = 0.2  # deviations of a step, inside a barrier: narrower is noisier, and wider is biased

START, END, AFTER_DIVIDEND = range(3)
"""The instants of a step, in the order of its maps."""


def bridge_stops(
    market: JointModel, spans: Sequence[tuple[float, float]], longest: float
) -> Floats:
    """Sub-steps of at most ``longest`` years inside ``spans``, and the ex-dates there.

    They close up towards each expiry, where the map is roughest and a barrier bends most.
    """
    stops = [joint_times(market, lambda model: model.carry.ex_times)]
    ends = expiry_times(market)
    for end, length in zip(ends, np.diff(ends, prepend=0.0), strict=True):
        count = max(math.ceil(_GRADING * length / longest), _FEWEST_STEPS)
        stops.append(end - length * (np.arange(1, count) / count) ** _GRADING)
    stops.append(joint_times(market, lambda model: _event_stops(model, longest)))
    times = np.concatenate(stops)
    inside = np.zeros(times.size, dtype=bool)
    for start, end in set(spans):
        inside |= (times > start) & (times < end)
    return floats(times[inside])


def _event_stops(model: BassModel, longest: float) -> Iterator[float]:
    """Times around each event of the clock, between which W gains no more than a usual step."""
    clock = model.intervals[0].clock
    for start, end in itertools.pairwise([0.0, *clock.knots.tolist()]):
        if (variance := clock(end) - clock(start)) > 2 * (end - start):
            yield from np.linspace(
                start, end, math.ceil(_GRADING * variance / longest) + 1
            ).tolist()


class MonitoredStep:
    """One watched step: its maps at the start, at the end, and after a dividend there."""

    def __init__(self, times: tuple[float, float], maps: list[SpotMap], interest: float) -> None:
        self.start, self.end = times
        self.maps, self.interest = maps, interest
        self._corridors: dict[tuple[float, float], list[tuple[float, float]]] = {}

    def corridors(self, lower: float, upper: float) -> list[tuple[float, float]]:
        """The two barriers' positions in each map. Levels of 0 and infinity mean no barrier."""
        if (lower, upper) not in self._corridors:
            places = (
                each.position([lower, upper if upper < np.inf else lower]) for each in self.maps
            )
            self._corridors[lower, upper] = [
                (-FAR if lower <= 0 else float(low), FAR if upper == np.inf else float(high))
                for low, high in places
            ]
        return self._corridors[lower, upper]

    @functools.cached_property
    def tables(self) -> list[Floats]:
        """Look-up tables from a position at the step's end to a barrier's tilt and the spot.

        The first gives how many cells higher the same spot lay at the step's start. The others give
        the spot itself, before any dividend and then after it.
        """
        spots = [each.table() for each in self.maps[1:]]
        shifts = self.maps[0].position(spots[0][3]) - np.arange(spots[0].shape[1])
        rises, straight = np.diff(shifts, append=shifts[-1]), np.zeros(shifts.size)
        return [np.stack([straight, straight, rises, shifts], axis=1).T, *spots]


def monitored_steps(
    model: BassModel,
    plan: PathPlan,
    step_times: Floats,
    curve: Carry,
    spans: Sequence[tuple[float, float]],
    log_maps: Sequence[UniformCubic] = (),
) -> dict[int, MonitoredStep]:
    """The steps of one asset's ``plan`` that lie inside ``spans``, by index.

    The spans and ``step_times`` are in joint time, and the plan is in the asset's own. Under
    stochastic vol, each step has one of ``log_maps`` for both of its ends.
    """
    if not spans:
        return {}
    edges, own = np.append(0.0, step_times), np.append(0.0, plan.step_times)
    after, before = (np.transpose(affine(model.carry, own, before=b)) for b in (False, True))
    waits = np.flatnonzero(np.diff(own) == 0) + 1
    before[waits] = after[waits]  # a dividend is paid in the step that first reaches its time
    discounts = curve.discount(edges)
    interest = np.sqrt(discounts[:-1] / discounts[1:])  # from mid-step
    log_map = functools.cache(lambda interval, time: interval.log_map(time))
    monitored = {}
    for n, (start, end) in enumerate(itertools.pairwise(edges.tolist())):
        if any(within(start, end, *span) for span in spans):
            interval, times = model.intervals[plan.intervals[n]], own[n : n + 2].tolist()
            first, last = (log_maps[n] if log_maps else log_map(interval, t) for t in times)
            maps = [SpotMap(first, *after[n]), SpotMap(last, *before[n + 1])]
            if (after[n + 1] != before[n + 1]).any():
                maps.append(SpotMap(last, *after[n + 1]))
            monitored[n] = MonitoredStep((start, end), maps, float(interest[n]))
    return monitored


@attrs.define(eq=False)
class BridgeAdjoint:
    """The value's derivatives, by path, in the positions that the bridges were built from.

    ``positions`` holds the derivatives in a path's own position, by step and `START` or `END`. Each
    of ``reads`` has a step, an instant, the positions at which the spot was read from W, and the
    derivatives in those readings. ``decay`` is the derivative in the first step's variance, in
    squared cells, as a later start takes it away.
    """

    positions: dict[tuple[int, int], Floats] = attrs.Factory(dict)
    reads: list[tuple[int, int, Floats, Floats]] = attrs.Factory(list)
    decay: Floats | float = 0.0

    def add(self, n: int, instant: int, derivatives: Floats) -> None:
        """Add to the derivative in a position."""
        self.positions[n, instant] = self.positions.get((n, instant), 0.0) + derivatives


@attrs.define(eq=False)
class BrownianBridge:
    """The `Motion` of one asset on one block, from its position at the end of each step."""

    plan: PathPlan
    monitored: dict[int, MonitoredStep]
    ends: Floats
    block: Block
    asset: int
    adjoint: BridgeAdjoint = attrs.Factory(BridgeAdjoint)
    used: bool = False
    _extremes: dict[tuple[float, float, float], Floats] = attrs.field(factory=dict, init=False)

    def steps(self, start: float, end: float, lower: float, upper: float) -> Iterator[WatchedStep]:
        for n, step in self._within(start, end):
            first, last, *dropped = step.corridors(lower, upper)
            lines = floats([first, last]).T
            chance = stays_between(
                self._start(n), self.ends[n], lines[0], lines[1], self._variance(n)
            )
            pull_back = functools.partial(self._pull_chance, n, lines, chance, dropped)
            for corridor in dropped:
                chance = chance * between(self.ends[n], *corridor)
            yield WatchedStep(step.end, chance, step.interest, pull_back)

    def extreme(self, start: float, end: float, sign: float) -> tuple[Floats, PullBack]:
        self.used = True
        if (start, end, sign) not in self._extremes:
            further = np.maximum if sign > 0 else np.minimum
            best = np.full(self.block.paths, -sign * np.inf)
            for _, _, _, spots in self._candidates(start, end, sign):
                further(best, spots, out=best)
            self._extremes[start, end, sign] = best
        pull_back = functools.partial(self._pull_extreme, start, end, sign)
        return self._extremes[start, end, sign], pull_back

    def _within(self, start: float, end: float) -> list[tuple[int, MonitoredStep]]:
        self.used = True
        return [(n, s) for n, s in self.monitored.items() if within(s.start, s.end, start, end)]

    def _start(self, n: int) -> Floats:
        if n == 0:
            return np.full(self.block.paths, self.plan.start)
        table = self.plan.steps[n - 1].restart_table
        return floats(self.ends[n - 1]) if table is None else look_up(table, self.ends[n - 1])

    def _variance(self, n: int) -> Any:
        return self.plan.steps[n].deviation ** 2

    def _place(self, n: int, positions: Floats) -> Floats:
        """Where the step's tables are read, for ``positions`` at its end."""
        return positions

    def _tilt(self, n: int, positions: Floats) -> Floats:
        """How many cells higher the spot of these ``positions`` lay at the step's start."""
        return look_up(self.monitored[n].tables[0], positions)

    def _candidates(
        self, start: float, end: float, sign: float
    ) -> Iterator[tuple[int, int, Floats, Floats]]:
        """Each step and instant at which the extreme could lie, with its position and its spot."""
        for n, step in self._within(start, end):
            _, spots, *dropped = step.tables
            furthest = self._furthest(n, sign)
            yield n, END, furthest, look_up(spots, self._place(n, furthest))
            for table in dropped:
                yield n, AFTER_DIVIDEND, self.ends[n], look_up(table, self._place(n, self.ends[n]))

    def _furthest(self, n: int, sign: float) -> Floats:
        """The furthest level of the spot that the bridge meets, as a position at the step's end.

        It is the line whose chance of being met equals a uniform draw. The line's tilt depends a
        little on its height, so two passes settle it.
        """
        start, end = self._start(n), floats(self.ends[n])
        stream = 2 * (n + self.asset * len(self.ends)) + (1 if sign > 0 else 2)
        spread = self.block.generator(stream).standard_exponential(end.size)
        spread *= 2 * self._variance(n)
        furthest = end
        for _ in range(2):
            gap = start - self._tilt(n, furthest) - end
            furthest = end + 0.5 * (gap + sign * np.sqrt(gap * gap + spread))
        return furthest

    def _pull_chance(
        self,
        n: int,
        lines: Floats,
        chance: Floats,
        dropped: list[tuple[float, float]],
        derivatives: Floats,
    ) -> None:
        """Pass the ``derivatives`` in one step's chance of no touch on to the step's two ends.

        The chance depends only on the gap between each barrier and the path, at each end.
        """
        start, end, variance = self._start(n), self.ends[n], self._variance(n)
        nudge = _NUDGE * math.sqrt(variance)
        for corridor in dropped:
            self._pull_dividend(n, corridor, derivatives * chance)
            derivatives = derivatives * between(end, *corridor)

        def slopes(move: Floats, shrink: float = 0.0) -> Floats:
            lower, upper = lines + move
            moved = stays_between(start, end, lower, upper, variance * (1 - shrink))
            return derivatives * (moved - chance)

        for side, instant in zip(*np.nonzero(np.abs(lines) < FAR), strict=True):
            move = np.zeros((2, 2))
            move[side, instant] = nudge
            in_path = -slopes(move) / nudge
            self.adjoint.add(n, instant, in_path)
            place, total = lines[side, instant, None], in_path.sum(keepdims=True)
            self.adjoint.reads.append((n, instant, place, total))
        if n == self.plan.first_move:
            slide = np.outer(lines[:, 1] - lines[:, 0], [_NUDGE, 0.0])
            self.adjoint.decay += slopes(slide, _NUDGE) / (_NUDGE * variance)

    def _pull_dividend(self, n: int, corridor: tuple[float, float], derivatives: Floats) -> None:
        """Add the derivative of the jump in value where a dividend carries the spot to a barrier.

        Only paths that stay inside have a value to learn from. So the jump is read off a narrow
        band of them, by a one-sided kernel that a straight slope in the value does not bias.
        """
        width = _BAND * self.plan.steps[n].deviation
        for place, inward in zip(corridor, (1.0, -1.0), strict=True):
            depth = inward * (self.ends[n] - place) / width
            slopes = derivatives * ((depth > 0) & (depth < 1)) * (4 - 6 * depth) * inward / width
            self.adjoint.add(n, END, slopes)
            self.adjoint.reads.append((n, AFTER_DIVIDEND, self.ends[n], slopes))

    def _pull_extreme(self, start: float, end: float, sign: float, derivatives: Floats) -> None:
        """Pass the ``derivatives`` in a continuous extreme on to the step in which it fell.

        The extreme's level lies a above the path at the step's start, and b above it at the end.
        The product ab was drawn at random, so it stays fixed as the ends move.
        """
        best = self._extremes[start, end, sign]
        for n, instant, places, spots in self._candidates(start, end, sign):
            shifts, *tables = self.monitored[n].tables
            reader = located(places)
            moved = derivatives * (spots == best) * reader.slopes(tables[instant - 1])
            if instant == END:
                tilt = reader.values(shifts)
                a, b = places + tilt - self._start(n), places - self.ends[n]
                stretch = 1 + reader.slopes(shifts)
                scale = moved / (a + b * stretch + sign * 1e-300)
                self.adjoint.add(n, START, scale * b)
                self.adjoint.reads.append((n, START, places + tilt, scale * b))
                if n == self.plan.first_move:
                    self.adjoint.decay += scale * b * (tilt - a) / self._variance(n)
                moved = scale * a
            self.adjoint.add(n, END, moved)
            self.adjoint.reads.append((n, instant, places, moved))
