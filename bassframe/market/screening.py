"""Drop the quotes that are unusable on their face."""

import numpy as np

from bassframe.market.chain import EITHER
from bassframe.market.ledger import Ledger

SHORTEST_EXPIRY = 1 / (365 * 24)
EXPIRED = "expired, or expires on the valuation date"
_LOWEST_VOL, _HIGHEST_VOL = 1e-4, 20.0
_LARGEST_AMOUNT = 1e30


def screen(ledger: Ledger) -> None:
    """Leave one two-sided quote, or one mid, a contract, and fill in ``ledger.mids``."""
    bids, asks, mids = ledger.bids, ledger.asks, ledger.mids
    is_vol = ledger.chain.unit == "vol"
    ledger.drop(ledger.times[ledger.expiry] < SHORTEST_EXPIRY, EXPIRED)
    banded = ~(np.isnan(bids) & np.isnan(asks))
    ledger.drop(~banded & np.isnan(mids), "blank or not a number")
    ledger.drop((bids < 0) | (asks < 0) | (~banded & (mids < 0)), "negative")
    ledger.drop(banded & ~(bids > 0), "zero or missing bid")
    ledger.drop(banded & ~(asks > 0), "zero or missing ask")
    ledger.drop(bids > asks, "crossed: bid above ask")
    keeps_its_mid = ~banded | (is_vol & (bids < mids) & (mids < asks))
    mids[~keeps_its_mid] = (bids / 2 + asks / 2)[~keeps_its_mid]
    if is_vol:
        ledger.drop((mids < _LOWEST_VOL) | (mids > _HIGHEST_VOL), "placeholder vol")
    ledger.drop(mids == 0, "zero price")
    ledger.drop(np.fmax(mids, ledger.strikes) > _LARGEST_AMOUNT, "absurdly large")
    _drop_duplicates(ledger)
    # A spread of zero is no measure of a quote's precision, and would get an infinite weight.
    locked = bids == asks
    bids[locked] = asks[locked] = np.nan


def _drop_duplicates(ledger: Ledger) -> None:
    """Keep the tightest quote of each contract, and the first of equals."""
    index = np.flatnonzero(ledger.live)
    repeats = (np.diff(ledger.expiry[index]) == 0) & (np.diff(ledger.strikes[index]) == 0)
    if not repeats.any():
        return
    rights = ledger.rights[index]
    # A vol with no right stands for both, so it repeats a call or a put at its strike.
    repeats &= (np.diff(rights) == 0) | (rights[1:] == EITHER) | (rights[:-1] == EITHER)
    contract = np.cumsum(np.r_[True, ~repeats])
    spreads = np.nan_to_num(ledger.asks[index] - ledger.bids[index], nan=np.inf)
    ranked = index[np.lexsort((spreads, contract))]
    extra, before = ranked[1:][repeats], ranked[:-1][repeats]
    ledger.drop(extra, "duplicate")
    differing = int((ledger.mids[extra] != ledger.mids[before]).sum())
    if differing:
        ledger.note(
            f"{differing} quotes repeat a contract at another price. The tightest of each was "
            "kept. If the source mixes several sets of quotes, pick one with select= (--select).",
            warn=differing > 0.05 * index.size,
        )
