"""Atoms spread by the heat kernel on to evenly spaced points, with no call of Φ for each pair.

An atom lies a fraction of a step from its nearest point. Its Gaussian tail at each point nearby is
a smooth function of that fraction, so one table of polynomials serves every atom, as in the fast
Gauss transform (Greengard and Strain 1991).
"""

import functools
import math

import numpy as np
from scipy.special import ndtr

from bassframe.arrays import Floats, floats, frozen_floats
from bassframe.solvers.atoms import crossing_scores

LATTICE_STEP = 0.45
"""In deviations of the kernel, which makes the spread law smooth on that scale."""

_MARGIN = 8.0 / LATTICE_STEP  # steps past the outermost levels: a mass of 1e-15
_REACH = 26  # steps: the tail there, 1e-31, is below any probability in use
_OFFSETS = np.arange(-_REACH, _REACH + 1)
_TERMS = 15  # of a polynomial: even the furthest tail then keeps nine digits


def lattice_spread(weights: Floats, levels: Floats, deviation: float) -> tuple[Floats, Floats]:
    """Points, and the normal scores there of atoms at ascending ``levels`` plus Gaussian noise.

    The points are multiples of one step, so that the scores are smooth in the levels.
    """
    step = LATTICE_STEP * deviation
    first = math.floor(levels[0] / step - _MARGIN)
    count = math.ceil(levels[-1] / step + _MARGIN) - first + 1
    places = levels / step - first
    nearest = np.rint(places).astype(np.intp)
    powers = np.vander(2 * (places - nearest), _TERMS)
    tails = (powers * weights[:, None]) @ _polynomials()
    points = nearest[:, None] + (_OFFSETS + _REACH)
    crossing = np.bincount(points.ravel(), tails.ravel(), count + 2 * _REACH)[_REACH:-_REACH]
    index = np.arange(count)
    return (first + index) * step, crossing_scores(
        weights, nearest.searchsorted(index), floats(crossing)
    )


@functools.cache
def _polynomials() -> Floats:
    """For each offset, the share of an atom that crosses that point: negative if downward."""
    fractions = np.polynomial.chebyshev.chebpts1(_TERMS)
    signs = np.where(_OFFSETS > 0, 1.0, -1.0)
    tails = signs * ndtr(-signs * LATTICE_STEP * (_OFFSETS - fractions[:, None] / 2))
    return frozen_floats(np.linalg.solve(np.vander(fractions), tails))
