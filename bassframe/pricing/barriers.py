"""Where a level of the spot lies in W, and the chance that a Brownian bridge stays inside.

From heights a and b over a straight line, with variance v, the bridge stays above it with chance
1 - exp(-2ab / v). Two lines take the series of images of Anderson (1960).
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.cubic import UniformCubic
from bassframe.model.bass import SAME_TIME
from bassframe.simulation.lookup_tables import LOG_RANGE, position_of, spot_table

_FAR = 1e9  # cells: where a barrier that is not there stands
_NEGLIGIBLE = 40.0  # minus the log of a probability that rounds away beside 1


def stays_above(start: Floats, end: Floats, variance: float) -> Floats:
    """The chance that a bridge stays over a line, from its heights above it at both ends."""
    exponent = np.maximum(start, 0.0) * np.maximum(end, 0.0)
    exponent *= -2 / variance
    chance = np.ones(exponent.shape)
    near = exponent > -_NEGLIGIBLE
    chance[near] = -np.expm1(exponent[near])
    return chance


def stays_between(
    start: Floats, end: Floats, lower: Sequence[float], upper: Sequence[float], variance: float
) -> Floats:
    """The chance that a bridge meets neither of two lines, each given by its two ends."""
    if upper[0] >= _FAR:
        return stays_above(start - lower[0], end - lower[1], variance)
    if lower[0] <= -_FAR:
        return stays_above(upper[0] - start, upper[1] - end, variance)
    first, last = upper[0] - lower[0], upper[1] - lower[1]
    rise, reach = np.clip(start - lower[0], 0, first), np.clip(end - lower[1], 0, last)
    if not first * last > 0.02 * variance:  # the chance is below 1e-100
        return np.zeros(np.broadcast(rise, reach).shape)
    chance = stays_above(rise, reach, variance) + stays_above(first - rise, last - reach, variance)
    chance -= 1
    # Anderson's series of images counts the paths that meet both lines.
    scale, twist = -2 / variance, first * reach - last * rise
    for k in range(1, math.ceil(math.sqrt(_NEGLIGIBLE * variance / (2 * first * last))) + 1):
        both = k * k * first * last
        chance += np.exp(scale * (both + k * twist)) + np.exp(scale * (both - k * twist))
        chance -= np.exp(scale * (k * first + rise) * (k * last + reach))
        chance -= np.exp(scale * ((k + 1) * first - rise) * ((k + 1) * last - reach))
    inside = (rise > 0) & (rise < first) & (reach > 0) & (reach < last)
    return floats(np.clip(chance, 0.0, 1.0) * inside)


@attrs.frozen(eq=False)
class SpotMap:
    """The spot as a function of position at one instant: ``scale`` X + ``floor``."""

    log_map: UniformCubic
    scale: float
    floor: float

    def spots(self, positions: Floats) -> Floats:
        """The spot at these positions."""
        logs = self.log_map(self.log_map.knots[0] + positions * self.log_map.step)
        return floats(self.scale * np.exp(np.minimum(logs, LOG_RANGE)) + self.floor)

    def position(self, spots: Floats) -> Floats:
        """Where the spot takes these levels."""
        return position_of(self.log_map, (spots - self.floor) / self.scale)

    def corridor(self, lower: float, upper: float) -> tuple[float, float]:
        """The positions of two levels, of which 0 and infinity mean no barrier."""
        low, high = self.position(floats([lower, upper if upper < np.inf else lower]))
        return -_FAR if lower <= 0 else float(low), _FAR if upper == np.inf else float(high)

    def table(self) -> Floats:
        """The look-up table from position to spot."""
        return spot_table(self.log_map, self.scale, self.floor)


def within(start: float, end: float, first: float, last: float) -> bool:
    """Whether a step lies inside a period, but for rounding."""
    return start >= first - 2 * SAME_TIME and end <= last + 2 * SAME_TIME
