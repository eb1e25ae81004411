"""Applying exercise rules to cash flows on paths, and gathering what trains them."""

import bisect
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from bassframe.arrays import Bools, Floats, floats
from bassframe.errors import BassframeError
from bassframe.market import Time
from bassframe.model.bass import SAME_TIME
from bassframe.payoffs import CashFlow, Paths, Payoff, Sum
from bassframe.payoffs.base import undeclared_right
from bassframe.payoffs.flows import ExerciseRight, Outcome
from bassframe.payoffs.observing.paths import recorded, regressors
from bassframe.payoffs.observing.tape import Tape
from bassframe.payoffs.wrappers.base import layers
from bassframe.pricing.contract import Contract
from bassframe.pricing.montecarlo.longstaff_schwartz import DateState, ExerciseRule

_STATE_SAMPLE, _MOST_LEVELS = 512, 32  # a state with more values on so many paths is smooth


@attrs.frozen(eq=False)
class TrainingSet:
    """The arguments of `ExerciseRule.trained`, on one block of paths."""

    sign: float
    states: list[DateState]
    received: list[Floats]
    paid: list[Floats]

    @classmethod
    def joined(cls, sets: Sequence["TrainingSet"]) -> "TrainingSet":
        """Several blocks as one."""

        def stacked(columns: Iterable[Sequence[Floats]]) -> list[Floats]:
            return [np.concatenate(parts) for parts in zip(*columns, strict=True)]

        states = []
        for parts in zip(*(each.states for each in sets), strict=True):
            alive, amounts, *others = stacked((p.alive, p.amounts, *p.regressors) for p in parts)
            states.append(DateState(others, alive, amounts))
        received, paid = stacked(s.received for s in sets), stacked(s.paid for s in sets)
        return cls(sets[0].sign, states, received, paid)


class _Chance(NamedTuple):
    """One chance to use a right: when it is ``decided``, takes ``effect`` and is ``paid``."""

    decided: Time
    effect: Time
    paid: Time
    amount: Any

    def on(self, view: Paths, paths: Any = slice(None)) -> Any:
        """What using the right pays on some ``paths``."""
        return self.amount(view[self.decided][paths]) if callable(self.amount) else self.amount


@attrs.define(eq=False)
class Decisions:
    """Applies the exercise rules in one evaluation of a payoff.

    The payoff hands over its rights from the innermost out, and a sum's term by term. The first
    right that has no rule yet leaves a ``training`` set. ``ends`` has a list for each right handed
    over, of the times at which that right takes effect and the paths on which it does.
    """

    contract: Contract
    rules: Sequence[ExerciseRule]
    discount: Callable[[float], float]
    tape: Tape
    training: TrainingSet | None = None
    ends: list[list[tuple[float, Bools]]] = attrs.Factory(list)
    _level: int = -1

    def __call__(
        self, paths: Paths, given: Iterable[CashFlow], right: ExerciseRight, payoff: Payoff
    ) -> list[CashFlow]:
        flows, chances = list(given), self._chances(paths, right, payoff)
        # A claim hands over its own right, and a wrapper one that comes after the payoff's.
        count = _chained_rights(payoff) - bool(right.holder and payoff.claim())
        inner = [end for each in self.ends[len(self.ends) - count :] for end in each]
        self.ends.append([])
        if len(self.ends) > len(self.contract.rights):
            raise undeclared_right()
        self._level += bool(chances)
        if self._level > len(self.rules) or not chances:
            return flows
        view = payoff.observed_paths(paths)
        offers = _offers(paths, payoff, [each.decided for each in chances], inner)
        effects = [each.effect for each in chances]
        later = _offers(paths, payoff, effects, inner) if right.effective else [None] * len(chances)
        pairs = (
            (offer, (offer if then is None else then).get("alive", 1.0))
            for offer, then in zip(offers, later, strict=True)
        )
        times = [paths.time(effect) + 2 * SAME_TIME for effect in effects]
        if self._level == len(self.rules):
            states, paid = [], []
            for chance, (offer, alive) in zip(chances, pairs, strict=True):
                states.append(self._state(view, chance, offer))
                paid.append(states[-1].amounts * alive)
            self.training = TrainingSet(
                right.sign, states, self._received(paths, flows, times), paid
            )
            return flows
        running, taken, calls = [np.ones(len(paths), dtype=bool)], [], []
        outcomes = recorded(paths)
        for n, (chance, (offer, alive)) in enumerate(zip(chances, pairs, strict=True)):
            state = functools.partial(self._state, view, chance, offer)
            used = running[-1] & self._uses(n, state, offer, running[-1])
            running.append(running[-1] ^ used)
            amount = _taken(view, chance, used, alive)
            taken.append(CashFlow(amount, chance.effect, chance.paid, label=right.label))
            self.ends[-1].append((paths.time(chance.effect), used))
            if outcomes is not None:
                calls.append(Outcome(used * alive, chance.effect, "called"))

        def unless_ended(amount: Any, observed: Time) -> Any:
            n = bisect.bisect_left(times, paths.time(observed))
            return amount * running[n] if n and not is_nothing(amount) else amount

        if outcomes is not None:
            own = outcomes or _natural_ends(paths, payoff, effects)
            kept = [Outcome(unless_ended(o.chance, o.observed), o.observed, o.kind) for o in own]
            outcomes[:] = kept + calls
        return taken + [
            CashFlow(unless_ended(f.amount, f.observed), f.observed, f.paid, label=f.label)
            for f in flows
        ]

    def _chances(self, paths: Paths, right: ExerciseRight, payoff: Payoff) -> list[_Chance]:
        """The chances from today on. A claim's expiry is none, as its own cash flow pays then."""
        if right.continuous:
            times = self.contract.exercise_times
            before = times[times < paths.time(right.dates[-1])].tolist()
            return [_Chance(time, time, time, right.amount) for time in before]
        dates, claim = paths.ascending(right.dates), payoff.claim() if right.holder else None
        last = np.inf if claim is None else paths.time(claim.expiry) - SAME_TIME
        amounts = right.amounts or [right.amount] * len(dates)
        listed = map(_Chance, dates, right.effective or dates, right.payments or dates, amounts)
        return [each for each in listed if 0 <= paths.time(each.decided) < last]

    def _state(self, view: Paths, chance: _Chance, offer: Mapping[str, Any]) -> DateState:
        def full(values: Any) -> Floats:
            if np.shape(values) not in ((), (len(view),)) or not np.isfinite(values).all():
                raise BassframeError("its regression_states must be one finite number a path.")
            return floats(values) if np.ndim(values) else np.full(len(view), values, dtype=float)

        offered = [full(values) for name, values in offer.items() if name != "alive"]
        amounts = full(chance.on(view)) * self.discount(view.time(chance.paid))
        return DateState(
            [*regressors(view, chance.decided), *offered], full(offer.get("alive", 1.0)), amounts
        )

    def _uses(
        self, n: int, state: Callable[[], DateState], offer: Mapping[str, Any], running: Bools
    ) -> Bools:
        """The paths on which the right is used on its n-th date.

        While a read is moved for a derivative, the recorded decision stands unless the payoff's
        state has jumped. That is right because, at the best rule, moving the boundary between
        using the right and waiting changes no value.
        """
        rule, before = self.rules[self._level], self.tape.decisions.get(key := (self._level, n))
        if before is None:
            # A move may undo an earlier use, so a recording decides on every path.
            used = rule.uses(n, state(), self.tape.recording or running)
            if self.tape.recording:
                self.tape.decisions[key] = {k: _jumping(v) for k, v in offer.items()}, used
            return used
        (states, used), changed = before, np.zeros(running.size, dtype=bool)
        for name, values in offer.items():
            is_flag = np.asarray(states[name]).dtype == bool
            if (differs := (values != 0 if is_flag else values) != states[name]) is not False:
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


def _jumping(state: Any) -> Any:
    """The part of a state that can jump. For one that varies smoothly, that is whether it is zero.

    A smooth state, such as an average, is tied to the spot. Moved alone, it would ask the rule
    about a pair that no path has, where a regression can be wild.
    """
    is_smooth = np.ndim(state) and np.unique(state[:_STATE_SAMPLE]).size > _MOST_LEVELS
    return state != 0 if is_smooth else state


def is_nothing(amount: Any) -> bool:
    """Whether an amount is a plain zero, on which no work need be spent."""
    return isinstance(amount, float) and amount == 0


def rule_biases(payoff: Payoff) -> set[float]:
    """The sides on which simulated rules leave the value: -1 for too low, and 1 for too high."""
    rights, strip = payoff.exercise_rights(), _sum_in(payoff)
    sides = {-right.sign for right in rights[len(rights) - _chained_rights(payoff) :]}
    for weight, term in strip.terms if strip else ():
        sides |= {float(np.sign(weight)) * side for side in rule_biases(term) if weight}
    return sides


def has_opposed_rights(payoff: Payoff) -> bool:
    """Whether an issuer may call a payoff that its holder may exercise."""
    if isinstance(payoff, Sum):
        return any(has_opposed_rights(term) for _, term in payoff.terms)
    return _chained_rights(payoff) > 0 and len({r.sign for r in payoff.exercise_rights()}) > 1


def _sum_in(payoff: Payoff) -> Sum | None:
    return next((each for each in layers(payoff) if isinstance(each, Sum)), None)


def _chained_rights(payoff: Payoff) -> int:
    """How many of the payoff's last rights end all of it. One inside a sum ends only its term."""
    strip = _sum_in(payoff)
    return len(payoff.exercise_rights()) - (len(strip.exercise_rights()) if strip else 0)


def _offers(
    paths: Paths, payoff: Payoff, dates: Sequence[Time], ends: Sequence[tuple[float, Bools]]
) -> Iterable[Mapping[str, Any]]:
    """The payoff's states on each date, where it is not alive after any of its own ``ends``."""
    for date, offer in zip(dates, payoff.regression_states(paths, dates), strict=True):
        for used in (used for when, used in ends if when < paths.time(date) + 2 * SAME_TIME):
            offer = {**offer, "alive": floats(offer.get("alive", 1.0)) * ~used}
        yield offer


def _natural_ends(paths: Paths, payoff: Payoff, others: Sequence[Time]) -> list[Outcome]:
    """When a payoff that records no outcomes ends: as its states say, or on its last date."""
    window = payoff.window()
    own = {paths.time(date): date for date in (*payoff.dates(), *([window.end] if window else []))}
    last = max(own, default=0.0)
    dates = [
        date
        for time, date in sorted((own | {paths.time(d): d for d in others}).items())
        if time >= 0
    ]
    outcomes, before = [], floats(1.0)
    for date, offer in zip(dates, payoff.regression_states(paths, dates), strict=True):
        alive = floats(offer.get("alive", 1.0)) * (paths.time(date) < last)
        outcomes.append(Outcome(before - alive, date, "matured"))
        before = alive
    return outcomes


def _taken(view: Paths, chance: _Chance, used: Bools, alive: Any) -> Floats:
    """What the right pays. It is worked out only on the few paths where it is ``used``."""
    amounts, paths = np.zeros(used.size), np.flatnonzero(used)
    if paths.size:
        amounts[paths] = chance.on(view, paths) * floats(alive)[paths if np.ndim(alive) else ()]
    return amounts
