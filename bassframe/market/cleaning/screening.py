"""Drop the quotes that are unusable on their face."""

import numpy as np

from bassframe.market.chain import EITHER
from bassframe.market.quote_table import QuoteTable

SHORTEST_EXPIRY = 1 / (365 * 24)  # an hour: closer to expiry, prices are ticks
EXPIRED = "expired, or expires within the hour"
_LOWEST_VOL, _HIGHEST_VOL = 1e-4, 20.0  # vendors mark a missing vol with one outside
_LARGEST_AMOUNT = 1e30  # past any currency, and its square still fits a float


def screen(quotes: QuoteTable) -> None:
    """Leave one two-sided quote, or one mid, a contract, and fill in ``quotes.mids``."""
    drop_unquoted(quotes)
    _drop_duplicates(quotes)
    # A spread of zero is no measure of a quote's precision, and would get an infinite weight.
    locked = quotes.bids == quotes.asks
    quotes.bids[locked] = quotes.asks[locked] = np.nan


def drop_unquoted(quotes: QuoteTable) -> None:
    """Drop what has expired, or is neither a two-sided quote nor a mid. Fill in the mids."""
    bids, asks, mids = quotes.bids, quotes.asks, quotes.mids
    is_vol = quotes.chain.unit == "vol"
    quotes.drop(quotes.times[quotes.expiry] < SHORTEST_EXPIRY, EXPIRED)
    banded = ~(np.isnan(bids) & np.isnan(asks))
    quotes.drop(~banded & np.isnan(mids), "blank or not a number")
    quotes.drop((bids < 0) | (asks < 0) | (~banded & (mids < 0)), "negative")
    quotes.drop(banded & ~(bids > 0), "zero or missing bid")
    quotes.drop(banded & ~(asks > 0), "zero or missing ask")
    quotes.drop(bids > asks, "crossed: bid above ask")
    keeps_its_mid = ~banded | (is_vol & (bids < mids) & (mids < asks))
    mids[~keeps_its_mid] = (bids / 2 + asks / 2)[~keeps_its_mid]
    if is_vol:
        quotes.drop((mids < _LOWEST_VOL) | (mids > _HIGHEST_VOL), "placeholder vol")
    quotes.drop(mids == 0, "zero price")
    quotes.drop(np.fmax(mids, quotes.strikes) > _LARGEST_AMOUNT, "absurdly large")


def _drop_duplicates(quotes: QuoteTable) -> None:
    """Keep the tightest quote of each contract, and the first of equals."""
    index = np.flatnonzero(quotes.live)
    repeats = (np.diff(quotes.expiry[index]) == 0) & (np.diff(quotes.strikes[index]) == 0)
    if not repeats.any():
        return
    rights = quotes.rights[index]
    # A vol with no right stands for both, so it repeats a call or a put at its strike.
    repeats &= (np.diff(rights) == 0) | (rights[1:] == EITHER) | (rights[:-1] == EITHER)
    contract = np.cumsum(np.r_[True, ~repeats])
    spreads = np.nan_to_num(quotes.asks[index] - quotes.bids[index], nan=np.inf)
    ranked = index[np.lexsort((spreads, contract))]
    extra, before = ranked[1:][repeats], ranked[:-1][repeats]
    quotes.drop(extra, "duplicate")
    differing = int((quotes.mids[extra] != quotes.mids[before]).sum())
    if differing:
        quotes.note(
            f"{differing} quotes repeat a contract at another price. The tightest of each was "
            "kept. If the source mixes several sets of quotes, pick one with select= (--select).",
            warn=differing > 0.05 * index.size,
        )
