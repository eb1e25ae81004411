"""One trade's terms and history, as each of two days sees them.

Year fractions, in its terms and in its history, count from the first day.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from bassframe.arrays import floats
from bassframe.errors import BassframeError, BassframeWarning
from bassframe.model.bass import SAME_TIME
from bassframe.model.joint import JointModel
from bassframe.payoffs import Payoff
from bassframe.payoffs.base import simulated_flows
from bassframe.payoffs.editing import with_times_moved
from bassframe.payoffs.observing.history import SAME_FIXING, Day, read_history
from bassframe.payoffs.terms import as_time
from bassframe.pricing.contract import Contract, declared_dates, errors_named_after
from bassframe.pricing.past import histories_by_name

Spots = dict[str, dict[float, Any]]
"""Each asset's past spots, by year fraction from the day that sees them."""


def aged_payoff(payoff: Payoff, elapsed: float) -> Payoff:
    """The same contract, with its year fractions counted from a day that is ``elapsed`` later."""
    if not elapsed or not (own := _fractions(payoff)):
        return payoff
    with warnings.catch_warnings(action="ignore", category=BassframeWarning):
        later: Payoff = with_times_moved(payoff, -elapsed)
    moved = _fractions(later)
    if len(moved) != len(own) or not np.allclose(floats(moved) + elapsed, own, 0.0, SAME_TIME):
        raise BassframeError(
            f"{payoff.title}: its times are year fractions that cannot be counted from another "
            "day, so it would not age. Give it dates."
        )
    return later


def given_spots(history: Any, today: JointModel, elapsed: float) -> Spots:
    """The user's ``history``, as ``today`` sees it."""
    by_name, spots = histories_by_name(today, history), {}
    for name in today.names:
        given = getattr(by_name.get(name), "as_written", by_name.get(name))
        if isinstance(given, Mapping):
            given = {_from_today(when, elapsed): spot for when, spot in given.items()}
        spots[name] = read_history(given, today.calendar)
    return spots


def seen_before(spots: Spots, elapsed: float) -> Spots:
    """The part of today's ``spots`` that was known so long before, as it was seen then."""
    return {
        name: {min(t + elapsed, 0.0): day for t, day in past.items() if t + elapsed < SAME_FIXING}
        for name, past in spots.items()
    }


def seen_later(contract: Contract, elapsed: float) -> Spots:
    """All that a ``contract`` knew of the past, its own day's fixing included, as seen later."""
    return {
        past.name: {
            time - elapsed: Day(*day)
            for time, *day in floats([past.times, past.closes, past.lows, past.highs]).T.tolist()
        }
        for past in contract.histories
    }


def assumed_between(contract: Contract, rolled: JointModel, elapsed: float) -> Spots:
    """`seen_later`, where the spot has stayed still on each of the contract's dates in between."""
    between = contract.times[contract.times < elapsed - SAME_FIXING] - elapsed
    known = seen_later(contract, elapsed)
    return {n: dict.fromkeys(between.tolist(), spot) | known[n] for n, spot in rolled.spots.items()}


def actual_between(contract: Contract, given: Spots, elapsed: float) -> Spots:
    """`seen_later`, with the spots that were ``given`` for the time since."""
    return {
        name: known | {t: day for t, day in given[name].items() if t + elapsed >= SAME_FIXING}
        for name, known in seen_later(contract, elapsed).items()
    }


def paid_between(contract: Contract, elapsed: float) -> float:
    """What a contract has paid in the time ``elapsed`` up to its own day, that day left out."""
    if not elapsed:
        return 0.0
    paths, total = contract.past(), 0.0
    with errors_named_after(contract.payoff), np.errstate(all="ignore"):
        for flow in simulated_flows(contract.payoff, paths):
            paid = paths.time(flow.observed if flow.paid is None else flow.paid)
            total += float(np.sum(flow.amount)) if -elapsed - SAME_FIXING <= paid < 0 else 0.0
    return total


def _fractions(payoff: Payoff) -> list[float]:
    times = declared_dates(payoff, payoff.window())
    return sorted(time for time in times if isinstance(time, float))


def _from_today(when: Any, elapsed: float) -> Any:
    time = as_time(when, "A time in history")
    return time - elapsed if isinstance(time, float) else when
