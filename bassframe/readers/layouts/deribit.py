"""The option books of Deribit, and of other coin exchanges."""

import datetime as dt
import re

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.market.calendar import DAYS_A_YEAR
from bassframe.readers.base import Layout, RawQuotes
from bassframe.readers.fields import INFERRED, has_field, missing_fields, position
from bassframe.readers.layouts.plain import Fields, read_quotes
from bassframe.readers.tables.clocks import utc_hours
from bassframe.readers.tables.symbols import Contracts, coin_parts
from bassframe.readers.tables.table import Table, with_column
from bassframe.readers.values import typical

_NAME_HEADERS = (INFERRED + "contract", "instrument_name", "instrument", "contract", "symbol")
_OWN_NAME = re.compile(r"\w+-\d\d?[A-Za-z]{3}\d\d-[\w.]+-[CPcp]")
_EXPIRY_HOUR = 8 / 24
_SNAPSHOT = 10 / (24 * 60)  # Days: stamps closer than this belong to one snapshot.


class Deribit(Layout):
    """``instrument_name`` such as BTC-26DEC25-50000-P or BTC-USD-251226-50000-P, priced in coin.

    ``underlying_price`` is each expiry's forward. A coin earns no interest, so the discount factor
    is the index over the forward, and a price in currency is the price in coin times the index.

    Coin or currency is decided by the underlying's name and the prices. With no
    ``underlying_price``, or one that is the index at every expiry, forwards come from parity.
    """

    def matches(self, table: Table) -> bool:
        column = table.find(*_NAME_HEADERS)
        names = () if column is None else table.columns[column]
        if any(_OWN_NAME.fullmatch(name.strip()) for name in names):
            return True
        # Other names count only where the plain layout, and so no plugin, would read the table.
        is_plain = not (missing_fields(table) or has_field(table, "T"))
        return is_plain and any(coin_parts(cells[0]) for cells in table.columns if cells)

    def read(self, table: Table) -> RawQuotes:
        names = table.texts(table.find(*_NAME_HEADERS) or 0).tolist()
        contracts = Contracts.of([coin_parts(name) for name in names])
        now, notes = _moments(table)
        days = np.where(np.isnat(contracts.expiries), np.nan, contracts.expiries.astype(np.int64))
        times = (days + _EXPIRY_HOUR - now) / DAYS_A_YEAR
        forwards = _numbers(table, "forward", "underlying_price", "underlying")
        quotes: Fields = {"right": contracts.rights, "notes": notes, "warnings": ()}
        read_quotes(table, quotes)
        prices = quotes.get("ask", quotes.get("price"))
        is_inverse = np.char.find(contracts.roots, "_") < 0
        # No call is worth a whole coin. Linear contracts, such as SOL_USDC, are priced in currency.
        calls = is_inverse & (contracts.rights == contracts.rights.max())
        in_coin = is_inverse & (prices is not None and not typical(prices[calls]) > 1)
        index = _numbers(table, "spot", "index_price", "estimated_delivery_price", "forward_price")
        levels = np.inf if forwards is None else np.unique(forwards[forwards > 0]).size
        if levels <= np.unique(contracts.roots).size and np.nanmax(days) > np.nanmin(days):
            index, forwards = forwards if index is None else index, None
        rates = None
        if index is not None and forwards is not None:
            rates = np.log(forwards / index) / np.where(is_inverse & (times > 0), times, np.nan)
        return RawQuotes(
            row=table.rows,
            strike=contracts.strikes,
            expiry=contracts.expiries,
            time=times,
            in_coin=in_coin,
            date=np.floor(now).astype(np.int64).view("datetime64[D]"),
            spot=index,
            forward=forwards,
            rate=rates,
            exercise="european",
            underlying=contracts.roots,
            **quotes,
        )


def _numbers(table: Table, *names: str) -> Floats | None:
    """The first of the named columns that holds a number above zero."""
    columns = (table.numbers(name) for name in names if table.has(name))
    return next((np.where(c > 0, c, np.nan) for c in columns if (c > 0).any()), None)


def _moments(table: Table) -> tuple[Floats, tuple[str, ...]]:
    """When each quote was taken, in days from 1970 in UTC."""
    # Beside an expiration_timestamp, the creation is that of the instrument and not of its quote.
    column = table.find("timestamp", "creation_timestamp" * (not table.has("expiration_timestamp")))
    column = position(table, "date") if column is None else column
    cells = [] if column is None else table.texts(column).tolist()
    numbers = {cell: f"{n:.0f}" for cell in set(cells) if (n := table.number(cell)) > 1e8}
    cells = [numbers.get(cell, cell) for cell in cells]
    stamped = with_column(table, "", cells, column)
    dates = np.datetime64(table.valuation_date, "D") if column is None else stamped.dates(column)
    if np.isnat(dates).all():
        raise BassframeError("There is no timestamp for the quotes. Pass valuation_date= (--date).")
    days = np.where(np.isnat(dates), dates.astype(np.int64).max(), dates.astype(np.int64))
    hours = {cell: utc_hours(cell) for cell in set(cells)}
    # Midnight is how a date is written with a clock, and the user's time wins over one stamp.
    if any(hour > 0 for hour in hours.values()):
        stamps = days + floats([hours[cell] for cell in cells]) / 24
        distinct = np.unique(stamps[np.isfinite(stamps)])
        ends = distinct[np.diff(distinct, append=np.inf) > _SNAPSHOT]
        if ends.size > 1 or table.valuation_time is None:
            return ends[np.minimum(np.searchsorted(ends, stamps), ends.size - 1)], ()
    clock = dt.datetime.combine(dt.date(1970, 1, 1), table.valuation_time or dt.time(8))
    clock = clock.replace(tzinfo=clock.tzinfo or dt.UTC).astimezone(dt.UTC)
    cause = "As given," if table.valuation_time else "There is no timestamp, so"
    note = f"{cause} the quotes were taken to be from {clock:%H:%M} UTC."
    return np.full(len(table), days + clock.timestamp() / 86_400), (note,)
