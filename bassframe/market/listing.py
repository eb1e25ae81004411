"""When a listed expiry really settles, and what it is called."""

import datetime as dt
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bassframe.arrays import Floats, Ints, floats
from bassframe.market.calendar import DAYS_A_YEAR, Calendar

Dates: TypeAlias = NDArray[np.datetime64]
Texts: TypeAlias = NDArray[np.str_]

OPEN_TO_CLOSE = 6.5 / 24 / DAYS_A_YEAR
_FIVE_MINUTES = 1e-5
_SATURDAY = 5
_LAST_YEAR_OF_SATURDAYS = 2015


def settlement_day(listed: dt.date) -> dt.date:
    """The day on which an expiry settles.

    US monthly options up to 2015 were dated the Saturday after the third Friday. Any other
    Saturday is taken as it stands, because some markets trade every day.
    """
    is_monthly = listed.weekday() == _SATURDAY and 16 <= listed.day <= 22
    if not is_monthly or not 1973 <= listed.year <= _LAST_YEAR_OF_SATURDAYS:
        return listed
    from dateutil.easter import easter

    follows_good_friday = (easter(listed.year) - listed).days == 1
    return listed - dt.timedelta(days=2 if follows_good_friday else 1)


def expiry_times(dates: Dates, settlements: Texts, valuation_date: dt.date) -> Floats:
    """ACT/365F years from the close of the valuation date to each settlement."""
    distinct, which = np.unique(dates, return_inverse=True)
    days = floats([(settlement_day(day) - valuation_date).days for day in distinct.tolist()])
    return floats(days[which] / DAYS_A_YEAR - OPEN_TO_CLOSE * (settlements == "AM"))


def group_times(times: Floats) -> tuple[Floats, Ints]:
    """The distinct expiry times, and each quote's index among them.

    Times that differ only by rounding, or by the seconds that a snapshot takes, are one expiry.
    """
    distinct, which = np.unique(times, return_inverse=True)
    starts = np.diff(distinct, prepend=-np.inf) > _FIVE_MINUTES
    return distinct[starts], (np.cumsum(starts) - 1)[which]


def expiry_label(day: dt.date | None, settlement: str, time: float) -> str:
    """An expiry's name in reports: ``2020-04-17 AM``, ``2020-04-17`` or ``T=0.5``."""
    return f"T={time:.6g}" if day is None else f"{day} {settlement}".strip()


def listed_calendar(valuation_date: dt.date | None, dates: Dates, times: Floats) -> Calendar:
    """The calendar of a chain's quotes. A Saturday expiry also answers to its settlement day."""
    distinct, which = group_times(times)
    known = ~np.isnat(dates) & (times > 0)
    pairs = np.unique(dates[known].astype(np.int64) * distinct.size + which[known])
    days = (pairs // distinct.size).astype("datetime64[D]").tolist()
    listed = set(zip(days, distinct[pairs % distinct.size].tolist(), strict=True))
    listed |= {(settlement_day(day), time) for day, time in listed}
    return Calendar(valuation_date, [p for p in listed if p[0] > (valuation_date or dt.date.min)])
