"""Rows that are not wanted: totals, and those outside the user's selection."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from bassframe.errors import BassframeError
from bassframe.readers.shapes.shaped import Shaped
from bassframe.readers.tables.frames import cell_text
from bassframe.readers.values import some

_TOTAL = re.compile(
    r"((grand |sub-?)?totals?|sum|summe|gesamt|average|mean|count):?", re.IGNORECASE
)


def selected(shaped: Shaped, select: Mapping[str, Any]) -> Shaped:
    """The rows whose cells equal the values in ``select``, a mapping of headers to values."""
    for name, value in select.items():
        table = shaped.table
        column = table.find(str(name))
        if column is None:
            raise BassframeError(
                f"select (--select) names the column {name!r}, and the headers are "
                f"{', '.join(table.header)}."
            )
        texts, wanted = table.texts(column), cell_text(value).strip()
        keep = np.char.lower(texts) == wanted.lower()
        if not keep.any():
            keep = table.numbers(column) == table.number(wanted)
        if not keep.any():
            raise BassframeError(
                f"select (--select): no row has {name} = {wanted}. There are {some(texts)}."
            )
        shaped = shaped.without(~keep, f"another selection than {name} = {wanted}")
        shaped = shaped.noting(f"Only rows with {name} = {value} were read.")
    return shaped


def without_totals(shaped: Shaped) -> Shaped:
    """The table without its total rows, whose sums could pass for a quote."""
    labels = shaped.table.columns[0]
    totals = {cell for cell in set(labels) if _TOTAL.fullmatch(cell.strip())}
    if not totals:
        return shaped
    is_total = np.array([cell in totals for cell in labels])
    # On most rows, the word is a company's name.
    return shaped.without(is_total, "a total row") if is_total.mean() <= 0.25 else shaped
