"""Find the delimiter, the header line and the layout of a source."""

import datetime as dt
import functools
from collections.abc import Callable, Mapping
from typing import Any

import attrs

from bassframe.errors import BassframeError
from bassframe.readers.base import Layout
from bassframe.readers.fields import mapped, missing_fields
from bassframe.readers.tables.grids import Grid, frame_tables, text_grids, workbook_grids
from bassframe.readers.tables.table import Table
from bassframe.readers.tables.unpack import decode, is_workbook, load, unpack

_MOST_TITLE_LINES = 50  # above a header: real exports have under twenty
_SAMPLE_ROWS = 40  # that a layout is shown to recognise a table


@attrs.frozen(kw_only=True)
class ParseOptions:
    """The user's options that bear on reading cells."""

    columns: Mapping[str, str]
    decimal: str | None
    date_order: str | None
    valuation_date: dt.date | None

    def applied(self, table: Table) -> Table | None:
        """The table under these options, or None if it lacks a header that ``columns`` names."""
        options = attrs.asdict(self, filter=attrs.filters.exclude("columns"))
        return mapped(attrs.evolve(table, **options), self.columns)


@attrs.frozen
class Detection:
    """A source's table and layout. ``skipped`` gives the reason for each row left out of it."""

    table: Table
    layout: Layout
    skipped: dict[int, str]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


@attrs.frozen
class _Candidate:
    sample: Table
    whole: Callable[..., tuple[Table, list[int]]]
    sheet: str = ""


def detect(source: Any, layouts: Mapping[str, Layout], hints: ParseOptions) -> Detection:
    """The first of ``layouts`` that matches the source under some header line."""
    candidates = _candidates(source)
    hinted = [(c, sample) for c in candidates if (sample := hints.applied(c.sample)) is not None]
    for name in layouts:
        layout = layouts[name]
        matching = (candidate for candidate, sample in hinted if layout.matches(sample))
        if (chosen := next(matching, None)) is not None:
            whole, ragged = chosen.whole()
            others = dict.fromkeys(c.sheet for c in matching if chosen.sheet not in ("", c.sheet))
            warnings = (
                f"Only the sheet {chosen.sheet!r} was read, though {', '.join(map(repr, others))} "
                "also hold quotes. Save the quotes to use on one sheet.",
            )
            table = hints.applied(whole)
            return Detection(
                whole if table is None else table,
                layout,
                dict.fromkeys(ragged, "more cells than the header"),
                (f"Read in the {name} layout.",),
                warnings if others else (),
            )
    raise _unrecognised(candidates, hints, list(layouts))


def _candidates(source: Any) -> list[_Candidate]:
    if hasattr(source, "items"):
        return [_Candidate(t, lambda t=t: (t, [])) for t in frame_tables(source)]
    data = unpack(load(source))
    if not data.strip():
        raise BassframeError("The file is empty.")
    candidates = []
    for grid in workbook_grids(data) if is_workbook(data) else text_grids(decode(data)):
        head = grid.head()
        for place, (_, cells) in enumerate(head[:_MOST_TITLE_LINES]):
            if len(cells) > 1 and (grid.delimiter != " " or _is_regular(head[place:])):
                sample, _ = grid.table(head[: place + 1 + _SAMPLE_ROWS], place)
                whole = functools.partial(_whole, grid, place)
                candidates.append(_Candidate(sample, whole, grid.sheet))
    return candidates


def _is_regular(lines: list[tuple[int, list[str]]]) -> bool:
    """Spaces cannot mark an empty cell, so they delimit only where no line is short of one."""
    return len(lines) > 1 and len({sum(map(bool, cells)) for _, cells in lines[:-1]}) == 1


def _whole(grid: Grid, header: int) -> tuple[Table, list[int]]:
    return grid.table(list(grid.lines()), header)


def _unrecognised(
    candidates: list[_Candidate], hints: ParseOptions, names: list[str]
) -> BassframeError:
    if not candidates:
        return BassframeError("There is no table here: expected a header line, and rows under it.")
    tables = [candidate.sample for candidate in candidates]
    table = max(tables, key=lambda t: (-len(missing_fields(t)), sum(map(bool, t.keys))))
    header = ", ".join(repr(name[:40]) for name in table.header[:30])
    hinted = hints.applied(table)
    if hinted is None:
        absent = [pair for pair in hints.columns.items() if mapped(table, dict([pair])) is None]
        return BassframeError(
            f"columns (--column) maps {absent[0][0]!r} to {absent[0][1]!r}, and there is no such "
            f"column. The headers are {header}."
        )
    missing = missing_fields(hinted)
    advice = (
        f"No column is known as {'; '.join(missing)}. Name each with "
        f"columns={{'{missing[0].split()[0]}': HEADER}} (--column {missing[0].split()[0]}=HEADER)."
        if missing
        else "Leave out layout= (--layout) to try them all."
    )
    return BassframeError(f"The headers {header} fit no layout ({', '.join(names)}). {advice}")
