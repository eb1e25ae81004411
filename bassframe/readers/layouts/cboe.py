"""Cboe's delayed-quote downloads, in all three generations."""

import datetime as dt
import re

import numpy as np

from bassframe.market.chain import CALL, PUT
from bassframe.readers.base import Layout, RawQuotes
from bassframe.readers.layouts.plain import NON_STANDARD
from bassframe.readers.tables import symbols
from bassframe.readers.tables.table import Table
from bassframe.readers.values import last_weekday

# "11 Jan 1075.00 (SPXW1128A1075-E)": root, year, day, a letter for month and right, and strike.
_LEGACY = re.compile(r"\(([A-Z]+\d?)(\d\d)(\d\d)([A-X])(\d+(?:\.\d+)?)(?:-\w*)?\)")
_STAMP_LINE = re.compile(r"@ \d|Bid:")
_AFTER_THE_STAMP = re.compile(r"(\d{1,2}[:h]\d\d|GMT|UTC|\b(Bid|Ask|Size)\b).*", re.IGNORECASE)


class Cboe(Layout):
    """Calls and puts side by side, under title lines that give the spot and the date."""

    def matches(self, table: Table) -> bool:
        return _blocks(table) is not None

    def read(self, table: Table) -> RawQuotes:
        calls, puts = _blocks(table) or ((), ())
        # The put's name repeats the call's, so it is read only where that one is missing.
        names = zip(table.columns[calls[0]], table.columns[puts[0]], strict=True)
        contracts = symbols.Contracts.of([_parts(call) or _parts(put) for call, put in names])
        expiries, strikes, roots = contracts.expiries, contracts.strikes, contracts.roots
        if table.has("expiration date") and np.isnat(expiries).any():
            expiries = np.where(np.isnat(expiries), table.dates("expiration date"), expiries)
        if table.has("strike") and np.isnan(strikes).any():
            strikes = np.where(np.isnan(strikes), table.numbers("strike"), strikes)
        spot, lines = _title(table)
        stamp = _stamp(table, lines)
        day = stamp and last_weekday(stamp)
        return RawQuotes(
            row=np.tile(table.rows, 2),
            strike=np.tile(strikes, 2),
            expiry=np.tile(expiries, 2),
            right=np.repeat([CALL, PUT], len(table)),
            bid=np.r_[table.numbers(calls[1]), table.numbers(puts[1])],
            ask=np.r_[table.numbers(calls[2]), table.numbers(puts[2])],
            date=day,
            spot=spot,
            underlying=np.tile(symbols.underlyings(roots), 2) if "VIX" in roots else None,
            settlement=np.tile(symbols.settlements(roots), 2),
            implied_vol=_vols(table),
            exercise_hint=np.tile(symbols.exercise_styles(roots), 2),
            skip=np.tile(np.where(symbols.are_adjusted(roots), NON_STANDARD, ""), 2),
            notes=() if day == stamp else (f"It is stamped {stamp}, with Friday's quotes.",),
        )


def _blocks(table: Table) -> tuple[tuple[int, ...], tuple[int, ...]] | None:
    """The positions of the name, bid and ask of the calls, and of the puts."""
    # A frame numbers repeated headers: Bid, Bid.1.
    keys = [key.rstrip("12") for key in table.keys]
    try:
        calls, puts = (
            (start, keys.index("bid", start), keys.index("ask", start))
            for start in (keys.index("calls"), keys.index("puts"))
        )
    except ValueError:
        return None
    return (calls, puts) if calls[1] != puts[1] else None


def _vols(table: Table) -> np.ndarray | None:
    places = [i for i, key in enumerate(table.keys) if key in ("iv", "iv1")]
    return np.concatenate([table.numbers(i) for i in places]) if len(places) == 2 else None


def _parts(name: str) -> tuple[str, int, int, float] | None:
    match = _LEGACY.search(name[-60:].upper()) if "(" in name else None
    if match is None:
        return symbols.occ_parts(name.rpartition("(")[2].rstrip(") "))
    root, year, day, letter, strike = match.groups()
    is_put, month = divmod(ord(letter) - ord("A"), 12)
    number = symbols.day_number(f"{year}{month + 1:02}{day}")
    return root, number, PUT if is_put else CALL, float(strike)


def _title(table: Table) -> tuple[float | None, tuple[tuple[str, ...], ...]]:
    """The spot, and the lines that could hold the vendor's own date."""
    for place, line in enumerate(table.preamble):
        cells = [c.partition(":")[2] for c in line if c.strip().lower().startswith("last:")]
        if not cells and len(line) > 1 and "(" in line[0]:
            cells = [line[1]]
        if cells and (spot := table.number(cells[0])) > 0:
            return spot, table.preamble[place + 1 : place + 2]
    # Any other date above the table is somebody's note, such as the day of an export.
    return None, tuple(line for line in table.preamble if _STAMP_LINE.search(",".join(line)))


def _stamp(table: Table, lines: tuple[tuple[str, ...], ...]) -> dt.date | None:
    for line in lines:
        # An unquoted date may have been split at its own comma.
        text = _AFTER_THE_STAMP.sub("", " ".join(line[:3]))
        if day := table.date(text.partition(":")[2].strip() or text.strip(" @")):
            return day
    return None
