"""Choosing the edges at which the tails take over from a smile."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from bassframe.black import implied_total_vol
from bassframe.errors import BassframeError
from bassframe.marginals.stitched import Stitched, Wing
from bassframe.market import SmileQuotes
from bassframe.smile import Smile, half_spreads
from bassframe.smile.tolerance import ROUNDING, passes_through
from bassframe.tails import Edge, TailModel

_INWARD = np.array([0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 0.95])
_MOST_TRIES = 3  # edges with a tail: further in, the tail would replace good quotes
_LEAST_MASS = 1e-100  # beyond an edge: 21 deviations, past any mark
_RUNGS = ("exact", "no-slope", "no-density")


def stitch(smile: Smile, tails: TailModel, quotes: SmileQuotes) -> Stitched:
    """Complete ``smile`` with a tail on each side.

    The outermost strike is tried first. The edge moves inward if no tail fits there, or if that
    gives a better rung with a tail that still prices the quotes that it takes over.
    """
    lower, upper = math.log(smile.lower), math.log(smile.upper)
    margin = 0.25 * (upper - lower)
    centre = min(max(0.0, lower + margin), upper - margin)
    return Stitched(
        smile,
        _wing(_edges(smile, "lower", smile.lower, centre), smile, tails, quotes),
        _wing(_edges(smile, "upper", smile.upper, centre), smile, tails, quotes),
    )


def _wing(edges: Iterator[Edge], smile: Smile, tails: TailModel, quotes: SmileQuotes) -> Wing:
    best: Wing | None = None
    failure = "the smile gives an impossible probability or price at every edge tried."
    tries = 0
    for edge in edges:
        try:
            wing = Wing(edge, tails.fit(edge))
        except BassframeError as error:
            failure = str(error)
            continue
        if best is None or (_rank(wing) < _rank(best) and _strays(wing, smile, quotes) < 0.5):
            best = wing
        tries += 1
        if _rank(best) == 0 or tries == _MOST_TRIES:
            break
    if best is None:
        raise BassframeError(f"no tail fits: {failure}")
    return best


def _rank(wing: Wing) -> int:
    return _RUNGS.index(wing.tail.rung)


def _edges(
    smile: Smile, side: Literal["lower", "upper"], outermost: float, centre: float
) -> Iterator[Edge]:
    """The possible edges on one side, from the outermost strike in to the log strike ``centre``."""
    sign = 1.0 if side == "upper" else -1.0
    span = centre - math.log(outermost)
    strikes = outermost * np.exp(span * _INWARD)
    stencil = strikes * (1 + 1e-5 * span * np.arange(3)[:, None])
    with np.errstate(all="ignore"):
        law = smile.law(stencil)
        slopes = (4 * law.pdf[1] - 3 * law.pdf[0] - law.pdf[2]) / (stencil[2] - stencil[0])
    masses = (law.sf if side == "upper" else law.cdf)[0]
    prices = law.otm_price[0] + np.maximum(sign * (1 - strikes), 0.0)
    for strike, mass, price, density, slope in np.stack(
        [strikes, masses, prices, law.pdf[0], slopes], axis=1
    ).tolist():
        edge = Edge(
            side=side, strike=strike, mass=mass, price=price, density=density, density_slope=slope
        )
        if edge.possible and mass > _LEAST_MASS and math.isfinite(slope):
            yield edge


def _strays(wing: Wing, smile: Smile, quotes: SmileQuotes) -> float:
    """The tail's largest distance from the smile, in half-spreads, at the quotes that it takes."""
    sign = wing.edge.sign
    beyond = sign * (quotes.strikes - wing.edge.strike) > 0
    beyond &= (quotes.strikes >= smile.lower) & (quotes.strikes <= smile.upper)
    strikes = quotes.strikes[beyond]
    vols = implied_total_vol(wing.tail.price(strikes), strikes, sign > 0) / math.sqrt(smile.time)
    halves = np.where(passes_through(smile, quotes), ROUNDING, half_spreads(quotes))
    return float((np.abs(vols - smile.vol(strikes)) / halves[beyond]).max(initial=0))
