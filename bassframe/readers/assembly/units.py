"""Doubt vols that have the shape of prices. A bare grid does not say which it holds.

Prices of about 5 on a spot of about 100 make vols with no arbitrage, which a model fits well.
"""

import math

import numpy as np

from bassframe.market import Chain
from bassframe.readers.assembly.quotes import Quotes

_GROWTH = 0.35  # power of time, at the money: prices grow as 0.5, and vols by under 0.2
_FALL = 1.5  # from the highest to an end of the strikes: prices do so within half a deviation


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
