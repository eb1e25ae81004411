"""OptionMetrics (IvyDB) option prices."""

import numpy as np

from bassframe.market.roots import AMERICAN_INDEX, exercise_styles
from bassframe.readers.base import Layout, RawQuotes
from bassframe.readers.layouts.plain import NON_STANDARD, read_list, without_forwards
from bassframe.readers.tables.table import Table


class OptionMetrics(Layout):
    """``date, exdate, cp_flag, strike_price, best_bid, best_offer``, with strikes times 1,000.

    It also reads ``exercise_style``, ``index_flag``, ``am_set_flag`` and ``ss_flag``.
    """

    def matches(self, table: Table) -> bool:
        return table.has("exdate", "cp_flag", "strike_price")

    def read(self, table: Table) -> RawQuotes:
        fields = read_list(table)
        # A plain strike column, added by the file's owner, is already in currency.
        if not table.has("strike") and fields["strike"] is not None:
            is_listed = np.isfinite(table.numbers("strike_price"))
            fields["strike"] = fields["strike"] / np.where(is_listed, 1000, 1)
        # Its forward_price ignores borrowing costs, so parity is the better source.
        fields = without_forwards(fields)
        if table.has("ss_flag"):
            marks = table.texts("ss_flag")
            is_standard = (table.numbers("ss_flag") == 0) | (marks == "")
            fields["skip"] = np.where(is_standard, fields.get("skip", ""), NON_STANDARD)
        for name in ("am_settlement", "am_set_flag"):
            if table.has(name):
                flags, hinted = table.numbers(name), fields.get("settlement", "")
                has_am = (flags == 1).any() or np.any(hinted == "AM")
                fields["settlement"] = np.select(
                    [flags == 1, has_am & (flags == 0)], ["AM", "PM"], hinted
                )
        tickers = table.texts("ticker") if table.has("ticker") else fields.get("underlying")
        if table.has("index_flag"):
            is_european = (table.numbers("index_flag") == 1) & (tickers != AMERICAN_INDEX)
            fields["exercise_hint"] = np.where(is_european, "european", "american")
        elif "exercise_hint" not in fields and table.has("ticker"):
            fields["exercise_hint"] = exercise_styles(table.texts("ticker"))
        return RawQuotes(**fields)
