"""Local quadratic regression (LOESS, Cleveland 1979), with a window by cross-validation.

At a log strike k, the vol is the a that minimises Σ weight (vol - a - b u - c u²)², u = kᵢ - k.
"""

import math

import attrs
import numpy as np
from scipy.interpolate import BSpline, PPoly, make_interp_spline

from bassframe.arrays import Floats, Ints, floats, whole_number
from bassframe.errors import BassframeError
from bassframe.market import SmileQuotes
from bassframe.smile.base import Curve, Smile, SmileFitter
from bassframe.smile.clean_quotes import inside_spreads, through_marks
from bassframe.smile.local_fits import LocalFits
from bassframe.smile.tolerance import half_spreads, is_two_sided

_MOST_JUDGED = 100  # quotes left out in turn: more only slow the choice of window
_WINDOW_STEPS = np.linspace(0, 1, 9)  # in the log of its size: the loss is flat near its least
_WIDEST_WINDOW = 100_000  # quotes: a hundred times the strikes of any listed expiry
_SLACK = 0.025  # of squared half-spreads: what a wider, smoother window may lose
_RIPPLE_COST = 0.015  # of the density's total variation: less lets noise through as modes
_RIPPLE_COST_A_QUOTE = 1.0  # over their number, for thin smiles, where noise looks like shape
_RIPPLE_COST_OF_MIDS = 0.3  # higher, as mids have no spread to say how noisy they are
_NODE_SPACING = 0.45  # in bandwidths
_FACTORIALS = np.array([[1.0], [1.0], [2.0], [6.0], [24.0], [120.0]])
_OUTLIER_SPREADS = 3.0  # half-spreads: a miss past it loses weight, and one within is noise


@attrs.frozen(kw_only=True)
class LocalQuadratic(SmileFitter):
    """Local quadratic regression of vol on log strike, with a non-negative density.

    Quotes are weighted by their inverse squared spread, and far outliers by less. ``window`` is
    the number of quotes in each local fit. By default it is the widest whose leave-one-out error
    is about the least. The local coefficients are not derivatives of one another, so a quintic
    spline through the local values gives the smile and its derivatives.

    With no ``window``, it smooths only as far as the quotes are noisy. Marks and tight sparse
    quotes, which even the narrowest window would flatten, get the equivalent smoothing spline.
    """

    window: int | None = None

    def __attrs_post_init__(self) -> None:
        if self.window is not None:
            whole_number(self.window, "window", least=3, most=_WIDEST_WINDOW)

    def fit(self, quotes: SmileQuotes) -> Smile:
        count = quotes.strikes.size
        if count < 3:
            raise BassframeError(f"too few quotes: a smile needs 3 strikes, not {count}.")
        if self.window is not None:
            return _regression(quotes, self.window)
        return through_marks(quotes) or inside_spreads(quotes, _regression(quotes, None))


def _regression(quotes: SmileQuotes, window: int | None) -> Smile:
    logs, vols = np.log(quotes.strikes), quotes.vols
    halves = half_spreads(quotes)
    window = int(window or _best_window(quotes, halves))
    weights, bandwidths = _robust_weights(window, logs, vols, halves)
    nodes = _spaced_nodes(logs, bandwidths)
    fits = LocalFits.at(nodes, window, logs, vols, weights)
    local = fits.derivatives(logs[nodes], math.sqrt(quotes.time))
    ends = [[(2, local[end, 2]), (3, 0.0)] for end in (0, -1)]
    spline = make_interp_spline(logs[nodes], local[:, 0], k=5, bc_type=ends, check_finite=False)
    return Smile.in_log_strike(
        time=quotes.time,
        lower=float(quotes.strikes[0]),
        upper=float(quotes.strikes[-1]),
        curve=_with_derivatives(spline, logs[nodes]),
    )


def _with_derivatives(spline: BSpline, knots: Floats) -> Curve:
    """The quintic and two derivatives as one piecewise polynomial, for a third of the calls."""
    taylor = np.stack([spline(knots[:-1], order) for order in range(6)])
    table = np.zeros((6, knots.size - 1, 3))
    for order in range(3):
        table[: 6 - order, :, order] = taylor[order:] / _FACTORIALS[: 6 - order]
    pieces = PPoly.construct_fast(table[::-1].copy(), knots)

    def curve(logs: Floats) -> tuple[Floats, Floats, Floats]:
        values = pieces(logs)
        return values[..., 0], values[..., 1], values[..., 2]

    return curve


def _best_window(quotes: SmileQuotes, halves: Floats) -> int:
    logs, vols, count = np.log(quotes.strikes), quotes.vols, quotes.strikes.size
    if count <= 4:
        return 3
    widest = max(0.6 * count, min(count, 12))
    windows = np.unique(np.rint(4 * (widest / 4) ** _WINDOW_STEPS))
    # Leaving an end quote out tests extrapolation, which the smile is never asked for.
    judged = np.linspace(1, count - 2, min(count - 2, _MOST_JUDGED)).round().astype(np.intp)
    weights = halves**-2.0
    fits = LocalFits.at(judged, windows, logs, vols, weights)
    tiled = np.tile(judged, windows.size)
    _, left_out = fits.values(weights[tiled], vols[tiled])
    errors = np.fmin(np.abs(left_out.reshape(-1, judged.size) - vols[judged]) / halves[judged], 1e6)
    noise = max(1.0, 2 * float(np.median(errors, axis=1).min()))
    losses = 2 * (np.sqrt(1 + (errors / noise) ** 2) - 1).mean(axis=1)
    # Neighbouring quotes share their errors, which leaving one out cannot see, but the density can.
    shapes = fits.density_shapes(logs[tiled], math.sqrt(quotes.time)).reshape(windows.size, -1)
    heights = np.exp(-((logs / quotes.total_vols)[judged[1:]] ** 2) / 8)
    ripples = np.abs(np.diff(np.clip(np.nan_to_num(shapes), -5, 5))) @ heights
    # The fewer the quotes, the less evidence a ripple has behind it.
    cost = max(_RIPPLE_COST, _RIPPLE_COST_A_QUOTE / count)
    losses += ripples * (cost if is_two_sided(quotes) else _RIPPLE_COST_OF_MIDS)
    return int(windows[losses <= losses.min() + _SLACK].max())


def _robust_weights(
    window: int, logs: Floats, vols: Floats, halves: Floats
) -> tuple[Floats, Floats]:
    """Each quote's weight, lowered where it stands far from the rest, and its bandwidth."""
    weights = halves**-2.0
    sample = np.arange(logs.size)
    for _ in range(2):
        fits = LocalFits.at(sample, min(window, 60), logs, vols, weights)
        fitted, left_out = fits.values(weights, vols)
        with np.errstate(invalid="ignore"):
            misses = np.nan_to_num(np.sqrt(np.abs((fitted - vols) * (left_out - vols))), posinf=0.0)
        limit = np.maximum(
            halves * max(_OUTLIER_SPREADS, 6 * np.median(misses / halves)), 0.02 * vols
        )
        if window < 5 or not (misses > limit).any():
            break
        weights = halves**-2.0 * (limit / np.maximum(misses, limit)) ** 4
    return weights, floats(fits.bandwidths * (window / min(window, 60)))


def _spaced_nodes(logs: Floats, bandwidths: Floats) -> Ints:
    """Quotes about half a bandwidth apart: closer ones would only pass on the fit's ripple."""
    steps = np.diff(logs) / (_NODE_SPACING * np.minimum(bandwidths[1:], bandwidths[:-1]))
    distance = np.concatenate([[0.0], np.cumsum(np.minimum(steps, 1.0))])
    wanted = np.linspace(0, distance[-1], max(math.ceil(distance[-1] - 1e-9), 2) + 1)
    return np.unique(np.interp(wanted, distance, np.arange(logs.size)).round().astype(np.intp))
