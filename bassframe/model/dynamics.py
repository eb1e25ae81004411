"""The calibration error of the model's own dynamics, pushed forward from time zero."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtri

from bassframe.arrays import Floats
from bassframe.black import otm_vol
from bassframe.cubic import Cubic
from bassframe.marginals import Tabulated
from bassframe.marginals.quantiles import QuantileTable
from bassframe.marginals.tabulated import prices_at_scores
from bassframe.model.interval import Interval
from bassframe.scores import increasing_run
from bassframe.solvers import StartLaw

_CHECKED_SCORES = np.linspace(-1, 1, 41) * ndtri(0.99)


def dynamics_errors(intervals: Sequence[Interval]) -> list[float]:
    """For each expiry, the worst vol error between its 1% and 99% quantiles.

    The law of X is carried through every restart of W, as paths are, and is never reset to a
    marginal or rescaled. So errors of the solver, the quadrature and the grids all add up here.
    """
    pairs = zip(_pushed_laws(intervals), intervals, strict=True)
    strikes, *prices = np.stack([_prices(law, each.marginal) for law, each in pairs], axis=1)
    pushed, wanted = otm_vol(prices, strikes)
    misses = np.abs(np.nan_to_num(pushed) - wanted).max(axis=1)
    return [float(miss) / math.sqrt(each.end) for miss, each in zip(misses, intervals, strict=True)]


def _pushed_laws(intervals: Sequence[Interval]) -> Iterator[QuantileTable]:
    carried: Cubic | None = None
    for interval in intervals:
        grid = interval.grid
        restart = interval.log_map(interval.start)
        scores: Floats
        if carried is None or interval.start_law is None:
            scores = (grid - restart.inverse(0.0)) / math.sqrt(interval.whole_variance)
        else:
            nodes = interval.start_law.scores
            law = StartLaw(nodes, restart.inverse(carried(nodes)))
            scores = law.spread(interval.whole_variance)(grid)
        logs = interval.log_map(interval.end).values
        run = increasing_run(scores, logs)
        table = QuantileTable(scores[run], logs[run])
        carried = table.curve
        yield table


def _prices(law: QuantileTable, marginal: Tabulated) -> Floats:
    """Strikes, and out-of-the-money prices there under the pushed law and the marginal."""
    strikes = marginal.quantile(_CHECKED_SCORES)
    # A lost mean must count as an error, so price against a forward of 1.
    drift = np.maximum(strikes - law.mean, 0.0) - np.maximum(strikes - 1, 0.0)
    prices = law.time_value(strikes) + drift + np.where(strikes < 1, 0.0, law.mean - 1)
    return np.stack([strikes, prices, prices_at_scores(marginal, strikes, _CHECKED_SCORES)])
