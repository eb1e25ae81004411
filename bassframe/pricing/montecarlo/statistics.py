"""Incremental means and covariances, merged by the pairwise update of Chan, Golub and LeVeque.

Nothing here sums through BLAS, whose last bit depends on its number of threads.
"""

import functools
import math

import attrs
import numpy as np
from scipy.special import ndtri, stdtrit

from bassframe.arrays import Floats, Ints, floats

_MANY_PATHS = 25.0  # that bear the variance: from there, a mean is nearly normal


@attrs.frozen(eq=False)
class IncrementalStatistics:
    """``count`` samples of several numbers: their ``means``, and their centred ``products``."""

    count: int
    means: Floats
    products: Floats

    @classmethod
    def of(cls, samples: Floats, *, crossed: bool) -> "IncrementalStatistics":
        """From shape (numbers, samples). Unless ``crossed``, only the diagonal is of use."""
        # Measuring from the first sample leaves a constant with a spread of exactly zero.
        centred = samples - samples[:, :1]
        shifts = centred.mean(axis=1)
        centred -= shifts[:, None]
        if crossed:
            products = floats([(centred * row).sum(axis=1) for row in centred])
        else:
            products = np.diag(np.square(centred, out=centred).sum(axis=1))
        return cls(samples.shape[1], samples[:, 0] + shifts, products)

    def merged(self, other: "IncrementalStatistics") -> "IncrementalStatistics":
        """The moments of both sets of samples."""
        count, gap = self.count + other.count, other.means - self.means
        between = np.outer(gap, gap) * (self.count * other.count / count)
        means = self.means + gap * (other.count / count)
        return IncrementalStatistics(count, means, self.products + other.products + between)

    @property
    def stderrs(self) -> Floats:
        """The standard error of each mean."""
        freedom = max(self.count - 1, 1)
        return floats(np.sqrt(np.diag(self.products) / (self.count * freedom)) * widening(freedom))

    def controlled(self, known: Floats) -> tuple[float, float, Floats]:
        """The first mean, its standard error and its slopes in the others, of ``known`` means."""
        slopes, spreads = np.zeros(known.size), np.sqrt(np.diag(self.products))
        # A few Sobol scrambles can support only the first few controls.
        used = 1 + np.flatnonzero(spreads[1:] > 0)[: self.count // 4]
        if not used.size:
            return float(self.means[0]), float(self.stderrs[0]), slopes
        inverse, scale = self._inverse(used), spreads[used]
        loadings = self.products[0, used] / scale
        misses = (self.means[used] - known[used - 1]) / scale
        residual = max(self.products[0, 0] - loadings @ inverse @ loadings, 0.0)
        # The regression's own error is the second term, which matters for a few Sobol scrambles.
        leverage = 1 / self.count + misses @ inverse @ misses
        freedom = self.count - used.size - 1
        stderr = np.sqrt(residual / freedom * leverage) * widening(freedom)
        slopes[used - 1] = loadings @ inverse / scale
        return float(self.means[0] - loadings @ inverse @ misses), float(stderr), slopes

    def _inverse(self, used: Ints) -> Floats:
        scale = np.sqrt(np.diag(self.products))[used]
        correlations = self.products[np.ix_(used, used)] / np.outer(scale, scale)
        return floats(np.linalg.pinv(correlations, 1e-10, hermitian=True))


@attrs.frozen
class Spread:
    """The range of ``count`` single paths' values, their ``total`` and centred ``squares``."""

    count: int
    total: float
    squares: float
    lowest: float
    highest: float

    @classmethod
    def of(cls, values: Floats) -> "Spread":
        """The spread of one block."""
        total, lowest, highest = float(values.sum()), float(values.min()), float(values.max())
        centred = values - min(max(total / values.size, lowest), highest)
        return cls(values.size, total, float(np.einsum("i,i", centred, centred)), lowest, highest)

    def merged(self, other: "Spread") -> "Spread":
        """The spread of these paths and the other's, taken together."""
        count, gap = self.count + other.count, other.total / other.count - self.total / self.count
        squares = self.squares + other.squares + gap * gap * (self.count * other.count / count)
        ends = min(self.lowest, other.lowest), max(self.highest, other.highest)
        return Spread(count, self.total + other.total, squares, *ends)

    @property
    def deviation(self) -> float:
        """The standard deviation of one path."""
        return math.sqrt(self.squares / self.count)

    @property
    def largest(self) -> float:
        """How far the furthest path is from the mean."""
        mean = min(max(self.total / self.count, self.lowest), self.highest)
        return max(self.highest - mean, mean - self.lowest)

    @property
    def bearing(self) -> float:
        """The variance over that of the furthest path alone: about how many paths bear it."""
        return self.squares / self.largest**2 if self.largest**2 else 0.0

    @property
    def rarity(self) -> float:
        """The root of how many unseen paths like the furthest an error should allow for.

        Two, as in Agresti and Coull's interval, while few paths bear the variance, and then none.
        """
        return math.sqrt(2) / (1 + (self.bearing / _MANY_PATHS) ** 2)


@functools.lru_cache(maxsize=256)
def widening(freedom: int) -> float:
    """Student's correction, so that 1.96 errors make a 95% interval from few samples too."""
    return float(stdtrit(freedom, 0.975) / ndtri(0.975))


def regressed(rows: Floats) -> tuple[Spread, Floats]:
    """The spread of what a regression on the other ``rows`` leaves of the first, and its slopes."""
    moments = IncrementalStatistics.of(rows, crossed=True)
    slopes = moments.controlled(moments.means[1:])[2]
    centred = rows - moments.means[:, None]
    return Spread.of(centred[0] - np.einsum("i,ij", slopes, centred[1:])), slopes
