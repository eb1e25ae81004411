"""Drop the quotes that are unusable on their face."""

import numpy as np

from bassframe.arrays import Ints
from bassframe.market.chain import EITHER
from bassframe.market.cleaning.leftovers import LEFTOVER, find_leftovers
from bassframe.market.quote_table import QuoteTable

SHORTEST_EXPIRY = 1 / (365 * 24)  # an hour: closer to expiry, prices are ticks
DUPLICATE = "duplicate"
NO_BID = "zero or missing bid"
EXPIRED = "expired, or expires within the hour"
_LOWEST_VOL, _HIGHEST_VOL = 1e-4, 20.0  # vendors mark a missing vol with one outside
_LARGEST_AMOUNT = 1e30  # past any currency, and its square still fits a float
_SAME_MID = 0.02  # of a mid with no spread: two marks of one contract differ by less
_FEWEST_CLASHES, _MANY_CLASHES = 3, 0.1  # of an expiry's contracts: fewer are stray rows


def screen(quotes: QuoteTable) -> None:
    """Leave one two-sided quote, or one mid, a contract, and fill in ``quotes.mids``."""
    drop_unquoted(quotes)
    if (leftovers := quotes.sorted(quotes.dropped_as(LEFTOVER))).any():
        strikes = quotes.strikes[leftovers]
        quotes.note(
            f"At {quotes.names(np.unique(quotes.expiry[leftovers]))}, {strikes.size:,} quotes at "
            f"strikes from {strikes.min():g} to {strikes.max():g} were dropped: they are "
            f"{LEFTOVER}.",
            warn=True,
        )
    _drop_duplicates(quotes)
    # A spread of zero is no measure of a quote's precision, and would get an infinite weight.
    locked = quotes.bids == quotes.asks
    quotes.bids[locked] = quotes.asks[locked] = np.nan


def drop_unquoted(quotes: QuoteTable) -> None:
    """Drop what has expired, is neither two-sided nor a mid, or is left over. Fill in the mids."""
    bids, asks, mids = quotes.bids, quotes.asks, quotes.mids
    is_vol = quotes.chain.unit == "vol"
    quotes.drop(quotes.times[quotes.expiry] < SHORTEST_EXPIRY, EXPIRED)
    banded = ~(np.isnan(bids) & np.isnan(asks))
    quotes.drop(~banded & np.isnan(mids), "blank or not a number")
    quotes.drop((bids < 0) | (asks < 0) | (~banded & (mids < 0)), "negative")
    quotes.drop(banded & ~(bids > 0), NO_BID)
    quotes.drop(banded & ~(asks > 0), "zero or missing ask")
    quotes.drop(bids > asks, "crossed: bid above ask")
    keeps_its_mid = ~banded | (is_vol & (bids < mids) & (mids < asks))
    mids[~keeps_its_mid] = (bids / 2 + asks / 2)[~keeps_its_mid]
    if is_vol:
        quotes.drop((mids < _LOWEST_VOL) | (mids > _HIGHEST_VOL), "placeholder vol")
    quotes.drop(mids == 0, "zero price")
    quotes.drop(np.fmax(mids, quotes.strikes) > _LARGEST_AMOUNT, "absurdly large")
    quotes.drop(find_leftovers(quotes), LEFTOVER)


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
    _doubt_clashes(quotes, extra, before)
    quotes.drop(extra, DUPLICATE)
    differing = int((quotes.mids[extra] != quotes.mids[before]).sum())
    if differing:
        quotes.note(
            f"{differing} quotes repeat a contract at another price. The tightest of each was "
            "kept. If the source mixes several sets of quotes, pick one with select= (--select).",
            warn=differing > 0.05 * index.size,
        )


def _doubt_clashes(quotes: QuoteTable, extra: Ints, kept: Ints) -> None:
    """Repeats of one contract must agree. Where many do not, they are different contracts."""
    lows = np.where(quotes.bids < quotes.asks, quotes.bids, quotes.mids * (1 - _SAME_MID / 2))
    highs = np.where(quotes.bids < quotes.asks, quotes.asks, quotes.mids * (1 + _SAME_MID / 2))
    clashes = extra[(lows[extra] > highs[kept]) | (lows[kept] > highs[extra])]
    counts, live, repeats = (
        np.bincount(quotes.expiry[which], minlength=quotes.times.size)
        for which in (clashes, quotes.live, extra)
    )
    pooled = np.flatnonzero(counts >= np.maximum(_FEWEST_CLASHES, _MANY_CLASHES * (live - repeats)))
    if pooled.size:
        quotes.doubt(
            f"At {quotes.names(pooled)}, {counts[pooled].sum():,} rows repeat a contract at a "
            "price that the other row rules out, so they are probably different contracts: AM and "
            "PM expiries, or other underlyings, dates or times. Name the column that tells them "
            "apart as settlement, contract, underlying or date with columns= (--column), or pick "
            "one set with select= (--select)."
        )
