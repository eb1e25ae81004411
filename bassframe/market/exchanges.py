"""The days on which an exchange is closed, from the ``holidays`` package."""

import datetime as dt
import difflib
from typing import NamedTuple

from bassframe.errors import BassframeError, warn

WEEKEND = (5, 6)
"""Saturday and Sunday, as `datetime.date.weekday` numbers them."""


class Closures(NamedTuple):
    """An exchange's ``holidays`` in some years, and the weekdays of its ``weekend``."""

    holidays: tuple[dt.date, ...]
    weekend: tuple[int, ...] = WEEKEND


def exchange_code(name: str) -> str:
    """The ``holidays`` package's code for an exchange, refused if it has none such."""
    import holidays

    known, code = list(holidays.list_supported_financial()), name.strip().upper()
    if code not in known:
        close = difflib.get_close_matches(code, known, n=3)
        raise BassframeError(
            f"There is no calendar for the exchange {name!r}. "
            + (f"Did you mean {' or '.join(close)}? " if close else "")
            + "Give its market identifier code, such as 'XNYS' or 'XLON', or a list of dates."
        )
    return code


def closures(exchange: str, first: dt.date, last: dt.date) -> Closures:
    """When an ``exchange`` is closed, in the years from one date to another."""
    import holidays

    years = range(first.year, last.year + 1)
    found = holidays.financial_holidays(exchange_code(exchange), years=years)
    if years[0] < found.start_year or years[-1] > found.end_year:
        warn(
            f"The holidays of {exchange} are known only from {found.start_year} to "
            f"{found.end_year}, so other years have none. List their dates instead."
        )
    return Closures(tuple(sorted(found)), tuple(sorted(found.weekend)))
