"""What the quotes say of events: the variance that an interval has beyond its neighbours' pace.

Each interval adds some at-the-money total variance. Its *pace* is that variance for each trading
day that the clock counts in it, and an event is what the neighbours' pace leaves unexplained.
"""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.market import Calendar, Clock
from bassframe.market.calendar import DAYS_A_YEAR
from bassframe.market.clock import VarianceTime, with_holidays_listed
from bassframe.model.interval import Interval

_NEIGHBOURS = 2  # intervals on each side whose pace counts: further off, the term structure differs
_LEAST_DOUBT = 0.1  # of a pace: neighbours can agree more closely than that only by chance
_FASTER, _FEWEST_DAYS = 1.8, 2.0  # than both neighbours, and by so many days, to suggest an event


class Findings(NamedTuple):
    """A ``clock`` with every holiday and weight known, and what a report must say of it."""

    clock: Clock | None
    moves: dict[str, float]
    notes: list[str]
    warnings: list[str]


def resolved(
    clock: Clock | None, intervals: Sequence[Interval], calendar: Calendar, horizon: float
) -> Findings:
    """``clock`` on the quoted ``intervals``, with each event's weight and its implied move."""
    ends = floats([0.0, *(each.end for each in intervals)])
    totals = [float(each.marginal.implied_total_vol(1.0)) ** 2 for each in intervals]
    gains = np.diff(totals, prepend=0.0)
    if clock is None:
        usual = VarianceTime.of(Clock() if calendar.valuation_date else None, calendar, ends[-1])
        return Findings(None, {}, list(_suggestions(gains, usual, ends, calendar)), [])
    clock = with_holidays_listed(clock, calendar, horizon)
    today, notes, warnings = calendar.valuation_date, list[str](), list[str]()
    assert today is not None
    if past := [str(day) for day in clock.events if day <= today]:
        notes.append(f"Events up to the valuation date have happened: {', '.join(past)}.")
    events = {day: weight for day, weight in clock.events.items() if day > today}
    shares = {day: _shares(day, calendar, ends) for day in events}
    days = _days(VarianceTime.of(attrs.evolve(clock, events=events), calendar, horizon), ends)
    unknown, ranges = [day for day, weight in events.items() if weight is None], {}
    counts = sum((shares[day] for day in unknown), np.zeros(gains.size))
    for day in unknown:
        events[day], ranges[day], doubt = _inferred(shares[day], counts, gains, days)
        warnings += [f"The quotes cannot tell the event on {day}: {doubt}"] if doubt else []
    clock = attrs.evolve(clock, events=events)
    variance, moves = VarianceTime.of(clock, calendar, horizon), {}
    paces = gains / _days(variance, ends)
    for day, weight in events.items():
        inside = shares[day].sum()
        pace = shares[day] @ paces / inside if inside else gains.sum() / _days(variance, ends).sum()
        moves[str(day)] = math.sqrt(weight * pace)
        how = ranges.get(day, "as given")
        notes.append(
            f"The event on {day} weighs {weight:.3g} trading days, an implied move of "
            f"{moves[str(day)]:.1%} ({how})."
        )
    notes = [
        f"Variance runs on a {clock!r}.",
        *notes,
        *_suggestions(gains, variance, ends, calendar),
    ]
    return Findings(clock, moves, notes, warnings)


def _days(clock: VarianceTime, ends: Floats) -> Floats:
    """The trading days that the clock counts in each interval."""
    return floats(np.diff(clock(ends)) * DAYS_A_YEAR)


def _shares(day: dt.date, calendar: Calendar, ends: Floats) -> Floats:
    """The share of a day that lies in each interval. A morning expiry cuts a day in two."""
    assert calendar.valuation_date is not None
    close = (day - calendar.valuation_date).days + calendar.hours_to_close / 24
    return np.diff(np.clip(ends * DAYS_A_YEAR - close + 1, 0.0, 1.0)).round(9)


def _inferred(
    shares: Floats, counts: Floats, gains: Floats, days: Floats
) -> tuple[float, str, str]:
    """An event's weight, how sure that is, and why the quotes cannot tell it, if they cannot.

    ``counts`` is the number of events to infer in each interval.
    """
    own, free = np.flatnonzero(shares), np.flatnonzero(counts == 0)
    remedy = "It counts for nothing. Give its weight, as in events={DATE: 10}."
    if not own.size:
        return 0.0, "not known", f"it lies past the last expiry. {remedy}"
    near = np.r_[free[free < own[0]][-_NEIGHBOURS:], free[free > own[-1]][:_NEIGHBOURS]]
    if not near.size:
        return 0.0, "not known", f"no interval between expiries is free of events. {remedy}"
    paces = gains[near] / days[near]
    # The next interval on each side counts as much as all further ones, however long they are.
    pace = np.average(paces, weights=1 / np.abs(near[:, None] - own).min(axis=1))
    slowest = min(paces.min(), (1 - _LEAST_DOUBT) * pace)
    fastest = max(paces.max(), (1 + _LEAST_DOUBT) * pace)
    extra, least, most = (
        max(gains[own].sum() - each * days[own].sum(), 0.0) / counts[own].sum()
        for each in (pace, fastest, slowest)
    )
    how, doubt = f"inferred, between {math.sqrt(least):.1%} and {math.sqrt(most):.1%}", ""
    if counts[own].sum() > shares.sum() + 1e-6:
        doubt = "no expiry lies between it and another event, so they share their variance evenly."
    elif not least:
        doubt = "its interval has no more variance than its neighbours' pace may explain."
    return float(extra / pace), how, doubt


def _suggestions(
    gains: Floats, clock: VarianceTime, ends: Floats, calendar: Calendar
) -> Iterator[str]:
    """A note for each interval that has far more variance than both of its neighbours."""
    days = _days(clock, ends)
    paces = gains / days
    beside = np.fmax(np.r_[np.nan, paces[:-1]], np.r_[paces[1:], np.nan])
    with np.errstate(invalid="ignore"):
        extra = gains - beside * days
        unusual = (paces > _FASTER * beside) & (extra > _FEWEST_DAYS * beside)
    for n in np.flatnonzero(unusual[:-1]):  # the last has no later neighbour to return to
        start = calendar.describe(ends[n]) if n else "today"
        yield (
            f"From {start} to {calendar.describe(ends[n + 1])}, variance runs "
            f"{paces[n] / beside[n]:.1f} times as fast as on either side, as an event with a move "
            f"of {math.sqrt(extra[n]):.1%} would make it. If there is one, give its date to "
            "Clock(events=) (--event)."
        )
