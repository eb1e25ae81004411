"""Quintic smoothing splines: Σ ((vol - f(u)) / noise)² + λ ∫ f'''² du is least (Wahba 1990).

Like a local quadratic, such a spline leaves any quadratic alone. Unlike it, it passes through the
quotes as λ falls to zero. It is f(u) = quadratic - Σ aᵢ |u - uᵢ|⁵. The abscissa is
u = asinh((k - centre) / width), in which a smile bends about as much in its wings as at the money.
"""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from bassframe.arrays import Bools, Floats, floats
from bassframe.market import SmileQuotes

# Centres and widths, in total vols at the money: from SSVI's sharp turn to a short Heston smile.
_AXES = np.array([(centre, width) for centre in (0.0, 0.5, 1.0) for width in (0.35, 0.7, 1.5, 4.0)])
_USUAL_AXIS = 6  # a middle one, which serves alone where the quotes are many
_MOST_TRIED = 4  # abscissae: the less likely ones bend more between the quotes
_MANY_QUOTES = 30  # from here the abscissa hardly matters, and each one costs a decomposition
_PENALTIES = np.geomspace(1e-14, 1e2, 49)  # λ over the largest eigenvalue: from none to a quadratic


@attrs.frozen(eq=False)
class Spline:
    """One spline, as a curve in log strike. ``penalties`` is λ noise² at each of its knots."""

    centre: float
    width: float
    knots: Floats
    vols: Floats
    penalties: Floats
    _amplitudes: Floats
    _quadratic: Floats

    @classmethod
    def fit(
        cls, centre: float, width: float, knots: Floats, vols: Floats, penalties: Floats
    ) -> "Spline":
        """The spline of ``vols`` at ``knots``, which are already in u."""
        count = knots.size
        system, load = np.zeros((count + 3, count + 3)), np.zeros(count + 3)
        system[:-3, :-3], load[:-3] = _kernel(knots) + np.diag(penalties), vols
        system[-3, :-3], system[-2, :-3], system[-1, :-3] = knots * knots, knots, 1.0
        system[:-3, -3:] = system[-3:, :-3].T
        solution = floats(np.linalg.solve(system, load))
        return cls(centre, width, knots, vols, penalties, solution[:-3], solution[-3:])

    @property
    def misses(self) -> Floats:
        """Each quote's vol less the spline's."""
        return self.penalties * self._amplitudes

    @property
    def pulls(self) -> Floats:
        """How hard each quote bends the spline: the jump of the fifth derivative there."""
        return floats(np.abs(self._amplitudes))

    def with_penalties(self, penalties: Floats) -> "Spline":
        """The spline of the same quotes, trusted otherwise."""
        return self.fit(self.centre, self.width, self.knots, self.vols, penalties)

    def __call__(self, logs: Floats) -> tuple[Floats, Floats, Floats]:
        offsets = logs - self.centre
        u = np.arcsinh(offsets / self.width)
        gaps = u[..., None] - self.knots
        cubes = gaps * gaps * np.abs(gaps)
        fourths = cubes * gaps
        a, b, c = self._quadratic.tolist()
        vol = (a * u + b) * u + c - (fourths * gaps).dot(self._amplitudes)
        slope = 2 * a * u + b - 5 * fourths.dot(self._amplitudes)
        bend = 2 * a - 20 * cubes.dot(self._amplitudes)
        stretch = 1 / np.hypot(offsets, self.width)
        return vol, slope * stretch, (bend - slope * offsets * stretch) * stretch**2


@attrs.frozen(eq=False)
class SplineFamily:
    """The splines of some quotes for every abscissa and λ, which index each array's first axes.

    ``deviances`` is -2 times the restricted log likelihood, with the noise's level left free. The
    least marks the spline that smooths as far as the quotes are noisy.
    """

    deviances: Floats
    misses: Floats
    _axes: Floats
    _knots: Floats
    _vols: Floats
    _noise: Floats
    _penalties: Floats

    @classmethod
    def of(cls, quotes: SmileQuotes, noise: Floats) -> "SplineFamily":
        """The family for four or more quotes, whose errors are in proportion to ``noise``."""
        logs, noise = np.log(quotes.strikes), noise / noise.min()
        scale = float(np.interp(0.0, logs, quotes.vols)) * math.sqrt(quotes.time)
        axes = scale * (_AXES if logs.size < _MANY_QUOTES else _AXES[[_USUAL_AXIS]])
        knots = np.arcsinh((logs - axes[:, :1]) / axes[:, 1:])
        powers = knots[..., None] ** np.arange(3) / noise[:, None]
        contrasts = np.linalg.qr(powers, mode="complete")[0][..., 3:] / noise[:, None]
        sizes, vectors = np.linalg.eigh(contrasts.swapaxes(1, 2) @ _kernel(knots) @ contrasts)
        contrasts = contrasts @ vectors
        loads = (quotes.vols @ contrasts)[:, None]
        penalties = sizes[:, -1:] * _PENALTIES
        variances = np.maximum(sizes, 0.0)[:, None] + penalties[..., None]
        spread = np.maximum((loads**2 / variances).sum(axis=2), 1e-300)
        deviances = (logs.size - 3) * np.log(spread) + np.log(variances).sum(axis=2)
        misses = (loads * penalties[..., None] / variances) @ contrasts.swapaxes(1, 2) * noise**2
        return cls(deviances, misses, axes, knots, quotes.vols, noise, penalties)

    @property
    def noise(self) -> float:
        """The median miss of the likeliest spline."""
        best = np.unravel_index(self.deviances.argmin(), self.deviances.shape)
        return float(np.median(np.abs(self.misses[best])))

    def likeliest(self, allowed: Bools) -> Iterator[Spline]:
        """Of those ``allowed``, the likeliest splines of a few abscissae, then their smoothest."""
        deviances = np.where(allowed, self.deviances, np.inf)
        for axis in self._likeliest_axes(allowed):
            yield self._spline(axis, int(deviances[axis].argmin()))
        yield from self.smoothest(allowed)

    def smoothest(self, allowed: Bools) -> Iterator[Spline]:
        """Of those ``allowed``, the smoothest splines of a few abscissae."""
        for axis in self._likeliest_axes(allowed):
            yield self._spline(axis, int(np.flatnonzero(allowed[axis])[-1]))

    def _likeliest_axes(self, allowed: Bools) -> list[int]:
        ranked = np.argsort(np.where(allowed, self.deviances, np.inf).min(axis=1))
        return [axis for axis in ranked[:_MOST_TRIED] if allowed[axis].any()]

    def _spline(self, axis: int, step: int) -> Spline:
        centre, width = self._axes[axis]
        penalties = self._penalties[axis, step] * self._noise**2
        return Spline.fit(centre, width, self._knots[axis], self._vols, penalties)


def _kernel(knots: Floats) -> Floats:
    gaps = np.abs(knots[..., None] - knots[..., None, :])
    return floats(-gaps * np.square(gaps * gaps))
