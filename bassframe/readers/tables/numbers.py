"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from bassframe.arrays import Floats
from bassframe.errors import BassframeError

_DECORATION = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"}
    | dict.fromkeys("$€£¥'\"=\N{RIGHT SINGLE QUOTATION MARK}")
    | dict.fromkeys(" \t\N{ZERO WIDTH SPACE}")
)
_CURRENCY = re.compile(r"^(USD|EUR|GBP|CHF|JPY|US)|(USD|EUR|GBP|CHF|JPY)$")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{other}]\d{{2}})*(?:[{other}]\d{{3}})+|\d+)"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, other in ((".", ","), (",", "."))
}
_LONGEST_NUMBER = 60  # characters: longer text is no number, and would slow the patterns


def _bare(cell: str) -> tuple[str, float]:
    """A cell without its decoration, and the factor that the decoration stood for."""
    if len(cell) > _LONGEST_NUMBER:
        return "", 1.0
    text, factor = (
        _CURRENCY.sub("", unicodedata.normalize("NFKC", cell).translate(_DECORATION)),
        1.0,
    )
    if text.startswith("(") and text.endswith(")"):
        text, factor = text[1:-1], -1.0
    return (text[:-1], factor / 100) if text.endswith("%") else (text, factor)


def _own_mark(text: str) -> str | None:
    """The decimal mark that a number's own form shows, if it shows one."""
    marks = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
    return marks[0] if len(marks) == 1 else None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of ``cells`` show, or None if none shows any."""
    marks = [_own_mark(_bare(cell)[0]) for cell in cells if "." in cell or "," in cell]
    points, commas = marks.count("."), marks.count(",")
    return None if points == commas == 0 else "." if points >= commas else ","


def parse_number(cell: str, decimal: str | None) -> float:
    """A cell's number, or NaN. ``decimal`` settles a form such as 1,234 that reads two ways.

    >>> parse_number("$1,234.50", None), parse_number("1.234", ","), parse_number("20,5 %", None)
    (1234.5, 1234.0, 0.205)
    """
    text, factor = _bare(cell)
    if decimal is None and _EITHER.fullmatch(text):
        raise BassframeError(
            f"{cell!r} could hold a decimal mark or a thousands separator, and no other number "
            "settles it. Pass decimal='.' or decimal=',' (--decimal)."
        )
    mark = _own_mark(text) or decimal or "."
    if not _FORMS[mark].fullmatch(text):
        return math.nan
    number = float(text.replace("," if mark == "." else ".", "").replace(",", "."))
    return number / (1 / factor) if math.isfinite(number) else math.nan


def plain_numbers(cells: Sequence[str]) -> Floats | None:
    """The fast way to read a column in which every cell is a Python float or empty."""
    try:
        numbers = np.array([float(cell) if cell else math.nan for cell in cells])
    except ValueError:
        return None
    numbers[np.isinf(numbers)] = np.nan
    return numbers
