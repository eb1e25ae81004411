"""Dates to year fractions, and back."""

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
_SAME_TIME = 1e-9  # years: the rounding of a time that was printed and read back
_TENOR = re.compile(r"(\d{1,5}(?:[.,]\d+)?)\s*(d|days?|w|wks?|weeks?|m|mos?|months?|y|yrs?|years?)")
_TENORS_A_YEAR = {"d": DAYS_A_YEAR, "w": DAYS_A_YEAR / 7, "m": 12.0, "y": 1.0}


def tenor_years(text: str) -> float | None:
    """The length of a tenor such as ``3M`` or ``10 days``, or None for other text."""
    match = _TENOR.fullmatch(text.strip().lower())
    if match is None:
        return None
    return float(match[1].replace(",", ".")) / _TENORS_A_YEAR[match[2][0]]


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


def optional_date(value: Time | None) -> dt.date | None:
    """A valuation date, if there is one."""
    return None if value is None else as_date(value, "valuation_date")


def _listed(pairs: Iterable[tuple[dt.date, float]]) -> tuple[tuple[dt.date, float], ...]:
    return tuple(
        sorted(
            (as_date(day, "A listed expiry"), finite_number(time, "A listed expiry's time"))
            for day, time in pairs
        )
    )


@attrs.frozen
class Calendar:
    """Turns dates into ACT/365F year fractions from the close of the valuation date.

    ``listed`` pairs each expiry date of a chain with its time. Such a date means that expiry,
    even a Saturday one that settled on the Friday. A date listed twice means the later (PM) one.

    >>> Calendar(dt.date(2025, 1, 1)).year_fraction("2026-01-01")
    1.0
    """

    valuation_date: dt.date | None = attrs.field(default=None, converter=optional_date)
    listed: tuple[tuple[dt.date, float], ...] = attrs.field(default=(), converter=_listed)

    def year_fraction(self, time: Time) -> float:
        """Years from the valuation date to ``time``; negative for the past."""
        if isinstance(time, str):
            return self._of_text(time)
        if isinstance(time, dt.date | np.datetime64):
            return self._of_date(as_date(time, "A time"))
        return finite_number(time, "A time that is not a date")

    def describe(self, t: float) -> str:
        """The ISO date that means the year fraction ``t``, or else the number."""
        for day, time in reversed(self.listed):
            if abs(time - t) < _SAME_TIME:
                return day.isoformat()
        days = t * DAYS_A_YEAR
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
        return float(min(max((day - self.valuation_date).days / DAYS_A_YEAR, earlier), later))
