"""The joint law of X and Y, carried over one step on a lattice.

Each row of the lattice is a node of Y, and holds masses on an even grid in W. Given Y's shock, W's
move is normal, so the move of a row is a product in Fourier space.

The nodes need not resolve one step's shock. A mass that lands between nodes is shared among twelve
of them by Lagrange's weights, which is exact for any later price that is a polynomial in Y there.
Prices are smooth in ln σ, so a few dozen nodes serve at any step size. Some shares are negative.
"""

import functools
import math

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft

from bassframe.arrays import Floats, floats, frozen_floats
from bassframe.black import normal_pdf
from bassframe.stochastic.step import VolStep

Spectra = NDArray[np.complex128]

_STENCIL = 12  # nodes that share a mass: with eight, vanillas drift by half a basis point a year
_SHOCK_REACH = 5.6  # deviations of Y's shock
_WIDEST_SHOCK = 0.8  # between the shock's nodes, which then integrate a Gaussian to 1e-13
_BAND = 160  # waves that are moved at once
_DEAD = 25.0  # minus the log of what is left of a wave that can be dropped
_CUT_OFF = 2.4  # radians a cell, past which waves are the deposit's aliases, and are damped


@attrs.frozen(eq=False)
class StartingLaw:
    """W's law at the start of ``step``, as ``spectra`` with a row for each of Y's ``nodes``.

    The spectra are those of masses at the positions from 0 to ``size``, which wrap around. That is
    a margin more than the map's grid, so that the lowest paths do not come back as the highest.
    """

    step: VolStep
    nodes: Floats
    spectra: Spectra
    size: int

    @classmethod
    def of(cls, step: VolStep, nodes: Floats, starts: Floats, masses: Floats) -> "StartingLaw":
        """The law of atoms with these positions and masses, both of shape (nodes, atoms).

        Cubic B-splines spread each atom over the grid, and are divided out of the spectrum.
        """
        points = step.log_map.knots.size
        size = 2 * next_fast_len(math.ceil((points + step.margin) / 2), real=True)
        fractions = np.clip(starts, 1, points - 3)
        cells = fractions.astype(np.intp)
        fractions -= cells
        cells += np.arange(0, nodes.size * size, size)[:, None]
        moments, weights = np.empty((4, nodes.size * size)), masses.copy()
        for moment in moments:
            moment[:] = np.bincount(cells.ravel(), weights.ravel(), moment.size)
            weights *= fractions
        below, grid, above, further = _B_SPLINE @ moments
        grid[:-1] += below[1:]
        grid[1:] += above[:-1]
        grid[2:] += further[:-2]
        spectra = rfft(grid.reshape(-1, size))
        spectra *= _sharpening(size)
        return cls(step, nodes, spectra, size)

    @property
    def waves(self) -> Floats:
        """The frequency of each column of the spectra, in radians a cell."""
        return _waves(self.size)

    def spread(self, share: float = 1.0) -> Spectra:
        """The spectra after this ``share`` of the step's variance, by Y's node at its start."""
        return self.spectra * _gaussians(share * self.step.variances(self.nodes), self.waves)

    def moved(self, nodes: Floats, correlation: float) -> Spectra:
        """The spectra at the step's end, with a row for each of Y's new ``nodes``."""
        step, apart = self.step, math.sqrt(1 - correlation**2)
        spacing = min(_WIDEST_SHOCK, _WIDEST_SHOCK * apart / max(abs(correlation), 1e-9))
        half = math.ceil(_SHOCK_REACH / spacing)
        shocks = spacing * np.arange(-half, half + 1)
        landings = step.kept * self.nodes + step.shock * shocks[:, None]
        chances = normal_pdf(shocks) / normal_pdf(shocks).sum()
        shares = _lagrange_weights(nodes, landings) * chances[:, None]
        variances, start = step.variances(self.nodes), self.spread(apart**2)
        drifts = correlation * spacing * np.sqrt(variances)
        moved = np.empty((nodes.size, start.shape[1]), dtype=complex)
        # A band of waves stays in the processor's cache, and in it the widest rows have died out.
        for first in range(0, start.shape[1], _BAND):
            band = slice(first, first + _BAND)
            waves = self.waves[band]
            rows = max(int((variances * (apart * waves[0]) ** 2 < 2 * _DEAD).sum()), 1)
            shifted = _shifted(start[:rows, band], np.outer(drifts[:rows], waves), half)
            parts = shifted.view(float).reshape(shocks.size * rows, -1)
            moved[:, band] = (shares[:, :, :rows].reshape(nodes.size, -1) @ parts).view(complex)
        return moved


def _shifted(spectra: Spectra, angles: Floats, half: int) -> Spectra:
    """The ``spectra`` turned by each multiple of the ``angles`` from -``half`` to ``half``."""
    turn, shifted = np.empty_like(spectra), np.empty((2 * half + 1, *spectra.shape), dtype=complex)
    turn.real, turn.imag = np.cos(angles), -np.sin(angles)
    shifted[half], back = spectra, turn.conj()
    for n in range(half):
        np.multiply(shifted[half + n], turn, out=shifted[half + n + 1])
        np.multiply(shifted[half - n], back, out=shifted[half - n - 1])
    return shifted


def masses_on_grid(spectra: Spectra, points: int, parts: int = 1, offset: float = 0.0) -> Floats:
    """The masses at the positions (n + ``offset``) / ``parts``, on a grid of so many ``points``."""
    size = 2 * (spectra.shape[-1] - 1)
    if offset:
        spectra = spectra * np.exp(1j * offset / parts * _waves(size))
    return floats(irfft(spectra, size * parts)[..., : (points - 1) * parts + 1])


def cumulative(spectrum: Spectra, points: int) -> tuple[Floats, Floats]:
    """The cdf and the density of one spectrum, on a grid of so many ``points``.

    A mass past the grid has wrapped around from below, since the grid reaches further upward.
    """
    size = 2 * (spectrum.size - 1)
    integral = np.zeros_like(spectrum)
    integral[1:] = spectrum[1:] / (1j * _waves(size)[1:])
    waves, density = irfft(np.stack([integral, spectrum])) / spectrum[0].real
    cdf = waves[:points] + np.arange(points) / size
    return cdf + (1 - cdf[-1]), density[:points]


_B_SPLINE = floats([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6


@functools.lru_cache(maxsize=64)
def _waves(size: int) -> Floats:
    return frozen_floats(np.arange(size // 2 + 1) * (2 * math.pi / size))


@functools.lru_cache(maxsize=64)
def _sharpening(size: int) -> Floats:
    waves = _waves(size)
    return floats(np.exp(-((waves / _CUT_OFF) ** 12)) / np.sinc(waves / (2 * math.pi)) ** 4)


def _gaussians(variances: Floats, waves: Floats) -> Floats:
    # The floor keeps products clear of subnormal numbers, which are slow.
    return floats(np.exp(np.maximum(np.outer(-0.5 * variances, waves * waves), -100.0)))


def _lagrange_weights(nodes: Floats, points: Floats) -> Floats:
    """Each node's share of a mass at each point, of shape (nodes, *points.shape)."""
    at = np.clip((points.ravel() - nodes[0]) / (nodes[1] - nodes[0]), 0, nodes.size - 1)
    first = np.clip(at.astype(np.intp) - (_STENCIL // 2 - 1), 0, nodes.size - _STENCIL)
    stencil = np.arange(_STENCIL)[:, None]
    distances = at - first - stencil
    distances[distances == 0] = 1e-30
    signs = floats([(-1) ** n * math.comb(_STENCIL - 1, n) for n in range(_STENCIL)])
    terms, weights = signs[:, None] / distances, np.zeros((nodes.size, at.size))
    weights[first + stencil, np.arange(at.size)] = terms / terms.sum(axis=0)
    return weights.reshape(nodes.size, *points.shape)
