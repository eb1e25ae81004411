"""From a model and payoffs to prices and risk. Everything here takes instances, never names."""

from bassframe.pricing.books.book import Book, BookInterrupted, PricedTrade, Trade
from bassframe.pricing.results import ExpectedFlow, Price
from bassframe.pricing.risk.results import Greeks, Hedge, MultiAssetGreeks, VegaMap
from bassframe.pricing.solving import Solved

__all__ = [
    "Book",
    "BookInterrupted",
    "ExpectedFlow",
    "Greeks",
    "Hedge",
    "MultiAssetGreeks",
    "Price",
    "PricedTrade",
    "Solved",
    "Trade",
    "VegaMap",
]
