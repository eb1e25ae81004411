"""OptionMetrics (IvyDB) option prices."""

import numpy as np

from bassframe.readers.base import Layout, RawQuotes
from bassframe.readers.layouts.plain import NON_STANDARD, read_list
from bassframe.readers.tables.symbols import exercise_styles
from bassframe.readers.tables.table import Table


class OptionMetrics(Layout):
    """``date, exdate, cp_flag, strike_price, best_bid, best_offer``, with strikes times 1,000."""

    def matches(self, table: Table) -> bool:
        return table.has("exdate", "cp_flag", "strike_price")

    def read(self, table: Table) -> RawQuotes:
        fields = read_list(table)
        # A plain strike column, added by the file's owner, is already in currency.
        if not table.has("strike") and fields["strike"] is not None:
            fields["strike"] = fields["strike"] / 1000
        # Its forward_price ignores borrowing costs, so parity is the better source.
        fields["forward"] = None
        if table.has("ss_flag"):
            flags = table.texts("ss_flag")
            is_standard = (table.numbers("ss_flag") == 0) | (flags == "")
            fields["skip"] = np.where(is_standard, fields.get("skip", ""), NON_STANDARD)
        for name in ("am_settlement", "am_set_flag"):
            if table.has(name) and (is_am := table.numbers(name) == 1).any():
                fields["settlement"] = np.where(is_am, "AM", "PM")
        if "exercise" not in fields and table.has("index_flag"):
            fields["exercise"] = np.where(table.numbers("index_flag") == 1, "european", "american")
        if "exercise_hint" not in fields and table.has("ticker"):
            fields["exercise_hint"] = exercise_styles(table.texts("ticker"))
        return RawQuotes(**fields)
