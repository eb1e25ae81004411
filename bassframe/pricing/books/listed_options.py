"""A few of a chain's listed options that hedge a book, chosen by orthogonal least squares.

Each step adds the option that removes the most variance from what the earlier ones leave, under
the moves of `SmileMoves` (Chen, Billings and Luo, 1989). That is a pivoted Cholesky factorisation
of the options' covariance, so only the chosen columns are ever computed.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bassframe.arrays import floats
from bassframe.market.carry import affine
from bassframe.model import BassModel
from bassframe.payoffs import European
from bassframe.pricing.books.portfolio import Portfolio
from bassframe.pricing.risk.exposures import Exposure
from bassframe.pricing.risk.hedging import Points, SmileMoves

_FARTHEST = 2.5  # deviations from the forward: past that, vega is too thin to trade in size
_DIGITS = 10  # of a strike: more than any exchange lists, and short of the rounding in X
_EXACT = 1e-9  # of the variance: an option that removes less removes only rounding
_OF_NOISE = 0.1  # of a simulation's own variance: noise alone offers an option about that much
_TRIFLE = 1e-3  # of the largest holding's risk: a smaller one is not worth its ticket


class _Listed(NamedTuple):
    option: European
    unit_vega: Exposure


def hedging_options(portfolio: Portfolio, most: int) -> list[European]:
    """Up to ``most`` listed options, out of the money, by expiry and strike."""
    moves, listed = SmileMoves(portfolio.cells.model), list(_listed(portfolio.cells.model))
    if not listed:
        return []
    points = Points.of(moves, [each.unit_vega for each in listed])
    pulls, own = moves.covariances(portfolio.exposure, points), points.variances
    left = own.copy()
    least = _EXACT * moves.variance(portfolio.exposure) + _OF_NOISE * moves.variance(
        portfolio.noise
    )
    columns, loads, chosen = np.empty((0, len(listed))), [], list[int]()
    while len(chosen) < most:
        gains = np.where(left > _EXACT * own, pulls**2 / np.maximum(left, _EXACT * own), 0.0)
        if not gains[best := int(gains.argmax())] > least:
            break
        column = moves.covariances(listed[best].unit_vega, points) - columns[:, best] @ columns
        size = math.sqrt(left[best])
        loads.append(pulls[best] / size)
        columns = np.vstack([columns, column / size])
        pulls, left = pulls - loads[-1] * columns[-1], left - columns[-1] ** 2
        chosen.append(best)
    if not chosen:
        return []
    # A later pick can make an earlier one needless.
    risks = np.abs(np.linalg.solve(columns[:, chosen], loads)) * points.masses[chosen]
    return [listed[n].option for n in np.sort(np.array(chosen)[risks > _TRIFLE * risks.max()])]


def has_listed_options(model: BassModel) -> bool:
    """Whether the model was fitted to quotes."""
    return any(expiry.fit.strikes for expiry in model.report.expiries)


def _listed(model: BassModel) -> Iterator[_Listed]:
    indices = {interval.end: index for index, interval in enumerate(model.intervals)}
    for expiry in model.report.expiries:
        time, (scale, floor) = expiry.time, map(float, affine(model.carry, expiry.time))
        for level, vol in zip(expiry.fit.strikes, expiry.fit.vols, strict=True):
            if time in indices and abs(math.log(level)) <= _FARTHEST * vol * math.sqrt(time):
                strike = float(f"{scale * level + floor:.{_DIGITS}g}")
                option = European(strike=strike, expiry=time, right="put" if level < 1 else "call")
                moneyness = floats([strike / (scale + floor)])
                yield _Listed(option, {indices[time]: (moneyness, np.ones(1))})
