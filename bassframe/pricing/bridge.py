"""Continuous monitoring, by the Brownian bridge in W.

A level of the spot is a smooth curve in W. Over a short step it is nearly a straight line, and
the chance that a Brownian bridge meets a straight line is known exactly.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.cubic import UniformCubic
from bassframe.market.carry import affine
from bassframe.model import BassModel
from bassframe.model.bass import SAME_TIME
from bassframe.payoffs.paths import between
from bassframe.pricing.contract import Scenario
from bassframe.simulation import Block, PathPlan
from bassframe.simulation.tables import LOG_RANGE, Tables, look_up, position_of, spot_table

_FAR = 1e9  # cells: where a barrier that is not there stands
_NEGLIGIBLE = 40.0  # minus the log of a probability
_GRADING = 1.5
_FEWEST_STEPS = 3


def bridge_stops(model: BassModel, spans: Sequence[tuple[float, float]], longest: float) -> Floats:
    """Sub-steps of at most ``longest`` years inside ``spans``, and the ex-dates there.

    They close up towards each expiry, where the map is roughest and a barrier bends most.
    """
    stops = [floats(model.carry.ex_times)]
    for interval in model.intervals if spans else ():
        length = interval.end - interval.start
        count = max(math.ceil(_GRADING * length / longest), _FEWEST_STEPS)
        stops.append(interval.end - length * (np.arange(1, count) / count) ** _GRADING)
    times = np.concatenate(stops)
    inside = np.zeros(times.size, dtype=bool)
    for start, end in set(spans):
        inside |= (times > start) & (times < end)
    return floats(times[inside])


def stays_above(start: Floats, end: Floats, variance: float) -> Floats:
    """The chance that a bridge stays over a line, from its heights above it at both ends."""
    exponent = np.maximum(start, 0.0) * np.maximum(end, 0.0)
    exponent *= -2 / variance
    chance = np.ones(exponent.shape)
    near = exponent > -_NEGLIGIBLE
    chance[near] = -np.expm1(exponent[near])
    return chance


def stays_between(
    start: Floats, end: Floats, lower: Sequence[float], upper: Sequence[float], variance: float
) -> Floats:
    """The chance that a bridge meets neither of two lines, each given by its two ends."""
    if upper[0] >= _FAR:
        return stays_above(start - lower[0], end - lower[1], variance)
    if lower[0] <= -_FAR:
        return stays_above(upper[0] - start, upper[1] - end, variance)
    first, last = upper[0] - lower[0], upper[1] - lower[1]
    rise, reach = np.clip(start - lower[0], 0, first), np.clip(end - lower[1], 0, last)
    if not first * last > 0.02 * variance:  # the chance is below 1e-100
        return np.zeros(np.broadcast(rise, reach).shape)
    chance = stays_above(rise, reach, variance) + stays_above(first - rise, last - reach, variance)
    chance -= 1
    # Anderson's series of images counts the paths that meet both lines.
    scale, twist = -2 / variance, first * reach - last * rise
    for k in range(1, math.ceil(math.sqrt(_NEGLIGIBLE * variance / (2 * first * last))) + 1):
        both = k * k * first * last
        chance += np.exp(scale * (both + k * twist)) + np.exp(scale * (both - k * twist))
        chance -= np.exp(scale * (k * first + rise) * (k * last + reach))
        chance -= np.exp(scale * ((k + 1) * first - rise) * ((k + 1) * last - reach))
    inside = (rise > 0) & (rise < first) & (reach > 0) & (reach < last)
    return floats(np.clip(chance, 0.0, 1.0) * inside)


@attrs.frozen(eq=False)
class Slice:
    """The spot as a function of position at one instant: ``scale`` X + ``floor``."""

    log_map: UniformCubic
    scale: float
    floor: float

    def spots(self, positions: Floats) -> Floats:
        """The spot at these positions."""
        logs = self.log_map(self.log_map.knots[0] + positions * self.log_map.step)
        return floats(self.scale * np.exp(np.minimum(logs, LOG_RANGE)) + self.floor)

    def position(self, spots: Floats) -> Floats:
        """Where the spot takes these levels."""
        return position_of(self.log_map, (spots - self.floor) / self.scale)

    def corridor(self, lower: float, upper: float) -> tuple[float, float]:
        """The positions of two levels, of which 0 and infinity mean no barrier."""
        low, high = self.position(floats([lower, upper if upper < np.inf else lower]))
        return -_FAR if lower <= 0 else float(low), _FAR if upper == np.inf else float(high)

    def table(self) -> Floats:
        """The look-up table from position to spot."""
        return spot_table(self.log_map, self.scale, self.floor)


class Leg:
    """One watched step: its slices at the start, at the end, and after a dividend there."""

    def __init__(self, times: tuple[float, float], slices: list[Slice], interest: float) -> None:
        self.start, self.end = times
        self.slices, self.interest = slices, interest
        self._corridors: dict[tuple[float, float], list[tuple[float, float]]] = {}
        self._tables: list[Floats] | None = None

    def corridors(self, lower: float, upper: float) -> list[tuple[float, float]]:
        """The barriers' positions in each slice."""
        if (lower, upper) not in self._corridors:
            self._corridors[lower, upper] = [each.corridor(lower, upper) for each in self.slices]
        return self._corridors[lower, upper]

    def tables(self) -> list[Floats]:
        """By position at the end: how much higher that spot stood at the start, then the spots."""
        if self._tables is None:
            spots = [each.table() for each in self.slices[1:]]
            shifts = self.slices[0].position(spots[0][3]) - np.arange(spots[0].shape[1])
            self._tables = [np.array([np.diff(shifts, append=shifts[-1]), shifts]), *spots]
        return self._tables


def watched_legs(
    scenario: Scenario, plan: PathPlan, spans: Iterable[tuple[float, float]], tables: Tables
) -> dict[int, Leg]:
    """The steps of ``plan`` that lie inside ``spans``, by index."""
    model, carry, spans = scenario.model, scenario.model.carry, set(spans)
    times = np.append(plan.now, plan.step_times)
    after, before = (
        np.transpose(affine(carry, times)),
        np.transpose(affine(carry, times, before=True)),
    )
    interest = np.sqrt(carry.discount(times[:-1]) / carry.discount(times[1:]))  # from mid-step
    legs = {}
    for n, (start, end) in enumerate(zip(times[:-1].tolist(), times[1:].tolist(), strict=True)):
        if any(within(start, end, *span) for span in spans):
            interval = model.interval_at(end)
            first, last = tables.log_map(interval, start), tables.log_map(interval, end)
            slices = [Slice(first, *after[n]), Slice(last, *before[n + 1])]
            if (after[n + 1] != before[n + 1]).any():
                slices.append(Slice(last, *after[n + 1]))
            legs[n] = Leg((start, end), slices, float(interest[n]))
    return legs


def within(start: float, end: float, first: float, last: float) -> bool:
    """Whether a step lies inside a period, but for rounding."""
    return start >= first - 2 * SAME_TIME and end <= last + 2 * SAME_TIME


@attrs.frozen(eq=False)
class Bridge:
    """The `Motion` of one block, from the positions at both ends of each step of its plan."""

    plan: PathPlan
    legs: dict[int, Leg]
    walk: list[tuple[Floats, Floats]]
    block: Block
    _extremes: dict[tuple[float, float, float], Floats] = attrs.field(factory=dict, init=False)

    def survivals(
        self, start: float, end: float, lower: float, upper: float
    ) -> Iterator[tuple[float, Floats, float]]:
        for n, leg in self._legs(start, end):
            first, last, *dropped = leg.corridors(lower, upper)
            lows, highs = zip(first, last, strict=True)
            chance = stays_between(*self.walk[n], lows, highs, self.plan.steps[n].deviation ** 2)
            for corridor in dropped:
                chance *= between(self.walk[n][1], *corridor)
            yield leg.end, chance, leg.interest

    def extreme(self, start: float, end: float, sign: float) -> Floats:
        if (start, end, sign) not in self._extremes:
            further = np.maximum if sign > 0 else np.minimum
            best = np.full(self.block.paths, -sign * np.inf)
            for n, leg in self._legs(start, end):
                shifts, spots, *dropped = leg.tables()
                further(best, look_up(spots, self._furthest(n, shifts, sign)), out=best)
                for table in dropped:
                    further(best, look_up(table, self.walk[n][1]), out=best)
            self._extremes[start, end, sign] = best
        return self._extremes[start, end, sign]

    def _legs(self, start: float, end: float) -> Iterator[tuple[int, Leg]]:
        return ((n, leg) for n, leg in self.legs.items() if within(leg.start, leg.end, start, end))

    def _furthest(self, n: int, shifts: Floats, sign: float) -> Floats:
        """The furthest level of the spot that the bridge meets, as a position at the step's end.

        It is the line whose chance of being met equals a uniform draw. The line's tilt depends a
        little on its height, so two passes settle it.
        """
        start, end = self.walk[n]
        spread = self.block.generator(2 * n + (1 if sign > 0 else 2)).standard_exponential(end.size)
        spread *= 2 * self.plan.steps[n].deviation ** 2
        furthest = end
        for _ in range(2):
            gap = start - look_up(shifts, furthest) - end
            furthest = end + 0.5 * (gap + sign * np.sqrt(gap * gap + spread))
        return furthest
