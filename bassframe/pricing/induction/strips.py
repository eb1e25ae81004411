"""Many American options in one rollback: a row each, from its own expiry back to today."""

import itertools

import numpy as np

from bassframe.arrays import Floats, Ints, floats
from bassframe.market.carry import affine
from bassframe.model import BassModel
from bassframe.pricing.grid import share_where_positive
from bassframe.pricing.induction.stages import GridSpots, lay_out, restart_matrix
from bassframe.pricing.induction.time_steps import exercise_steps, fixed_stops

_STEPS = 24  # to the longest expiry, on the coarser grid: enough for a small part of a spread
_CELL_A_STEP = 1.0  # deviations of an average step: a premium needs few digits
_MOST_ROWS = 256  # in one rollback, so that its arrays stay in the processor's cache


def american_premiums(model: BassModel, times: Floats, strikes: Floats, rights: Ints) -> Floats:
    """The present value of the right to exercise each option early. Calls are 1 and puts -1."""
    premiums, order = np.zeros(times.size), np.argsort(-times, kind="stable")
    order = order[times[order] > 0]
    for first in range(0, order.size, _MOST_ROWS):
        rows = order[first : first + _MOST_ROWS]
        expiries = floats([model.time(time) for time in times[rows].tolist()])
        coarse, fine = (_rolled(model, expiries, strikes[rows], rights[rows], n) for n in (1, 2))
        premiums[rows] = 2 * fine - coarse  # exercise on dates alone loses in step with their gap
    european = np.where(rights > 0, model.call(times, strikes), model.put(times, strikes))
    intrinsic = rights * (model.spot - strikes)
    return floats(np.maximum(np.maximum(premiums, intrinsic - european), 0.0))


def _rolled(
    model: BassModel, times: Floats, strikes: Floats, rights: Ints, fineness: int
) -> Floats:
    """The premiums, for descending ``times``, with exercise at each stop.

    Each American row has a European twin on the same grid, which cancels the grid's error.
    """
    carry, end = model.carry, float(times[0])
    stop_of, fixed = fixed_stops(model, [*times.tolist(), *carry.ex_times], end)
    expiries, ex_times = (
        floats([stop_of[t] for t in times.tolist()]),
        {*map(stop_of.get, carry.ex_times)},
    )
    widest = np.full(len(model.intervals), _CELL_A_STEP * np.sqrt(end / _STEPS))
    stops = exercise_steps(fixed, _STEPS, fineness)
    stages = lay_out(model, stops, np.unique(expiries), widest, fineness)
    values = np.zeros((2, 0, stages[-1].grid.size))

    def payouts(levels: Floats, time: float, count: int, before: bool) -> Floats:
        scale, floor = affine(carry, time, before=before)
        weights = carry.discount(time) * rights[:count, None]
        return floats(weights * (scale * levels + floor - strikes[:count, None]))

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
            values, levels = (grid.expected(each, stop - start) for each in (values, levels))
    place = GridSpots(grid, levels, 1.0, 0.0).place(1.0)
    return grid.interpolate(values[0] - values[1], floats(place))
