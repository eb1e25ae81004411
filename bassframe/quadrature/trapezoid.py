"""The trapezoidal rule, with the paper's step and range."""

import math

import attrs
import numpy as np

from bassframe.arrays import Floats, finite_number, floats, whole_number
from bassframe.black import normal_pdf
from bassframe.errors import BassframeError
from bassframe.quadrature.base import MOST_POINTS, Quadrature

_USUAL_POINTS = 97  # where no interval sets the number: about 1e-6 on a fitted marginal
_MOST_SMOOTHNESS = 100  # the paper tries 1 to 3; far more leaves all the weight on one node
_LEAST_POINTS = 49  # fewer shorten the range, past which a steep map still has weight
_BROAD = 1.2  # deviations: a map with no finer feature is nearly straight across the kernel
_LEAST_BROAD_POINTS = 29  # for such a map: a range of 7 deviations, in steps of a half


@attrs.frozen(kw_only=True)
class Trapezoid(Quadrature):
    """The trapezoidal rule on the range that balances truncation against step error.

    With ``points`` = 2N + 1, ``smoothness`` = m and ``epsilon`` = ε, the range is
    ±√(2 m ln(2N + 1) / (1 - ε)). The rule is applied to the standardised variable, so that it
    shrinks with the interval. The paper's own bound on ε stops it shrinking, and loses 1.6% of
    the kernel's mass over one day.

    By default each interval gets as many points as its marginal's sharpest feature needs.
    """

    points: int | None = None
    smoothness: int = 3
    epsilon: float = 0.6

    def __attrs_post_init__(self) -> None:
        if self.points is not None:
            whole_number(self.points, "points", least=3, most=MOST_POINTS)
        whole_number(self.smoothness, "smoothness", least=1, most=_MOST_SMOOTHNESS)
        if not 0 < finite_number(self.epsilon, "epsilon") < 1:
            raise BassframeError(f"epsilon must lie between 0 and 1, not {self.epsilon}.")

    def rule(self) -> tuple[Floats, Floats]:
        points = int(self.points or _USUAL_POINTS)
        reach = math.sqrt(2 * self.smoothness * math.log(points) / (1 - self.epsilon))
        nodes = floats(np.arange(points) * (2 * reach / (points - 1)) - reach)
        weights = normal_pdf(nodes)
        return nodes, weights / weights.sum()

    def resolving(self, width: float) -> "Trapezoid":
        if self.points is not None:
            return self
        least = _LEAST_POINTS if width < _BROAD else _LEAST_BROAD_POINTS
        return attrs.evolve(self, points=min(max(2 * math.ceil(10 / width) + 1, least), 1025))
