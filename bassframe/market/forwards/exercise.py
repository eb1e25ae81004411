"""Tell American quotes from European ones, where the source does not say."""

import numpy as np

from bassframe.arrays import Floats, Ints, floats
from bassframe.market.forwards.american_parity import explains_parity, near_money_pairs
from bassframe.market.forwards.curves import Income
from bassframe.market.forwards.parity import find_pairs
from bassframe.market.quote_table import QuoteTable
from bassframe.market.rates import ZeroCurve

_FEWEST_PAIRS = 9  # to tell a bend from scatter, with a fit of five terms
_SHORTEST_WITH_PREMIUM = 0.2  # Years. Shorter options have too little premium to show.


def settle_exercise(
    quotes: QuoteTable, expiries: Ints, income: Income, curve: ZeroCurve | None
) -> None:
    """Set ``quotes.is_american``. Unstated exercise is European, unless the prices refute that."""
    chain = quotes.chain
    if chain.unit != "price":
        return
    if chain.exercise is not None:
        quotes.is_american = chain.exercise == "american"
        return
    bends = _parity_bends(quotes, expiries) and not _offered_below_exercise(quotes)
    pairs = (
        near_money_pairs(quotes, expiries[quotes.times[expiries] > _SHORTEST_WITH_PREMIUM])
        if bends
        else None
    )
    if pairs is None:
        quotes.note("Exercise is taken to be European. If it is not, pass exercise= (--exercise).")
        return
    quotes.is_american = explains_parity(quotes, pairs, income, curve)
    verdict = (
        "as early exercise explains, so the options were read as American"
        if quotes.is_american
        else "though early exercise does not explain it, so the options were read as European"
    )
    quotes.note(
        f"No exercise style is given, and put-call parity bends, {verdict}. "
        "Pass exercise= (--exercise) to settle it.",
        warn=True,
    )


def _parity_bends(quotes: QuoteTable, expiries: Ints) -> bool:
    """Call less put is a line in the strike for European options, and only for them."""
    pairs = find_pairs(quotes, expiries[quotes.times[expiries] > _SHORTEST_WITH_PREMIUM], reach=3.0)
    if pairs is None:
        return False
    votes = [
        _bends(*(column[row, :count] for column in (pairs.strikes, pairs.gaps, pairs.noise)))
        for row, count in enumerate(pairs.counts.tolist())
        if count >= _FEWEST_PAIRS
    ]
    return sum(votes) > len(votes) / 2


def _bends(strikes: Floats, gaps: Floats, noise: Floats) -> bool:
    """Whether the misses from a line form a smooth curve, far larger than their own scatter."""
    powers = np.vander((strikes - strikes.mean()) / np.ptp(strikes), 5, increasing=True)
    kept = np.ones(strikes.size, dtype=bool)

    def misses_from(terms: int) -> Floats:
        basis, targets = powers[:, :terms] / noise[:, None], gaps / noise
        fit = np.linalg.lstsq(basis[kept], targets[kept], rcond=None)[0]
        return floats(np.abs(targets - basis @ fit))

    for _ in range(3):
        misses = misses_from(5)
        kept = misses <= 5 * np.median(misses) + 1e-9
    bend = np.median(misses_from(2))
    return bool(bend > 0.2 and bend > 3 * np.sqrt(np.mean(misses[kept] ** 2)))


def _offered_below_exercise(quotes: QuoteTable) -> bool:
    """Nobody offers an American option for less than it pays at once."""
    if (spot := quotes.chain.spot) is None:
        return False
    gains = quotes.rights * (spot - quotes.strikes)
    deep = quotes.live & (gains > 0.1 * spot)
    cheap = deep & (np.fmax(quotes.asks, quotes.mids) < gains - 0.005 * spot)
    return bool(cheap.sum() > 0.15 * deep.sum())
