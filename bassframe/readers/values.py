"""Readings that several layouts share: expiries, vols, and the lines above a header."""

import datetime as dt
import re

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.market.calendar import DAYS_A_YEAR, tenor_years
from bassframe.market.listing import Dates
from bassframe.readers.tables.table import Table, header_key

_HIGHEST_DECIMAL_VOL = 3.0  # a typical vol above 300% is one in percent
_LABELLED = re.compile(r"([^:=]+)[:=](.*)", re.DOTALL)
DATE_LABELS = ("valuationdate", "quotedate", "pricingdate", "asof", "asofdate")
SPOT_LABELS = ("spot", "spotprice", "underlyingprice")


def typical(values: Floats) -> float:
    """The median of the values above zero, or NaN."""
    positive = np.sort(values[values > 0])
    return float(positive[positive.size // 2]) if positive.size else np.nan


def vol_scale(vols: Floats) -> tuple[float, tuple[str, ...]]:
    """100 for vols that are in percent and 1 for decimals, with a note on the former."""
    if typical(vols) > _HIGHEST_DECIMAL_VOL:
        return 100.0, (f"Vols of about {typical(vols):.3g} were read as percent.",)
    return 1.0, ()


def as_moneyness(values: Floats) -> Floats:
    """Strikes over spot, whether given as decimals or in percent."""
    return values / 100 if typical(values) > 20 else values


def expiries_in(table: Table, column: int) -> tuple[Dates, Floats]:
    """A column of dates, tenors or years, as dates and times with NaT or NaN in the other."""
    dates = table.dates(column)
    times = np.full(dates.size, np.nan)
    undated = np.flatnonzero(np.isnat(dates))
    cells = [table.columns[column][place] for place in undated.tolist()]
    # Among dates, a bare number is a stray cell, such as a count in a total row.
    has_numbers = undated.size > dates.size / 2
    years = {
        cell: tenor_years(cell) or (table.number(cell) if has_numbers else np.nan)
        for cell in set(cells)
    }
    times[undated] = floats([years[cell] for cell in cells])
    return dates, times


def units_a_year(header: str) -> float:
    """365 under a header that speaks of days, 12 for months, and otherwise 1."""
    name = header.lower()
    return DAYS_A_YEAR if "day" in name or "dte" in name else 12.0 if "month" in name else 1.0


def last_weekday(day: dt.date) -> dt.date:
    """The Friday before a weekend day, and any other day itself."""
    return day - dt.timedelta(days=max(day.weekday() - 4, 0))


def titled_values(table: Table) -> tuple[dt.date | None, float | None]:
    """The valuation date and the spot, where lines above the header label them as such."""
    labelled = {}
    for line in table.preamble:
        for cell, following in zip(line, (*line[1:], ""), strict=True):
            match = _LABELLED.fullmatch(cell)
            label, value = match.groups() if match else (cell, "")
            labelled[header_key(label)] = value.strip() or following
    day = next((table.date(labelled[key]) for key in DATE_LABELS if key in labelled), None)
    spot = next((table.number(labelled[key]) for key in SPOT_LABELS if key in labelled), None)
    return day, spot
