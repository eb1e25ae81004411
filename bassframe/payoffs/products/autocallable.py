"""The autocallable note."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from bassframe.arrays import Bools, Floats, flag, floats, not_negative, positive_number
from bassframe.errors import BassframeError
from bassframe.market import Time
from bassframe.payoffs.base import Payoff
from bassframe.payoffs.flows import CashFlow
from bassframe.payoffs.observing.observer import Window
from bassframe.payoffs.observing.paths import Paths
from bassframe.payoffs.products.monitored import survivals_to
from bassframe.payoffs.states import StateMachine, Transition
from bassframe.payoffs.terms import (
    CONTINUOUS,
    as_monitoring,
    as_payments,
    as_time,
    as_times,
    level_term,
    require,
    require_order,
    term,
)

_HIGHEST_FRACTION = 10.0  # a larger one is a percentage or a level


def _fraction(value: Any, name: str) -> float:
    fraction = not_negative(value, name)
    if fraction > _HIGHEST_FRACTION:
        raise BassframeError(
            f"{name} is {fraction:g}. It is a fraction of the initial level: for 80% give 0.8."
        )
    return fraction


def _fractions(values: Any, name: str) -> float | tuple[float | None, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        return np.inf if values == np.inf else _fraction(values, name)
    return tuple(None if each in (None, np.inf) else _fraction(each, name) for each in values)


@attrs.frozen(kw_only=True)
class Autocallable(Payoff):
    """A note that repays ``notional`` at the first observation that is at or over its trigger.

    ``triggers``, ``coupon_barrier``, ``knock_in`` and ``put_strike`` are fractions of ``initial``,
    the spot when the note was struck. The first two are one number, or one for each observation:
    falling triggers step down, and None or infinity skips a date. Infinity alone skips them all.

    While the note lives, each observation at or over the coupon barrier (by default the trigger)
    pays ``coupon`` times the notional, and with ``memory`` the coupons missed before it. A note
    that is never called repays its notional at the last observation, scaled by
    min(1, S / put strike) if the spot was at or below ``knock_in``. That is watched at the last
    observation, or on the ``knock_in_monitoring`` dates, or ``"continuous"``-ly from ``start``.

    Cash flows are labelled ``"coupon"``, ``"call"`` and ``"maturity"``. An expected call over the
    notional is the probability of a call on that date.
    """

    initial: float = level_term()
    observations: Sequence[Time] = term(as_times)
    triggers: float | Sequence[float | None] = term(_fractions, 1.0)
    coupon: float = term(not_negative, 0.0)
    coupon_barrier: float | Sequence[float | None] | None = term(_fractions, None)
    memory: bool = term(flag, False)
    knock_in: float | None = term(_fraction, None)
    knock_in_monitoring: str | Sequence[Time] | None = term(as_monitoring, None)
    put_strike: float = term(_fraction, 1.0)
    notional: float = term(positive_number, 1.0)
    start: Time | None = term(as_time, None)
    payments: Sequence[Time] | None = term(as_payments, None)

    def __attrs_post_init__(self) -> None:
        count, monitoring = len(self.observations), self.knock_in_monitoring
        for name in ("triggers", "coupon_barrier", "payments"):
            given = getattr(self, name)
            fits = not isinstance(given, tuple) or len(given) == count
            require(self, fits, f"{name} needs one entry for each of the {count} observations.")
        for observed, paid in zip(self.observations, self.payments or (), strict=False):
            require_order(self, observation=observed, payment=paid)
        require_order(self, start=self.start, first_observation=self.observations[0])
        require(self, self.coupon < 1, "coupon is a decimal of the notional: for 2% give 0.02.")
        require(self, self.put_strike > 0, "put_strike must be above zero.")
        watchable = monitoring is None or self.knock_in is not None
        require(self, watchable, "knock_in_monitoring needs a knock_in level.")
        if isinstance(monitoring, tuple):
            require_order(self, last_knock_in_date=monitoring[-1], maturity=self.observations[-1])

    def dates(self) -> Iterable[Time]:
        watched = self.knock_in_monitoring
        return [*self.observations, *(watched if isinstance(watched, tuple) else ())]

    def window(self) -> Window | None:
        if self.knock_in is None or self.knock_in_monitoring != CONTINUOUS:
            return None
        level = self.knock_in * self.initial
        return Window(start=self.start, end=self.observations[-1], levels=(level,))

    def cash_flows(self, paths: Paths) -> Iterator[CashFlow]:
        payments = self.payments or self.observations
        for paid, (date, coupon, called, alive, _) in zip(payments, self._life(paths), strict=True):
            if self.coupon:
                yield CashFlow(coupon, date, paid, label="coupon")
            yield CashFlow(self.notional * called, date, paid, label="call")
            if paths.time(date) <= 0 and not alive.any():
                return  # called already, so later fixings need no history
        amount = self.notional * alive * (1 - self._loss(paths))
        yield CashFlow(amount, self.observations[-1], payments[-1], label="maturity")

    def regression_states(self, paths: Paths, dates: Sequence[Time]) -> Iterator[dict[str, Any]]:
        life, seen = self._life(paths), 0
        watched = () if self.knock_in is None else self.window() or self._knock_in_dates()
        survivals = survivals_to(paths, watched, dates, lower=self._knock_in_level)
        state: dict[str, Any] = {"alive": 1.0, "owed": 0.0}
        any_alive = True
        for date in dates:
            while seen < len(self.observations) and any_alive:
                if paths.time(self.observations[seen]) > paths.time(date):
                    break
                *_, alive, owed = next(life)
                seen += 1
                alive = alive if seen < len(self.observations) else np.zeros_like(alive)
                state, any_alive = {"alive": alive, "owed": owed}, bool(alive.any())
            yield state | {"not knocked in": next(survivals) if any_alive else 1.0}

    def state_machine(self) -> StateMachine:
        """The state is the number of coupons owed, and whether the note has knocked in."""
        window, last = self.window(), len(self.observations) - 1
        watches = () if window or self.knock_in is None else self._knock_in_dates()
        triggers, barriers = self._triggers_and_barriers()
        payments, strike = self.payments or self.observations, self.put_strike * self.initial

        def redemption(spots: Floats) -> Floats:
            return self.notional * spots / strike

        def levels(n: int) -> list[float]:
            if (n := n - len(watches)) < 0:
                return [self._knock_in_level]
            return [triggers[n], barriers[n], *[strike] * (n == last)]

        def step(n: int, state: tuple[int, bool], spot: float) -> Transition:
            owed, knocked = state
            if (n := n - len(watches)) < 0:
                return (owed, knocked or spot <= self._knock_in_level), []
            amounts: dict[str, Any] = {}
            if self.coupon:
                due = (owed + 1) * (spot >= barriers[n])
                amounts["coupon"] = due * self.coupon * self.notional
                owed = owed + 1 - due if self.memory else 0
            called = spot >= triggers[n]
            amounts["call"] = self.notional * called
            if n == last and not called:
                amounts["maturity"] = redemption if knocked and spot < strike else self.notional
            date, paid = self.observations[n], payments[n]
            flows = [CashFlow(amount, date, paid, label=name) for name, amount in amounts.items()]
            return None if called or n == last else (owed, knocked), flows

        return StateMachine(
            start=(0, False),
            dates=[*watches, *self.observations],
            levels=levels,
            step=step,
            window=window,
            lower=self._knock_in_level,
            touch=(lambda state: ((state[0], True), 0.0)) if window else None,
        )

    def control_strikes(self) -> Iterable[float]:
        return [self.initial, *([self.knock_in * self.initial] if self.knock_in else [])]

    def _life(self, paths: Paths) -> Iterator[tuple[Time, Floats, Bools, Bools, Floats]]:
        """Each observation's date, coupon and calls, and then who is alive and what is owed."""
        alive, owed = np.ones(len(paths), dtype=bool), floats(0.0)
        dates = paths.ascending(self.observations)
        for date, trigger, barrier in zip(dates, *self._triggers_and_barriers(), strict=True):
            spots, due = paths[date], owed + self.coupon * self.notional
            coupon = due * (alive & (spots >= barrier)) if self.coupon else due
            called: Any = 0.0  # a plain number costs nothing, on a date with no trigger
            if trigger < np.inf:
                called = alive & (spots >= trigger)
                alive = alive ^ called
            owed = due - coupon if self.memory else owed
            yield date, coupon, called, alive, owed

    def _triggers_and_barriers(self) -> tuple[list[float], list[float]]:
        barriers = self.triggers if self.coupon_barrier is None else self.coupon_barrier
        return self._levels(self.triggers), self._levels(barriers)

    @property
    def _knock_in_level(self) -> float:
        return (self.knock_in or 0.0) * self.initial * (1 + 1e-14)

    def _knock_in_dates(self) -> Sequence[Time]:
        watched = self.knock_in_monitoring
        return watched if isinstance(watched, tuple) else self.observations[-1:]

    def _levels(self, fractions: float | Sequence[float | None]) -> list[float]:
        each = (
            fractions if isinstance(fractions, Sequence) else [fractions] * len(self.observations)
        )
        # Without the nudge, a fixing of 110 would miss a trigger of 1.1 * 100 by a rounding.
        return [np.inf if f is None else f * self.initial * (1 - 1e-14) for f in each]

    def _loss(self, paths: Paths) -> Floats | float:
        if self.knock_in is None:
            return 0.0
        maturity = self.observations[-1]
        watched = self.window() or self._knock_in_dates()
        knocked = 1 - paths.survival(watched, lower=self._knock_in_level)
        shortfall = np.maximum(1 - paths[maturity] / (self.put_strike * self.initial), 0.0)
        return floats(knocked * shortfall)
