"""The chance that a Brownian bridge stays between two barriers, for both engines.

From heights a and b over a straight line, with variance v, the bridge stays above it with chance
1 - exp(-2ab / v). Two lines take the series of images of Anderson (1960).
"""

import math
from collections.abc import Sequence

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.model.bass import SAME_TIME

FAR = 1e9  # cells: where a barrier that is not there stands
_STEEPEST = 25.0  # exponent of an image: one this large lies in the kernel's far tail
_NEGLIGIBLE = 40.0  # minus the log of a probability that rounds away beside 1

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

    def image(product: Floats) -> Floats:
        return floats(np.exp(np.clip(product * (-2 / variance), -_NEGLIGIBLE, _STEEPEST)))

    rise, reach = start - lower[0], end - lower[1]
    if upper[0] >= FAR:
        return 1 - image(rise * reach)
    chance = 1 - image((upper[0] - start) * (upper[1] - end))
    if lower[0] <= -FAR:
        return chance
    first, last = upper[0] - lower[0], upper[1] - lower[1]
    if not first * last > 0.02 * variance:  # the chance is below 1e-100
        return np.zeros_like(chance)
    chance -= image(rise * reach)
    twist = first * reach - last * rise
    for k in range(1, math.ceil(math.sqrt(_NEGLIGIBLE * variance / (2 * first * last))) + 1):
        both = k * k * first * last
        chance += image(both + k * twist) + image(both - k * twist)
        chance -= image((k * first + rise) * (k * last + reach))
        chance -= image(((k + 1) * first - rise) * ((k + 1) * last - reach))
    return chance


def _stays_above(start: Floats, end: Floats, variance: float) -> Floats:
    exponent = np.maximum(start, 0.0) * np.maximum(end, 0.0)
    exponent *= -2 / variance
    chance = np.ones(exponent.shape)
    near = exponent > -_NEGLIGIBLE
    chance[near] = -np.expm1(exponent[near])
    return chance


def within(start: float, end: float, first: float, last: float) -> bool:
    """Whether a step lies inside a period, but for rounding."""
    return start >= first - 2 * SAME_TIME and end <= last + 2 * SAME_TIME
