"""A note's legs as a state machine, for backward induction.

The state holds the coupons owed, whether the note has knocked in, and the highest never-touched
level that no close has been below. A range accrual needs no state: each day's share of the coupon
is a cash flow of that day, paid later.
"""

import math
from typing import Any

import attrs

from bassframe.market import Time
from bassframe.payoffs.notes.legs import Redemption, after_redemption
from bassframe.payoffs.notes.life import Life, reached_from
from bassframe.payoffs.notes.profile import Profile
from bassframe.payoffs.notes.structure import Acting, Structure
from bassframe.payoffs.states import StateMachine, Transition
from bassframe.payoffs.terms import is_clearly_before

_State = tuple[float, bool, float, bool]
"""What is owed, whether it has knocked in, its highest untouched level, and if it is repaid."""


@attrs.define
class _Visit:
    """All that happens on one date: the index of a ``watch`` of the knock-in, and legs' ``acts``.

    ``untouched`` lists the never-touched levels that this date or a later one tests.
    """

    date: Time
    watch: int | None = None
    acts: list[tuple[Acting, int]] = attrs.Factory(list)
    untouched: list[float] = attrs.Factory(list)
    is_last: bool = False


def state_machine(note: Structure) -> StateMachine:
    """The note, with one step for each date on which any leg acts or watches."""
    visits, window = _visits(note), note.window()

    def step(n: int, state: _State, spot: float) -> Transition:
        life = _OnGrid(note, visits[n], state, spot)
        if not life.alive or visits[n].is_last:
            return None, life.flows
        return (life.owed, life.knocked, life.untouched, life.repaid), life.flows

    return StateMachine(
        start=(0.0, False, max(note.untouched, default=0.0), False),
        dates=[visit.date for visit in visits],
        levels=lambda n: _levels(note, visits[n]),
        step=step,
        window=window,
        lower=note.knock_in_spot() if window else None,
        touch=(lambda state: ((state[0], True, *state[2:]), 0.0)) if window else None,
        outcomes=lambda n, state, spot: _OnGrid(note, visits[n], state, spot).outcomes,
    )


class _OnGrid(Life):
    """The life of a note just after one ``visit``, which it met in ``state`` and at ``spot``."""

    __slots__ = ("knocked", "outcomes", "spot", "untouched")

    def __init__(self, note: Structure, visit: _Visit, state: _State, spot: float) -> None:
        self.initial, self.notional, self.date = note.initial, note.notional, visit.date
        self.owed, self.knocked, self.untouched, self.repaid = state
        self.alive, self.spot, self.flows = True, spot, []
        self.outcomes: tuple[str, ...] = ()
        if visit.watch is not None:
            if self.repaid:
                raise after_redemption("a monitoring date", visit.date)
            self.knocked = self.knocked or spot <= note.knock_in_spot(visit.watch)
            kept = (k for k in visit.untouched if k <= self.untouched and self.reaches(k))
            self.untouched = max(kept, default=0.0)
        for leg, n in visit.acts:
            leg._act(n, self)

    def reaches(self, level: float) -> bool:
        return self.spot >= reached_from(level, self.initial)

    closes_reaching = reaches

    def never_below(self, level: float) -> bool:
        return level <= self.untouched

    def by_knock_in(self, usual: Profile, knocked_in: Profile | None) -> Any:
        if not self.alive:
            return 0.0
        line = ((knocked_in if self.knocked else None) or usual).line_at(self.spot)
        self.ends("loss", usual.is_loss(line(self.spot)))
        return line if line.slope else line.intercept

    def ends(self, kind: str, where: bool) -> None:
        self.outcomes += (kind,) * where


def _visits(note: Structure) -> list[_Visit]:
    """In the order in which they must be taken if some fall at one time.

    Legs that act on one date share a step, so that the grid smooths their jumps together. Where
    dates and year fractions are mixed, only a calendar could tell which those are.
    """
    coupons, autocall = note.coupons, note.autocall
    is_mixed = note.is_mixed
    apart = is_mixed and coupons and autocall and coupons.dates != autocall.dates
    visits: dict[Any, _Visit] = {}

    def visit(date: Time, leg: object) -> _Visit:
        key = round(date, 11) if isinstance(date, float) else date, type(leg) if apart else None
        visits[key] = visits.pop(key, _Visit(date))  # the latest leg decides its place
        return visits[key]

    for n, date in enumerate(note.watched):
        visit(date, note.knock_in).watch = n
    for n, closes in enumerate(coupons._periods if coupons else ()):
        for date in closes:
            visit(date, coupons).acts += [(coupons, n)] if coupons else []
    for n, date in enumerate(autocall.dates if autocall else ()):
        visit(date, autocall).acts += [(autocall, n)] if autocall else []
    visit(note.redemption.date, note.redemption).acts.append((note.redemption, 0))
    listed: list[Any] = list(visits.values())
    for level, n in note.untouched.items() if autocall else ():
        for each in listed:
            is_tested = is_mixed or not is_clearly_before(autocall and autocall.dates[n], each.date)
            each.untouched += [level] * is_tested
    if not is_mixed:
        max(reversed(listed), key=lambda each: each.date).is_last = True
    return listed


def _levels(note: Structure, visit: _Visit) -> list[float]:
    """The spots at which what happens in a visit changes."""
    spots, fractions = [], list[float | None]()
    if visit.watch is not None:
        spots, fractions = [note.knock_in_spot(visit.watch)], [*visit.untouched]
    for leg, n in visit.acts:
        if isinstance(leg, Redemption):
            spots += [spot for profile in note.profiles if profile for spot in profile.levels()]
        else:
            fractions += leg._levels(n)
    return [*spots, *(reached_from(k, note.initial) for k in fractions if k and k < math.inf)]
