"""Find the delimiter, the header line, the shape and the layout of each sheet of a source."""

import datetime as dt
import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from bassframe.errors import BassframeError
from bassframe.market.chain import CALL, PUT, right_codes
from bassframe.readers.base import Layout
from bassframe.readers.fields import field_of, mapped, missing_fields
from bassframe.readers.shapes.expiries import with_expiries
from bassframe.readers.shapes.headers import has_subheadings, lowered, stacked
from bassframe.readers.shapes.mirror import unmirrored
from bassframe.readers.shapes.names import with_named_terms
from bassframe.readers.shapes.rows import selected, without_totals
from bassframe.readers.shapes.sections import read_sections
from bassframe.readers.shapes.shaped import Shaped
from bassframe.readers.tables.frames import frame_tables, is_parquet, parquet_table
from bassframe.readers.tables.grids import Grid, text_grids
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

    def applied(self, table: Table) -> Table:
        """The table under the options that are its own."""
        return attrs.evolve(
            unvisited(table),
            decimal=self.decimal,
            date_order=self.date_order,
            valuation_date=self.valuation_date,
            valuation_time=self.valuation_time,
        )


@attrs.frozen
class Candidate:
    """One line taken as the header: the first rows under it, and a way to get them all.

    ``whole`` also gives the rows that have too many cells to belong.
    """

    sample: Table
    whole: Callable[[], tuple[Table, list[int]]]

    def changed(self, change: Callable[[Table], Table]) -> "Candidate":
        """The same rows under another header."""

        def whole() -> tuple[Table, list[int]]:
            table, ragged = self.whole()
            return change(table), ragged

        return Candidate(change(self.sample), whole)


def sheets_of(source: Any) -> dict[str, list[Candidate]]:
    """The candidates of each sheet, by its name. Any source but a workbook has one, unnamed."""
    if hasattr(source, "items"):
        return {"": _framed(frame_tables(source))}
    data = unpack(load(source))
    if not data.strip():
        raise BassframeError("The file is empty.")
    if is_parquet(data):
        return {"": _framed([parquet_table(data)])}
    if is_workbook(data):
        return {grid.sheet: _with_two_rows(list(_lined(grid))) for grid in workbook_grids(data)}
    return {"": [c for grid in text_grids(decode(data)) for c in _with_two_rows([*_lined(grid)])]}


def _lined(grid: Grid) -> Iterator[Candidate]:
    head = grid.head()
    for place, (_, cells) in enumerate(head[:_MOST_TITLE_LINES]):
        if len(cells) > 1 and (grid.delimiter != " " or _is_regular(head[place:])):
            sample, _ = grid.table(head[: place + 1 + _SAMPLE_ROWS], place)
            yield Candidate(sample, functools.partial(_whole, grid, place))


def _is_regular(lines: list[tuple[int, list[str]]]) -> bool:
    """Spaces cannot mark an empty cell, so they delimit only where no line is short of one."""
    return len(lines) > 1 and len({sum(map(bool, cells)) for _, cells in lines[:-1]}) == 1


def _whole(grid: Grid, header: int) -> tuple[Table, list[int]]:
    return grid.table(grid.lines(), header)


def _framed(tables: list[Table]) -> list[Candidate]:
    """A frame's own header and, where a file's title became that, each of its first rows."""
    candidates = []
    for table in tables:
        head = table.take(np.arange(min(len(table), _SAMPLE_ROWS + _MOST_TITLE_LINES)))
        found = [Candidate(head, functools.partial(lambda whole: (whole, []), table))]
        is_titled = "" in table.header or table.header[:2] == ("0", "1")
        for _ in range(min(len(head) - 1, _MOST_TITLE_LINES) if is_titled else 0):
            found.append(found[-1].changed(lowered))
        candidates += _with_two_rows(found)
    return candidates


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
        """The first of ``layouts`` that matches under some header, and the whole table for it."""
        for name in layouts:
            layout = layouts[name]
            for candidate, wide, long in self._samples:
                is_wide = layout.matches(wide)
                is_long = long is not None and layout.matches(long)
                if is_wide or is_long:
                    unmirror = is_long and not (is_wide and _finds_both_sides(layout, wide))
                    shaped = self._whole(candidate, unmirror=unmirror)
                    notes = (f"Read in the {name} layout.", *shaped.notes)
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
        if not self.candidates:
            return BassframeError(
                "There is no table here: expected a header line, and rows under it."
            )
        tables = [(c.sample, wide if long is None else long) for c, wide, long in self._samples]
        written, table = max(
            tables or [(c.sample, c.sample) for c in self.candidates],
            key=lambda pair: (-len(missing_fields(pair[1])), sum(map(bool, pair[0].keys))),
        )
        header = ", ".join(repr(name[:40]) for name in written.header[:30])
        if not tables:
            pairs = list(self.hints.columns.items())
            absent = [pair for pair in pairs if mapped(table, dict([pair])) is None] or pairs
            return BassframeError(
                f"columns (--column) maps {absent[0][0]!r} to {absent[0][1]!r}, and there is no "
                f"such column. The headers are {header}."
            )
        advice = _advice(missing_fields(table))
        return BassframeError(
            f"The headers {header} fit no layout ({', '.join(layouts)}). {advice}"
        )

    @functools.cached_property
    def _samples(self) -> list[tuple[Candidate, Table, Table | None]]:
        """Each candidate that has the user's columns: as it is, and with one quote a row."""
        samples = []
        for candidate in self.candidates:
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
        return selected(shaped, self.hints.select)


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
        return (
            f"Nothing gives the expiry. Pass expiry= (--expiry), or name its column with {naming}."
        )
    return f"No column is known as {'; '.join(missing)}. Name each with {naming}."
