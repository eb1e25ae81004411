"""Black prices and their inverse, for a forward of 1 and no discounting.

Strikes are over the forward, prices are over the discounted forward, and ``total_vol`` is the
volatility times the root of the time. Every argument broadcasts.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx, ndtr, ndtri

from bassframe.arrays import Floats, floats

__all__ = ["black_price", "black_vega", "implied_total_vol", "normal_pdf", "otm_price", "otm_vol"]

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_ROOT_HALF = math.sqrt(0.5)
_MOST_STEPS = 8  # Halley's iteration needs three or four from its lower bound


def normal_pdf(scores: ArrayLike) -> Floats:
    """The standard normal density."""
    return floats(np.exp(-0.5 * np.square(floats(scores))) / _ROOT_TWO_PI)


def otm_price(strikes: ArrayLike, total_vol: ArrayLike) -> Floats:
    """The out-of-the-money price: the put below a strike of 1 and the call from there up."""
    strike, vol = floats(strikes), np.maximum(floats(total_vol), 1e-150)
    centre = -np.abs(np.log(strike)) / vol
    near, far = np.minimum(strike, 1.0), np.maximum(strike, 1.0)
    return floats(np.maximum(near * ndtr(centre + vol / 2) - far * ndtr(centre - vol / 2), 0.0))


def black_price(strikes: ArrayLike, total_vol: ArrayLike, is_call: ArrayLike) -> Floats:
    """The price of calls (where ``is_call``) and puts.

    >>> round(float(black_price(1.0, 0.2, True)), 6)
    0.079656
    """
    return otm_price(strikes, total_vol) + _intrinsic(strikes, is_call)


def black_vega(strikes: ArrayLike, total_vol: ArrayLike) -> Floats:
    """The derivative of either price with respect to the total vol."""
    vol = floats(total_vol)
    return normal_pdf(vol / 2 - np.log(floats(strikes)) / vol)


def implied_total_vol(prices: ArrayLike, strikes: ArrayLike, is_call: ArrayLike) -> Floats:
    """The total vol that gives ``prices``; NaN where no positive vol does."""
    return otm_vol(floats(prices) - _intrinsic(strikes, is_call), strikes)


def otm_vol(prices: ArrayLike, strikes: ArrayLike) -> Floats:
    """The inverse of `otm_price`; NaN where no positive vol gives the price.

    Halley's iteration runs on the log price, written with ``erfcx`` so that it holds its
    precision down to the smallest float. It starts from a lower bound that is exact at the money.
    """
    strike = floats(strikes)
    with np.errstate(all="ignore"):
        distance = np.abs(np.log(strike))
        share = floats(prices) / np.minimum(strike, 1.0)
        share = np.where((share > 0) & (share < 1), share, np.nan)
        target = np.log(2 * share)
        vol = _lower_bound(share, distance)
        for _ in range(_MOST_STEPS):
            near = distance / vol - 0.5 * vol
            far = near + vol
            gap = erfcx(_ROOT_HALF * near) - erfcx(_ROOT_HALF * far)
            slope = (2 / _ROOT_TWO_PI) / gap
            newton = (target + 0.5 * near * near - np.log(gap)) / slope
            step = newton / np.maximum(1 + 0.5 * newton * (near * far / vol - slope), 0.3)
            vol = vol + step
            if not np.count_nonzero(np.abs(step) > 2e-5 * vol):
                break
    return floats(vol)


def _lower_bound(share: Floats, distance: Floats) -> Floats:
    growth = np.expm1(distance)
    score = ndtri(share * ((share + growth + 1) / (2 * share + growth)))
    root = np.sqrt(score * score + 2 * distance)
    return floats(np.where(score < 0, 2 * distance / (root - score), score + root))


def _intrinsic(strikes: ArrayLike, is_call: ArrayLike) -> Floats:
    forward_gain = 1.0 - floats(strikes)
    return floats(np.maximum(np.where(is_call, forward_gain, -forward_gain), 0.0))
