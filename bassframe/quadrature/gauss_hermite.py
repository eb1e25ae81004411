"""Gauss-Hermite quadrature."""

import functools

import attrs
from scipy.special import roots_hermitenorm

from bassframe.arrays import Floats, frozen_floats, whole_number
from bassframe.quadrature.base import Quadrature


@attrs.frozen(kw_only=True)
class GaussHermite(Quadrature):
    """The Gauss-Hermite rule of order ``points``.

    Nodes are computed once, and those whose weight is below 1e-20 are never evaluated.
    """

    points: int = 160

    def __attrs_post_init__(self) -> None:
        whole_number(self.points, "points", least=2)

    def rule(self) -> tuple[Floats, Floats]:
        return _rule(int(self.points))


@functools.lru_cache(maxsize=64)
def _rule(points: int) -> tuple[Floats, Floats]:
    nodes, weights = roots_hermitenorm(points)
    weights = weights / weights.sum()
    matters = weights > 1e-20
    return frozen_floats(nodes[matters]), frozen_floats(weights[matters])
