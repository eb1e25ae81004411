"""Look-up tables from W to the spot, and from one interval's W to the next one's.

A *position* is W measured in cells of its interval's grid, from the grid's first point. A table
has shape (4, cells): for each cell, a cubic in the position's fraction, highest power first.
A cell's four numbers lie side by side in memory, so that one gather fetches them.
"""

import weakref
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Floats, floats
from bassframe.cache import cached
from bassframe.cubic import UniformCubic, increasing_slopes
from bassframe.model.interval import Interval

LOG_RANGE = 150.0  # far past any path, and a product of two spots still fits a float
_LAST_STEP = 1e-4  # of a cell, in Newton's method, which then errs by far less than the table does
_BATCH_CELLS = 2**14  # of the tables that are built at once: more miss the processor's cache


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
    """A `Reader` that has located these ``positions``, and can now read any table there."""
    reader = Reader(positions.size)
    reader.locate(positions)
    return reader


def look_up(table: Floats, positions: Floats) -> Floats:
    """The table's value at each position."""
    return located(positions).values(table)


def increasing_table(values: Floats, slopes: Floats) -> Floats:
    """The table through ``values`` at the grid's points, with ``slopes`` per cell.

    Given a row for each of several tables, it returns them along the first axis.
    """
    rises = values[..., 1:] - values[..., :-1]
    # The limit binds only in far tails that grow manyfold in a cell, and keeps them monotone.
    limit, rows = 3 * rises, np.empty((*rises.shape, 4))
    left, right = np.minimum(slopes[..., :-1], limit), np.minimum(slopes[..., 1:], limit)
    rows[..., 0] = cubic = left + right - 2 * rises
    rows[..., 1], rows[..., 2], rows[..., 3] = rises - left - cubic, left, values[..., :-1]
    return rows.swapaxes(-1, -2)


class SpotMap(NamedTuple):
    """The spot as a function of position at one instant: ``scale`` X + ``floor``."""

    log_map: UniformCubic
    scale: float
    floor: float

    def position(self, spots: ArrayLike) -> Floats:
        """The positions at which the spot takes these levels; far below the grid for the floor."""
        logs = np.log(np.maximum((floats(spots) - self.floor) / self.scale, 1e-300))
        return floats((self.log_map.inverse(logs) - self.log_map.knots[0]) / self.log_map.step)

    def table(self) -> Floats:
        """The look-up table from position to spot."""
        slopes = self.log_map.slopes * self.log_map.step
        return _of_logs(self.log_map.values, slopes, self.scale, self.floor)


def spot_tables(
    interval: Interval, times: Floats, scales: Floats, floors: Floats
) -> Iterator[Floats]:
    """`SpotMap.table` at each of an interval's ``times``, built in batches."""
    cells = np.ones(interval.grid.size - 1)
    count = max(_BATCH_CELLS // cells.size, 1)
    for batch in (slice(first, first + count) for first in range(0, times.size, count)):
        logs = interval.log_values(times[batch].tolist())
        slopes = increasing_slopes(cells, logs[:, 1:] - logs[:, :-1])
        yield from _of_logs(logs, slopes, scales[batch, None], floors[batch, None])


def _of_logs(logs: Floats, slopes: Floats, scale: Floats | float, floor: Floats | float) -> Floats:
    risky = scale * np.exp(logs.clip(-LOG_RANGE, LOG_RANGE))
    table = increasing_table(risky, risky * slopes)
    table[..., 3, :] += floor
    return table


def restart_table(ending: Interval, starting: Interval) -> Floats:
    """The table from a position at one interval's end to the position of that X in the next."""

    def build() -> Floats:
        old, new = ending.log_map(ending.end), starting.log_map(starting.start)
        inside = np.clip(old.values, new.values[0], new.values[-1])
        levels = new.inverse(inside, last_step=_LAST_STEP)
        slopes = old.slopes * old.step / (new.derivative(levels) * new.step)
        return increasing_table((levels - new.knots[0]) / new.step, slopes)

    return cached(ending, ("restart", weakref.ref(starting)), build, lambda table: table.nbytes)
