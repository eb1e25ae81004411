"""Applying exercise rules to cash flows on paths, and gathering what trains them."""

import bisect
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from bassframe.arrays import Bools, Floats, floats
from bassframe.errors import BassframeError
from bassframe.market import Time
from bassframe.model.bass import SAME_TIME
from bassframe.payoffs import CashFlow, Paths, Payoff
from bassframe.payoffs.base import undeclared_right
from bassframe.payoffs.flows import ExerciseRight
from bassframe.payoffs.observing.paths import regressors
from bassframe.payoffs.observing.tape import Tape
from bassframe.pricing.contract import Contract
from bassframe.pricing.montecarlo.longstaff_schwartz import DateState, ExerciseRule
from bassframe.pricing.results import Endings


@attrs.frozen(eq=False)
class TrainingSet:
    """The arguments of `ExerciseRule.trained`, on one block of paths."""

    sign: float
    states: list[DateState]
    received: list[Floats]

    @classmethod
    def joined(cls, sets: Sequence["TrainingSet"]) -> "TrainingSet":
        """Several blocks as one."""

        def stacked(columns: Iterable[Sequence[Floats]]) -> list[Floats]:
            return [np.concatenate(parts) for parts in zip(*columns, strict=True)]

        states = []
        for parts in zip(*(each.states for each in sets), strict=True):
            alive, amounts, *others = stacked((p.alive, p.amounts, *p.regressors) for p in parts)
            states.append(DateState(others, alive, amounts))
        return cls(sets[0].sign, states, stacked(each.received for each in sets))


@attrs.define(eq=False)
class Decisions:
    """Serves one evaluation of a payoff, which hands over its rights from the innermost out.

    The first right that has no rule yet leaves a ``training`` set. ``endings`` counts, over the
    paths, when and how the contract ends, and ``ends`` lists each time and where a right was used.
    """

    contract: Contract
    rules: Sequence[ExerciseRule]
    discount: Callable[[float], float]
    tape: Tape
    in_full: bool
    training: TrainingSet | None = None
    endings: Endings = attrs.Factory(dict)
    ends: list[tuple[float, Bools]] = attrs.Factory(list)
    _level: int = -1
    _handed_over: int = 0

    def __call__(
        self, paths: Paths, given: Iterable[CashFlow], right: ExerciseRight, payoff: Payoff
    ) -> list[CashFlow]:
        flows, pairs = list(given), self._dates(paths, right, payoff)
        self._handed_over += 1
        if self._handed_over > len(self.contract.rights):
            raise undeclared_right()
        self._level += 1
        if self._level > len(self.rules) or not pairs:
            self._level -= not pairs
            return flows
        view, dates = payoff.observed_paths(paths), [date for date, _ in pairs]
        times = [paths.time(date) + 2 * SAME_TIME for date in dates]
        offered = map(self._after_inner_rights(), times, payoff.regression_states(paths, dates))
        offers = zip(pairs, offered, strict=True)
        if self._level == len(self.rules):
            states = [self._state(view, right, *pair, offer) for pair, offer in offers]
            self.training = TrainingSet(right.sign, states, self._received(paths, flows, times))
            return flows
        running, taken = [np.ones(len(paths), dtype=bool)], []
        for n, ((date, paid), offer) in enumerate(offers):
            state = functools.partial(self._state, view, right, date, paid, offer)
            used = running[-1] & self._uses(n, state, offer, running[-1])
            running.append(running[-1] ^ used)
            amount = _taken(view, right, date, used, offer.get("alive", 1.0))
            taken.append(CashFlow(amount, date, paid, label=right.label))
            self.ends.append((paths.time(date), used))
        if self.in_full:
            self._count_endings(paths, payoff)
        periods = (bisect.bisect_left(times, paths.time(flow.observed)) for flow in flows)
        return taken + [
            CashFlow(flow.amount * running[n], flow.observed, flow.paid, label=flow.label)
            if n and not is_nothing(flow)
            else flow
            for flow, n in zip(flows, periods, strict=True)
        ]

    def _after_inner_rights(self) -> Callable[[float, Mapping[str, Any]], Mapping[str, Any]]:
        """Marks a payoff's state as ended where one of the rights so far was used before a time."""
        ends = list(self.ends)

        def marked(time: float, offer: Mapping[str, Any]) -> Mapping[str, Any]:
            for used in (used for when, used in ends if when < time):
                offer = {**offer, "alive": offer.get("alive", 1.0) * ~used}
            return offer

        return marked

    def _dates(self, paths: Paths, right: ExerciseRight, payoff: Payoff) -> list[tuple[Time, Time]]:
        """The right's dates from today on, each with its payment date.

        A claim's expiry is left out, as the claim's own cash flow pays then.
        """
        if right.continuous:
            times = self.contract.exercise_times
            return [(time, time) for time in times[times < paths.time(right.dates[-1])].tolist()]
        pairs = zip(paths.ascending(right.dates), right.payments or right.dates, strict=True)
        claim = payoff.claim() if right.holder else None
        last = np.inf if claim is None else paths.time(claim.expiry) - SAME_TIME
        return [(date, paid) for date, paid in pairs if 0 <= paths.time(date) < last]

    def _state(
        self, view: Paths, right: ExerciseRight, date: Time, paid: Time, offer: Mapping[str, Any]
    ) -> DateState:
        def full(values: Any) -> Floats:
            if np.shape(values) not in ((), (len(view),)) or not np.isfinite(values).all():
                raise BassframeError("its regression_states must be one finite number a path.")
            return floats(values) if np.ndim(values) else np.full(len(view), values, dtype=float)

        offered = [full(values) for name, values in offer.items() if name != "alive"]
        amounts = full(_amounts(view, right, date)) * self.discount(view.time(paid))
        return DateState(
            [*regressors(view, date), *offered], full(offer.get("alive", 1.0)), amounts
        )

    def _uses(
        self, n: int, state: Callable[[], DateState], offer: Mapping[str, Any], running: Bools
    ) -> Bools:
        """The paths on which the right is used on its n-th date.

        While a read is moved for a derivative, the recorded decision stands unless the payoff's
        state has changed. That is right because, at the best rule, moving the boundary between
        using the right and waiting changes no value.
        """
        rule, before = self.rules[self._level], self.tape.decisions.get(key := (self._level, n))
        if before is None:
            # A move may undo an earlier use, so a recording decides on every path.
            used = rule.uses(n, state(), self.tape.recording or running)
            if self.tape.recording:
                self.tape.decisions[key] = offer, used
            return used
        (states, used), changed = before, np.zeros(running.size, dtype=bool)
        for name, values in offer.items():
            if (differs := values != states[name]) is not False:
                changed |= differs
        changed &= running
        return used & ~changed | rule.uses(n, state(), changed) if changed.any() else used

    def _received(self, paths: Paths, flows: list[CashFlow], times: list[float]) -> list[Floats]:
        received = [np.zeros(len(paths)) for _ in times]
        for flow in flows:
            if n := bisect.bisect_left(times, paths.time(flow.observed)):
                paid = paths.time(flow.observed if flow.paid is None else flow.paid)
                received[n - 1] += floats(flow.amount) * self.discount(paid)
        return received

    def _count_endings(self, paths: Paths, payoff: Payoff) -> None:
        """A contract ends when a right is used, when it says that it has, or on its last date."""
        own = {paths.time(date): date for date in (*self.contract.dates, *payoff.dates())}
        own |= {time: time for time, _ in self.ends if time not in own}
        times = sorted(time for time in own if time >= 0)
        last = max((paths.time(date) for date in payoff.dates()), default=0.0)
        offers = payoff.regression_states(paths, [own[time] for time in times])
        self.endings, running, left = {}, np.ones(len(paths)), float(len(paths))
        for time, offer in zip(times, offers, strict=True):
            alive = floats(offer.get("alive", 1.0)) * (time < last)
            living = after = float((running * alive).sum())
            for used in (used for when, used in self.ends if when == time):
                running = running * ~used
                after = float((running * alive).sum())
                self.endings[time, True] = living - after
            self.endings[time, False], left = left - living, after


def is_nothing(flow: CashFlow) -> bool:
    """Whether its amount is a plain zero, on which no work need be spent."""
    return isinstance(flow.amount, float) and flow.amount == 0


def _taken(view: Paths, right: ExerciseRight, date: Time, used: Bools, alive: Any) -> Floats:
    """What the right pays. It is worked out only on the few paths where it is ``used``."""
    amounts, paths = np.zeros(used.size), np.flatnonzero(used)
    if paths.size:
        each = right.amount(view[date][paths]) if callable(right.amount) else right.amount
        amounts[paths] = each * floats(alive)[paths if np.ndim(alive) else ()]
    return amounts


def _amounts(view: Paths, right: ExerciseRight, date: Time) -> Any:
    return right.amount(view[date]) if callable(right.amount) else right.amount
