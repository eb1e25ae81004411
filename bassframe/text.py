"""Plain text for reports, reprs and CSV, in which a user's words are never more than text."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable

# Controls, invisible formatting such as a change of direction, lone surrogates and line breaks
_CONTROLS = ("Cc", "Cf", "Cs", "Zl", "Zp")
_JOINERS = "\u200c\u200d"  # invisible too, but part of the spelling of Persian and Indic words
# Where a cell starts with a sign, in its usual or its full-width form. Where the decimal mark is
# a comma, a spreadsheet starts a new cell at each semicolon, and takes any quotes off it.
_FORMULA = re.compile(r"(?:^|(?<=;))(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def inert(text: str) -> str:
    r"""``text`` on one line, its control characters spelt out, so that it cannot steer a terminal.

    >>> print(inert("café\r\x1b[2J"))
    café\r\x1b[2J
    """
    if text.isprintable():
        return text
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) in _CONTROLS and c not in _JOINERS else c
        for c in text
    )


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """CSV with one line a row. Text is `inert`, with an apostrophe before what would be a formula.

    Numbers are written in full, and None is an empty cell.

    >>> print(csv_text([["=1+1", -2.5, None, "a,b"]]), end="")
    '=1+1,-2.5,,"a,b"
    """
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return stream.getvalue()


def _cell(value: object) -> object:
    return inert(_FORMULA.sub("'", value)) if isinstance(value, str) else value


def aligned(rows: list[list[str]]) -> list[str]:
    """Lines of a table of `inert` cells, the first column flush left and the rest flush right."""
    rows = [[inert(cell) for cell in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]


def count_expiries(count: int) -> str:
    """The count with its noun, singular or plural."""
    return "1 expiry" if count == 1 else f"{count} expiries"
