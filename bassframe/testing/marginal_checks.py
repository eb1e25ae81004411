"""The contract of a Marginal."""

import numpy as np
from scipy.special import ndtr

from bassframe.arrays import Floats, floats
from bassframe.marginals import Marginal
from bassframe.testing.expectations import (
    cell_integrals,
    require,
    require_close,
    require_elementwise,
)


def check_shapes(marginal: Marginal) -> None:
    """Every method takes a number, a list or an array of any shape, and returns that shape."""
    points = floats([0.3, 0.8, 0.95, 0.99])
    for name in ("pdf", "cdf", "sf", "ppf", "isf", "call", "put"):
        method = getattr(marginal, name)
        require_elementwise(method, name, points)
        require(
            np.shape(method(0.9)) == () and np.shape(method([0.9])) == (1,),
            f"{name} must keep the shape of a number or a list. Start with np.asarray.",
        )


def check_probabilities(marginal: Marginal) -> None:
    """cdf rises from 0 to 1, sf is its complement, and pdf is never negative."""
    levels = np.exp(np.sinh(np.linspace(-5.3, 5.3, 401)))
    cdf, sf, pdf = marginal.cdf(levels), marginal.sf(levels), marginal.pdf(levels)
    require(np.isfinite(pdf) & (pdf >= 0), "pdf must be finite and not negative, however far out.")
    require_close(cdf + sf, 1, "cdf and sf must add up to 1.", atol=1e-9, at=levels)
    require(np.diff(cdf) >= -1e-12, "cdf must never fall.")
    require_close(cdf[[0, -1]], [0, 1], "cdf must run from 0 to 1.", atol=1e-6, at=levels[[0, -1]])


def check_mass(marginal: Marginal) -> None:
    """pdf is the derivative of cdf, so its integral is 1."""
    levels = _levels(marginal, -7, 7)
    require_close(
        np.cumsum(cell_integrals(marginal.pdf, levels)),
        marginal.cdf(levels[1:]),
        "pdf must integrate to cdf. It is the density of X itself, not of ln X.",
        atol=1e-6,
        at=levels[1:],
    )


def check_mean(marginal: Marginal) -> None:
    """The mean is 1."""
    levels = _levels(marginal, -7, 12)
    mean = levels[0] + cell_integrals(marginal.sf, levels).sum()
    advice = "The mean must be 1: X is the spot over its forward, so divide by the mean."
    require_close(mean, 1, advice, atol=1e-6)


def check_inverse(marginal: Marginal) -> None:
    """ppf inverts cdf, isf inverts sf, and quantile inverts score."""
    scores = np.linspace(-6, 2, 17)
    chances = ndtr(scores)
    lower, upper = marginal.cdf(marginal.ppf(chances)), marginal.sf(marginal.isf(chances))
    require_close(lower, chances, "ppf must be the inverse of cdf.", rtol=1e-6)
    require_close(upper, chances, "isf must be the inverse of sf.", rtol=1e-6)
    found = marginal.score(marginal.quantile(scores))
    require_close(found, scores, "quantile must be the inverse of score.", atol=1e-6)


def check_tail_precision(marginal: Marginal) -> None:
    """cdf and sf keep their relative precision at probabilities of 1e-18."""
    for name, other, scores in (("cdf", "sf", (-8.8, -5)), ("sf", "cdf", (5, 8.8))):
        levels = _levels(marginal, *scores)
        require_close(
            np.abs(np.diff(getattr(marginal, name)(levels))),
            cell_integrals(marginal.pdf, levels),
            f"{name} must agree with pdf far in its tail. Compute it directly, not as 1 - {other}.",
            rtol=1e-4,
            at=levels[1:],
        )


def check_prices(marginal: Marginal) -> None:
    """put is the integral of cdf, and call follows by parity."""
    levels = _levels(marginal, -7, 4)
    strikes, puts = levels[1:], np.cumsum(cell_integrals(marginal.cdf, levels))
    for name, expected in (("put", puts), ("call", puts + 1 - strikes)):
        advice = f"{name} must be the law's expected payoff: undiscounted, with a forward of 1."
        found = getattr(marginal, name)(strikes)
        require_close(found, expected, advice, atol=1e-6 * (1 + strikes), at=strikes)


def _levels(marginal: Marginal, low: float, high: float) -> Floats:
    """Quantiles at scores from ``low`` to ``high``, as the cells of an integral."""
    levels = marginal.quantile(np.arange(low, high + 0.01, 0.05))
    levels = np.unique(levels[(levels > 1e-100) & (levels < 1e100)])
    require(levels.size > 1, "Quantiles must be positive and rise strictly. Check cdf and sf.")
    return levels


CHECKS = (
    check_shapes,
    check_probabilities,
    check_mass,
    check_mean,
    check_inverse,
    check_tail_precision,
    check_prices,
)
