"""From any source to a chain."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from bassframe.errors import BassframeError
from bassframe.market import Chain
from bassframe.readers.assemble import Overrides, assemble
from bassframe.readers.base import Layout, RawQuotes
from bassframe.readers.detect import Detection, ParseOptions, detect
from bassframe.readers.selection import selected, without_totals


def read_source(
    source: Any,
    layouts: Mapping[str, Layout],
    hints: ParseOptions,
    given: Overrides,
    select: Mapping[str, Any],
) -> Chain:
    """Read a path, bytes, a stream, a frame or a dict of arrays. Errors name the file."""
    is_path, is_frame = isinstance(source, str | os.PathLike), hasattr(source, "items")
    if not (is_path or is_frame or isinstance(source, bytes) or hasattr(source, "read")):
        raise BassframeError(
            "A chain is read from a path, an open file, a pandas frame or a dict of arrays, "
            f"not from {type(source).__name__}."
        )
    path = source if is_path else None if is_frame else getattr(source, "name", None)
    path = os.fspath(path) if isinstance(path, str | os.PathLike) else ""
    try:
        # Cells can hold any number at all, and what overflows is dropped with its row.
        with np.errstate(all="ignore"):
            found = _narrowed(detect(source, layouts, hints), select)
            raw = found.layout.read(found.table)
            if not isinstance(raw, RawQuotes):
                name, kind = type(found.layout).__name__, type(raw).__name__
                raise BassframeError(f"{name}.read must return RawQuotes, not {kind}.")
            return attrs.evolve(assemble(raw, found, given), source=Path(path).name)
    except BassframeError as error:
        if not path:
            raise
        raise BassframeError(f"{path[:300]}: {error}") from None


def _narrowed(found: Detection, select: Mapping[str, Any]) -> Detection:
    """The rows that the user selected, without totals."""
    if not len(found.table):
        ragged = f" Row {min(found.skipped)} has more cells than it." if found.skipped else ""
        raise BassframeError(f"There are no quotes under the header.{ragged}")
    table, totals = without_totals(selected(found.table, select))
    notes = tuple(f"Only rows with {name} = {value} were read." for name, value in select.items())
    skipped = found.skipped | dict.fromkeys(totals, "a total row")
    return attrs.evolve(found, table=table, skipped=skipped, notes=found.notes + notes)
