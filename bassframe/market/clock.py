"""A variance clock: how much of a trading day's variance each day carries."""

import datetime as dt
import math
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from bassframe.arrays import Floats, not_negative
from bassframe.errors import BassframeError, LimitError
from bassframe.market.calendar import DAYS_A_YEAR, Calendar, as_date
from bassframe.market.exchanges import WEEKEND, closures, exchange_code

_LEAST_WEIGHT = 1e-6  # of a day: with none, two expiries a weekend apart could not differ
_MOST_WEIGHT = 10_000.0  # of an event, in trading days: forty years of variance
_MOST_DATES = 100_000
_MOST_DAYS = 100 * 366  # over which a clock runs: past that, its days are spread evenly
_FAR = 1e4  # years: where the last straight piece of a clock stops


def _closed(value: Any) -> float:
    if (weight := not_negative(value, "Clock: closed")) > 1:
        raise BassframeError(
            f"Clock: closed is {weight:g}. It is a share of a trading day: for 10% give 0.1."
        )
    return weight


def _holidays(given: Any) -> str | tuple[dt.date, ...]:
    if isinstance(given, str):
        return exchange_code(given)
    return tuple(sorted(set(_dates(() if given is None else given, "holidays"))))


def _events(given: Any) -> dict[dt.date, float | None]:
    days = _dates(() if given is None else given, "events")
    if len(set(days)) < len(days):
        raise BassframeError("Clock: events has a date twice. Give one weight for that day.")
    weights = given.values() if isinstance(given, Mapping) else [None] * len(days)
    events = {
        day: None if weight is None else not_negative(weight, f"Clock: the event on {day}")
        for day, weight in zip(days, weights, strict=True)
    }
    if max(filter(None, events.values()), default=0.0) > _MOST_WEIGHT:
        raise LimitError(f"Clock: an event's weight is past the limit of {_MOST_WEIGHT:,g} days.")
    return dict(sorted(events.items()))


def _weekend(days: Iterable[int]) -> tuple[int, ...]:
    if not set(weekend := tuple(days)) < set(range(7)):
        raise BassframeError(f"Clock: weekend holds some days from 0 to 6, not {weekend!r}.")
    return weekend


def _dates(given: Any, name: str) -> list[dt.date]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise BassframeError(f"Clock: {name} must be a list of dates, not {given!r}.")
    if len(days := [as_date(day, f"Clock: each of {name}") for day in given]) > _MOST_DATES:
        raise LimitError(f"Clock: {name} is past the limit of {_MOST_DATES:,} dates.")
    return days


@attrs.frozen(kw_only=True, repr=False)
class Clock:
    """How variance is spread over the days between expiries. Quoted vols stay as they are.

    A day runs from the close before it to its own close, and its weight is spread evenly over that.
    A trading day weighs 1. An event is a day of fast diffusion and not a jump, so a barrier that is
    watched continuously is met at its level, where a real gap would pass it.

    Args:
        closed: The weight of a weekend day or a holiday.
        holidays: An exchange's market identifier code, such as ``"XNYS"``, or a list of dates.
        events: The extra weight of some dates, in trading days. A list of dates, or a weight of
            None, has it inferred from the expiries around each. Date an event by the first close
            that follows it: earnings after Thursday's close are Friday's. An event on the valuation
            date is taken to have happened.
        weekend: The weekdays that are closed, where Monday is 0. An exchange brings its own.

    >>> Clock(closed=0.1, holidays="XNYS", events={"2025-10-31": 10})
    Clock(closed days weigh 0.1, holidays of XNYS, 1 event)
    """

    closed: float = attrs.field(default=0.1, converter=_closed)
    holidays: Any = attrs.field(default=(), converter=_holidays)
    events: Any = attrs.field(default=(), converter=_events, hash=False)
    weekend: tuple[int, ...] = attrs.field(default=WEEKEND, converter=_weekend)

    def __repr__(self) -> str:
        named, count = isinstance(self.holidays, str), len(self.events)
        days = f"holidays of {self.holidays}" if named else f"{len(self.holidays)} holidays"
        events = f"{count} event{'s' * (count != 1)}"
        return f"Clock(closed days weigh {self.closed:g}, {days}, {events})"


def with_holidays_listed(clock: Clock, calendar: Calendar, horizon: float) -> Clock:
    """``clock`` with an exchange's holidays as dates, which no later calendar can change."""
    first, last = _days(calendar, horizon)[[0, -1]].tolist()
    if not isinstance(clock.holidays, str):
        return clock
    holidays, weekend = closures(clock.holidays, first, last)
    inside = [day for day in holidays if first <= day <= last]
    return attrs.evolve(clock, holidays=inside, weekend=weekend)


@attrs.frozen(eq=False)
class VarianceTime:
    """The variance that W has gained by each of some ``times``, and evenly between them.

    Without any times, the variance is the time itself.
    """

    times: Floats | None = None
    variances: Floats | None = None

    @classmethod
    def of(cls, clock: Clock | None, calendar: Calendar, horizon: float) -> "VarianceTime":
        """The variance under a clock whose holidays are listed. An unknown event weighs nothing."""
        if clock is None:
            return cls()
        days = _days(calendar, horizon)
        is_open = [weekday not in clock.weekend for weekday in range(7)]
        trades = np.is_busday(days, is_open, np.array(clock.holidays, "M8[D]"))
        weights = np.where(trades, 1.0, max(clock.closed, _LEAST_WEIGHT))
        for day, extra in clock.events.items():
            if 0 < (n := (day - days[0].item()).days) < days.size:
                weights[n] += extra or 0.0
        closes = (np.arange(days.size) + calendar.hours_to_close / 24) / DAYS_A_YEAR
        turns = np.flatnonzero(np.diff(weights, append=np.nan))
        times = np.unique(np.r_[0.0, closes[turns], _FAR])
        rates = np.append(weights, weights.mean())[closes.searchsorted(times[1:])]
        return cls(times, np.r_[0.0, np.cumsum(rates * np.diff(times))])

    def __call__(self, time: float | Floats) -> Any:
        if self.times is None or self.variances is None:
            return time
        return np.interp(time, self.times, self.variances)

    def inverse(self, variance: float | Floats) -> Any:
        """The time by which W has gained this variance."""
        if self.times is None or self.variances is None:
            return variance
        return np.interp(variance, self.variances, self.times)

    def rate(self, time: float, *, before: bool = False) -> float:
        """The variance gained in a year, at the pace just after ``time`` or just ``before`` it."""
        if self.times is None or self.variances is None:
            return 1.0
        n = max(int(self.times.searchsorted(time + (-1e-12 if before else 1e-12))), 1)
        gain = self.variances[n] - self.variances[n - 1]
        return float(gain / (self.times[n] - self.times[n - 1]))

    def root(self, start: float, end: float) -> float:
        """The integral of √(dt dv), by which a quanto's drift moves W."""
        if self.times is None:
            return end - start
        knots = self.knots[(self.knots > start) & (self.knots < end)]
        times = np.r_[start, knots, end]
        return float(np.sqrt(np.diff(times) * np.diff(self(times))).sum())

    @property
    def knots(self) -> Floats:
        """The times after today at which the pace changes."""
        return np.empty(0) if self.times is None else self.times[1:-1]

    def from_time(self, start: float) -> "VarianceTime":
        """The same clock, with its origin moved to ``start``."""
        if self.times is None or not start:
            return self
        times = np.r_[start, self.knots[self.knots > start + 1e-12], _FAR]
        return VarianceTime(times - start, self(times) - self(start))

    def evened(self, until: float) -> "VarianceTime":
        """The same clock, at one pace from today ``until`` a later time."""
        if self.times is None:
            return self
        times = np.r_[0.0, until, self.knots[self.knots > until + 1e-12], _FAR]
        return VarianceTime(times, self(times))


def _days(calendar: Calendar, horizon: float) -> Any:
    """The valuation date, and each later one up to the horizon."""
    if (today := calendar.valuation_date) is None:
        raise BassframeError(
            "A clock needs to know the days of the week, and there is no valuation date. Give "
            "valuation_date= (--date)."
        )
    count = min(math.ceil(horizon * DAYS_A_YEAR) + 8, _MOST_DAYS, (dt.date.max - today).days)
    return np.datetime64(today) + np.arange(count)
