"""A zero curve from rates of very different precision, by a robust Whittaker smoother.

It minimises Σ (miss / error)² + Σ (change of rate)² / (wander² × change of maturity).
"""

import numpy as np
from scipy.linalg import solve_banded

from bassframe.arrays import Floats, floats

_WANDER = 0.007  # How far a zero rate is expected to move over a year of maturity.
_PRIOR_RATE, _PRIOR_ERROR = 0.02, 0.04  # decides only where the quotes say nothing
_SHORT = 0.5  # years, below which a bias grows: it is one of price, spread over less time
_RATE_RANGE = (-0.5, 1.5)  # a rate outside is a bad pair of quotes


def smooth_rates(times: Floats, rates: Floats, errors: Floats, bias: float = 0.0) -> Floats:
    """The likeliest zero rates, if they follow a random walk in maturity.

    A precise rate is kept. A noisy one, as parity gives over a few days, takes the level of its
    neighbours, and so does a missing one (NaN). A rate far from the rest loses its weight.
    With a further error of ``bias`` in every rate, the walk is taken about the curve's trend in the
    root of time, which would otherwise be flattened.
    """
    if bias and times.size > 1:
        plain = smooth_rates(times, rates, errors)
        errors = np.hypot(errors, bias * np.maximum(_SHORT / times, 1))
        roots = np.sqrt(times) - np.sqrt(times).mean()
        weights = 1 / np.clip(np.nan_to_num(errors, nan=1.0), bias, 1.0)
        slope = np.polyfit(roots, plain, 1, w=weights)[0]
        return floats(slope * roots + smooth_rates(times, rates - slope * roots, errors))
    known = np.isfinite(rates) & np.isfinite(errors)
    known &= (rates > _RATE_RANGE[0]) & (rates < _RATE_RANGE[1])
    rates = np.where(known, rates, 0.0)
    precision = np.where(known, np.maximum(errors, 1e-11), np.inf) ** -2.0
    ties = 1 / (_WANDER**2 * np.diff(times))
    prior = _PRIOR_ERROR**-2 / times.size
    weights = precision
    for _ in range(5):
        diagonal = weights + prior + np.r_[ties, 0.0] + np.r_[0.0, ties]
        bands = np.array([np.r_[0.0, -ties], diagonal, np.r_[-ties, 0.0]])
        smooth = solve_banded((1, 1), bands, weights * rates + prior * _PRIOR_RATE)
        weights = precision / (1 + precision * (smooth - rates) ** 2 / 4)
    return floats(smooth)
