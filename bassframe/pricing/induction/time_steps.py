"""The times at which a rollback stops, and how fine its grids must be between them."""

import itertools
import math
from typing import NamedTuple

import attrs
import numpy as np
from scipy.sparse import csr_array

from bassframe.arrays import Floats, floats
from bassframe.cache import cached
from bassframe.market.carry import affine
from bassframe.model import BassModel
from bassframe.pricing.barriers import within
from bassframe.pricing.grid import SpatialGrid
from bassframe.pricing.induction.program import Choice, Program
from bassframe.pricing.induction.stages import GridSpots, Stage, lay_out, restart_matrix
from bassframe.pricing.trimming import StartedModel
from bassframe.simulation.joint_plan import distinct

_EXERCISE_STEPS = 20  # on the coarser grid: extrapolated, an American is then within 1e-5 of spot
_STEPS_A_DIVIDEND = 4  # more, as a put's exercise begins afresh after each
_MOST_EXERCISE_STEPS = 120  # dividends so frequent are each a stop, and act like a yield
_WATCHED_STEPS = 48  # on the coarser grid, over each of which a barrier is taken to be straight
_CELL_A_STEP = 0.5  # deviations of a step: wider cells do not resolve a boundary's layer
_CELL_A_DRIFT = 0.25  # over the barrier's speed in W, whose inverse is the width of that layer
_TOO_CLOSE = 2e-5  # years, ten minutes: no grid resolves a date so soon after an expiry


class Timing(NamedTuple):
    """All that the steps need of a program: its ``times``, and the ``end`` of its observations."""

    times: tuple[float, ...]
    end: float
    span: tuple[float, float] | None
    is_american: bool
    fineness: int


@attrs.frozen(eq=False)
class Stop:
    """The spots at one ``time``: ``after`` any dividend, and ``before`` it."""

    time: float
    after: GridSpots
    before: GridSpots


@attrs.frozen(eq=False)
class Leg:
    """A ``stage``, its ``stops``, and the `restart_matrix` from the next stage, if there is one."""

    stage: Stage
    stops: list[Stop]
    restart: csr_array | None

    @classmethod
    def of(cls, stage: Stage, later: Stage | None, sides: dict[float, list[list[float]]]) -> "Leg":
        """``sides`` holds each time's scale and floor, after any dividend and before it."""
        stops = []
        for time, levels in zip(stage.times, stage.levels(), strict=True):
            after, before = sides[time]
            spots = GridSpots(stage.grid, levels, *after)
            earlier = spots if before == after else GridSpots(stage.grid, levels, *before)
            stops.append(Stop(time, spots, earlier))
        if later is None:
            return cls(stage, stops, None)
        return cls(
            stage, stops, restart_matrix(stage.interval, stage.grid, later.interval, later.grid)
        )


@attrs.frozen(eq=False)
class TimeSteps:
    """``stop_of`` maps each of a program's times to its stop in one of the ``legs``.

    ``stops`` lists the times of all the legs. ``choices`` has, for each exercise right, its
    choice at each stop.
    """

    legs: list[Leg]
    stop_of: dict[float, float]
    ex_times: set[float]
    stops: Floats
    choices: list[dict[float, Choice]] = attrs.Factory(list)

    @classmethod
    def of(cls, program: Program, start: StartedModel, fineness: int) -> "TimeSteps":
        """The steps of a program that has an observation ahead."""
        exercises = [time for _, times in program.rights for time in times]
        own = [0.0, *(each.time for each in program.observations), *exercises]
        own += program.span or ()
        # The steps are built from these terms alone, so the cache's key cannot lack one.
        terms = Timing(tuple(own), program.end, program.span, program.is_american, fineness)
        key = "time steps", terms, start.spot
        steps = cached(start.model, key, lambda: cls._built(terms, start), _bytes)
        stop_of = steps.stop_of
        choices = [{stop_of[t]: each for t, each in times.items()} for _, times in program.rights]
        return attrs.evolve(steps, choices=choices)

    @classmethod
    def _built(cls, timing: Timing, start: StartedModel) -> "TimeSteps":
        model, carry, fineness = start.model, start.model.carry, timing.fineness
        paying = [time for time in carry.ex_times if timing.span or timing.is_american]
        stop_of, fixed = fixed_stops(model, [*timing.times, *paying], timing.end)
        stops, widest = _sub_steps(timing, model, fixed)
        dates = np.unique([stop_of[time] for time in timing.times if 0 < time <= timing.end])
        scale, floor = affine(carry, 0.0)
        level = float((start.spot - floor) / scale)
        sides = floats([affine(carry, stops, before=side) for side in (False, True)])
        by_time = dict(zip(stops.tolist(), sides.transpose(2, 0, 1).tolist(), strict=True))
        stages = lay_out(model, stops, dates, widest, fineness, level)
        return cls(
            [Leg.of(*pair, by_time) for pair in itertools.zip_longest(stages, stages[1:])],
            stop_of,
            {stop_of[time] for time in paying},
            stops,
        )


def _bytes(steps: TimeSteps) -> int:
    """The memory that these steps hold in the cache: their levels, restarts and intervals."""
    stages = [leg.stage for leg in steps.legs]
    rows = sum((8 * each.grid.size + 600) * (len(each.times) + 8) for each in stages)
    return rows + sum(16 * each.interval.grid.nbytes for each in stages)


def fixed_stops(
    model: BassModel, times: list[float], end: float
) -> tuple[dict[float, float], Floats]:
    """The stop that serves each of ``times``, and all stops up to ``end``, with the expiries."""
    given = np.unique(times)
    ends = floats([0.0, *(interval.end for interval in model.intervals)])
    before = ends[ends.searchsorted(given, side="right") - 1]
    paid = [np.searchsorted(model.carry.ex_times, each, side="right") for each in (before, given)]
    moved = np.where(
        (given - before < _TOO_CLOSE) & (before > 0) & (paid[0] == paid[1]), before, given
    )
    stops = np.union1d(ends, distinct(moved, beside=ends))
    served = stops[np.minimum(stops.searchsorted(moved - 1e-9), stops.size - 1)]
    stop_of = dict(zip(given.tolist(), served.tolist(), strict=True))
    return stop_of, stops[stops <= stop_of[end]]


def exercise_steps(model: BassModel, fixed: Floats, steps: int, fineness: int) -> Floats:
    """The ``fixed`` stops and about ``steps`` more, evenly spaced in the root of W's variance.

    They are closest near today, where the choice to exercise matters most.
    """
    first = model.intervals[0]
    roots = np.sqrt(first.variance(0.0, fixed))
    counts = np.maximum(np.ceil(steps * np.diff(roots) / roots[-1] - 1e-9), 1) * fineness
    index = np.r_[0.0, np.cumsum(counts)]
    stops = first.time_at(np.interp(np.arange(index[-1] + 1), index, roots) ** 2)
    stops[index.astype(np.intp)] = fixed
    return floats(stops)


def _sub_steps(timing: Timing, model: BassModel, fixed: Floats) -> tuple[Floats, Floats]:
    """Every stop, and the widest cell that each interval's coarser grid may have for them."""
    widest, fineness = np.full(len(model.intervals), np.inf), timing.fineness
    if timing.is_american:
        dividends = sum(time <= fixed[-1] for time in model.carry.ex_times)
        steps = min(_EXERCISE_STEPS + _STEPS_A_DIVIDEND * dividends, _MOST_EXERCISE_STEPS)
        fixed = exercise_steps(model, fixed, steps, fineness)
        widest[:] = _CELL_A_STEP * math.sqrt(
            model.intervals[0].variance(0.0, fixed[-1]) / steps / 2
        )
    if (span := timing.span) is None:
        return fixed, widest
    stops = [fixed]
    indices = np.searchsorted([interval.end for interval in model.intervals], fixed[1:])
    logs = [np.log(affine(model.carry, fixed, before=side)[0]) for side in (False, True)]
    for n, (start, end) in enumerate(itertools.pairwise(fixed.tolist())):
        if within(start, end, *span):
            interval = model.intervals[indices[n]]
            vol, variance = SpatialGrid.of(interval, 1).growth, interval.variance(start, end)
            count = max(math.ceil(_WATCHED_STEPS * variance / interval.variance(*span) - 1e-9), 1)
            edges = interval.variance(0.0, start), interval.variance(0.0, end)
            stops.append(interval.time_at(np.linspace(*edges, count * fineness + 1)[1:-1]))
            speed = abs(logs[1][n + 1] - logs[0][n]) / variance / vol + 1e-9
            cell = min(_CELL_A_STEP * math.sqrt(variance / count), _CELL_A_DRIFT / speed)
            widest[indices[n]] = min(widest[indices[n]], cell)
    return np.unique(np.concatenate(stops)), widest
