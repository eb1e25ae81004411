"""The tabulated marginal: the form in which a model holds and saves every law."""

import functools
import math

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from bassframe.arrays import Floats, floats, frozen_floats
from bassframe.black import normal_pdf, otm_vol
from bassframe.cubic import Cubic
from bassframe.errors import BassframeError
from bassframe.marginals.base import Marginal
from bassframe.marginals.quantiles import QuantileTable, sample_quantiles
from bassframe.scores import check_increasing, increasing_run

_SHARP_SCORES = np.linspace(-5, 5, 501)
_MEAN_TOLERANCE = 1e-5  # above a table's own error, and below a slip in a law's mean


@attrs.frozen(eq=False, repr=False)
class Tabulated(Marginal):
    """A marginal given by its log levels at increasing normal scores.

    An increasing spline joins the points, and lognormal tails continue them, so the density is
    positive and the mass is 1 by construction. Build one with `of` or `from_quantiles`, which
    also make the mean exactly 1.
    """

    scores: Floats = attrs.field(converter=frozen_floats)
    log_levels: Floats = attrs.field(converter=frozen_floats)

    def __attrs_post_init__(self) -> None:
        check_increasing(self.scores, self.log_levels, "A tabulated marginal")

    @classmethod
    def from_quantiles(cls, scores: Floats, log_levels: Floats) -> "Tabulated":
        """The law through these points, rescaled to a mean of 1.

        Points in the far tails that are not finite or not increasing are left out.
        """
        run = increasing_run(scores, log_levels)
        return cls(scores[run], log_levels[run])._rescaled()

    @classmethod
    def of(cls, marginal: Marginal) -> "Tabulated":
        """A table of any marginal. One whose mean is not 1 is refused."""
        known = (marginal.scores, marginal.log_levels) if isinstance(marginal, cls) else None
        table = cls(*(known or sample_quantiles(marginal.quantile)))
        if not abs(table._table.mean - 1) < _MEAN_TOLERANCE:
            raise BassframeError(
                f"its mean is {table._table.mean:.8g}. A marginal is the law of spot over forward, "
                "so its mean must be 1."
            )
        return table._rescaled()

    @property
    def curve(self) -> Cubic:
        """The log level as a function of the normal score."""
        return self._table.curve

    def pdf(self, x: ArrayLike) -> Floats:
        level, score = floats(x), self.score(x)
        slope = self.curve.derivative(np.clip(score, -1e3, 1e3))
        return floats(normal_pdf(score) / (np.where(level > 0, level, 1.0) * slope))

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(ndtr(self.score(x)))

    def sf(self, x: ArrayLike) -> Floats:
        return floats(ndtr(-self.score(x)))

    def score(self, x: ArrayLike) -> Floats:
        level = floats(x)
        score = self.curve.inverse(np.log(np.clip(level, 1e-300, 1e300)))
        return floats(np.where(level <= 0, -np.inf, score))

    def quantile(self, scores: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return floats(np.exp(self.curve(np.clip(floats(scores), -1e12, 1e12))))

    def otm_price(self, strikes: ArrayLike) -> Floats:
        return self._table.time_value(floats(strikes))

    def implied_total_vol(self, strikes: ArrayLike) -> Floats:
        # Prices underflow some 37 deviations out, where the smile is flat: hold it from 30.
        low, high = np.exp(np.clip(self.curve(np.array([-30.0, 30.0])), -600, 600))
        held = np.clip(floats(strikes), low, high)
        return otm_vol(self.otm_price(held), held)

    def sharpness(self, scores: Floats) -> Floats:
        """How fast the log of the curve's slope varies, in each cell between ascending ``scores``.

        It is zero for a lognormal and large beside a gap in the density. Grids size themselves by
        it, so it fades in the far tails, which need no such care.
        """
        variation = np.interp(scores, self.scores[1:], self._variation)
        return floats((variation[1:] - variation[:-1]) / (scores[1:] - scores[:-1]))

    @functools.cached_property
    def _variation(self) -> Floats:
        changes = np.abs(np.diff(np.log(self.curve.slopes)))
        return floats(np.cumsum(changes / (1 + np.square(self.scores[1:] / 4) ** 3)))

    @functools.cached_property
    def sharpest(self) -> float:
        """The largest `sharpness`, held to the range over which grids adapt to it."""
        return min(max(float(self.sharpness(_SHARP_SCORES).max()), 2.0), 100.0)

    @property
    def gap_depth(self) -> float:
        """How many times thinner the density gets between two modes than just beside them."""
        core = np.abs(self.scores) < 4
        beside = self.curve.derivative(self.scores[core] + np.array([[-0.25], [0.25]])).max(axis=0)
        return float((self.curve.slopes[core] / beside).max(initial=1.0))

    def __repr__(self) -> str:
        vol = float(self.implied_total_vol(1.0))
        return f"Tabulated({self.scores.size} points, total vol {vol:.4g} at the money)"

    @functools.cached_property
    def _table(self) -> QuantileTable:
        return QuantileTable(self.scores, self.log_levels)

    def _integrals(self) -> QuantileTable:
        return self._table

    def _rescaled(self) -> "Tabulated":
        excess = math.log(self._table.mean)
        return self if abs(excess) < 1e-13 else Tabulated(self.scores, self.log_levels - excess)


def prices_at_scores(law: Tabulated, strikes: Floats, scores: Floats) -> Floats:
    """`Tabulated.otm_price` at half the cost, for a line of strikes whose scores are known."""
    return law._table.time_value(strikes, scores)


def transient_law(scores: Floats, log_levels: Floats) -> Tabulated:
    """`Tabulated.from_quantiles` at half the cost, for a law that is not to be saved.

    Its integrals are rescaled with it, so they differ by a rounding from those of a loaded copy.
    """
    run = increasing_run(scores, log_levels)
    table = QuantileTable(scores[run], log_levels[run])
    table = table.scaled(-math.log(table.mean))
    law = Tabulated(table.curve.knots, table.curve.values)
    object.__setattr__(law, "_table", table)
    return law
