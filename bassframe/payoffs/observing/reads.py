"""The reads that `Paths` offers over many rows, each with its chain rule back to the levels."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.payoffs.observing.tape import Read
from bassframe.payoffs.observing.timeline import PAST
from bassframe.payoffs.observing.underlyings import Underlying, WatchedStep

_NUDGE = 1e-6  # of a growth factor, for the slope of a function that does not jump


def level(source: Underlying, row: int) -> Read:
    """The level at one row."""
    return Read(source.at(row), lambda d: source.pull_back(row, d), source=source.key, row=row)


def total(source: Underlying, rows: Sequence[int], *, logs: bool) -> Read:
    """The sum of the levels, or of their logs."""
    values = np.zeros(source.size)
    for row in rows:
        values += np.log(source.at(row)) if logs else source.at(row)

    def pull_back(derivatives: Floats) -> None:
        for row in rows:
            source.pull_back(row, derivatives / source.at(row) if logs else derivatives)

    return Read(values, pull_back)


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

    return Read(values, pull_back)


def closest_record(source: Underlying, rows: Sequence[int], barrier: float, sign: float) -> Read:
    """Of the new highs or lows, the closest to a barrier: it decides a first touch."""
    record, values = source.at(rows[0]), source.at(rows[0]).copy()
    where = np.full(source.size, rows[0])
    for row in rows[1:]:
        levels = source.at(row)
        passes = sign * (levels - record) > 0
        closer = passes & (np.abs(levels - barrier) < np.abs(values - barrier))
        record = np.where(passes, levels, record)
        values[closer], where[closer] = levels[closer], row
    return Read(values, lambda derivatives: source.pull_back(where, derivatives))


def continuous_extreme(
    source: Underlying, start: float, end: float, sign: float, rows: range
) -> Read:
    """The extreme at any time in a period, the past included, which holds these ``rows``."""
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
    """The sum of a ``function`` of the growth from each date to the next."""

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

    return Read(values, pull_back)
