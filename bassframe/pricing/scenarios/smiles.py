"""A marginal as the Black vols that a desk quotes, and its prices and law when those are moved.

With total vol v at the log strike k over the forward, cdf = N(-d2) + n(d2) dv/dk. So a moved
smile's law needs no finite differences, and a move of zero changes nothing. The vols are the spot's
own, also where cash dividends put a floor under it.
"""

from collections.abc import Callable

import attrs
import numpy as np
from scipy.special import ndtr

from bassframe.arrays import Floats, floats
from bassframe.black import normal_pdf, otm_price, otm_vol
from bassframe.errors import BassframeError
from bassframe.marginals import Tabulated
from bassframe.scores import normal_score

_CHECKED_SCORE = 5.5  # further out, the law is cut where it stops rising, and goes on lognormal
_LEAST_DENSITY = 0.3  # of the old one: a move that takes more leaves a gap that no grid resolves
_NUDGE = 1e-6  # of a strike, for the slope of a lift

Affine = tuple[float, float]
"""The scale and the floor in S = scale X + floor."""


@attrs.frozen(eq=False)
class BlackSmile:
    """At some ``levels`` of X: their ``scores``, out-of-the-money ``prices`` and total ``vols``."""

    levels: Floats
    scores: Floats
    prices: Floats
    vols: Floats
    affine: Affine

    @classmethod
    def of(cls, marginal: Tabulated, levels: Floats, affine: Affine) -> "BlackSmile":
        """The smile of a spot that is ``affine`` in X. Where prices underflow, it has no vega."""
        (scale, floor), prices = affine, marginal.otm_price(levels)
        forward = scale + floor
        vols = otm_vol(prices * scale / forward, (scale * levels + floor) / forward)
        return cls(levels, marginal.score(levels), prices, np.nan_to_num(vols, nan=1e-100), affine)

    @property
    def moneyness(self) -> Floats:
        """Each strike over the forward."""
        return (self.affine[0] * self.levels + self.affine[1]) / sum(self.affine)

    @property
    def vegas(self) -> Floats:
        """The derivative of each price of X in the spot's total vol."""
        return normal_pdf(self._black_scores - self.vols) * sum(self.affine) / self.affine[0]

    def sticky_strike_changes(self, by_scale: float, by_floor: float) -> Floats:
        """The first-order change in each price of X, if the spot keeps its vol at each strike."""
        side = np.where(self.levels < 1, 1.0, -1.0)
        by_strike = side * ndtr(side * self.scores)
        by_forward = -side * ndtr(side * (self._black_scores - self.vols))
        change = by_strike * (self.levels * by_scale + by_floor) + by_forward * (
            by_scale + by_floor
        )
        return floats((change - self.prices * by_scale) / self.affine[0])

    def moved(
        self, affine: Affine, stretch: float, lift: Callable[[Floats], Floats]
    ) -> "MovedSmile":
        """The smile at the same strikes under a new forward, with each total vol moved.

        A total vol v becomes ``stretch`` v, plus the ``lift`` at its strike over the new forward.
        """
        with np.errstate(all="ignore"):
            side, black = np.where(self.scores > 0, -1.0, 1.0), self._black_scores
            slopes = side * (ndtr(side * self.scores) - ndtr(side * black)) / normal_pdf(black)
        moneyness = self.moneyness * sum(self.affine) / sum(affine)
        levels = (self.affine[0] * self.levels + (self.affine[1] - affine[1])) / affine[0]
        vols = stretch * self.vols + lift(moneyness)
        tilts = (lift(moneyness * (1 + _NUDGE)) - lift(moneyness * (1 - _NUDGE))) / (2 * _NUDGE)
        return MovedSmile(self, levels, moneyness, vols, stretch * slopes + tilts, affine)

    @property
    def reach(self) -> float:
        """The Black score of its nearer end."""
        return float(np.abs(self._black_scores[[0, -1]]).min())

    @property
    def _black_scores(self) -> Floats:
        return np.clip(np.log(self.moneyness) / self.vols + self.vols / 2, -1e6, 1e6)


@attrs.frozen(eq=False)
class MovedSmile:
    """Total ``vols`` and their ``slopes`` in log strike, at new ``levels`` of X."""

    old: BlackSmile
    levels: Floats
    moneyness: Floats
    vols: Floats
    slopes: Floats
    affine: Affine

    def law(self, name: str) -> Tabulated:
        """The law of X, refused if the smile holds a butterfly arbitrage, or nearly."""
        with np.errstate(all="ignore"):
            black = np.log(self.moneyness) / self.vols + self.vols / 2
            tilt = normal_pdf(black) * self.slopes
            scores = normal_score(ndtr(black) + tilt, ndtr(-black) - tilt)
            kept = np.diff(scores) > _LEAST_DENSITY * np.diff(self.old.scores)
            kept &= (self.levels[:-1] > 0) & (self.vols[:-1] > 0)
            inner = np.minimum(np.abs(self.old.scores), np.abs(black))[1:] < _CHECKED_SCORE
            if (lost := ~kept & inner).any():
                raise BassframeError(
                    f"The smile at {name} has next to no density at "
                    f"{self.old.moneyness[1:][lost][0]:.4g} of the forward, and moving it makes a "
                    "butterfly arbitrage."
                )
            if np.abs(black[[0, -1]]).min() < min(_CHECKED_SCORE, self.old.reach - 1) or (
                black[0] * black[-1] > 0
            ):
                raise BassframeError(f"The move is past the strikes of the smile at {name}.")
            return Tabulated.from_quantiles(scores, np.log(self.levels))

    def own_vols(self) -> Floats:
        """The total vols of X that give the same prices; NaN where none does."""
        with np.errstate(all="ignore"):
            prices = otm_price(self.moneyness, self.vols) * sum(self.affine) / self.affine[0]
            return np.where(self.vols > 0, otm_vol(prices, self.levels), np.nan)
