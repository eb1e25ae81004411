"""From ``--correlation`` to a matrix: one number for all pairs, named pairs, or a file."""

import itertools
import math
import os
from argparse import ArgumentTypeError
from collections.abc import Iterable, Iterator, Sequence

from bassframe.cli.options import values
from bassframe.errors import BassframeError
from bassframe.readers.tables.grids import Grid, text_grids
from bassframe.readers.tables.numbers import decimal_mark, parse_number
from bassframe.readers.tables.unpack import decode, is_workbook, load, unpack
from bassframe.readers.tables.workbooks import workbook_grids

_SAME = 1e-9  # two entries for one pair that differ by less are one number, rounded twice

Entry = tuple[str, str, float]


def correlation_of(names: Sequence[str], given: Iterable[str]) -> list[list[float]]:
    """The matrix in the order of ``names``. A lone number serves the pairs that nothing names."""
    found, rest = dict[frozenset[str], float](), set[float]()
    for text in given:
        if (number := _number(text)) is not None:
            rest.add(number)
            continue
        is_file = "=" not in text or os.path.lexists(text)
        for first, second, value in _of_file(text, names) if is_file else _of_pairs(text, names):
            if abs((known := found.setdefault(frozenset((first, second)), value)) - value) > _SAME:
                raise BassframeError(
                    f"--correlation gives {first}/{second} as {known:g} and as {value:g}. Keep one."
                )
    if len(rest) > 1:
        raise BassframeError("--correlation gives two numbers for all pairs. Keep one.")
    for first, second in itertools.combinations(names, 2):
        if not rest and frozenset((first, second)) not in found:
            raise BassframeError(
                f"The correlation of {first} and {second} is not given. Add  --correlation "
                f"{first}/{second}=0.7, or one number for all pairs, or a file of the matrix."
            )
    other = next(iter(rest), 0.0)
    return [[found.get(frozenset((a, b)), 1.0 if a == b else other) for b in names] for a in names]


def _number(text: str) -> float | None:
    try:
        return values.decimal(text)
    except ArgumentTypeError:
        return None


def _of_pairs(text: str, names: Sequence[str]) -> Iterator[Entry]:
    pairs = {f"{a}/{b}": (a, b) for a, b in itertools.permutations(names, 2)}
    for part in filter(str.strip, text.split(",")):
        key, _, value = part.rpartition("=")
        if key.strip() not in pairs or (number := _number(value)) is None:
            raise BassframeError(
                f"--correlation has {part!r}, which is not two assets and a number, as in "
                f"{next(iter(pairs), 'A/B')}=0.7. The assets are {', '.join(names)}."
            )
        yield *pairs[key.strip()], number


def _of_file(path: str, names: Sequence[str]) -> list[Entry]:
    """A matrix with names over its columns and before its rows, of which half may be empty."""
    try:
        data = unpack(load(path))
        for grid in workbook_grids(data) if is_workbook(data) else text_grids(decode(data)):
            if entries := _of_grid(grid, names):
                return entries
        raise BassframeError(
            "It needs a line of the assets' names, and under that a row for each that begins with "
            f"its name. The assets are {', '.join(names)}."
        )
    except BassframeError as error:
        raise BassframeError(f"--correlation {path}: {error}") from None


def _of_grid(grid: Grid, names: Sequence[str]) -> list[Entry]:
    """Other assets' rows and columns are passed over. Names are matched whatever their case."""
    known = {name.casefold(): name for name in names} | {name: name for name in names}

    def named(cells: list[str]) -> list[str | None]:
        return [known.get(cell.strip(), known.get(cell.strip().casefold())) for cell in cells]

    if not any(len(set(named(cells)) - {None}) > 1 for _, cells in grid.head()):
        return []
    lines = itertools.dropwhile(lambda line: len(set(named(line[1])) - {None}) < 2, grid.lines())
    (_, header), *body = lines
    rows = [
        (line, cells, own) for line, cells in body if (own := next(filter(None, named(cells)), ""))
    ]
    label = min((named(cells).index(own) for _, cells, own in rows), default=0)
    # With no cell in the corner, as R writes it, each name stands one column early.
    lacks_corner = any(len(cells) == len(header) + 1 and cells[-1] for _, cells, _ in rows)
    columns = [None] * (lacks_corner or any(named(header[label : label + 1]))) + named(header)
    mark = decimal_mark(cell for _, cells, _ in rows for cell in cells) or "."
    entries = []
    for line, cells, own in rows:
        if "".join(cells[len(columns) :]).strip():
            raise BassframeError(f"Line {line} has more cells than there are names above it.")
        for other, cell in zip(columns, cells, strict=False):
            if other and cell.strip():
                if math.isnan(value := parse_number(cell.strip(), mark)):
                    raise BassframeError(f"Line {line} has {cell!r}, which is not a number.")
                entries.append((own, other, value))
    return entries
