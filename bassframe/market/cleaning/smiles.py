"""One vol a strike: out-of-the-money quotes, blended with their twins near the forward."""

import numpy as np

from bassframe.arrays import Bools, Floats, Ints, floats
from bassframe.black import otm_price
from bassframe.market.cleaning.outliers import find_outliers
from bassframe.market.cleaning.vols import TWIN, ScaledQuotes
from bassframe.market.quote_table import FEWEST_STRIKES, OUTLIER, QuoteTable
from bassframe.market.quotes import SmileQuotes

Band = tuple[float, float]

_DEFAULT_BAND = 0.2  # Standard deviations on each side of the forward.
_WIDEST_STAND_IN = 3.0  # Times the spread, in vol, of the out-of-the-money quotes nearby.


def blend_bands(quotes: QuoteTable, scaled: ScaledQuotes, blend: Band | None) -> Floats:
    """The lowest and highest strike over forward at which each expiry is blended, (2, expiries)."""
    if blend is not None:
        return np.repeat(np.array(blend)[:, None], quotes.times.size, axis=1)
    index = np.flatnonzero(quotes.live & ~scaled.in_the_money)
    order = index[np.lexsort((np.abs(scaled.strikes[index] - 1), quotes.expiry[index]))]
    expiries, first = np.unique(quotes.expiry[order], return_index=True)
    nearest = order[first]
    total_vols = np.zeros(quotes.times.size)
    if quotes.chain.unit == "vol":
        total_vols[expiries] = quotes.mids[nearest] * np.sqrt(quotes.times[expiries])
    else:
        time_values = quotes.mids[nearest] / scaled.units[nearest] - scaled.intrinsic[nearest]
        total_vols[expiries] = 2.5 * np.clip(time_values, 0.0, 1.0)
    return floats(scaled.pivots * np.exp(np.outer([-_DEFAULT_BAND, _DEFAULT_BAND], total_vols)))


def drop_far_twins(quotes: QuoteTable, scaled: ScaledQuotes, bands: Floats) -> None:
    """Outside the band, drop an in-the-money quote whose other side is usable."""
    puts, calls = quotes.twins(np.flatnonzero(quotes.live))
    low, high = bands[:, quotes.expiry[puts]]
    outside = (scaled.moneyness[puts] <= low) | (scaled.moneyness[puts] >= high)
    quotes.drop(np.where(scaled.in_the_money[puts], puts, calls)[outside], TWIN)


def build_smile(
    quotes: QuoteTable,
    expiry: int,
    scaled: ScaledQuotes,
    vols: Floats,
    band: Floats,
    *,
    insist: bool,
) -> SmileQuotes | None:
    """An expiry's clean quotes, or None if too few are left.

    Unless ``insist``, a blend that would leave the out-of-the-money spread is not made.
    """
    _drop_minimum_ticks(quotes, quotes.live_in(expiry), scaled)
    index = quotes.live_in(expiry)
    puts, calls = quotes.twins(index)
    put_is_inner = scaled.in_the_money[puts]
    inner, outer = np.where(put_is_inner, puts, calls), np.where(put_is_inner, calls, puts)
    index = index[~np.isin(index, inner)]
    index = index[_informative(quotes, index, scaled, vols)]
    smile = vols[:, index]
    if puts.size:
        weights = (band[1] - scaled.moneyness[puts]) / (band[1] - band[0])
        blended = weights * vols[:, puts] + (1 - weights) * vols[:, calls]
        bids, _, asks = own = vols[:, outer]
        escapes = np.abs(blended[1] - (bids + asks) / 2) > 0.3 * (asks - bids)
        blended[::2] = np.where(escapes, blended[::2], own[::2])
        if not insist:
            # A twin that is quoted well inside the other's spread is the better quote outright.
            twin = vols[:, inner]
            better = (twin[0] >= bids) & (twin[2] <= asks) & (twin[2] - twin[0] < (asks - bids) / 3)
            blended, escapes = np.where(better, twin, blended), escapes & ~better
            quotes.drop(inner[escapes], TWIN)
        smile[:, np.searchsorted(index, outer)] = np.where(quotes.live[inner], blended, own)
    time = float(quotes.times[expiry])
    outliers = find_outliers(scaled.strikes[index], smile, time)
    quotes.drop(index[outliers], OUTLIER)
    quotes.drop(inner[~quotes.live[outer]], "in the money, and the other side is an outlier")
    index, smile = index[~outliers], smile[:, ~outliers]
    if index.size < FEWEST_STRIKES:
        return None
    return SmileQuotes(
        time=time,
        strikes=scaled.strikes[index],
        bid_vols=smile[0],
        vols=smile[1],
        ask_vols=smile[2],
        label=quotes.labels[expiry],
        used=index.size + int(quotes.live[inner].sum()),
    )


def _informative(quotes: QuoteTable, index: Ints, scaled: ScaledQuotes, vols: Floats) -> Bools:
    """Drop in-the-money quotes that stand in for a missing twin but are vague or stale."""
    inner, below = scaled.in_the_money[index], scaled.below[index]
    if inner.any():
        spreads = vols[2, index] - vols[0, index]
        for wing in (below, ~below):
            outer, stand_ins = wing & ~inner, wing & inner
            if outer.sum() >= max(FEWEST_STRIKES, stand_ins.sum() / 4):
                strikes = scaled.strikes[index]
                nearby = np.interp(strikes, strikes[outer], spreads[outer])
                vague = stand_ins & ~(spreads <= _WIDEST_STAND_IN * nearby)
                quotes.drop(index[vague], "in the money, and less precise than its neighbours")
                outward = np.flatnonzero(wing)[:: -1 if wing is below else 1]
                _drop_stale(quotes, index[outward], scaled, vols)
    return quotes.live[index]


def _drop_stale(quotes: QuoteTable, wing: Ints, scaled: ScaledQuotes, vols: Floats) -> None:
    """Along a ``wing`` from the money, time value falls: a stand-in that has more is stale."""
    inner, roots = scaled.in_the_money[wing], np.sqrt(quotes.times[quotes.expiry[wing]])
    lows, highs = (
        otm_price(scaled.strikes[wing], roots * bound(vols[side, wing], vols[1, wing]))
        for bound, side in ((np.fmin, 0), (np.fmax, 2))
    )
    # Between the spot and the forward, an American wing's time value still rises.
    bounding = ~inner & (scaled.below[wing] == (scaled.strikes[wing] < 1))
    ceilings = np.minimum.accumulate(np.where(bounding, highs, np.inf))
    quotes.drop(wing[inner & (lows > ceilings)], "in the money, and stale beside its neighbours")


def _drop_minimum_ticks(quotes: QuoteTable, index: Ints, scaled: ScaledQuotes) -> None:
    """A mid that repeats at the end of a wing is a tick size, and says nothing of the vol."""
    if quotes.chain.unit == "vol":
        return
    index = index[np.isnan(quotes.bids[index]) & ~scaled.in_the_money[index]]
    for right in (-1, 1) if index.size else ():
        wing = index[quotes.rights[index] == right]
        lowest = wing[quotes.mids[wing] == quotes.mids[wing].min(initial=np.inf)]
        if lowest.size > 1:
            beyond = wing[wing >= lowest[0]] if right > 0 else wing[wing <= lowest[-1]]
            floor = quotes.mids[beyond] <= 5 * quotes.mids[lowest[0]]
            quotes.drop(beyond[floor], "a mid at the minimum tick")
