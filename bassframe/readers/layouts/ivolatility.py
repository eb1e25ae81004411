"""IVolatility's raw option data."""

from bassframe.readers.base import Layout, RawQuotes
from bassframe.readers.layouts.plain import read_list, without_forwards
from bassframe.readers.tables.table import Table


class IVolatility(Layout):
    """``date, stock_price_close, option_symbol, option_expiration, strike, call/put, style``..."""

    def matches(self, table: Table) -> bool:
        return table.has("option_expiration", "strike", "call/put", "stock_price_close")

    def read(self, table: Table) -> RawQuotes:
        # Its forward_price comes from the vendor's own dividend forecast, not from the quotes.
        return RawQuotes(**without_forwards(read_list(table)))
