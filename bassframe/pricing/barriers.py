"""The chance that a Brownian bridge stays between two barriers, for both engines.

From heights a and b over a straight line, with variance v, the bridge stays above it with chance
1 - exp(-2ab / v). Two lines take the series of images of Anderson (1960).
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.model.bass import SAME_TIME

FAR = 1e9  # cells: where a barrier that is not there stands
_STEEPEST = 25.0  # exponent of an image: one this large lies in the kernel's far tail
_NEGLIGIBLE = 40.0  # minus the log of a probability that rounds away beside 1
_NARROWEST = 0.02  # a corridor's width squared, over the variance: the chance is then below 1e-100

Line = Sequence[float] | Floats
"""A barrier's position at both ends of a step."""


def stays_between(start: Floats, end: Floats, lower: Line, upper: Line, variance: float) -> Floats:
    """The chance that a bridge meets neither of two lines, each given by its two ends."""
    if upper[0] >= FAR:
        return _stays_above(start - lower[0], end - lower[1], variance)
    if lower[0] <= -FAR:
        return _stays_above(upper[0] - start, upper[1] - end, variance)
    start, end = np.clip(start, lower[0], upper[0]), np.clip(end, lower[1], upper[1])
    inside = (start > lower[0]) & (start < upper[0]) & (end > lower[1]) & (end < upper[1])
    return floats(np.clip(images(start, end, lower, upper, variance), 0.0, 1.0) * inside)


def images(start: Floats, end: Floats, lower: Line, upper: Line, variance: float) -> Floats:
    """The formula of `stays_between`, which runs on smoothly for a little way past the lines."""
    rise, reach = start - lower[0], end - lower[1]
    if upper[0] >= FAR:
        return 1 - _image(rise * reach, variance)
    chance = 1 - _image((upper[0] - start) * (upper[1] - end), variance)
    if lower[0] <= -FAR:
        return chance
    first, last = upper[0] - lower[0], upper[1] - lower[1]
    if not first * last > _NARROWEST * variance:
        return np.zeros_like(chance)
    return _with_further_images(chance, (rise, reach), (first, last), variance)


def stays_inside(below: list[Floats] | None, above: list[Floats] | None, paths: int) -> Floats:
    """As `stays_between`, for a variance of 1 and for lines that differ from path to path.

    ``below`` and ``above`` hold each bridge's distances inside a line at its two ends, or are None.
    """
    sides = [[np.maximum(gap, 0.0) for gap in side] for side in (below, above) if side is not None]
    if len(sides) < 2:
        return _stays_above(sides[0][0], sides[0][1], 1.0) if sides else np.ones(paths)
    (rise, reach), (drop, fall) = sides
    first, last = rise + drop, reach + fall
    inside = (rise * reach * drop * fall > 0) & (first * last > _NARROWEST)
    chance, gaps = np.zeros(paths), (rise[inside], reach[inside])
    upper = 1 - _image((drop * fall)[inside], 1.0)
    chance[inside] = _with_further_images(upper, gaps, (first[inside], last[inside]), 1.0)
    return floats(chance.clip(0.0, 1.0))


def _with_further_images(
    chance: Floats, gaps: tuple[Floats, Floats], widths: tuple[Any, Any], variance: float
) -> Floats:
    """The ``chance`` under the upper line, with the terms of a lower one that is ``gaps`` away."""
    (rise, reach), (first, last) = gaps, widths
    image = functools.partial(_image, variance=variance)
    chance -= image(rise * reach)
    twist, least = first * reach - last * rise, np.min(first * last, initial=np.inf)
    for k in range(1, math.ceil(math.sqrt(_NEGLIGIBLE * variance / (2 * least))) + 1):
        both = k * k * first * last
        chance += image(both + k * twist) + image(both - k * twist)
        chance -= image((k * first + rise) * (k * last + reach))
        chance -= image(((k + 1) * first - rise) * ((k + 1) * last - reach))
    return chance


def _image(product: Floats, variance: float) -> Floats:
    return floats(np.exp(np.clip(product * (-2 / variance), -_NEGLIGIBLE, _STEEPEST)))


def _stays_above(start: Floats, end: Floats, variance: float) -> Floats:
    exponent = np.maximum(start, 0.0) * np.maximum(end, 0.0)
    exponent *= -2 / variance
    chance = np.ones(exponent.shape)
    near = exponent > -_NEGLIGIBLE
    chance[near] = -np.expm1(exponent[near])
    return chance


def within(start: float, end: float, first: float, last: float) -> bool:
    """Whether a time step lies inside a period, allowing for rounding in their ends."""
    return start >= first - 2 * SAME_TIME and end <= last + 2 * SAME_TIME
