"""From any source to a chain."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from bassframe.errors import BassframeError
from bassframe.market import Chain
from bassframe.readers.assemble import Given, assemble
from bassframe.readers.base import Layout, RawQuotes
from bassframe.readers.detect import Hints, detect
from bassframe.readers.selection import selected


def read_source(
    source: Any,
    layouts: Mapping[str, Layout],
    hints: Hints,
    given: Given,
    select: Mapping[str, Any],
) -> Chain:
    """Read a path, bytes, a stream, a frame or a dict of arrays. Errors name the file."""
    is_path = isinstance(source, str | os.PathLike)
    if not (
        is_path or isinstance(source, bytes) or hasattr(source, "read") or hasattr(source, "items")
    ):
        raise BassframeError(
            "A chain is read from a path, an open file, a pandas frame or a dict of arrays, "
            f"not from {type(source).__name__}."
        )
    path = (
        source if is_path else None if hasattr(source, "items") else getattr(source, "name", None)
    )
    path = os.fspath(path) if isinstance(path, str | os.PathLike) else ""
    try:
        # Cells can hold any number at all, and what overflows is dropped with its row.
        with np.errstate(all="ignore"):
            found = detect(source, layouts, hints)
            if not len(found.table):
                ragged = f" Row {found.ragged[0]} has more cells than it." if found.ragged else ""
                raise BassframeError(f"There are no quotes under the header.{ragged}")
            notes = tuple(f"Only rows with {k} = {v} were read." for k, v in select.items())
            found = attrs.evolve(
                found, table=selected(found.table, select), notes=found.notes + notes
            )
            raw = found.layout.read(found.table)
            if not isinstance(raw, RawQuotes):
                name = type(found.layout).__name__
                raise BassframeError(
                    f"{name}.read must return RawQuotes, not {type(raw).__name__}."
                )
            return attrs.evolve(assemble(raw, found, given), source=Path(path).name)
    except BassframeError as error:
        if not path:
            raise
        raise BassframeError(f"{path[:300]}: {error}") from None
