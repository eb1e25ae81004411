"""Payoffs that watch for a level: barrier options and touches."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, floats, not_negative, one_of, positive_number
from bassframe.market import Time
from bassframe.payoffs.claims import Claim, claim_flows
from bassframe.payoffs.flows import CashFlow
from bassframe.payoffs.observing.paths import Paths
from bassframe.payoffs.observing.views import off_the_tape
from bassframe.payoffs.products.monitored import Monitored, survivals_to
from bassframe.payoffs.terms import (
    intrinsic,
    is_same,
    level_term,
    require,
    right_term,
    term,
    warn_of,
)


@attrs.frozen(kw_only=True)
class _Knocking(Monitored):
    """A payoff whose amount depends on whether a barrier is touched, as its `claim` says."""

    def cash_flows(self, paths: Paths) -> Iterator[CashFlow]:
        return claim_flows(self.claim(), paths)

    def regression_states(self, paths: Paths, dates: Sequence[Time]) -> Iterator[dict[str, Floats]]:
        lower, upper = self._corridor()
        name = "alive" if self.claim().touched_payout is None else "untouched"
        if name == "untouched" and self.window():
            paths = off_the_tape(paths)
        for chance in survivals_to(paths, self._watched(), dates, lower=lower, upper=upper):
            yield {name: chance}

    def claim(self) -> Claim:
        lower, upper = self._corridor()
        return self._with_amounts(
            Claim(
                expiry=self.expiry,
                payout=np.zeros_like,
                payment=self.payment,
                lower=lower,
                upper=upper,
                monitoring=self._watched(),
            )
        )

    @abstractmethod
    def _with_amounts(self, claim: Claim) -> Claim:
        """A copy of ``claim``, which has only times and barriers, with the amounts added."""


@attrs.frozen
class _Fixed:
    amount: float

    def __call__(self, spots: Floats) -> Floats:
        return np.full_like(spots, self.amount)


def _paying_for_touch(claim: Claim, amount: float, when: str) -> Claim:
    if when == "touch":
        return attrs.evolve(claim, touch_amount=amount)
    return attrs.evolve(claim, touched_payout=_Fixed(amount))


@attrs.frozen(kw_only=True)
class _BarrierOption(_Knocking):
    strike: float = level_term()
    right: str = right_term()
    rebate: float = term(not_negative, 0.0)
    rebate_at: str | None = term(one_of("touch", "expiry"), None)
    knock: str

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        possible = self.knock.endswith("out") or self.rebate_at != "touch"
        require(self, possible, "a knock-in pays its rebate at expiry, if there was no touch.")
        warn_of(self, self._idle_terms())

    def control_strikes(self) -> Iterable[float]:
        return [self.strike, *self._levels()]

    def _with_amounts(self, claim: Claim) -> Claim:
        claim = attrs.evolve(claim, kinks=(self.strike,))
        if self.knock.endswith("in"):
            return attrs.evolve(claim, payout=_Fixed(self.rebate), touched_payout=self._vanilla)
        claim = attrs.evolve(claim, payout=self._vanilla)
        return _paying_for_touch(claim, self.rebate, self.rebate_at or "touch")

    def _idle_terms(self) -> Iterator[str]:
        lower, upper = self._corridor()
        level = upper if self.right == "call" else lower
        sees_expiry = self.window() or is_same(self.monitoring[-1], self.expiry)
        if level is not None and sees_expiry and not self._vanilla(floats([level]))[0]:
            idle = "the strike" if self.knock.endswith("out") else "the barrier"
            yield (
                f"{idle} never acts, as a spot that puts the {self.right} struck at "
                f"{self.strike:g} in the money is past the barrier at {level:g}. Check the strike, "
                "the barrier and the right."
            )
        if self.rebate_at and not self.rebate:
            yield "rebate_at never acts, as there is no rebate. Give one, or leave rebate_at out."

    def _vanilla(self, spots: Floats) -> Floats:
        return intrinsic(spots, self.strike, self.right)


@attrs.frozen(kw_only=True)
class Barrier(_BarrierOption):
    """A European that a spot at or past ``barrier`` cancels (out) or brings to life (in).

    ``knock`` is ``"up-out"``, ``"up-in"``, ``"down-out"`` or ``"down-in"``. ``monitoring`` is
    ``"continuous"``, from ``start``, or a list of dates. A knock-out pays its ``rebate`` at the
    touch, unless ``rebate_at="expiry"``. A knock-in that is never touched pays it at expiry.

    >>> Barrier(strike=100, expiry=1.0, barrier=130, knock="up-out").window().levels
    (130.0,)
    """

    barrier: float = level_term()
    knock: str = term(one_of("up-out", "up-in", "down-out", "down-in"))

    def _corridor(self) -> tuple[float | None, float | None]:
        return (None, self.barrier) if self.knock.startswith("up") else (self.barrier, None)


@attrs.frozen(kw_only=True)
class DoubleBarrier(_BarrierOption):
    """A `Barrier` option that either of ``lower`` and ``upper`` knocks ``"out"`` or ``"in"``."""

    lower: float = level_term()
    upper: float = level_term()
    knock: str = term(one_of("out", "in"), "out")

    def _corridor(self) -> tuple[float | None, float | None]:
        return self.lower, self.upper


@attrs.frozen(kw_only=True)
class _Touch(_Knocking):
    lower: float | None = level_term(None)
    upper: float | None = level_term(None)
    amount: float = term(positive_number, 1.0)

    def __attrs_post_init__(self) -> None:
        require(self, bool(self._levels()), "give a lower level, an upper level or both.")
        super().__attrs_post_init__()

    def control_strikes(self) -> Sequence[float]:
        return self._levels()

    def _corridor(self) -> tuple[float | None, float | None]:
        return self.lower, self.upper


@attrs.frozen(kw_only=True)
class OneTouch(_Touch):
    """Pays ``amount`` if the spot reaches ``lower`` or ``upper``: at expiry, or at the touch."""

    pay_at: str = term(one_of("expiry", "touch"), "expiry")

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        possible = self.pay_at == "expiry" or self.payment is None
        require(self, possible, "it is paid at the touch, so it cannot have a payment date.")

    def _with_amounts(self, claim: Claim) -> Claim:
        return _paying_for_touch(claim, self.amount, self.pay_at)


@attrs.frozen(kw_only=True)
class NoTouch(_Touch):
    """Pays ``amount`` at expiry if the spot reaches neither ``lower`` nor ``upper``."""

    def _with_amounts(self, claim: Claim) -> Claim:
        return attrs.evolve(claim, payout=_Fixed(self.amount))
