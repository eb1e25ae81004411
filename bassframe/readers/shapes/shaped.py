"""A table on its way to a layout, with the record of what was done to it."""

from collections.abc import Sequence

import attrs
import numpy as np

from bassframe.arrays import Bools, Ints
from bassframe.readers.tables.table import Table, with_column


@attrs.frozen(eq=False)
class Shaped:
    """``skipped`` pairs the rows that left the table with the reason.

    ``supplied`` says, by header, where each column came from that the source did not have.
    """

    table: Table
    skipped: tuple[tuple[Ints, str], ...] = ()
    supplied: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    def holding(self, table: Table) -> "Shaped":
        """The same record, of another table."""
        return attrs.evolve(self, table=table)

    def supplying(self, field: str, cells: Sequence[str], origin: str) -> "Shaped":
        """With a new last column."""
        table, supplied = with_column(self.table, field, cells), (*self.supplied, (field, origin))
        return attrs.evolve(self, table=table, supplied=supplied)

    def without(self, mask: Bools, reason: str) -> "Shaped":
        """The table less some rows, on record."""
        if not mask.any():
            return self
        skipped = (*self.skipped, (self.table.rows[mask], reason))
        return attrs.evolve(self, table=self.table.take(np.flatnonzero(~mask)), skipped=skipped)

    def noting(self, text: str, *, warn: bool = False, doubt: bool = False) -> "Shaped":
        """With an assumption on record. A doubt is also a warning, and a warning a note."""
        return attrs.evolve(
            self,
            notes=(*self.notes, text),
            warnings=(*self.warnings, *[text] * (warn or doubt)),
            doubts=(*self.doubts, *[text] * doubt),
        )
