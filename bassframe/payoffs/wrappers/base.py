"""The base class of every payoff that holds another."""

import copy
from collections.abc import Iterable, Mapping, Sequence

import attrs
from numpy.typing import ArrayLike

from bassframe.market import Time
from bassframe.payoffs.base import Payoff, as_payoff, faithful_machine, simulated_flows
from bassframe.payoffs.claims import Claim
from bassframe.payoffs.flows import CashFlow, ExerciseRight
from bassframe.payoffs.observing.observer import Window
from bassframe.payoffs.observing.paths import Paths
from bassframe.payoffs.states import StateMachine
from bassframe.payoffs.terms import cleaned_by
from bassframe.payoffs.words import outline


# It is neither frozen nor slotted, so that a subclass may be a plain class or a frozen one.
@attrs.define(slots=False, eq=False, on_setattr=attrs.setters.NO_OP)
class PayoffWrapper(Payoff):
    """A payoff that holds another ``payoff``, and forwards to it all that it does not override.

    The inner payoff's dates, monitoring, rights to call or exercise, and regression states all
    carry through. Override `cash_flows` to change what is paid, and `inner_paths` to change what
    is observed. A wrapper that overrides either is simulated, unless it also gives a
    `state_machine` of its own.

    >>> from bassframe import European
    >>> class Doubled(PayoffWrapper):
    ...     def cash_flows(self, paths):
    ...         for flow in super().cash_flows(paths):
    ...             yield CashFlow(2 * flow.amount, flow.observed, flow.paid, label=flow.label)
    >>> calls = Doubled(European(strike=100, expiry=1.0))
    >>> [flow] = calls.cash_flows(Paths.from_spots([1.0], [[120.0]]))
    >>> flow.amount.tolist()
    [40.0]
    """

    payoff: Payoff = attrs.field(validator=cleaned_by(as_payoff))

    def inner_paths(self, paths: Paths) -> Paths:
        """The paths that the inner payoff reads, such as ``paths.asset("A")``."""
        return paths

    def dates(self) -> Iterable[Time]:
        return self.payoff.dates()

    def window(self) -> Window | None:
        return self.payoff.window()

    def cash_flows(self, paths: Paths) -> Iterable[CashFlow]:
        return simulated_flows(self.payoff, self.inner_paths(paths))

    def claim(self) -> Claim | None:
        return self.payoff.claim() if self._is_transparent else None

    def state_machine(self) -> StateMachine | None:
        return faithful_machine(self.payoff) if self._is_transparent else super().state_machine()

    def exercise_rights(self) -> tuple[ExerciseRight, ...]:
        return self.payoff.exercise_rights()

    def regression_states(
        self, paths: Paths, dates: Sequence[Time]
    ) -> Iterable[Mapping[str, ArrayLike]]:
        return self.payoff.regression_states(self.inner_paths(paths), dates)

    def observed_paths(self, paths: Paths) -> Paths:
        return self.payoff.observed_paths(self.inner_paths(paths))

    def control_strikes(self) -> Iterable[float]:
        return self.payoff.control_strikes()

    @property
    def engine(self) -> str:  # type: ignore[override]
        """The inner payoff's engine, unless the wrapper changes what is observed or paid."""
        return self.payoff.engine if self._is_transparent else Payoff.engine

    @property
    def title(self) -> str:
        return f"{type(self).__name__}({self.payoff.title})"

    def __str__(self) -> str:
        return outline(self._heading(), self.payoff)

    def _heading(self) -> str:
        """What the wrapper does, in words that stand above the inner payoff's term sheet."""
        return f"{type(self).__name__}:"

    def _given_past(self, past: Paths) -> Payoff:
        inner = self.payoff._given_past(self.inner_paths(past))
        if inner is self.payoff:
            return self
        changed = copy.copy(self)
        object.__setattr__(changed, "payoff", inner)
        return changed

    @property
    def _keeps_scale(self) -> bool:
        """Whether the inner payoff's spot is in the same units as the wrapper's."""
        return type(self).inner_paths is PayoffWrapper.inner_paths

    @property
    def _coupon_dates(self) -> Sequence[Time]:
        return self.payoff._coupon_dates

    @property
    def _reads_ex_dates(self) -> bool:
        return self.payoff._reads_ex_dates

    @property
    def _is_transparent(self) -> bool:
        return all(
            getattr(type(self), name) is getattr(PayoffWrapper, name)
            for name in ("cash_flows", "inner_paths", "claim")
        )


def layers(payoff: Payoff) -> Iterable[Payoff]:
    """``payoff``, and then each payoff inside it, from the outside in."""
    yield payoff
    if isinstance(inner := getattr(payoff, "payoff", None), Payoff):
        yield from layers(inner)
