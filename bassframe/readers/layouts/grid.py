"""A table of vols with expiries along one side, whatever labels the other side has."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from bassframe.arrays import Bools, Floats, Ints, floats
from bassframe.errors import BassframeError
from bassframe.market.calendar import tenor_years
from bassframe.readers.fields import field_of
from bassframe.readers.tables.numbers import decimal_mark
from bassframe.readers.tables.table import Table, header_key
from bassframe.readers.values import (
    DATE_LABELS,
    SPOT_LABELS,
    decimal_rates,
    expiries_in,
    stamps_in,
    titled_values,
    units_a_year,
)

_TIMES = ("expiry", "T", "days")
_BESIDE_VOLS = (*_TIMES, "date", "spot", "forward", "rate", "discount")
_CORNERS = (*_TIMES, "strike", "moneyness", "delta")
_PREFIX = re.compile(r"^\s*[TK]\s*=\s*", re.IGNORECASE)


@attrs.frozen(eq=False)
class Outline:
    """Where a grid stands in a table: the column of labels, those of its cells, and the rest."""

    table: Table
    side: int
    body: list[int]
    others: list[int]

    @classmethod
    def of(cls, table: Table, is_label: Callable[[str], bool]) -> "Outline | None":
        """The grid, if most headers and most cells under its corner pass ``is_label``."""
        kept = [i for i, key in enumerate(table.keys) if key or any(table.columns[i][:200])]
        if len(kept) < 2 or not len(table):
            return None
        side = _corner(table, kept, is_label)
        if is_label(table.header[side]) or table.keys[side] in (*DATE_LABELS, *SPOT_LABELS):
            return None
        # An unnamed column in front of the corner is a frame's index.
        rest = [i for i in kept if i > side or (i < side and table.keys[i])]
        beside = [i for i in rest if field_of(table.header[i]) in _BESIDE_VOLS]
        names = [table.header[i] for i in rest if i not in beside]
        is_grid = sum(map(is_label, names)) >= max(1, len(names) - 2, len(names) / 2)
        if not is_grid or sum(map(is_label, table.columns[side][:200])) <= min(len(table), 200) / 2:
            return None
        body = [i for i in rest if i in beside or _is_vols(table, i, is_label)]
        return cls(table, side, body, [i for i in rest if i not in body])

    @property
    def corner(self) -> str:
        """The header of the labels, in lower case."""
        return self.table.header[self.side].lower()

    @property
    def across(self) -> Table:
        """The headers, as a column."""
        return self._axis([self.table.header[i] for i in self.body])

    @property
    def down(self) -> Table:
        """The column under the corner."""
        return self._axis(self.table.columns[self.side])

    def expiries_run_down(self) -> bool:
        """Whether the rows are expiries, by the labels' forms or else by the corner."""
        if has_words(self.down) or has_words(self.across):
            return has_words(self.down)
        first = re.split(r"[\\/|]| vs | x ", self.corner)[0]
        if header_key(first):
            return field_of(first) in _TIMES or units_a_year(first) > 1 or "expir" in first
        return _spread(self.down.numbers(0)) > _spread(self.across.numbers(0))

    def grid(self, *, expiries_run_down: bool) -> "VolGrid":
        """The cells by expiry and label, less the lines that give forwards and the like."""
        table, expiries, labels = self.table, self.across, self.down
        table.texts(self.side)  # The labels count as read.
        cells = np.array([table.numbers(i) for i in self.body])
        filled = np.array([table.texts(i) != "" for i in self.body])
        rows = np.broadcast_to(table.rows, cells.shape)
        if expiries_run_down:
            expiries, labels, cells, filled, rows = labels, expiries, cells.T, filled.T, rows.T
        names = [field_of(label) for label in labels.columns[0]]
        lines = {name: cells[:, names.index(name)] for name in names if name in _BESIDE_VOLS}
        day, spot, notes = titled_values(table)
        dates, times = expiries_in(expiries, 0)
        terms: dict[str, Any] = {
            "expiry": dates,
            "time": times if has_words(expiries) else times / units_a_year(self.corner),
            "date": day,
            "spot": lines.get("spot", spot),
            "forward": lines.get("forward"),
            "rate": decimal_rates(lines["rate"])[0] if "rate" in lines else None,
            "discount": lines.get("discount"),
        }
        if expiries_run_down:
            _use_dates(table, {name: self.body[i] for i, name in enumerate(names)}, terms)
        is_vol = np.array([name not in _BESIDE_VOLS for name in names])
        vols = labels.take(np.flatnonzero(is_vol))
        others = ", ".join(repr(table.header[i]) for i in self.others if table.header[i])
        notes += (f"Beside the grid, and not read as vols: {others}.",) if others else ()
        return VolGrid(vols, cells[:, is_vol], filled[:, is_vol], rows[:, is_vol], terms, notes)

    def _axis(self, labels: Sequence[str]) -> Table:
        """One side's labels as a column, read with the number and date forms of the whole table."""
        table = self.table
        cells = [_PREFIX.sub("", label) for label in labels]
        decimal = table.decimal or decimal_mark(c for column in table.columns for c in column[:50])
        return attrs.evolve(
            table,
            header=("the labels",),
            columns=(cells,),
            rows=np.arange(len(cells)),
            decimal=decimal,
            visited=set(),
        )


@attrs.frozen(eq=False)
class VolGrid:
    """``cells`` has a row an expiry and a column a label. ``terms`` go into `RawQuotes`."""

    labels: Table
    cells: Floats
    filled: Bools
    rows: Ints
    terms: dict[str, Any]
    notes: tuple[str, ...]

    def terms_at(self, expiries: Ints) -> dict[str, Any]:
        """The terms of quotes at these positions among the expiries."""
        return {
            name: value[expiries] if isinstance(value, np.ndarray) else value
            for name, value in self.terms.items()
        }


def is_value(table: Table, cell: str) -> bool:
    """Whether a label is a number, a tenor or a date."""
    cell = _PREFIX.sub("", cell)
    if not any(letter.isdigit() for letter in cell):
        return bool(tenor_years(cell))
    try:
        return bool(tenor_years(cell) or table.number(cell) >= 0 or table.date(cell))
    except BassframeError:  # It reads two ways, and reading the grid says so.
        return True


def has_words(axis: Table) -> bool:
    """Whether an axis holds tenors or written dates, which strikes cannot be."""
    cells = axis.columns[0]
    return any(tenor_years(c) or (not axis.number(c) < 1e7 and axis.date(c)) for c in cells)


def _corner(table: Table, kept: list[int], is_label: Callable[[str], bool]) -> int:
    """The column of labels: the first that is named as such, or else the first but for an index."""
    first, second = kept[:2]
    if not table.keys[first] and any(map(tenor_years, table.columns[first][:200])):
        return first
    name = table.header[second]
    is_index = len(kept) > 2 and not (table.keys[first] or field_of(name) or is_label(name))
    named = (i for i in kept if field_of(table.header[i]) in _CORNERS)
    return next(named, second if is_index else first)


def _is_vols(table: Table, place: int, is_label: Callable[[str], bool]) -> bool:
    """Whether a column is in the grid, even under a damaged label. One named in words is not."""
    name = table.header[place]
    has_digits = any(letter.isdigit() for cell in table.columns[place][:200] for letter in cell)
    is_worded = name and not any(map(str.isdigit, name)) and name.upper() != "ATM"
    return is_label(name) or (has_digits and not is_worded)


def _use_dates(table: Table, places: dict[str, int], terms: dict[str, Any]) -> None:
    """Beside tenors, columns may give the quotes' date and the exact expiries."""
    if "date" in places:
        terms["date"] = stamps_in(table, places["date"])
    if "expiry" in places and (terms["date"] is not None or table.valuation_date):
        dates = table.dates(places["expiry"])
        terms["time"] = np.where(np.isnat(dates), terms["time"], np.nan)
        terms["expiry"] = np.where(np.isnat(dates), terms["expiry"], dates)


def _spread(values: Floats) -> float:
    """Expiries span orders of magnitude, and strikes seldom do."""
    positive = floats(values[values > 0])
    return float(np.ptp(np.log(positive))) if positive.size else 0.0
