"""Atoms spread by the heat kernel on to evenly spaced points, with no call of Φ for each pair.

An atom lies a fraction of a step from its nearest point. Its Gaussian tail at each point nearby is
a smooth function of that fraction, so one table of polynomials serves every atom, as in the fast
Gauss transform (Greengard and Strain 1991).
"""

import functools
import itertools
import math

import numpy as np
from scipy.special import ndtr

from bassframe.arrays import Floats, frozen_floats
from bassframe.scores import normal_score

_MARGIN = 8.0  # deviations past the outermost levels: a mass of 1e-15
_REACH = 11.5  # deviations: the tail there, 1e-30, is below any probability in use
_TERMS = 15  # of a polynomial: even the furthest tail then keeps nine digits


def lattice_spread(
    weights: Floats, levels: Floats, deviation: float, spacing: float
) -> tuple[Floats, Floats]:
    """Points, and the normal scores there of atoms at ascending ``levels`` plus Gaussian noise.

    The points are multiples of ``spacing`` deviations, so that the scores are smooth in the levels.
    """
    step, table = spacing * deviation, _polynomials(spacing)
    first = math.floor((levels[0] - _MARGIN * deviation) / step)
    count = math.ceil((levels[-1] + _MARGIN * deviation) / step) - first + 1
    places = levels / step - first
    nearest = np.rint(places).astype(np.intp)
    fractions, terms = 2 * (places - nearest), np.empty((_TERMS, weights.size))
    terms[0] = weights
    for lower, higher in itertools.pairwise(terms):
        np.multiply(lower, fractions, out=higher)
    tails = terms.T @ table
    points, reach = nearest[:, None] + np.arange(table.shape[1]), table.shape[1] // 2
    crossing = np.bincount(points.ravel(), tails.ravel(), count + 2 * reach)[reach:-reach]
    index = np.arange(count)
    # The mass that crosses a point serves both the cdf and the sf, without cancellation.
    sums = np.zeros((2, weights.size + 1))
    weights.cumsum(out=sums[0, 1:])
    weights[::-1].cumsum(out=sums[1, -2::-1])
    below, above = sums.take(nearest.searchsorted(index), axis=1)
    below, above = np.maximum(below - crossing, 1e-300), np.maximum(above + crossing, 1e-300)
    return (first + index) * step, normal_score(below, above)


@functools.cache
def _polynomials(spacing: float) -> Floats:
    """For each offset, the share of an atom that crosses that point: negative if downward."""
    reach, fractions = math.ceil(_REACH / spacing), np.polynomial.chebyshev.chebpts1(_TERMS)
    offsets = np.arange(-reach, reach + 1)
    signs = np.where(offsets > 0, 1.0, -1.0)
    tails = signs * ndtr(-signs * spacing * (offsets - fractions[:, None] / 2))
    return frozen_floats(np.linalg.solve(np.vander(fractions, increasing=True), tails))
