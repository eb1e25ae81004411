"""A note's legs taken together: the form in which both engines read any note."""

import functools
from collections.abc import Sequence

import attrs

from bassframe.market import Time
from bassframe.payoffs.notes.legs import Autocall, Coupons, KnockIn, Redemption
from bassframe.payoffs.notes.life import touched_from
from bassframe.payoffs.notes.profile import Profile
from bassframe.payoffs.observing.observer import Window
from bassframe.payoffs.terms import CONTINUOUS, on_each
from bassframe.payoffs.words import outline

Acting = Coupons | Autocall | Redemption
"""The legs that pay. On one date they act in this order, after the knock-in has been watched."""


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
