"""The sheets of an xlsx workbook as grids, once its XML shows that they fit in memory."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from bassframe.errors import BassframeError, import_extra
from bassframe.readers.tables import limits
from bassframe.readers.tables.frames import cell_text
from bassframe.readers.tables.grids import Grid, Line, column_number

_CELL = rb"<(?:\w{1,20}:)?c"
_ROW = rb"<(?:\w{1,20}:)?row"
_PLACE = rb"""\sr\s*=\s*["']"""
# A cell that is only formatted takes no room, wherever it is.
_HAS_CONTENT = rb"[^<>]*(?<!/)>(?!\s*</)"
_FILLED_CELL = re.compile(rb"%s(?=\s)[^<>]*?%s([A-Za-z]+)(\d+)%s" % (_CELL, _PLACE, _HAS_CONTENT))
_UNPLACED_CELL = re.compile(rb"%s(?=[\s>/])(?![^<>]*%s)" % (_CELL, _PLACE))
_ANY_CELL = re.compile(rb"%s[\s>/]" % _CELL)
_ROW_START = re.compile(rb"%s(?=[\s>/])(?:[^<>]*?%s(\d+))?" % (_ROW, _PLACE))
_STRING_START = re.compile(rb"<(?:\w{1,20}:)?si[\s>/]")
_STRING_USE = re.compile(rb"""\st\s*=\s*["']s["'][^<>]*>\s*<(?:\w{1,20}:)?v>\s*(\d{1,9})""")
_SMALL_SHEET = 2_000_000  # cells: a rectangle that takes under a second, however empty
_SPARSEST = 20  # cells of a larger rectangle for each that is filled: tables have under five


def workbook_grids(data: bytes) -> list[Grid]:
    """A grid for each sheet of an xlsx workbook."""
    calamine = import_extra("python_calamine", extra="excel")
    try:
        _check_workbook(zipfile.ZipFile(io.BytesIO(data)))
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [
            (about, book.get_sheet_by_name(about.name).to_python(skip_empty_area=False))
            for about in book.sheets_metadata
            if about.typ == calamine.SheetTypeEnum.WorkSheet
        ]
    except (BassframeError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        raise BassframeError(f"The workbook is damaged ({error}). Save it again.") from None
    shown = calamine.SheetVisibleEnum.Visible
    return [Grid(_sheet_lines(rows), "", s.name, s.visible != shown) for s, rows in sheets]


def _check_workbook(archive: zipfile.ZipFile) -> None:
    """The reader fills a sheet's whole rectangle, and copies a shared string at each use.

    It aborts the process when memory runs out, so both are measured first.
    """
    limits.check_bytes(sum(m.file_size for m in archive.infolist()), "Once unpacked, the workbook")
    cells, filled, lengths, uses = 0, 0, [], Counter[bytes]()
    for member in archive.infolist():
        xml = archive.read(member)
        if b"sheetData" in xml:
            rows, columns, count = _extent(xml)
            cells, filled = cells + rows * columns, filled + count
            limits.check_shape(rows=rows, columns=columns, cells=cells)
            uses.update(_STRING_USE.findall(xml))
        elif member.filename.lower().endswith("sharedstrings.xml"):
            lengths = [len(text) for text in _STRING_START.split(xml)[1:]]
    if cells > max(_SMALL_SHEET, _SPARSEST * filled):
        raise BassframeError(
            f"The workbook spans {cells:,} cells, and only {filled:,} are filled. "
            "Delete the stray cells far from the quotes."
        )
    text = sum(lengths[int(i)] * count for i, count in uses.items() if int(i) < len(lengths))
    limits.check_bytes(text, "With each shared string written out, the workbook")


def _extent(xml: bytes) -> tuple[int, int, int]:
    """Upper bounds on a sheet's rows and columns, and the count of its filled cells."""
    places = _FILLED_CELL.findall(xml)
    letters = max({name.upper() for name, _ in places}, key=lambda n: (len(n), n), default=b"")
    columns = column_number(letters)
    rows = max((int(row[:12]) for row in {row for _, row in places}), default=0)
    if _UNPLACED_CELL.search(xml) is None:
        return rows, columns, len(places)
    # A cell with no reference follows the one before it, and so does a row.
    parts = _ROW_START.split(xml)
    numbers, counts = parts[1::2], [len(_ANY_CELL.findall(row)) for row in parts[::2]]
    last = max((int(number[:12]) for number in numbers if number), default=0)
    return max(rows, last) + numbers.count(None), columns + max(counts), sum(counts)


def _sheet_lines(rows: list[list[Any]]) -> Callable[[], Iterator[Line]]:
    def lines() -> Iterator[Line]:
        for row, values in enumerate(rows, start=1):
            if values.count("") < len(values):
                cells = [cell_text(value) for value in values]
                if "".join(cells).strip():
                    yield row, cells

    return lines
