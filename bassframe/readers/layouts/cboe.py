"""Cboe's delayed-quote downloads, in all three generations."""

import datetime as dt
import re

from bassframe.readers.base import Layout, RawQuotes
from bassframe.readers.fields import SIDE_NAMES
from bassframe.readers.layouts.plain import read_list
from bassframe.readers.tables.clocks import stamp_hours
from bassframe.readers.tables.symbols import occ_parts
from bassframe.readers.tables.table import Table
from bassframe.readers.values import at_hour, trading_moment

_STAMP_LINE = re.compile(r"@ \d|Bid:")
_AFTER_THE_CLOCK = re.compile(r"\b(Bid|Ask|Size)\b.*")
_AFTER_THE_STAMP = re.compile(r"(\d{1,2}[:h]\d\d|GMT|UTC|\b(Bid|Ask|Size)\b).*", re.IGNORECASE)


class Cboe(Layout):
    """Calls and puts side by side, under title lines that give the spot and the date.

    The title lines may be in most European languages, or have the year first. The stamp is turned
    into New York time, and one at a weekend means Friday.
    """

    def matches(self, table: Table) -> bool:
        names = table.find(SIDE_NAMES)
        if names is None or not table.has("bid", "ask"):
            return False
        return table.has("expiration date", "strike") or any(map(occ_parts, table.columns[names]))

    def read(self, table: Table) -> RawQuotes:
        fields = read_list(table)
        spot, lines = _title(table)
        if (stamp := _stamp(table, lines)) is not None:
            fields["date"], notes = trading_moment(stamp)
            fields["notes"] += notes
        if spot:
            fields["spot"] = spot
        return RawQuotes(**fields)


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
            # The site writes the reader's own time and zone.
            clock = _AFTER_THE_CLOCK.sub("", " ".join(line[:3]))
            return at_hour(day, stamp_hours(clock, day, is_us=True))
    return None
