"""OptionsDX end-of-day and intraday chains."""

import numpy as np

from bassframe.readers.base import Layout, RawQuotes
from bassframe.readers.layouts.plain import read_list
from bassframe.readers.table import Table


class OptionsDX(Layout):
    """``[QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [C_BID], [C_ASK], [STRIKE], [P_BID]``...

    The files do not name their underlying, so the exercise style is judged from the prices.
    """

    def matches(self, table: Table) -> bool:
        return table.has(
            "expire_date", "underlying_last", "strike", "c_bid", "c_ask", "p_bid", "p_ask"
        )

    def read(self, table: Table) -> RawQuotes:
        fields = read_list(table)
        if "exercise" not in fields and all(
            fields.get(f) is not None for f in ("spot", "strike", "ask")
        ):
            gain = fields["right"] * (fields["spot"] - fields["strike"])
            deep = (gain > 0.1 * fields["spot"]) & (fields["ask"] > 0)
            # Nobody offers an American option for less than it pays at once.
            cheap = deep & (fields["ask"] < gain - 0.002 * fields["spot"])
            if cheap.sum() > 0.02 * deep.sum():
                fields["exercise"] = np.array("european")
        return RawQuotes(**fields)
