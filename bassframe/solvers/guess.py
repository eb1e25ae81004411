"""A first guess at the starting law, on a grid fine enough for the interval."""

import math

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter1d

from bassframe.arrays import Floats, floats
from bassframe.cubic import Cubic
from bassframe.errors import BassframeError
from bassframe.marginals import Tabulated
from bassframe.marginals.order import law_slopes
from bassframe.marginals.table import upper_reach
from bassframe.scores import central_run
from bassframe.solvers.start_law import StartLaw

_SCORE_RANGE = 8.0
_LEAST_RANGE = 5.0
_SCORE_STEP = 0.16
_GAP = 0.65  # between neighbouring levels, in deviations of the kernel
_BEND_STEP = 0.25
_STEEPEST = 100.0
_MOST_POINTS = 20_000
_BLUR = np.exp(-0.5 * np.square(np.arange(-9, 10) / 3.0))


def first_guess(earlier: Tabulated, later: Tabulated, duration: float) -> StartLaw:
    """The law that is exact for lognormals and in the limit of a short interval."""
    top = upper_reach(earlier.scores, earlier.log_levels, _SCORE_RANGE)
    scores = np.arange(-_SCORE_RANGE, top + 0.01, 0.1)
    slopes = law_slopes(earlier, later, scores)
    # Given laws may meet or cross where their tails are rounding noise: stop short of that.
    centre = int(np.searchsorted(scores, 0.0))
    core = np.abs(scores) <= _LEAST_RANGE
    usable = np.isfinite(slopes) & (core | (slopes < max(5 * slopes[core].max(), _STEEPEST)))
    run = central_run(usable, centre)
    if not usable[core].all():
        raise BassframeError("the marginals are not in strict convex order.")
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
