"""Any payoff that its issuer may end early."""

from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar

import attrs
from numpy.typing import ArrayLike

from bassframe.arrays import not_negative
from bassframe.market import Time
from bassframe.payoffs.base import Payoff, as_payoff, faithful_machine, simulated_flows
from bassframe.payoffs.flows import CashFlow, ExerciseRight
from bassframe.payoffs.observing.observer import Window
from bassframe.payoffs.observing.paths import Paths, decided
from bassframe.payoffs.states import StateMachine
from bassframe.payoffs.terms import as_payments, as_times, require, require_order


@attrs.frozen(init=False)
class IssuerCallable(Payoff):
    """``payoff``, which the issuer may end on any of ``dates`` by paying ``amount``.

    A call cancels the cash flows that are observed after its date. Those observed on the date are
    still paid. ``payments`` says when each date's amount is paid, by default at once. Past dates
    went by with no call. The issuer calls where that lowers the value.
    """

    level_terms: ClassVar[tuple[str, ...]] = ()

    payoff: Payoff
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
            as_payoff(payoff, "IssuerCallable: payoff"),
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

    def window(self) -> Window | None:
        return self.payoff.window()

    def cash_flows(self, paths: Paths) -> Iterable[CashFlow]:
        flows = simulated_flows(self.payoff, paths)
        return decided(paths, flows, self.exercise_rights()[-1], self.payoff)

    def state_machine(self) -> StateMachine | None:
        return faithful_machine(self.payoff)

    def exercise_rights(self) -> tuple[ExerciseRight, ...]:
        own = ExerciseRight(
            dates=self.call_dates, amount=self.amount, payments=self.payments, holder=False
        )
        return *self.payoff.exercise_rights(), own

    def regression_states(
        self, paths: Paths, dates: Sequence[Time]
    ) -> Iterable[Mapping[str, ArrayLike]]:
        return self.payoff.regression_states(paths, dates)

    def observed_paths(self, paths: Paths) -> Paths:
        return self.payoff.observed_paths(paths)

    def control_strikes(self) -> Iterable[float]:
        return self.payoff.control_strikes()

    @property
    def title(self) -> str:
        return f"IssuerCallable({self.payoff.title})"
