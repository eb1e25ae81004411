"""Any payoff that its issuer may end early."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar

import attrs

from bassframe.arrays import not_negative
from bassframe.market import Time
from bassframe.payoffs.base import faithful_machine
from bassframe.payoffs.flows import CashFlow, ExerciseRight
from bassframe.payoffs.observing.paths import Paths, call_times, decided
from bassframe.payoffs.states import StateMachine
from bassframe.payoffs.terms import (
    as_payments,
    as_times,
    by_date,
    dates_term,
    is_clearly_before,
    is_same,
    last_time,
    require_one_each,
    require_order,
    term,
    warn_of,
)
from bassframe.payoffs.words import on_dates, paid_on
from bassframe.payoffs.wrappers.base import PayoffWrapper


@attrs.frozen
class IssuerCallable(PayoffWrapper):
    """``payoff``, which the issuer may end on any of ``dates`` by paying ``amount``.

    A call cancels the cash flows that are observed after its date. Cash flows observed on the date
    are still paid. ``amount`` is one number, or one for each date. ``payments`` says when each
    date's amount is paid, by default at once. The issuer calls where that lowers the value.

    ``notice`` lists the day on which each call is decided, by default the call date itself. A
    coupon that falls between the notice and the call date is still paid, and a note that ends by
    itself in that time pays no call amount. A decision that is past was a decision not to call.
    """

    level_terms: ClassVar[tuple[str, ...]] = ()

    call_dates: Sequence[Time] = dates_term()
    amount: float | Sequence[float] = term(by_date(not_negative))
    payments: Sequence[Time] | None = term(as_payments, None)
    notice: Sequence[Time] | None = term(as_times, None)

    def __attrs_post_init__(self) -> None:
        dates = self.call_dates
        require_one_each(self, dates, "amount", "payments", "notice")
        for notice, date, paid in zip(
            self.notice or dates, dates, self.payments or dates, strict=True
        ):
            require_order(self, call_date=date, payment=paid)
            require_order(self, notice=notice, call_date=date)
        warn_of(self, self._idle_terms())

    def dates(self) -> Iterable[Time]:
        return [*self.payoff.dates(), *self.call_dates, *(self.notice or ())]

    def cash_flows(self, paths: Paths) -> Iterable[CashFlow]:
        call_times(paths).update(map(paths.time, self.call_dates))
        return decided(paths, super().cash_flows(paths), self.exercise_rights()[-1], self.payoff)

    def state_machine(self) -> StateMachine | None:
        return faithful_machine(self.payoff)

    def exercise_rights(self) -> tuple[ExerciseRight, ...]:
        dates, amount = tuple(self.call_dates), self.amount
        own = ExerciseRight(
            dates=tuple(self.notice or dates),
            amount=math.nan if isinstance(amount, Sequence) else amount,
            amounts=tuple(amount) if isinstance(amount, Sequence) else None,
            payments=tuple(self.payments or dates) if self.payments or self.notice else None,
            effective=dates if self.notice else None,
            holder=False,
        )
        return *self.payoff.exercise_rights(), own

    @property
    def _ignores_scale(self) -> bool:
        return self.payoff._ignores_scale

    def _heading(self) -> str:
        amounts = self.amount if isinstance(self.amount, Sequence) else [self.amount]
        amount = f"{amounts[0]:,.10g}" + f" to {amounts[-1]:,.10g}" * (len(set(amounts)) > 1)
        notice = "" if self.notice is None else f", with notice {on_dates(self.notice)}"
        return (
            f"The issuer may call for {amount} {on_dates(self.call_dates)}{notice}"
            f"{paid_on(self.payments)}:"
        )

    def _idle_terms(self) -> Iterator[str]:
        dates, window = self.call_dates, self.payoff.window()
        last = last_time([*self.payoff.dates(), *([window.end] if window else [])])
        if is_clearly_before(last, dates[-1]) or is_same(last, dates[0]):
            yield (
                f"a call on {dates[-1]} never acts, as {self.payoff.title} has no date after "
                f"{last}. Check the call's dates."
            )
        coupons = self.payoff._coupon_dates if self.payments else ()
        for date, paid in zip(dates, self.payments or (), strict=False):
            for coupon in coupons:
                is_due = is_clearly_before(coupon, paid) or is_same(coupon, paid)
                if is_due and is_clearly_before(date, coupon):
                    yield (
                        f"a call on {date} cancels the coupon of {coupon}, though it is paid on "
                        f"{paid}. If that coupon is still due, give the days of decision as "
                        "notice, and the days on which the note would end as dates."
                    )
                    return
