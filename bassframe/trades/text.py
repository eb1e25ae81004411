"""From a trade file's bytes to its TOML tables, within limits that are checked before parsing.

The parser takes time and memory in proportion to the number of values, and to the square of a
key's dotted parts, so those are counted first, in the text less its strings and comments.
"""

import codecs
import re
import tomllib
import unicodedata
from typing import Any

import numpy as np

from bassframe.errors import BassframeError, LimitError
from bassframe.files import expanded, file_errors

MOST_BYTES = 16 * 2**20  # several times a book of 10,000 trades
MOST_VALUES = 1_000_000  # a few seconds of parsing
MOST_TABLES = 250_000  # and lists: each costs the parser several times what a value does
DEEPEST = 16  # of nested lists and tables, and of a dotted key; real files need three
LONGEST_WORD = 100  # a number or a bare key, so that any whole number fits a float

_SHOWN = 40  # characters on each side of a fault
_SPLIT = "Split the book into several files."
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
# No part of these patterns backtracks, and an unclosed string matches too, so each is linear.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_DOTTED_PART = r"\.[^.,=\n\[\]{}]*+"
_LONG_KEY = re.compile(rf"{_DOTTED_PART}(?:{_DOTTED_PART}){{{DEEPEST - 1}}}")
_KEY_PART = re.compile(rf"{_DOTTED_PART}(?=[.=])")  # each makes a table; a decimal has none
_LONG_WORD = re.compile(rf"\b\w{{{LONGEST_WORD + 1}}}")


def read_document(name: str) -> dict[str, Any]:
    """The tables of the TOML file ``name``."""
    with file_errors("read", name), expanded(name).open("rb") as stream:
        data = stream.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise LimitError(
            f"{name} is larger than the limit of {MOST_BYTES // 2**20} MB for a trade file. "
            + _SPLIT
        )
    text = _decoded(data, name)
    if excess := _excess(_STRING_OR_COMMENT.sub("", text)):
        raise LimitError(f"{name} is past a limit for a TOML trade file: {excess}")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise BassframeError(
            f"{name} is not a valid TOML file: {error}.{_quoted(text, error)}"
        ) from error


def _quoted(text: str, error: ValueError) -> str:
    """The line at fault, with any character that only looks right spelt out."""
    place = re.search(r"at line (\d+), column (\d+)", str(error))
    if place is None:
        return ""
    line, column = text.split("\n", int(place[1]))[int(place[1]) - 1], int(place[2])
    culprit = line[column - 1 : column]
    named = "" if culprit.isascii() else f" It has a {unicodedata.name(culprit, 'control')} there."
    return f" The line reads {line[max(column - _SHOWN, 0) : column + _SHOWN]!r}.{named}"


def _decoded(data: bytes, name: str) -> str:
    """UTF-8, unless a byte-order mark says otherwise. A code page is never guessed."""
    encoding = next((each for each, marks in _MARKS.items() if data.startswith(marks)), "utf-8")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise BassframeError(
            f"{name} is not a valid TOML file: line {line} has the byte {data[error.start]:#04x}, "
            f"which is not {encoding.upper()}. Save it as UTF-8."
        ) from None
    if "\0" in text:
        raise BassframeError(
            f"{name} is not a valid TOML file: it has NUL bytes, as a binary file or UTF-16 with "
            "no byte-order mark does. Save it as UTF-8."
        )
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _excess(syntax: str) -> str | None:
    """The limit that a text with no strings or comments is past, if any."""
    if _LONG_KEY.search(syntax):
        return f"a key has more than {DEEPEST} dotted parts."
    if syntax.count(",") + syntax.count("=") > MOST_VALUES:
        return f"it has more than {MOST_VALUES:,} values. {_SPLIT}"
    tables = syntax.count("[") - syntax.count("[[") + syntax.count("{")
    if tables + _KEY_PART.subn("", syntax, MOST_TABLES + 1)[1] > MOST_TABLES:
        return f"it has more than {MOST_TABLES:,} tables and lists. {_SPLIT}"
    codes = np.frombuffer(syntax.encode(), np.uint8)
    opens, closes = ((codes == a) | (codes == b) for a, b in (b"[{", b"]}"))
    depths = np.cumsum(opens.view(np.int8) - closes.view(np.int8), dtype=np.int32)
    if depths.max(initial=0) > DEEPEST:
        return f"its lists and tables are nested more than {DEEPEST} deep. Is a bracket not closed?"
    if _LONG_WORD.search(syntax):
        return f"a number or a key is longer than {LONGEST_WORD} characters."
    return None
