"""Whether the smiles give back the quotes that fix them. Rows far in the money have no say."""

from collections.abc import Iterator

import numpy as np
from scipy.special import bdtrc

from bassframe.arrays import Bools, Ints
from bassframe.audit.reasons import Reason
from bassframe.audit.repricing import Repricing
from bassframe.market.prepare import ONE_PASS
from bassframe.market.quote_table import some_names
from bassframe.model import Report

_MISSED_QUOTES = 0.1  # of all: listed chains that fit well lose up to 3% to stale rows
_MISSED_IN_EXPIRY = 0.4  # of one expiry's quotes, which share their errors
_MISSED_MARKS = 0.01  # marks are deliberate, so a small grid may lose none
_FAR_FROM_MARK = 5.0  # tolerances: even a large grid may miss no mark by so much
_MOST_SUSPECTS = 0.15  # of the quotes: more outliers than this are a wrong reading, not bad rows
_STRAY_RATE, _CHANCE = 0.03, 0.01  # misses that stray quotes would give this often prove nothing
_GROSS_MISS = 0.025  # of the vol, beyond the spread: half a vol point at 20%
_GROSS_SHARE = 0.25  # of the quotes: fewer leave most of the surface usable


def fit_reasons(rows: Repricing, report: Report) -> Iterator[Reason]:
    """Too many misses among the two-sided quotes, or among the marks."""
    missed = rows.is_core & (rows.sides() != 0)
    gross = missed & ~(np.abs(rows.outside) < _GROSS_MISS * rows.vols)
    grave = bool(gross.sum() > max(_GROSS_SHARE * rows.is_core.sum(), 2))
    quotes, marks = rows.is_core & ~rows.is_mark, rows.is_core & rows.is_mark
    if (worst := _failed_expiries(rows, quotes, missed & quotes)).size:
        yield Reason(_text(rows, report, "quotes", quotes, missed & quotes, worst), grave)
    # Among two-sided quotes, a few mids are locked markets and not marks.
    locked = _STRAY_RATE * quotes.sum()
    far = marks & ~(np.abs(rows.values - rows.bids) < _FAR_FROM_MARK * rows.slack)
    if (missed & marks).sum() > _MISSED_MARKS * marks.sum() + locked or far.sum() > locked:
        worst = _by_misses(rows.count(missed & marks))
        yield Reason(_text(rows, report, "mids", marks, missed & marks, worst), grave)


def _failed_expiries(rows: Repricing, judged: Bools, missed: Bools) -> Ints:
    """The expiries to blame, the worst first. There are none if the fit passes."""
    if (missed & rows.is_suspect).sum() <= max(_MOST_SUSPECTS * judged.sum(), 1):
        missed = missed & ~rows.is_suspect
    counts, misses = rows.count(judged), rows.count(missed)
    if misses.sum() > _MISSED_QUOTES * counts.sum():
        return _by_misses(misses)
    # The binomial tail: how often stray quotes alone would give some expiry so many misses.
    chances = counts.size * bdtrc(misses - 1, counts, _STRAY_RATE)
    return _by_misses(misses * ((misses > _MISSED_IN_EXPIRY * counts) & (chances < _CHANCE)))


def _by_misses(misses: Ints) -> Ints:
    return np.argsort(-misses, kind="stable")[: np.count_nonzero(misses)]


def _text(
    rows: Repricing, report: Report, kind: str, judged: Bools, missed: Bools, worst: Ints
) -> str:
    labels = [rows.labels[expiry] for expiry in worst]
    there = np.isin(rows.expiry, worst)
    sizes = 1e4 * np.abs(rows.outside[missed & there & np.isfinite(rows.outside)])
    size = f", by up to {sizes.max():,.0f} bp of vol" if sizes.size else ""
    return (
        f"At {some_names(labels)}, the model misses {(missed & there).sum():,} of the "
        f"{(judged & there).sum():,} {kind} that fix the smile{size}. "
        f"{_cause(report, labels, rows.is_suspect[missed & there])}"
    )


def _cause(report: Report, labels: list[str], suspects: Bools) -> str:
    dropped = {expiry.label: expiry.reason.rstrip(".") for expiry in report.dropped_expiries}
    repairs = {e.label: e.repair.reason for e in report.expiries if e.repair and e.repair.material}
    if labels[0] in dropped:
        return f"{labels[0]} was dropped ({dropped[labels[0]]}): mend or remove its quotes."
    if repaired := [label for label in labels if label in repairs]:
        return (
            f"The fit at {repaired[0]} had to be repaired ({repairs[repaired[0]]}): check its "
            "quotes, forward and date against its neighbours'."
        )
    if ONE_PASS in report.notes:
        return (
            "Their early-exercise premiums were stripped at a flat vol, which is not the model's: "
            "use american='round-trip' (--american)."
        )
    if suspects.mean() > 0.5:
        return "They are arbitrages against their neighbours: mend them (--dropped lists the rows)."
    return (
        "They are noisy or hold an arbitrage, or the smile is too stiff for them: check them, or "
        "try another smile= (--smile)."
    )
