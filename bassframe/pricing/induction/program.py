"""A contract's state machine, unrolled: its past replayed, and each later date as a table."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import attrs
import numpy as np

from bassframe.arrays import Floats, Ints, finite_number, floats
from bassframe.errors import BassframeError, LimitError
from bassframe.market import Carry
from bassframe.model.bass import SAME_TIME
from bassframe.model.joint import JointModel
from bassframe.payoffs import CashFlow, Paths, StateMachine
from bassframe.payoffs.flows import ExerciseRight
from bassframe.payoffs.replay import first_touch, past_spots
from bassframe.payoffs.states import amount_at, in_time_order, levels_at, probe_spots, transition
from bassframe.pricing.contract import Contract, ahead
from bassframe.pricing.induction.notice import with_notice
from bassframe.pricing.results import Endings, FlowKey, Flows

_MOST_STATES = 2_000  # at one date: each is a row on the grid, so more would take minutes


class OffTheGrid(LimitError):
    """A contract has a state machine, but one that the grid cannot take."""


@attrs.frozen(eq=False)
class Observation:
    """What a date does to each state in each range of the spot, between its ``levels``.

    ``targets`` has shape (states, ranges), and holds an index among the ``count`` states that
    follow, or -1 where the contract ends. Each of ``amounts`` has that shape too. ``curves`` lists
    the amounts that vary with the spot: a key, a range, a function and the states that pay it.
    ``outcomes`` marks, for each kind of `Outcome`, the states and ranges in which it happens.
    """

    time: float
    levels: Floats
    targets: Ints
    count: int
    amounts: dict[FlowKey, Floats]
    curves: tuple[tuple[FlowKey, int, Callable[[Floats], Floats], list[int]], ...] = ()
    outcomes: dict[str, Floats] = attrs.Factory(dict)


@attrs.frozen(eq=False)
class Touch:
    """What a touch does: the states ``rows`` become ``targets``, or end at -1, and pay."""

    rows: Ints
    targets: Ints
    amounts: Floats


class Choice(NamedTuple):
    """What using a right at one time does: it ends the contract, for ``amount`` at ``paid``.

    A right with notice instead turns the states ``rows`` into the states ``called``.
    """

    paid: float
    amount: Any
    rows: Ints | None = None
    called: Ints | None = None


@attrs.frozen(eq=False, kw_only=True)
class Program:
    """All that a rollback needs of a contract. The first of each list of states is today's.

    ``touches`` has an entry for the states before each of ``observations``, if a corridor of
    ``barriers`` is watched over a ``span`` of the future. ``known`` holds the cash flows that the
    past has fixed, and ``endings`` how it ends today. Each of ``rights`` has its choices by time.
    Cash flows are discounted on ``curve``, and W has the quanto ``drift``. A program that
    ``tells_outcomes`` says itself when it matures.
    """

    observations: list[Observation]
    curve: Carry
    drift: float = 0.0
    known: Flows = attrs.Factory(dict)
    rights: list[tuple[ExerciseRight, dict[float, Choice]]] = attrs.Factory(list)
    endings: Endings = attrs.Factory(dict)
    tells_outcomes: bool = False
    span: tuple[float, float] | None = None
    barriers: tuple[float, float] = (0.0, np.inf)
    touches: list[Touch] = attrs.Factory(list)

    @classmethod
    def of(cls, market: JointModel, contract: Contract, machine: StateMachine) -> "Program":
        """Replay the contract's history, and tabulate every state that can follow."""
        paths, window, span = contract.past(), machine.window, None
        rights = [(each, _choices(market, paths, each)) for each in contract.rights]
        tells_outcomes, notices = machine.outcomes is not None, range(0)
        if any(right.effective for right in contract.rights[:-1]):
            raise OffTheGrid("only its outermost call may have notice on the grid. Simulate it.")
        if rights and (right := rights[-1][0]).effective:
            machine = with_notice(machine, right)
            notices = range(len(machine.dates) - len(right.dates), len(machine.dates))
        order = in_time_order(machine, paths)
        last = max(map(paths.time, machine.dates), default=0.0)
        state, known, endings = _replayed(machine, paths)
        if window is not None and (end := ahead(market, window.end)) > 0:
            span = ahead(market, window.start or 0.0), end
        starts_inside = (machine.lower or 0.0) < market.members[0].spot < (machine.upper or np.inf)
        if span and not span[0] and machine.touch and state is not None and not starts_inside:
            state, amount = machine.touch(state)  # the spot has moved on since today's fixing
            known |= {(0.0, "touch"): known.get((0.0, "touch"), 0.0) + amount} if amount else {}
        if (span and span[1] > last + SAME_TIME) or _claim_outlived(contract, paths):
            raise BassframeError("it has dates after its expiry.")
        observations, touches = [], []
        states: dict[Hashable, int] = {} if state is None else {state: 0}
        touch = _closed(machine, states)
        for n in order:
            if not states or (time := paths.time(machine.dates[n])) < 0:
                continue
            if time > 0:
                observation, states = _observed(market, machine, paths, n, states)
                observations.append(observation)
                touches.append(touch)
            if n in notices:
                announced = _announced(states, notices.index(n))
                rights[-1][1][ahead(market, machine.dates[n])] = Choice(time, 0.0, *announced)
            touch = _closed(machine, states)
            if time > 0:
                observations[-1] = attrs.evolve(observation, count=len(states))
        barriers = machine.lower or 0.0, machine.upper or np.inf
        return cls(
            observations=observations,
            curve=market.curve,
            drift=float(market.drifts[0]),
            known=known,
            endings=endings,
            tells_outcomes=tells_outcomes,
            rights=rights,
            span=span,
            barriers=barriers,
            touches=touches,
        )

    @property
    def end(self) -> float:
        """The time of the last observation, or zero."""
        return self.observations[-1].time if self.observations else 0.0

    @property
    def is_american(self) -> bool:
        """Whether some right may be used at any time."""
        return any(right.continuous for right, _ in self.rights)

    def at_touch(self, index: int, time: float) -> Observation:
        """The test for a touch at one ``time``, just before the observation of this ``index``."""
        touch, count = self.touches[index], len(self.observations[index].targets)
        targets, amounts = np.repeat(np.arange(count)[:, None], 3, axis=1), np.zeros((count, 3))
        targets[touch.rows, ::2], amounts[touch.rows, ::2] = (
            each[:, None] for each in (touch.targets, touch.amounts)
        )
        paid = {(time, "touch"): amounts} if amounts.any() else {}
        return Observation(time, floats(self.barriers), targets, count, paid)


def _replayed(machine: StateMachine, paths: Paths) -> tuple[Any, Flows, Endings]:
    """The state today, what the past has fixed that is still to be paid, and today's outcomes."""
    fixings = past_spots(machine, paths)
    events = [(paths.time(machine.dates[n]), n) for n in fixings]
    if (touched := first_touch(machine, paths)) is not None:
        events.insert(sum(time < touched for time, _ in events), (touched, -1))
    state, known, endings = machine.start, Flows(), Endings()
    for time, n in events:
        if state is None:
            break
        if n < 0 and machine.touch:
            (state, amount), spots = machine.touch(state), floats([])
            flows = [CashFlow(amount, time, label="touch")] if amount else []
        else:
            spots = floats([fixings[n]])
            if time == 0 and machine.outcomes:
                endings |= {
                    (0.0, kind): 1.0 for kind in machine.outcomes(n, state, float(spots[0]))
                }
            state, found = transition(machine, n, state, float(spots[0]))
            flows = list(found)
        for flow in flows:
            if (key := _key(paths, flow, time))[0] >= 0:
                known[key] = known.get(key, 0.0) + float(np.sum(amount_at(flow.amount, spots)))
    return state, known, endings


def _observed(
    market: JointModel, machine: StateMachine, paths: Paths, n: int, states: dict[Hashable, int]
) -> tuple[Observation, dict[Hashable, int]]:
    time, levels = ahead(market, machine.dates[n]), levels_at(machine, n)
    probes = probe_spots(levels).tolist()
    targets = np.full((len(states), len(probes)), -1)
    following: dict[Hashable, int] = {}
    amounts: dict[FlowKey, Floats] = {}
    curves: dict[tuple[FlowKey, int, Any], list[int]] = {}
    keys: dict[Hashable, FlowKey] = {}
    outcomes: dict[str, Floats] = defaultdict(lambda: np.zeros(targets.shape))
    for state, row in states.items():
        for column, spot in enumerate(probes):
            after, flows = transition(machine, n, state, spot)
            if after is not None:
                targets[row, column] = following.setdefault(after, len(following))
            for kind in machine.outcomes(n, state, spot) if machine.outcomes else ():
                outcomes[kind][row, column] = 1.0
            for flow in flows:
                if (key := keys.get(terms := (flow.observed, flow.paid, flow.label))) is None:
                    keys[terms] = key = _key(paths, flow, time)
                    amounts.setdefault(key, np.zeros(targets.shape))
                if callable(flow.amount):
                    curves.setdefault((key, column, flow.amount), []).append(row)
                elif flow.amount:
                    amounts[key][row, column] += flow.amount
    if len(following) > _MOST_STATES:
        raise OffTheGrid(
            f"it has over {_MOST_STATES:,} states at {machine.dates[n]}, which is too many for "
            "backward induction. Round its states, or use engine='simulation'."
        )
    listed = tuple((*curve, rows) for curve, rows in curves.items())
    return Observation(time, levels, targets, len(following), amounts, listed, outcomes), following


def _closed(machine: StateMachine, states: dict[Hashable, int]) -> Touch:
    """Add to ``states`` each further state that a touch of a barrier leads to."""
    rows, targets, amounts = [], [], []
    for state, row in list(states.items()) if machine.touch else ():
        assert machine.touch is not None
        after, amount = machine.touch(state)
        if after is not None and machine.touch(after) != (after, 0):
            raise BassframeError("a second touch must change nothing, as it follows at once.")
        if after != state:
            rows.append(row)
            targets.append(-1 if after is None else states.setdefault(after, len(states)))
            amounts.append(finite_number(amount, "the amount of a touch"))
    return Touch(np.array(rows, np.intp), np.array(targets, np.intp), floats(amounts))


def _key(paths: Paths, flow: CashFlow, time: float) -> FlowKey:
    paid = paths.time(flow.observed if flow.paid is None else flow.paid)
    if paid < time - 2 * SAME_TIME:
        raise BassframeError(f"it pays at {flow.paid}, before the amount is known.")
    return paid, flow.label


def _choices(market: JointModel, paths: Paths, right: ExerciseRight) -> dict[float, Choice]:
    """The right's choices from today on. One with notice gets them once its states are known."""
    amounts = right.amounts or [right.amount] * len(right.dates)
    terms = zip(right.dates, right.payments or right.dates, amounts, strict=True)
    return {
        ahead(market, day): Choice(paths.time(paid), amount)
        for day, paid, amount in terms
        if paths.time(day) >= 0 and not right.effective
    }


def _announced(states: dict[Any, int], call: int) -> tuple[Ints, Ints]:
    """The states in which no call is announced, and those that this ``call`` adds to ``states``."""
    free = [(own, row) for (own, announced), row in states.items() if announced is None]
    called = [states.setdefault((own, call), len(states)) for own, _ in free]
    return np.array([row for _, row in free], np.intp), np.array(called, np.intp)


def _claim_outlived(contract: Contract, paths: Paths) -> bool:
    """Whether a claim lists exercise or monitoring after its own expiry."""
    if (claim := contract.payoff.claim()) is None:
        return False
    lists = (each for each in (claim.exercise, claim.monitoring) if isinstance(each, tuple))
    return any(paths.time(day) > paths.time(claim.expiry) for each in lists for day in each)
