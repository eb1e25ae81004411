"""Normal scores: probabilities in a form that keeps its precision in both tails."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError


def normal_score(below: ArrayLike, above: ArrayLike) -> Floats:
    """The score z with Φ(z) = ``below`` and Φ(-z) = ``above``, from the smaller of the two."""
    below, above = floats(below), floats(above)
    distance = ndtri(np.maximum(np.minimum(below, above), 0.0))
    return floats(np.where(below <= above, distance, -distance))


def central_run(good: ArrayLike, centre: int) -> slice:
    """The unbroken run of true values around ``centre``; empty if that one is false."""
    flags = np.asarray(good, dtype=bool)
    bad = np.flatnonzero(~flags)
    start = bad[bad <= centre].max(initial=-1) + 1
    return slice(int(start), int(max(start, bad[bad >= centre].min(initial=flags.size))))


def increasing_run(scores: Floats, values: Floats) -> slice:
    """The points around the median over which both arrays are finite and strictly increasing."""
    with np.errstate(invalid="ignore"):
        rises = np.minimum(scores[1:] - scores[:-1], values[1:] - values[:-1])
        if rises.min() > 0 and math.isfinite(scores[-1] - scores[0] + values[-1] - values[0]):
            return slice(0, scores.size)
    finite = np.isfinite(scores) & np.isfinite(values)
    centre = int(np.argmin(np.where(finite, np.abs(scores), np.inf)[:-1]))
    run = central_run((rises > 0) & finite[:-1] & finite[1:], centre)
    return slice(run.start, run.stop + 1)


def check_increasing(scores: Floats, values: Floats, what: str) -> None:
    """Refuse a table of quantiles that is not a continuous law."""
    if not (
        scores.ndim == 1
        and scores.size >= 4
        and scores.shape == values.shape
        and np.isfinite([scores[0], scores[-1], values[0], values[-1]]).all()
        and (scores[1:] > scores[:-1]).all()
        and (values[1:] > values[:-1]).all()
    ):
        raise BassframeError(
            f"{what} needs four or more scores and as many levels, finite and strictly increasing."
        )
