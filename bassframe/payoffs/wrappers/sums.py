"""A weighted sum of payoffs, which is itself a payoff."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Floats, finite_number, floats
from bassframe.errors import BassframeError
from bassframe.market import Time
from bassframe.payoffs.base import Payoff, as_payoff, faithful_machine, simulated_flows
from bassframe.payoffs.flows import CashFlow, ExerciseRight
from bassframe.payoffs.observing.observer import Window
from bassframe.payoffs.observing.paths import Paths, record, recorded_apart
from bassframe.payoffs.observing.timeline import TOLERANCE
from bassframe.payoffs.observing.views import side_by_side
from bassframe.payoffs.states import StateMachine, Transition, levels_at, transition
from bassframe.payoffs.terms import as_time, last_time, term
from bassframe.payoffs.words import outline

_MOST_NAMED = 3  # terms in a title
_MOST_SHOWN = 12  # terms in a term sheet


def _as_terms(values: Any, name: str) -> tuple[tuple[float, Payoff], ...]:
    terms: list[tuple[float, Payoff]] = []
    for value in values if np.iterable(values) and not isinstance(values, str | dict) else ():
        pair = value if isinstance(value, tuple | list) and len(value) == 2 else (1.0, value)
        weight, payoff = finite_number(pair[0], "Sum: a weight"), as_payoff(pair[1], "Sum: a term")
        inside = payoff.terms if type(payoff) is Sum else [(1.0, payoff)]
        terms += [(weight * each, inner) for each, inner in inside]
    if not terms:
        raise BassframeError(f"{name} must list one or more payoffs, not {values!r}.")
    return tuple(terms)


@attrs.frozen
class Sum(Payoff):
    """Several payoffs as one, as ``a + b``, ``a - b``, ``2 * a`` and ``sum([a, b])`` give.

    ``terms`` holds pairs of a weight and a payoff. A sum inside a sum is flattened. Each term keeps
    its own rights: a short American is still exercised when that suits its holder. An
    `IssuerCallable` around a sum calls all of it at once.

    >>> from bassframe import European
    >>> spread = 2 * (European(strike=100, expiry=1.0) - European(strike=110, expiry=1.0))
    >>> [flow.amount.tolist() for flow in spread.cash_flows(Paths.from_spots([1.0], [[115.0]]))]
    [[30.0], [-10.0]]
    """

    level_terms: ClassVar[tuple[str, ...]] = ()

    terms: tuple[tuple[float, Payoff], ...] = term(_as_terms)

    def dates(self) -> Iterable[Time]:
        return list(dict.fromkeys(date for each in self._payoffs for date in _all_dates(each)))

    def window(self) -> Window | None:
        windows = [window for each in self._payoffs if (window := each.window())]
        if not windows:
            return None
        if (end := last_time(window.end for window in windows)) is None:
            raise BassframeError(
                "its terms' continuous monitoring ends on both dates and year fractions. Give "
                "every expiry in the same way."
            )
        starts: list[Any] = [w.start and as_time(w.start, "A start") for w in windows]
        is_ordered = None not in starts and len(set(map(type, starts))) == 1
        levels = tuple(dict.fromkeys(level for window in windows for level in window.levels))
        return Window(start=min(starts) if is_ordered else None, end=end, levels=levels)

    def cash_flows(self, paths: Paths) -> Iterator[CashFlow]:
        outcomes = []
        for weight, payoff in self.terms:
            with recorded_apart(paths) as own:
                flows = list(simulated_flows(payoff, paths))
            outcomes += [own] if own else []
            yield from (_times(weight, flow) for flow in flows)
        record(paths, lambda: outcomes[0] if len(outcomes) == 1 else ())

    def state_machine(self) -> StateMachine | None:
        """The terms' machines side by side, if no term has a right and all watch one corridor."""
        if self.exercise_rights():
            return None
        machines = [machine for each in self._payoffs if (machine := faithful_machine(each))]
        watches = {(m.window.start, m.window.end, m.lower, m.upper) for m in machines if m.window}
        if len(machines) < len(self.terms) or len(watches) > 1:
            return None
        return _product(machines, [weight for weight, _ in self.terms])

    def exercise_rights(self) -> tuple[ExerciseRight, ...]:
        return tuple(right for each in self._payoffs for right in each.exercise_rights())

    def regression_states(
        self, paths: Paths, dates: Sequence[Time]
    ) -> Iterator[Mapping[str, ArrayLike]]:
        """Each term's states. The sum is alive while any term is."""
        ends = [max(map(paths.time, _all_dates(each)), default=math.inf) for each in self._payoffs]
        states = (each.regression_states(paths, dates) for each in self._payoffs)
        for date, *offers in zip(dates, *states, strict=True):
            joined: dict[str, Any] = {"alive": 0.0}
            for n, (end, offer) in enumerate(zip(ends, offers, strict=True)):
                if paths.time(date) + TOLERANCE < end:
                    joined["alive"] = np.maximum(joined["alive"], offer.get("alive", 1.0))
                    # Rounded, a chance of no touch does not change when Greeks nudge it.
                    own = {**offer, "alive": np.round(floats(offer.get("alive", 1.0)), 2)}
                    joined |= {f"{name} of term {n + 1}": each for name, each in own.items()}
            yield joined

    def observed_paths(self, paths: Paths) -> Paths:
        return side_by_side([each.observed_paths(paths) for each in self._payoffs])

    def control_strikes(self) -> Iterable[float]:
        return list(dict.fromkeys(k for each in self._payoffs for k in each.control_strikes()))

    @property
    def title(self) -> str:
        if len(self.terms) > _MOST_NAMED:
            return f"Sum of {len(self.terms):,} payoffs"
        return f"Sum({', '.join(each.title for each in self._payoffs)})"

    def __str__(self) -> str:
        shown = [
            outline(f"{weight:+,.10g} times", each) for weight, each in self.terms[:_MOST_SHOWN]
        ]
        rest = len(self.terms) - len(shown)
        return outline("The sum of:", *shown, *[f"and {rest:,} more."] * bool(rest))

    def _given_past(self, past: Paths) -> Payoff:
        terms = tuple((weight, each._given_past(past)) for weight, each in self.terms)
        is_same = all(new is old for (_, new), old in zip(terms, self._payoffs, strict=True))
        return self if is_same else attrs.evolve(self, terms=terms)

    @property
    def _payoffs(self) -> list[Payoff]:
        return [payoff for _, payoff in self.terms]

    @property
    def _reads_ex_dates(self) -> bool:
        return any(each._reads_ex_dates for each in self._payoffs)

    @property
    def _ignores_scale(self) -> bool:
        return all(each._ignores_scale for each in self._payoffs)

    @property
    def _coupon_dates(self) -> Sequence[Time]:
        return [date for each in self._payoffs for date in each._coupon_dates]


def _all_dates(payoff: Payoff) -> list[Time]:
    """The payoff's dates, and the edges of its continuous monitoring."""
    edges = [window.start, window.end] if (window := payoff.window()) else []
    return [*payoff.dates(), *(edge for edge in edges if edge is not None)]


@attrs.frozen
class _Multiple:
    """An amount that varies with the spot, times a weight. The grid groups equal ones."""

    weight: float
    amount: Callable[[Floats], Floats]

    def __call__(self, spots: Floats) -> Floats:
        return self.weight * self.amount(spots)


def _times(weight: float, flow: Any) -> Any:
    if weight == 1 or not isinstance(flow, CashFlow):  # the engine names anything else as a fault
        return flow
    given = flow.amount
    amount = _Multiple(weight, given) if callable(given) else weight * floats(given)
    return CashFlow(amount, flow.observed, flow.paid, label=flow.label)


def _product(machines: Sequence[StateMachine], weights: Sequence[float]) -> StateMachine:
    """One machine whose state lists each machine's state, which is None once it has ended."""
    steps = [(k, n) for k, machine in enumerate(machines) for n in range(len(machine.dates))]
    watcher = next((machine for machine in machines if machine.window), machines[0])
    reporters = [(k, each.outcomes) for k, each in enumerate(machines) if each.outcomes]

    def joined(states: Iterable[Any]) -> tuple[Any, ...] | None:
        listed = tuple(states)
        return listed if any(state is not None for state in listed) else None

    def step(index: int, states: tuple[Any, ...], spot: float) -> Transition:
        k, n = steps[index]
        if states[k] is None:
            return states, []
        after, flows = transition(machines[k], n, states[k], spot)
        return joined((*states[:k], after, *states[k + 1 :])), [
            _times(weights[k], f) for f in flows
        ]

    def touch(states: tuple[Any, ...]) -> tuple[Any, float]:
        moves = [
            machine.touch(state) if machine.touch and state is not None else (state, 0.0)
            for machine, state in zip(machines, states, strict=True)
        ]
        amount = sum(weight * paid for weight, (_, paid) in zip(weights, moves, strict=True))
        return joined(after for after, _ in moves), amount

    def outcomes(index: int, states: tuple[Any, ...], spot: float) -> Iterable[str]:
        (k, n), (reporter, own) = steps[index], reporters[0]
        return own(n, states[k], spot) if k == reporter and states[k] is not None else ()

    return StateMachine(
        start=tuple(machine.start for machine in machines),
        dates=list(itertools.chain.from_iterable(machine.dates for machine in machines)),
        levels=lambda index: levels_at(machines[steps[index][0]], steps[index][1]).tolist(),
        step=step,
        window=watcher.window,
        lower=watcher.lower,
        upper=watcher.upper,
        touch=touch if watcher.window else None,
        outcomes=outcomes if len(reporters) == 1 else None,
    )
