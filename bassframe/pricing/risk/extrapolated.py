"""Risk to a smile past the quotes, as risk to the last quoted smile, which that smile follows.

A value holds options on X at a time t past the last expiry T. These functions are the adjoints of
the two rules of extrapolation: they give the options at T that move in the same way.
"""

import math
from typing import NamedTuple

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.black import black_vega
from bassframe.calibration.extrapolation import HOLD
from bassframe.marginals.quantiles import SCORE_RANGE
from bassframe.model import BassModel
from bassframe.model.interval import Interval
from bassframe.pricing.grid import REACH, SpatialGrid

_CELL = 0.1  # of the last total vol, between the strikes on the coarser grid
_MOST_CELLS = 1_000  # on each side of the forward, where a fat wing reaches very far
_LEAST_VEGA = 1e-100  # further out, the last smile's prices have no digits left


class Followed(NamedTuple):
    """The ``holdings`` of options at ``levels`` of X on the last quoted expiry, in rows.

    ``ageing`` is what else the value gains as W's variance passes, since the extension then grows
    beside the quotes.
    """

    levels: Floats
    holdings: Floats
    ageing: Floats


def followed(
    model: BassModel, later: Interval, levels: Floats, holdings: Floats, fineness: int
) -> Followed:
    """``holdings`` of options at ``levels``, on the end of a ``later`` interval, moved back."""
    last = model.intervals[model.last_quoted]
    if model.extrapolation == HOLD:
        return _held(last, later, levels, holdings)
    return _faded(last, later, levels, holdings, fineness)


def _held(last: Interval, later: Interval, levels: Floats, holdings: Floats) -> Followed:
    """At each strike, the later total vol is the last one times a constant."""
    with np.errstate(all="ignore"):
        vols = last.marginal.implied_total_vol(levels)
        stretch = math.sqrt(last.variance(0.0, later.end) / last.variance(0.0, last.end))
        own, vegas = black_vega(levels, vols), black_vega(levels, stretch * vols) * stretch
        known = own > _LEAST_VEGA
        ratios, by_log = np.where(known, vegas / own, 0.0), np.where(known, vegas * vols, 0.0)
    ageing = (
        (holdings * by_log).sum(axis=1) * (1 - stretch**-2) / (2 * last.variance(0.0, last.end))
    )
    return Followed(levels, holdings * ratios, ageing)


def _faded(
    last: Interval, later: Interval, levels: Floats, holdings: Floats, fineness: int
) -> Followed:
    """The later X is the last one times a lognormal L, so its call at K is E[L C(K / L)].

    The variance of ln L follows the last vol at the money, which adds a holding at that strike.
    """
    vol = float(last.marginal.implied_total_vol(1.0))
    variance = vol**2 * last.variance(last.end, later.end) / last.variance(0.0, last.end)
    reach = np.abs(last.marginal.curve([-SCORE_RANGE, SCORE_RANGE])).max() + REACH * variance**0.5
    cell = max(_CELL * vol, reach / _MOST_CELLS) / fineness
    half = math.ceil(reach / cell)
    grid = SpatialGrid(-half * cell, cell, 2 * half + 1, 0.0)
    masses = holdings @ grid.interpolation(np.log(levels) - variance / 2)
    masses = np.array(grid.expected(floats(masses), variance, padded=False))
    by_log_variance = (holdings * (levels**2 * later.marginal.pdf(levels))).sum(1) * variance / 2
    masses[:, half] += 2 * by_log_variance / (vol * float(black_vega(1.0, vol)))
    return Followed(np.exp(grid.levels), masses, by_log_variance / last.variance(0.0, last.end))
