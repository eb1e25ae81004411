"""The local variance θ whose implicit step best fits target prices, by bounded Gauss-Newton.

It minimises Σ (weight × miss in log price)² + Σ (second differences of ln θ's spline)², plus a
penalty where the density is too thin. Without it, a target that holds arbitrage empties strikes.
"""

import functools

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg.lapack import dposv

from bassframe.arrays import Floats, floats, frozen_floats
from bassframe.marginals.repair.implicit_step import ImplicitStep

CELLS_A_KNOT = 7  # fewer let θ chase noise, and more miss the smile's shape
_CELLS_A_FINE_KNOT = 4  # for marks, whose every bend is meant
_ROUGHNESS = 1.0  # a unit bend of ln θ costs as much as a miss of a half-spread
_THINNESS = 3.0  # and a density that is e times too thin, as much as this many
_DAMPING = 0.01  # of a move, so that a knot on which no price depends stays put
_MOST_ITERATIONS = 25  # each iterate is a valid law, so stopping early is safe
_SETTLED = 0.06  # of the loss: after a full step that gains less, the next gains next to nothing
_MOST_PASSES = 12  # over the active bounds, which settle in two or three
_LARGEST_MOVE = 1.5  # of ln θ in a step: prices are far from linear over more


def least_squares_step(
    step: ImplicitStep,
    *,
    old_prices: Floats,
    targets: Floats,
    weights: Floats,
    least_densities: Floats,
    start: Floats,
    floor: Floats,
    cap: Floats,
    fine: bool = False,
) -> Floats:
    """The smooth ln θ, from ``floor`` to ``cap``, with the least weighted misses in log price.

    Every array has a value for each of the step's cells. The last three are in ln θ.
    The method is Gauss-Newton, with the limits as bounds on the spline's coefficients.
    """
    basis, averages, penalty = _spline(step.logs.size, _CELLS_A_FINE_KNOT if fine else CELLS_A_KNOT)
    lowest, highest = averages @ floor, averages @ cap
    targets = np.maximum(targets, old_prices + step.gains(basis @ lowest))
    log_targets = np.log(np.maximum(targets, 1e-300))

    # The density is 2 U / (θ K²), so it is too thin where ln θ - ln U is above this.
    thinnest = np.log(2 / np.maximum(least_densities, 1e-300)) - 2 * step.logs

    def attempt(coefficients: Floats) -> tuple[float, Floats, Floats, Floats]:
        log_variances = basis.dot(coefficients)
        gains = step.gains(log_variances) + 1e-300
        misses = weights * (np.log(old_prices + gains) - log_targets)
        lacks = _THINNESS * np.fmax(log_variances - np.log(gains) - thinnest, 0.0)
        loss = misses.dot(misses) + lacks.dot(lacks) + penalty.dot(coefficients).dot(coefficients)
        return float(loss), gains, misses, lacks

    coefficients = np.clip(averages @ start, lowest, highest)
    loss, gains, misses, lacks = attempt(coefficients)
    damped = penalty + _DAMPING * np.eye(lowest.size)
    for _ in range(_MOST_ITERATIONS):
        changes = step.gain_derivatives(basis.dot(coefficients), gains, basis)
        jacobian = changes * (weights / (old_prices + gains))[:, None]
        curvature = jacobian.T.dot(jacobian) + damped
        gradient = misses.dot(jacobian) + penalty.dot(coefficients)
        if (thin := lacks.nonzero()[0]).size:
            rows = _THINNESS * (basis[thin] - changes[thin] / gains[thin, None])
            curvature += rows.T @ rows
            gradient += rows.T @ lacks[thin]
        least = np.maximum(lowest - coefficients, -_LARGEST_MOVE)
        move = _bounded_move(
            curvature, gradient, least, np.minimum(highest - coefficients, _LARGEST_MOVE)
        )
        for shrink in (1.0, 0.4, 0.1, 0.02):
            trial = attempt(coefficients + shrink * move)
            if trial[0] < loss:
                break
        else:
            break
        gained = loss - trial[0]
        coefficients, (loss, gains, misses, lacks) = coefficients + shrink * move, trial
        if shrink == 1.0 and gained < _SETTLED * loss:
            break
    return floats(basis @ coefficients)


def _bounded_move(curvature: Floats, gradient: Floats, least: Floats, most: Floats) -> Floats:
    """Minimise a quadratic over moves from ``least`` to ``most``, by primal-dual active sets."""
    stiffness = curvature.diagonal()
    # Each pass holds at a bound the coefficients that a step along their own axis takes past it.
    aims = np.where((least > -1e-9) | (most < 1e-9), -gradient / stiffness, 0.0)
    held = None
    for _ in range(_MOST_PASSES):
        move = np.minimum(np.maximum(aims, least), most)
        before, held = held, np.sign(aims - move)
        if before is not None and not np.count_nonzero(held != before):
            break
        (free,) = (held == 0).nonzero()
        if free.size:
            move[free] = 0.0
            rows = curvature.take(free, 0)
            load = -gradient[free] - rows.dot(move)
            move[free] = dposv(rows.take(free, 1).T, load, lower=True, overwrite_a=True)[1]
        aims = move - (gradient + curvature.dot(move)) / stiffness
    return floats(np.minimum(np.maximum(move, least), most))


@functools.lru_cache(maxsize=64)
def _spline(cells: int, cells_a_knot: int) -> tuple[Floats, Floats, Floats]:
    """A cubic B-spline basis over the cells, local averages, and the roughness penalty."""
    pieces = max(cells // cells_a_knot, 4)
    knots = np.arange(-3.0, pieces + 4)
    basis = BSpline.design_matrix(np.linspace(0, pieces, cells), knots, 3).toarray()
    bends = _ROUGHNESS * np.diff(np.eye(pieces + 3), 2, axis=0)
    averages = (basis / basis.sum(axis=0)).T
    # LAPACK works down columns, so the basis is stored that way.
    return (
        frozen_floats(np.asfortranarray(basis)),
        frozen_floats(averages),
        frozen_floats(bends.T @ bends),
    )
