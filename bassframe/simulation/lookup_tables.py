"""Look-up tables from W to the spot, and from one interval's W to the next one's.

A *position* is W measured in cells of its interval's grid, from the grid's first point. A table
has shape (4, cells): for each cell, a cubic in the position's fraction, highest power first.
"""

import weakref

import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Floats, Ints, floats
from bassframe.cache import cached
from bassframe.cubic import UniformCubic
from bassframe.model.interval import Interval

LOG_RANGE = 150.0  # far past any path, and a product of two spots still fits a float


def look_up(table: Floats, positions: Floats, out: Floats | None = None) -> Floats:
    """The table's value at each position. A position off the grid reads the nearest cell."""
    fraction = np.floor(positions)
    cell = fraction.astype(np.intp)
    np.subtract(positions, fraction, out=fraction)
    result = table[0].take(cell, mode="clip", out=out)
    term = np.empty_like(fraction)
    for row in table[1:]:
        result *= fraction
        result += row.take(cell, mode="clip", out=term)
    return floats(result)


def slope_at(table: Floats, cells: Ints, fractions: Floats) -> Floats:
    """The table's derivative in the position, at whole ``cells`` plus ``fractions``."""
    result = table[0].take(cells, mode="clip")
    result *= 1.5 * fractions
    result += table[1].take(cells, mode="clip")
    result *= 2 * fractions
    result += table[2].take(cells, mode="clip")
    return floats(result)


def histogram(positions: Floats, masses: Floats, size: int) -> Floats:
    """``masses`` on a grid of ``size`` points, each shared between the two around its position."""
    cells = np.floor(positions)
    return shared_out(cells.astype(np.intp), positions - cells, masses, size)


def shared_out(cells: Ints, fractions: Floats, masses: Floats, size: int) -> Floats:
    """`histogram`, at whole ``cells`` plus ``fractions``."""
    cells = cells.clip(0, size - 2)
    sums, upper = np.bincount(cells, masses, size), np.bincount(cells, masses * fractions, size)
    sums -= upper
    sums[1:] += upper[:-1]
    return floats(sums)


def increasing_table(values: Floats, slopes: Floats) -> Floats:
    """The table through ``values`` at the grid's points, with ``slopes`` per cell."""
    rises = values[1:] - values[:-1]
    # The limit binds only in far tails that grow manyfold in a cell, and keeps them monotone.
    left, right = np.minimum(slopes[:-1], 3 * rises), np.minimum(slopes[1:], 3 * rises)
    cubic = left + right - 2 * rises
    return np.array([cubic, rises - left - cubic, left, values[:-1]])


def spot_table(log_map: UniformCubic, scale: float, floor: float) -> Floats:
    """The table from position to ``scale`` X + ``floor``."""
    risky = scale * np.exp(np.clip(log_map.values, -LOG_RANGE, LOG_RANGE))
    table = increasing_table(risky, risky * log_map.slopes * log_map.step)
    table[3] += floor
    return table


def position_of(log_map: UniformCubic, levels: ArrayLike) -> Floats:
    """The positions at which X takes ``levels``; far below the grid for levels up to zero."""
    logs = np.log(np.maximum(floats(levels), 1e-300))
    return floats((log_map.inverse(logs) - log_map.knots[0]) / log_map.step)


def restart_table(ending: Interval, starting: Interval) -> Floats:
    """From the position as one interval ends to the position, at the same X, in the next."""

    def build() -> Floats:
        old, new = ending.log_map(ending.end), starting.log_map(starting.start)
        levels = new.inverse(np.clip(old.values, new.values[0], new.values[-1]))
        slopes = old.slopes * old.step / (new.derivative(levels) * new.step)
        return increasing_table((levels - new.knots[0]) / new.step, slopes)

    return cached(ending, ("restart", weakref.ref(starting)), build, lambda table: table.nbytes)
