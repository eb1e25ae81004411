"""Text, workbooks and frames as grids of cells, before a header has been chosen."""

import csv
import datetime as dt
import io
import itertools
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from bassframe.errors import BassframeError, import_extra
from bassframe.readers.tables import limits
from bassframe.readers.tables.table import Table

Line = tuple[int, list[str]]
_DELIMITERS = ("\t", ";", "|", ",", " ")
_HEAD_LINES = 100  # enough for the longest title and a sample of rows
_LINE = re.compile(r"[^\r\n]*(?:\r?\r?\n|\r)|[^\r\n]+")
_CELL_REFERENCE = re.compile(rb"""\br=["']([A-Z]{1,3})(\d+)["']""")


@attrs.frozen
class Grid:
    """One way to cut a source into cells. ``lines`` yields each numbered, non-blank line."""

    lines: Callable[[], Iterator[Line]]
    delimiter: str = ""
    sheet: str = ""

    def head(self) -> list[Line]:
        """The first lines, as far as they can be read."""
        lines: list[Line] = []
        try:
            lines.extend(itertools.islice(self.lines(), _HEAD_LINES))
        except BassframeError:
            if self.delimiter == "," and len(lines) < 2:
                raise
        return lines

    def table(self, lines: Sequence[Line], header: int) -> tuple[Table, list[int]]:
        """The table under ``lines[header]``, and the rows that have too many cells to belong."""
        names, body = lines[header][1], lines[header + 1 :]
        limits.check_shape(rows=len(body), columns=len(names))
        if _has_row_names(names, body):
            names = ["", *names]
        width, ragged = len(names), []
        if any(len(cells) != width for _, cells in body):
            ragged = [row for row, cells in body if "".join(cells[width:]).strip()]
            body = [
                (row, cells[:width] + [""] * (width - len(cells)))
                for row, cells in body
                if not "".join(cells[width:]).strip()
            ]
        table = Table(
            header=tuple(name.strip() for name in names),
            columns=tuple(zip(*(cells for _, cells in body), strict=True)) or ((),) * width,
            rows=np.array([row for row, _ in body], dtype=np.intp),
            preamble=tuple(tuple(cells) for _, cells in lines[:header]),
            delimiter=self.delimiter,
        )
        return table, ragged


def _has_row_names(names: list[str], body: Sequence[Line]) -> bool:
    """R writes a first column of row numbers, and no header for it."""
    starts = [
        cells[0].strip() for _, cells in body[:3] if len(cells) == len(names) + 1 and cells[-1]
    ]
    return starts == ["1", "2", "3"]


def text_grids(text: str) -> list[Grid]:
    """A grid for each delimiter that the text could have."""
    limits.check_shape(rows=max(text.count("\n"), text.count("\r")))
    head = text[:100_000]
    return [Grid(_text_lines(text, mark), mark) for mark in _DELIMITERS if mark in head]


def _text_lines(text: str, delimiter: str) -> Callable[[], Iterator[Line]]:
    def lines() -> Iterator[Line]:
        if delimiter != " ":
            limits.check_shape(cells=text.count(delimiter))
        source = (match[0] for match in _LINE.finditer(text))
        reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
        row, cell_count = 1, 0
        try:
            for cells in reader:
                if reader.line_num > row and any(
                    c.count(delimiter) > 3 and "\n" in c for c in cells
                ):
                    raise BassframeError(f'Line {row} opens a quote (") that it does not close.')
                if any(cells) and (cells[0].strip() or "".join(cells).strip()):
                    yield row, cells
                row, cell_count = reader.line_num + 1, cell_count + len(cells)
                if cell_count > limits.MOST_CELLS:
                    limits.check_shape(cells=cell_count)
        except csv.Error as error:
            raise BassframeError(f"Line {row} is not a row of a table ({error}).") from None

    return lines


def workbook_grids(data: bytes) -> list[Grid]:
    """A grid for each sheet of an xlsx workbook."""
    calamine = import_extra("python_calamine", extra="excel")
    try:
        _check_workbook(zipfile.ZipFile(io.BytesIO(data)))
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    except (BassframeError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        raise BassframeError(f"The workbook is damaged ({error}). Save it again.") from None
    return [Grid(_sheet_lines(rows), sheet=name) for name, rows in sheets.items()]


def _check_workbook(archive: zipfile.ZipFile) -> None:
    """The reader fills a sheet's whole rectangle, so one far-off cell could exhaust memory."""
    limits.check_bytes(sum(m.file_size for m in archive.infolist()), "Once unpacked, the workbook")
    cells = 0
    for member in archive.infolist():
        references = _CELL_REFERENCE.findall(archive.read(member))
        if references and "worksheets" in member.filename:
            letters = max((name for name, _ in references), key=lambda name: (len(name), name))
            columns = sum((code - 64) * 26**i for i, code in enumerate(reversed(letters)))
            rows = max(int(row[:12]) for _, row in references)
            cells += rows * columns
            limits.check_shape(rows=rows, columns=columns, cells=cells)


def _sheet_lines(rows: list[list[Any]]) -> Callable[[], Iterator[Line]]:
    def lines() -> Iterator[Line]:
        for row, values in enumerate(rows, start=1):
            cells = [cell_text(value) for value in values]
            if "".join(cells).strip():
                yield row, cells

    return lines


def cell_text(value: Any) -> str:
    """A typed cell as text that reads back to the same value, whatever the decimal mark."""
    if isinstance(value, str):
        return value
    if isinstance(value, float | np.floating):
        if value != value:
            return ""
        text = str(value).removesuffix(".0")
        # A fourth decimal keeps 1.075 from being taken for a thousand and seventy-five.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if value is None:
        return ""
    text = value.isoformat() if isinstance(value, dt.date) else str(value)
    return "" if text in ("NaT", "<NA>") else text


def frame_tables(frame: Any) -> list[Table]:
    """A pandas frame or a dict of arrays as tables: without the frame's index, then with it."""
    named = list(frame.items())
    columns = [_column(name, values) for name, values in named]
    sizes = {len(column) for column in columns if isinstance(column, list)}
    if len(sizes) != 1:
        lengths = ", ".join(
            f"{name}: {len(column)}"
            for (name, _), column in zip(named, columns, strict=True)
            if isinstance(column, list)
        )
        raise BassframeError(f"The columns must be arrays of one length ({lengths or 'none is'}).")
    (size,) = sizes
    limits.check_shape(rows=size, columns=len(columns))
    header = tuple(cell_text(name) for name, _ in named)
    cells = tuple(column if isinstance(column, list) else [column] * size for column in columns)
    tables = [Table(header=header, columns=cells)]
    index = getattr(frame, "index", None)
    if index is not None and type(index).__name__ != "RangeIndex":
        levels = tuple(_column("index", index.get_level_values(i)) for i in range(index.nlevels))
        names = tuple(cell_text(name) for name in index.names)
        indexed = Table(header=names + header, columns=levels + cells)
        tables.insert(0 if any(names) else 1, indexed)
    return tables


def _column(name: Any, values: Any) -> list[str] | str:
    try:
        array = values if isinstance(values, list | tuple) else np.asarray(values)
    except ValueError:
        array = np.empty((0, 0))
    if isinstance(array, np.ndarray):
        if array.ndim > 1:
            raise BassframeError(f"The column {name!r} must be one value, or a flat array.")
        if array.dtype.kind == "M":
            array = np.datetime_as_string(array, unit="s")
        if array.ndim == 0:
            return cell_text(array[()])
    limits.check_shape(rows=len(array))
    return [cell_text(value) for value in array]
