"""The contract of a Quadrature."""

import math

import numpy as np
from scipy.special import ndtr

from bassframe.arrays import floats
from bassframe.quadrature import Quadrature
from bassframe.testing.expectations import require, require_close


def check_rule(quadrature: Quadrature) -> None:
    """rule gives finite nodes and positive weights, one-dimensional and the same on every call."""
    nodes, weights = quadrature.rule()
    require(
        isinstance(nodes, np.ndarray) and nodes.ndim == 1 and np.shape(weights) == nodes.shape,
        "rule must return two one-dimensional arrays of one length: nodes, then weights.",
    )
    require(np.isfinite(nodes) & (weights > 0), "Nodes must be finite, and weights above zero.")
    require(np.array_equal(quadrature.rule(), (nodes, weights)), "rule must always be the same.")


def check_gaussian_moments(quadrature: Quadrature) -> None:
    """The rule has the first moments of a standard normal."""
    nodes, weights = quadrature.rule()
    for order, moment in enumerate((1, 0, 1, 0, 3, 0, 15)):
        advice = (
            f"E[Z^{order}] must be a standard normal's. Weights include its density, "
            "exp(-z²/2) / √(2π), and nodes must reach about ±8."
        )
        require_close(weights @ nodes**order, moment, advice, rtol=1e-7, atol=1e-8)


def check_convolution(quadrature: Quadrature) -> None:
    """convolve gives E[function(point + √variance Z)], for points of any shape."""
    points = np.linspace(-2, 2, 6).reshape(2, 3)
    for variance in (1 / 365, 0.5, 2.0):
        advice = (
            f"convolve must be accurate at a variance of {variance:.3g}. Are there enough nodes?"
        )
        grown = quadrature.convolve(np.exp, points, variance)
        require(np.shape(grown) == points.shape, "convolve must keep the shape of its points.")
        require_close(grown, np.exp(points + variance / 2), advice, rtol=1e-7, at=points)
        step = quadrature.convolve(lambda w: floats(ndtr(w)), points, variance)
        require_close(step, ndtr(points / math.sqrt(1 + variance)), advice, atol=1e-7, at=points)


def check_resolving(quadrature: Quadrature) -> None:
    """resolving gives a Quadrature that keeps this contract, for features of any width."""
    for width in (0.01, 0.3, 1.0, 50.0):
        adapted = quadrature.resolving(width)
        require(isinstance(adapted, Quadrature), "resolving must return a Quadrature, or self.")
        check_rule(adapted)
        check_gaussian_moments(adapted)


CHECKS = (check_rule, check_gaussian_moments, check_convolution, check_resolving)
