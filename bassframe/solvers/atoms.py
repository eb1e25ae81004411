"""A weighted set of points, spread by the heat kernel.

Summing over the points of a law is the trapezoidal rule in its normal score. Unlike a rule over
the kernel, it stays exact when the law is much narrower than the kernel.
"""

import math

import attrs
import numpy as np
from numpy.lib.stride_tricks import as_strided

from bassframe.arrays import Floats, floats
from bassframe.black import normal_pdf
from bassframe.cubic import increasing_slopes

_KERNEL_REACH = 9.5  # deviations: the tail there, 1e-21, is below any probability in use
_STEEPEST_FALL = 100.0  # of a height's log: products of smaller ones underflow, which is slow
_BLOCK_ROWS = 52  # fewer add numpy calls, and more add entries outside the band


@attrs.frozen(eq=False)
class KernelBlock:
    """exp(-d² / 2), for d deviations from some grid ``rows`` to the ``atoms`` in their reach."""

    rows: slice
    atoms: slice
    heights: Floats


def atom_weights(scores: Floats) -> Floats:
    """The probability that each of a smooth sequence of normal scores stands for."""
    steps = scores[1:] - scores[:-1]
    weights = normal_pdf(scores) * increasing_slopes(np.ones(steps.size), steps)
    return floats(weights / weights.sum())


def kernel_blocks(
    grid: Floats, levels: Floats, deviation: float, reach: float = _KERNEL_REACH
) -> list[KernelBlock]:
    """The band of the grid-by-atoms kernel matrix in which it is not negligible."""
    count = math.ceil(grid.size / _BLOCK_ROWS)
    edges = np.arange(count + 1) * grid.size // count
    first = levels.searchsorted(grid[edges[:-1]] - reach * deviation) - 1
    last = levels.searchsorted(grid[edges[1:] - 1] + reach * deviation) + 1
    grid, levels = (each * (math.sqrt(0.5) / deviation) for each in (grid, levels))
    blocks = []
    for top, end, left, right in np.array([edges[:-1], edges[1:], first, last]).T.tolist():
        rows, atoms = slice(top, end), slice(max(left, 0), min(right, levels.size))
        powers = np.subtract.outer(grid[rows], levels[atoms])
        np.minimum(np.square(powers, out=powers), _STEEPEST_FALL, out=powers)
        blocks.append(KernelBlock(rows, atoms, np.exp(np.negative(powers, out=powers), out=powers)))
    return blocks


def graph_laplacian(
    blocks: list[KernelBlock], weights: Floats, rises: Floats, bands: int | None = None
) -> Floats:
    """The matrix whose rows sum to zero, with -M diag(rises / Σ M) Mᵀ off its diagonal.

    M[atom, row] is the atom's weight times the kernel's height, and the sum is over atoms. The
    result is in LAPACK's lower band form, with at most ``bands`` diagonals.
    """
    size = weights.size
    width = max(block.atoms.stop - block.atoms.start for block in blocks)
    rows = np.zeros((size + 1, 2 * width + 1))
    # A skewed view in which the band can be indexed like the full matrix.
    matrix = as_strided(rows[0, width:], (size, size), (2 * width * 8, 8))
    for block in blocks:
        scales = weights[block.atoms]
        kernel = block.heights * scales
        kernel *= np.sqrt(rises[block.rows] / block.heights.dot(scales))[:, None]
        matrix[block.atoms, block.atoms] -= kernel.T.dot(kernel)
    kept = min(bands or width, width)
    rows[:, width] = 0.0
    rows[:, width] = -rows[:, width - kept + 1 : width + kept].sum(axis=1) * (1 + 1e-13)
    return floats(rows[:size, width : width + kept].T)
