"""The forward and rate of an expiry that has no put and call at one strike.

Far in the money, a price is nearly the discounted intrinsic value, and across the money puts and
calls lie on one smile. Fitting a plain smile (SSVI) together with the forward draws on both.
"""

import attrs
import numpy as np
from scipy.optimize import least_squares

from bassframe.arrays import Bools, Floats, floats
from bassframe.black import black_price, otm_price
from bassframe.market.quote_table import QuoteTable

_FEWEST_QUOTES, _MOST_QUOTES = 7, 60  # to fit five parameters; more only cost time
_SMILE_ERROR = 0.05  # Of a time value: a three-parameter smile only approximates the market's.


@attrs.frozen
class ShapeFit:
    """An expiry's forward and zero rate, with standard errors (the forward's is relative)."""

    forward: float = np.nan
    forward_error: float = np.inf
    rate: float = np.nan
    rate_error: float = np.inf


def fit_shape(quotes: QuoteTable, expiry: int, *, rate: float, forward: float) -> ShapeFit:
    """Fit whichever of ``rate`` and ``forward`` is NaN."""
    index = quotes.live_in(expiry)
    if index.size < _FEWEST_QUOTES:
        return ShapeFit()
    smile_error = _SMILE_ERROR
    handovers = np.flatnonzero(np.diff(quotes.rights[index]) > 0)
    if handovers.size == 1 and not np.isnan(rate):
        # Where puts give way to calls, the forward is the one that joins the two smoothly.
        start = max(min(handovers[0] - 4, index.size - 10), 0)
        index, smile_error = index[start : start + 10], _SMILE_ERROR / 10
    index = index[np.unique(np.linspace(0, index.size - 1, _MOST_QUOTES).round().astype(int))]
    strikes, mids, is_call = quotes.strikes[index], quotes.mids[index], quotes.rights[index] > 0
    spreads = np.nan_to_num(quotes.asks[index] - quotes.bids[index]) / 2
    time = float(quotes.times[expiry])
    centre, vol = _start(strikes, mids, is_call)
    # Log forward, log discount, log total vol, skew and log curvature.
    values = floats([np.log(forward / centre), -rate * time, np.log(vol), -0.4, 0.0])
    free = np.r_[np.isnan(values[:2]), True, True, True]
    values = np.nan_to_num(values)
    bounds = np.array([1.0, 0.3 * time + 1e-3, 4.0, 3.0, 6.0])

    def smile(trial: Floats) -> tuple[Floats, Floats, float]:
        values[free] = trial
        moneyness = strikes / (centre * np.exp(values[0]))
        level, skew = np.exp(values[2]), np.tanh(values[3])
        x = np.log(moneyness) * np.exp(values[4]) / level
        vols = level * np.sqrt((1 + skew * x + np.sqrt((x + skew) ** 2 + 1 - skew**2)) / 2)
        return moneyness, vols, centre * np.exp(values[0] + values[1])

    def misses(trial: Floats, noise: Floats) -> Floats:
        moneyness, vols, unit = smile(trial)
        return floats((unit * black_price(moneyness, vols, is_call) - mids) / noise)

    middle = np.array([0.0, 0.0, np.log(vol), 0.0, 0.0])
    limits = ((middle - bounds)[free], (middle + bounds)[free])
    for floor in (1e-2, 2e-4):
        moneyness, vols, unit = smile(values[free])
        noise = spreads / 2 + unit * (smile_error * otm_price(moneyness, vols) + floor * vol)
        fit = least_squares(
            misses, values[free], bounds=limits, args=(noise,), loss="soft_l1", max_nfev=40
        )
        values[free] = fit.x
    errors = np.zeros(values.size)
    information = fit.jac.T @ fit.jac + np.diag(bounds[free] ** -2.0)
    scatter = max(float(np.sqrt(np.mean(fit.fun**2))), 0.1)
    errors[free] = 2 * scatter * np.sqrt(np.abs(np.diag(np.linalg.pinv(information))))
    return ShapeFit(centre * np.exp(values[0]), errors[0], -values[1] / time, errors[1] / time)


def _start(strikes: Floats, mids: Floats, is_call: Bools) -> tuple[float, float]:
    """A rough forward and total vol."""
    bounds = strikes + np.where(is_call, mids, -mids)
    above = np.quantile(bounds[is_call], 0.1) if is_call.any() else None
    below = np.quantile(bounds[~is_call], 0.9) if not is_call.all() else None
    centre = max(float(np.mean([b for b in (above, below) if b is not None])), strikes[0] / 2)
    nearest = np.argmin(np.abs(strikes - centre))
    return centre, float(np.clip(2.5 * mids[nearest] / centre, 1e-3, 3.0))
