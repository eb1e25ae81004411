"""Grids of cells, before a header has been chosen, and delimited text as such a grid."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

import attrs
import numpy as np

from bassframe.errors import BassframeError
from bassframe.readers.tables import limits
from bassframe.readers.tables.table import Table

Line = tuple[int, list[str]]
_DELIMITERS = ("\t", ";", "|", ",", " ")
_RANGE = re.compile(r"([A-Z]{1,3})(\d{0,7}):([A-Z]{1,3})(\d{0,7})")
_HEAD_LINES = 100  # enough for the longest title and a sample of rows
_BATCH = 250  # lines held as lists at once: more would set off the garbage collector's full passes


@attrs.frozen
class Grid:
    """One way to cut a source into cells. ``lines`` yields each numbered, non-blank line."""

    lines: Callable[[], Iterator[Line]]
    delimiter: str = ""
    sheet: str = ""
    is_hidden: bool = False

    def cropped(self, cells: str) -> "Grid":
        """The part in a range such as ``B2:F40``, ``B2:F`` or ``B:F``."""
        match = _RANGE.fullmatch(cells.replace("$", "").strip().upper())
        if match is None:
            raise BassframeError(f"cells (--cells) must be a range such as B2:F40, not {cells!r}.")
        across = slice(column_number(match[1].encode()) - 1, column_number(match[3].encode()))
        down = range(int(match[2] or 1), int(match[4] or limits.MOST_ROWS) + 1)

        def lines() -> Iterator[Line]:
            inside = ((row, line[across]) for row, line in self.lines() if row in down)
            return ((row, line) for row, line in inside if "".join(line).strip())

        return attrs.evolve(self, lines=lines)

    def head(self) -> list[Line]:
        """The first lines, as far as they can be read."""
        lines: list[Line] = []
        try:
            lines.extend(itertools.islice(self.lines(), _HEAD_LINES))
        except BassframeError:
            if self.delimiter == "," and len(lines) < 2:
                raise
        return lines

    def table(self, lines: Iterable[Line], header: int) -> tuple[Table, list[int]]:
        """The table under the line at ``header``, and the rows with too many cells to belong."""
        remaining = iter(lines)
        *titles, names = (cells for _, cells in itertools.islice(remaining, header + 1))
        limits.check_shape(columns=len(names))
        batch = list(itertools.islice(remaining, _BATCH))
        if _has_row_names(names, batch):
            names = ["", *names]
        width, rows, ragged = len(names), [], []
        columns: list[list[str]] = [[] for _ in names]
        while batch:
            if any(len(cells) != width for _, cells in batch):
                ragged += [row for row, cells in batch if "".join(cells[width:]).strip()]
                batch = [
                    (row, cells[:width] + [""] * (width - len(cells)))
                    for row, cells in batch
                    if not "".join(cells[width:]).strip()
                ]
            rows += [row for row, _ in batch]
            limits.check_shape(rows=len(rows), columns=width)
            parts = zip(*(cells for _, cells in batch), strict=True)
            for column, part in zip(columns, parts, strict=False):
                column += part
            batch = list(itertools.islice(remaining, _BATCH))
        table = Table(
            header=tuple(name.strip() for name in names),
            columns=tuple(map(tuple, columns)),
            rows=np.array(rows, dtype=np.intp),
            preamble=tuple(map(tuple, titles)),
            delimiter=self.delimiter,
        )
        return table, ragged


def column_number(letters: bytes) -> int:
    """1 for a spreadsheet's column A, and 27 for AA."""
    return sum((code - 64) * 26**i for i, code in enumerate(reversed(letters[:6])))


def _has_row_names(names: list[str], body: Sequence[Line]) -> bool:
    """Whether the header lacks a first column: of R's row numbers, or of blanks at both ends."""
    longer = [cells for _, cells in body[:3] if len(cells) == len(names) + 1]
    is_padded = len(longer) == 3 and names[0] and not any(cells[0] for cells in longer)
    return bool(is_padded) or [cells[0].strip() for cells in longer if cells[-1]] == ["1", "2", "3"]


def text_grids(text: str) -> list[Grid]:
    """A grid for each delimiter that the text could have."""
    limits.check_shape(rows=max(text.count("\n"), text.count("\r")))
    limits.check_lines(text)
    head, data = text[:100_000], text.replace("\r\r\n", "\n").encode(errors="replace")
    return [Grid(_text_lines(data, mark), mark) for mark in _DELIMITERS if mark in head]


def _text_lines(data: bytes, delimiter: str) -> Callable[[], Iterator[Line]]:
    def lines() -> Iterator[Line]:
        if delimiter != " ":
            limits.check_shape(cells=data.count(delimiter.encode()))
        source = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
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
