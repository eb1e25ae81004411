"""Rates and dividends in the forms that users give them."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from bassframe.arrays import Floats, finite_number, floats
from bassframe.errors import BassframeError
from bassframe.market.calendar import Calendar, Time, tenor_years

LOWEST_RATE, HIGHEST_RATE = -0.2, 0.5  # a rate outside is in percent

ZeroCurve: TypeAlias = tuple[Floats, Floats]
"""Ascending times, and the zero rate to each."""

DividendSchedule: TypeAlias = tuple[Floats, Floats, Floats]
"""Ascending ex-times, and the cash and the proportion paid at each."""


def checked_rate(value: Any, name: str) -> float:
    """A continuously compounded decimal rate, refusing one that looks like a percentage."""
    rate = finite_number(value, name)
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise BassframeError(
            f"{name} is {rate:g}, which means {rate:.0%} a year. Rates are decimals, "
            f"not percent: for {rate:g}% give {rate / 100:g}."
        )
    return rate


@attrs.frozen
class Dividend:
    """One dividend: at the ex-date ``time`` the spot S drops to S (1 - proportion) - cash.

    >>> Dividend("2025-11-10", cash=0.26).cash
    0.26
    """

    time: Time
    cash: float = attrs.field(default=0.0, kw_only=True)
    proportion: float = attrs.field(default=0.0, kw_only=True)

    def __attrs_post_init__(self) -> None:
        name = f"The dividend at {self.time}"
        if finite_number(self.cash, f"{name}: cash") < 0:
            raise BassframeError(f"{name} has negative cash, {self.cash:g}. Give the amount paid.")
        if not 0 <= finite_number(self.proportion, f"{name}: proportion") < 1:
            raise BassframeError(
                f"{name} has a proportion of {self.proportion:g}. It is a decimal from 0 to 1, "
                "not percent: for 2% of the spot give 0.02."
            )


Rate: TypeAlias = float | Mapping[Any, float] | Iterable[tuple[Time, float]]
"""A continuously compounded rate, or zero rates by year fraction, date or tenor."""

Dividends: TypeAlias = Mapping[Any, float] | Iterable[Dividend | tuple[Time, float]]
"""Cash amounts by ex-date, or `Dividend` objects."""


def zero_curve(rate: Rate, calendar: Calendar, name: str = "rate") -> ZeroCurve:
    """``rate`` as a curve. A single number is a flat one."""
    if isinstance(rate, str) or not isinstance(rate, Iterable) or getattr(rate, "ndim", 1) == 0:
        return floats([1.0]), floats([checked_rate(rate, name)])
    points: dict[float, float] = {}
    for entry in _entries(rate):
        time, value = _pair(entry, f"{name} must be a number or map times to zero rates")
        years = (isinstance(time, str) and tenor_years(time)) or calendar.year_fraction(time)
        zero = checked_rate(value, f"{name} at {time}")
        if years < 0:
            raise BassframeError(f"{name} has a point at {time}, which is in the past.")
        if points.setdefault(years, zero) != zero:
            raise BassframeError(f"{name} has two different values at {time}. Keep one.")
    if not points:
        raise BassframeError(f"{name} is an empty curve. Give a number, or times and zero rates.")
    times = sorted(time for time in points if time > 0)
    return floats(times or [1.0]), floats([points[time] for time in times or [0.0]])


def integrated(curve: ZeroCurve, t: Floats) -> Floats:
    """Zero rate times time: flat forward rates between points, a flat zero rate outside."""
    times, zeros = curve
    inside = np.interp(t, np.r_[0.0, times], np.r_[0.0, times * zeros])
    return floats(inside + zeros[-1] * np.maximum(t - times[-1], 0.0))


def dividend_list(dividends: Dividends) -> tuple[Dividend, ...]:
    """``dividends`` as `Dividend` objects, in the order given."""
    advice = "dividends must map ex-dates to cash amounts, or list Dividend objects"
    if isinstance(dividends, str) or not isinstance(dividends, Iterable):
        raise BassframeError(f"{advice}, not {dividends!r}.")
    listed = []
    for entry in _entries(dividends):
        if not isinstance(entry, Dividend):
            time, cash = _pair(entry, advice)
            entry = Dividend(time, cash=cash)
        listed.append(entry)
    return tuple(listed)


def dividend_schedule(dividends: Dividends, calendar: Calendar) -> DividendSchedule:
    """The dividends still to come, with those that share an ex-time added up."""
    merged: dict[float, tuple[float, float]] = {}
    for dividend in dividend_list(dividends):
        time = calendar.elapsed(dividend.time)  # A share goes ex at the open.
        if time > 0 and (dividend.cash or dividend.proportion):
            cash, proportion = merged.get(time, (0.0, 0.0))
            merged[time] = (cash + dividend.cash, proportion + dividend.proportion)
    table = floats([(time, *merged[time]) for time in sorted(merged)]).reshape(-1, 3)
    return table[:, 0], table[:, 1], table[:, 2]


def _entries(values: Any) -> Iterable[Any]:
    # A pandas Series has items() without being a Mapping.
    entries: Iterable[Any] = values.items() if hasattr(values, "items") else values
    return entries


def _pair(entry: Any, advice: str) -> tuple[Any, Any]:
    try:
        time, value = entry
    except (TypeError, ValueError):
        raise BassframeError(f"{advice}; {entry!r} is not a (time, value) pair.") from None
    return time, value
