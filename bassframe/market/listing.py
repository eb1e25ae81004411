"""When a listed expiry really settles, and what it is called."""

import datetime as dt
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from bassframe.arrays import Floats, Ints, floats
from bassframe.market.calendar import DAYS_A_YEAR, Calendar

Dates: TypeAlias = NDArray[np.datetime64]
Texts: TypeAlias = NDArray[np.str_]

OPEN_TO_CLOSE = 6.5 / 24 / DAYS_A_YEAR
_FIVE_MINUTES = 1e-5
_FRIDAY, _SATURDAY = 4, 5
_LAST_YEAR_OF_SATURDAYS = 2015


def settlement_day(listed: dt.date) -> dt.date:
    """The day on which an expiry settles.

    US monthly options up to 2015 were dated the Saturday after the third Friday. Any other
    Saturday is taken as it stands, because some markets trade every day.
    """
    is_third = listed.weekday() == _SATURDAY and 16 <= listed.day <= 22
    if not is_third or not 1973 <= listed.year <= _LAST_YEAR_OF_SATURDAYS:
        return listed
    from dateutil.easter import easter

    follows_good_friday = (easter(listed.year) - listed).days == 1
    return listed - dt.timedelta(days=2 if follows_good_friday else 1)


def third_friday(year: int, month: int) -> dt.date:
    """The day of a month's standard expiry, on most exchanges."""
    return dt.date(year, month, 15 + (_FRIDAY - dt.date(year, month, 15).weekday()) % 7)


def is_monthly(listed: dt.date) -> bool:
    """Whether a US expiry is its month's standard one, even as moved by a holiday."""
    from dateutil.easter import easter

    friday = third_friday(listed.year, listed.month)
    is_good_friday = (easter(listed.year) - friday).days == 2
    is_juneteenth = friday.year >= 2022 and friday.month == 6 and friday.day in (18, 19)
    days_early = (friday - settlement_day(listed)).days
    return days_early == 0 or (days_early == 1 and (is_good_friday or is_juneteenth))


def expiry_times(dates: Dates, settlements: Texts, now: Calendar) -> Floats:
    """ACT/365F years to each settlement, from a calendar that lists no expiries yet."""
    distinct, which = np.unique(dates, return_inverse=True)
    closes = floats([now.year_fraction(settlement_day(day)) for day in distinct.tolist()])
    return floats(closes[which] - OPEN_TO_CLOSE * (settlements == "AM"))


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


def listed_calendar(now: Calendar, dates: Dates, times: Floats) -> Calendar:
    """The calendar of a chain's quotes. A Saturday expiry also answers to its settlement day."""
    distinct, which = group_times(times)
    known = ~np.isnat(dates) & (times > 0)
    pairs = np.unique(dates[known].astype(np.int64) * distinct.size + which[known])
    days = (pairs // distinct.size).astype("datetime64[D]").tolist()
    listed = set(zip(days, distinct[pairs % distinct.size].tolist(), strict=True))
    listed |= {(settlement_day(day), time) for day, time in listed}
    today = now.valuation_date or dt.date.min
    # At the close, today's date means now, whatever time a source gives to its expiry.
    kept = [(day, t) for day, t in listed if day > today or (day == today and now.hours_to_close)]
    return attrs.evolve(now, listed=kept)
