"""A marginal with closed-form prices that implements only the abstract methods."""

import numpy as np

from bassframe.black import black_price
from bassframe.marginals import Lognormal, Marginal


class Mixture(Marginal):
    def __init__(self, weights, means, total_vols):
        means = np.array(means) / np.dot(weights, means)
        self.parts = list(zip(weights, means, map(Lognormal, total_vols), strict=True))

    def pdf(self, x):
        return sum(w * law.pdf(np.asarray(x) / m) / m for w, m, law in self.parts)

    def cdf(self, x):
        return sum(w * law.cdf(np.asarray(x) / m) for w, m, law in self.parts)

    def sf(self, x):
        return sum(w * law.sf(np.asarray(x) / m) for w, m, law in self.parts)

    def exact_call(self, strikes):
        return sum(
            w * m * black_price(strikes / m, law.total_vol, True) for w, m, law in self.parts
        )


def skewed(time):
    """A fat left tail that grows with time, in strict convex order."""
    root = np.sqrt(time)
    return Mixture((0.8, 0.2), (1.0, np.exp(-0.2 * root)), (0.15 * root, 0.4 * root))
