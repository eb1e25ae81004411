"""OptionsDX end-of-day and intraday chains."""

from bassframe.readers.layouts.plain import Plain
from bassframe.readers.tables.table import Table

_HEADERS = ("expire_date", "underlying_last", "strike", "bid", "ask", "type")


class OptionsDX(Plain):
    """``[QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [C_BID], [C_ASK], [STRIKE], [P_BID]``...

    A file holds many dates: pick one with ``valuation_date``.
    """

    def matches(self, table: Table) -> bool:
        return table.has(*_HEADERS)
