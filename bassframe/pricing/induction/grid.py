"""An even grid in W, on which a step back in time is U(t, w) = E[U(t + dt, w + √dt Z)]."""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bassframe.arrays import Floats, floats
from bassframe.black import normal_pdf
from bassframe.pricing.barriers import SpotMap, stays_between

REACH = 7.5
"""How many deviations a kernel, and a grid around today's level, reach."""


@attrs.frozen(eq=False)
class SpatialGrid:
    """``positions``, ``spacing`` apart, in cells of an interval's own grid."""

    positions: Floats
    spacing: float

    @classmethod
    def covering(cls, low: float, high: float, spacing: float, anchor: float) -> "SpatialGrid":
        """The grid from ``low`` to ``high`` that has a point on ``anchor``."""
        first, last = math.floor((low - anchor) / spacing), math.ceil((high - anchor) / spacing)
        return cls(floats(anchor + spacing * np.arange(first, last + 1)), spacing)

    def sample(
        self, payout: Callable[[Floats], Floats], at: SpotMap, kinks: Sequence[float]
    ) -> Floats:
        """``payout`` at each point, but averaged over the cell where it bends or jumps."""
        values = np.array(
            np.broadcast_to(payout(at.spots(self.positions)), self.positions.shape), float
        )
        places = at.position(floats(kinks))
        for cell in np.unique(np.round((places - self.positions[0]) / self.spacing)):
            if 0 <= cell < values.size:
                ends = self.positions[int(cell)] + self.spacing * floats([-0.5, 0.5])
                edges = np.unique(np.append(ends, np.clip(places, *ends)))
                parts = payout(at.spots((edges[1:] + edges[:-1]) / 2))
                values[int(cell)] = np.sum(parts * np.diff(edges)) / self.spacing
        return values

    def share_between(self, lower: float, upper: float) -> Floats:
        """How much of each point's cell lies between two positions."""
        over = np.clip((self.positions - lower) / self.spacing + 0.5, 0.0, 1.0)
        return floats(over - np.clip((self.positions - upper) / self.spacing + 0.5, 0.0, 1.0))

    def expected(self, values: Floats, deviation: float) -> Floats:
        """The expectation of ``values`` after a step of this deviation."""
        kernel = self._kernel(deviation)
        return floats(np.convolve(_padded(values, kernel.size // 2), kernel, mode="valid"))

    def expected_untouched(
        self, values: Floats, deviation: float, lower: Sequence[float], upper: Sequence[float]
    ) -> Floats:
        """As `expected`, over the paths that meet neither line. Each is given by its two ends."""
        kernel, points = self._kernel(deviation), self.positions
        half = kernel.size // 2
        reach, alive = half * self.spacing, (points > lower[0]) & (points < upper[0])
        near = alive & ((points < max(lower) + reach) | (points > min(upper) - reach))
        starts = points[near, None]
        ends = starts + self.spacing * np.arange(-half, half + 1)
        chances = stays_between(starts, ends, lower, upper, deviation**2)
        windows = sliding_window_view(_padded(values, half), kernel.size)[near]
        result = self.expected(values, deviation) * alive
        result[near] = (windows * chances * kernel).sum(axis=1)
        return result

    def interpolate(self, values: Floats, positions: Floats) -> Floats:
        """``values`` at other positions, by the cubic through the four nearest points."""
        place = np.clip((positions - self.positions[0]) / self.spacing, 1, values.size - 2)
        cell = np.minimum(place.astype(np.intp), values.size - 3)
        x = place - cell
        outer = x * (x - 1) * ((x + 1) * values[cell + 2] - (x - 2) * values[cell - 1]) / 6
        inner = (x + 1) * (x - 2) * ((x - 1) * values[cell] - x * values[cell + 1]) / 2
        return floats(outer + inner)

    def _kernel(self, deviation: float) -> Floats:
        width = deviation / self.spacing
        if width < 0.9:  # too narrow to sample: match its variance instead
            return floats([width**2 / 2, 1 - width**2, width**2 / 2])
        half = math.ceil(REACH * width)
        kernel = normal_pdf(np.arange(-half, half + 1) / width)
        return floats(kernel / kernel.sum())


def _padded(values: Floats, count: int) -> Floats:
    return np.concatenate([np.full(count, values[0]), values, np.full(count, values[-1])])
