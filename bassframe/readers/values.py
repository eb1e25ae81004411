"""Readings that several layouts share: expiries, stamps, vols, and the lines above a header."""

import datetime as dt
import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bassframe.arrays import Floats, floats
from bassframe.market.calendar import DAYS_A_YEAR, tenor_years
from bassframe.market.listing import Dates
from bassframe.readers.fields import FIELDS
from bassframe.readers.tables.clocks import stamp_hours
from bassframe.readers.tables.dates import date_in, parse_date
from bassframe.readers.tables.table import Table, header_key, sample

HIGHEST_DECIMAL_VOL = 3.0  # a typical vol above 300% is one in percent
_HIGHEST_DECIMAL_RATE = 0.5
_LABELLED = re.compile(r"([^:=]+)[:=](.*)", re.DOTALL)
_STAMP_PHRASE = re.compile(r"(?:\bas (?:of|at|on)|\bquotes?\b.*\bon):? +(.*)", re.IGNORECASE)
DATE_LABELS = ("valuationdate", "quotedate", "pricingdate", "asof", "asofdate")
SPOT_LABELS = ("spot", "spotprice", "underlyingprice")


def some(values: NDArray[Any]) -> str:
    """The distinct ``values``, shortened for a message."""
    names = [str(value)[:40] for value in np.unique(values).tolist()]
    return ", ".join(names if len(names) <= 6 else [*names[:4], "...", names[-1]])


def typical(values: Floats) -> float:
    """The median of the values above zero, or NaN."""
    positive = np.sort(values[values > 0])
    return float(positive[positive.size // 2]) if positive.size else np.nan


def vol_scale(vols: Floats, highest: float = HIGHEST_DECIMAL_VOL) -> tuple[float, tuple[str, ...]]:
    """100 for vols that are in percent and 1 for decimals, with a note on the former."""
    if typical(vols) > highest:
        return 100.0, (f"Vols of about {typical(vols):.3g} were read as percent.",)
    return 1.0, ()


def decimal_rates(rates: Floats) -> tuple[Floats, tuple[str, ...]]:
    """Rates as decimals, with a note if they were in percent."""
    if typical(np.abs(rates)) > _HIGHEST_DECIMAL_RATE:
        return rates / 100, ("Rates were read as percent.",)
    return rates, ()


def as_moneyness(values: Floats) -> Floats:
    """Strikes over spot, whether given as decimals or in percent."""
    return values / 100 if typical(values) > 20 else values


def price_steps(expiries: NDArray[Any], strikes: Floats, prices: Floats) -> Floats:
    """The changes in log price from each strike to the next higher one of its expiry."""
    order = np.lexsort((strikes, expiries))
    order = order[prices[order] > 0]
    is_step = (expiries[order][1:] == expiries[order][:-1]) & (np.diff(strikes[order]) > 0)
    return floats(np.diff(np.log(prices[order]))[is_step])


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


def at_hour(day: dt.date, hours: float) -> dt.date:
    """The moment some hours after the start of a day, or the day itself for NaN."""
    if math.isnan(hours):
        return day
    return dt.datetime.combine(day, dt.time()) + dt.timedelta(seconds=round(3600 * hours))


def trading_moment(stamp: dt.date) -> tuple[dt.date, tuple[str, ...]]:
    """A download's stamp, or Friday's close for one at a weekend, with a note on the latter."""
    if stamp.weekday() < 5:
        return stamp, ()
    day = dt.date(stamp.year, stamp.month, stamp.day)
    friday = day - dt.timedelta(days=day.weekday() - 4)
    return friday, (f"It is stamped {day}, with Friday's quotes.",)


def stamps_in(table: Table, column: int, *, is_us: bool = False) -> Dates:
    """A column of quote dates, each with its time of day from there or from another column."""
    dates = table.dates(column)
    others = (table.find(name) for name in (*FIELDS["date"], "time"))
    for place in dict.fromkeys([column, *(other for other in others if other is not None)]):
        cells = table.columns[place]
        # Elsewhere a number may be a time to expiry, so only a written clock counts.
        if place != column and not any(":" in cell for cell in sample(cells)):
            continue
        days = dict(zip(cells, dates.view(np.int64).tolist(), strict=True))
        zone = " UTC" * bool(re.search("(?i)utc|gmt", table.header[place]) and ":" in cells[0])
        hours = {
            cell: stamp_hours(cell + zone, day, is_us=is_us)
            for cell, number in days.items()
            if (day := np.datetime64(number, "D").item())
        }
        if not np.isnan(list(hours.values())).all():
            seconds = np.nan_to_num([hours.get(cell, 0.0) for cell in cells]) * 3600
            stamps: Dates = dates + seconds.round().astype("timedelta64[s]")
            return stamps
    return dates


def titled_values(
    table: Table, near: dt.date | None = None
) -> tuple[dt.date | None, float | None, tuple[str, ...]]:
    """The valuation date and the spot, where lines above the header label them, with any note.

    A date that could be day first or month first is read as the one ``near`` a known date.
    """
    labelled = {}
    for line in table.preamble:
        for cell, following in zip(line, (*line[1:], ""), strict=True):
            match = _LABELLED.fullmatch(cell)
            label, value = match.groups() if match else (cell, "")
            labelled[header_key(label)] = value.strip() or following
    text = next((labelled[key] for key in DATE_LABELS if key in labelled), "")
    day = table.date(text) if text else None
    spot = next((table.number(labelled[key]) for key in SPOT_LABELS if key in labelled), None)
    spot = spot or _last_of_underlying(table)
    if day is None and (stamp := _stamp_in_words(table, near)):
        moment, notes = trading_moment(stamp)
        return moment, spot, notes
    return day and at_hour(day, stamp_hours(text, day)), spot, ()


def _stamp_in_words(table: Table, near: dt.date | None) -> dt.date | None:
    """From a title such as "Option quotes for XYZ on 3/3/25 10:30"."""
    for line in table.preamble:
        match = _STAMP_PHRASE.search(" ".join(line)[:300])
        if match and (text := date_in(match[1])) and match[1].startswith(text):
            known = table.valuation_date or near
            readings = (parse_date(text, order) for order in ("mdy", "dmy") if known)
            close = [day for day in readings if day and known and abs((day - known).days) < 4]
            if day := close[0] if close else table.date(text):
                return at_hour(day, stamp_hours(match[1], day))
    return None


def _last_of_underlying(table: Table) -> float | None:
    """From a small table of its own, under a line that says "Underlying"."""
    lines = table.preamble
    for title, header, values in zip(lines, lines[1:], lines[2:], strict=False):
        if header_key("".join(title)) == "underlying":
            for name, cell in zip(header, values, strict=False):
                if header_key(name) == "last" and table.number(cell) > 0:
                    return table.number(cell)
    return None
