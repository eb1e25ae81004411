"""Tell American quotes from European ones, where the source does not say."""

import numpy as np

from bassframe.arrays import Floats, Ints, floats
from bassframe.market.american import explains_parity, telling_pairs
from bassframe.market.curves import Income
from bassframe.market.ledger import Ledger
from bassframe.market.parity import find_pairs
from bassframe.market.rates import Curve

_FEWEST_PAIRS = 9
_SHORTEST_TELLING = 0.2  # Years. Shorter options have too little premium to show.


def settle_exercise(ledger: Ledger, expiries: Ints, income: Income, curve: Curve | None) -> None:
    """Set ``ledger.is_american``. Unstated exercise is European, unless the prices refute that."""
    chain = ledger.chain
    if chain.unit != "price":
        return
    if chain.exercise is not None:
        ledger.is_american = chain.exercise == "american"
        return
    bends = _parity_bends(ledger, expiries) and not _offered_below_exercise(ledger)
    pairs = (
        telling_pairs(ledger, expiries[ledger.times[expiries] > _SHORTEST_TELLING])
        if bends
        else None
    )
    if pairs is None:
        ledger.note("Exercise is taken to be European. If it is not, pass exercise= (--exercise).")
        return
    ledger.is_american = explains_parity(ledger, pairs, income, curve)
    verdict = (
        "as early exercise explains, so the options were read as American"
        if ledger.is_american
        else "though early exercise does not explain it, so the options were read as European"
    )
    ledger.note(
        f"No exercise style is given, and put-call parity bends, {verdict}. "
        "Pass exercise= (--exercise) to settle it.",
        warn=True,
    )


def _parity_bends(ledger: Ledger, expiries: Ints) -> bool:
    """Call less put is a line in the strike for European options, and only for them."""
    pairs = find_pairs(ledger, expiries[ledger.times[expiries] > _SHORTEST_TELLING], reach=3.0)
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


def _offered_below_exercise(ledger: Ledger) -> bool:
    """Nobody offers an American option for less than it pays at once."""
    if (spot := ledger.chain.spot) is None:
        return False
    gains = ledger.rights * (spot - ledger.strikes)
    deep = ledger.live & (gains > 0.1 * spot)
    cheap = deep & (np.fmax(ledger.asks, ledger.mids) < gains - 0.005 * spot)
    return bool(cheap.sum() > 0.15 * deep.sum())
