"""A quadrature: implement `rule`."""

import math

import attrs
import numpy as np
from numpy.typing import NDArray

import bassframe as bf

_REACH = 8.5


@attrs.frozen(kw_only=True)
class Simpson(bf.Quadrature):
    """Simpson's rule on evenly spaced points: at least this odd number of them."""

    points: int = 97

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.points, int) or self.points < 3 or self.points % 2 == 0:
            raise bf.BassframeError(f"points must be odd and at least 3, not {self.points!r}.")

    def resolving(self, width: float) -> "Simpson":
        return Simpson(points=max(self.points, 4 * math.ceil(10 / max(width, 0.02)) + 1))

    def rule(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        nodes = np.linspace(-_REACH, _REACH, self.points, dtype=np.float64)
        weights = np.exp(-(nodes**2) / 2)
        weights[1:-1:2] *= 4
        weights[2:-1:2] *= 2
        return nodes, weights / weights.sum()
