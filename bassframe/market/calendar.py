"""Dates to year fractions, and back."""

import contextlib
import datetime as dt
import re
from collections.abc import Iterable
from typing import Any, TypeAlias

import attrs
import numpy as np

from bassframe.arrays import finite_number
from bassframe.errors import BassframeError

Time: TypeAlias = float | dt.date | str
"""A year fraction (ACT/365F), a date, or an ISO date such as ``"2025-12-19"``."""

DAYS_A_YEAR = 365.0
CLOSING_HOUR = 16.0
"""The hour, on the exchange's clock, that a date means."""

_SAME_TIME = 1e-9  # years: the rounding of a time that was printed and read back
_TENOR = re.compile(r"(\d{1,5}(?:[.,]\d+)?)\s*(d|days?|w|wks?|weeks?|m|mos?|months?|y|yrs?|years?)")
_DATE_DIGITS = re.compile(r"((?:19|20|21)\d\d)(0[1-9]|1[0-2])([0-3]\d)")
_TENORS_A_YEAR = {"d": DAYS_A_YEAR, "w": DAYS_A_YEAR / 7, "m": 12.0, "y": 1.0}


def tenor_years(text: str) -> float | None:
    """The length of a tenor such as ``3M``, ``10 days`` or ``ON``, or None for other text."""
    word = text.strip().lower()
    match = _TENOR.fullmatch("1d" if word in ("on", "o/n") else word)
    if match is None:
        return None
    return float(match[1].replace(",", ".")) / _TENORS_A_YEAR[match[2][0]]


def as_years(value: Any, name: str) -> float:
    """A number or a timedelta as a year fraction, refusing a number that spells a date."""
    if type(value) is float and abs(value) < 1e7:  # the usual case, met for every date of a book
        return value
    if isinstance(value, np.timedelta64):
        unit = np.datetime_data(value.dtype)[0]
        if np.isnat(value) or unit == "generic":
            raise BassframeError(f"{name} must be a length of time with a unit, not {value!r}.")
        if unit in ("Y", "M"):
            return float(value / np.timedelta64(1, "M")) / 12
        return float(value / np.timedelta64(1, "D")) / DAYS_A_YEAR
    if isinstance(value, dt.timedelta):
        return value / dt.timedelta(days=DAYS_A_YEAR)
    years = finite_number(value, name)
    if years > 1e7 and (match := _DATE_DIGITS.fullmatch(f"{years:.10g}")):
        raise BassframeError(
            f"{name} is the number {match[0]}, which means that many years. For a date, write "
            f"'{'-'.join(match.groups())}'."
        )
    return years


def as_date(value: Any, name: str) -> dt.date:
    """``value`` as a plain date: from a date, a datetime, a numpy datetime or ISO text."""
    day = value.astype("datetime64[D]").item() if isinstance(value, np.datetime64) else value
    try:
        if isinstance(day, str):
            day = dt.datetime.fromisoformat(day.strip())
        if isinstance(day, dt.date):
            return dt.date(day.year, day.month, day.day)
    except (TypeError, ValueError):
        pass
    raise BassframeError(f"{name} must be a date such as 2025-12-19, not {value!r}.")


def optional_moment(value: Time | None) -> dt.date | None:
    """A valuation date, if there is one: a datetime if it has a time of day other than midnight."""
    if value is None:
        return None
    day, moment = as_date(value, "valuation_date"), value
    if isinstance(value, np.datetime64):
        moment = value.astype("datetime64[s]").item()
    elif isinstance(value, str):
        moment = dt.datetime.fromisoformat(value.strip())
    if isinstance(moment, dt.datetime) and moment.time() != dt.time():
        return dt.datetime.combine(day, moment.timetz())
    return day


def in_new_york(moment: dt.datetime) -> dt.datetime:
    """What New York's clocks showed at a moment that has a time zone."""
    from dateutil import tz

    return moment.astimezone(tz.gettz("America/New_York")).replace(tzinfo=None)


def _hours_to_close(moment: dt.datetime) -> float:
    """The clock is taken as the exchange's, except that UTC is turned into New York's."""
    midnight = dt.datetime.combine(moment.date(), dt.time())
    local = in_new_york(moment) if moment.tzname() == "UTC" else moment.replace(tzinfo=None)
    return max(CLOSING_HOUR - (local - midnight) / dt.timedelta(hours=1), 0.0)


def _listed(pairs: Iterable[tuple[dt.date, float]]) -> tuple[tuple[dt.date, float], ...]:
    return tuple(
        sorted(
            (as_date(day, "A listed expiry"), finite_number(time, "A listed expiry's time"))
            for day, time in pairs
        )
    )


@attrs.frozen
class Calendar:
    """Turns dates into ACT/365F year fractions. A date means that day's close, at 16:00.

    Time runs from the close of the valuation date, or from its time of day if it has an earlier
    one. ``valuation_date`` then keeps the date, and ``hours_to_close`` the rest.

    ``listed`` pairs each expiry date of a chain with its time. Such a date means that expiry,
    even a Saturday one that settled on the Friday. A date listed twice means the later (PM) one.

    >>> Calendar(dt.date(2025, 1, 1)).year_fraction("2026-01-01")
    1.0
    >>> Calendar("2025-01-01T09:30").hours_to_close
    6.5
    """

    valuation_date: dt.date | None = attrs.field(default=None, converter=optional_moment)
    listed: tuple[tuple[dt.date, float], ...] = attrs.field(default=(), converter=_listed)
    hours_to_close: float = attrs.field(default=0.0, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if isinstance(moment := self.valuation_date, dt.datetime):
            object.__setattr__(self, "valuation_date", moment.date())
            object.__setattr__(self, "hours_to_close", _hours_to_close(moment))
        if not 0 <= finite_number(self.hours_to_close, "hours_to_close") <= 24:
            raise BassframeError(f"hours_to_close is from 0 to 24, not {self.hours_to_close}.")

    def year_fraction(self, time: Time) -> float:
        """Years from the valuation date to ``time``; negative for the past."""
        if isinstance(time, str):
            return self._of_text(time)
        if isinstance(time, dt.date | np.datetime64):
            return self._of_date(as_date(time, "A time"))
        return as_years(time, "A time that is not a date")

    def elapsed(self, time: Time) -> float:
        """`year_fraction` for what has already happened: today's date is now, not the close."""
        years = self.year_fraction(time)
        if years > 0 and self.valuation_date and isinstance(time, str | dt.date | np.datetime64):
            with contextlib.suppress(BassframeError):  # Text can also be a number.
                return 0.0 if as_date(time, "A time") == self.valuation_date else years
        return years

    def describe(self, t: float) -> str:
        """The ISO date that means the year fraction ``t``, or else the number."""
        for day, time in reversed(self.listed):
            if abs(time - t) < _SAME_TIME:
                return day.isoformat()
        days = t * DAYS_A_YEAR - self.hours_to_close / 24
        if self.valuation_date and abs(days) < 1e6 and abs(days - round(days)) < 1e-6:
            ordinal = self.valuation_date.toordinal() + round(days)
            if 1 <= ordinal <= dt.date.max.toordinal():
                return dt.date.fromordinal(ordinal).isoformat()
        return f"{t:.6g}"

    def _of_text(self, text: str) -> float:
        try:
            day = as_date(text, "A time")
        except BassframeError:
            if re.fullmatch(r"[+-]?(\d{1,3}(\.\d*)?|\.\d+)([eE]-\d+)?", text.strip()):
                return float(text)
            raise BassframeError(
                f"Cannot read the time {text!r}. Give a year fraction such as 0.5, "
                "or an ISO date such as 2025-12-19."
            ) from None
        return self._of_date(day)

    def _of_date(self, day: dt.date) -> float:
        earlier, later = -np.inf, np.inf
        for listed_day, time in reversed(self.listed):
            if listed_day == day:
                return time
            if listed_day < day:
                earlier = time
                break
            later = time
        if self.valuation_date is None:
            raise BassframeError(
                f"The date {day} needs a valuation date, and there is none. Give the time as a "
                "year fraction, or calibrate with valuation_date= (--date)."
            )
        # Times that a file gave on its own day count must not put dates out of order.
        days = (day - self.valuation_date).days + self.hours_to_close / 24
        return float(min(max(days / DAYS_A_YEAR, earlier), later))
