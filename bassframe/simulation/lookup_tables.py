"""Look-up tables from W to the spot, and from one interval's W to the next one's.

A *position* is W measured in cells of its interval's grid, from the grid's first point. A table
has shape (4, cells): for each cell, a cubic in the position's fraction, highest power first.
A cell's four numbers lie side by side in memory, so that one gather fetches them.
"""

import weakref

import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Floats, floats
from bassframe.cache import cached
from bassframe.cubic import UniformCubic
from bassframe.model.interval import Interval

LOG_RANGE = 150.0  # far past any path, and a product of two spots still fits a float


class Reader:
    """Reads tables at ``size`` positions, in arrays that it reuses. It serves one thread."""

    def __init__(self, size: int) -> None:
        self.cells, self.fractions = np.empty(size, dtype=np.intp), np.empty(size)
        self._rows = np.empty((size, 4))
        self._coefficients = tuple(self._rows.T)

    def locate(self, positions: Floats) -> None:
        """Split ``positions`` into whole ``cells`` and ``fractions``."""
        self.cells[:] = np.floor(positions, out=self.fractions)
        np.subtract(positions, self.fractions, out=self.fractions)

    def values(self, table: Floats, out: Floats | None = None) -> Floats:
        """The table's value at each position. A position off the grid reads the nearest cell."""
        cubic, square, linear, constant = self._gathered(table)
        result: Floats = np.multiply(cubic, self.fractions, out=out)
        result += square
        result *= self.fractions
        result += linear
        result *= self.fractions
        result += constant
        return result

    def slopes(self, table: Floats) -> Floats:
        """The table's derivative in the position."""
        cubic, square, linear, _ = self._gathered(table)
        result: Floats = cubic * self.fractions
        result *= 1.5
        result += square
        result *= self.fractions
        result *= 2.0
        result += linear
        return result

    def histogram(self, masses: Floats, size: int) -> Floats:
        """``masses`` on ``size`` grid points, each shared between the two around its position."""
        cells = self.cells
        if cells.view(np.uintp).max() > size - 2:  # as unsigned, a negative cell is too large
            cells = cells.clip(0, size - 2)
        sums = np.bincount(cells, masses, size)
        upper = np.bincount(cells, masses * self.fractions, size)
        sums -= upper
        sums[1:] += upper[:-1]
        return floats(sums)

    def _gathered(self, table: Floats) -> tuple[Floats, ...]:
        table.T.take(self.cells, axis=0, out=self._rows, mode="clip")
        return self._coefficients


def located(positions: Floats) -> Reader:
    """A reader at ``positions``."""
    reader = Reader(positions.size)
    reader.locate(positions)
    return reader


def look_up(table: Floats, positions: Floats) -> Floats:
    """`Reader.values`, once."""
    return located(positions).values(table)


def increasing_table(values: Floats, slopes: Floats) -> Floats:
    """The table through ``values`` at the grid's points, with ``slopes`` per cell."""
    rises = values[1:] - values[:-1]
    # The limit binds only in far tails that grow manyfold in a cell, and keeps them monotone.
    left, right = np.minimum(slopes[:-1], 3 * rises), np.minimum(slopes[1:], 3 * rises)
    cubic = left + right - 2 * rises
    return np.stack([cubic, rises - left - cubic, left, values[:-1]], axis=1).T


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
