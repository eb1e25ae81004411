"""The past of a state machine, where history may lack fixings that cannot matter."""

from collections.abc import Hashable, Iterable
from typing import Any

from bassframe.payoffs.flows import CashFlow
from bassframe.payoffs.observing.history import MissingFixing
from bassframe.payoffs.observing.paths import Paths
from bassframe.payoffs.states import (
    StateMachine,
    in_time_order,
    levels_at,
    probe_spots,
    transition,
)

_MOST_STATES = 2_000  # that the gaps may leave open: with more, they will not close again


def past_spots(machine: StateMachine, paths: Paths) -> dict[int, float]:
    """A spot for each of the machine's dates up to today, by its index, until the contract ends.

    It is the fixing, where history has one. In a gap, every range of the spot is followed. If they
    all lead to one state today and to the same unpaid cash flows, as they do before a close that
    knocked a note in, any spot will serve. Otherwise the missing fixing is refused.
    """
    states: set[Hashable] = {machine.start}
    spots: dict[int, float] = {}
    gap: MissingFixing | None = None
    touched = first_touch(machine, paths)
    for n in in_time_order(machine, paths):
        time = paths.time(machine.dates[n])
        if machine.touch and touched is not None and touched <= time:
            states = {None if state is None else machine.touch(state)[0] for state in states}
            touched = None
        if time > 0 or states == {None}:
            break
        missing, may_have_ended = None, None in states
        try:
            tried = [float(paths[machine.dates[n]][0])]
        except MissingFixing as error:
            missing, tried = error, probe_spots(levels_at(machine, n)).tolist()
        moves = [
            (None, ()) if state is None else transition(machine, n, state, spot)
            for state in states
            for spot in tried
        ]
        states, spots[n] = {state for state, _ in moves}, tried[0]
        unpaid = [_unpaid(flows, paths) for _, flows in moves]
        # A final fixing is asked for even if it has been paid: its date is more likely a slip.
        due = [f.amount for f in moves[0][1]] if states == {None} else [f[-1] for f in unpaid[0]]
        varies = missing and any(map(callable, due))
        differs = varies or any(each != unpaid[0] for each in unpaid)
        # A fixing that may have ended the contract is surely needed, so it is the one to name.
        if missing and (gap is None or differs or (None in states and not may_have_ended)):
            gap = missing
        if gap and (differs or len(states) > _MOST_STATES):
            raise gap
        gap = gap if len(states) > 1 else None
    if gap and len(states) > 1:
        raise gap
    return spots


def first_touch(machine: StateMachine, paths: Paths) -> float | None:
    """The time at which history shows that one of the machine's continuous barriers was touched."""
    if machine.window is None:
        return None
    touches = paths.first_touches(machine.window, lower=machine.lower, upper=machine.upper)
    return next((time for time, share in touches if share[0] > 0 and time <= 0), None)


def _unpaid(flows: Iterable[CashFlow], paths: Paths) -> list[tuple[float, str, Any]]:
    dated = ((paths.time(f.observed if f.paid is None else f.paid), f) for f in flows)
    return [(paid, flow.label, flow.amount) for paid, flow in dated if paid >= 0 and flow.amount]
