"""Fourier inversion that keeps its relative precision in the far tails.

Each log level k gets a contour of its own, through the saddle point of the integrand, where
nothing cancels. It is a hyperbola, on which the trapezoidal rule converges geometrically.
"""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

_STEP = 0.08
_NODES = (np.arange(150) + 0.5) * _STEP
_SADDLE_SHARES = expit(np.linspace(-16, 12, 1121))
_CHUNK = 512


@attrs.frozen(eq=False)
class Inversion:
    """(1 / 2πi) ∫ exp(log_moment(z) - k z) / Π (z - pole) dz, crossing the real axis in a strip.

    Far from that axis, ``log_moment(z)`` must approach ``z * asymptote`` where Im z > 0.
    """

    log_moment: Callable[[Complexes], Complexes]
    poles: tuple[float, ...]
    asymptote: complex
    saddles: Floats
    levels: Floats
    widths: Floats

    @classmethod
    def between(
        cls,
        pole: float,
        explosion: float,
        *,
        log_moment: Callable[[Complexes], Complexes],
        poles: tuple[float, ...],
        asymptote: complex,
    ) -> "Inversion":
        """Tabulate the saddle points between a pole and the order at which the moments explode."""
        orders = np.sort(pole + (explosion - pole) * _SADDLE_SHARES)
        heights = log_moment(orders[:, None] + 0j)[:, 0].real
        heights = heights - np.log(np.abs(orders[:, None] - np.array(poles))).sum(axis=1)
        levels = np.gradient(heights, orders)
        room = np.minimum(np.abs(orders - pole), np.abs(orders - explosion))
        widths = np.maximum(np.gradient(levels, orders), room**-2.0) ** -0.5
        return cls(log_moment, poles, asymptote, orders, np.maximum.accumulate(levels), widths)

    def __call__(self, logs: Floats, *, with_poles: bool = True) -> Floats:
        """The integral at each of the one-dimensional ``logs``."""
        chunks = np.array_split(logs, logs.size // _CHUNK + 1)
        return np.concatenate([self._integrate(chunk[:, None], with_poles) for chunk in chunks])

    def _integrate(self, logs: Floats, with_poles: bool) -> Floats:
        width = np.interp(logs, self.levels, self.widths)
        # Lean towards the direction in which the integrand dies fastest.
        lean = 0.5 * (logs - self.asymptote.real) / np.abs(logs - self.asymptote)
        sinh, cosh = np.sinh(_NODES), np.cosh(_NODES)
        z = np.interp(logs, self.levels, self.saddles) + width * (1j * sinh + lean * (cosh - 1))
        terms = np.exp(self.log_moment(z) - logs * z) * width * (1j * cosh + lean * sinh)
        for pole in self.poles if with_poles else ():
            terms /= z - pole
        return np.asarray(terms.imag.sum(axis=1) * (_STEP / np.pi))
