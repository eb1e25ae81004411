"""A first guess at the starting law, on a grid fine enough for the interval."""

import math

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.cubic import Cubic
from bassframe.errors import BassframeError
from bassframe.marginals import Tabulated
from bassframe.marginals.convex_order import CHECKED_SCORE, ConvexOrder
from bassframe.scores import central_run
from bassframe.solvers.start_law import StartLaw

_SCORE_STEP = 0.16  # between levels: the trapezoidal sum over them is then exact to rounding
_GAP = 0.65  # between neighbouring levels, in deviations of the kernel
_BEND_STEP = 0.25  # change of the log slope in a cell: coarser misses a marginal's bends
_ROUGHEST = 1.0  # change of the log step between cells: past it the weights lose the mean
_MOST_PASSES = 6  # of refinement, which settles in two or three
_STEEPEST = 100.0  # dw/dz past which two tails are taken to touch
_MOST_POINTS = 20_000  # a law that needs more comes from marginals that nearly touch
_BLUR = np.exp(-0.5 * np.square(np.arange(-7, 8) / 2.0))

UNBOUNDED = (
    "the marginals nearly touch, so the law of W spreads without bound. "
    "Leave one of the two out, or give the later one more variance."
)


def first_guess(earlier: Tabulated, later: Tabulated, duration: float) -> StartLaw:
    """The law that is exact for lognormals and in the limit of a short interval.

    Marginals that are not in strict convex order have no law, and are refused.
    """
    order = ConvexOrder.of(earlier, later)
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
    scores, levels = law.scores, law.levels
    for attempt in range(_MOST_PASSES):
        steps = scores[1:] - scores[:-1]
        by_score = steps * np.hypot(1 / _SCORE_STEP, earlier.sharpness(scores) / _BEND_STEP)
        needed = np.hypot(by_score, (levels[1:] - levels[:-1]) / (_GAP * math.sqrt(duration)))
        if attempt and needed.max() < 1.4:
            if np.abs(np.diff(np.log(steps))).max() < _ROUGHEST:
                break
            # Keep the fine cells, and so split the coarse ones beside them.
            beside = np.pad(steps, 1, mode="edge")
            needed = steps / np.minimum(steps, np.minimum(beside[:-2], beside[2:]))
        scores = _divided(scores, _smooth_envelope(needed))
        levels = law.curve(scores)
    return StartLaw(scores, levels)


def _divided(scores: Floats, pieces: Floats) -> Floats:
    """A smooth sequence of scores that has about this many ``pieces`` in each old cell."""
    index = np.concatenate([[0.0], np.cumsum(pieces)])
    if index[-1] > _MOST_POINTS:
        raise BassframeError(UNBOUNDED)
    count = math.ceil(index[-1])
    return Cubic.through(index, scores)(np.arange(count + 1) * (index[-1] / count))


def _smooth_envelope(values: Floats) -> Floats:
    """A smooth curve near the local peaks of ``values``; the weights rely on its smoothness."""
    reach = _BLUR.size // 2 + 1
    padded = values.take(np.arange(-reach, values.size + reach), mode="clip")
    peaks = np.maximum(np.maximum(padded[:-2], padded[2:]), padded[1:-1])
    return floats(np.convolve(peaks, _BLUR / _BLUR.sum(), mode="valid"))
