"""A tail that is a mixture of lognormals: its price is Σ λ Black(strike, μ, v)."""

import attrs
import numpy as np
from scipy.special import log_ndtr, ndtr

from bassframe.arrays import Floats, floats
from bassframe.black import normal_pdf
from bassframe.tails.base import Rung, Tail


@attrs.frozen(kw_only=True)
class MixtureTail(Tail):
    """Lognormals with ``weights`` (the paper's λ), ``log_means`` (μ) and ``total_vols`` (v).

    ``sign`` is -1 for a lower tail and 1 for an upper one. Prices are worked out in logs, because
    a wide component's own mean (η) can overflow.
    """

    sign: float
    weights: tuple[float, ...]
    log_means: tuple[float, ...]
    total_vols: tuple[float, ...]
    reached: Rung = "exact"

    @property
    def rung(self) -> Rung:
        return self.reached

    def pdf(self, strikes: Floats) -> Floats:
        heights = normal_pdf(self._distances(strikes)) / floats(self.total_vols)
        return floats(heights @ floats(self.weights) / strikes)

    def mass(self, strikes: Floats) -> Floats:
        return floats(ndtr(-self._distances(strikes)) @ floats(self.weights))

    def price(self, strikes: Floats) -> Floats:
        distances, vols = self._distances(strikes), floats(self.total_vols)
        log_shares = floats(self.log_means) + vols**2 / 2 + log_ndtr(self.sign * vols - distances)
        prices = self.sign * (np.exp(log_shares) - floats(strikes)[..., None] * ndtr(-distances))
        return floats(np.maximum(prices, 0.0) @ floats(self.weights))

    def _distances(self, strikes: Floats) -> Floats:
        """How many deviations outward each strike lies, with the components on a last axis."""
        logs = np.log(strikes)[..., None]
        return floats(self.sign * (logs - floats(self.log_means)) / floats(self.total_vols))
