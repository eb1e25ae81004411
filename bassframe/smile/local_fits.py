"""Weighted quadratics through the nearest quotes, many at once."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Floats, Ints, floats

_WINDOW_MARGIN = 1.2  # so that the furthest point of a window still has some weight
_HANKEL = np.add.outer(np.arange(3), np.arange(3))
_LEAST_SHAPE = 0.03  # of the lognormal density: just over what would need a repair


@attrs.frozen(eq=False)
class LocalFits:
    """The normal equations of one quadratic at each centre, in u = distance / bandwidth.

    ``moments`` (5, centres) holds Σ weight uᵏ, and ``loads`` (3, centres) Σ weight uᵏ vol.
    """

    bandwidths: Floats
    moments: Floats
    loads: Floats

    @classmethod
    def at(
        cls, centres: Ints, windows: ArrayLike, logs: Floats, vols: Floats, weights: Floats
    ) -> "LocalFits":
        """Fits at the quotes ``centres``, each to its nearest in log strike, a window at a time."""
        count, at = logs.size, logs[centres]
        sizes = np.array(windows, dtype=np.intp).reshape(-1, 1)
        nearest = np.minimum(sizes, count)
        first = np.array(
            [(logs[: count - n] + logs[n:]).searchsorted(2 * at) for n in nearest.flat]
        )
        reach = np.maximum(at - logs[first], logs[first + nearest - 1] - at)
        bandwidths = reach * (_WINDOW_MARGIN * sizes / nearest)
        spans = np.minimum(count, nearest + 2 * (1 + nearest // 8))
        first = np.minimum(np.maximum(first - (spans - nearest) // 2, 0), count - spans)
        sums = np.empty((8, *first.shape))
        for row, span in enumerate(spans.flat):
            members = np.arange(span)[:, None] + first[row]
            u, ones = (logs.take(members) - at) * (1 / bandwidths[row]), np.ones(span)
            weighted = np.square(np.maximum(1 - u * u, 0.0)) * weights.take(members)
            for terms, powers in ((weighted * vols.take(members), sums[5:]), (weighted, sums[:5])):
                powers[0, row] = ones.dot(terms)
                for total in powers[1:]:
                    total[row] = ones.dot(np.multiply(terms, u, out=terms))
        return cls(bandwidths.ravel(), sums[:5].reshape(5, -1), sums[5:].reshape(3, -1))

    def values(self, own_weights: Floats, own_vols: Floats) -> tuple[Floats, Floats]:
        """The fitted vol at each centre, with its own quote and without it."""
        s0, s1, s2, s3, s4 = self.moments
        t0, t1, t2 = self.loads
        c0, c1, c2 = s2 * s4 - s3 * s3, s2 * s3 - s1 * s4, s1 * s3 - s2 * s2
        top, bottom = c0 * t0 + c1 * t1 + c2 * t2, c0 * s0 + c1 * s1 + c2 * s2
        with np.errstate(all="ignore"):
            own = c0 * own_weights
            return top / bottom, (top - own * own_vols) / (bottom - own)

    def density_shapes(self, logs: Floats, root_time: float) -> Floats:
        """Each unconstrained fit's density, over the lognormal one at the same vol."""
        s0, s1, s2, s3, s4 = self.moments
        t0, t1, t2 = self.loads
        with np.errstate(all="ignore"):
            a, b, c = s2 - s1 * s1 / s0, s3 - s1 * s2 / s0, s4 - s2 * s2 / s0
            p, q = t1 - s1 * t0 / s0, t2 - s2 * t0 / s0
            slope, bend = (c * p - b * q) / (a * c - b * b), (a * q - b * p) / (a * c - b * b)
            vol = (t0 - s1 * slope - s2 * bend) / s0
            fit = np.stack([vol, slope / self.bandwidths, 2 * bend / self.bandwidths**2], axis=1)
            return _density_shape(logs, fit * root_time)[0]

    def derivatives(self, logs: Floats, root_time: float) -> Floats:
        """Vol, slope and curvature in log strike (centres, 3), with a positive density.

        A fit whose density is negative moves to the nearest one, in its own least-squares metric,
        whose density is not.
        """
        scale = np.stack([np.ones_like(logs), 1 / self.bandwidths, 2 / self.bandwidths**2], axis=1)
        inverse = np.linalg.inv(self.moments.T[:, _HANKEL] + 1e-12 * self._ridge())
        free = np.einsum("nij,jn->ni", inverse, self.loads) * scale
        bad = _density_shape(logs, free * root_time)[0] < _LEAST_SHAPE
        if bad.any():
            metric = (inverse * scale[:, :, None] * scale[:, None, :])[bad]
            free[bad] = _constrained(logs[bad], free[bad] * root_time, metric) / root_time
        return floats(free)

    def _ridge(self) -> Floats:
        return floats(self.moments[0][:, None, None] * np.diag([0.0, 1.0, 1.0]))


def _constrained(logs: Floats, free: Floats, metric: Floats) -> Floats:
    fit = free
    for _ in range(4):
        shape, gradient = _density_shape(logs, fit)
        direction = np.einsum("nij,nj->ni", metric, gradient)
        shortfall = _LEAST_SHAPE - shape - (gradient * (free - fit)).sum(axis=1)
        fit = (
            free
            + direction * (np.maximum(shortfall, 0) / (gradient * direction).sum(axis=1))[:, None]
        )
    return fit


def _density_shape(logs: Floats, fit: Floats) -> tuple[Floats, Floats]:
    """The density over the lognormal one at the same total vol, and its gradient in the fit."""
    vol, slope, bend = np.maximum(fit[:, 0], 1e-6), fit[:, 1], fit[:, 2]
    tilt = 1 - logs * slope / vol
    shape = tilt**2 - (vol * slope / 2) ** 2 + vol * bend
    by_vol = 2 * tilt * logs * slope / vol**2 - vol * slope**2 / 2 + bend
    by_slope = -2 * tilt * logs / vol - vol**2 * slope / 2
    return shape, np.stack([by_vol, by_slope, vol], axis=1)
