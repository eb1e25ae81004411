"""What the quotes are measured in: currency, coin or another unit; and vols that are prices.

A bare grid does not say whether it holds vols or prices. Prices of about 5 on a spot of about 100
make vols with no arbitrage, which a model fits well.
"""

import math

import attrs
import numpy as np

from bassframe.errors import BassframeError
from bassframe.market import Chain
from bassframe.market.coin import obeys_coin_parity, with_coin_forwards
from bassframe.readers.assembly.quotes import Quotes
from bassframe.readers.values import typical

_GROWTH = 0.35  # power of time, at the money: prices grow as 0.5, and vols by under 0.2
_FALL = 1.5  # from the highest to an end of the strikes: prices do so within half a deviation


def in_its_unit(quotes: Quotes, chain: Chain, given: str | float | None) -> Chain:
    """The chain with its prices in the strikes' currency, or marked as in coin, with forwards."""
    in_coin = quotes["in_coin"] if given is None else np.array(given == "coin")
    if given is not None:
        if chain.unit == "vol":
            raise BassframeError("price_unit (--price-unit) is for prices, and these are vols.")
        quotes.note(f"Prices were read in the given unit, {given}.")
    if isinstance(given, float):
        bids, asks, mids = given * np.array([chain.bids, chain.asks, chain.mids])
        return attrs.evolve(chain, bids=bids, asks=asks, mids=mids)
    if in_coin.any() and not in_coin.all():
        raise BassframeError(
            "Some prices are in coin and some in currency. Pick one kind with underlying= "
            "(--underlying) or select= (--select)."
        )
    if not in_coin.all():
        if given or not obeys_coin_parity(chain):
            return chain
        text = "By put-call parity the prices are in coin. If not, pass price_unit= (--price-unit)."
        quotes.note(text, warn=True)
    if not (chain.forwards > 0).any():
        chain = with_coin_forwards(chain, typical(quotes["spot"]))
        quotes.note("No column gives the forwards, so they come from parity in coin.")
    return attrs.evolve(chain, unit="forward")


def check_vols(quotes: Quotes, chain: Chain) -> None:
    """Note if vols grow with time as prices do, and in every expiry fall away to one end."""
    if chain.unit != "vol" or (times := np.unique(chain.times[chain.times > 0])).size < 2:
        return
    levels = []
    for time in times:
        own = (chain.times == time) & (chain.mids > 0)
        order = np.argsort(chain.strikes[own])
        strikes, vols = chain.strikes[own][order], chain.mids[own][order]
        if vols.size < 3 or min(vols[[0, -1]]) > min(vols.min(), vols.max() / _FALL):
            return
        levels.append(np.interp(chain.spot or np.median(chain.strikes), strikes, vols))
    if math.log(levels[-1] / levels[0]) > _GROWTH * math.log(times[-1] / times[0]):
        quotes.note(
            "The vols look like prices: they grow with the expiry, and fall steeply to one side. "
            "If they are prices, give each a row, with columns strike, expiry, type and price.",
            doubt=True,
        )
