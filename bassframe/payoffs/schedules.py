"""Regular schedules of times: generated forward from the start, with any short period last.

Dates follow the modified following convention, and optionally the end-of-month rule.
"""

import datetime as dt
import math
import re
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bassframe.arrays import flag, whole_number
from bassframe.errors import BassframeError, BassframeWarning
from bassframe.market import Time
from bassframe.market.calendar import DAYS_A_YEAR, as_date
from bassframe.market.exchanges import closures
from bassframe.payoffs.terms import as_time

Days = NDArray[np.datetime64]
Period = tuple[int, str]

_PERIOD = re.compile(r"([1-9]\d{0,3})\s*([dbwmy])")
_YEARS = {"d": 1 / DAYS_A_YEAR, "b": 1 / 252, "w": 7 / DAYS_A_YEAR, "m": 1 / 12, "y": 1.0}
_MONTHS = {"m": 1, "y": 12}
_MOST_TIMES = 100_000  # centuries of daily dates
_LONGEST_LAG = 1_000  # business days: about four years
_STUB_DAYS = 7  # a last period up to this long is more often a slip than a term
_EARLIEST_MONTH_END = 26  # the last business day of a February that ends on a Sunday
_ROUNDING = 1e-6  # of a period: year fractions that miss the end by less are the end


def schedule(
    start: Time,
    end: Time,
    *,
    every: str | None = None,
    count: int | None = None,
    include_start: bool = False,
    holidays: str | Iterable[Time] = (),
    month_end: bool | None = None,
    lag: int = 0,
) -> tuple[Time, ...]:
    """Times after ``start``, up to and including ``end``: ``count`` even steps, or one ``every``.

    ``every`` is a number of days, business days, weeks, months or years: ``"1d"``, ``"1b"``,
    ``"2w"``, ``"3m"``, ``"1y"``. The last period may be short, and one of a few days warns. Two
    year fractions give year fractions, with 252 business days a year. Two dates give dates, and an
    inner one that falls on a weekend or one of ``holidays`` moves to the next business day in its
    month, or else back.

    A schedule has at most 100,000 times.

    Args:
        holidays: A list of dates, or an exchange's market identifier code, such as ``"XNYS"``.
        month_end: Whether each inner date is the last business day of its month. By default it is
            only if both ends are the last days of their months, and stepping from the start's day
            would leave a short last period.
        lag: Business days by which every time is then put off, as payments follow observations.

    >>> schedule(0.0, 1.0, every="3m")
    (0.25, 0.5, 0.75, 1.0)
    >>> [str(day) for day in schedule("2025-01-31", "2025-06-30", every="2m")]
    ['2025-03-31', '2025-05-30', '2025-06-30']
    >>> [str(day) for day in schedule("2025-06-30", "2025-12-31", every="3m", lag=2)]
    ['2025-10-02', '2026-01-02']
    """
    first, last = as_time(start, "schedule: start"), as_time(end, "schedule: end")
    step = _step(every, count)
    skipped = 0 if flag(include_start, "schedule: include_start") else 1
    lag = whole_number(lag, "schedule: lag", least=0)
    if lag > _LONGEST_LAG:
        raise BassframeError(f"schedule: lag is {lag:,}. The limit is {_LONGEST_LAG:,} days.")
    monthly = isinstance(first, dt.date) and isinstance(step, tuple) and step[1] in _MONTHS
    if month_end is not None and flag(month_end, "schedule: month_end") and not monthly:
        raise BassframeError("schedule: month_end needs dates, and every in months or years.")
    if isinstance(first, float) and isinstance(last, float) and first < last:
        times = _fractions(first, last, step)
        _warn_of_stub(times[-2], last, (last - times[-2]) * DAYS_A_YEAR, step)
        return tuple(time + lag * _YEARS["b"] for time in times[skipped:])
    if isinstance(first, dt.date) and isinstance(last, dt.date) and first < last:
        calendar, ends = (
            _business_days(holidays, first, last, lag),
            np.array([first, last], "M8[D]"),
        )
        days = np.concatenate([ends[:1], _inner_dates(ends, step, month_end, calendar), ends[1:]])
        before = days[-2].item()
        _warn_of_stub(before, last, (last - before).days, step)
        return tuple(_lagged(days[skipped:], lag, calendar).tolist())
    raise BassframeError(
        f"schedule needs a start before its end, both dates or both year fractions, not "
        f"{start} and {end}."
    )


def rough_count(start: Any, end: Any, every: Any, count: Any) -> int:
    """The number of times in a schedule, to within a few percent, without making them."""
    first, last = as_time(start, "schedule: start"), as_time(end, "schedule: end")
    step = _step(every, count)
    if isinstance(step, int):
        return step
    years = 0.0
    if isinstance(first, float) and isinstance(last, float):
        years = last - first
    elif isinstance(first, dt.date) and isinstance(last, dt.date):
        years = (last - first).days / DAYS_A_YEAR
    return _checked_count(max(years, 0.0) / (step[0] * _YEARS[step[1]]))


def _step(every: str | None, count: int | None) -> Period | int:
    """A period as its size and unit, or else the number of even steps."""
    if (every is None) == (count is None):
        raise BassframeError("schedule needs either every, such as '1m', or count, but not both.")
    if count is not None:
        return _checked_count(whole_number(count, "schedule: count", least=1))
    match = _PERIOD.fullmatch(str(every).strip().lower())
    if match is None:
        raise BassframeError(
            f"schedule: every must be like '1d', '1b', '2w', '3m' or '1y', not {every!r}."
        )
    return int(match[1]), match[2]


def _checked_count(count: float) -> int:
    if count > _MOST_TIMES:
        raise BassframeError(
            f"schedule would have more times than the limit of {_MOST_TIMES:,}. Check its ends, "
            "or take longer steps."
        )
    return math.ceil(count)


def _fractions(start: float, end: float, step: Period | int) -> list[float]:
    """The year fractions of a schedule, with its start and its end."""
    if isinstance(step, int):
        count, years = step, (end - start) / step
    else:
        years = step[0] * _YEARS[step[1]]
        count = _checked_count((end - start) / years - _ROUNDING)
    return [start, *(start + n * years for n in range(1, count)), end]


def _business_days(holidays: Any, first: dt.date, last: dt.date, lag: int) -> np.busdaycalendar:
    if isinstance(holidays, str) and not holidays[:1].isdigit():
        closed, weekend = closures(
            holidays, first, last + min(dt.timedelta(2 * lag + 14), dt.date.max - last)
        )
        is_open = [weekday not in weekend for weekday in range(7)]
        return np.busdaycalendar(is_open, np.array(closed, "M8[D]"))
    if isinstance(holidays, str) or not isinstance(holidays, Iterable):
        raise BassframeError(
            "schedule: holidays must be a list of dates, or an exchange such as 'XNYS', not "
            f"{holidays!r}."
        )
    listed = [as_date(day, "schedule: each of holidays") for day in holidays]
    return np.busdaycalendar(holidays=np.array(listed, "M8[D]"))


def _inner_dates(
    ends: Days, step: Period | int, month_end: bool | None, calendar: np.busdaycalendar
) -> Days:
    start, end = ends
    span = (end - start).item().days
    if isinstance(step, int):
        even = np.rint(np.arange(1, step) * span / step).astype(int)
        inner = _adjusted(start + even, ends, calendar)
        if inner.size < step - 1:
            raise BassframeError(
                f"schedule cannot spread {step} business days evenly from {start} to {end}. "
                "Ask for fewer, or use every='1b'."
            )
        return inner
    size, unit = step
    if unit == "b":
        offsets = _multiples(size, int(np.busday_count(start + 1, end, busdaycal=calendar)) + 1)
        return np.asarray(np.busday_offset(start, offsets, "backward", busdaycal=calendar))
    if unit == "d":
        return np.asarray(start + _multiples(size, span))
    if unit == "w":
        return _adjusted(start + _multiples(7 * size, span), ends, calendar)
    return _adjusted(_monthly(ends, size * _MONTHS[unit], month_end, calendar), ends, calendar)


def _multiples(size: int, below: int) -> NDArray[np.int64]:
    return size * np.arange(1, _checked_count(below / size), dtype=np.int64)


def _monthly(ends: Days, size: int, month_end: bool | None, calendar: np.busdaycalendar) -> Days:
    """The start's day, or the last day, of every ``size``-th month up to the end's."""
    start, end = ends
    first, last = ends.astype("M8[M]")
    months = first + _multiples(size, int((last - first).astype(int)) + 1)
    last_days = _last_days(months)
    plain = np.minimum(months.astype("M8[D]") + (start.item().day - 1), last_days)
    if month_end is None:
        reaches_the_end = end in plain[-1:] or end in _rolled(plain[-1:], calendar)
        month_end = bool((ends == _last_days(ends)).all()) and not reaches_the_end
    return last_days if month_end else plain


def _last_days(days: Days) -> Days:
    return np.asarray((days.astype("M8[M]") + 1).astype("M8[D]") - 1)


def _rolled(days: Days, calendar: np.busdaycalendar) -> Days:
    return np.busday_offset(days, 0, "modifiedfollowing", busdaycal=calendar)


def _adjusted(days: Days, ends: Days, calendar: np.busdaycalendar) -> Days:
    """The ``days`` before the end, moved to business days, less any that then repeat another."""
    moved = np.unique(_rolled(days[days < ends[1]], calendar))
    return np.asarray(moved[(ends[0] < moved) & (moved < ends[1])])


def _lagged(days: Days, lag: int, calendar: np.busdaycalendar) -> Days:
    """From a weekend or a holiday, the next business day is the first of the lag."""
    later = np.busday_offset(days, lag, "backward", busdaycal=calendar) if lag else days
    if later[-1] > np.datetime64(dt.date.max):
        raise BassframeError(f"schedule: a lag of {lag} from {days[-1]} passes the last date.")
    return later


def _warn_of_stub(before: Time, end: Time, days: float, step: Period | int) -> None:
    """Warn of a last period of up to a week and at most half a step, for steps of 7+ days."""
    period = 0.0 if isinstance(step, int) else step[0] * _YEARS[step[1]] * DAYS_A_YEAR
    if round(period) >= _STUB_DAYS and round(days) <= min(_STUB_DAYS, period / 2):
        span = f"{before:.6g} to {end:.6g}" if isinstance(end, float) else f"{before} to {end}"
        hint = ", or give month_end=True" if _near_month_end(end, step) else ""
        warnings.warn(
            f"schedule ends with a stub of {days:.2g} day{'s' * (f'{days:.2g}' != '1')}, from "
            f"{span}, which counts as a whole period for coupons and fixings. If the terms have "
            f"none, check the start and the end{hint}.",
            BassframeWarning,
            stacklevel=3,
        )


def _near_month_end(end: Time, step: Period | int) -> bool:
    """Whether the end-of-month rule could be what the terms mean."""
    monthly = isinstance(step, tuple) and step[1] in _MONTHS
    return monthly and isinstance(end, dt.date) and end.day >= _EARLIEST_MONTH_END
