"""How far W lies from the place of its X on a step's map, for any variance that is left.

With the variance v to go, X = (K(v) * g)(W), where K is the heat kernel and g the step's map. The
*place* of that X is g⁻¹(X). Place and W differ by nearly v g″ / 2g′, so a table holds the gap over
v, which varies slowly with v. It has a row for each of some variances in geometric progression,
and a column for each point of the map's grid. All lengths are in cells of that grid.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from bassframe.arrays import Floats, floats
from bassframe.cubic import UniformCubic
from bassframe.stochastic.factor import REACH

Table = NDArray[np.float32]

RUNG = 0.3
"""The rise in the log of the variance from one row to the next, in tables for dates in a step."""

LOWEST_RUNG = math.log(0.1)
"""The log of the least variance there, in cells squared. Less gives the same gap per variance."""

_KERNEL_REACH = 6.5  # deviations: the kernel's variance is then right to 1e-9
_NARROW = 0.8  # cells squared: below this variance, a sampled Gaussian has the wrong moments
_LEAST_RISE = 1e-13  # of a log map in a cell, which keeps it invertible through any rounding


@functools.lru_cache(maxsize=4)  # the trials of a step all have the same
def heat_kernels(*variances: float) -> list[Floats]:
    """The weights of the heat kernel on the grid, for each variance."""
    return [_kernel(variance) for variance in variances]


def convolved_logs(log_map: UniformCubic, kernels: list[Floats]) -> Floats:
    """ln (K * g) on the grid, in a row for each kernel.

    The sums are direct, since a Fourier transform would lose the low end of a map that spans many
    powers of ten.
    """
    logs, most = log_map.values, max(kernel.size for kernel in kernels) // 2
    steps = np.arange(1.0, most + 1)
    below, above = logs[0] - log_map.slopes[0] * steps[::-1], logs[-1] + log_map.slopes[-1] * steps
    levels = np.exp(np.concatenate([below, logs, above]).clip(-600, 600))
    rows = np.empty((len(kernels), logs.size))
    for row, kernel in zip(rows, kernels, strict=True):
        unused = most - kernel.size // 2
        row[:] = np.correlate(levels[unused : levels.size - unused], kernel)
    np.log(np.maximum(rows, 1e-280, out=rows), out=rows)
    return rows


def gaps_to(rows: Floats, wanted: Floats) -> Floats:
    """How many cells further up each of the increasing ``rows`` takes the values ``wanted``.

    The two arrays broadcast to (rows, grid). A linear inverse is bent into Hermite's cubic.
    """
    rows, wanted = np.broadcast_arrays(rows, wanted)
    count, size = rows.shape
    rises = rows[:, 1:] - rows[:, :-1]
    if rises.min() < _LEAST_RISE:
        rises = np.maximum(rises, _LEAST_RISE)
        rows = np.concatenate([rows[:, :1], rises], axis=1).cumsum(axis=1)
    grid, found, bends = np.arange(float(size)), np.empty(rows.shape), np.zeros(rows.shape)
    for out, row, values in zip(found, rows, wanted, strict=True):
        out[:] = np.interp(values, row, grid)
    np.divide(rises[:, 1:] - rises[:, :-1], rises[:, 1:] + rises[:, :-1], out=bends[:, 1:-1])
    cells = found.astype(np.intp)
    fractions = found - cells
    cells += np.arange(0, count * size, size)[:, None]
    left = bends.take(cells)
    cells += 1
    bend = bends.take(cells, mode="clip")
    bend -= left
    bend *= fractions
    bend += left
    bend *= fractions
    fractions -= 1
    bend *= fractions
    found -= bend
    found -= grid
    return found


def tabulated(gaps: Floats, variances: Floats) -> Table:
    """The table of these ``gaps``, less the mean error of reading it between rows by lines."""
    table = gaps / variances[:, None]
    table[1:-1] -= np.diff(table, 2, axis=0) / 12
    return table.astype(np.float32)


def read(table: Table, rows: Floats, positions: Floats) -> Floats:
    """The table between its rows and its columns, by lines. Past an edge, it holds its value."""
    count, size = table.shape
    down = np.clip(rows, 0, count - 1.000001)
    across = np.clip(positions, 0, size - 1.000001)
    row, index = down.astype(np.intp), across.astype(np.intp)
    down -= row
    across -= index
    index = index + row * size
    flat, weights = table.reshape(-1), across.astype(np.float32)
    lower, right, upper, corner = (flat[n:].take(index) for n in (0, 1, size, size + 1))
    lower += weights * (right - lower)
    upper += weights * (corner - upper)
    return floats(lower + down * (upper - lower))


def rungs(variances: Floats) -> Floats:
    """The rows of these variances in a table for dates inside a step."""
    return floats((np.log(np.maximum(variances, 1e-300)) - LOWEST_RUNG) * (1 / RUNG))


def started(table: Table, places: Floats, scores: Floats, variances: Floats) -> Floats:
    """The positions at which W starts a step, from X's ``places``, Y's scores and their variances.

    The ``table`` has a row for each of Y's nodes.
    """
    rows = (scores + REACH) * ((len(table) - 1) / (2 * REACH))
    return places + variances * read(table, rows, places)


def _kernel(variance: float) -> Floats:
    if variance < _NARROW:
        outer = variance * (3 * variance - 1) / 24
        inner = variance / 2 - 4 * outer
        return floats([outer, inner, 1 - 2 * (inner + outer), inner, outer])
    reach = math.ceil(_KERNEL_REACH * math.sqrt(variance))
    weights = np.exp(np.square(np.arange(-reach, reach + 1.0)) * (-0.5 / variance))
    return floats(weights / weights.sum())
