"""Convolution with the heat kernel."""

from bassframe.quadrature.base import Quadrature
from bassframe.quadrature.gauss_hermite import GaussHermite
from bassframe.quadrature.trapezoid import Trapezoid

__all__ = ["GaussHermite", "Quadrature", "Trapezoid"]

BUILTIN_QUADRATURES = {"trapezoid": Trapezoid, "gauss-hermite": GaussHermite}
