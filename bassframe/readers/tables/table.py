"""A table of text cells, which reads its own numbers and dates."""

import datetime as dt
import functools
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from bassframe.arrays import Floats, Ints, floats
from bassframe.errors import BassframeError
from bassframe.market.listing import Dates, Texts
from bassframe.readers.tables.dates import find_date_order, parse_date
from bassframe.readers.tables.numbers import decimal_mark, parse_number, plain_numbers
from bassframe.readers.tables.symbols import symbol_dates

_SAMPLE = 150  # cells of a column that settle its forms, so that long files cost no more
_UNIT = re.compile(r"(?<=\w)\s*[(\[][^()\[\]]*[)\]]\s*$")
_NUMBERED = re.compile(
    r"(?:(?<=[^\W\d_])[._ ]*(?:duplicated_)?\d\d?|(?<=\D)\.\d|(?<=\w)[_ ][xyXY])$"
)
_SLASHED = re.compile(r"\W*\d{1,2}[/.-] ?\d{1,2}[/.-]")


@functools.lru_cache(maxsize=4096)
def header_key(name: str) -> str:
    """A header without its case, spacing, punctuation, or a unit in brackets at the end."""
    name = unicodedata.normalize("NFKC", name[:200]).casefold()
    return "".join(letter for letter in _UNIT.sub("", name) if letter.isalnum())


@functools.lru_cache(maxsize=4096)
def base_key(name: str) -> str:
    """A header's key without what pandas, R or Excel add to a repeat: Bid.1, Bid_x, Bid...9."""
    return header_key(_NUMBERED.sub("", name[:200]))


def sample(cells: Sequence[str]) -> Sequence[str]:
    """Cells from all along a column."""
    return cells[:: len(cells) // _SAMPLE + 1]


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Table:
    """The cells of a file or a frame, as text, under a header.

    A column is named by its position or by its header. Case, spacing and punctuation in a header do
    not matter, so ``"c_bid"`` finds ``[C_BID]``.

    Attributes:
        header: The column names as written.
        columns: The cells, one sequence a column.
        rows: Each row's line in the file, or its position in the frame.
        preamble: The cells of the lines above the header.
        delimiter: What separated the cells of a text file.
        decimal, date_order, spot, valuation_date: The user's options, where given. If the last had
            a time of day, that is ``valuation_time``.

    >>> table = Table(header=("Strike", "Bid"), columns=(["1.100", "1.200"], ["2,5", "n/a"]))
    >>> table.numbers("strike").tolist(), table.numbers("bid").tolist()
    ([1100.0, 1200.0], [2.5, nan])
    """

    header: tuple[str, ...]
    columns: tuple[Sequence[str], ...]
    rows: Ints = attrs.field()
    preamble: tuple[tuple[str, ...], ...] = ()
    delimiter: str = ""
    decimal: str | None = None
    date_order: str | None = None
    valuation_date: dt.date | None = None
    valuation_time: dt.time | None = None
    spot: float | None = None
    # The positions of the columns that were read, shared with the tables made from this one.
    _visited: set[int] = attrs.field(factory=set)

    @rows.default
    def _positions(self) -> Ints:
        return np.arange(len(self.columns[0]) if self.columns else 0)

    def __len__(self) -> int:
        return self.rows.size

    def __repr__(self) -> str:
        return f"Table({len(self)} rows of {', '.join(self.header)})"

    @functools.cached_property
    def keys(self) -> tuple[str, ...]:
        """The header in lower case, with only its letters and digits."""
        return tuple(header_key(name) for name in self.header)

    def find(self, *names: str) -> int | None:
        """The position of the first of ``names`` that the header has."""
        for key in map(header_key, names):
            if key and key in self.keys:
                return self.keys.index(key)
        return None

    def has(self, *names: str) -> bool:
        """Whether the header has all of ``names``."""
        return all(self.find(name) is not None for name in names)

    def texts(self, column: str | int) -> Texts:
        """A column's cells, without surrounding space."""
        cells = self.columns[self._position(column)]
        places = {cell: place for place, cell in enumerate(set(cells))}
        tidy = [unicodedata.normalize("NFKC", cell).strip()[:120] for cell in places]
        return np.array(tidy, dtype=str)[np.fromiter(map(places.get, cells), np.intp, len(cells))]

    def numbers(self, column: str | int) -> Floats:
        """A column's numbers, with NaN for a cell that holds none. ``20%`` is 0.2."""
        cells = self.columns[self._position(column)]
        if self.decimal is None and self.delimiter == "," and self._decimal == ".":
            decimal: str | None = "."
        else:
            decimal = self.decimal or decimal_mark(sample(cells)) or self._decimal
        if decimal == "." and (numbers := plain_numbers(cells)) is not None:
            return numbers
        return floats(self._parsed(column, lambda cell: parse_number(cell, decimal)))

    def dates(self, column: str | int) -> Dates:
        """A column's dates, with NaT for a cell that holds none."""
        cells = self.columns[self._position(column)]
        needs_order = self.date_order is None and any(map(_SLASHED.match, set(cells)))
        order = self._date_order if needs_order else self.date_order

        def day_number(cell: str) -> int:
            return int(np.datetime64(parse_date(cell, order), "D").astype(np.int64))

        return np.array(self._parsed(column, day_number), dtype=np.int64).view("datetime64[D]")

    def number(self, cell: str) -> float:
        """The number in a header or preamble cell, read like those of the table."""
        return parse_number(cell, self.decimal or self._decimal)

    def date(self, cell: str) -> dt.date | None:
        """The date in a header or preamble cell, read like those of the table."""
        needs_order = self.date_order is None and _SLASHED.match(cell)
        return parse_date(cell, self._date_order if needs_order else self.date_order)

    def take(self, index: Ints) -> "Table":
        """The rows at the positions ``index``."""
        places = index.tolist()
        columns = tuple([column[place] for place in places] for column in self.columns)
        return attrs.evolve(self, columns=columns, rows=self.rows[index])

    def renamed(self, names: Mapping[int, str]) -> "Table":
        """The table with new headers at some positions. Columns that had those names lose them."""
        taken = {header_key(name) for name in names.values()}
        kept = (
            "" if key in taken else old for old, key in zip(self.header, self.keys, strict=True)
        )
        return attrs.evolve(self, header=tuple(names.get(i, name) for i, name in enumerate(kept)))

    def _position(self, column: str | int) -> int:
        position = self.find(column) if isinstance(column, str) else column
        if position is None:
            raise BassframeError(f"There is no column {column!r} among {', '.join(self.header)}.")
        self._visited.add(position)
        return position

    def _parsed(self, column: str | int, parse: Callable[[str], Any]) -> list[Any]:
        position = self._position(column)
        cells, values = self.columns[position], {}
        for cell in dict.fromkeys(cells):
            try:
                values[cell] = parse(cell.strip())
            except BassframeError as error:
                row = self.rows[cells.index(cell)]
                raise BassframeError(f"Row {row}, {self.header[position]}: {error}") from None
        return [values[cell] for cell in cells]

    @functools.cached_property
    def _decimal(self) -> str | None:
        cells = [cell for column in self.columns for cell in sample(column)[::4]]
        shown = decimal_mark(cells[:: len(cells) // 400 + 1]) or decimal_mark(
            cell for column in self.columns for cell in sample(column)
        )
        if shown is None and (self.delimiter in ("", ",") or not any("," in c for c in cells)):
            return None if self.delimiter == ";" else "."
        return shown

    @functools.cached_property
    def _date_order(self) -> str | None:
        dated = [column for column in self.columns if any(map(_SLASHED.match, sample(column)))]
        lines = (self.header, *self.preamble)
        cells = {cell for line in (*dated, *lines) for cell in set(line) if _SLASHED.match(cell)}
        known = {day for column in self.columns for day in symbol_dates(sample(column))}
        return find_date_order(
            cells, known | ({self.valuation_date} if self.valuation_date else set())
        )


def unvisited(table: Table) -> Table:
    """The table with a record of its own of which columns are read."""
    return attrs.evolve(table, visited=set())


def visited(table: Table) -> frozenset[int]:
    """The positions of the columns whose texts, numbers or dates have been asked for."""
    return frozenset(table._visited)


def with_column(table: Table, name: str, cells: Sequence[str], place: int | None = None) -> Table:
    """The table with a column put at ``place``, in place of the one there, or else at the end."""
    place = len(table.header) if place is None else place
    return attrs.evolve(
        table,
        header=(*table.header[:place], name, *table.header[place + 1 :]),
        columns=(*table.columns[:place], cells, *table.columns[place + 1 :]),
    )


def places_of(table: Table, rows: Ints) -> Ints:
    """The first position in the table of each of ``rows``, or of its nearest row."""
    distinct, first = np.unique(table.rows, return_index=True)
    return first[np.minimum(np.searchsorted(distinct, rows), distinct.size - 1)]
