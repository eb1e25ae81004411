"""The terms of a note that can never act. Each is most likely a slip in booking it."""

import math
from collections.abc import Iterator

import numpy as np

from bassframe.arrays import floats
from bassframe.payoffs.notes.legs import Autocall, Coupons, Redemption
from bassframe.payoffs.notes.profile import Profile
from bassframe.payoffs.notes.structure import Structure
from bassframe.payoffs.terms import is_same, on_each


def idle_terms(note: Structure) -> Iterator[str]:
    """A message for each term that can never act, which names it and the remedy."""
    if note.coupons:
        yield from _of_coupons(note.coupons)
    if note.autocall:
        yield from _of_autocall(note.autocall, note.redemption)
    yield from _of_knock_in(note)


def _of_coupons(coupons: Coupons) -> Iterator[str]:
    barriers = on_each(coupons.barrier, coupons.dates)
    if all(barrier == math.inf for barrier in barriers):
        yield "no coupon is ever paid, as coupons.barrier is inf. Leave it out to pay every coupon."
    if coupons.memory and not any(barriers[:-1]):
        yield (
            "coupons.memory never acts, as no coupon before the last can be missed. Give "
            "coupons.barrier, or leave memory out."
        )
    if coupons.accrual and not any(barriers):
        yield (
            "coupons.accrual has no range, so every close counts. Give coupons.barrier, or leave "
            "accrual out."
        )


def _of_autocall(autocall: Autocall, redemption: Redemption) -> Iterator[str]:
    triggers, last = autocall._triggers(), len(autocall.dates) - 1
    if not triggers and not autocall._untouched_levels():
        yield "the autocall never acts, as no date has a trigger. Give one, or leave autocall out."
    if sure := [n for n, trigger in triggers.items() if trigger == 0 and n < last]:
        yield (
            f"autocall.trigger is 0 on {autocall.dates[sure[0]]}, so the note is always called by "
            "then and no later date acts. To skip a date, give None or inf."
        )
    if last in triggers and is_same(autocall.dates[last], redemption.date):
        called = max(on_each(autocall.amount, autocall.dates)[last], 1.0)
        if any(x >= triggers[last] and y > called for x, y in redemption.profile):
            yield (
                f"redemption.profile never acts at or above {triggers[last]:g}, where it repays "
                "most, as the autocall's last date takes those paths. Leave that date out of the "
                "autocall."
            )


def _of_knock_in(note: Structure) -> Iterator[str]:
    usual, knocked_in = note.profiles
    if note.knock_in is None:
        if knocked_in is not None:
            yield "redemption.knocked_in never acts, as there is no knock_in. Give a KnockIn."
    elif note.untouched and knocked_in is None:
        return  # the knock-in is there for its monitoring dates
    elif knocked_in is None:
        yield (
            "knock_in never acts, as the redemption has no knocked_in profile. To repay the "
            "performance up to par, give knocked_in=[(0, 0), (1, 1), (2, 1)]."
        )
    elif not any(note.knock_in_levels):
        yield "knock_in never acts, as its level is 0. Give a level above that, or leave it out."
    else:
        highest = note.knock_in_spot() if note.knock_in.monitoring is None else math.inf
        if _agree(usual, knocked_in, highest) and not note.untouched:
            yield (
                "knock_in never acts, as redemption.knocked_in repays what redemption.profile "
                "does wherever it applies. Let profile say what is repaid with no knock-in."
            )


def _agree(first: Profile, second: Profile, highest: float) -> bool:
    """Whether two profiles repay the same up to the spot ``highest``."""
    breaks = [0.0, *first.breaks, *second.breaks]
    edges = np.unique(np.minimum([*breaks, 2 * max(breaks) + 1], highest))
    spots = floats(edges[:-1, None] + np.diff(edges)[:, None] * [1 / 3, 2 / 3])
    return bool(np.allclose(first(spots), second(spots), rtol=1e-12, atol=0.0))
