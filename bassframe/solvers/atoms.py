"""A weighted set of points, spread by the heat kernel.

Summing over the points of a law is the trapezoidal rule in its normal score. Unlike a rule over
the kernel, it stays exact when the law is much narrower than the kernel.
"""

import math

import attrs
import numpy as np
from scipy.special import ndtr

from bassframe.arrays import Floats, floats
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


def kernel_blocks(grid: Floats, levels: Floats, deviation: float) -> list[KernelBlock]:
    """The band of the grid-by-atoms distance matrix in which the kernel is not negligible."""
    count = math.ceil(grid.size / _BLOCK_ROWS)
    edges = np.arange(count + 1) * grid.size // count
    grid, levels = grid / deviation, levels / deviation
    first = np.maximum(np.searchsorted(levels, grid[edges[:-1]] - _KERNEL_REACH) - 1, 0)
    last = np.minimum(np.searchsorted(levels, grid[edges[1:] - 1] + _KERNEL_REACH) + 1, levels.size)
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
        tails = np.copysign(ndtr(-np.abs(block.distances)), block.distances)
        crossing[block.rows] = tails @ weights[block.atoms]
        passed[block.rows] = block.atoms.start + (block.distances >= 0).sum(axis=1)
    below = np.concatenate([[0.0], np.cumsum(weights)])[passed] - crossing
    above = np.concatenate([np.cumsum(weights[::-1])[::-1], [0.0]])[passed] + crossing
    return normal_score(np.maximum(below, 1e-300), np.maximum(above, 1e-300))
