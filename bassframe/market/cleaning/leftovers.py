"""Find the contracts that are left over from before a split, and still priced on the old share.

Whatever the vol, prices bound the level of their underlying. With a discount factor from D to 1, a
call C and a put P at the strike K put it between D K + C - P and K + C - P. A call alone puts it
between C and K + C, and a put alone above D K - P. A leftover's range is far from today's level.
"""

import numpy as np

from bassframe.arrays import Bools, Floats, Ints, floats
from bassframe.market.chain import CALL
from bassframe.market.quote_table import QuoteTable

LEFTOVER = "priced on another level of the underlying, as from before a split"

_FAR = 1.3  # times the level: the smallest usual split is three for two
_HIGHEST_CARRY = 0.15  # a year, of interest or of yield
_FEWEST = 5  # quotes of each kind in an expiry: fewer are stray rows, or no market
_LEAST_SHARE = 0.1  # of an expiry's quotes: fewer are stale rows, which the sound ones outvote


def find_leftovers(quotes: QuoteTable) -> Bools:
    """Mark the live prices that contradict a level which the rest of their expiry bears out."""
    leftovers = np.zeros(quotes.live.size, dtype=bool)
    if quotes.chain.unit != "price":
        return leftovers
    lows, highs, is_paired = _level_bounds(quotes)
    level = quotes.chain.spot or _usual_level(quotes, highs, is_paired)
    floors = level / _FAR * np.exp(-_HIGHEST_CARRY * quotes.times[quotes.expiry])
    is_far = quotes.live & ((lows > _FAR * level) | (highs < floors))
    is_sound = is_paired & ~is_far & (highs < _FAR * level)
    for expiry in np.flatnonzero(np.bincount(quotes.expiry[is_far]) >= _FEWEST).tolist():
        index = quotes.live_in(expiry)
        far, sound = index[is_far[index]], index[is_sound[index]]
        if sound.size >= _FEWEST and far.size >= _LEAST_SHARE * index.size:
            leftovers[far] = leftovers[_outside(index, far, sound)] = True
    return leftovers


def _level_bounds(quotes: QuoteTable) -> tuple[Floats, Floats, Bools]:
    """The lowest and highest level that each quote allows, and whether it has its other side."""
    strikes, mids, is_call = quotes.strikes, quotes.mids, quotes.rights == CALL
    discounted = strikes * np.exp(-_HIGHEST_CARRY * quotes.times[quotes.expiry])
    puts, calls = quotes.twins(np.flatnonzero(quotes.live))
    puts, calls = puts[is_call[puts] < is_call[calls]], calls[is_call[puts] < is_call[calls]]
    gaps = np.full(strikes.size, np.nan)
    gaps[puts] = gaps[calls] = mids[calls] - mids[puts]
    is_paired = np.isfinite(gaps)
    lows = np.where(is_paired, discounted + gaps, np.where(is_call, mids, discounted - mids))
    highs = np.where(is_paired, strikes + gaps, np.where(is_call, strikes + mids, np.inf))
    return floats(lows), floats(highs), is_paired


def _usual_level(quotes: QuoteTable, levels: Floats, is_paired: Bools) -> float:
    """The median of the expiries' own levels. Under three expiries, there is no majority."""
    starts = np.flatnonzero(np.diff(quotes.expiry[is_paired])) + 1
    if starts.size < 2:
        return np.nan
    return float(np.median([part[part.size // 2] for part in np.split(levels[is_paired], starts)]))


def _outside(index: Ints, far: Ints, sound: Ints) -> Ints:
    """The quotes past the first leftover beyond the sound pairs, which alone may break no bound."""
    above, below = far[far > sound[-1]], far[far < sound[0]]
    start = above[0] if above.size >= _FEWEST else index[-1]
    stop = below[-1] if below.size >= _FEWEST else index[0]
    outside: Ints = index[(index > start) | (index < stop)]
    return outside
