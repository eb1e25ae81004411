"""Breeden and Litzenberger (1978): the density is ∂²C/∂K², here by finite differences."""

import math

import attrs
import numpy as np
from scipy.interpolate import BPoly

from bassframe.arrays import Floats, floats
from bassframe.black import normal_pdf, otm_price
from bassframe.errors import BassframeError
from bassframe.market import SmileQuotes
from bassframe.smile.base import Smile, SmileFitter


@attrs.frozen
class BreedenLitzenberger(SmileFitter):
    """Finite differences of mid prices, with no smoothing: the paper's point of comparison.

    At each quoted strike the smile has the quoted price, and the probability and density that
    three-point differences of prices give. Noise in the quotes is magnified in the density, and
    the calibration repairs what arbitrage that leaves.
    """

    def fit(self, quotes: SmileQuotes) -> Smile:
        strikes, vols = quotes.strikes, quotes.total_vols
        if strikes.size < 3:
            raise BassframeError(f"too few quotes: a smile needs 3 strikes, not {strikes.size}.")
        slope, bend = _smile_derivatives(strikes, vols)
        knots = np.stack([vols, slope, bend], axis=1) / math.sqrt(quotes.time)
        spline = BPoly.from_derivatives(strikes.copy(), knots)  # scipy 1.11 needs it writable
        return Smile(
            time=quotes.time,
            lower=float(strikes[0]),
            upper=float(strikes[-1]),
            curve=lambda k: (spline(k), spline(k, 1), spline(k, 2)),
        )


def _smile_derivatives(strikes: Floats, vols: Floats) -> tuple[Floats, Floats]:
    """The total vol's two strike derivatives that reproduce the differences of prices."""
    centre, vol = strikes[1:-1], vols[1:-1]
    sides = np.stack([strikes[:-2], strikes[2:]])
    gaps = sides - centre
    slope, bend = _parabola(gaps, np.stack([vols[:-2], vols[2:]]) - vol)
    first, last = slope[0] + bend[0] * gaps[0, 0], slope[-1] + bend[-1] * gaps[1, -1]
    # Only the price over Black's at the centre's vol is differenced, so a flat smile is exact.
    excess = otm_price(sides, np.stack([vols[:-2], vols[2:]])) - otm_price(sides, vol)
    d2 = -np.log(centre) / vol - vol / 2
    d1 = d2 + vol
    skew, curve = _parabola(gaps, excess / np.maximum(normal_pdf(d2), 1e-300))
    price_bend = (curve * centre * vol - 2 * d1 * skew - d1 * d2 * skew**2) / (centre**2 * vol)
    # Prices cannot be differenced at the ends or across wide gaps: there, the vols are.
    close = np.abs(gaps).max(axis=0) * (1 + np.abs(d2)) < 1.5 * centre * vol
    return (
        np.concatenate([[first], np.where(close, skew / centre, slope), [last]]),
        np.concatenate([bend[:1], np.where(close, price_bend, bend), bend[-1:]]),
    )


def _parabola(gaps: Floats, rises: Floats) -> tuple[Floats, Floats]:
    """Two derivatives, at the origin, of the parabola through it and a point on either side."""
    secants = rises / gaps
    bend = 2 * (secants[1] - secants[0]) / (gaps[1] - gaps[0])
    return floats(secants[1] - bend * gaps[1] / 2), floats(bend)
