"""Misses in the money that all lie on one side, which show a wrong forward or rate.

The smile is fitted out of the money, so the model's error in the money is its error in parity. A
forward that is too high by f adds D f to every call and takes it from every put, right up to the
money. A rate that is too high by r takes r T of its intrinsic value from both. Stale rows lie on
one side too, but spare the money and follow neither pattern.
"""

import numpy as np

from bassframe.arrays import Bools
from bassframe.audit.repricing import Repricing
from bassframe.market import Chain

_NEAR = 0.5  # deviations in the money, within which quotes trade and are seldom stale
_EXERCISED = 1.5  # deviations in the money, within which an ex-date decides a call's exercise
_FEWEST = 4  # misses: fewer are stray quotes
_MOST = 0.7  # of a group: noise and stray quotes miss on both sides, and far less often
_MISSED = 0.25  # of the quotes in the money, below which no wrong rate matters
_CURED = 0.75  # of the misses: one rate cures fewer of those that are stale


def one_sided(rows: Repricing, chain: Chain, *, american: bool) -> list[str]:
    """What the quotes in the money say against the forwards and the rate."""
    inner = (rows.depths > 0) & np.isfinite(rows.values)
    texts = (
        _wrong_forward(rows, inner & (rows.depths < _NEAR), chain),
        _wrong_rate(rows, inner) if chain.unit == "price" and not american else "",
    )
    return [text for text in texts if text]


def _wrong_forward(rows: Repricing, near: Bools, chain: Chain) -> str:
    leaning = rows.sides() * rows.rights
    counts = rows.count(near)
    high, low = (rows.count(near & (leaning == side)) for side in (1, -1))
    misses = np.maximum(high, low)
    misses = np.where(misses > _MOST * counts, misses, 0)
    # A sparse chain has too few quotes near the money for any one expiry to speak.
    widespread = misses.sum() >= max(_FEWEST, counts.sum() / 2)
    expiries = np.flatnonzero(misses >= (1 if widespread else _FEWEST))
    if not expiries.size:
        return ""
    there = near & np.isin(rows.expiry, expiries)
    errors = (rows.values - (rows.bids + rows.asks) / 2) * rows.rights / rows.units
    error = float(np.median(errors[there]))
    remedy = (
        "Check the source's forward column, or pick another with columns= (--column)."
        if (chain.forwards > 0).any()
        else "Check rate= (--rate), dividends= (--dividend) and exercise= (--exercise)."
    )
    return (
        f"At {rows.where(there)}, calls and puts just in the money "
        f"are missed on one side: the forward looks {abs(error):.2%} too "
        f"{'high' if error > 0 else 'low'}. {remedy}"
    )


def wrong_ex_dates(rows: Repricing) -> list[str]:
    """What American calls say against dividends that were inferred: they hang on the ex-dates."""
    calls = (rows.rights > 0) & (rows.depths > 0) & (rows.depths < _EXERCISED)
    missed = calls & (rows.sides() != 0)
    if missed.sum() < max(_FEWEST, _MISSED * calls.sum()):
        return []
    return [
        f"At {rows.where(missed)}, {missed.sum():,} of {calls.sum():,} calls in the money are "
        "missed. Their early exercise hangs on the ex-dates, which were inferred: pass dividends= "
        "(--dividend)."
    ]


def _wrong_rate(rows: Repricing, inner: Bools) -> str:
    exposures = inner * rows.units * np.abs(1 - rows.strikes / rows.forwards) * rows.times
    missed = inner & (rows.sides() != 0)
    if missed.sum() < max(_FEWEST, _MISSED * inner.sum()):
        return ""
    if np.ptp(rows.expiry[missed]) == 0 and np.ptp(rows.rights[missed]) == 0:
        return ""  # one stale run of strikes fits some rate, too
    error = float(
        np.median(((rows.bids + rows.asks) / 2 - rows.values)[missed] / exposures[missed])
    )
    left = inner & (rows.sides(error * exposures) != 0)
    if left.sum() > (1 - _CURED) * missed.sum():
        return ""
    return (
        f"At {rows.where(missed)}, options in the money are priced too "
        f"{'low' if error > 0 else 'high'}, as if the interest rate were {abs(error):.2%} too "
        f"{'high' if error > 0 else 'low'}. Check rate= (--rate), or leave it to put-call parity."
    )
