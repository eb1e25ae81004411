"""The paper's two-lognormal tails, with a ladder of fallbacks."""

import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy.special import ndtri

from bassframe.arrays import Floats, floats, positive_number
from bassframe.black import normal_pdf
from bassframe.errors import BassframeError
from bassframe.tails.base import Edge, Rung, TailModel
from bassframe.tails.free_mixture import (
    adds_a_mode,
    exact_pairs,
    first_root,
    price_share,
    single_tail,
)
from bassframe.tails.mixture_tail import MixtureTail

_LOGNORMAL_TOLERANCE = 1e-5  # closer to one lognormal, the mixture's equations are singular
_WIDEST = {"lower": 40.0, "upper": 6.0}
_WIDEST_EXTRA_UPPER = 1.5  # a wider upper component would hide much of the mean far out
_NARROWEST_RATIO = 10.0  # a narrower component would be a spike at the edge
_NARROWEST_NEAR = 2.0  # the same where it may stand alone, and would end the law in a cliff
_NARROWEST_FAR = 1.3  # and at a far edge, whose density is mostly noise
_NEAR_THE_MONEY = 0.1  # of probability beyond an edge: a kink in the density there can be a mode
_SCAN = np.linspace(1e-6, 1, 17)

Mixture = tuple[float, float, float]
"""The first component's weight, and both components' inverse total vols."""


@attrs.frozen(kw_only=True)
class LognormalMixture(TailModel):
    """Two lognormals that meet the smile's mass, price, density and density slope.

    Both components put the edge at the same normal score. With a = 1 / total vol, the density
    then fixes the mean of a and the slope its variance, which leaves one root to find. Where
    there is none, the slope is given up, and last the density, which leaves one lognormal.
    Components with scores of their own stand in where the paper's lose the density or add a mode.

    ``max_vol_ratio`` is the paper's safeguard: no component is wider than the single
    lognormal by more than this ratio. Without it, noise at the edge makes wings so heavy that
    they cross later expiries. Only to avoid a second mode, a lower one may reach its square.
    """

    max_vol_ratio: float = 2.0

    def __attrs_post_init__(self) -> None:
        if positive_number(self.max_vol_ratio, "max_vol_ratio") <= 1:
            raise BassframeError(f"max_vol_ratio must be above 1, not {self.max_vol_ratio}.")

    def fit(self, edge: Edge) -> MixtureTail:
        system = _EdgeSystem(edge, float(-ndtri(edge.mass)))
        single = system.single()
        mean = system.mean
        least = single / self.max_vol_ratio
        if edge.side == "upper":
            least = max(least, min(single, 1 / _WIDEST_EXTRA_UPPER))
        least, most = max(least, 1 / _WIDEST[edge.side]), single * _NARROWEST_RATIO
        if abs(mean / single - 1) < _LOGNORMAL_TOLERANCE:
            smooth = abs(system.variance) < 100 * _LOGNORMAL_TOLERANCE * mean**2
            return system.tail((1.0, single, single), "exact" if smooth else "no-slope")
        tail = system.papers_tail(least, most) if least < mean < most else None
        near = edge.mass > _NEAR_THE_MONEY
        most = single * (_NARROWEST_NEAR if near else _NARROWEST_FAR)
        tail = tail or single_tail(edge, least, most)
        second_mode = tail is not None and adds_a_mode(tail, edge)
        kinked = near and (tail is None or tail.rung != "exact")
        if second_mode or kinked:
            widest = least / (self.max_vol_ratio if second_mode and edge.side == "lower" else 1)
            for pair in exact_pairs(edge, widest, single * _NARROWEST_NEAR):
                if not adds_a_mode(pair, edge):
                    return pair
                if second_mode and kinked:
                    tail, kinked = pair, False
        return tail or system.tail((1.0, single, single), "no-density")


@attrs.frozen
class _EdgeSystem:
    """The edge conditions on a, for components that lie ``distance`` deviations inside it."""

    edge: Edge
    distance: float

    @property
    def mean(self) -> float:
        return self.edge.strike * self.edge.density / float(normal_pdf(self.distance))

    @property
    def variance(self) -> float:
        edge = self.edge
        fall = -edge.sign * edge.strike * (edge.density + edge.strike * edge.density_slope)
        if abs(self.distance) < 1e-9:
            return math.nan
        return fall / (self.distance * float(normal_pdf(self.distance))) - self.mean**2

    def single(self) -> float:
        """The a of the one lognormal that has the edge's mass and price."""
        log_widest = -math.log(_WIDEST[self.edge.side])
        miss = self._price_miss()
        root = first_root(lambda log: miss(np.exp(log)), log_widest + _SCAN * (16 - log_widest))
        if root is None:
            raise BassframeError(
                f"no lognormal tail has the mass and price at the strike {self.edge.strike:.4g}."
            )
        return math.exp(root)

    def papers_tail(self, least: float, most: float) -> MixtureTail | None:
        if mixture := self.exact(least, most):
            return self.tail(mixture, "exact")
        mixture = self.without_slope(least, most)
        return mixture and self.tail(mixture, "no-slope")

    def exact(self, least: float, most: float) -> Mixture | None:
        mean, variance = self.mean, self.variance
        if not 0 < variance < (most - mean) * (mean - least):
            return None

        def mixture(drop: Floats) -> tuple[Floats, Floats, Floats]:
            return variance / (variance + drop * drop), mean - drop, mean + variance / drop

        smallest = variance / (most - mean)
        return self._priced(mixture, smallest + _SCAN * (mean - least - smallest))

    def without_slope(self, least: float, most: float) -> Mixture | None:
        """The mixture whose components are equally far, in ratio, from the mean of a."""
        mean = self.mean

        def mixture(log_ratio: Floats) -> tuple[Floats, Floats, Floats]:
            ratio = np.exp(log_ratio)
            wide, narrow = np.maximum(mean / ratio, least), np.minimum(mean * ratio, most)
            return (narrow - mean) / (narrow - wide), wide, narrow

        return self._priced(mixture, _SCAN * math.log(max(mean / least, most / mean)))

    def tail(self, mixture: Mixture, rung: Rung) -> MixtureTail:
        weight, *inverse_vols = mixture
        shift = self.edge.sign * self.distance
        return MixtureTail(
            sign=self.edge.sign,
            weights=(weight, 1 - weight),
            log_means=tuple(math.log(self.edge.strike) - shift / a for a in inverse_vols),
            total_vols=tuple(1 / a for a in inverse_vols),
            reached=rung,
        )

    def _priced(
        self, family: Callable[[Floats], tuple[Floats, Floats, Floats]], scan: Floats
    ) -> Mixture | None:
        """The first mixture of a one-parameter ``family`` that has the edge's price."""
        miss = self._price_miss()

        def mixed_miss(parameter: Floats) -> Floats:
            weight, wide, narrow = family(parameter)
            return weight * miss(wide) + (1 - weight) * miss(narrow)

        root = first_root(mixed_miss, scan)
        if root is None:
            return None
        weight, wide, narrow = family(floats(root))
        return float(weight), float(wide), float(narrow)

    def _price_miss(self) -> Callable[[Floats], Floats]:
        """The relative error in the edge's price of a lognormal, as a function of its a."""
        edge = self.edge
        scale, sign, distance = edge.strike * edge.mass / edge.price, edge.sign, self.distance
        return lambda a: scale * price_share(sign, distance, a) - 1
