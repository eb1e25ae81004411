"""Payoffs on the spot at one time: European, digital, American and Bermudan."""

from collections.abc import Iterable, Sequence
from typing import ClassVar

import attrs

from bassframe.arrays import Floats, floats, one_of, positive_number
from bassframe.market import Time
from bassframe.payoffs.base import Payoff, simulated_flows
from bassframe.payoffs.claims import Claim
from bassframe.payoffs.flows import CashFlow
from bassframe.payoffs.observing.paths import Paths
from bassframe.payoffs.terms import (
    as_time,
    as_times,
    intrinsic,
    level_term,
    require_order,
    right_term,
    term,
)


@attrs.frozen(kw_only=True)
class _AtExpiry(Payoff):
    strike: float = level_term()
    expiry: Time = term(as_time)
    right: str = right_term()
    payment: Time | None = term(as_time, None)

    def __attrs_post_init__(self) -> None:
        require_order(self, expiry=self.expiry, payment=self.payment)

    def dates(self) -> Iterable[Time]:
        return [self.expiry]

    def cash_flows(self, paths: Paths) -> Iterable[CashFlow]:
        return [CashFlow(self._payout(paths[self.expiry]), self.expiry, self.payment)]

    def claim(self) -> Claim:
        return Claim(
            expiry=self.expiry, payout=self._payout, kinks=(self.strike,), payment=self.payment
        )

    def control_strikes(self) -> Iterable[float]:
        return [self.strike]

    def _payout(self, spots: Floats) -> Floats:
        return intrinsic(spots, self.strike, self.right)


@attrs.frozen(kw_only=True)
class European(_AtExpiry):
    """A call or a put on the spot at ``expiry``, paid then or at ``payment``.

    >>> European(strike=100, expiry="2025-12-19", right="put")
    European(strike=100.0, expiry='2025-12-19', right='put', payment=None)
    """


@attrs.frozen(kw_only=True)
class Digital(_AtExpiry):
    """Pays ``amount`` if the spot ends above the strike (a call) or at or below it (a put).

    ``amount`` is in cash, or with ``pays="asset"`` in units of the asset.
    """

    amount: float = term(positive_number, 1.0)
    pays: str = term(one_of("cash", "asset"), "cash")

    def _payout(self, spots: Floats) -> Floats:
        wins = spots > self.strike if self.right == "call" else spots <= self.strike
        return floats(wins * (self.amount * spots if self.pays == "asset" else self.amount))


class _EarlyExercise(Payoff):
    engine: ClassVar[str] = "induction"
    strike: float
    right: str

    def cash_flows(self, paths: Paths) -> Iterable[CashFlow]:
        return simulated_flows(self, paths)

    def _payout(self, spots: Floats) -> Floats:
        return intrinsic(spots, self.strike, self.right)


@attrs.frozen(kw_only=True)
class American(_EarlyExercise):
    """A put or a call that the holder may exercise at any time from today to ``expiry``."""

    strike: float = level_term()
    expiry: Time = term(as_time)
    right: str = right_term("put")

    def dates(self) -> Iterable[Time]:
        return [self.expiry]

    def claim(self) -> Claim:
        return Claim(
            expiry=self.expiry, payout=self._payout, kinks=(self.strike,), exercise="continuous"
        )


@attrs.frozen(kw_only=True)
class Bermudan(_EarlyExercise):
    """A put or a call that the holder may exercise on any of the ``exercise`` dates.

    Past dates went by without exercise, so they need no history.
    """

    strike: float = level_term()
    exercise: Sequence[Time] = term(as_times)
    right: str = right_term("put")

    def dates(self) -> Iterable[Time]:
        return self.exercise

    def claim(self) -> Claim:
        return Claim(
            expiry=self.exercise[-1],
            payout=self._payout,
            kinks=(self.strike,),
            exercise=tuple(self.exercise),
        )
