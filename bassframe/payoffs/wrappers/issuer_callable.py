"""Any payoff that its issuer may end early."""

import math
from collections.abc import Iterable, Sequence
from typing import ClassVar

import attrs

from bassframe.arrays import not_negative
from bassframe.market import Time
from bassframe.payoffs.base import faithful_machine
from bassframe.payoffs.flows import CashFlow, ExerciseRight
from bassframe.payoffs.observing.paths import Paths, decided
from bassframe.payoffs.states import StateMachine
from bassframe.payoffs.terms import (
    as_payments,
    as_times,
    by_date,
    cleaned_by,
    require_one_each,
    require_order,
    shown,
    term,
)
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

    call_dates: Sequence[Time] = attrs.field(
        alias="dates", validator=cleaned_by(as_times), repr=shown
    )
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

    def dates(self) -> Iterable[Time]:
        return [*self.payoff.dates(), *self.call_dates, *(self.notice or ())]

    def cash_flows(self, paths: Paths) -> Iterable[CashFlow]:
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
