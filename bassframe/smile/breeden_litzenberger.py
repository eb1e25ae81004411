"""The textbook density: finite differences of prices."""

import math

import attrs
import numpy as np
from scipy.interpolate import BPoly
from scipy.special import ndtr

from bassframe.arrays import Floats, floats
from bassframe.black import black_price, normal_pdf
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
        spline = BPoly.from_derivatives(strikes, knots)
        return Smile(
            time=quotes.time,
            lower=float(strikes[0]),
            upper=float(strikes[-1]),
            curve=lambda k: (spline(k), spline(k, 1), spline(k, 2)),
        )


def _smile_derivatives(strikes: Floats, vols: Floats) -> tuple[Floats, Floats]:
    """The total vol's two strike derivatives that reproduce the differences of prices."""
    is_call = strikes >= 1
    put_slope, put_bend = _differences(strikes, black_price(strikes, vols, False))
    call_slope, call_bend = _differences(strikes, black_price(strikes, vols, True))
    d2 = -np.log(strikes) / vols - vols / 2
    d1, height = d2 + vols, np.maximum(normal_pdf(d2), 1e-300)
    excess = np.where(is_call, call_slope + ndtr(d2), put_slope - ndtr(-d2))
    skew = excess / height
    shape = np.where(is_call, call_bend, put_bend) * strikes * vols / height
    bend = (shape - 1 - 2 * d1 * skew - d1 * d2 * skew**2) / (strikes**2 * vols)
    # Differences fail at the ends and across wide gaps: there, difference the vols themselves.
    plain_slope, plain_bend = _differences(strikes, vols)
    gaps = np.abs(np.diff(d2))
    trusted = np.concatenate(
        [[False], np.maximum(gaps[1:], gaps[:-1]) * (1 + np.abs(d2[1:-1])) < 1.5, [False]]
    )
    return np.where(trusted, skew / strikes, plain_slope), np.where(trusted, bend, plain_bend)


def _differences(strikes: Floats, values: Floats) -> tuple[Floats, Floats]:
    bend = 2 * np.diff(np.diff(values) / np.diff(strikes)) / (strikes[2:] - strikes[:-2])
    return floats(np.gradient(values, strikes, edge_order=2)), floats(np.pad(bend, 1, mode="edge"))
