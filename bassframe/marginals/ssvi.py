"""The SSVI marginal of Gatheral and Jacquier, with its closed-form density."""

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Floats, finite_number, floats, positive_number
from bassframe.errors import BassframeError
from bassframe.marginals.base import Marginal
from bassframe.smile import LawValues, Smile

_TINY, _HUGE = 1e-140, 1e140


@attrs.frozen(kw_only=True)
class SSVI(Marginal):
    """The law of one SSVI smile, refused unless it is free of butterfly arbitrage.

    The total variance at log strike k is θ/2 (1 + ρφk + √((φk + ρ)² + 1 - ρ²)), with θ the
    ``atm_variance``, ρ the ``correlation`` and φ the ``curvature``.
    """

    atm_variance: float
    correlation: float
    curvature: float

    def __attrs_post_init__(self) -> None:
        theta = positive_number(self.atm_variance, "atm_variance")
        phi = positive_number(self.curvature, "curvature")
        tilt = 1 + abs(finite_number(self.correlation, "correlation"))
        if tilt >= 2:
            raise BassframeError(f"correlation must lie between -1 and 1, not {self.correlation}.")
        if theta * phi * tilt >= 4 or theta * phi**2 * tilt > 4:
            raise BassframeError(
                "These SSVI parameters may hold butterfly arbitrage: θφ(1 + |ρ|) and θφ²(1 + |ρ|) "
                "must both be below 4. Lower the curvature."
            )

    @classmethod
    def heston_like(cls, *, atm_variance: float, correlation: float, reversion: float) -> "SSVI":
        """The smile with φ = (1 - (1 - exp(-λθ)) / λθ) / λθ, where λ is ``reversion``."""
        scaled = positive_number(reversion, "reversion") * positive_number(
            atm_variance, "atm_variance"
        )
        curvature = (1 + math.expm1(-scaled) / scaled) / scaled
        return cls(atm_variance=atm_variance, correlation=correlation, curvature=curvature)

    def pdf(self, x: ArrayLike) -> Floats:
        return floats(np.where(floats(x) > 0, self._law(x).pdf, 0.0))

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(np.where(floats(x) > 0, self._law(x).cdf, 0.0))

    def sf(self, x: ArrayLike) -> Floats:
        return floats(np.where(floats(x) > 0, self._law(x).sf, 1.0))

    def call(self, strikes: ArrayLike) -> Floats:
        return self._law(strikes).otm_price + np.maximum(1 - floats(strikes), 0.0)

    def put(self, strikes: ArrayLike) -> Floats:
        return self._law(strikes).otm_price + np.maximum(floats(strikes) - 1, 0.0)

    def _law(self, x: ArrayLike) -> LawValues:
        smile = Smile.in_log_strike(time=1.0, lower=_TINY, upper=_HUGE, curve=self._total_vol)
        return smile.law(np.clip(floats(x), _TINY, _HUGE))

    def _total_vol(self, logs: Floats) -> tuple[Floats, Floats, Floats]:
        half, rho, phi = self.atm_variance / 2, self.correlation, self.curvature
        root = np.sqrt((phi * logs + rho) ** 2 + 1 - rho**2)
        vol = np.sqrt(half * (1 + rho * phi * logs + root))
        slope = half * phi * (rho + (phi * logs + rho) / root) / (2 * vol)
        return vol, slope, (half * phi**2 * (1 - rho**2) / (2 * root**3) - slope**2) / vol
