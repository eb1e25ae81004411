"""The autocallable: a preset of `Note`, with one list of dates and flat terms."""

import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import attrs

from bassframe.arrays import flag, not_negative, positive_number
from bassframe.market import Time
from bassframe.payoffs.notes.legs import Autocall, Coupons, KnockIn, Redemption, fraction
from bassframe.payoffs.notes.note import FromLegs
from bassframe.payoffs.notes.structure import Structure
from bassframe.payoffs.terms import (
    CONTINUOUS,
    as_monitoring,
    as_payments,
    as_time,
    as_times,
    on_each,
    require,
    require_one_each,
    require_order,
    term,
    warn_of,
)


def _fractions(values: Any, name: str) -> float | tuple[float | None, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        return math.inf if values == math.inf else fraction(values, name)
    return tuple(None if each in (None, math.inf) else fraction(each, name) for each in values)


@attrs.frozen(kw_only=True)
class Autocallable(FromLegs):
    """A note that repays ``notional`` at the first observation that is at or over its trigger.

    ``triggers``, ``coupon_barrier``, ``knock_in`` and ``put_strike`` are fractions of ``initial``,
    the spot when the note was struck. The first two are one number, or one for each observation:
    falling triggers step down, and None or infinity skips a date. Infinity alone skips them all.

    While the note lives, each observation at or over the coupon barrier (by default the trigger)
    pays ``coupon`` times the notional, and with ``memory`` the coupons missed before it. A note
    that is never called repays its notional at the last observation, scaled by
    min(1, S / put strike) if the spot was at or below ``knock_in``. That is watched at the last
    observation, or on the ``knock_in_monitoring`` dates, or ``"continuous"``-ly from ``start``.

    ``payments`` says when each observation's cash flows are paid, by default on that date. They are
    labelled ``"coupon"``, ``"call"`` and ``"maturity"``. For other terms, such as a call premium or
    legs with their own dates, use `Note`.
    """

    initial: float = term(positive_number)
    observations: Sequence[Time] = term(as_times)
    triggers: float | Sequence[float | None] = term(_fractions, 1.0)
    coupon: float = term(not_negative, 0.0)
    coupon_barrier: float | Sequence[float | None] | None = term(_fractions, None)
    memory: bool = term(flag, False)
    knock_in: float | None = term(fraction, None)
    knock_in_monitoring: str | Sequence[Time] | None = term(as_monitoring, None)
    put_strike: float = term(fraction, 1.0)
    notional: float = term(positive_number, 1.0)
    start: Time | None = term(as_time, None)
    payments: Sequence[Time] | None = term(as_payments, None)

    def __attrs_post_init__(self) -> None:
        monitoring, by_date = self.knock_in_monitoring, ("triggers", "coupon_barrier", "payments")
        require_one_each(self, self.observations, *by_date, of="observations")
        for observed, paid in zip(self.observations, self.payments or (), strict=False):
            require_order(self, observation=observed, payment=paid)
        require_order(self, start=self.start, first_observation=self.observations[0])
        require(self, self.coupon < 1, "coupon is a decimal of the notional: for 2% give 0.02.")
        require(self, self.put_strike > 0, "put_strike must be above zero.")
        watchable = monitoring is None or self.knock_in is not None
        require(self, watchable, "knock_in_monitoring needs a knock_in level.")
        if isinstance(monitoring, tuple):
            require_order(self, last_knock_in_date=monitoring[-1], maturity=self.observations[-1])
        warn_of(self, self._idle_terms())

    @functools.cached_property
    def _structure(self) -> Structure:
        dates, payments, strike = self.observations, self.payments, self.put_strike
        coupons = knock_in = put = None
        if self.coupon:
            coupons = Coupons(dates, self.coupon, self._barriers(), self.memory, payments=payments)
        if self.knock_in is not None:
            start = self.start if self.knock_in_monitoring == CONTINUOUS else None
            knock_in = KnockIn(self.knock_in, self.knock_in_monitoring, start)
            put = [(0.0, 0.0), (strike, 1.0), (strike, 1.0)]
        return Structure(
            initial=self.initial,
            notional=self.notional,
            coupons=coupons,
            autocall=Autocall(dates, self.triggers, payments=payments),
            knock_in=knock_in,
            redemption=Redemption(dates[-1], knocked_in=put, payment=(payments or dates)[-1]),
        )

    def _barriers(self) -> list[float]:
        """The coupon barrier of each observation, which is infinite where no coupon is paid."""
        given = self.triggers if self.coupon_barrier is None else self.coupon_barrier
        return [math.inf if each is None else each for each in on_each(given, self.observations)]

    def _idle_terms(self) -> Iterator[str]:
        barriers = self._barriers()
        skipped, remedy = barriers.count(math.inf), "Give coupon_barrier=0 to pay it on every date."
        cause = "coupon_barrier is" + " by default the trigger, which is" * (
            self.coupon_barrier is None
        )
        if self.coupon and skipped == len(barriers):
            yield f"the coupon is never paid, as {cause} infinite. {remedy}"
        elif self.coupon and skipped and self.coupon_barrier is None and not self.memory:
            yield f"the coupon is never paid on {skipped} of the dates, as {cause} None. {remedy}"
        if not self.coupon and (self.memory or self.coupon_barrier is not None):
            name = "memory" if self.coupon_barrier is None else "coupon_barrier"
            yield f"{name} never acts, as coupon is 0. Give a coupon, or leave {name} out."
        elif self.memory and not any(barriers):
            yield "memory never acts, as no coupon can be missed. Give a coupon_barrier above 0."
        if self.knock_in == 0:
            yield "knock_in is 0, which the spot never reaches. Raise it, or leave it out."
        if self.knock_in is None and self.put_strike != 1:
            yield "put_strike never acts, as there is no knock_in. Give the level of the knock_in."
