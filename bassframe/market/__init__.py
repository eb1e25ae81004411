"""Quotes, rates and dividends: from a raw chain to clean smiles on a martingale."""

from bassframe.market.calendar import Calendar, Time
from bassframe.market.carry import Carry
from bassframe.market.chain import Chain
from bassframe.market.clock import Clock
from bassframe.market.prepare import prepare_market
from bassframe.market.quotes import DroppedExpiry, DroppedQuote, Market, SmileQuotes
from bassframe.market.rates import Dividend, Dividends, Rate

__all__ = [
    "Calendar",
    "Carry",
    "Chain",
    "Clock",
    "Dividend",
    "Dividends",
    "DroppedExpiry",
    "DroppedQuote",
    "Market",
    "Rate",
    "SmileQuotes",
    "Time",
    "prepare_market",
]
