"""A grid of implied vols: strikes or moneyness on one side, and expiries on the other."""

import re
from collections.abc import Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.market.calendar import tenor_years
from bassframe.readers.base import Layout, RawQuotes
from bassframe.readers.fields import FIELDS
from bassframe.readers.tables.numbers import decimal_mark
from bassframe.readers.tables.table import Table, header_key
from bassframe.readers.values import (
    DATE_LABELS,
    SPOT_LABELS,
    as_moneyness,
    expiries_in,
    titled_values,
    typical,
    units_a_year,
    vol_scale,
)

_TIME_WORDS = {header_key(name) for field in ("expiry", "T", "days") for name in FIELDS[field]}
_FORWARD_WORDS = ("forward", "fwd")
_PREFIX = re.compile(r"^\s*[TK]\s*=\s*", re.IGNORECASE)


class VolMatrix(Layout):
    """Rows of strikes or moneyness against columns of years, tenors or dates; or the transpose.

    A row or a column named ``forward`` gives each expiry's forward. Blank cells are gaps.
    """

    def matches(self, table: Table) -> bool:
        table = _trimmed(table)
        if len(table.header) < 2 or not len(table) or _is_value(table, table.header[0]):
            return False
        if header_key(table.header[0]) in (*DATE_LABELS, *SPOT_LABELS):
            return False
        names = table.header[1:]
        values = [name for name in names if _is_value(table, name)]
        labels = sum(_is_value(table, cell) for cell in table.columns[0])
        is_grid = len(values) >= max(1, len(names) - 2, len(names) / 2)
        # Repeated values mark a row of data whose header was lost.
        return is_grid and len(set(values)) == len(values) and labels > len(table) / 2

    def read(self, table: Table) -> RawQuotes:
        table = _trimmed(table)
        corner = table.header[0].lower()
        across = _axis(table, table.header[1:])
        down = _axis(table, table.columns[0])
        cells = np.array([table.numbers(i) for i in range(1, len(table.header))])
        filled = np.array([table.texts(i) != "" for i in range(1, len(table.header))])
        rows = np.broadcast_to(table.rows, cells.shape)
        if _expiries_run_down(corner, down, across):
            across, down, cells, filled, rows = down, across, cells.T, filled.T, rows.T
        dates, times = expiries_in(across, 0)
        if not _has_words(across):
            times = times / units_a_year(corner)
        labels = down.texts(0)
        is_forward = np.isin(np.char.lower(labels), _FORWARD_WORDS)
        levels = np.where(np.char.upper(labels) == "ATM", np.nan, down.numbers(0))
        expiry, level = np.nonzero(filled & ~is_forward)
        vols = cells[expiry, level]
        scale, notes = vol_scale(vols)
        day, spot = titled_values(table)
        is_relative = "money" in corner or "%" in corner or any("%" in label for label in labels)
        if is_relative:
            levels = as_moneyness(levels)
        elif "strike" not in corner and corner.strip() != "k":
            is_relative = 0.5 < typical(levels) < 2 and not is_forward.any()
        if is_relative:
            levels = np.where(np.char.upper(labels) == "ATM", 1.0, levels)
        return RawQuotes(
            row=rows[expiry, level],
            strike=None if is_relative else levels[level],
            moneyness=levels[level] if is_relative else None,
            expiry=dates[expiry],
            time=times[expiry],
            implied_vol=vols / scale,
            forward=cells[expiry, is_forward.argmax()] if is_forward.any() else None,
            date=day,
            spot=spot,
            notes=notes,
        )


def _trimmed(table: Table) -> Table:
    """The table without blank columns, or a frame's index saved to the left of a named corner."""
    kept = [
        i for i, column in enumerate(table.columns) if table.keys[i] or any(map(str.strip, column))
    ]
    if len(kept) > 2 and not table.keys[kept[0]] and not _is_value(table, table.header[kept[1]]):
        kept = kept[1:]
    header = tuple(table.header[i] for i in kept)
    return attrs.evolve(table, header=header, columns=tuple(table.columns[i] for i in kept))


def _is_value(table: Table, cell: str) -> bool:
    cell = _PREFIX.sub("", cell)
    if not any(letter.isdigit() for letter in cell):
        return False
    try:
        return bool(tenor_years(cell) or table.number(cell) >= 0 or table.date(cell))
    except BassframeError:  # It reads two ways, and `read` says so.
        return True


def _axis(table: Table, labels: Sequence[str]) -> Table:
    """One side's labels as a column, read with the number and date forms of the whole table."""
    cells = [_PREFIX.sub("", label) for label in labels]
    decimal = table.decimal or decimal_mark(c for column in table.columns for c in column[:50])
    return attrs.evolve(
        table, header=("the labels",), columns=(cells,), rows=np.arange(len(cells)), decimal=decimal
    )


def _has_words(axis: Table) -> bool:
    """Whether an axis holds tenors or written dates, which strikes cannot be."""
    cells = axis.columns[0]
    return any(tenor_years(c) or (not axis.number(c) < 1e7 and axis.date(c)) for c in cells)


def _expiries_run_down(corner: str, down: Table, across: Table) -> bool:
    if _has_words(down) or _has_words(across):
        return _has_words(down)
    first = re.split(r"[\\/|]| vs | x ", corner)[0]
    if header_key(first):
        return header_key(first) in _TIME_WORDS or units_a_year(first) > 1
    return _spread(down.numbers(0)) > _spread(across.numbers(0))


def _spread(values: Floats) -> float:
    """Expiries span orders of magnitude, and strikes seldom do."""
    positive = floats(values[values > 0])
    return float(np.ptp(np.log(positive))) if positive.size else 0.0
