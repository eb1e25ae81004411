"""How closely each quote pins its vol."""

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.market import SmileQuotes

_MID_ONLY = 5e-4  # of vol: about half a liquid option's spread at the money
_TIGHTEST = 1e-4  # of vol: a tighter quote would outweigh all its neighbours


def half_spreads(quotes: SmileQuotes) -> Floats:
    """Half of each bid-ask spread in vol.

    A quote without one takes its neighbours'. Where there are only mids, they are trusted to
    5 bp at the money, and less further out.
    """
    halves = (quotes.ask_vols - quotes.bid_vols) / 2
    known = halves > 0
    if known.any():
        return floats(
            np.maximum(np.interp(quotes.strikes, quotes.strikes[known], halves[known]), _TIGHTEST)
        )
    scores = np.log(quotes.strikes) / quotes.total_vols
    return floats(_MID_ONLY * (1 + np.minimum(scores**2, 100) / 4))
