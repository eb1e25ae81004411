"""A first guess at the starting law, on a grid fine enough for the interval."""

import math

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter1d

from bassframe.arrays import Floats, floats
from bassframe.cubic import Cubic
from bassframe.errors import BassframeError
from bassframe.marginals import Tabulated
from bassframe.marginals.order import CHECKED_SCORE, Order
from bassframe.scores import central_run
from bassframe.solvers.start_law import StartLaw

_SCORE_STEP = 0.16
_GAP = 0.65  # between neighbouring levels, in deviations of the kernel
_BEND_STEP = 0.25
_STEEPEST = 100.0
_MOST_POINTS = 20_000
_BLUR = np.exp(-0.5 * np.square(np.arange(-9, 10) / 3.0))


def first_guess(earlier: Tabulated, later: Tabulated, duration: float) -> StartLaw:
    """The law that is exact for lognormals and in the limit of a short interval.

    Marginals that are not in strict convex order have no law, and are refused.
    """
    order = Order.of(earlier, later)
    order.require_strict()
    scores, slopes = order.scores, order.law_slopes()
    # Given laws may meet or cross where their tails are rounding noise: stop short of that.
    centre = int(np.argmin(np.abs(scores)))
    steepest = max(5 * slopes[np.abs(scores) <= CHECKED_SCORE].max(), _STEEPEST)
    run = central_run(slopes < steepest, centre)
    scores, slopes = scores[run], np.maximum(slopes[run], 1e-3 * slopes[centre])
    rises = np.diff(scores) * (slopes[1:] + slopes[:-1]) / 2
    levels = np.concatenate([[0.0], np.cumsum(rises)]) * math.sqrt(duration)
    return regrid(StartLaw(scores, levels - levels[centre - run.start]), duration, earlier)


def regrid(law: StartLaw, duration: float, earlier: Tabulated) -> StartLaw:
    """The same law, on scores that resolve ``earlier``, and whose levels the kernel blends."""
    count = math.ceil((law.scores[-1] - law.scores[0]) / 0.05)
    scores = np.linspace(law.scores[0], law.scores[-1], count + 1)
    slopes = np.diff(law.curve(scores)) / np.diff(scores) / math.sqrt(duration)
    crowding = _smooth_envelope(
        np.hypot(np.hypot(1 / _SCORE_STEP, slopes / _GAP), earlier.sharpness(scores) / _BEND_STEP)
    )
    index = np.concatenate([[0.0], np.cumsum(crowding * np.diff(scores))])
    if index[-1] > _MOST_POINTS:
        raise BassframeError(
            "the marginals nearly touch, so the law of W spreads without bound. "
            "Leave one of the two out, or give the later one more variance."
        )
    scores = Cubic.through(index, scores)(np.linspace(0, index[-1], math.ceil(index[-1]) + 1))
    return StartLaw(scores, law.curve(scores))


def _smooth_envelope(values: Floats) -> Floats:
    """A smooth curve near the local peaks of ``values``; the weights rely on its smoothness."""
    peaks = maximum_filter1d(values, 5, mode="nearest")
    return floats(convolve1d(peaks, _BLUR / _BLUR.sum(), mode="nearest"))
