"""Find the delimiter, the header line, the shape and the layout of each sheet of a source."""

import datetime as dt
import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from bassframe.errors import BassframeError
from bassframe.market.chain import CALL, PUT, right_codes
from bassframe.readers.base import Layout
from bassframe.readers.fields import POSITION, ColumnError, field_of, mapped, missing_fields
from bassframe.readers.shapes.contents import with_inferred, with_rights
from bassframe.readers.shapes.documents import JSON_START, document_table
from bassframe.readers.shapes.expiries import with_expiries
from bassframe.readers.shapes.headers import has_subheadings, lowered, stacked
from bassframe.readers.shapes.mirror import unmirrored
from bassframe.readers.shapes.names import with_named_terms
from bassframe.readers.shapes.rows import selected, without_totals
from bassframe.readers.shapes.sections import read_sections
from bassframe.readers.shapes.shaped import Shaped
from bassframe.readers.tables.frames import frame_tables, is_parquet, parquet_table
from bassframe.readers.tables.grids import Grid, Line, text_grids
from bassframe.readers.tables.table import Table, unvisited
from bassframe.readers.tables.unpack import decode, is_workbook, load, unpack
from bassframe.readers.tables.workbooks import workbook_grids

_MOST_TITLE_LINES = 50  # above a header: real exports have under twenty
_SAMPLE_ROWS = 40  # that a layout is shown to recognise a table
_TELLING_FIELDS = {"bid", "ask", "price", "implied_vol", "forward", "strike", "expiry"}


@attrs.frozen(kw_only=True)
class ParseOptions:
    """The user's options that bear on reading cells and shaping tables."""

    columns: Mapping[str, str]
    select: Mapping[str, Any]
    decimal: str | None
    date_order: str | None
    valuation_date: dt.date | None
    valuation_time: dt.time | None
    expiry: dt.date | float | None
    spot: float | None
    rights: tuple[str, ...]
    cells: str | None

    def applied(self, table: Table) -> Table:
        """The table under the options that are its own."""
        return attrs.evolve(
            unvisited(table),
            decimal=self.decimal,
            date_order=self.date_order,
            valuation_date=self.valuation_date,
            valuation_time=self.valuation_time,
            spot=self.spot,
        )


@attrs.frozen
class Candidate:
    """One line taken as the header: the first rows under it, and a way to get them all.

    ``whole`` also gives the rows that have too many cells to belong.
    """

    sample: Table
    whole: Callable[[], tuple[Table, list[int]]]
    notes: tuple[str, ...] = ()
    is_hidden: bool = False

    def changed(self, change: Callable[[Table], Table]) -> "Candidate":
        """The same rows under another header."""

        def whole() -> tuple[Table, list[int]]:
            table, ragged = self.whole()
            return change(table), ragged

        return attrs.evolve(self, sample=change(self.sample), whole=whole)

    def likeness(self) -> tuple[int, ...]:
        """A rank as a header: by its rows, the fields that it names, and words that are no data."""
        table = self.sample
        words = [
            name
            for name, cells in zip(table.header, table.columns, strict=True)
            if any(map(str.isalpha, name)) and sum(map(str.isdigit, name)) < 4 and name not in cells
        ]
        fields = {field_of(word) for word in words} - {""}
        is_sound, is_bare = len(table) > 2 and table.delimiter != " ", not any(table.header)
        return is_sound, len(fields), len(words), is_bare, len(table.header)


def sheets_of(source: Any, cells: str | None) -> dict[str, list[Candidate]]:
    """The candidates of each sheet, by its name. Any source but a workbook has one, unnamed."""
    if hasattr(source, "items"):
        return _typed(frame_tables(source), cells)
    data = unpack(load(source))
    if not data.strip():
        raise BassframeError("The file is empty.")
    if is_parquet(data):
        return _typed([parquet_table(data)], cells)
    if is_workbook(data):
        return {grid.sheet: _candidates(grid, cells) for grid in workbook_grids(data)}
    if JSON_START.match(text := decode(data)):
        table, notes = document_table(text)
        return _typed([table], cells, *notes)
    return {"": [each for grid in text_grids(text) for each in _candidates(grid, cells)]}


def _candidates(grid: Grid, cells: str | None) -> list[Candidate]:
    """Each line that could be the header, and last a blank one for a table that has none."""
    grid = grid if cells is None else grid.cropped(cells)
    head = grid.head()
    blank = [(0, [""] * max((len(line) for _, line in head), default=0))]
    bare = attrs.evolve(grid, lines=lambda: itertools.chain(blank, grid.lines()))
    found = _with_two_rows(list(_lined(grid, head)))
    return found + list(itertools.islice(_lined(bare, blank + head), grid.delimiter != " "))


def _lined(grid: Grid, head: list[Line]) -> Iterator[Candidate]:
    for place, (_, cells) in enumerate(head[:_MOST_TITLE_LINES]):
        if len(cells) > 1 and (grid.delimiter != " " or _is_regular(head[place:])):
            sample, _ = grid.table(head[: place + 1 + _SAMPLE_ROWS], place)
            yield Candidate(sample, functools.partial(_whole, grid, place), (), grid.is_hidden)


def _is_regular(lines: list[tuple[int, list[str]]]) -> bool:
    """Spaces cannot mark an empty cell, so they delimit only where no line is short of one."""
    return len(lines) > 1 and len({sum(map(bool, cells)) for _, cells in lines[:-1]}) == 1


def _whole(grid: Grid, header: int) -> tuple[Table, list[int]]:
    return grid.table(grid.lines(), header)


def _typed(tables: list[Table], cells: str | None, *notes: str) -> dict[str, list[Candidate]]:
    """A frame's own header and, where a file's title became that, each of its first rows."""
    if cells is not None:
        raise BassframeError("cells (--cells) is a range of a sheet or a text table. This is none.")
    candidates = []
    for table in tables:
        head = table.take(np.arange(min(len(table), _SAMPLE_ROWS + _MOST_TITLE_LINES)))
        found = [Candidate(head, functools.partial(lambda whole: (whole, []), table), notes)]
        is_titled = "" in table.header or table.header[:2] == ("0", "1")
        for _ in range(min(len(head) - 1, _MOST_TITLE_LINES) if is_titled else 0):
            found.append(found[-1].changed(lowered))
        candidates += _with_two_rows(found)
    return {"": candidates}


def _with_two_rows(candidates: list[Candidate]) -> list[Candidate]:
    """Where a header may have two rows, the lower one is tried first, then both, then the upper."""
    ordered: list[Candidate] = []
    waiting: list[Candidate] = []
    for candidate in candidates:
        if has_subheadings(candidate.sample):
            waiting = [candidate.changed(stacked), candidate, *waiting]
        else:
            ordered += [candidate, *waiting]
            waiting = []
    return ordered + waiting


@attrs.frozen
class Sheet:
    """The candidates of one sheet under the user's options. ``title`` may hold an expiry."""

    candidates: list[Candidate]
    hints: ParseOptions
    title: str = ""

    def detect(self, layouts: Mapping[str, Layout]) -> tuple[Layout, Shaped] | None:
        """The first of ``layouts`` that matches under some header, and the whole table for it.

        Every layout is asked about the headers as written, before any contents are looked at.
        """
        for change in (lambda table: table, functools.cache(_inferred)):
            for name, layout in layouts.items():
                for candidate, wide, long in self._samples:
                    is_wide = layout.matches(change(wide))
                    is_long = long is not None and layout.matches(change(long))
                    if is_wide or is_long:
                        unmirror = is_long and not (is_wide and _finds_both_sides(layout, wide))
                        shaped = self._whole(candidate, unmirror=unmirror)
                        notes = (f"Read in the {name} layout.", *candidate.notes, *shaped.notes)
                        return layout, attrs.evolve(shaped, notes=notes)
        return None

    def likely_table(self) -> Table | None:
        """The whole table, if some header speaks of quotes, forwards or expiries."""
        for candidate, wide, long in self._samples:
            fields = {field_of(key) for key in (wide if long is None else long).keys}
            if len(fields & _TELLING_FIELDS) > 1 and len(wide):
                return candidate.whole()[0]
        return None

    def refusal(self, layouts: Mapping[str, Layout]) -> BassframeError:
        """Why no layout matches."""
        if (written := self.written) is None or not written.header:
            return BassframeError("There is no table here: expected a header, and rows under it.")
        header = ", ".join(repr(name[:40]) for name in written.header[:30] if name) or "(none)"
        for field, name in self.hints.columns.items():
            if mapped(written, {field: name}) is None:
                text = f"columns (--column) maps {field!r} to {name!r}, and there is no such column"
                return ColumnError(f"{text}. The headers are {header}.", [field])
        tables = (long or wide for c, wide, long in self._samples if c is self._likeliest[0])
        missing = missing_fields(_inferred(next(tables, written)))
        text = f"The headers {header} fit no layout ({', '.join(layouts)}). {_advice(missing)}"
        return ColumnError(text, [lack.split()[0] for lack in missing])

    @property
    def written(self) -> Table | None:
        """The first rows under the likeliest header, as the source has them."""
        return next((self.hints.applied(each.sample) for each in self._likeliest), None)

    @functools.cached_property
    def _likeliest(self) -> list[Candidate]:
        return sorted(self.candidates, key=Candidate.likeness, reverse=True)[:1]

    @functools.cached_property
    def _samples(self) -> list[tuple[Candidate, Table, Table | None]]:
        """Each candidate that has the user's columns: as it is, and with one quote a row."""
        samples = []
        # A position fits under any line, so it cannot show which line is the header.
        has_positions = any(map(POSITION.fullmatch, self.hints.columns.values()))
        headed = (each for each in self.candidates if any(each.sample.header))
        for candidate in self._likeliest if has_positions else headed:
            # Most candidates are rows of numbers, which can only head a grid, and need less work.
            is_named = sum(key.isdigit() for key in candidate.sample.keys) < 2
            if (wide := self._shaped(Shaped(candidate.sample), sections=is_named)) is not None:
                long = unmirrored(wide) if is_named else None
                samples.append((candidate, wide.table, None if long is None else long.table))
        return samples

    def _shaped(self, shaped: Shaped, *, sections: bool = True) -> Shaped | None:
        written = shaped.table.header
        table = mapped(self.hints.applied(shaped.table), self.hints.columns)
        if table is None or not table.header:
            return None
        shaped = shaped.holding(table)
        if sections:
            shaped = with_named_terms(without_totals(read_sections(shaped, written, self.title)))
        return with_expiries(shaped, self.hints.expiry)

    def _whole(self, candidate: Candidate, *, unmirror: bool) -> Shaped:
        table, ragged = candidate.whole()
        if not len(table):
            cause = f" Row {ragged[0]} has more cells than it." if ragged else ""
            raise BassframeError(f"There are no quotes under the header.{cause}")
        shaped = Shaped(table, ((np.array(ragged, dtype=np.intp), "more cells than the header"),))
        shaped = self._shaped(shaped) or shaped
        shaped = (unmirrored(shaped) if unmirror else None) or shaped
        shaped = shaped.holding(unvisited(shaped.table))
        shaped, rights = selected(shaped, self.hints.select), self.hints.rights
        return with_inferred(with_rights(shaped, rights) if rights else shaped)


def _inferred(table: Table) -> Table:
    return with_inferred(Shaped(unvisited(table))).table


def _finds_both_sides(layout: Layout, table: Table) -> bool:
    """Whether a layout reads calls and puts that stand side by side, and so needs no help."""
    try:
        rights = right_codes(getattr(layout.read(unvisited(table)), "right", None))
    except BassframeError:
        return False
    return CALL in rights and PUT in rights


def _advice(missing: list[str]) -> str:
    if not missing:
        return "Leave out layout= (--layout) to try them all."
    field = missing[0].split()[0]
    naming = f"columns={{'{field}': HEADER}} (--column {field}=HEADER)"
    if missing == ["expiry (or T)"]:
        return f"Nothing gives the expiry. Pass expiry= (--expiry), or its column as {naming}."
    return f"No column is known as {'; '.join(missing)}. Name each with {naming}."
