"""A grid of implied vols: strikes or moneyness on one side, and expiries on the other."""

import functools
from typing import Any

import numpy as np

from bassframe.arrays import Floats
from bassframe.errors import BassframeError
from bassframe.readers.base import Layout, RawQuotes
from bassframe.readers.layouts.grid import Outline, VolGrid, is_value
from bassframe.readers.tables.table import Table
from bassframe.readers.values import as_moneyness, typical, vol_scale

_SAME_SPOT = 1e-3  # between the ratios of a line of rounded strikes to their moneyness


class VolMatrix(Layout):
    """Rows of strikes or moneyness against columns of years, tenors or dates; or the transpose.

    A row or a column may give the ``forward``, ``rate``, ``discount`` or ``spot``. Beside tenors, a
    column may give the exact dates, and under moneyness a line may give the strikes. Blank cells
    are gaps.
    """

    def matches(self, table: Table) -> bool:
        if (outline := _outline(table)) is None:
            return False
        # Repeated values mark a row of data whose header was lost.
        values = [name for name in outline.across.columns[0] if is_value(table, name)]
        return len(set(values)) == len(values)

    def read(self, table: Table) -> RawQuotes:
        if (outline := _outline(table)) is None:
            raise BassframeError("Most rows of the grid have no strike or expiry in front.")
        grid, corner = outline.grid(expiries_run_down=outline.expiries_run_down()), outline.corner
        labels = grid.labels.texts(0)
        is_atm = np.char.upper(labels) == "ATM"
        levels = np.where(is_atm, np.nan, grid.labels.numbers(0))
        is_relative = "money" in corner or "%" in corner or any("%" in label for label in labels)
        if is_relative:
            levels = as_moneyness(levels)
        elif "strike" not in corner and corner.strip() != "k":
            is_relative = 0.5 < typical(levels) < 2 and grid.terms["forward"] is None
        filled, line = grid.filled.copy(), None
        if is_relative:
            levels = np.where(is_atm, 1.0, levels)
            line = _line_of_strikes(grid, levels)
        strikes, terms = None if is_relative else levels, dict[str, Any]()
        if line is not None:
            filled[line], strikes = False, grid.cells[line]
            terms["spot"] = typical(strikes / levels)
        expiry, level = np.nonzero(filled)
        vols = grid.cells[expiry, level]
        scale, notes = vol_scale(vols)
        return RawQuotes(
            row=grid.rows[expiry, level],
            strike=None if strikes is None else strikes[level],
            moneyness=levels[level] if strikes is None else None,
            implied_vol=vols / scale,
            notes=grid.notes + notes,
            **grid.terms_at(expiry) | terms,
        )


def _line_of_strikes(grid: VolGrid, moneyness: Floats) -> int | None:
    """A line with no expiry may give the strike of each moneyness, and so the spot."""
    undated = np.flatnonzero(np.isnat(grid.terms["expiry"]) & np.isnan(grid.terms["time"]))
    spots = grid.cells[undated] / moneyness
    found = undated[np.ptp(spots, axis=1) < _SAME_SPOT * spots[:, 0]]
    return int(found[0]) if found.size and moneyness.size > 1 else None


def _outline(table: Table) -> Outline | None:
    return Outline.of(table, functools.partial(is_value, table))
