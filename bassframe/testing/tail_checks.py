"""The contract of a TailModel."""

import math
from collections.abc import Iterator
from typing import get_args

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.marginals import SSVI, Lognormal
from bassframe.tails import Edge, Tail, TailModel
from bassframe.tails.base import Rung
from bassframe.testing.expectations import (
    cell_integrals,
    require,
    require_close,
    require_elementwise,
)


def check_shapes(model: TailModel) -> None:
    """fit returns a Tail, whose methods work on arrays of strikes."""
    for edge, tail in _tails(model):
        for name in ("pdf", "mass", "price"):
            require_elementwise(getattr(tail, name), name, _beyond(edge)[:4])


def check_edge_mass_and_price(model: TailModel) -> None:
    """A tail keeps its edge's mass and price, or the law's mass and mean would not be 1."""
    for edge, tail in _tails(model):
        _require_mass_and_price(edge, tail)


def check_rung(model: TailModel) -> None:
    """A tail meets the conditions that its rung claims."""
    for edge, tail in _tails(model):
        require(tail.rung in get_args(Rung), f"rung must be one of {get_args(Rung)}.")
        step = 1e-4 * edge.sign * edge.price / edge.mass
        first, second, third = tail.pdf(edge.strike + step * np.arange(3.0))
        advice = f"A tail whose rung is {tail.rung!r} must meet the edge's {{}}, or claim less."
        if tail.rung != "no-density":
            require_close(first, edge.density, advice.format("density"), rtol=1e-4, at=edge.strike)
        if tail.rung == "exact":
            slope = (4 * second - 3 * first - third) / (2 * step)
            require_close(slope, edge.density_slope, advice.format("slope"), rtol=1e-2)


def check_one_law(model: TailModel) -> None:
    """mass is the integral of pdf, and price is the integral of mass."""
    for edge, tail in _tails(model):
        strikes = np.sort(_beyond(edge))
        for whole, part, scale in (("mass", "pdf", edge.mass), ("price", "mass", edge.price)):
            require_close(
                -edge.sign * np.diff(getattr(tail, whole)(strikes)),
                cell_integrals(getattr(tail, part), strikes),
                f"In the {edge.side} tail, {whole} must be the outward integral of {part}.",
                rtol=1e-5,
                atol=1e-9 * scale,
                at=strikes[1:],
            )


def check_far_strikes(model: TailModel) -> None:
    """However far out, values are finite and not negative, and mass and price die away."""
    for edge, tail in _tails(model):
        strikes = edge.strike * np.exp(edge.sign * np.geomspace(1e-3, 120, 60))
        for name in ("pdf", "mass", "price"):
            values = getattr(tail, name)(strikes)
            require(
                np.isfinite(values) & (values >= -1e-300),
                f"In the {edge.side} tail, {name} must be finite and not negative at any strike.",
            )
        require(
            tail.mass(strikes)[-1] < 1e-3 * edge.mass
            and tail.price(strikes)[-1] < 1e-3 * edge.price,
            f"Far in the {edge.side} tail, mass and price must go to zero. The tail is too heavy.",
        )


def check_awkward_edges(model: TailModel) -> None:
    """A noisy edge gives a tail with its mass and price, or a BassframeError."""
    for clean in _edges():
        for edge in (
            attrs.evolve(clean, density=-clean.density),
            attrs.evolve(clean, density=0.0, density_slope=0.0),
            attrs.evolve(clean, density=30 * clean.density),
            attrs.evolve(clean, density_slope=-20 * clean.density_slope),
            attrs.evolve(clean, price=clean.price / 10),
        ):
            try:
                tail = model.fit(edge)
            except BassframeError:
                continue
            _require_mass_and_price(edge, tail)
            advice = "Where the edge's density cannot be met, give it up: pdf must not be negative."
            require(tail.pdf(_beyond(edge)) >= 0, advice)


def _require_mass_and_price(edge: Edge, tail: Tail) -> None:
    for name in ("mass", "price"):
        found = getattr(tail, name)(floats([edge.strike]))
        advice = f"At its own strike, the {edge.side} tail's {name} must be the edge's {name}."
        require_close(found, getattr(edge, name), advice, rtol=1e-8, at=edge.strike)


def _tails(model: TailModel) -> Iterator[tuple[Edge, Tail]]:
    for edge in _edges():
        tail = model.fit(edge)
        require(isinstance(tail, Tail), f"fit must return a Tail, not {type(tail).__name__}.")
        yield edge, tail


def _edges() -> Iterator[Edge]:
    """Both edges of laws that any tail model should be able to continue."""
    skewed = SSVI(atm_variance=0.04, correlation=-0.6, curvature=3.0)
    for law in (Lognormal(0.03), Lognormal(0.4), skewed):
        for score in (-2.5, -1.5, 1.5, 2.5):
            strike = float(law.quantile(score))
            step = 1e-5 * strike
            yield Edge(
                side="upper" if score > 0 else "lower",
                strike=strike,
                mass=math.erfc(abs(score) / math.sqrt(2)) / 2,
                price=float(law.otm_price(strike)),
                density=float(law.pdf(strike)),
                density_slope=float(law.pdf(strike + step) - law.pdf(strike - step)) / (2 * step),
            )


def _beyond(edge: Edge) -> Floats:
    """Strikes from the edge outwards, over the range that holds nearly all of its price."""
    reach = edge.price / (edge.mass * edge.strike)
    return floats(edge.strike * np.exp(edge.sign * reach * np.linspace(0, 3, 60) ** 2))


CHECKS = (
    check_shapes,
    check_edge_mass_and_price,
    check_rung,
    check_one_law,
    check_far_strikes,
    check_awkward_edges,
)
