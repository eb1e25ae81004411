"""Expiries that are not a date in each row: given by the user, written once, or only a month."""

import datetime as dt
import re
from collections.abc import Iterable

import attrs
import numpy as np

from bassframe.market.listing import third_friday
from bassframe.readers.fields import FIELDS, has_field
from bassframe.readers.shapes.sections import is_self_describing
from bassframe.readers.shapes.shaped import Shaped
from bassframe.readers.tables.dates import parse_month
from bassframe.readers.tables.frames import cell_text
from bassframe.readers.tables.symbols import as_symbols
from bassframe.readers.tables.table import Table, with_column
from bassframe.readers.values import some

_MONTH_AND_DAY = re.compile(r"[^\W\d_]{3,10}\W{0,2}(0?\d|1\d)")
_MONTH_AND_NUMBER = re.compile(r"[^\W\d_]{3,10}\W{0,2}\d\d")


def with_expiries(shaped: Shaped, given: dt.date | float | None) -> Shaped:
    """The table with a date in each cell of its expiries, as far as one is known."""
    table, place = shaped.table, shaped.table.find(*FIELDS["expiry"])
    if place is None:
        is_known = given is None or has_field(table, "T", "days") or is_self_describing(table)
        if is_known or any(map(as_symbols, table.columns)):
            return _with_dated_axes(shaped, given)
        return shaped.supplying("expiry", [cell_text(given)] * len(table), "expiry= (--expiry)")
    cells = list(table.columns[place])
    blanks = cells.count("")
    if blanks == len(cells) and given is not None:
        cells = [cell_text(given)] * blanks
    elif blanks > len(cells) / 2 and any(cells[:2]):
        for row in range(1, len(cells)):
            cells[row] = cells[row] or cells[row - 1]
        shaped = shaped.noting("An expiry that is written once was taken for the rows below it.")
    days = _third_fridays(table, set(cells), given)
    cells = [days.get(cell, cell) for cell in cells] if days else cells
    shaped = shaped.holding(with_column(table, table.header[place], cells, place))
    return _warned(shaped, days, given)


def _with_dated_axes(shaped: Shaped, given: dt.date | float | None) -> Shaped:
    """A grid's expiries are its header or its first column."""
    table = shaped.table
    labels = table.columns[0] if len(table) < 2_000 else ()
    named = {cell for cell in (*table.header, *labels) if cell[:1].isalpha()}
    if not (days := _third_fridays(table, named, given)):
        return shaped
    header = tuple(days.get(name, name) for name in table.header)
    columns = ([days.get(cell, cell) for cell in table.columns[0]], *table.columns[1:])
    return _warned(shaped.holding(attrs.evolve(table, header=header, columns=columns)), days, given)


def _third_fridays(
    table: Table, cells: Iterable[str], given: dt.date | float | None
) -> dict[str, str]:
    """An ISO date for each cell that names a month: the user's expiry, or its third Friday."""
    months = {cell: month for cell in cells if (month := parse_month(cell))}
    # "Mar 28" is a day with no year where "Mar 7" stands beside it, or where that year is past.
    short = [month for cell, month in months.items() if _MONTH_AND_NUMBER.fullmatch(cell.strip())]
    today = table.valuation_date
    if short and (
        min(short) < (today.year, today.month)
        if today
        else any(_MONTH_AND_DAY.fullmatch(cell.strip()) for cell in cells)
    ):
        return {}
    own = {(given.year, given.month): given} if isinstance(given, dt.date) else {}
    return {cell: str(own.get(month) or third_friday(*month)) for cell, month in months.items()}


def _warned(shaped: Shaped, days: dict[str, str], given: dt.date | float | None) -> Shaped:
    if not (guessed := {cell: day for cell, day in days.items() if day != str(given)}):
        return shaped
    return shaped.noting(
        f"The expiries {some(np.array(list(guessed)))} name only a month, and were taken to be its "
        f"third Friday ({some(np.array(list(guessed.values())))}). If not, write full dates.",
        warn=True,
    )
