"""Following quotes more closely than a regression does, where nothing shows them to be noisy.

A window of a few quotes cannot tell a smile's shape from noise, so it flattens sparse marks. The
evidence for noise is arbitrage, a second mode, and the likelihood of a smoothing spline.
"""

import functools
from collections.abc import Iterable

import attrs
import numpy as np

from bassframe.arrays import Bools, Floats
from bassframe.black import normal_pdf
from bassframe.cubic import cubic_misses
from bassframe.market import SmileQuotes
from bassframe.smile.base import Smile, density_terms
from bassframe.smile.smoothing_spline import Spline, SplineFamily
from bassframe.smile.tolerance import ROUNDING, half_spreads, is_two_sided

_SPARSE = 15  # strikes: so few marks may mean any shape, while more show their noise as modes
_DENSE = 30  # strikes, from which a look at neighbours finds noise more cheaply than a spline
_MOST_STRIKES = 150  # past it a regression's narrowest window follows marks as well
_LEAST_JUDGED = 12  # strikes: fewer can look smooth by chance
_EVIDENCE = 5.0  # of deviance, for noise in two-sided quotes: about a 1% test
_INSIDE = 0.8  # of a half-spread, which leaves the rest to the repair
_MISSHAPEN = 0.4  # of the quotes: a regression outside more has missed a shape, not an outlier
_LEAST_SHAPE = 0.06  # of the lognormal density: a thinner one would not survive a bump in vol
_MENDED_SHAPE = 0.2  # what marks that had to give way are loosened to: less makes grids very fine
_MOST_LOOSENED = 0.2  # of the marks: where more hold arbitrage, all are noisy
_MOST_NOISE = 6e-4  # of vol: mids with an arbitrage and more noise than this are no marks
_WORST_ROUNDING = 5e-5  # of vol: the most that marking to a basis point can move every mark
_MOST_ROUNDS = 60  # of loosening, each of which doubles a mark's noise
_POINTS_A_GAP = 6  # between strikes, at which the density is looked at


def through_marks(quotes: SmileQuotes) -> Smile | None:
    """The smile through the mids, to their rounding; None if the quotes are too noisy for that."""
    count = quotes.strikes.size
    if not 4 <= count <= _MOST_STRIKES or (count >= _DENSE and _jitter(quotes) > 3 * ROUNDING):
        return None
    two_sided = is_two_sided(quotes)
    family = SplineFamily.of(quotes, half_spreads(quotes) if two_sided else np.ones(count))
    misses = np.sqrt(np.mean(family.misses**2, axis=2))
    near = np.abs(family.misses).max(axis=2) <= 3 * ROUNDING
    close = near & (misses <= ROUNDING)
    if not close.any():
        return None
    clean = family.deviances[close].min() <= family.deviances.min() + _EVIDENCE
    if two_sided and not clean:
        return None
    unlucky = near & (misses <= _WORST_ROUNDING)
    spline, density = _plainest(family.likeliest(close), quotes)
    if not density.plain:
        smoother, its_density = _plainest(family.smoothest(unlucky), quotes)
        if its_density.plain:
            return _smile(smoother, quotes)
    if density.valid and density.modes == 1:
        return _smile(spline, quotes)
    if two_sided:
        return None
    if clean and count >= _LEAST_JUDGED and min(density.modes, density.humps) <= 2:
        return _smile(spline, quotes)
    if count > _SPARSE or (not density.valid and family.noise > _MOST_NOISE):
        return None
    mended = _loosened(spline, quotes)
    return None if mended is None else _smile(mended, quotes)


def inside_spreads(quotes: SmileQuotes, regression: Smile) -> Smile:
    """``regression``, unless on sparse quotes it leaves a spread or has a mode that it need not."""
    halves = half_spreads(quotes)
    if not (4 <= halves.size < _DENSE and is_two_sided(quotes)):
        return regression
    outside = np.abs(regression.vol(quotes.strikes) - quotes.vols) > halves
    if not outside.any() and _Density.of(regression, quotes).modes == 1:
        return regression
    family = SplineFamily.of(quotes, halves)
    inside = (np.abs(family.misses) / halves).max(axis=2) <= _INSIDE
    if not inside.any():
        return regression
    smile = _smile(next(family.likeliest(inside)), quotes)
    density = _Density.of(smile, quotes)
    modes = 2 if outside.mean() > _MISSHAPEN else 1
    return smile if density.valid and density.modes <= modes else regression


@attrs.frozen(eq=False)
class _Density:
    """A smile's density between the strikes, and its ``shape``: that over the lognormal one."""

    strikes: Floats
    heights: Floats
    shape: Floats

    @classmethod
    def of(cls, smile: Smile, quotes: SmileQuotes) -> "_Density":
        count = quotes.strikes.size
        places = np.arange((count - 1) * _POINTS_A_GAP + 1) / _POINTS_A_GAP
        strikes = np.interp(places, np.arange(count), quotes.strikes)
        with np.errstate(all="ignore"):
            vols, d2, _, shape = density_terms(smile, strikes)
            lognormal = normal_pdf(d2) / (strikes * vols)
            heights = lognormal * shape
        shape[lognormal == 0] = 1.0  # there is no density to judge
        shape[~(vols > 0)] = -1.0
        return cls(strikes, heights, shape)

    @property
    def valid(self) -> bool:
        return bool(self.shape.min() >= _LEAST_SHAPE)

    @property
    def plain(self) -> bool:
        """Whether it is valid, with one mode and no dip."""
        return self.valid and self.modes == 1 and not _dips(self.heights).any()

    @functools.cached_property
    def modes(self) -> int:
        """Of X or of ln X, whichever has more. A long skew's rise towards zero is not one."""
        peaks, dips = _peaks(self.heights), _dips(self.heights * self.strikes)
        return int(max(np.count_nonzero(peaks), 1 + np.count_nonzero(dips)))

    @property
    def humps(self) -> int:
        """The peaks, but for the ripples of a spline where the density is next to nothing."""
        return int((_peaks(self.heights * self.strikes) & (self.shape[1:-1] > _MENDED_SHAPE)).sum())


def _peaks(values: Floats) -> Bools:
    rising = values[1:] > values[:-1]
    return rising[:-1] > rising[1:]


def _dips(values: Floats) -> Bools:
    rising = values[1:] > values[:-1]
    return rising[:-1] < rising[1:]


def _plainest(splines: Iterable[Spline], quotes: SmileQuotes) -> tuple[Spline, _Density]:
    """The first whose density is plain, or else comes nearest."""
    tried = []
    for spline in splines:
        density = _Density.of(_smile(spline, quotes), quotes)
        if density.plain:
            return spline, density
        tried.append((spline, density))
        if density.modes > 2:  # no other abscissa irons out so many
            break
    return min(tried, key=lambda each: (not each[1].valid, each[1].modes > 1))


def _loosened(spline: Spline, quotes: SmileQuotes) -> Spline | None:
    """Trust the marks behind an arbitrage less and less, until it is gone. The rest still hold."""
    count = quotes.strikes.size
    for attempt in range(_MOST_ROUNDS):
        density = _Density.of(_smile(spline, quotes), quotes)
        if density.shape.min() >= (_MENDED_SHAPE if attempt else _LEAST_SHAPE):
            missed = np.abs(spline.misses) > 3 * ROUNDING
            return spline if missed.sum() <= max(_MOST_LOOSENED * count, 1) else None
        place = np.argmin(density.shape) / _POINTS_A_GAP
        near = np.abs(np.arange(count) - place) <= 1.5
        blamed = np.argmax(spline.pulls * near)
        penalties = spline.penalties.copy()
        penalties[blamed] = max(2 * penalties[blamed], ROUNDING / spline.pulls[blamed])
        spline = spline.with_penalties(penalties)
    return None


def _jitter(quotes: SmileQuotes) -> float:
    """How near four vols in five are to the cubic through their four nearest neighbours."""
    misses = np.sort(np.abs(cubic_misses(np.log(quotes.strikes), quotes.vols)))
    return float(misses[misses.size * 4 // 5])


def _smile(spline: Spline, quotes: SmileQuotes) -> Smile:
    lower, upper = quotes.strikes[[0, -1]].tolist()
    return Smile.in_log_strike(time=quotes.time, lower=lower, upper=upper, curve=spline)
