"""Natural cubic splines under Hyman's monotonicity filter, with straight ends and an inverse.

Every map of the model (score to level, W to score, W to spot) is one of these. scipy's spline
classes neither keep monotonicity with two derivatives nor extrapolate linearly, and take several
times longer to build, which matters inside the fixed-point iteration.
"""

from typing import Self

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dptsv

from bassframe.arrays import Floats, Ints, floats


def increasing_slopes(widths: Floats, secants: Floats) -> Floats:
    """The natural spline's slopes at the knots, limited where it would stop increasing.

    ``secants`` may have a row for each of several splines on the same knots.
    """
    inverse, shape = 1.0 / widths, (*secants.shape[:-1], widths.size + 1)
    diagonal, load, gentler = np.zeros(widths.size + 1), np.zeros(shape), np.empty(shape)
    diagonal[:-1] = twice = inverse + inverse
    diagonal[1:] += twice
    load[..., :-1] = pull = secants * (twice + inverse)
    load[..., 1:] += pull
    slopes: Floats = dptsv(diagonal, inverse, load.T, True, True, True)[2].T
    gentler[..., 0], gentler[..., -1] = secants[..., 0], secants[..., -1]
    np.minimum(secants[..., :-1], secants[..., 1:], out=gentler[..., 1:-1])
    np.maximum(slopes, 0.2 * gentler, out=slopes)
    return np.minimum(slopes, 2.8 * gentler, out=slopes)


def cubic_misses(knots: Floats, values: Floats) -> Floats:
    """Each inner value less the cubic through its two neighbours on either side."""
    for order in range(1, 5):
        values = np.diff(values) / (knots[order:] - knots[:-order])
    middle = knots[2:-2]
    before = (middle - knots[:-4]) * (middle - knots[1:-3])
    return floats(values * before * (knots[3:-1] - middle) * (knots[4:] - middle))


@attrs.frozen(eq=False, repr=False)
class Cubic:
    """An increasing function through ``values`` at ``knots``.

    ``coefficients`` has shape (4, knots + 1): a column for each piece, the two straight ends
    included, with the highest power of the distance from the piece's start first.
    """

    knots: Floats
    values: Floats
    coefficients: Floats
    starts: Floats

    @classmethod
    def through(cls, knots: Floats, values: Floats) -> Self:
        """Interpolate increasing ``values`` at increasing ``knots``."""
        widths = knots[1:] - knots[:-1]
        secants = (values[1:] - values[:-1]) / widths
        slopes = increasing_slopes(widths, secants)
        bend = (slopes[:-1] + slopes[1:] - (secants + secants)) / widths
        table = np.zeros((4, knots.size + 1))
        np.divide(bend, widths, out=table[0, 1:-1])
        np.subtract((secants - slopes[:-1]) / widths, bend, out=table[1, 1:-1])
        table[2, 1:], table[2, 0] = slopes, slopes[0]
        table[3, 1:], table[3, 0] = values, values[0] - slopes[0] * widths[0]
        starts = np.empty(knots.size + 2)
        starts[0], starts[1:-1], starts[-1] = knots[0] - widths[0], knots, knots[-1] + widths[-1]
        return cls(knots, values, table, starts)

    @property
    def slopes(self) -> Floats:
        """The derivative at each knot."""
        return floats(self.coefficients[2, 1:])

    def __call__(self, points: ArrayLike) -> Floats:
        piece, offset = self._locate(floats(points))
        result = self.coefficients[0].take(piece, mode="clip")
        for power in (1, 2, 3):
            result *= offset
            result += self.coefficients[power].take(piece, mode="clip")
        return floats(result)

    def derivative(self, points: ArrayLike) -> Floats:
        """The first derivative at ``points``."""
        piece, offset = self._locate(floats(points))
        cubic, square, linear = self.coefficients[:3].take(piece, axis=1, mode="clip")
        return floats((3 * cubic * offset + 2 * square) * offset + linear)

    def inverse(self, values: ArrayLike, *, last_step: float = 1e-7) -> Floats:
        """The points at which the function takes ``values``.

        Newton's method stops at a step of ``last_step`` of a piece, and errs by about its square.
        """
        wanted = floats(values)
        piece = self.values.searchsorted(wanted)
        cubic, square, linear, constant = self.coefficients.take(piece, axis=1)
        start = self.starts[piece]
        width = self.starts[piece + 1] - start
        rise = wanted - constant
        offset = rise / ((cubic * width + square) * width + linear)
        longest, settled = 0.3 * width, last_step * width
        for _ in range(20):
            high = cubic * offset
            middle = high + square
            low = middle * offset + linear
            step = (low * offset - rise) / ((high + middle) * offset + low)
            offset = offset - np.minimum(np.maximum(step, -longest), longest)
            if not np.count_nonzero(np.abs(step) > settled):
                break
        return floats(start + offset)

    def _locate(self, points: Floats) -> tuple[Ints, Floats]:
        """Each point's piece, which may need clipping, and its distance from that piece's start."""
        piece = self.knots.searchsorted(points, side="right")
        return piece, points - self.starts.take(piece)


@attrs.frozen(eq=False, repr=False)
class UniformCubic(Cubic):
    """A `Cubic` on evenly spaced knots, which finds each point's piece without a search."""

    @property
    def step(self) -> float:
        """The distance between knots."""
        return float(self.knots[-1] - self.knots[0]) / (self.knots.size - 1)

    def _locate(self, points: Floats) -> tuple[Ints, Floats]:
        piece = ((points - self.starts[0]) * (1.0 / self.step)).astype(np.intp)
        return piece, points - self.starts[:-1].take(piece, mode="clip")
