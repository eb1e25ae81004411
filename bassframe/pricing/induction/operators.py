"""What happens to the values at a date or over a step, each with its transpose.

An operator takes values, one row a state, back in time. It also returns the linear map that takes
the law of W and the state forward over the same event, and notes what is paid on the way.
"""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bassframe.arrays import Floats, Ints, floats
from bassframe.payoffs.flows import ExerciseRight
from bassframe.payoffs.states import amount_at
from bassframe.pricing.barriers import FAR, images
from bassframe.pricing.grid import SpatialGrid, share_where_positive
from bassframe.pricing.induction.program import Choice, Observation, Touch
from bassframe.pricing.induction.stages import GridSpots
from bassframe.pricing.results import Endings, FlowKey, Flows

_OVERHANG = 8  # cells past a barrier over which values run on smoothly, for the stencils there
_NUDGE = 0.01  # cells, by which a barrier moves for its derivative
_RELAXATION = 1.2  # ω: extrapolated, less leaves an American low, and more leaves it high

Corridor = tuple[tuple[float, float], tuple[float, float]]
"""The places of the lower barrier at both ends of a step, and those of the upper."""


@attrs.define
class ForwardPass:
    """The ``law`` of W and the state, on its way forward, and the ``flows`` and ``endings`` so far.

    If ``masses`` is not None, an operator adds to it the value's sensitivity to where each point
    reads the spot.
    """

    law: Floats
    masses: Floats | None = None
    flows: Flows = attrs.Factory(dict)
    endings: Endings = attrs.Factory(dict)

    def end(self, time: float, kind: str, chance: float) -> None:
        """Add to the chance of one kind of outcome."""
        self.endings[time, kind] = self.endings.get((time, kind), 0.0) + float(chance)

    def pay(self, key: FlowKey, amount: float) -> None:
        """Add to an expected cash flow."""
        self.flows[key] = self.flows.get(key, 0.0) + float(amount)


Transpose = Callable[[ForwardPass], None]
Discount = Callable[[float], float]


def observe(
    values: Floats, table: Observation, at: GridSpots, discount: Discount
) -> tuple[Floats, Transpose]:
    """Mix the states' values by the range that the spot is in, and add what each pays."""
    grid, targets = at.grid, table.targets
    edges = [-FAR, *map(at.place, table.levels.tolist()), FAR]
    shares = [grid.share_between(*edges[r : r + 2]) for r in range(targets.shape[1])]
    cash = sum((discount(paid) * each for (paid, _), each in table.amounts.items()), 0.0 * targets)
    later = np.concatenate([values, np.zeros((1, grid.size))])

    def outcome(column: int, points: slice) -> Floats:
        rows: Floats = later[targets[:, column], points]
        rows += cash[:, column, None]
        return rows

    result = np.zeros((len(targets), grid.size))
    for column, (points, share) in enumerate(shares):
        result[:, points] += share * outcome(column, points)
    curves = []
    for key, column, function, rows in table.curves:
        curve = grid.project(functools.partial(_amounts, function, at), *edges[column : column + 2])
        np.add.at(result, rows, discount(key[0]) * curve)
        curves.append((key, rows, curve))

    def note_jumps(law: Floats, masses: Floats) -> None:
        for column, place in enumerate(edges[1:-1]):
            if abs(place) < FAR:
                near, weights = grid.around(place)
                jump = outcome(column + 1, near) - outcome(column, near)
                masses[near] += (law[:, near] * jump).sum(axis=0) * weights / grid.spacing

    def transpose(state: ForwardPass) -> None:
        law, following = state.law, np.zeros((table.count + 1, grid.size))
        chances = np.empty(targets.shape)
        for column, (points, share) in enumerate(shares):
            inside = law[:, points] * share
            chances[:, column] = inside.sum(axis=1)
            for row, target in zip(inside, targets[:, column].tolist(), strict=True):
                following[target, points] += row
        for key, amounts in table.amounts.items():
            state.pay(key, (amounts * chances).sum())
        for kind, marks in table.outcomes.items():
            state.end(table.time, kind, (marks * chances).sum())
        for key, rows, curve in curves:
            paying = law[rows].sum(axis=0)
            state.pay(key, (paying * curve).sum())
            if state.masses is not None:
                state.masses += discount(key[0]) * paying * grid.slopes(curve)
        if state.masses is not None:
            note_jumps(law, state.masses)
        state.law = following[:-1]

    return result, transpose


def exercise(
    values: Floats,
    right: ExerciseRight,
    at: GridSpots,
    choice: Choice,
    discount: float,
    decided_at: float | None,
    *,
    relaxed: bool,
) -> tuple[Floats, Transpose]:
    """Take the better of the amount and the values, for the right's owner.

    ``discount`` is that of the ``choice``'s payment. For a choice made today, ``decided_at`` is the
    place of today's spot, and the choice made there holds at every point.

    Exercise that is ``relaxed`` stands for all the moments of the step just undone. Waiting for a
    stop loses, on each path that is exercised, a quarter of what holding on for a step would cost.
    Taking ω times the gain leaves (2 - ω) / ω of that loss.
    """
    time, amounts = choice.paid, _on_spots(choice.amount, at.spots)
    gains = (discount * amounts)[None] - values
    if right.holder and amounts[amounts.argmin()] == 0:
        # Next to a kink, values overshoot below zero. That is no reason to exercise for nothing.
        np.minimum(gains, 0.0, out=gains, where=amounts[None] == 0.0)
    shares = _shares_gaining(gains if right.holder else -gains, at.grid, decided_at)
    if relaxed:
        shares *= _RELAXATION

    def transpose(state: ForwardPass) -> None:
        ended = state.law * shares
        state.pay((time, right.label), (ended.sum(axis=0) * amounts).sum())
        if state.masses is not None:
            slopes = at.grid.slopes(discount * amounts)
            state.masses += ended.sum(axis=0) * slopes
        state.law = state.law - ended

    return values + shares * gains, transpose


def announce(
    values: Floats,
    right: ExerciseRight,
    grid: SpatialGrid,
    choice: Choice,
    decided_at: float | None,
) -> tuple[Floats, Transpose]:
    """As `exercise`, for a right with notice: each state may become its twin that is called."""
    rows, called, result = choice.rows, choice.called, values.copy()
    gains = values[called] - values[rows]
    shares = _shares_gaining(right.sign * gains, grid, decided_at)
    result[rows] += shares * gains

    def transpose(state: ForwardPass) -> None:
        moved = state.law[rows] * shares
        state.law[rows] -= moved
        state.law[called] += moved

    return result, transpose


def _shares_gaining(gains: Floats, grid: SpatialGrid, decided_at: float | None) -> Floats:
    if decided_at is None:
        return share_where_positive(gains)
    return floats(grid.interpolate(gains, floats([decided_at])) > 0)


def diffuse(
    values: Floats, grid: SpatialGrid, variance: float, shift: float
) -> tuple[Floats, Transpose]:
    """A step of the heat equation, in which W has this variance and a mean ``shift``."""

    def transpose(state: ForwardPass) -> None:
        state.law = grid.expected(state.law, variance, -shift, padded=False)

    return grid.expected(values, variance, shift), transpose


def diffuse_watched(
    values: Floats,
    grid: SpatialGrid,
    variance: float,
    shift: float,
    corridor: Corridor,
    touch: Touch,
    paid: tuple[FlowKey, float],
) -> tuple[Floats, Transpose]:
    """A step in which straight barriers are watched. ``paid`` is a touch's key and discount.

    A state is worth what a touch would make it, plus the difference on paths that touch nothing.
    """
    (lower, upper), points = corridor, np.arange(grid.size)
    kernel = grid.kernel(variance, shift)
    half = kernel.size // 2
    clear = (points > max(lower) + half + 2) & (points < min(upper) - half - 2)
    near = points[(points > lower[0] - _OVERHANG) & (points < upper[0] + _OVERHANG) & ~clear]
    later = np.concatenate([values, np.zeros((1, grid.size))])
    cash = paid[1] * touch.amounts[:, None]
    excess = values[touch.rows] - later[touch.targets] - cash
    ends = near[:, None] + np.arange(-half, half + 1)
    padded = np.pad(excess, ((0, 0), (half, half)), mode="edge")

    def band(corridor: Corridor) -> Floats:
        alive = np.zeros(grid.size)
        where, shares = grid.share_between(corridor[0][1], corridor[1][1])
        alive[where] = shares
        chances = images(floats(near[:, None]), floats(ends), *corridor, variance / grid.spacing**2)
        return floats(kernel * chances * alive.take(ends, mode="clip"))

    def summed(weights: Floats) -> Floats:
        windows = sliding_window_view(padded, kernel.size, axis=1)[:, near]
        return floats(np.einsum("snk,nk->sn", windows, weights))

    expected = grid.expected(later, variance, shift)
    result, touched = expected[:-1].copy(), expected[touch.targets] + cash
    result[touch.rows] = np.where(clear, result[touch.rows], touched)
    result[touch.rows[:, None], near] += summed(band(corridor))

    def transpose(state: ForwardPass) -> None:
        weights, law = band(corridor), state.law[touch.rows]
        following = np.zeros((len(state.law) + 1, grid.size))
        following[:-1] = grid.expected(state.law, variance, -shift, padded=False)
        lost = grid.expected(law * ~clear, variance, -shift, padded=False)
        cells = np.clip(ends, 0, grid.size - 1).ravel()
        for n, (row, target) in enumerate(zip(touch.rows, touch.targets, strict=True)):
            lost[n] -= np.bincount(cells, (law[n, near, None] * weights).ravel(), grid.size)
            following[row] -= lost[n]
            following[target] += lost[n]
        if touch.amounts.any():
            state.pay(paid[0], (touch.amounts * lost.sum(axis=1)).sum())
        for side, places in enumerate(corridor if state.masses is not None else ()):
            assert state.masses is not None
            if max(map(abs, places)) < FAR:
                up, down = (band(_moved(corridor, side, by)) for by in (_NUDGE, -_NUDGE))
                slope = (law[:, near] * summed(up - down)).sum() / (2 * _NUDGE * grid.spacing)
                beside, parts = grid.around(sum(places) / 2)
                state.masses[beside] -= slope * parts
        state.law = following[:-1]

    return result, transpose


def watchable(grid: SpatialGrid, variance: float) -> bool:
    """Whether the grid resolves a step. In a shorter step, a touch has next to no chance."""
    return math.sqrt(variance) >= grid.spacing


def _moved(corridor: Corridor, side: int, by: float) -> Corridor:
    moved = corridor[side][0] + by, corridor[side][1] + by
    return (corridor[0], moved) if side else (moved, corridor[1])


def _amounts(
    function: Callable[[Floats], Floats], at: GridSpots, points: Ints, places: Floats
) -> Floats:
    return _on_spots(function, np.concatenate([at.spots[points], at.at(places)]))


def _on_spots(amount: float | Callable[[Floats], Floats], spots: Floats) -> Floats:
    amounts = floats(amount_at(amount, spots))
    return amounts if amounts.shape == spots.shape else np.broadcast_to(amounts, spots.shape)
