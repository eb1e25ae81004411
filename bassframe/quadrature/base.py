"""The Quadrature interface."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from numpy.typing import ArrayLike

from bassframe.arrays import Floats, floats

MOST_POINTS = 50_000
"""In a rule: three times the most that an interval asks for, and a gigabyte or so to evaluate."""


class Quadrature(ABC):
    """Convolution with the heat kernel, as a rule for expectations of a standard normal.

    The rule must have the normal's first six moments, to about 1e-7.
    """

    @abstractmethod
    def rule(self) -> tuple[Floats, Floats]:
        """Nodes and positive weights with Σ weight g(node) ≈ E[g(Z)]; both one-dimensional."""

    def resolving(self, width: float) -> "Quadrature":
        """The rule to use on an integrand whose finest feature is ``width`` deviations wide.

        Override this to adapt the number of nodes to each interval.
        """
        return self

    def convolve(
        self, function: Callable[[Floats], Floats], points: ArrayLike, variance: float
    ) -> Floats:
        """E[function(point + √variance Z)] at each point. ``function`` takes any shape."""
        nodes, weights = self.rule()
        return floats(function(floats(points)[..., None] + math.sqrt(variance) * nodes) @ weights)
