"""Deribit's option book summaries."""

import datetime as dt
import re
from collections import defaultdict
from typing import Any

import numpy as np

from bassframe.arrays import Bools, Floats, floats
from bassframe.errors import BassframeError
from bassframe.market.calendar import DAYS_A_YEAR
from bassframe.market.chain import CALL, PUT
from bassframe.readers.base import Layout, RawQuotes
from bassframe.readers.fields import position
from bassframe.readers.tables.dates import unix_seconds
from bassframe.readers.tables.symbols import Contracts, day_number
from bassframe.readers.tables.table import Table
from bassframe.readers.values import typical, vol_scale

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_NAME = re.compile(rf"([A-Z0-9_]+)-(\d\d?)({'|'.join(_MONTHS)})(\d\d)-(\d+(?:[D.]\d+)?)-([CP])")
_NAME_HEADERS = ("instrument_name", "instrument", "contract", "symbol")
_EXPIRY_HOUR = 8 / 24
_SNAPSHOT = 10 / (24 * 60)  # Days: stamps closer than this belong to one snapshot.


class Deribit(Layout):
    """``instrument_name`` such as BTC-26DEC25-50000-P, with prices in coin.

    ``underlying_price`` is each expiry's forward. A coin earns no interest, so the discount factor
    is the index over the forward, and a price in currency is the price in coin times the index.

    Coin or currency is decided for each underlying, by its name and its prices. With no
    ``underlying_price``, forwards come from parity.
    """

    def matches(self, table: Table) -> bool:
        column = table.find(*_NAME_HEADERS)
        return column is not None and any(map(_parts, table.columns[column]))

    def read(self, table: Table) -> RawQuotes:
        names = table.columns[table.find(*_NAME_HEADERS) or 0]
        contracts = Contracts.of([_parts(name) for name in names])
        now, notes = _moments(table)
        days = np.where(np.isnat(contracts.expiries), np.nan, contracts.expiries.astype(np.int64))
        times = (days + _EXPIRY_HOUR - now) / DAYS_A_YEAR
        forwards = _numbers(table, "forward", "underlying_price")
        quotes, quote_notes = _quotes(table)
        prices = quotes.get("ask", quotes.get("price"))
        is_inverse = np.char.find(contracts.roots, "_") < 0
        in_coin = is_inverse & _are_fractions(contracts, prices)
        if forwards is None and in_coin.any():
            forwards = _parity_forwards(contracts, quotes)
            quote_notes += ("There is no underlying_price, so forwards come from parity in coin.",)
        index = _numbers(table, "spot", "index_price", "estimated_delivery_price", "forward_price")
        rates = None
        if index is not None and forwards is not None:
            rates = np.log(forwards / index) / np.where(is_inverse & (times > 0), times, np.nan)
        if prices is not None and (vols := _numbers(table, "implied_vol", "mark_iv")) is not None:
            quotes["implied_vol"] = vols / vol_scale(vols)[0]
        return RawQuotes(
            row=table.rows,
            strike=contracts.strikes,
            expiry=contracts.expiries,
            time=times,
            right=contracts.rights,
            in_coin=in_coin,
            date=np.floor(now).astype(np.int64).view("datetime64[D]"),
            spot=index,
            forward=forwards,
            rate=rates,
            exercise="european",
            underlying=contracts.roots,
            notes=notes + quote_notes,
            **quotes,
        )


def _parts(name: str) -> tuple[str, int, int, float] | None:
    match = _NAME.fullmatch(name.strip().upper()[:60])
    if match is None:
        return None
    root, day, month, year, strike, right = match.groups()
    number = day_number(f"{year}{_MONTHS.index(month) + 1:02}{int(day):02}")
    return root, number, CALL if right == "C" else PUT, float(strike.replace("D", "."))


def _are_fractions(contracts: Contracts, prices: Floats | None) -> Bools:
    """For each quote, whether its underlying's prices are in coin: no call is worth a whole one.

    Linear contracts, such as SOL_USDC, are priced in currency, and some owners convert the rest.
    """
    fractions = np.zeros(contracts.roots.size, dtype=bool)
    if prices is None:
        return fractions
    for root in np.unique(contracts.roots).tolist():
        own = contracts.roots == root
        calls = own & (contracts.rights == CALL)
        fractions[own] = not typical(prices[calls if calls.any() else own]) > 1
    return fractions


def _parity_forwards(contracts: Contracts, quotes: dict[str, Any]) -> Floats:
    """In coin a call less a put is 1 - K / F, which is sharpest at the strikes nearest F."""
    mids = quotes["price"] if "price" in quotes else (quotes["bid"] + quotes["ask"]) / 2
    terms = (contracts.roots, contracts.expiries, contracts.strikes, contracts.rights)
    names = list(zip(*(column.tolist() for column in terms), strict=True))
    prices, found = dict(zip(names, mids.tolist(), strict=True)), defaultdict(list)
    for (root, day, strike, right), call in prices.items():
        if right == CALL and abs(gap := call - prices.get((root, day, strike, PUT), np.nan)) < 1:
            found[root, day].append((abs(gap), strike / (1 - gap)))
    if not found:
        raise BassframeError(
            "Prices in coin need a call and a put at one strike, or each expiry's forward in a "
            "column. Name it with columns={'forward': HEADER} (--column forward=HEADER)."
        )
    forwards = {key: np.median([f for _, f in sorted(each)[:3]]) for key, each in found.items()}
    return floats([forwards.get(name[:2], np.nan) for name in names])


def _numbers(table: Table, *names: str) -> Floats | None:
    """The first of the named columns that holds a number above zero."""
    columns = (table.numbers(name) for name in names if table.has(name))
    return next((np.where(c > 0, c, np.nan) for c in columns if (c > 0).any()), None)


def _quotes(table: Table) -> tuple[dict[str, Any], tuple[str, ...]]:
    bids = _numbers(table, "bid", "bid_price", "best_bid_price")
    asks = _numbers(table, "ask", "ask_price", "best_ask_price")
    if bids is not None and asks is not None:
        return {"bid": bids, "ask": asks}, ()
    if (marks := _numbers(table, "price", "mark_price")) is not None:
        return {"price": marks}, ("There are no bids and asks, so mark prices were used.",)
    if (vols := _numbers(table, "implied_vol", "mark_iv")) is not None:
        scale, notes = vol_scale(vols)
        return {"implied_vol": vols / scale}, notes
    raise BassframeError("There are no bid_price and ask_price, mark_price or mark_iv numbers.")


def _moments(table: Table) -> tuple[Floats, tuple[str, ...]]:
    """When each quote was taken, in days from 1970 in UTC."""
    for name in ("timestamp", "creation_timestamp"):
        if table.has(name):
            cells = table.columns[table.find(name) or 0]
            parsed = {cell: _moment(table, cell) for cell in set(cells)}
            days = np.array([parsed[cell] for cell in cells])
            if (distinct := np.unique(days[np.isfinite(days)])).size:
                ends = distinct[np.diff(distinct, append=np.inf) > _SNAPSHOT]
                return ends[np.minimum(np.searchsorted(ends, days), ends.size - 1)], ()
    column = position(table, "date")
    dates = np.datetime64(table.valuation_date, "D") if column is None else table.dates(column)
    if np.isnat(dates).all():
        raise BassframeError("There is no timestamp for the quotes. Pass valuation_date= (--date).")
    days = np.where(np.isnat(dates), dates.astype(np.int64).max(), dates.astype(np.int64))
    clock = dt.datetime.combine(dt.date(1970, 1, 1), table.valuation_time or dt.time(8))
    clock = clock.replace(tzinfo=clock.tzinfo or dt.UTC).astimezone(dt.UTC)
    note = f"There is no timestamp, so the quotes were taken to be from {clock:%H:%M} UTC."
    return np.full(len(table), days + clock.timestamp() / 86_400), (note,)


def _moment(table: Table, cell: str) -> float:
    if seconds := unix_seconds(table.number(cell)):
        return seconds / 86_400
    try:
        moment = dt.datetime.fromisoformat(cell.strip())
        return moment.replace(tzinfo=moment.tzinfo or dt.UTC).timestamp() / 86_400
    except (ValueError, OverflowError):
        return np.nan
