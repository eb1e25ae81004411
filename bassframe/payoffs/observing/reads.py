"""The quantities that `Paths` works out for a payoff, such as an average or a minimum.

Each function returns a `Read`: the quantity on each path, and the chain rule that turns the value's
derivative in that quantity into derivatives in the simulated spots.
"""

import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.payoffs.observing.tape import Flushed, Read
from bassframe.payoffs.observing.timeline import PAST
from bassframe.payoffs.observing.underlyings import Underlying, WatchedStep

_NUDGE = 1e-6  # of a growth factor, for the slope of a function that does not jump
_SMOOTHING = 0.1  # of the levels' deviation: a digital's delta is then out by 0.2% at most
_WIDEST_SMOOTHING = 0.02  # of the barrier


def level(source: Underlying, row: int) -> Read:
    """The level on one simulated date."""
    pull_back = Flushed(functools.partial(source.pull_back, row), source.flush)
    return Read(source.at(row), pull_back, source=source.key, row=row)


def total(source: Underlying, rows: Sequence[int], *, logs: bool) -> Read:
    """The sum of the levels on some simulated dates, or with ``logs`` the sum of their logs."""
    values = np.zeros(source.size)
    for row in rows:
        values += np.log(source.at(row)) if logs else source.at(row)

    def pull_back(derivatives: Floats) -> None:
        for row in rows:
            source.pull_back(row, derivatives / source.at(row) if logs else derivatives)

    return Read(values, Flushed(pull_back, source.flush))


def extreme(source: Underlying, rows: Sequence[int], sign: float) -> Read:
    """The greatest level for a ``sign`` of 1, and the least for -1."""
    further, values = np.maximum if sign > 0 else np.minimum, source.at(rows[0]).copy()
    for row in rows[1:]:
        further(values, source.at(row), out=values)

    def pull_back(derivatives: Floats) -> None:
        where = np.full(source.size, rows[0])
        for row in rows[1:]:
            where[source.at(row) == values] = row
        source.pull_back(where, derivatives)

    return Read(values, Flushed(pull_back, source.flush))


def closest_record(source: Underlying, rows: Sequence[int], barrier: float, sign: float) -> Read:
    """The record high (``sign`` 1) or record low (-1) of each path that is closest to ``barrier``.

    A small move of the path changes the date of its first touch only through that record.
    """
    record, values = source.at(rows[0]), source.at(rows[0]).copy()
    where = np.full(source.size, rows[0])
    for row in rows[1:]:
        levels = source.at(row)
        passes = sign * (levels - record) > 0
        closer = passes & (np.abs(levels - barrier) < np.abs(values - barrier))
        record = np.where(passes, levels, record)
        values[closer], where[closer] = levels[closer], row
    return Read(values, Flushed(functools.partial(source.pull_back, where), source.flush))


def continuous_extreme(
    source: Underlying, start: float, end: float, sign: float, rows: range
) -> Read:
    """The highest level (``sign`` 1) or the lowest (-1) at any time from ``start`` to ``end``.

    The past part of the period counts too. ``rows`` are the simulated dates inside the period.
    """
    known, future, pull_back = source.extreme(start, end, sign)
    values = sign * np.maximum(sign * future, sign * known)
    side = sign if np.isfinite(known) else 0.0
    return Read(
        values,
        lambda d: pull_back(d * (values != known)),
        source=source.key,
        bound=known,
        side=side,
        outer=sign,
        over=rows,
    )


def count_at_or_above(source: Underlying, rows: Sequence[int], barrier: float) -> Read:
    """On how many of some simulated dates the level is at or above ``barrier``.

    A payoff must be linear in the count. The chain rule spreads each date's jump over a narrow band
    around the barrier, so a daily accrual costs one read a period and not one a day.
    """
    values = np.zeros(source.size)
    for row in rows:
        values += source.at(row) >= barrier

    def pull_back(derivatives: Floats) -> None:
        for row in rows:
            levels = source.at(row)
            if band := min(_SMOOTHING * float(levels.std()), _WIDEST_SMOOTHING * barrier):
                source.pull_back(row, derivatives * (np.abs(levels - barrier) < band) / (2 * band))

    return Read(values, Flushed(pull_back, source.flush), is_chance=True)


def survival(steps: Sequence[WatchedStep], size: int) -> Read:
    """The chance of no touch in any of ``steps``."""
    values = np.ones(size)
    for step in steps:
        values *= step.chance

    def pull_back(derivatives: Floats) -> None:
        for step in steps:
            step.pull_back(derivatives * values / np.maximum(step.chance, 1e-300))

    return Read(values, pull_back, is_chance=True)


def sum_over_returns(
    source: Underlying,
    rows: Sequence[int],
    fixings: Sequence[float],
    function: Callable[[Floats], Floats],
) -> Read:
    """The sum of a ``function`` of the growth, S_next / S, from each date to the next.

    ``rows`` has each date's row, and ``fixings`` the levels of the first dates, which are past.
    """

    def at(n: int) -> Floats:
        return floats(fixings[n]) if rows[n] == PAST else source.at(rows[n])

    pairs, values = list(itertools.pairwise(range(len(rows)))), np.zeros(source.size)
    for start, end in pairs:
        values += function(at(end) / at(start))

    def pull_back(derivatives: Floats) -> None:
        for start, end in pairs:
            growth = at(end) / at(start)
            slopes = (function(growth + _NUDGE) - function(growth - _NUDGE)) / (2 * _NUDGE)
            slopes = derivatives * slopes / at(start)
            for n, share in ((start, -slopes * growth), (end, slopes)):
                if rows[n] != PAST:
                    source.pull_back(rows[n], share)

    return Read(values, Flushed(pull_back, source.flush))
