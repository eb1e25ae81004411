"""Continuous monitoring, by the Brownian bridge in W.

A level of the spot is a smooth curve in W. Over a short step it is nearly a straight line, and
the chance that a Brownian bridge meets a straight line is known exactly.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.market.carry import affine
from bassframe.model import BassModel
from bassframe.payoffs.paths import between
from bassframe.pricing.barriers import SpotMap, stays_between, within
from bassframe.pricing.contract import Scenario
from bassframe.simulation import Block, PathPlan
from bassframe.simulation.lookup_tables import Tables, look_up

_GRADING = 1.5  # the power by which steps shorten towards an expiry
_FEWEST_STEPS = 3  # in an interval, so that even a short one is graded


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


class MonitoredStep:
    """One watched step: its slices at the start, at the end, and after a dividend there."""

    def __init__(self, times: tuple[float, float], maps: list[SpotMap], interest: float) -> None:
        self.start, self.end = times
        self.maps, self.interest = maps, interest
        self._corridors: dict[tuple[float, float], list[tuple[float, float]]] = {}
        self._tables: list[Floats] | None = None

    def corridors(self, lower: float, upper: float) -> list[tuple[float, float]]:
        """The barriers' positions in each slice."""
        if (lower, upper) not in self._corridors:
            self._corridors[lower, upper] = [each.corridor(lower, upper) for each in self.maps]
        return self._corridors[lower, upper]

    def tables(self) -> list[Floats]:
        """By position at the end: how much higher that spot stood at the start, then the spots."""
        if self._tables is None:
            spots = [each.table() for each in self.maps[1:]]
            shifts = self.maps[0].position(spots[0][3]) - np.arange(spots[0].shape[1])
            self._tables = [np.array([np.diff(shifts, append=shifts[-1]), shifts]), *spots]
        return self._tables


def monitored_steps(
    scenario: Scenario, plan: PathPlan, spans: Iterable[tuple[float, float]], tables: Tables
) -> dict[int, MonitoredStep]:
    """The steps of ``plan`` that lie inside ``spans``, by index."""
    model, carry, spans = scenario.model, scenario.model.carry, set(spans)
    times = np.append(plan.now, plan.step_times)
    after, before = (
        np.transpose(affine(carry, times)),
        np.transpose(affine(carry, times, before=True)),
    )
    interest = np.sqrt(carry.discount(times[:-1]) / carry.discount(times[1:]))  # from mid-step
    monitored = {}
    for n, (start, end) in enumerate(zip(times[:-1].tolist(), times[1:].tolist(), strict=True)):
        if any(within(start, end, *span) for span in spans):
            interval = model.interval_at(end)
            first, last = tables.log_map(interval, start), tables.log_map(interval, end)
            maps = [SpotMap(first, *after[n]), SpotMap(last, *before[n + 1])]
            if (after[n + 1] != before[n + 1]).any():
                maps.append(SpotMap(last, *after[n + 1]))
            monitored[n] = MonitoredStep((start, end), maps, float(interest[n]))
    return monitored


@attrs.frozen(eq=False)
class BrownianBridge:
    """The `Motion` of one block, from the positions at both ends of each step of its plan."""

    plan: PathPlan
    monitored: dict[int, MonitoredStep]
    walk: list[tuple[Floats, Floats]]
    block: Block
    _extremes: dict[tuple[float, float, float], Floats] = attrs.field(factory=dict, init=False)

    def survivals(
        self, start: float, end: float, lower: float, upper: float
    ) -> Iterator[tuple[float, Floats, float]]:
        for n, step in self._monitored(start, end):
            first, last, *dropped = step.corridors(lower, upper)
            lows, highs = zip(first, last, strict=True)
            chance = stays_between(*self.walk[n], lows, highs, self.plan.steps[n].deviation ** 2)
            for corridor in dropped:
                chance *= between(self.walk[n][1], *corridor)
            yield step.end, chance, step.interest

    def extreme(self, start: float, end: float, sign: float) -> Floats:
        if (start, end, sign) not in self._extremes:
            further = np.maximum if sign > 0 else np.minimum
            best = np.full(self.block.paths, -sign * np.inf)
            for n, step in self._monitored(start, end):
                shifts, spots, *dropped = step.tables()
                further(best, look_up(spots, self._furthest(n, shifts, sign)), out=best)
                for table in dropped:
                    further(best, look_up(table, self.walk[n][1]), out=best)
            self._extremes[start, end, sign] = best
        return self._extremes[start, end, sign]

    def _monitored(self, start: float, end: float) -> Iterator[tuple[int, MonitoredStep]]:
        return (
            (n, step)
            for n, step in self.monitored.items()
            if within(step.start, step.end, start, end)
        )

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
