"""Regular schedules of times."""

import datetime as dt
import itertools
import math
import re
from collections.abc import Iterable

import numpy as np

from bassframe.arrays import flag, whole_number
from bassframe.errors import BassframeError
from bassframe.market import Time
from bassframe.market.calendar import DAYS_A_YEAR, as_date
from bassframe.payoffs.terms import as_time

_PERIOD = re.compile(r"([1-9]\d{0,3})\s*([dbwmy])")
_YEARS = {"d": 1 / DAYS_A_YEAR, "b": 1 / 252, "w": 7 / DAYS_A_YEAR, "m": 1 / 12, "y": 1.0}
_MOST_TIMES = 100_000  # centuries of daily dates


def schedule(
    start: Time,
    end: Time,
    *,
    every: str | None = None,
    count: int | None = None,
    include_start: bool = False,
    holidays: Iterable[Time] = (),
) -> tuple[Time, ...]:
    """Times after ``start``, up to and including ``end``: ``count`` even steps, or one ``every``.

    ``every`` is a number of days, business days, weeks, months or years: ``"1d"``, ``"1b"``,
    ``"2w"``, ``"3m"``, ``"1y"``. The last period may be short. Two year fractions give year
    fractions, with 252 business days a year. Two dates give dates, and an inner one that falls on
    a weekend or one of ``holidays`` moves to the next business day in its month, or else back.

    >>> schedule(0.0, 1.0, every="3m")
    (0.25, 0.5, 0.75, 1.0)
    >>> [str(day) for day in schedule("2025-01-31", "2025-06-30", every="2m")]
    ['2025-03-31', '2025-05-30', '2025-06-30']
    """
    first, last = as_time(start, "schedule: start"), as_time(end, "schedule: end")
    if (every is None) == (count is None):
        raise BassframeError("schedule needs either every, such as '1m', or count, but not both.")
    if count is not None:
        count = _checked_count(whole_number(count, "schedule: count", least=1))
    inner: Iterable[Time]
    if isinstance(first, float) and isinstance(last, float) and first < last:
        inner = _fractions(first, last, every, count)
    elif isinstance(first, dt.date) and isinstance(last, dt.date) and first < last:
        closed = [as_date(day, "schedule: each of holidays") for day in holidays]
        inner = _dates(first, last, every, count, closed)
    else:
        raise BassframeError(
            f"schedule needs a start before its end, both dates or both year fractions, not "
            f"{start} and {end}."
        )
    return (*[first] * flag(include_start, "schedule: include_start"), *inner, last)


def _checked_count(count: int) -> int:
    if count > _MOST_TIMES:
        raise BassframeError(f"schedule would have {count:,} times. The limit is {_MOST_TIMES:,}.")
    return count


def _period(every: str | None) -> tuple[int, str]:
    match = _PERIOD.fullmatch(str(every).strip().lower())
    if match is None:
        raise BassframeError(
            f"schedule: every must be like '1d', '1b', '2w', '3m' or '1y', not {every!r}."
        )
    return int(match[1]), match[2]


def _fractions(start: float, end: float, every: str | None, count: int | None) -> list[float]:
    if count is None:
        size, unit = _period(every)
        step = size * _YEARS[unit]
        count = _checked_count(math.ceil((end - start) / step - 1e-6))
    else:
        step = (end - start) / count
    return [start + n * step for n in range(1, count)]


def _dates(
    start: dt.date, end: dt.date, every: str | None, count: int | None, holidays: list[dt.date]
) -> list[dt.date]:
    from dateutil.relativedelta import relativedelta

    span = _checked_count((end - start).days)
    if count is not None:
        days = [start + dt.timedelta(round(n * span / count)) for n in range(1, count)]
    else:
        size, unit = _period(every)
        if unit in "db":
            days = [start + dt.timedelta(n) for n in range(1, span)]
            days = [day for day in days if unit == "d" or np.is_busday(day, holidays=holidays)]
            return days[size - 1 :: size]
        step = relativedelta(weeks=size) if unit == "w" else relativedelta(months=size)
        step *= 12 if unit == "y" else 1
        every_step = (start + step * n for n in itertools.count(1))
        days = list(itertools.takewhile(lambda day: day < end, every_step))
    moved = np.busday_offset(np.array(days, "M8[D]"), 0, "modifiedfollowing", holidays=holidays)
    inner = sorted({day for day in moved.tolist() if start < day < end})
    if count is not None and len(inner) < count - 1:
        raise BassframeError(
            f"schedule cannot spread {count} business days evenly from {start} to {end}. "
            "Ask for fewer, or use every='1b'."
        )
    return inner
