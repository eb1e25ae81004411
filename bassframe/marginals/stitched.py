"""A smile and two tails, as one law."""

import functools
import math

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Floats, floats
from bassframe.black import otm_price
from bassframe.marginals.base import Marginal
from bassframe.smile import LawValues, Smile
from bassframe.tails import Edge, Tail


@attrs.frozen(eq=False)
class Wing:
    """A tail, and the edge at which it takes over from the smile."""

    edge: Edge
    tail: Tail

    def otm_price(self, strikes: Floats) -> Floats:
        """The out-of-the-money price at strikes beyond the edge."""
        return floats(self.tail.price(strikes) - np.maximum(self.edge.sign * (1 - strikes), 0.0))


@attrs.frozen(eq=False)
class Stitched(Marginal):
    """The smile's law between two edges, and a tail beyond each.

    The tails keep each edge's mass and price, so the mass and the mean are 1. The density is only
    as good as the smile's: `repair_arbitrage` checks it.
    """

    smile: Smile
    lower: Wing
    upper: Wing

    @functools.cached_property
    def atm_vol(self) -> float:
        """The total vol at the forward."""
        return float(self.implied_total_vol(1.0))

    def law(self, strikes: ArrayLike) -> LawValues:
        """The density, both tail probabilities and the out-of-the-money price."""
        given = floats(strikes)
        flat = np.clip(given, 1e-300, 1e300).ravel()
        below, above = flat < self.lower.edge.strike, flat > self.upper.edge.strike
        inside = ~(below | above)
        pdf, cdf, sf, price = values = np.empty((4, flat.size))
        if inside.any():
            law = self.smile.law(flat[inside])
            values[:, inside] = law.pdf, law.cdf, law.sf, law.otm_price
        for wing, beyond, near, far in ((self.lower, below, cdf, sf), (self.upper, above, sf, cdf)):
            if beyond.any():
                at = flat[beyond]
                pdf[beyond], near[beyond] = wing.tail.pdf(at), wing.tail.mass(at)
                far[beyond] = 1 - near[beyond]
                price[beyond] = wing.otm_price(at)
        pdf, cdf, sf, price = values.reshape(4, *given.shape)
        return LawValues(pdf=pdf, cdf=cdf, sf=sf, otm_price=price)

    def pdf(self, x: ArrayLike) -> Floats:
        return self.law(x).pdf

    def cdf(self, x: ArrayLike) -> Floats:
        return self.law(x).cdf

    def sf(self, x: ArrayLike) -> Floats:
        return self.law(x).sf

    def otm_price(self, strikes: ArrayLike) -> Floats:
        given = floats(strikes)
        flat = np.minimum(np.maximum(given, 1e-300), 1e300).ravel()
        below, above = flat < self.lower.edge.strike, flat > self.upper.edge.strike
        prices = np.empty(flat.size)
        if (inside := ~(below | above)).any():
            vols = self.smile.vol(flat[inside]) * math.sqrt(self.smile.time)
            prices[inside] = otm_price(flat[inside], vols)
        for wing, beyond in ((self.lower, below), (self.upper, above)):
            if beyond.any():
                prices[beyond] = wing.otm_price(flat[beyond])
        return prices.reshape(given.shape)

    def implied_total_vol(self, strikes: ArrayLike) -> Floats:
        flat = floats(strikes).ravel()
        inside = (flat >= self.lower.edge.strike) & (flat <= self.upper.edge.strike)
        vols = np.empty(flat.size)
        if inside.any():
            vols[inside] = self.smile.vol(flat[inside]) * math.sqrt(self.smile.time)
        if not inside.all():
            vols[~inside] = super().implied_total_vol(flat[~inside])
        return vols.reshape(np.shape(strikes))

    def call(self, strikes: ArrayLike) -> Floats:
        return self.otm_price(strikes) + np.maximum(1 - floats(strikes), 0.0)

    def put(self, strikes: ArrayLike) -> Floats:
        return self.otm_price(strikes) + np.maximum(floats(strikes) - 1, 0.0)
