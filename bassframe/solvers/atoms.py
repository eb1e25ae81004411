"""A weighted set of points, spread by the heat kernel.

Summing over the points of a law is the trapezoidal rule in its normal score. Unlike a rule over
the kernel, it stays exact when the law is much narrower than the kernel.
"""

import math

import attrs
import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.special import erfc

from bassframe.arrays import Floats, Ints, floats
from bassframe.black import normal_pdf
from bassframe.cubic import increasing_slopes
from bassframe.scores import normal_score

_KERNEL_REACH = 9.5  # deviations: the tail there, 1e-21, is below any probability in use
_BLOCK_ROWS = 36  # fewer add numpy calls, and more add entries outside the band


@attrs.frozen(eq=False)
class KernelBlock:
    """Standardised distances from some grid ``rows`` to the ``atoms`` within their reach."""

    rows: slice
    atoms: slice
    distances: Floats


def atom_weights(scores: Floats) -> Floats:
    """The probability that each of a smooth sequence of normal scores stands for."""
    steps = scores[1:] - scores[:-1]
    weights = normal_pdf(scores) * increasing_slopes(np.ones(steps.size), steps)
    return floats(weights / weights.sum())


def kernel_blocks(
    grid: Floats, levels: Floats, deviation: float, reach: float = _KERNEL_REACH
) -> list[KernelBlock]:
    """The band of the grid-by-atoms distance matrix in which the kernel is not negligible."""
    count = math.ceil(grid.size / _BLOCK_ROWS)
    edges = np.arange(count + 1) * grid.size // count
    grid, levels = grid / deviation, levels / deviation
    first = np.maximum(np.searchsorted(levels, grid[edges[:-1]] - reach) - 1, 0)
    last = np.minimum(np.searchsorted(levels, grid[edges[1:] - 1] + reach) + 1, levels.size)
    return [
        KernelBlock(slice(top, end), slice(left, right), grid[top:end, None] - levels[left:right])
        for top, end, left, right in zip(edges[:-1], edges[1:], first, last, strict=True)
    ]


def spread_scores(weights: Floats, blocks: list[KernelBlock]) -> Floats:
    """The normal scores, on the grid of ``blocks``, of the atoms plus the Gaussian noise."""
    crossing = np.empty(blocks[-1].rows.stop)
    passed = np.empty(crossing.size, dtype=np.intp)
    for block in blocks:
        # One tail probability a pair serves both the cdf and the sf, without cancellation.
        tails = np.copysign(erfc(np.abs(block.distances) * math.sqrt(0.5)), block.distances)
        crossing[block.rows] = tails @ weights[block.atoms] / 2
        passed[block.rows] = block.atoms.start + (block.distances >= 0).sum(axis=1)
    return crossing_scores(weights, passed, crossing)


def crossing_scores(weights: Floats, passed: Ints, crossing: Floats) -> Floats:
    """The scores of points with ``passed`` atoms below them, and a net mass ``crossing`` up."""
    below = np.concatenate([[0.0], np.cumsum(weights)])[passed] - crossing
    above = np.concatenate([np.cumsum(weights[::-1])[::-1], [0.0]])[passed] + crossing
    return normal_score(np.maximum(below, 1e-300), np.maximum(above, 1e-300))


def graph_laplacian(
    blocks: list[KernelBlock], weights: Floats, rises: Floats, bands: int | None = None
) -> Floats:
    """The matrix whose rows sum to zero, with -M diag(rises / Σ M) Mᵀ off its diagonal.

    M[atom, row] is the atom's weight times exp(-distance² / 2), and the sum is over atoms. The
    result is in LAPACK's lower band form, with at most ``bands`` diagonals.
    """
    size = weights.size
    width = max(block.atoms.stop - block.atoms.start for block in blocks)
    rows = np.zeros((size + 1, 2 * width + 1))
    # A skewed view in which the band can be indexed like the full matrix.
    matrix = as_strided(rows[0, width:], (size, size), (2 * width * 8, 8))
    for block in blocks:
        kernel = np.exp(-0.5 * np.minimum(np.square(block.distances), 200.0))
        scales = weights[block.atoms]
        kernel *= np.sqrt(rises[block.rows] / (kernel @ scales))[:, None]
        kernel *= scales
        matrix[block.atoms, block.atoms] -= kernel.T @ kernel
    kept = min(bands or width, width)
    rows[:, width] = 0.0
    rows[:, width] = -rows[:, width - kept + 1 : width + kept].sum(axis=1) * (1 + 1e-13)
    return floats(rows[:size, width : width + kept].T)
