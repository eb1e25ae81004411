"""A claim on the final spot, with barriers or early exercise: the simplest state machine."""

import math
from collections.abc import Callable, Iterator
from typing import Literal

import attrs

from bassframe.arrays import Floats
from bassframe.errors import BassframeError
from bassframe.market import Time
from bassframe.payoffs.flows import CashFlow, ExerciseRight
from bassframe.payoffs.observing.observer import Window
from bassframe.payoffs.observing.paths import Paths
from bassframe.payoffs.observing.underlyings import unreachable_barrier
from bassframe.payoffs.states import StateMachine, Transition


@attrs.frozen(eq=False, kw_only=True)
class Claim:
    """A payoff in the form that backward induction prices: a function of the spot at one time.

    ``payout`` maps spots to amounts, and ``kinks`` lists the spots where it bends or jumps. It is
    fixed at ``expiry`` and paid at ``payment``. The holder may instead take it at once on any of
    the ``exercise`` dates, or at any time if that is ``"continuous"``.

    A spot at or past ``lower`` or ``upper``, during ``monitoring`` (dates, or a `Window`), pays
    ``touch_amount`` at once and replaces the payout by ``touched_payout``, or by nothing.
    """

    expiry: Time
    payout: Callable[[Floats], Floats]
    kinks: tuple[float, ...] = ()
    payment: Time | None = None
    exercise: Literal["continuous"] | tuple[Time, ...] = ()
    lower: float | None = None
    upper: float | None = None
    monitoring: Window | tuple[Time, ...] = ()
    touch_amount: float = 0.0
    touched_payout: Callable[[Floats], Floats] | None = None


def claim_flows(claim: Claim, paths: Paths) -> Iterator[CashFlow]:
    """The cash flows of a claim that is held to its expiry."""
    watched, spots = claim.monitoring, paths[claim.expiry]
    amount = claim.payout(spots)
    if watched:
        alive = paths.survival(watched, lower=claim.lower, upper=claim.upper)
        amount = alive * amount
        if claim.touched_payout is not None:
            amount += (1 - alive) * claim.touched_payout(spots)
    yield CashFlow(amount, claim.expiry, claim.payment)
    if watched and claim.touch_amount:
        for time, share in paths.first_touches(watched, lower=claim.lower, upper=claim.upper):
            yield CashFlow(claim.touch_amount * share, time, label="touch")


def claim_rights(claim: Claim) -> tuple[ExerciseRight, ...]:
    """The holder's right to exercise early, if there is one."""
    if not claim.exercise:
        return ()
    if claim.monitoring:
        raise BassframeError("a claim cannot have both early exercise and barriers.")
    if isinstance(claim.exercise, str):
        return (ExerciseRight(dates=(claim.expiry,), amount=claim.payout, continuous=True),)
    return (ExerciseRight(dates=tuple(claim.exercise), amount=claim.payout),)


def claim_machine(claim: Claim) -> StateMachine:
    """The claim held to its expiry. Its state is whether a barrier has been touched."""
    window = claim.monitoring if isinstance(claim.monitoring, Window) else None
    watches = () if isinstance(claim.monitoring, Window) else tuple(claim.monitoring)
    barriers = [level for level in (claim.lower, claim.upper) if level is not None]

    lower = -math.inf if claim.lower is None else claim.lower
    upper = math.inf if claim.upper is None else claim.upper
    if window and upper <= 0:
        raise unreachable_barrier(upper)

    def touch(touched: bool) -> tuple[bool | None, float]:
        after = None if claim.touched_payout is None else True
        return after, 0.0 if touched else claim.touch_amount

    def step(n: int, touched: bool, spot: float) -> Transition:
        if n == len(watches):
            payout = claim.touched_payout if touched else claim.payout
            return None, [CashFlow(payout, claim.expiry, claim.payment)]
        if lower < spot < upper:
            return touched, []
        after, amount = touch(touched)
        return after, [CashFlow(amount, watches[n], label="touch")] if amount else []

    return StateMachine(
        start=False,
        dates=[*watches, claim.expiry],
        levels=lambda n: barriers if n < len(watches) else claim.kinks,
        step=step,
        window=window,
        lower=lower if lower > 0 else None,
        upper=claim.upper,
        touch=touch if window else None,
    )
