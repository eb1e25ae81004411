"""The TailModel interface, with the edge that it is given and the tail that it returns."""

from abc import ABC, abstractmethod
from typing import Literal

import attrs

from bassframe.arrays import Floats

Rung = Literal["exact", "no-slope", "no-density"]


@attrs.frozen(kw_only=True)
class Edge:
    """What the smile says at its lowest or highest strike, in units of the forward.

    ``mass`` is the probability beyond ``strike``. ``price`` is the option that pays beyond it:
    the put at the lower edge and the call at the upper. ``density_slope`` is d density / d strike.
    """

    side: Literal["lower", "upper"]
    strike: float
    mass: float
    price: float
    density: float
    density_slope: float

    @property
    def sign(self) -> float:
        """The outward direction: -1 at the lower edge and 1 at the upper."""
        return 1.0 if self.side == "upper" else -1.0

    @property
    def possible(self) -> bool:
        """Whether any law has this mass and price. A tail model sees only such edges."""
        bounded = self.side == "upper" or self.price < self.mass * self.strike
        return 0 < self.mass < 1 and self.price > 0 and bounded


class Tail(ABC):
    """The law beyond an edge. Each method takes an array of strikes at or beyond that edge."""

    @property
    def rung(self) -> Rung:
        """Which edge conditions hold, beside the mass and the price, which always must.

        ``"exact"``: the density and its slope. ``"no-slope"``: the density alone.
        ``"no-density"``: neither.
        """
        return "no-density"

    @abstractmethod
    def pdf(self, strikes: Floats) -> Floats:
        """The density."""

    @abstractmethod
    def mass(self, strikes: Floats) -> Floats:
        """The probability of ending further out than each strike."""

    @abstractmethod
    def price(self, strikes: Floats) -> Floats:
        """The put in a lower tail, and the call in an upper one."""


class TailModel(ABC):
    """Continues a smile's law beyond its outermost strikes.

    A `Tail` keeps the edge's mass and price, which is what makes the law's mass and mean 1. Its
    ``price`` is the outward integral of its ``mass``, and that of its ``pdf``, which is never
    negative. Its ``rung`` says what else it matches, by default nothing. A jump in the density is
    smoothed, and reported as a repair.
    """

    @abstractmethod
    def fit(self, edge: Edge) -> Tail:
        """A tail with the edge's mass and price, and if it can, the density and its slope.

        Raise `BassframeError` if there is none, and an edge further in will be tried.
        """
