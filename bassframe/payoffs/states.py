"""A contract as a finite state machine, the form that backward induction prices."""

import functools
import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from bassframe.arrays import Floats, finite_floats, floats
from bassframe.errors import BassframeError
from bassframe.market import Time
from bassframe.payoffs.flows import CashFlow
from bassframe.payoffs.observing.observer import Window
from bassframe.payoffs.observing.paths import Paths
from bassframe.payoffs.observing.timeline import in_order

Transition = tuple[Any, Iterable[CashFlow]]
"""The next state, or None if the contract ends, and the cash flows on the way."""


@attrs.frozen(eq=False, kw_only=True)
class StateMachine:
    """A contract that remembers its past in one of a few states, which are any hashable values.

    On the n-th of ``dates``, ``step(n, state, spot)`` returns the next state, or None if the
    contract ends, and a list of `CashFlow` objects. ``spot`` is one number, and the answer may
    change only where it passes one of ``levels``: a list, or a function of n that gives one. An
    amount that varies between levels is a smooth function of an array of spots. Dates are taken
    in order of time, and equal ones as listed.

    During a ``window``, a spot at or past ``lower`` or ``upper`` turns each state into
    ``touch(state)``, which returns the new state, or None, and an amount that is paid at once.

    A note may give ``outcomes(n, state, spot)``, which lists what happens to it in that step:
    ``"called"``, ``"matured"`` or ``"loss"``. That too may change only at one of ``levels``.

    >>> def step(n, days_inside, spot):
    ...     days_inside += 90 < spot < 110
    ...     return days_inside, [CashFlow(days_inside, 1.0)] if n == 1 else []
    >>> accrual = StateMachine(start=0, dates=[0.5, 1.0], levels=[90, 110], step=step)
    >>> [flow] = accrual.cash_flows(Paths.from_spots([0.5, 1.0], [[95.0, 105.0], [95.0, 120.0]]))
    >>> flow.amount.tolist()
    [2.0, 1.0]
    """

    start: Hashable
    dates: Sequence[Time]
    levels: Sequence[float] | Callable[[int], Sequence[float]]
    step: Callable[[int, Any, float], Transition]
    window: Window | None = None
    lower: float | None = None
    upper: float | None = None
    touch: Callable[[Any], tuple[Any, float]] | None = None
    outcomes: Callable[[int, Any, float], Iterable[str]] | None = None

    def __attrs_post_init__(self) -> None:
        if self.start is None:
            raise BassframeError("A state machine cannot start in None, which means that it ended.")
        if (self.window is None) != (self.touch is None):
            raise BassframeError("A state machine needs a window and a touch together.")

    def cash_flows(self, paths: Paths) -> Iterator[CashFlow]:
        """The same contract on paths, so that a payoff need describe itself only once."""
        if self.window is not None:
            raise BassframeError("a state machine with a window needs cash_flows written for it.")
        where: dict[Hashable, Any] = {self.start: np.ones(len(paths), dtype=bool)}
        for n in in_time_order(self, paths):
            if not where:
                return
            spots = paths[self.dates[n]]
            probes = probe_spots(levels := levels_at(self, n, signed=bool(spots.min() < 0)))
            regions = sum((spots >= level for level in levels), np.zeros(len(paths), np.intp))
            if paths.time(self.dates[n]) <= 0:  # a known fixing may lie exactly on a level
                probes, regions = spots[:1], np.zeros(len(paths), np.intp)
            inside = [regions == region for region in range(probes.size)]
            before, where = where, {}
            amounts: dict[tuple[Time, Time | None, str], Floats] = {}
            for state, was in before.items():
                for probe, region in zip(probes.tolist(), inside, strict=True):
                    chosen, (after, flows) = was & region, transition(self, n, state, probe)
                    if after is not None:
                        where[after] = where.get(after, False) | chosen
                    for flow in flows:
                        key = flow.observed, flow.paid, flow.label
                        total = amounts.setdefault(key, np.zeros(len(paths)))
                        total[chosen] += amount_at(flow.amount, spots[chosen])
            for (observed, paid, label), total in amounts.items():
                yield CashFlow(total, observed, paid, label=label)


def geared(machine: StateMachine, gearing: float) -> StateMachine:
    """The same contract as a function of the asset's spot, where it reads a multiple of that."""
    if gearing == 1:
        return machine
    rescaled = functools.cache(functools.partial(geared_amount, gearing=gearing))

    def step(n: int, state: Any, spot: float) -> Transition:
        after, flows = transition(machine, n, state, gearing * spot)
        return after, [
            attrs.evolve(flow, amount=rescaled(flow.amount)) if callable(flow.amount) else flow
            for flow in flows
        ]

    outcomes = machine.outcomes
    return attrs.evolve(
        machine,
        outcomes=outcomes and (lambda n, state, spot: outcomes(n, state, gearing * spot)),
        levels=lambda n: (levels_at(machine, n) / gearing).tolist(),
        step=step,
        lower=machine.lower and machine.lower / gearing,
        upper=machine.upper and machine.upper / gearing,
    )


def geared_amount(amount: Any, gearing: float) -> Any:
    """An amount as a function of the asset's spot, where it reads ``gearing`` times that spot."""
    return functools.partial(_at_multiple, amount, gearing) if callable(amount) else amount


def _at_multiple(amount: Callable[[Floats], Floats], gearing: float, spots: Floats) -> Floats:
    return amount(gearing * spots)


def in_time_order(machine: StateMachine, paths: Paths) -> list[int]:
    """The indices of the machine's dates, by ascending time."""
    return in_order([paths.time(date) for date in machine.dates])


def levels_at(machine: StateMachine, n: int, *, signed: bool = False) -> Floats:
    """The n-th date's levels, ascending. Only a ``signed`` spot, a spread, can pass one below 0."""
    given = list(machine.levels(n) if callable(machine.levels) else machine.levels)
    levels = finite_floats(
        [level for level in given if level not in (np.inf, -np.inf)], "its levels"
    )
    return np.unique(levels if signed else levels[levels > 0])


def probe_spots(levels: Floats) -> Floats:
    """A spot inside each range that ``levels`` cut out, from the lowest up."""
    cuts = levels.tolist()
    first, last = (cuts[0], cuts[-1]) if cuts else (1.0, 1.0)
    below, above = 0.0 if first > 0 else 2 * first - 1, 2 * last if last > 0 else 1.0
    edges = floats([below, *cuts, above])
    return floats(edges[1:] + edges[:-1]) / 2


def transition(machine: StateMachine, n: int, state: Any, spot: float) -> Transition:
    """``machine.step``, refused unless it has the right form."""
    answer = machine.step(n, state, spot)
    if isinstance(answer, tuple) and len(answer) == 2 and hasattr(answer[1], "__iter__"):
        flows = list(answer[1])
        if all(map(isinstance, flows, itertools.repeat(CashFlow))):
            return answer[0], flows
    raise BassframeError(f"its step must return a state and a list of CashFlow, not {answer!r}.")


def amount_at(amount: Any, spots: Floats) -> Any:
    """The value at ``spots`` of an amount that is either a number or a function of the spots."""
    return amount(spots) if callable(amount) else amount
