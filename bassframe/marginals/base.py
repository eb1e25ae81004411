"""The Marginal interface."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from bassframe.arrays import Floats, floats
from bassframe.black import normal_pdf, otm_vol
from bassframe.marginals.quantiles import QuantileTable, sample_quantiles
from bassframe.scores import normal_score

_LOG_LADDER = np.sinh(np.linspace(-1, 1, 97) * np.arcsinh(300 / 1e-3)) * 1e-3


class Marginal(ABC):
    """The law of X = spot / forward at one date: positive, continuous, with a mean of 1.

    Implement `pdf`, `cdf` and `sf`. Quantiles and prices are inherited, and you may override
    them where you have a closed form. Every method takes an array of any shape and returns that
    shape. Prices are undiscounted and in units of the forward.
    """

    @abstractmethod
    def pdf(self, x: ArrayLike) -> Floats:
        """The density at ``x``."""

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Floats:
        """P(X <= x), with full relative precision in the lower tail."""

    @abstractmethod
    def sf(self, x: ArrayLike) -> Floats:
        """P(X > x), with full relative precision in the upper tail, so not ``1 - cdf``."""

    def ppf(self, probability: ArrayLike) -> Floats:
        """The inverse of `cdf`."""
        return self.quantile(ndtri(floats(probability)))

    def isf(self, probability: ArrayLike) -> Floats:
        """The inverse of `sf`."""
        return self.quantile(-ndtri(floats(probability)))

    def score(self, x: ArrayLike) -> Floats:
        """The normal score of ``x``: the z for which Φ(z) = cdf(x)."""
        return normal_score(self.cdf(x), self.sf(x))

    def quantile(self, scores: ArrayLike) -> Floats:
        """The inverse of `score`, by Newton's method inside a bracket."""
        wanted = floats(scores)
        target = np.where(np.isfinite(wanted), wanted, 0.0).ravel()
        with np.errstate(all="ignore"):
            found = np.exp(self._log_quantile(target)).reshape(wanted.shape)
            return floats(np.where(np.isfinite(wanted), found, np.exp(wanted)))

    def call(self, strikes: ArrayLike) -> Floats:
        """E[(X - strike)+]."""
        return self._integrals().call(floats(strikes))

    def put(self, strikes: ArrayLike) -> Floats:
        """E[(strike - X)+]."""
        return self._integrals().put(floats(strikes))

    def otm_price(self, strikes: ArrayLike) -> Floats:
        """The put below a strike of 1, and the call from there up."""
        return floats(np.where(floats(strikes) < 1, self.put(strikes), self.call(strikes)))

    def implied_total_vol(self, strikes: ArrayLike) -> Floats:
        """The Black vol times the root of the time."""
        return otm_vol(self.otm_price(strikes), strikes)

    def _integrals(self) -> QuantileTable:
        return QuantileTable(*sample_quantiles(self.quantile))

    def _log_quantile(self, target: Floats) -> Floats:
        ladder = self.score(np.exp(_LOG_LADDER))
        ladder = np.where(np.isnan(ladder), np.copysign(np.inf, _LOG_LADDER), ladder)
        # Far tails can be rounding noise, so make the ladder monotone outward from its middle.
        middle = _LOG_LADDER.size // 2
        ladder[middle:] = np.maximum.accumulate(ladder[middle:])
        ladder[middle::-1] = np.minimum.accumulate(ladder[middle::-1])
        rung = np.clip(np.searchsorted(ladder, target), 1, ladder.size - 1)
        low, high = _LOG_LADDER[rung - 1], _LOG_LADDER[rung]
        root = (low + high) / 2
        live = np.arange(target.size)
        for _ in range(60):
            at = root[live]
            x = np.exp(at)
            score = self.score(x)
            miss = score - target[live]
            too_high = np.where(np.isnan(miss), at > 0, miss > 0)
            high[live[too_high]], low[live[~too_high]] = at[too_high], at[~too_high]
            newton = at - miss * normal_pdf(score) / (x * self.pdf(x))
            inside = (newton >= low[live]) & (newton <= high[live])
            root[live] = np.where(inside, newton, (low[live] + high[live]) / 2)
            live = live[~(inside & (np.abs(miss) < 1e-7)) & (high[live] - low[live] > 1e-14)]
            if not live.size:
                break
        return floats(root)
