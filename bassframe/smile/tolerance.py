"""How closely each quote pins its vol."""

import numpy as np

from bassframe.arrays import Bools, Floats, floats
from bassframe.market import SmileQuotes
from bassframe.smile.base import Smile

ROUNDING = 3e-5
"""The root mean square error of vols that are marked to a basis point."""

_MID_ONLY = 5e-4  # of vol: about half a liquid option's spread at the money
_LEAST_MET = 0.7  # of the quotes: a smile that meets fewer does so by chance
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


def is_two_sided(quotes: SmileQuotes) -> bool:
    """Whether any of the quotes has a spread."""
    return bool((quotes.ask_vols > quotes.bid_vols).any())


def passes_through(smile: Smile, quotes: SmileQuotes) -> Bools:
    """The quotes that ``smile`` meets to their rounding; none, unless it so meets most mids.

    Two-sided quotes must all be met, since a regression comes as near to many of a liquid chain's.
    """
    strikes = np.clip(quotes.strikes, smile.lower, smile.upper)
    met = np.abs(smile.vol(strikes) - quotes.vols) <= 4 * ROUNDING
    return met & (met.all() if is_two_sided(quotes) else met.mean() >= _LEAST_MET)
