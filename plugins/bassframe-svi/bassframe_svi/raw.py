"""One SVI curve, and its test for butterfly arbitrage."""

import math

import attrs
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@attrs.frozen(kw_only=True)
class RawSVI:
    """The total variance w(k) = a + b (rho (k - m) + √((k - m)² + sigma²)) at log strike k."""

    a: float
    b: float
    rho: float
    m: float
    sigma: float

    @classmethod
    def from_wings(
        cls, *, least: float, left: float, right: float, m: float, sigma: float
    ) -> "RawSVI":
        """The curve whose minimum is ``least``, and whose wings rise at these positive slopes."""
        a = least - sigma * math.sqrt(left * right)
        return cls(a=a, b=(left + right) / 2, rho=(right - left) / (right + left), m=m, sigma=sigma)

    def variance(self, logs: Floats) -> tuple[Floats, Floats, Floats]:
        """w and its first two derivatives."""
        shifted = logs - self.m
        root = np.hypot(shifted, self.sigma)
        return (
            self.a + self.b * (self.rho * shifted + root),
            self.b * (self.rho + shifted / root),
            self.b * self.sigma**2 / root**3,
        )

    def density_ratio(self, logs: Floats) -> Floats:
        """Durrleman's g: the density over Black's at the same vol. Below zero is arbitrage."""
        w, slope, bend = self.variance(logs)
        return (1 - logs * slope / (2 * w)) ** 2 - slope**2 * (1 / w + 0.25) / 4 + bend / 2

    def probe(self, points: int, reach: float) -> Floats:
        """Log strikes that crowd at the vertex, and go out to sinh(``reach``) of its widths."""
        return self.m + self.sigma * np.sinh(np.linspace(-reach, reach, points))

    def flattened(self, share: float) -> "RawSVI":
        """The curve moved this ``share`` of the way to a flat one, keeping its value at k = 0."""
        level = float(self.variance(np.zeros(1))[0][0])
        return attrs.evolve(self, a=self.a + share * (level - self.a), b=(1 - share) * self.b)
