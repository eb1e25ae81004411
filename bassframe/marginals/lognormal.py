"""The Black-Scholes marginal."""

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from bassframe.arrays import Floats, floats, positive_number
from bassframe.black import black_price, normal_pdf
from bassframe.marginals.base import Marginal


def _total_vol(value: float) -> float:
    return positive_number(value, "total_vol")


@attrs.frozen
class Lognormal(Marginal):
    """The lognormal law with a mean of 1. ``total_vol`` is the vol times the root of the time.

    >>> round(float(Lognormal(total_vol=0.2).call(1.0)), 6)
    0.079656
    """

    total_vol: float = attrs.field(converter=_total_vol)

    def pdf(self, x: ArrayLike) -> Floats:
        level = floats(x)
        return normal_pdf(self.score(x)) / (np.where(level > 0, level, 1.0) * self.total_vol)

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(ndtr(self.score(x)))

    def sf(self, x: ArrayLike) -> Floats:
        return floats(ndtr(-self.score(x)))

    def score(self, x: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return floats(np.log(np.maximum(floats(x), 0.0)) / self.total_vol + self.total_vol / 2)

    def quantile(self, scores: ArrayLike) -> Floats:
        return floats(np.exp(self.total_vol * (floats(scores) - self.total_vol / 2)))

    def call(self, strikes: ArrayLike) -> Floats:
        return black_price(np.maximum(floats(strikes), 1e-300), self.total_vol, True)

    def put(self, strikes: ArrayLike) -> Floats:
        return black_price(np.maximum(floats(strikes), 1e-300), self.total_vol, False)
