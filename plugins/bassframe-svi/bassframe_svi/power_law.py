"""Tails whose probability falls as a power of the strike."""

import math
from typing import Literal

import attrs
import numpy as np

import bassframe as bf
from bassframe.tails import Edge, Tail
from bassframe_svi.raw import Floats


@attrs.frozen(kw_only=True)
class PowerTail(Tail):
    """The mass beyond a strike is the edge's, times Σ weight exp(-exponent |ln(strike / edge)|).

    The first exponent is the smallest, so it alone decides the far wing.
    """

    edge: Edge
    weights: tuple[float, ...]
    exponents: tuple[float, ...]

    @property
    def rung(self) -> Literal["no-slope", "no-density"]:
        return "no-slope" if len(self.exponents) > 1 else "no-density"

    @property
    def critical_moment(self) -> float:
        """The p at which E[X^(1 + p)] becomes infinite in an upper tail, or E[X^-p] in a lower."""
        return self.exponents[0] - (self.edge.side == "upper")

    @property
    def wing_slope(self) -> float:
        """The limit of total variance over |log strike|, by Lee's moment formula: at most 2."""
        moment = max(self.critical_moment, 0.0)
        return 2 / (math.sqrt(moment + 1) + math.sqrt(moment)) ** 2

    def pdf(self, strikes: Floats) -> Floats:
        return np.asarray(self._terms(strikes) @ np.array(self.exponents) / strikes)

    def mass(self, strikes: Floats) -> Floats:
        return self._terms(strikes) @ np.ones(len(self.exponents))

    def price(self, strikes: Floats) -> Floats:
        shares = 1 / (np.array(self.exponents) - self.edge.sign)
        return np.asarray(self._terms(strikes) @ shares * strikes)

    def _terms(self, strikes: Floats) -> Floats:
        distance = self.edge.sign * np.log(np.asarray(strikes)[..., None] / self.edge.strike)
        terms: Floats = np.exp(-distance * self.exponents) * self.weights
        return self.edge.mass * terms


@attrs.frozen(kw_only=True)
class PowerLaw(bf.TailModel):
    """Power-law tails, so that total variance is linear in the far wings, as Lee's bounds allow.

    One power meets the edge's mass and price. A second, which dies out sooner, meets its density
    too. An edge whose wing would be steeper than ``max_wing_slope`` is refused, and the
    calibration then tries one further in.
    """

    max_wing_slope: float = 1.0

    def __attrs_post_init__(self) -> None:
        if not (isinstance(self.max_wing_slope, int | float) and 0 < self.max_wing_slope < 2):
            raise bf.BassframeError(
                f"max_wing_slope must lie between 0 and 2, not {self.max_wing_slope!r}."
            )

    def fit(self, edge: Edge) -> PowerTail:
        # The price is the integral of strike * mass over log strike, and this is its mean reach.
        reach = edge.price / (edge.strike * edge.mass)
        tails = [PowerTail(edge=edge, weights=(1.0,), exponents=(1 / reach + edge.sign,))]
        if edge.density > 0:
            tails.insert(0, _two_powers(edge, reach))
        for tail in tails:
            if tail.wing_slope <= self.max_wing_slope:
                return tail
        raise bf.BassframeError(
            f"the {edge.side} wing from the strike {edge.strike:.4g} would have a slope of "
            f"{tails[-1].wing_slope:.3g}, above max_wing_slope={self.max_wing_slope:g}."
        )


def _two_powers(edge: Edge, reach: float) -> PowerTail:
    """Two rates of decay of strike * mass, in a ratio so large that both are real and positive."""
    decay = edge.strike * edge.density / edge.mass - edge.sign
    ratio = 2 + 4 * max(decay * reach, 0.0)
    root = math.sqrt((1 + ratio) ** 2 - 4 * ratio * reach * decay)
    slow = (1 + ratio + root) / (2 * reach * ratio)
    fast = ratio * slow
    weight = (fast - decay) / (fast - slow)
    exponents = (slow + edge.sign, fast + edge.sign)
    return PowerTail(edge=edge, weights=(weight, 1 - weight), exponents=exponents)
