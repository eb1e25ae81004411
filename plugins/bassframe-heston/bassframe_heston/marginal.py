"""The law of spot over forward in Heston's model."""

import functools
import math
from collections.abc import Callable
from numbers import Real

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expm1, log1p

import bassframe as bf
from bassframe_heston.inversion import Complexes, Floats, Inversion

_FURTHEST = 1e150
_LEAST_MOMENT = 1e-3  # the contours need this much room outside the orders 0 to 1


@attrs.frozen(kw_only=True)
class Heston(bf.Marginal):
    """Heston's stochastic-volatility law at one time, by Fourier inversion.

    dX = X √v dW and dv = κ (θ - v) dt + ξ √v dB. ``variance`` is v today, ``reversion`` κ,
    ``long_variance`` θ, ``vol_of_vol`` ξ, and ``correlation`` that of W and B. ``time`` is years.
    """

    time: float
    variance: float
    reversion: float
    long_variance: float
    vol_of_vol: float
    correlation: float

    def __attrs_post_init__(self) -> None:
        for name, value in attrs.asdict(self).items():
            low, high = (-1, 1) if name == "correlation" else (0, math.inf)
            if not (isinstance(value, Real) and low < float(value) < high):
                raise bf.BassframeError(f"{name} must lie between {low} and {high}, not {value!r}.")
        for order in (-_LEAST_MOMENT, 1 + _LEAST_MOMENT):
            if self._explosion_time(order) <= self.time:
                raise bf.BassframeError(
                    f"At {self.time:g} years this Heston law's moment of order {order:g} is "
                    "infinite, and its tail is too heavy to invert. Lower vol_of_vol or the time."
                )

    def pdf(self, x: ArrayLike) -> Floats:
        lower, upper = (functools.partial(each, with_poles=False) for each in self._probabilities)
        return np.maximum(_by_side(x, lower, upper) / _clipped(x), 0.0) * (np.asarray(x) > 0)

    def cdf(self, x: ArrayLike) -> Floats:
        beyond = self._mass_beyond(x)
        return np.where(np.asarray(x) < 1, beyond, 1 - beyond)

    def sf(self, x: ArrayLike) -> Floats:
        beyond = self._mass_beyond(x)
        return np.where(np.asarray(x) < 1, 1 - beyond, beyond)

    def otm_price(self, strikes: ArrayLike) -> Floats:
        return np.maximum(_clipped(strikes) * _by_side(strikes, *self._prices), 0.0)

    def call(self, strikes: ArrayLike) -> Floats:
        return np.asarray(self.otm_price(strikes) + np.maximum(1 - np.asarray(strikes), 0.0))

    def put(self, strikes: ArrayLike) -> Floats:
        return np.asarray(self.otm_price(strikes) + np.maximum(np.asarray(strikes) - 1, 0.0))

    def _mass_beyond(self, x: ArrayLike) -> Floats:
        return np.abs(_by_side(x, *self._probabilities)) * (np.asarray(x) > 0)

    @functools.cached_property
    def _probabilities(self) -> tuple[Inversion, Inversion]:
        return self._inversions(poles=(0.0,))

    @functools.cached_property
    def _prices(self) -> tuple[Inversion, Inversion]:
        return self._inversions(poles=(0.0, 1.0))

    def _inversions(self, poles: tuple[float, ...]) -> tuple[Inversion, Inversion]:
        size = (self.variance + self.reversion * self.long_variance * self.time) / self.vol_of_vol
        asymptote = size * complex(-self.correlation, math.sqrt(1 - self.correlation**2))
        between = functools.partial(
            Inversion.between, log_moment=self._log_moment, poles=poles, asymptote=asymptote
        )
        return between(poles[0], self._explosion(-1.0)), between(poles[-1], self._explosion(1.0))

    def _log_moment(self, z: Complexes) -> Complexes:
        """ln E[X^z] along each row of ``z``, which starts at the real axis."""
        square, product = self.vol_of_vol**2, z * (z - 1)
        drift = self.reversion - self.correlation * self.vol_of_vol * z
        root = np.sqrt(drift**2 - square * product)
        # Two forms of (drift - root) / ξ². Each cancels where the other does not.
        with np.errstate(divide="ignore", invalid="ignore"):
            limit = np.where(drift.real > 0, product / (drift + root), (drift - root) / square)
        growth = -expm1(-root * self.time) / (2 * root)
        excess = square * limit * growth
        log = log1p(excess)
        log = log.real + 1j * np.unwrap(log.imag, axis=-1)
        mean_part = self.reversion * self.long_variance * (limit * self.time - 2 * log / square)
        return np.asarray(mean_part + self.variance * product * growth / (1 + excess))

    def _explosion(self, sign: float) -> float:
        """The order, above 1 or below 0, from which the moments of X are infinite."""
        start, low, high = max(sign, 0.0), math.log(_LEAST_MOMENT), 18.0
        for _ in range(60):
            middle = (low + high) / 2
            finite = self._explosion_time(start + sign * math.exp(middle)) > self.time
            low, high = (middle, high) if finite else (low, middle)
        return start + sign * math.exp(low)

    def _explosion_time(self, order: float) -> float:
        push = self.correlation * self.vol_of_vol * order - self.reversion
        discriminant = push**2 - self.vol_of_vol**2 * order * (order - 1)
        root = math.sqrt(abs(discriminant))
        if discriminant < 0:
            return 2 * math.atan2(root, push) / root
        if push <= root:
            return math.inf
        return 2 * math.atanh(root / push) / root if root else 2 / push


def _clipped(x: ArrayLike) -> Floats:
    return np.asarray(np.clip(np.asarray(x, dtype=float), 1 / _FURTHEST, _FURTHEST))


def _by_side(
    x: ArrayLike, lower: Callable[[Floats], Floats], upper: Callable[[Floats], Floats]
) -> Floats:
    logs = np.log(_clipped(x)).ravel()
    below, values = logs < 0, np.empty(logs.size)
    values[below], values[~below] = lower(logs[below]), upper(logs[~below])
    return values.reshape(np.shape(x))
