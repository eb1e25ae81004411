"""Any payoff that its issuer may end early."""

from collections.abc import Iterable, Sequence
from typing import ClassVar

import attrs

from bassframe.arrays import not_negative
from bassframe.market import Time
from bassframe.payoffs.base import Payoff, faithful_machine
from bassframe.payoffs.flows import CashFlow, ExerciseRight
from bassframe.payoffs.observing.paths import Paths, decided
from bassframe.payoffs.states import StateMachine
from bassframe.payoffs.terms import as_payments, as_times, require, require_order
from bassframe.payoffs.wrappers.base import PayoffWrapper


@attrs.frozen(init=False)
class IssuerCallable(PayoffWrapper):
    """``payoff``, which the issuer may end on any of ``dates`` by paying ``amount``.

    A call cancels the cash flows that are observed after its date. Those observed on the date are
    still paid. ``payments`` says when each date's amount is paid, by default at once. Past dates
    went by with no call. The issuer calls where that lowers the value.
    """

    level_terms: ClassVar[tuple[str, ...]] = ()

    call_dates: tuple[Time, ...]
    amount: float
    payments: tuple[Time, ...] | None

    def __init__(
        self,
        payoff: Payoff,
        dates: Sequence[Time],
        amount: float,
        payments: Sequence[Time] | None = None,
    ) -> None:
        self.__attrs_init__(
            payoff,
            as_times(dates, "IssuerCallable: dates"),
            not_negative(amount, "IssuerCallable: amount"),
            None if payments is None else as_payments(payments, "IssuerCallable: payments"),
        )
        count, paid = len(self.call_dates), self.payments or self.call_dates
        require(
            self, len(paid) == count, f"payments needs one entry for each of the {count} dates."
        )
        for date, payment in zip(self.call_dates, paid, strict=True):
            require_order(self, call_date=date, payment=payment)

    def dates(self) -> Iterable[Time]:
        return [*self.payoff.dates(), *self.call_dates]

    def cash_flows(self, paths: Paths) -> Iterable[CashFlow]:
        return decided(paths, super().cash_flows(paths), self.exercise_rights()[-1], self.payoff)

    def state_machine(self) -> StateMachine | None:
        return faithful_machine(self.payoff)

    def exercise_rights(self) -> tuple[ExerciseRight, ...]:
        own = ExerciseRight(
            dates=self.call_dates, amount=self.amount, payments=self.payments, holder=False
        )
        return *self.payoff.exercise_rights(), own
