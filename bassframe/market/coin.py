"""Prices in coin, which are shares of the forward: a call less a put is then 1 - K / F."""

import attrs
import numpy as np

from bassframe.arrays import Floats
from bassframe.errors import BassframeError
from bassframe.market.chain import CALL, Chain
from bassframe.market.cleaning.screening import drop_unquoted
from bassframe.market.listing import group_times
from bassframe.market.quote_table import QuoteTable

_LEAST_STRIKE = 10.0  # nearer to 1, prices in coin and in currency are too alike
_STEADY = 0.1  # the scatter of the pairs' forwards over that of their strikes: in currency, about 1
_NEAREST = 3  # pairs, whose median is an expiry's forward: one may be stale


def obeys_coin_parity(chain: Chain) -> bool:
    """Whether the prices, if taken as coin, give one forward at all the strikes of an expiry."""
    calls = np.fmax(chain.bids, chain.mids)[chain.rights == CALL]
    if chain.unit != "price" or (calls > 1).any() or np.median(chain.strikes) < _LEAST_STRIKE:
        return False
    logs = (np.log(pairs) for pairs in _pairs(chain) if len(pairs) >= _NEAREST)
    scatters = [np.median(np.abs(each - np.median(each, axis=0)), axis=0) for each in logs]
    ratios = [forwards / strikes for strikes, forwards in scatters]
    return bool(ratios and np.median(ratios) < _STEADY)


def with_coin_forwards(chain: Chain, index: float) -> Chain:
    """The chain with forwards from parity.

    A coin earns no interest, so their growth from the ``index`` is the rate, unless that is NaN or
    the chain has rates of its own.
    """
    found = [np.median(pairs[:_NEAREST, 1]) if pairs.size else np.nan for pairs in _pairs(chain)]
    if np.isnan(found).all():
        raise BassframeError(
            "Prices in coin need a call and a put at one strike, or each expiry's forward in a "
            "column. Name it with columns={'forward': HEADER} (--column forward=HEADER)."
        )
    forwards = np.array(found)[group_times(chain.times)[1]]
    rates = np.log(forwards / index) / np.where(chain.times > 0, chain.times, np.nan)
    own = chain.zero_rates
    return attrs.evolve(chain, forwards=forwards, zero_rates=np.where(np.isnan(own), rates, own))


def _pairs(chain: Chain) -> list[Floats]:
    """For each expiry, a row of strike and forward for each pair, the nearest the money first."""
    quotes, found = QuoteTable(attrs.evolve(chain, unit="forward")), []
    drop_unquoted(quotes)
    for expiry in range(quotes.times.size):
        puts, calls = quotes.twins(quotes.live_in(expiry))
        gaps, strikes = quotes.mids[calls] - quotes.mids[puts], quotes.strikes[puts]
        order = np.argsort(np.abs(gaps))
        order = order[(gaps[order] < 1) & (quotes.rights[puts] < quotes.rights[calls])[order]]
        found.append(np.c_[strikes, strikes / (1 - gaps)][order])
    return found
