"""Incremental means and covariances, merged by the pairwise update of Chan, Golub and LeVeque.

Nothing here sums through BLAS, whose last bit depends on its number of threads.
"""

import attrs
import numpy as np
from scipy.special import ndtri, stdtrit

from bassframe.arrays import Floats, floats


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
        return floats(np.sqrt(np.diag(self.products) / (self.count * freedom)) * _widening(freedom))

    def controlled(self, known: Floats) -> tuple[float, float]:
        """The first mean and its standard error, given the ``known`` true means of the others."""
        plain = float(self.means[0]), float(self.stderrs[0])
        spreads = np.sqrt(np.diag(self.products))
        # A few Sobol scrambles can support only the first few controls.
        used = 1 + np.flatnonzero(spreads[1:] > 0)[: self.count // 4]
        if not used.size:
            return plain
        scale = spreads[used]
        correlations = self.products[np.ix_(used, used)] / np.outer(scale, scale)
        inverse = np.linalg.pinv(correlations, 1e-10, hermitian=True)
        loadings, misses = (
            self.products[0, used] / scale,
            (self.means[used] - known[used - 1]) / scale,
        )
        residual = max(self.products[0, 0] - loadings @ inverse @ loadings, 0.0)
        # The regression's own error is the second term, which matters for a few Sobol scrambles.
        leverage = 1 / self.count + misses @ inverse @ misses
        freedom = self.count - used.size - 1
        stderr = np.sqrt(residual / freedom * leverage) * _widening(freedom)
        return float(self.means[0] - loadings @ inverse @ misses), float(stderr)


def _widening(freedom: int) -> float:
    """Student's correction, so that 1.96 errors make a 95% interval from few samples too."""
    return float(stdtrit(freedom, 0.975) / ndtri(0.975))
