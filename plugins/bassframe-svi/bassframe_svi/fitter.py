"""Fitting SVI to one expiry, free of butterfly arbitrage."""

import functools
import itertools
import math

import attrs
import numpy as np
from scipy.optimize import least_squares

import bassframe as bf
from bassframe.market import SmileQuotes
from bassframe.smile import Smile, half_spreads
from bassframe_svi.raw import Floats, RawSVI

_FEWEST_QUOTES = 3
_STEEPEST_WING = 1.5  # far out g tends to (4 - slope²) / 16, so Lee's bound of 2 leaves no margin
_LEAST_DENSITY_RATIO = 0.03
_PENALTY = 300.0


@attrs.frozen(kw_only=True)
class SVI(bf.SmileFitter):
    """Gatheral's five-parameter SVI smile, free of butterfly arbitrage.

    Misses are measured in half-spreads. Past ``outlier`` half-spreads they count linearly rather
    than squared, so that one bad quote cannot bend the smile.
    """

    outlier: float = 2.0

    def __attrs_post_init__(self) -> None:
        if not (isinstance(self.outlier, int | float) and 0 < self.outlier < math.inf):
            raise bf.BassframeError(f"outlier must be a number above zero, not {self.outlier!r}.")

    def fit(self, quotes: SmileQuotes) -> Smile:
        curve = functools.partial(_vols, self.parameters(quotes), quotes.time)
        lower, upper = map(float, quotes.strikes[[0, -1]])
        return Smile.in_log_strike(time=quotes.time, lower=lower, upper=upper, curve=curve)

    def parameters(self, quotes: SmileQuotes) -> RawSVI:
        """The fitted curve. Its density is positive at every strike, quoted or not."""
        if quotes.strikes.size < _FEWEST_QUOTES:
            raise bf.BassframeError(
                f"SVI needs at least {_FEWEST_QUOTES} strikes, and there are {quotes.strikes.size}."
            )
        fit = _Fit.of(quotes, self.outlier)
        found = least_squares(fit.residuals, fit.start(), bounds=fit.bounds, ftol=1e-5, max_nfev=80)
        return _without_arbitrage(fit.curve(found.x))


@attrs.frozen(eq=False)
class _Fit:
    """The least-squares problem, in units of the total vol at the money, ``scale``.

    The unknowns are the minimum, the two wing slopes, the vertex and its width.
    """

    logs: Floats
    total_vols: Floats
    tolerances: Floats
    scale: float
    outlier: float

    @classmethod
    def of(cls, quotes: SmileQuotes, outlier: float) -> "_Fit":
        logs, tolerances = np.log(quotes.strikes), half_spreads(quotes) * math.sqrt(quotes.time)
        scale = float(np.interp(0.0, logs, quotes.total_vols))
        return cls(logs, quotes.total_vols, tolerances, scale, outlier)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        steepest = _STEEPEST_WING / self.scale
        return np.array([0.02, 1e-6, 1e-6, -10, 0.02]), np.array([4, steepest, steepest, 10, 20])

    def curve(self, unknowns: Floats) -> RawSVI:
        least, left, right, m, sigma = (self.scale * unknowns).tolist()
        return RawSVI.from_wings(least=least * self.scale, left=left, right=right, m=m, sigma=sigma)

    def residuals(self, unknowns: Floats) -> Floats:
        curve = self.curve(unknowns)
        misses = (np.sqrt(curve.variance(self.logs)[0]) - self.total_vols) / self.tolerances
        softened = misses / (1 + (misses / self.outlier) ** 2) ** 0.25
        shortfall = 2 * _LEAST_DENSITY_RATIO - curve.density_ratio(curve.probe(81, 6.0))
        return np.concatenate([softened, _PENALTY * np.maximum(shortfall, 0.0)])

    def start(self) -> Floats:
        """The best of a grid of vertices. Given its vertex, the curve is linear in the rest."""
        vertices = itertools.product((-1.0, -0.3, 0.0, 0.3, 0.8, 1.5, 3.0), (0.2, 0.6, 1.5, 4.0))
        trials = (self._linear_fit(m, sigma) for m, sigma in vertices)
        return min(trials, key=lambda unknowns: float(np.square(self.residuals(unknowns)).sum()))

    def _linear_fit(self, m: float, sigma: float) -> Floats:
        shifted = self.logs / self.scale - m
        root = np.hypot(shifted, sigma)
        basis = np.stack([np.ones_like(root), (root - shifted) / 2, (root + shifted) / 2], axis=1)
        weights = 1 / (self.tolerances * self.total_vols)
        target = (self.total_vols / self.scale) ** 2
        a, left, right = np.linalg.lstsq(basis * weights[:, None], target * weights, rcond=None)[0]
        least = a + sigma * math.sqrt(max(left, 0.0) * max(right, 0.0))
        return np.asarray(np.clip([least, left, right, m, sigma], *self.bounds))


def _without_arbitrage(curve: RawSVI) -> RawSVI:
    """The penalty only discourages arbitrage. A flat smile has none, so move towards that."""
    logs = curve.probe(4001, 16.0)
    for share in (0.0, *np.geomspace(1e-3, 1.0, 40)[:-1].tolist()):
        if curve.flattened(share).density_ratio(logs).min() >= _LEAST_DENSITY_RATIO:
            return curve.flattened(share)
    return curve.flattened(1.0)


def _vols(curve: RawSVI, time: float, logs: Floats) -> tuple[Floats, Floats, Floats]:
    variance, rise, bend = (part / time for part in curve.variance(logs))
    vol = np.sqrt(variance)
    slope = rise / (2 * vol)
    return vol, slope, (bend / 2 - slope**2) / vol
