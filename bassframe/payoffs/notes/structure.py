"""A note's legs taken together: the form in which both engines read any note."""

import datetime as dt
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs

from bassframe.market import Time
from bassframe.payoffs.notes.legs import Autocall, Coupons, KnockIn, Redemption
from bassframe.payoffs.notes.life import touched_from
from bassframe.payoffs.notes.profile import Profile
from bassframe.payoffs.observing.observer import Window
from bassframe.payoffs.observing.timeline import in_order
from bassframe.payoffs.terms import CONTINUOUS, on_each
from bassframe.payoffs.words import outline

Acting = Coupons | Autocall | Redemption
"""The legs that pay. On one date they act in this order, after the knock-in has been watched."""


class Act(NamedTuple):
    """A ``leg`` acts for the n-th time, on the last of the ``closes`` that it looks at."""

    leg: Acting
    n: int
    closes: Sequence[Time]


@attrs.frozen(kw_only=True)
class Structure:
    """The terms of a `Note`, which presets such as `Autocallable` also fill in."""

    initial: float
    notional: float
    coupons: Coupons | None
    autocall: Autocall | None
    knock_in: KnockIn | None
    redemption: Redemption

    def dates(self) -> list[Time]:
        """Every date on which a leg acts or watches."""
        coupons, autocall = self.coupons, self.autocall
        dates = [*coupons.dates, *(coupons.accrual or ())] if coupons else []
        dates += [*(autocall.dates if autocall else ()), *self.watched, self.redemption.date]
        return list(dict.fromkeys(dates))

    @functools.cached_property
    def is_mixed(self) -> bool:
        """Whether it has both dates and year fractions, which only a calendar can put in order."""
        return len(set(map(type, self.dates()))) > 1

    @functools.cached_property
    def acts(self) -> list[Act]:
        """Each act of each leg: in order of time, or leg by leg if its dates are mixed."""
        coupons, autocall, acts = self.coupons, self.autocall, []
        if coupons:
            acts += [Act(coupons, n, closes) for n, closes in enumerate(coupons._periods)]
        if autocall:
            acts += [Act(autocall, n, (date,)) for n, date in enumerate(autocall.dates)]
        acts.append(Act(self.redemption, 0, (self.redemption.date,)))
        if self.is_mixed:
            return acts
        dates: list[Any] = [act.closes[-1] for act in acts]
        times = [date.toordinal() if isinstance(date, dt.date) else date for date in dates]
        return [acts[n] for n in in_order(times)]

    def window(self) -> Window | None:
        """The period of a continuous knock-in."""
        knock_in = self.knock_in
        if knock_in is None or knock_in.monitoring != CONTINUOUS:
            return None
        levels = (self.knock_in_levels[0] * self.initial,)
        return Window(start=knock_in.start, end=self.redemption.date, levels=levels)

    @property
    def watched(self) -> Sequence[Time]:
        """The dates on which the knock-in is watched. A continuous one has none."""
        if self.knock_in is None or self.knock_in.monitoring == CONTINUOUS:
            return ()
        return self.knock_in.monitoring or (self.redemption.date,)

    @functools.cached_property
    def knock_in_levels(self) -> tuple[float, ...]:
        """The knock-in's level on each of the `watched` dates, or its one continuous level."""
        return on_each(self.knock_in.level, self.watched or [0]) if self.knock_in else ()

    def knock_in_spot(self, n: int = 0) -> float:
        """The highest spot that knocks the note in, on the n-th of the `watched` dates."""
        return touched_from(self.knock_in_levels[n], self.initial)

    @functools.cached_property
    def untouched(self) -> dict[float, int]:
        """Each never-touched level, and the index of the last autocall date that tests it."""
        levels = self.autocall._untouched_levels() if self.autocall else {}
        return {level: n for n, level in levels.items()}

    @property
    def profiles(self) -> tuple[Profile, Profile | None]:
        """The redemption in money by the spot, and the same after a knock-in."""
        return self.redemption._profiles(self.initial, self.notional)

    def term_sheet(self, title: str) -> str:
        """The terms in words, with a paragraph for each leg."""
        legs = (self.coupons, self.autocall, self.knock_in, self.redemption)
        heading = (
            f"{title}: amounts are of a notional of {self.notional:,.10g}, and levels of an "
            f"initial {self.initial:,.10g}."
        )
        return outline(heading, *filter(None, legs))
