"""An index that a rule carries forward from one date to the next, on one asset's spots.

A rule gives only its forward step. The chain rule back to the spots differentiates that step
numerically, one date at a time, so its cost is in proportion to the number of dates.
"""

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.market import Time
from bassframe.payoffs.observing.derived import Derived, Fixing, count_by
from bassframe.payoffs.observing.timeline import PAST, TOLERANCE, Timeline
from bassframe.payoffs.observing.underlyings import Underlying

State = tuple[Any, ...]
"""What an index remembers, as numbers or arrays by path: its level, its asset's spot, and more."""

_NUDGE = 1e-7  # of an input to a step: about the root of the rounding error


class IndexRule(Protocol):
    """How an index moves. It changes its state on each of ``fixings``, and opens on the first."""

    @property
    def fixings(self) -> Sequence[Fixing]: ...

    def opened(self, spot: Any) -> State:
        """The state on the first fixing, where the asset is at ``spot``."""

    def advanced(self, state: State, spot: Any, n: int, time: float) -> State:
        """The state at ``time``, from the ``state`` on the n-th fixing, which is the one before."""

    def published(self, date: Time, time: float) -> float | None:
        """The level at a past date, if that is given and not worked out from the spots."""


class Index(Derived):
    """The level of the index that an `IndexRule` makes of ``part``, all through ``period``."""

    what = "an index that is worked out on dates"

    def __init__(
        self,
        part: Underlying,
        terms: Hashable,
        rule: Callable[[], IndexRule],
        period: tuple[Time, Time],
        timeline: Timeline,
    ) -> None:
        super().__init__([part], terms)
        self._part, self._make_rule, self._period, self._timeline = part, rule, period, timeline
        self._states: list[State] = []
        self._pending: dict[int, Floats] = {}

    def level(self, row: int) -> Floats:
        level = self._level_at(self._time(row), lambda: self._part.at(row))
        return floats(level) if np.ndim(level) else np.full(self.size, level)

    def fixing(self, date: Time, time: float) -> float:
        if (level := self._rule.published(date, time)) is not None:
            return level
        return float(np.mean(self._level_at(time, lambda: self._part.fixing(date, time))))

    def pull_back_row(self, row: int, derivatives: Floats) -> None:
        self._pending[row] = self._pending.get(row, 0.0) + derivatives

    def flush(self) -> None:
        pending, self._pending = self._pending, {}
        if pending:
            self._sweep(pending)
        super().flush()

    def require_defined(self, date: Time, time: float) -> None:
        first, last = self._period
        if time > self._timeline.time(last) + TOLERANCE:
            raise BassframeError(
                f"it reads the index at {date}, after the last of the index's dates, {last}. "
                "Extend those dates."
            )
        if 0 < time < self._timeline.time(first) - TOLERANCE:
            raise BassframeError(f"it reads the index at {date}, before its start, {first}.")
        super().require_defined(date, time)

    def memory(self, row: int) -> list[Floats]:
        count = count_by(self._rule.fixings, self._time(row))
        others = self._state(count - 1)[2:] if count else ()
        kept = (np.full(self.size, each) for each in others)
        return [self._part.at(row), *kept, *super().memory(row)]

    @functools.cached_property
    def _rule(self) -> IndexRule:
        rule = self._make_rule()
        self._part.require_defined(rule.fixings[0].date, rule.fixings[0].time)
        return rule

    def _time(self, row: int) -> float:
        return float(self._timeline.simulated[row])

    def _level_at(self, time: float, spot: Callable[[], Any]) -> Any:
        rule = self._rule
        if (n := count_by(rule.fixings, time) - 1) < 0:
            return rule.opened(spot())[0]
        if rule.fixings[n].time >= time - TOLERANCE:
            return self._state(n)[0]
        return rule.advanced(self._state(n), spot(), n, time)[0]

    def _state(self, n: int) -> State:
        for k in range(len(self._states), n + 1):
            self._states.append(self._step(k)(*self._inputs(k, self._rule.fixings[k])))
        return self._states[n]

    def _inputs(self, k: int, fixing: Fixing) -> State:
        """The spot on a date, and then the state on the fixing before the k-th."""
        return fixing.level(self._part), *(self._state(k - 1) if k else ())

    def _step(self, k: int, time: float | None = None) -> Callable[..., State]:
        """The function from `_inputs` to the state on the k-th fixing, or at ``time`` before."""
        rule = self._rule
        at = rule.fixings[k].time if time is None else time
        return lambda spot, *state: (
            rule.advanced(state, spot, k - 1, at) if k else rule.opened(spot)
        )

    def _sweep(self, pending: Mapping[int, Floats]) -> None:
        """Carry the derivatives in the index's levels, by row, back to the asset's spots."""
        fixings = self._rule.fixings
        owed: dict[int, dict[int, Any]] = {}  # by fixing, and by place in its state

        def back(k: int, at: Fixing, derivatives: Mapping[int, Any]) -> None:
            spot, *state = _chain_rule(self._step(k, at.time), self._inputs(k, at), derivatives)
            self._part.pull_back(at.row, spot)
            for place, slopes in enumerate(state):
                add(k - 1, place, slopes)

        def add(k: int, place: int, slopes: Any) -> None:
            owed.setdefault(k, {})[place] = owed.get(k, {}).get(place, 0.0) + slopes

        for row, derivatives in pending.items():
            count = count_by(fixings, time := self._time(row))
            if count and fixings[count - 1].row == row:
                add(count - 1, 0, derivatives)
            else:
                back(count, Fixing(time, time, row), {0: derivatives})
        for k in reversed(range(len(fixings))):
            if k in owed and fixings[k].row != PAST:
                back(k, fixings[k], owed.pop(k))


def _chain_rule(
    step: Callable[..., State], inputs: State, derivatives: Mapping[int, Any]
) -> list[Any]:
    """The value's derivative in each input of ``step``, given its derivative in each output."""
    outputs, found = step(*inputs), []
    for n, given in enumerate(inputs):
        nudge = _NUDGE * np.abs(given) + 1e-300
        moved = step(*inputs[:n], given + nudge, *inputs[n + 1 :])
        changes = (
            slopes * (moved[place] - outputs[place]) for place, slopes in derivatives.items()
        )
        found.append(sum(changes) / nudge)
    return found
