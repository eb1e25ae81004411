"""Pick one chain out of a table that holds several."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bassframe.arrays import Bools, Ints
from bassframe.errors import BassframeError
from bassframe.readers.tables.grids import cell_text
from bassframe.readers.tables.table import Table

_TOTAL = re.compile(
    r"((grand |sub-?)?totals?|sum|summe|gesamt|average|mean|count):?", re.IGNORECASE
)


def some(values: NDArray[Any]) -> str:
    """The distinct ``values``, shortened for a message."""
    names = [str(value)[:40] for value in np.unique(values).tolist()]
    return ", ".join(names if len(names) <= 6 else [*names[:4], "...", names[-1]])


def selected(table: Table, select: Mapping[str, Any]) -> Table:
    """The rows whose cells equal the values in ``select``, a mapping of headers to values."""
    for name, value in select.items():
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
        table = table.take(np.flatnonzero(keep))
    return table


def without_totals(table: Table) -> tuple[Table, list[int]]:
    """The table without its total rows, whose sums could pass for a quote, and their numbers."""
    labels = table.columns[0]
    totals = {cell for cell in set(labels) if _TOTAL.fullmatch(cell.strip())}
    is_total = np.array([cell in totals for cell in labels])
    # On most rows, the word is a company's name.
    if not 0 < is_total.mean() <= 0.25:
        return table, []
    return table.take(np.flatnonzero(~is_total)), table.rows[is_total].tolist()


def first_set(table: Table, rows: Ints, contracts: Ints) -> tuple[Bools, str, str] | None:
    """Where most contracts repeat, look for a column that splits them into alternative sets.

    Returns the quotes of the first set, the reason to drop the rest, and a warning.
    """
    count = np.unique(contracts).size
    if count > 0.75 * contracts.size:
        return None
    places = np.minimum(np.searchsorted(table.rows, rows), len(table) - 1)
    for column, name in enumerate(table.header):
        labels = table.texts(column)[places]
        sets, which = np.unique(labels, return_inverse=True)
        if not name or not 1 < sets.size <= 2 * contracts.size / count:
            continue
        if np.unique(contracts * sets.size + which).size > 0.98 * contracts.size:
            first, other = labels[0], labels[labels != labels[0]][0]
            warning = (
                f"The column {name!r} splits the quotes into {sets.size} alternative sets "
                f"({some(sets)}), and only {first} was used. For another, pass "
                f"select={{{name!r}: '{other}'}} (--select {name}={other})."
            )
            return labels == first, f"another set of quotes than {name} = {first}", warning
    return None
