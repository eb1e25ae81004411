"""A table on its way to a layout, with the record of what was done to it."""

import attrs
import numpy as np

from bassframe.arrays import Bools, Ints
from bassframe.readers.tables.table import Table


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
