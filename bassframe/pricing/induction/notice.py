"""A right with notice, as more states of the contract: called, and waiting for the call's date."""

from typing import Any

import attrs

from bassframe.payoffs import CashFlow, StateMachine
from bassframe.payoffs.flows import ExerciseRight
from bassframe.payoffs.states import Transition, levels_at, transition


def with_notice(machine: StateMachine, right: ExerciseRight) -> StateMachine:
    """The machine whose state also holds the index of the call that was announced, or None.

    Its dates are the machine's own, then the dates on which each call takes effect, and then the
    dates on which each is decided. Nothing happens on the last: the rollback makes the decision.
    """
    count, effects = len(machine.dates), right.effective or ()
    amounts, payments = right.amounts or [right.amount] * len(effects), right.payments or effects

    def step(n: int, state: tuple[Any, int | None], spot: float) -> Transition:
        own, call = state
        if n < count:
            after, flows = transition(machine, n, own, spot)
            return None if after is None else (after, call), flows
        if call != n - count:
            return state, []
        return None, [CashFlow(amounts[call], effects[call], payments[call], label=right.label)]

    def touch(state: tuple[Any, int | None]) -> tuple[Any, float]:
        after, amount = machine.touch(state[0]) if machine.touch else (state[0], 0.0)
        return None if after is None else (after, state[1]), amount

    def outcomes(n: int, state: tuple[Any, int | None], spot: float) -> list[str]:
        if n < count:
            return list(machine.outcomes(n, state[0], spot)) if machine.outcomes else []
        return ["called"] * (state[1] == n - count)

    return attrs.evolve(
        machine,
        start=(machine.start, None),
        dates=[*machine.dates, *effects, *right.dates],
        levels=lambda n: levels_at(machine, n).tolist() if n < count else (),
        step=step,
        touch=touch if machine.touch else None,
        outcomes=outcomes,
    )
