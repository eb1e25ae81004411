"""Option chains saved from the yfinance package."""

import numpy as np

from bassframe.errors import BassframeError
from bassframe.readers.base import Layout, RawQuotes
from bassframe.readers.fields import FIELDS
from bassframe.readers.layouts.plain import NON_STANDARD, Fields, read_list
from bassframe.readers.tables.symbols import occ_parts
from bassframe.readers.tables.table import Table

# Owners add these themselves, often wrongly. The symbol and the quotes say the same for certain.
_UNTRUSTED = ("expiry", "T", "days", "type", "forward", "rate", "discount")


class YFinance(Layout):
    """``contractSymbol, lastTradeDate, strike, lastPrice, bid, ask``...

    The expiry and the right come from the symbol. Added columns other than the date and the spot
    are ignored.
    """

    def matches(self, table: Table) -> bool:
        column = table.find("contractSymbol")
        if column is None or not table.has("lastTradeDate", "strike"):
            return False
        return any(map(occ_parts, table.columns[column]))

    def read(self, table: Table) -> RawQuotes:
        added = (table.find(name) for field in _UNTRUSTED for name in FIELDS[field])
        fields = read_list(table.renamed({i: "" for i in added if i is not None}))
        if table.has("contractSize"):
            sizes = np.char.upper(table.texts("contractSize"))
            is_regular = np.char.startswith(sizes, "REGULAR") | (sizes == "")
            if is_regular.any():
                fields["skip"] = np.where(is_regular, fields["skip"], NON_STANDARD)
        _settle_date(table, fields)
        return RawQuotes(**fields)


def _settle_date(table: Table, fields: Fields) -> None:
    """Keep an owner's date column only if it can be the date of the download."""
    trades = table.dates("lastTradeDate")
    latest = max(np.unique(trades[~np.isnat(trades)]).tolist(), default="no known date")
    if isinstance(fields["date"], np.ndarray):
        # The clock of a download is its owner's, in no known zone.
        dates = fields["date"].astype("datetime64[D]")
        names = table.texts("contractSymbol")
        has_snapshots = np.unique(names).size < 0.75 * names.size
        is_one_day = np.unique(dates[~np.isnat(dates)]).size == 1
        # Trade times are in UTC, so an evening's trades can bear the next day's date.
        if (has_snapshots or is_one_day) and not (dates + 1 < trades).any():
            fields["date"] = np.busday_offset(dates, 0, roll="backward")
            if (fields["date"] < dates).any():
                fields["notes"] += ("Quotes saved at a weekend were taken to be Friday's.",)
        else:
            fields["date"] = None
    if fields["date"] is None and table.valuation_date is None:
        raise BassframeError(
            f"Nothing gives the date of the quotes (the latest trade was on {latest}). "
            "Pass valuation_date= (--date)."
        )
