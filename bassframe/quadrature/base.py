"""The Quadrature interface."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from numpy.typing import ArrayLike

from bassframe.arrays import Floats, floats


class Quadrature(ABC):
    """Convolution with the heat kernel, as a rule for expectations of a standard normal."""

    @abstractmethod
    def rule(self) -> tuple[Floats, Floats]:
        """Nodes and positive weights with Σ weight g(node) ≈ E[g(Z)]; both one-dimensional."""

    def convolve(
        self, function: Callable[[Floats], Floats], points: ArrayLike, variance: float
    ) -> Floats:
        """E[function(point + √variance Z)] at each point. ``function`` takes any shape."""
        nodes, weights = self.rule()
        return floats(function(floats(points)[..., None] + math.sqrt(variance) * nodes) @ weights)
