"""Gauss-Hermite quadrature: n nodes give E[g(Z)] exactly for any polynomial of degree below 2n."""

import functools
import math

import attrs
from scipy.special import roots_hermitenorm

from bassframe.arrays import Floats, frozen_floats, whole_number
from bassframe.quadrature.base import MOST_POINTS, Quadrature

_USUAL_POINTS = 128  # where no interval sets the number: about 1e-6 on a fitted marginal


@attrs.frozen(kw_only=True)
class GaussHermite(Quadrature):
    """The Gauss-Hermite rule of order ``points``.

    Nodes are computed once, and those whose weight is below 1e-20 are never evaluated.
    By default each interval gets as many as its marginal's sharpest feature needs.
    """

    points: int | None = None

    def __attrs_post_init__(self) -> None:
        if self.points is not None:
            whole_number(self.points, "points", least=2, most=MOST_POINTS)

    def rule(self) -> tuple[Floats, Floats]:
        return _rule(int(self.points or _USUAL_POINTS))

    def resolving(self, width: float) -> "GaussHermite":
        if self.points is not None:
            return self
        # Nodes are about π / √points apart. Powers of two keep the cache of rules small.
        return GaussHermite(points=2 ** min(max(math.ceil(math.log2(16 / width**2)), 6), 14))


@functools.lru_cache(maxsize=64)
def _rule(points: int) -> tuple[Floats, Floats]:
    nodes, weights = roots_hermitenorm(points)
    weights = weights / weights.sum()
    matters = weights > 1e-20
    return frozen_floats(nodes[matters]), frozen_floats(weights[matters])
