"""Headings among the rows, and what they or a sheet's name say of the quotes below them."""

import datetime as dt
import functools
import re
from collections.abc import Sequence

import attrs
import numpy as np

from bassframe.arrays import Bools
from bassframe.market.calendar import tenor_years
from bassframe.market.chain import CALL, PUT
from bassframe.readers.fields import FIELDS, field_of, has_field, position, side_named
from bassframe.readers.shapes.shaped import Shaped
from bassframe.readers.tables.dates import date_in, parse_month
from bassframe.readers.tables.symbols import occ_parts
from bassframe.readers.tables.table import Table, base_key, header_key, sample, with_column

_NUMBER = re.compile(r"[^\w]{0,3}\d[\d.,'\s]{0,30}[%€]?")
_STAMP = re.compile(
    r"\b(as (of|at|on)|quote|valuation|pricing|trade|download|export|generat|updat|date:)", re.I
)
_EXPIRY_WORD = re.compile(r"\bexp(ir|\b)|matur|verfall", re.IGNORECASE)
_DAYS = re.compile(r"\((\d{1,5}) ?(?:d|days?|dte)?\)|\b(\d{1,5}) ?dte\b", re.IGNORECASE)
_FORWARD = re.compile(r"(?:fwd|forward)(?: price)?[\s:=]*(\d[\d.,]*\d|\d)", re.IGNORECASE)
_SETTLEMENT = re.compile(r"(?<!:\d\d )(?<!:\d\d)\b([AP]M)\b")
_NON_STANDARD = re.compile(r"\b(mini|NS|non-?standard)\b|\) +\d+/\d+\b", re.IGNORECASE)
_MOST_HEADINGS = 20_000  # ten rows for each of the most expiries: more are damaged quotes
_TITLE_LINES = 3  # above the header, that can be the first section's heading


@attrs.frozen
class _Heading:
    """What a line says, as cells by field."""

    cells: dict[str, str]
    is_labelled: bool = False
    is_standard: bool = True

    @classmethod
    @functools.lru_cache(maxsize=256)
    def of(cls, *line: str) -> "_Heading":
        text = " ".join(cell.strip() for cell in line if cell.strip())[:300]
        label = _EXPIRY_WORD.search(text)
        expiry = date_in(text[label.start() :], or_month=True) if label else ""
        if not expiry and (label or not _STAMP.search(text)):
            expiry = date_in(text, or_month=True)
        cells = {"expiry": expiry or (text if tenor_years(text) else "")}
        if right := side_named(text):
            cells["type"] = "call" if right == CALL else "put"
        patterns = (("days", _DAYS), ("forward", _FORWARD), ("settlement", _SETTLEMENT))
        for field, pattern in patterns if expiry else ():
            if match := pattern.search(text):
                cells[field] = match[match.lastindex or 0]
        cells = {field: cell for field, cell in cells.items() if cell}
        return cls(cells, bool(label or "days" in cells), not _NON_STANDARD.search(text))

    def counted_from(self, today: dt.date | None) -> "_Heading":
        """With the exact date, where the heading gives a month and the days to go."""
        month = parse_month(self.cells.get("expiry", ""))
        if not (today and month and "days" in self.cells):
            return self
        day = today + dt.timedelta(days=int(self.cells["days"]))
        is_inside = (day.year, day.month) == month
        return attrs.evolve(self, cells=self.cells | {"expiry": str(day)}) if is_inside else self


def read_sections(shaped: Shaped, written: Sequence[str], sheet: str) -> Shaped:
    """The table without its headings, and with a column for each field that they give.

    ``written`` is the header as the source has it, which may be repeated above each section.
    """
    table = shaped.table
    headings, repeats, strangers = _classified(table, written)
    opening, origin = _opening(table, headings, sheet)
    is_heading = np.isin(np.arange(len(table)), [*headings, *repeats])
    starts = [0, *headings]
    ordered = [each.counted_from(table.valuation_date) for each in (opening, *headings.values())]
    for field in ("expiry", "type", "days", "forward", "settlement"):
        if any(field in heading.cells for heading in ordered):
            cells = _carried_down(field, starts, ordered, len(table))
            shaped = _supplying(shaped, field, cells, "the section rows" if headings else origin)
    sections = np.searchsorted(starts, np.arange(len(table)), side="right") - 1
    is_odd = np.array([not each.is_standard and each.is_labelled for each in ordered])[sections]
    is_strange = _under(strangers, repeats, len(table))
    if is_heading.any():
        shaped = shaped.holding(shaped.table.take(np.flatnonzero(~is_heading)))
    shaped = shaped.without(is_strange[~is_heading], "under another header")
    shaped = shaped.without(is_odd[~is_heading & ~is_strange], "non-standard contract")
    if is_strange.sum() > len(strangers):
        shaped = shaped.noting(
            f"Row {table.rows[strangers[0]]} starts a table with other headers, which was not "
            "read. Put all the quotes under one header.",
            doubt=True,
        )
    return shaped


def _classified(
    table: Table, written: Sequence[str]
) -> tuple[dict[int, _Heading], list[int], list[int]]:
    """By position: the section rows, the repeats of the header, and the headers that differ."""
    headings, repeats, strangers = {}, [], []
    for place in _rows_without_numbers(table):
        line = [column[place].strip() for column in table.columns]
        filled = [(cell, name) for cell, name in zip(line, written, strict=False) if cell]
        numbers = sum(bool(_NUMBER.fullmatch(cell)) and not date_in(cell) for cell, _ in filled)
        is_banner = not numbers and {side_named(cell) for cell, _ in filled} == {CALL, PUT}
        if is_banner or (not numbers and _repeats_header(filled)):
            repeats.append(place)
        elif not numbers and any(written) and len({field_of(cell) for cell in line} - {""}) > 1:
            strangers.append(place)
        elif len(set(line)) - 1 <= max(1, len(line) // 3) or any(map(_EXPIRY_WORD.search, line)):
            heading = _Heading.of(*line)
            if heading.cells and numbers <= len(heading.cells) - 1 and place < len(table) - 1:
                headings[place] = heading
    return headings, repeats, strangers


def _repeats_header(pairs: list[tuple[str, str]]) -> bool:
    """Whether cells repeat their headers, but for a stray remark where no field stands."""
    others = [pair for pair in pairs if not _is_part_of(*pair)]
    if any(field_of(text) or side_named(text) for pair in others for text in pair):
        return False
    return len(pairs) - len(others) > max(1, 3 * len(others))


def _is_part_of(cell: str, name: str) -> bool:
    """Whether a cell repeats a header, or one row of a header that has two."""
    key, whole = header_key(cell), base_key(name)
    return bool(key) and (key == header_key(name) or whole.startswith(key) or whole.endswith(key))


def _rows_without_numbers(table: Table) -> list[int]:
    """The positions at which the strikes, or else the fullest column of numbers, have none."""

    def count(place: int) -> int:
        return sum(bool(_NUMBER.fullmatch(cell)) for cell in table.columns[place][:20])

    place = table.find(*FIELDS["strike"])
    column = table.columns[max(range(len(table.header)), key=count) if place is None else place]
    others = {cell for cell in set(column) if not _NUMBER.fullmatch(cell) or _is_date(cell)}
    places = [place for place, cell in enumerate(column) if cell in others] if others else []
    return places if len(places) <= _MOST_HEADINGS and len(places) < len(table) else []


def _is_date(cell: str) -> bool:
    return len(cell) >= 8 and date_in(cell) == cell


def _opening(table: Table, headings: dict[int, _Heading], sheet: str) -> tuple[_Heading, str]:
    """The heading of the first rows, from the lines above the header or the sheet's name.

    A bare date in a title is as likely to be the day of the export, unless others follow it.
    """
    has_more = any("expiry" in heading.cells for heading in headings.values())
    cells, origin = dict(_Heading.of(sheet.replace("_", " ")).cells), "the sheet's name"
    if tenor_years(last_word := sheet.rpartition(" ")[2]):
        cells.setdefault("expiry", last_word)
    # Beside expiries of any kind, a date in a sheet's name is that of the quotes.
    if any(position(table, field) is not None for field in ("expiry", "T", "days")):
        cells.pop("expiry", None)
    is_standard = True
    for back, line in reversed(list(enumerate(reversed(table.preamble)))):
        title, is_near = _Heading.of(*line), back < _TITLE_LINES
        if "expiry" in title.cells and (title.is_labelled or (is_near and has_more)):
            cells, origin, is_standard = cells | title.cells, "the title", title.is_standard
        elif "type" in title.cells and is_near:
            cells["type"] = title.cells["type"]
            if "expiry" not in cells:
                origin = "the title"
    return _Heading(cells, True, is_standard), origin


def _carried_down(field: str, starts: list[int], headings: list[_Heading], size: int) -> list[str]:
    """Each row's value of a field. A new expiry ends all that went with the last one."""
    cells: list[str] = []
    value = ""
    for start, stop, heading in zip(starts, [*starts[1:], size], headings, strict=True):
        has_ended = "expiry" in heading.cells and field != "type"
        value = heading.cells.get(field, "" if has_ended else value)
        cells += [value] * (stop - start)
    return cells


def _supplying(shaped: Shaped, field: str, cells: list[str], origin: str) -> Shaped:
    """With a field's column added, unless the table says it better."""
    table = shaped.table
    if field == "expiry" and (place := table.find(*FIELDS[field])) is not None:
        # Some exports shorten the date in each row, to "Mar 7", and write it in full above.
        own = table.columns[place]
        known = {cell for cell in set(own) if date_in(cell) or tenor_years(cell)}
        known |= {cell for cell in set(own) if _NUMBER.fullmatch(cell)}
        whole = [a if a in known else b or a for a, b in zip(own, cells, strict=True)]
        return shaped.holding(with_column(table, table.header[place], whole, place))
    if has_field(table, field) or (field in ("expiry", "type") and is_self_describing(table)):
        return shaped
    return shaped.supplying(field, cells, origin)


def is_self_describing(table: Table) -> bool:
    """Whether the contracts' symbols, or a grid's own axes, give the expiries."""
    names = [base_key(name) for name in table.header if name]
    is_grid = 0 < 2 * sum(any(map(str.isdigit, name)) for name in names) >= len(names)
    return is_grid or any(occ_parts(c) for column in table.columns for c in sample(column)[:4])


def _under(strangers: list[int], repeats: list[int], size: int) -> Bools:
    """Which rows lie from a header that differs up to the next repeat of the table's own."""
    mask = np.zeros(size, dtype=bool)
    for start in strangers:
        if not mask[start]:
            mask[start : next((place for place in repeats if place > start), size)] = True
    return mask
