"""Headers that are not one row of distinct names: on two rows, or lower down."""

from collections import Counter
from collections.abc import Sequence

import attrs

from bassframe.readers.fields import side_named
from bassframe.readers.tables.table import Table, header_key

_SUBHEADINGS = frozenset(("bid", "ask", "offer", "mid", "spread", "last", "ltp", "price", "iv"))


def first_row(table: Table) -> tuple[str, ...]:
    """The cells just under the header."""
    return tuple(column[0].strip() for column in table.columns) if len(table) else ()


def lowered(table: Table, header: Sequence[str] | None = None) -> Table:
    """The table under its first row, or under ``header`` in that row's place."""
    return attrs.evolve(
        table,
        header=tuple(header or first_row(table)),
        columns=tuple(column[1:] for column in table.columns),
        rows=table.rows[1:],
        preamble=(*table.preamble, table.header),
    )


def has_subheadings(table: Table) -> bool:
    """Whether the first row completes the header, as Bid and Ask do under "25D RR" or "Calls"."""
    keys = [header_key(cell) for cell in first_row(table)]
    if {"call", "put"} <= {key.removesuffix("s") for key in keys} <= {"call", "put", ""}:
        return True
    is_named = {"bid", "ask"} & set(table.keys) or sum(map(bool, table.keys)) < 2
    has_digits = any(key.isdigit() for key in keys)
    return not is_named and not has_digits and sum(key in _SUBHEADINGS for key in keys) > 1


def stacked(table: Table) -> Table:
    """The table under its header and its first row together.

    A merged cell is saved in its first column only, so a name stands for the blanks to its right.
    "Calls" and "Puts" are often saved out of line, and are left for the prices to confirm.
    """
    lower, group, names = first_row(table), "", []
    counts = Counter(map(header_key, lower))
    for above, below in zip(table.header, lower, strict=True):
        group, key = above or group, header_key(below)
        is_partial = (counts[key] > 1 or key in _SUBHEADINGS or side_named(key)) and not side_named(
            group
        )
        names.append(above if not key else f"{group} {below}".strip() if is_partial else below)
    return lowered(table, names)
