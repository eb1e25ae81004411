"""From a model and payoffs to prices and Greeks. Everything here takes instances, never names."""

from bassframe.pricing.books.book import Book, BookInterrupted, PricedTrade, Trade
from bassframe.pricing.results import ExpectedFlow, Greeks, Price

__all__ = ["Book", "BookInterrupted", "ExpectedFlow", "Greeks", "Price", "PricedTrade", "Trade"]
