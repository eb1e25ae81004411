"""Tell American quotes from European ones, by whether put-call parity is a straight line."""

import numpy as np

from bassframe.arrays import Floats, Ints, floats
from bassframe.market.forwards.american_parity import (
    breaks_parity,
    explains_parity,
    near_money_pairs,
)
from bassframe.market.forwards.curves import Income
from bassframe.market.forwards.pairs import find_pairs
from bassframe.market.quote_table import QuoteTable
from bassframe.market.rates import ZeroCurve

_FEWEST_PAIRS = 9  # to tell a bend from scatter, with a fit of five terms
_SHORTEST_WITH_PREMIUM = 0.2  # Years. Shorter options have too little premium to show.


def settle_exercise(
    quotes: QuoteTable, expiries: Ints, income: Income, curve: ZeroCurve | None
) -> None:
    """Set ``quotes.is_american``.

    The quotes overrule a style that is unstated (so European) or guessed from symbols. A style that
    the user or the source states stands, and quotes that refute it make the model doubtful.
    """
    chain = quotes.chain
    quotes.is_american = chain.exercise == "american"
    long = expiries[quotes.times[expiries] > _SHORTEST_WITH_PREMIUM]
    if (pairs := near_money_pairs(quotes, long)) is None:
        bends = refuted = False
    elif quotes.is_american:
        bends = _parity_bends(quotes, long)
        refuted = not bends and breaks_parity(quotes, pairs, income)
    else:
        bends = _parity_bends(quotes, long) and not _offered_below_exercise(quotes)
        refuted = bends and explains_parity(quotes, pairs, income, curve)
    if refuted:
        _contradict(quotes, quotes.names(long[::-1]))
    elif chain.exercise is None and bends:
        quotes.note(
            "No exercise style is given, and put-call parity bends, though early exercise does not "
            "explain it, so the options were read as European. Pass exercise= (--exercise) to "
            "settle it.",
            warn=True,
        )
    elif chain.exercise is None:
        quotes.note("Exercise is taken to be European. If it is not, pass exercise= (--exercise).")


def _contradict(quotes: QuoteTable, where: str) -> None:
    if quotes.is_american:
        read, shown, evidence = "American", "European", "holds exactly, as early exercise forbids"
    else:
        read, shown, evidence = "European", "American", "bends, as early exercise explains"
    seen, stated = f"put-call parity {evidence}", quotes.chain.exercise
    if stated and quotes.chain.exercise_is_firm:
        quotes.doubts.append(
            f"The options were read as {read}, but at {where}, {seen}. They look {shown}: pass "
            f"exercise='{shown.lower()}' (--exercise)."
        )
        return
    quotes.is_american = not quotes.is_american
    start = (
        f"The symbols suggest {read} exercise, but" if stated else "No exercise style is given, and"
    )
    quotes.note(
        f"{start} {seen}, so the options were read as {shown}. "
        "Pass exercise= (--exercise) to settle it.",
        warn=True,
    )


def _parity_bends(quotes: QuoteTable, expiries: Ints) -> bool:
    """Call less put is a line in the strike for European options, and only for them."""
    pairs = find_pairs(quotes, expiries, reach=3.0)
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
