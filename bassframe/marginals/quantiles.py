"""A law held as a spline of log level against normal score, and its exact integrals."""

import copy
import math
from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr, ndtr

from bassframe.arrays import Floats, floats
from bassframe.cubic import Cubic
from bassframe.errors import BassframeError
from bassframe.scores import increasing_run

SCORE_RANGE = 8.5
"""Tables reach this score: a probability of 1e-17. Past it they continue as a lognormal."""

MOST_SCORE = 16.0
"""The furthest that a table reaches into an upper tail that carries much of the mean."""

_MOST_BEND = 0.5  # of the log slope from one cell to the next: a spline rings across more
_TROUGH_SCORE = 5.0  # out to which troughs are resolved: further, they hold no mass to speak of
_MOST_SPLITS = 4  # of a cell: a bend that outlasts them is a jump in the density

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_NODES, _WEIGHTS = (_NODES[:, None] + 1) / 2, _WEIGHTS / (2 * math.sqrt(2 * math.pi))


def upper_reach(scores: Floats, log_levels: Floats, reach: float) -> float:
    """The score past which the upper tail's share of the mean is as small as Φ(-reach)."""
    matters = log_levels - scores**2 / 2 > -(reach**2) / 2
    return max(reach, float(scores[matters].max(initial=reach)))


def sample_quantiles(quantile: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Scores and log levels, refined until a spline through them reproduces ``quantile``."""

    def log_quantile(scores: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return floats(np.log(quantile(scores)))

    scores = np.arange(-SCORE_RANGE, SCORE_RANGE + 0.01, 0.125)
    logs = log_quantile(scores)
    if logs[-1] > 1:
        further = np.arange(SCORE_RANGE + 0.125, MOST_SCORE, 0.125)
        scores, logs = np.append(scores, further), np.append(logs, log_quantile(further))
    run = increasing_run(scores, np.where(np.abs(logs) < 299, logs, np.nan))
    scores, logs = scores[run], logs[run]
    if scores.size < 2 or scores[0] > -4 or scores[-1] < 4:
        raise BassframeError(
            "its quantiles must be finite, positive and strictly increasing. "
            "Check that cdf rises from 0 to 1, that sf falls to 0, and that it has no atoms."
        )
    keep = scores <= upper_reach(scores, logs, SCORE_RANGE)
    return _refine(scores[keep], logs[keep], log_quantile)


def _refine(
    scores: Floats, logs: Floats, log_quantile: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    doubtful = np.abs(scores[:-1]) < 6.5
    for _ in range(16):
        cells = np.flatnonzero(doubtful)
        middles = (scores[cells] + scores[cells + 1]) / 2
        exact, spline = log_quantile(middles), Cubic.through(scores, logs)
        allowed = 1e-7 * np.exp(middles**2 / 4) * spline.derivative(middles)
        split = np.abs(exact - spline(middles)) > allowed
        split &= (exact > logs[cells]) & (exact < logs[cells + 1])
        if not split.any():
            break
        after = cells[split] + 1
        scores, logs = (
            np.insert(scores, after, middles[split]),
            np.insert(logs, after, exact[split]),
        )
        doubtful[:] = False
        doubtful[cells[split]] = True
        doubtful = np.insert(doubtful, after, True)
    return scores, logs


def resolve_troughs(
    scores: Floats, logs: Floats, score_at: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """Scores and log levels, with cells halved where the density changes too fast for a spline.

    ``score_at`` gives the score at any log levels.
    """
    for _ in range(_MOST_SPLITS):
        with np.errstate(all="ignore"):
            bends = np.abs(np.diff(np.log(np.diff(scores) / np.diff(logs))))
        sharp = (bends > _MOST_BEND) & (np.abs(scores[1:-1]) < _TROUGH_SCORE)
        if not sharp.any():
            break
        after = 1 + np.flatnonzero(np.convolve(sharp, np.ones(2)))
        middles = (logs[after - 1] + logs[after]) / 2
        scores, logs = np.insert(scores, after, score_at(middles)), np.insert(logs, after, middles)
    return scores, logs


class QuantileTable:
    """Prices under the law whose log level is a `Cubic` in the normal score.

    Each tail is summed from its own end, so far prices keep their relative precision.
    """

    def __init__(self, scores: Floats, log_levels: Floats) -> None:
        self.curve = Cubic.through(scores, log_levels)
        cells = self._within(
            scores[:-1], scores[1:] - scores[:-1], self.curve.coefficients[:, 1:-1]
        )
        first, last = self._beyond(scores[:1], 0), self._beyond(scores[-1:], -1)
        self._below = np.concatenate([first, cells]).cumsum()
        self._above = np.concatenate([last, cells[::-1]]).cumsum()[::-1]
        self.mean = float(self._below[-1] + last[0])

    def scaled(self, log_factor: float) -> "QuantileTable":
        """The table of X times a factor, with no integral worked out again."""
        other, factor = copy.copy(self), math.exp(log_factor)
        curve = Cubic.through(self.curve.knots, self.curve.values + log_factor)
        other.curve, other.mean = curve, self.mean * factor
        other._below, other._above = self._below * factor, self._above * factor
        return other

    def call(self, strikes: Floats) -> Floats:
        """E[(X - strike)+]."""
        return floats(self.time_value(strikes) + np.maximum(self.mean - strikes, 0.0))

    def put(self, strikes: Floats) -> Floats:
        """E[(strike - X)+]."""
        return floats(self.time_value(strikes) + np.maximum(strikes - self.mean, 0.0))

    def time_value(self, strikes: Floats, score: Floats | None = None) -> Floats:
        """The put below the mean, and the call from there up. A known ``score`` saves a search."""
        strike = np.minimum(np.maximum(strikes.ravel(), 1e-300), 1e300)
        knots = self.curve.knots
        if score is None:
            # The price is stationary in the score, so a rough one gives it to rounding.
            score = self.curve.inverse(np.log(strike), last_step=1e-3)
        inner = np.minimum(np.maximum(score, knots[0]), knots[-1])
        cell = np.minimum(knots.searchsorted(inner, side="right"), knots.size - 1) - 1
        part = self._within(
            knots[cell], inner - knots[cell], self.curve.coefficients.take(cell + 1, axis=1)
        )
        below, above = self._below[cell] + part, self._above[cell] - part
        for outside, sums, end in ((score < knots[0], below, 0), (score > knots[-1], above, -1)):
            if np.count_nonzero(outside):
                sums[outside] = self._beyond(score[outside], end)
        put, call = strike * ndtr(score) - below, above - strike * ndtr(-score)
        value = np.maximum(np.where(strike < self.mean, put, call), 0.0)
        return floats(value.reshape(strikes.shape))

    @staticmethod
    def _within(starts: Floats, widths: Floats, pieces: Floats) -> Floats:
        """E[X; start < score < start + width], by Gauss-Legendre on each spline piece."""
        offset = _NODES * widths
        logs = ((pieces[0] * offset + pieces[1]) * offset + pieces[2]) * offset + pieces[3]
        terms = np.exp(logs - 0.5 * np.square(starts + offset))
        return floats((_WEIGHTS[:, None] * terms).sum(axis=0) * widths)

    def _beyond(self, scores: Floats, end: int) -> Floats:
        """E[X; further out than score] on the straight piece at ``end`` (0 or -1)."""
        slope = self.curve.slopes[end]
        intercept = self.curve.values[end] - slope * self.curve.knots[end]
        distance = scores - slope if end == 0 else slope - scores
        return floats(np.exp(intercept + slope * slope / 2 + log_ndtr(distance)))
