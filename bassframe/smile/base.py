"""The SmileFitter interface, and the smile that it returns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

from bassframe.arrays import Floats, floats
from bassframe.black import normal_pdf, otm_price
from bassframe.errors import BassframeError
from bassframe.market import SmileQuotes

Curve = Callable[[Floats], tuple[Floats, Floats, Floats]]


@attrs.frozen(eq=False, kw_only=True)
class Smile:
    """One expiry's implied vol between the strikes ``lower`` and ``upper``, over the forward.

    ``curve(strikes)`` gives the annualised vol and its first two derivatives in the strike, which
    must be true derivatives of one another. The law that the smile implies is derived here. It
    may hold arbitrage, which the calibration then repairs and reports.
    """

    time: float
    lower: float
    upper: float
    curve: Curve = attrs.field(repr=False)

    def __attrs_post_init__(self) -> None:
        if not (0 < self.lower < self.upper < math.inf and self.time > 0):
            raise BassframeError(
                f"A Smile needs time > 0 and 0 < lower < upper, not time {self.time}, "
                f"lower {self.lower} and upper {self.upper}."
            )

    @classmethod
    def in_log_strike(cls, *, time: float, lower: float, upper: float, curve: Curve) -> "Smile":
        """A smile from a ``curve`` that takes log strikes and gives derivatives in them."""
        return cls(time=time, lower=lower, upper=upper, curve=_InLogStrike(curve))

    @classmethod
    def through(cls, *, time: float, strikes: ArrayLike, vols: ArrayLike) -> "Smile":
        """The cubic spline, in log strike, through ``vols`` at ascending ``strikes``."""
        knots = floats(strikes)
        spline = CubicSpline(np.log(knots), floats(vols))
        return cls.in_log_strike(
            time=time,
            lower=float(knots[0]),
            upper=float(knots[-1]),
            curve=lambda k: (spline(k), spline(k, 1), spline(k, 2)),
        )

    def vol(self, strikes: ArrayLike) -> Floats:
        """The annualised implied vol."""
        # A copy, because some of scipy's splines refuse the read-only arrays that quotes hold.
        return floats(self.curve(np.array(strikes, dtype=np.float64))[0])

    def law(self, strikes: ArrayLike) -> "LawValues":
        """The density, both tail probabilities and the out-of-the-money price."""
        strike = np.array(strikes, dtype=np.float64)
        vol, d2, skew, shape = density_terms(self, strike)
        height = normal_pdf(d2)
        return LawValues(
            pdf=height * shape / (strike * vol),
            cdf=ndtr(-d2) + height * skew,
            sf=ndtr(d2) - height * skew,
            otm_price=otm_price(strike, vol),
        )


def density_terms(smile: Smile, strikes: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The total vol, Black's d₂, the vol's slope in log strike, and Durrleman's g.

    g is the density over the lognormal one at the strike's own vol.
    """
    root = math.sqrt(smile.time)
    vol, slope, bend = (root * floats(part) for part in smile.curve(strikes))
    d2 = -np.log(strikes) / vol - vol / 2
    d1, skew = d2 + vol, strikes * slope
    return vol, d2, skew, 1 + 2 * d1 * skew + d1 * d2 * skew**2 + strikes**2 * vol * bend


@attrs.frozen(eq=False, kw_only=True)
class LawValues:
    """A law of spot over forward, evaluated at some strikes."""

    pdf: Floats
    cdf: Floats
    sf: Floats
    otm_price: Floats


@attrs.frozen
class _InLogStrike:
    curve: Curve

    def __call__(self, strikes: Floats) -> tuple[Floats, Floats, Floats]:
        vol, slope, bend = self.curve(np.log(strikes))
        return vol, slope / strikes, (bend - slope) / strikes**2


class SmileFitter(ABC):
    """Turns one expiry's quotes into a smile with two strike derivatives.

    The smile spans the quoted strikes, and its derivatives are true ones. It may hold arbitrage:
    the calibration then moves it to the nearest valid law, and reports that. A `BassframeError`
    drops the expiry, with its message in the report.
    """

    @abstractmethod
    def fit(self, quotes: SmileQuotes) -> Smile:
        """The smile over the quoted range. Raise `BassframeError` if the quotes allow none."""

    def fit_surface(self, surface: Sequence[SmileQuotes]) -> Sequence[Smile | BassframeError]:
        """One smile for each expiry, or the error for which that expiry is to be dropped.

        Override this to tie expiries together.
        """
        smiles: list[Smile | BassframeError] = []
        for quotes in surface:
            try:
                smiles.append(self.fit(quotes))
            except BassframeError as error:
                smiles.append(error)
        return smiles
