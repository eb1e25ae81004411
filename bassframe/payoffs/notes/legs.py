"""The legs of a note: their terms, and the one statement of what each does on its dates."""

import bisect
import functools
import math
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs

from bassframe.arrays import flag, not_negative
from bassframe.errors import BassframeError
from bassframe.market import Time
from bassframe.payoffs.notes.life import Life
from bassframe.payoffs.notes.profile import HIGHEST_FRACTION, Points, Profile, as_points
from bassframe.payoffs.observing.timeline import TOLERANCE
from bassframe.payoffs.terms import (
    CONTINUOUS,
    as_monitoring,
    as_payments,
    as_time,
    as_times,
    by_date,
    on_each,
    require,
    require_one_each,
    require_order,
    term,
)
from bassframe.payoffs.words import on_dates, outline, paid_on, percent, percents, when


def fraction(value: Any, name: str, of: str = "initial level") -> float:
    """``value`` as a fraction, refusing one so large that it must be a percentage or a level."""
    number = not_negative(value, name)
    if number > HIGHEST_FRACTION:
        raise BassframeError(
            f"{name} is {number:g}. It is a fraction of the {of}: for 80% give 0.8."
        )
    return number


def _level(value: Any, name: str) -> float | None:
    return value if value is None or value == math.inf else fraction(value, name)


def _rate(value: Any, name: str) -> float:
    if (rate := not_negative(value, name)) >= 1:
        raise BassframeError(
            f"{name} is {rate:g}. It is a decimal of the notional, for one date: for 2% give 0.02."
        )
    return rate


def _nth(value: Any, n: int) -> Any:
    return value[n] if isinstance(value, tuple) else value


def _require_payments(leg: "Coupons | Autocall") -> None:
    for date, paid in zip(leg.dates, leg.payments or (), strict=False):
        require_order(leg, date=date, payment=paid)


@attrs.frozen
class Coupons:
    """Coupons of ``rate`` times the notional, on each of ``dates`` while the note lives.

    ``rate`` is for one date, not for a year. It and ``barrier`` are one number, or one for each
    date. A coupon that falls on the date of a call is still paid.

    Args:
        barrier: A fraction of the initial level. A coupon is paid only if the spot is at or above
            it. With None the coupon is always paid.
        memory: Whether a coupon that is paid also pays the coupons missed before it.
        accrual: The closes of a range accrual. Each coupon is then scaled by the share of its
            period's closes that are at or above the barrier. A period runs from just after one of
            ``dates`` to the next. A call inside a period, by the autocall or by the issuer, keeps
            what has accrued up to and including the call date. That is paid on the coupon's own
            payment date.
        payments: When each coupon is paid, by default on its date.
    """

    _fraction_terms: ClassVar = ("rate", "barrier")

    dates: Sequence[Time] = term(as_times)
    rate: float | Sequence[float] = term(by_date(_rate))
    barrier: float | Sequence[float | None] | None = term(by_date(_level), None)
    memory: bool = term(flag, False)
    accrual: Sequence[Time] | None = term(as_times, None)
    payments: Sequence[Time] | None = term(as_payments, None)

    def __attrs_post_init__(self) -> None:
        require_one_each(self, self.dates, "rate", "barrier", "payments")
        _require_payments(self)
        if self.accrual is None:
            return
        require(
            self, not self.memory, "a coupon that accrues has no memory. Leave one of them out."
        )
        alike = len({type(date) for date in (*self.dates, *self.accrual)}) == 1
        require(self, alike, "dates and accrual must be all dates, or all year fractions.")
        require_order(self, last_accrual_date=self.accrual[-1], last_coupon_date=self.dates[-1])
        for date, closes in zip(self.dates, self._periods, strict=True):
            require(self, bool(closes), f"accrual has no date in the period that ends on {date}.")

    def __str__(self) -> str:
        text = f"Coupons: {percents(self.rate)} {on_dates(self.dates)}"
        if self.barrier is not None and self.accrual is not None:
            text += (
                f", times the share of the period's closes at or above {percents(self.barrier)}"
                f" (counted {on_dates(self.accrual)})"
            )
        elif self.barrier is not None:
            text += f", if at or above {percents(self.barrier)}" + ", with memory" * self.memory
        return f"{text}{paid_on(self.payments)}."

    @functools.cached_property
    def _periods(self) -> list[Sequence[Time]]:
        """The dates on which each coupon looks at the spot."""
        if self.accrual is None:
            return [(date,) for date in self.dates]
        closes: Sequence[Any] = self.accrual
        ends = (date + TOLERANCE if isinstance(date, float) else date for date in self.dates)
        counts = [bisect.bisect_right(closes, end) for end in ends]
        return [closes[start:end] for start, end in zip([0, *counts], counts, strict=False)]

    def _levels(self, n: int) -> list[float | None]:
        return [_nth(self.barrier, n)]

    def _act(self, n: int, life: Life) -> None:
        due, barrier = life.owed + _nth(self.rate, n) * life.notional, _nth(self.barrier, n)
        if self.accrual is not None:
            share = life.closes_reaching(barrier or 0.0) / len(self._periods[n])
            coupon = due * share * life.alive
        else:
            coupon = due * (life.alive if barrier is None else life.alive & life.reaches(barrier))
        if self.memory:
            life.owed = due - coupon
        life.pay(coupon, (self.payments or self.dates)[n], "coupon")


@attrs.frozen
class Autocall:
    """Ends a note on the first of ``dates`` on which the spot is at or above ``trigger``.

    The note then pays ``amount`` times its notional, besides any coupon of that date. Each term is
    one number, or one for each date. On the redemption's date, a call replaces the redemption.

    Args:
        trigger: A fraction of the initial level. None or infinity skips a date.
        amount: A fraction of the notional, the notional included: 1.05 repays 105%.
        untouched: A fraction of the initial level. The note is also called if no close on the
            knock-in's monitoring dates so far has been below it. None or infinity skips a date.
        payments: When each date's amount is paid, by default on that date.
    """

    _fraction_terms: ClassVar = ("trigger", "amount", "untouched")

    dates: Sequence[Time] = term(as_times)
    trigger: float | Sequence[float | None] | None = term(by_date(_level), 1.0)
    amount: float | Sequence[float] = term(by_date(functools.partial(fraction, of="notional")), 1.0)
    untouched: float | Sequence[float | None] | None = term(by_date(_level), None)
    payments: Sequence[Time] | None = term(as_payments, None)

    def __attrs_post_init__(self) -> None:
        require_one_each(self, self.dates, "trigger", "amount", "untouched", "payments")
        _require_payments(self)
        require(
            self,
            0 not in on_each(self.untouched, self.dates),
            "untouched is 0, which would always call the note. To skip a date, give None or inf.",
        )

    def __str__(self) -> str:
        tests = [f"at or above {percents(self.trigger)}"] if self._triggers() else []
        if self._untouched_levels():
            tests.append(f"no monitored close so far was below {percents(self.untouched)}")
        if not tests:
            return "Autocall: never."
        text = f"repays {percents(self.amount)} if {', or if '.join(tests)}"
        return f"Autocall: {on_dates(self.dates)}, {text}{paid_on(self.payments)}."

    def _triggers(self) -> dict[int, float]:
        """The trigger of each date that has one, by the date's index."""
        return _given(on_each(self.trigger, self.dates))

    def _untouched_levels(self) -> dict[int, float]:
        """The never-touched level of each date that has one, by the date's index."""
        return _given(on_each(self.untouched, self.dates))

    def _levels(self, n: int) -> list[float | None]:
        return [_nth(self.trigger, n)]

    def _act(self, n: int, life: Life) -> None:
        if life.repaid:
            raise after_redemption("an autocall date", life.date)
        trigger, untouched = _nth(self.trigger, n), _nth(self.untouched, n)
        called: Any = False  # a plain value costs nothing, on a date with no test
        if trigger is not None and trigger < math.inf:
            called = life.alive & life.reaches(trigger)
        if untouched is not None and untouched < math.inf:
            called = called | (life.alive & life.never_below(untouched))
        if called is not False:
            life.alive = life.alive ^ called
            life.ends("called", called)
        amount = _nth(self.amount, n) * life.notional
        life.pay(amount * called, (self.payments or self.dates)[n], "call")


def _given(levels: Sequence[float | None]) -> dict[int, float]:
    return {n: level for n, level in enumerate(levels) if level is not None and level < math.inf}


@attrs.frozen
class KnockIn:
    """Switches a note's redemption to its ``knocked_in`` profile, once at or below ``level``.

    Args:
        level: A fraction of the initial level: one number, or one for each monitoring date.
        monitoring: A list of dates, or ``"continuous"``. By default only the redemption's date.
        start: When continuous monitoring starts. By default all of ``history`` counts.
    """

    _fraction_terms: ClassVar = ("level",)

    level: float | Sequence[float] = term(by_date(fraction))
    monitoring: str | Sequence[Time] | None = term(as_monitoring, None)
    start: Time | None = term(as_time, None)

    def __attrs_post_init__(self) -> None:
        if isinstance(self.monitoring, tuple):
            require_one_each(self, self.monitoring, "level", of="monitoring dates")
        else:
            require(self, isinstance(self.level, float), "a level by date needs monitoring dates.")
        watchable = self.start is None or self.monitoring == CONTINUOUS
        require(self, watchable, "start is for continuous monitoring. Leave it out.")

    def __str__(self) -> str:
        if isinstance(self.monitoring, tuple):
            watched = on_dates(self.monitoring)
        elif self.monitoring is None:
            watched = "at maturity"
        else:
            watched = "at any time" + ("" if self.start is None else f" from {when(self.start)}")
        return f"Knock-in: at or below {percents(self.level)} {watched}."


@attrs.frozen
class Redemption:
    """What a note repays if it was never called, by its performance on ``date``.

    Args:
        profile: Points (performance, amount), as fractions of the initial level and of the
            notional, from a performance of 0 up. They are joined by lines, and the last line goes
            on at its slope. A repeated performance is a jump, and on the jump the later point
            counts. After a last point that is a jump, the profile is flat. The default is par.
        knocked_in: The profile that replaces it after a knock-in. To repay the performance, but no
            more than par, give ``[(0, 0), (1, 1), (2, 1)]``.
        payment: When it is paid, by default on ``date``.
    """

    _fraction_terms: ClassVar = ("profile", "knocked_in")

    date: Time = term(as_time)
    profile: Points = term(as_points, ((0.0, 1.0), (1.0, 1.0)))
    knocked_in: Points | None = term(as_points, None)
    payment: Time | None = term(as_time, None)

    def __attrs_post_init__(self) -> None:
        require_order(self, date=self.date, payment=self.payment)

    def __str__(self) -> str:
        paid = paid_on(None if self.payment in (None, self.date) else [self.payment])
        text = _in_words(f"Redemption: on {when(self.date)}{paid}, it repays", self.profile)
        if self.knocked_in is not None:
            text += "\n" + _in_words("After a knock-in, it repays", self.knocked_in)
        return text

    def _profiles(self, initial: float, notional: float) -> tuple[Profile, Profile | None]:
        return _profiles(self.profile, self.knocked_in, initial, notional)

    def _act(self, _: int, life: Life) -> None:
        amount = life.by_knock_in(*self._profiles(life.initial, life.notional))
        life.pay(amount, self.date if self.payment is None else self.payment, "maturity")
        life.ends("matured", life.alive)
        life.repaid = True


@functools.lru_cache(maxsize=64)
def _profiles(
    usual: Points, knocked_in: Points | None, initial: float, notional: float
) -> tuple[Profile, Profile | None]:
    other = None if knocked_in is None else Profile.of(knocked_in, initial, notional)
    return Profile.of(usual, initial, notional), other


def _in_words(opening: str, points: Points) -> str:
    """A profile as a sentence, or as a line for each range of the final level."""
    profile = Profile.of(points)
    if profile.is_flat:
        return outline(f"{opening} {percent(points[0][1])}.")
    starts, rows = [0.0, *(round(each, 12) for each in profile.breaks)], []
    for line, start, end in zip(profile.lines, starts, [*starts[1:], None], strict=True):
        amount = percent(round(line(start), 10))
        if end is None:
            levels = f"from {percent(start)} up"
            change = f"{'plus' if line.slope > 0 else 'less'} {abs(line.slope):.6g} times the rise"
        else:
            levels = f"from {percent(start)} to below {percent(end)}"
            way = "rising" if line.slope > 0 else "falling"
            change = f"{way} to {percent(round(line(end), 10))}"
        rows.append(f"{levels}: {amount}" + f", {change}" * bool(line.slope))
    return outline(f"{opening}, by the final level,", *rows)


def after_redemption(what: str, date: Time) -> BassframeError:
    """The error for a date that only the model's calendar shows to be too late."""
    return BassframeError(f"it has {what}, {date}, after the date of its redemption.")
