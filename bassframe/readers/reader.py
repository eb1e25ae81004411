"""From any source to a chain."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from bassframe.errors import BassframeError
from bassframe.market import Chain
from bassframe.readers.assembly.chain import Overrides, assemble
from bassframe.readers.base import Layout
from bassframe.readers.detect import ParseOptions, sheets_of
from bassframe.readers.sheets import read_sheets


def read_source(
    source: Any,
    layouts: Mapping[str, Layout],
    hints: ParseOptions,
    given: Overrides,
    sheet: str | int | None,
) -> Chain:
    """Read a path, bytes, a stream, a frame or a dict of arrays. Errors name the file."""
    is_path, is_frame = isinstance(source, str | os.PathLike), hasattr(source, "items")
    if not (is_path or is_frame or isinstance(source, bytes) or hasattr(source, "read")):
        raise BassframeError(
            "A chain is read from a path, an open file, a pandas frame or a dict of arrays, "
            f"not from {type(source).__name__}."
        )
    path = _as_text(source if is_path else None if is_frame else getattr(source, "name", None))
    try:
        # Cells can hold any number at all, and what overflows is dropped with its row.
        with np.errstate(all="ignore"):
            quotes = read_sheets(sheets_of(source, hints.cells), layouts, hints, sheet)
            return attrs.evolve(assemble(quotes, given), source=Path(path).name)
    except BassframeError as error:
        if path:
            error.args = (f"{path[:300]}: {error}",)
        raise


def _as_text(path: Any) -> str:
    """A path as text that can be printed. Bytes that are not UTF-8 are taken as Latin-1."""
    if not isinstance(path, str | bytes | os.PathLike):
        return ""
    letters = (
        chr(ord(letter) - 0xDC00) if "\udc80" <= letter <= "\udcff" else letter
        for letter in os.fsdecode(path)
    )
    return "".join(letters).encode(errors="replace").decode()
