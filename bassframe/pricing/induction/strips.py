"""Many American options in one rollback: a row each, from its own expiry back to today.

Each American row has a European twin on the same grid, which cancels most of the grid's error (the
control variate of Hull and White). So the grids can be far coarser than those of a price, and a
step is one small matrix product. Richardson's extrapolation takes exercise to continuous time.
"""

import itertools
import math

import numpy as np
from scipy.linalg import toeplitz

from bassframe.arrays import Bools, Floats, Ints, floats
from bassframe.market.american.bounds import may_gain
from bassframe.market.carry import affine
from bassframe.model import BassModel
from bassframe.model.interval import Interval
from bassframe.pricing.grid import SpatialGrid, share_where_positive
from bassframe.pricing.induction.stages import GridSpots, Stage, restart_matrix
from bassframe.pricing.induction.time_steps import exercise_steps, fixed_stops

_STEPS = 24  # to the longest expiry, on the coarser grid: enough for a small part of a spread
_CELL_A_STEP = 0.7  # deviations of an interval's average step: wider cells blur the boundary
_REACH = 5.5  # normal scores: an option beyond them is worth its intrinsic value, or nothing
_POINTS = (80, 600)  # fewer miss the bends of a map, and more are slow
_SHORTEST = 0.2  # of the longest expiry in a rollback: a shorter one would get too few steps


def american_premiums(model: BassModel, times: Floats, strikes: Floats, rights: Ints) -> Floats:
    """The present value of the right to exercise each option early. Calls are 1 and puts -1."""
    distinct, which = np.unique(times, return_inverse=True)
    expiries = floats([model.time(time) for time in distinct.tolist()])[which]
    european = np.empty(times.size)
    for index, time in enumerate(distinct.tolist()):
        for right, price in ((1, model.call), (-1, model.put)):
            rows = np.flatnonzero((which == index) & (rights == right))
            european[rows] = price(time, strikes[rows])
    least = floats(np.maximum(rights * (model.spot - strikes) - european, 0.0))  # by exercise today
    premiums, waiting = least.copy(), np.argsort(-expiries, kind="stable")
    waiting = waiting[((expiries > 0) & _may_gain(model, expiries, strikes, rights))[waiting]]
    while waiting.size:
        count = int((expiries[waiting] >= _SHORTEST * expiries[waiting[0]]).sum())
        rows, waiting = waiting[:count], waiting[count:]
        terms = expiries[rows], strikes[rows], rights[rows]
        coarse, fine = (np.maximum(_rolled(model, *terms, n), least[rows]) for n in (1, 2))
        premiums[rows] = 2 * fine - coarse  # exercise on dates alone loses in step with their gap
    return floats(np.maximum(premiums, least))


def _may_gain(model: BassModel, expiries: Floats, strikes: Floats, rights: Ints) -> Bools:
    """Which options could gain from exercise, at any time at which the carry turns."""
    carry, (distinct, which) = model.carry, np.unique(expiries, return_inverse=True)
    turns = np.unique(np.r_[0.0, distinct, carry.breaks, carry.ex_times])
    times = np.minimum(turns[:, None], distinct)
    sides = [affine(carry, times, before=before) for before in (True, False)]
    scales, floors = (np.vstack(pair)[:, which] for pair in zip(*sides, strict=True))
    weights = np.tile(carry.discount(times), (2, 1))[:, which] * rights
    ends = floats([model.interval_at(t).marginal.curve([-_REACH, _REACH]) for t in distinct])
    reach = np.exp(np.abs(ends))[which, (rights > 0).astype(np.intp)]
    return may_gain(weights * scales, weights * (strikes - floors), reach)


def _rolled(
    model: BassModel, times: Floats, strikes: Floats, rights: Ints, fineness: int
) -> Floats:
    """The premiums, for descending ``times``, with exercise at each stop."""
    carry = model.carry
    stop_of, fixed = fixed_stops(model, [*times.tolist(), *carry.ex_times], float(times[0]))
    expiries = floats([stop_of[time] for time in times.tolist()])
    ex_times = {stop_of[time] for time in carry.ex_times}
    stages = _stages(model, exercise_steps(model, fixed, _STEPS, fineness))
    values = np.zeros((2, 0, stages[-1].grid.size))

    stops = floats([time for stage in stages for time in stage.times])
    discounts, place_of = carry.discount(stops), {time: n for n, time in enumerate(stops.tolist())}
    sides = {before: affine(carry, stops, before=before) for before in (False, True)}

    def payouts(levels: Floats, time: float, count: int, before: bool) -> Floats:
        scale, floor = (each[place_of[time]] for each in sides[before])
        weights = discounts[place_of[time]] * rights[:count]
        terms = np.column_stack([weights * scale, weights * (floor - strikes[:count])])
        return floats(terms @ np.array([levels, np.ones(levels.size)]))

    for stage, later in reversed(list(itertools.zip_longest(stages, stages[1:]))):
        grid, levels = stage.grid, stage.last_levels()
        if later is not None:
            matrix = restart_matrix(stage.interval, grid, later.interval, later.grid)
            values = (matrix @ values.reshape(-1, later.grid.size).T).T.reshape(2, -1, grid.size)
        for start, stop in reversed(list(itertools.pairwise(stage.times))):
            alive, count = values.shape[1], int((expiries >= stop).sum())
            gains = payouts(levels, stop, count, False)
            if count > alive:
                fresh = gains[alive:] * share_where_positive(gains[alive:])
                values = np.concatenate([values, [fresh, fresh]], axis=1)
            np.maximum(values[0, :alive], gains[:alive], out=values[0, :alive])
            if stop in ex_times:
                np.maximum(values[0], payouts(levels, stop, count, True), out=values[0])
            step = _step_matrix(grid, stage.interval.variance(start, stop))
            values, levels = values @ step, levels @ step
    place = GridSpots(grid, levels, 1.0, 0.0).place(1.0)
    return grid.interpolate(values[0] - values[1], floats(place))


def _stages(model: BassModel, stops: Floats) -> list[Stage]:
    indices = np.searchsorted([interval.end for interval in model.intervals], stops[1:])
    stages = []
    for index, interval in enumerate(model.intervals[: indices[-1] + 1]):
        first, last = indices.searchsorted([index, index + 1])
        times = stops[first : last + 1].tolist()
        stages.append(Stage(index, interval, _grid(interval, times), times))
    return stages


def _grid(interval: Interval, times: list[float]) -> SpatialGrid:
    growth = SpatialGrid.of(interval, 1).growth
    # Calls take their value from further up than the mass lies, by about the total vol.
    reach = [-_REACH, _REACH + min(growth * math.sqrt(interval.variance(0.0, times[-1])), 2.0)]
    low, high = interval.scores(times[-1]).inverse(reach).tolist()
    cell = _CELL_A_STEP * math.sqrt(interval.variance(times[0], times[-1]) / (len(times) - 1))
    size = min(max(math.ceil((high - low) / cell), _POINTS[0]), _POINTS[1])
    return SpatialGrid(low, (high - low) / (size - 1), size, growth)


def _step_matrix(grid: SpatialGrid, variance: float) -> Floats:
    """`SpatialGrid.expected` as a matrix on the right, which is quicker for hundreds of short rows.

    The end points take the kernel's weight beyond them.
    """
    kernel = grid.kernel(variance)
    side = np.pad(kernel[kernel.size // 2 :], (0, grid.size))
    matrix = toeplitz(side[: grid.size])
    beyond = np.cumsum(side[::-1])[::-1][1 : grid.size + 1]
    matrix[0] += beyond
    matrix[-1] += beyond[::-1]
    return floats(matrix)
