"""An even grid in W, on which a step back in time is U(t, w) = E[U(t + dt, w + √dt Z)].

Sums over a grid converge slowly, and jitter, across a jump or a kink. So near one, a point holds
the function's integral against the cubic interpolation kernel, and not its value. The kernel's
first three moments vanish, so any later sum against a smooth weight is right to fourth order.

A *place* is a level of W in cells from the first point. Arrays have the points on their last axis.
"""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy.sparse import csr_array

from bassframe.arrays import Floats, Ints, floats, frozen_floats
from bassframe.model.interval import Interval

REACH = 6.5
"""How many deviations a kernel reaches: its mass beyond is 8e-11."""

STENCIL = np.arange(-1, 3)
"""The points, counted from the one at or below a place, that its cubic passes through."""

_COARSE_CELLS = 2  # of an interval's own grid, which then is the finer of the two that are used
_WIDEST_CELL = 0.6  # deviations of the interval's whole step, which a sum then resolves to 1e-12
_TILE, _TILES = 32, 8  # sums in a row of a product, and rows: thrice as fast as a correlation
_NARROWEST_TILED = 12  # weights: numpy unrolls a correlation with fewer
_WIDEST_TILED = 800  # a wider product could run on threads, whose number would change its last bit
_SHORTEST_TILED = 1_000  # points of a lone row: for fewer, laying out the tiles takes too long
_FEW_ROOTS = 4  # up to which a loop is quicker than arrays
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
_FROM_MOMENTS = np.linalg.inv(np.vander(np.arange(-2.0, 3.0), increasing=True).T)
# For each point of the stencil: its weight, and its share above a place, in powers of the fraction.
_LAGRANGE = np.array([[0, -2, 3, -1], [6, -3, -6, 3], [0, 6, 3, -3], [0, -1, 0, 1]]) / 6
_ABOVE = np.column_stack([np.array([-1, 12, 25, 24]) / 24, -_LAGRANGE / np.arange(1, 5)])


@attrs.frozen
class SpatialGrid:
    """``size`` levels of W from ``first``, ``spacing`` apart.

    ``growth`` is about the slope of ln X in W, which shifts the weight of a kernel upward.
    """

    first: float
    spacing: float
    size: int
    growth: float

    @classmethod
    def of(cls, interval: Interval, fineness: int) -> "SpatialGrid":
        """The grid over the whole of an interval. A ``fineness`` of 2 has half the spacing of 1."""
        terminal = interval.log_map(interval.end)
        widest = _WIDEST_CELL * math.sqrt(interval.whole_variance)
        spacing = _COARSE_CELLS * terminal.step
        spacing /= math.ceil(spacing / widest) * fineness
        size = int(float(terminal.knots[-1] - terminal.knots[0]) / spacing + 1e-6) + 1
        at_the_money = min(int(terminal.values.searchsorted(0.0)), terminal.knots.size - 1)
        return cls(float(terminal.knots[0]), spacing, size, float(terminal.slopes[at_the_money]))

    def refined(self, parts: int, low: float, high: float) -> "SpatialGrid":
        """The part of the grid between two levels of W, with each cell cut into ``parts``."""
        spacing = self.spacing / parts
        first = math.floor(max((low - self.first) / spacing, 0))
        last = math.ceil(min((high - self.first) / spacing, (self.size - 1) * parts))
        return SpatialGrid(self.first + first * spacing, spacing, last - first + 1, self.growth)

    @property
    def levels(self) -> Floats:
        """W at each point."""
        return floats(self.first + self.spacing * np.arange(self.size))

    def kernel(self, variance: float, shift: float = 0.0) -> Floats:
        """The weights of a step with this variance and mean. A small negative variance sharpens."""
        return self._kernel(variance, shift).weights

    def expected(
        self, values: Floats, variance: float, shift: float = 0.0, *, padded: bool = True
    ) -> Floats:
        """The expectation of ``values`` after a step of W with this variance and a mean ``shift``.

        If ``padded``, the values stay level past the grid's ends. Otherwise they are zero there,
        as masses are, and the same sum with the opposite shift moves masses forward in time.
        """
        if variance == 0 or not values.size:
            return values
        kernel = self._kernel(variance, shift)
        half = kernel.weights.size // 2
        if padded and values.size == self.size < _SHORTEST_TILED:
            line = values.take(np.arange(-half, self.size + half), mode="clip")
            return np.correlate(line, kernel.weights).reshape(values.shape)
        rows = values.reshape(-1, self.size)
        width = self.size + 2 * half
        count = len(rows) * width
        line = np.zeros(count + 2 * half + _TILE * _TILES)
        table = line[:count].reshape(-1, width)
        table[:, half:-half] = rows
        if padded:
            table[:, :half], table[:, -half:] = rows[:, :1], rows[:, -1:]
        return kernel.sums(line, count).reshape(-1, width)[:, : self.size].reshape(values.shape)

    def slopes(self, values: Floats) -> Floats:
        """The derivative in W, by differences of fourth order."""
        result = np.empty(values.shape)
        near, far = values[..., 3:-1] - values[..., 1:-3], values[..., 4:] - values[..., :-4]
        result[..., 2:-2] = (8 * near - far) * (1 / (12 * self.spacing))
        result[..., :2], result[..., -2:] = result[..., 2:3], result[..., -3:-2]
        return result

    def stencil(self, places: Floats) -> tuple[Ints, Floats]:
        """For each place, four points and their weights in the cubic through them."""
        place = np.minimum(np.maximum(places, 1.0), self.size - 2.0)
        cell = np.minimum(place.astype(np.intp), self.size - 3)
        return cell[..., None] + STENCIL, _polynomials(_LAGRANGE, place - cell)

    def interpolate(self, values: Floats, places: Floats) -> Floats:
        """``values`` at other places."""
        points, weights = self.stencil(places)
        return floats((values[..., points] * weights).sum(axis=-1))

    def interpolation(self, levels: Floats) -> csr_array:
        """The matrix that gives values at other ``levels``. Its transpose brings masses back."""
        points, weights = self.stencil((levels - self.first) / self.spacing)
        parts = weights.ravel(), points.ravel(), np.arange(0, weights.size + 1, STENCIL.size)
        return csr_array(parts, shape=(levels.size, self.size))

    def share_between(self, lower: float, upper: float) -> tuple[slice, Floats]:
        """The points that have some of their kernel between two places, and how much."""
        first, last = (math.floor(min(max(end, -4.0), self.size + 4.0)) for end in (lower, upper))
        shares = np.ones(last - first + 4)
        if lower > -4:
            shares[:4] = _shares_above(min(lower - first, 1.0))
        if upper < self.size + 4:
            shares[-4:] -= _shares_above(max(upper - last, 0.0))
        start = min(max(first - 1, 0), self.size)
        stop = max(min(last + 3, self.size), start)
        return slice(start, stop), shares[start - first + 1 :][: stop - start]

    def around(self, place: float) -> tuple[slice, Floats]:
        """The four points around one place, and their weights in the cubic through them."""
        place = min(max(place, 1.0), self.size - 2.0)
        cell = min(int(place), self.size - 3)
        x = place - cell
        weights = [-x * (x - 1) * (x - 2) / 6, (x * x - 1) * (x - 2) / 2]
        weights += [-x * (x + 1) * (x - 2) / 2, x * (x * x - 1) / 6]
        return slice(cell - 1, cell + 3), np.array(weights)

    def project(
        self, function: Callable[[Ints, Floats], Floats], lower: float, upper: float
    ) -> Floats:
        """The grid values of a function that is smooth between two places, and zero outside.

        ``function`` takes some grid points and some places. It returns one array: its values at the
        points, followed by its values at the places.
        """
        lower, upper = (min(max(end, -3.0), self.size + 2.0) for end in (lower, upper))
        inner = np.arange(max(math.floor(lower) + 3, 0), min(math.floor(upper) - 1, self.size))
        near = {math.floor(end) + offset for end in (lower, upper) for offset in range(-3, 4)}
        used = [cell for cell in sorted(near) if min(cell + 1, upper) > max(cell, lower)]
        cells = np.array(used, np.intp)[:, None]
        left = np.maximum(cells, lower)
        half = (np.minimum(cells + 1, upper) - left) / 2
        nodes = left + half * (1 + _GAUSS_NODES)
        found = function(inner, nodes.ravel())
        masses = found[inner.size :].reshape(nodes.shape) * half * _GAUSS_WEIGHTS
        parts = (masses[..., None] * _polynomials(_LAGRANGE, nodes - cells)).sum(axis=1)
        margin = 5  # cells past each end that the stencils above can reach
        sums = np.bincount((cells + STENCIL + margin).ravel(), parts.ravel(), self.size + margin)
        result = floats(sums[margin : margin + self.size])
        result[inner] = found[: inner.size]
        return result

    def _kernel(self, variance: float, shift: float) -> "_Kernel":
        deviation = math.sqrt(abs(variance))
        reach = deviation * (REACH + 1.5 * min(self.growth * deviation, REACH))
        half = math.ceil((reach + abs(shift)) / self.spacing)
        return _heat_kernel(variance / self.spacing**2, shift / self.spacing, half)


def share_where_positive(values: Floats) -> Floats:
    """For rows of smooth ``values``, the share of each point's kernel where they are positive."""
    line, size = values.ravel(), values.shape[1]
    positive = line > 0.0
    shares = positive.astype(np.float64)
    (firsts,) = (positive[1:-2] ^ positive[2:-1]).nonzero()  # of the stencil around each root
    if firsts.size <= _FEW_ROOTS:
        for first in firsts.tolist():
            if first % size < size - 3:
                left, right = line[first + 1 : first + 3].tolist()
                a, b, c, d = _shares_above(left / (left - right))
                shares[first : first + 4] += (
                    (a, b, c - 1, d - 1) if right > left else (-a, -b, 1 - c, 1 - d)
                )
    else:
        firsts = firsts[firsts % size < size - 3]
        left, right = line[firsts + 1], line[firsts + 2]
        changes = _polynomials(_ABOVE, left / (left - right)) - (STENCIL > 0)
        np.add.at(shares, firsts[:, None] + 1 + STENCIL, changes * np.sign(right - left)[:, None])
    return shares.reshape(values.shape)


def _shares_above(x: float) -> tuple[float, float, float, float]:
    """How much of the kernel of each point of the stencil lies above a place in its cell."""
    a, b, c, d = x, x * x, x * x * x, x * x * x * x  # `_ABOVE`, written out
    return (
        (-1 + 4 * b - 4 * c + d) / 24,
        (12 - 24 * a + 6 * b + 8 * c - 3 * d) / 24,
        (25 - 12 * b - 4 * c + 3 * d) / 24,
        (24 + 2 * b - d) / 24,
    )


def _polynomials(coefficients: Floats, x: Floats) -> Floats:
    result = coefficients[:, -1] * x[..., None]
    for power in range(coefficients.shape[1] - 2, 0, -1):
        result += coefficients[:, power]
        result *= x[..., None]
    return floats(result + coefficients[:, 0])


@attrs.frozen(eq=False)
class _Kernel:
    """The heat kernel's ``weights`` for one step, and the means to convolve rows with them."""

    weights: Floats

    @functools.cached_property
    def matrix(self) -> Floats:
        """A banded matrix of the weights, whose product with a window gives a tile of sums."""
        skewed = np.zeros((_TILE, self.weights.size + _TILE))
        skewed[:, : self.weights.size] = self.weights
        return skewed.ravel()[:-_TILE].reshape(_TILE, -1).T.copy()

    def sums(self, line: Floats, count: int) -> Floats:
        """The first ``count`` weighted sums along ``line``, which is padded to whole tiles."""
        if not _NARROWEST_TILED <= self.weights.size <= _WIDEST_TILED:
            return np.correlate(line[: count + self.weights.size - 1], self.weights)
        shape = -(-count // (_TILE * _TILES)), _TILES, len(self.matrix)
        windows = np.ndarray(shape, np.float64, line, 0, (8 * _TILE * _TILES, 8 * _TILE, 8))
        sums: Floats = np.ascontiguousarray(windows) @ self.matrix
        return sums.ravel()[:count]


@functools.lru_cache(maxsize=256)
def _heat_kernel(variance: float, mean: float, half: int) -> _Kernel:
    """The heat kernel for a ``variance`` and a ``mean`` in cells, over ``half`` cells each way."""
    if variance < 1:  # too narrow to sample: match its first four moments on five points instead
        square = mean * mean
        third = mean * (square + 3 * variance)
        fourth = square**2 + 6 * square * variance + 3 * variance**2
        return _Kernel(frozen_floats(_FROM_MOMENTS @ [1.0, mean, square + variance, third, fourth]))
    weights = np.exp(np.square(np.arange(-half, half + 1.0) - mean) * (-0.5 / variance))
    return _Kernel(frozen_floats(weights / weights.sum()))
