"""The error that a result states, as named parts, with the sizes of those not measured."""

import math
from typing import Any

import attrs
import numpy as np
from scipy.special import ndtri

TABLES = 2e-5
"""The share of a Greek by which both grids err alike, through the model's own tables."""

EXERCISE_BOUNDARY = 0.005
"""The same share for an American, whose boundary moves in steps, so grids can agree by chance."""

RULE_SHAPE = 0.015
"""The share of a Greek by which a regression errs because its basis misses the best rule."""

CENTRAL_BUMP, ONE_SIDED_BUMP = 0.002, 0.02
"""The shares of a Greek by which a difference errs, over a small move both ways and one way."""

PARAMETER_BUMP = 0.005
"""The same share for a parameter of stochastic vol, whose moves are larger."""

ROUNDED_COLUMNS = 0.05
"""The share of a vega map's cell by which differences err, as their lifts are rounded hats."""

_PAST_THE_REACH = 1.0  # deviations from a sample's furthest path to where its unseen value lies


@attrs.frozen(eq=False, kw_only=True)
class StatedError:
    """The parts of an error, each a number or an array in the units of the result.

    Attributes:
        sampling: The standard error of a mean over paths.
        unseen: What events too rare for the paths may hold.
        step_bias: A bound on the bias of watching several assets' bridges together.
        smoothing: The bias of smoothing a payoff's jumps for its pathwise derivatives.
        rule: What a Greek owes to the noise and the shape of a regression's exercise rule.
        bump: The bias of a difference over a finite move.
        grid: The gap between the results on two grids.
        shared: What both grids get wrong alike.
    """

    sampling: Any = 0.0
    unseen: Any = 0.0
    step_bias: Any = 0.0
    smoothing: Any = 0.0
    rule: Any = 0.0
    bump: Any = 0.0
    grid: Any = 0.0
    shared: Any = 0.0

    @property
    def total(self) -> Any:
        """The parts are independent, so their squares add. The grid's two are bounds, which add."""
        others = self.sampling, self.unseen, self.step_bias, self.smoothing, self.rule, self.bump
        return np.sqrt(sum(map(np.square, (*others, self.grid + self.shared))))

    def plus(self, **parts: Any) -> "StatedError":
        """This error, with more of some parts from independent causes."""
        wider = {name: np.hypot(getattr(self, name), part) for name, part in parts.items()}
        return attrs.evolve(self, **wider)


def unseen_greeks(
    unseen: float, paths: int, *, spot: float, time: float, total_vol: float
) -> dict[str, float]:
    """The ``unseen`` part of each Greek's error, from that part of the value's.

    The unseen value lies about z deviations out at ``time``, where a density moves as z or as z².
    """
    score = _PAST_THE_REACH - float(ndtri(1 / paths))
    by_log = unseen * score / total_vol
    return {
        "delta": by_log / spot,
        "gamma": by_log * score / (total_vol * spot**2),
        "vega": by_log * score * math.sqrt(time),
        "rho": by_log * time,
        "theta": unseen * score**2 / (2 * time),
    }


def gamma_bias(gamma: float, delta_bias: float, size: float, scale: float, central: bool) -> float:
    """The ``bump`` part of gamma's error, for a move of ``size``.

    The value can change its shape over a move of ``scale``. The bias is size² / 12 times the
    fourth derivative. Gamma hints at that derivative's size, and so does ``delta_bias``, the gap
    between delta as a difference and as a derivative.
    """
    reach = size / scale
    return math.hypot(gamma * (reach**2 / 4 if central else reach), delta_bias / scale)
