"""Series that are worked out from an asset's spots: rebased, averaged, or weighted by rank."""

import bisect
import functools
from abc import abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.market import Time
from bassframe.payoffs.observing.tape import PullBack, Tape
from bassframe.payoffs.observing.timeline import PAST, TOLERANCE, Timeline
from bassframe.payoffs.observing.underlyings import (
    Combination,
    Rows,
    Underlying,
    WatchedStep,
    not_continuous,
)


class Fixing(NamedTuple):
    """A date on which a series looks at the spot, with its year fraction and its simulated row."""

    date: Time
    time: float
    row: int

    def level(self, source: Underlying) -> Any:
        """The level of ``source``: one number if the date is past, or else one for each path."""
        return source.fixing(self.date, self.time) if self.row == PAST else source.at(self.row)


def fixings_on(dates: Sequence[Time], timeline: Timeline) -> list[Fixing]:
    """A `Fixing` for each of some declared ``dates``, in order of time."""
    found = map(Fixing, dates, map(timeline.time, dates), timeline.rows(tuple(dates)))
    return sorted(found, key=lambda fixing: fixing.time)


def count_by(fixings: Sequence[Fixing], time: float) -> int:
    """How many of ascending ``fixings`` are at or before ``time``."""
    return bisect.bisect_right(fixings, time + TOLERANCE, key=lambda fixing: fixing.time)


class Derived(Underlying):
    """A series whose level on a date depends on the levels of ``parts`` up to that date.

    ``terms`` tells it from other series on the same parts. It is known on dates alone, so it
    cannot be watched continuously.
    """

    what: str
    """What a message calls it."""

    def __init__(self, parts: Sequence[Underlying], terms: Hashable) -> None:
        self.parts, self.size = parts, parts[0].size
        # Past fixings enter its simulated levels, so only trades with one history share them.
        self.key = type(self), terms, tuple(part.key for part in parts), self.histories

    @abstractmethod
    def level(self, row: int) -> Floats:
        """The level on each path at one simulated row."""

    @abstractmethod
    def pull_back_row(self, row: int, derivatives: Floats) -> None:
        """`pull_back` for one simulated row."""

    def at(self, rows: Rows) -> Floats:
        if not isinstance(rows, np.ndarray):
            return self.level(rows)
        levels = np.empty(self.size)
        for row in np.unique(rows).tolist():
            np.copyto(levels, self.level(row), where=rows == row)
        return levels

    def pull_back(self, rows: Rows, derivatives: Floats) -> None:
        for row in np.unique(rows).tolist():
            self.pull_back_row(row, derivatives * (rows == row))

    def first_touch(self, start: float, end: float, lower: float, upper: float) -> float | None:
        raise not_continuous(self.what)

    def steps(
        self, start: float, end: float, lower: float, upper: float, tape: Tape
    ) -> Iterator[WatchedStep]:
        raise not_continuous(self.what)

    def extreme(self, start: float, end: float, sign: float) -> tuple[float, Floats, PullBack]:
        raise not_continuous(self.what)


_JOINS: dict[str, np.ufunc] = {"average": np.add, "lowest": np.minimum, "highest": np.maximum}


def summary(source: Underlying, fixings: Sequence[Fixing], rule: str) -> Any:
    """The ``"average"``, ``"lowest"`` or ``"highest"`` level of ``source`` on ``fixings``."""
    joined = functools.reduce(_JOINS[rule], (fixing.level(source) for fixing in fixings))
    return joined / len(fixings) if rule == "average" else joined


def _pull_back_summary(
    source: Underlying, fixings: Sequence[Fixing], rule: str, derivatives: Floats
) -> None:
    chosen = None if rule == "average" else summary(source, fixings, rule)
    for fixing in fixings:
        if chosen is None:
            share = derivatives / len(fixings)
        else:
            share = derivatives * (fixing.level(source) == chosen)
            derivatives = derivatives - share  # a tie counts once
        if fixing.row != PAST:
            source.pull_back(fixing.row, share)


class Performance(Derived):
    """The level of ``part`` over its initial fixing, which is a `summary` of ``dates``.

    A payoff may read it only once that fixing is complete. A decision to call may come earlier,
    and then sees the level over the summary of the dates so far.
    """

    what = "a performance whose initial fixing is still to come"

    def __init__(
        self, part: Underlying, dates: Sequence[Time], rule: str, timeline: Timeline
    ) -> None:
        super().__init__([part], (dates, rule))
        self._part, self._rule, self._times = part, rule, timeline.simulated
        self._fixings = fixings_on(dates, timeline)
        self._initials: dict[int, Any] = {}
        self._pending: Any = None  # the value's derivative in the initial fixing

    def level(self, row: int) -> Floats:
        return self._rebased(self._part.at(row), self._times[row])

    def fixing(self, date: Time, time: float) -> float:
        return float(np.mean(self._rebased(self._part.fixing(date, time), time)))

    def pull_back_row(self, row: int, derivatives: Floats) -> None:
        slopes = derivatives / self._initial(len(self._fixings))
        self._part.pull_back(row, slopes)
        self._pending = (0.0 if self._pending is None else self._pending) - slopes * self.level(row)

    def flush(self) -> None:
        if self._pending is not None:
            _pull_back_summary(self._part, self._fixings, self._rule, self._pending)
        self._pending = None
        super().flush()

    def require_defined(self, date: Time, time: float) -> None:
        if time < (last := self._fixings[-1]).time - TOLERANCE:
            raise BassframeError(
                f"it reads the performance at {date}, before the initial fixing is complete, at "
                f"{last.date}. Start its observations on or after that date."
            )
        super().require_defined(date, time)

    def memory(self, row: int) -> list[Floats]:
        return [self._part.at(row), *super().memory(row)]

    def _rebased(self, levels: Any, time: float) -> Floats:
        count = count_by(self._fixings, time)
        return floats(levels / self._initial(count) if count else np.ones_like(levels))

    def _initial(self, count: int) -> Any:
        if count not in self._initials:
            self._initials[count] = summary(self._part, self._fixings[:count], self._rule)
        return self._initials[count]


class Averages(Derived):
    """The level of ``part``, except that on each key of ``averages`` it is a mean over dates.

    Continuous monitoring sees the part itself.
    """

    def __init__(
        self, part: Underlying, averages: Mapping[Time, Sequence[Time]], timeline: Timeline
    ) -> None:
        super().__init__([part], tuple(averages.items()))
        self._part, self._times = part, timeline.simulated
        self._ends = fixings_on(tuple(averages), timeline)
        self._fixings = [fixings_on(averages[end.date], timeline) for end in self._ends]
        for end, fixings in zip(self._ends, self._fixings, strict=True):
            if fixings[-1].time > end.time + TOLERANCE:
                raise BassframeError(
                    f"the average for {end.date} has a later date, {fixings[-1].date}."
                )

    def level(self, row: int) -> Floats:
        if not (fixings := self._averaged(self._times[row])):
            return self._part.at(row)
        return np.full(self.size, summary(self._part, fixings, "average"))

    def fixing(self, date: Time, time: float) -> float:
        if not (fixings := self._averaged(time)):
            return self._part.fixing(date, time)
        return float(np.mean(summary(self._part, fixings, "average")))

    def pull_back_row(self, row: int, derivatives: Floats) -> None:
        if fixings := self._averaged(self._times[row]):
            _pull_back_summary(self._part, fixings, "average", derivatives)
        else:
            self._part.pull_back(row, derivatives)

    def require_defined(self, date: Time, time: float) -> None:
        for fixing in self._averaged(time)[:1]:
            super().require_defined(fixing.date, fixing.time)
        super().require_defined(date, time)

    def memory(self, row: int) -> list[Floats]:
        """The spot where an average hides it, and the mean so far of each average under way."""
        time = self._times[row]
        remembered = [self._part.at(row)] if self._averaged(time) else []
        for fixings in self._fixings[count_by(self._ends, time) :]:
            if count := count_by(fixings, time):
                mean = summary(self._part, fixings[:count], "average")
                remembered.append(np.full(self.size, mean))
        return [*remembered, *super().memory(row)]

    def first_touch(self, start: float, end: float, lower: float, upper: float) -> float | None:
        return self._part.first_touch(start, end, lower, upper)

    def steps(
        self, start: float, end: float, lower: float, upper: float, tape: Tape
    ) -> Iterator[WatchedStep]:
        return self._part.steps(start, end, lower, upper, tape)

    def extreme(self, start: float, end: float, sign: float) -> tuple[float, Floats, PullBack]:
        return self._part.extreme(start, end, sign)

    def _averaged(self, time: float) -> list[Fixing]:
        """The fixings whose mean is the level at ``time``. On most dates there are none."""
        count = count_by(self._ends, time)
        is_end = count and self._ends[count - 1].time >= time - TOLERANCE
        return self._fixings[count - 1] if is_end else []


class Ranking(Derived):
    """The levels of ``parts`` times ``scales``, sorted best first and summed with ``weights``."""

    what = "a basket with weights by rank"

    def __init__(
        self, parts: Sequence[Underlying], scales: Sequence[float], weights: Sequence[float]
    ) -> None:
        super().__init__(parts, (tuple(scales), tuple(weights)))
        self._scales, self._weights = floats(scales), floats(weights)[::-1]

    def level(self, row: int) -> Floats:
        return floats(np.einsum("a,ap", self._weights, np.sort(self._scaled(row), axis=0)))

    def fixing(self, date: Time, time: float) -> float:
        levels = self._scales * floats([part.fixing(date, time) for part in self.parts])
        return float(self._weights @ np.sort(levels))

    def pull_back_row(self, row: int, derivatives: Floats) -> None:
        ranks = self._scaled(row).argsort(axis=0).argsort(axis=0)
        for part, scale, rank in zip(self.parts, self._scales, ranks, strict=True):
            part.pull_back(row, derivatives * scale * self._weights[rank])

    def regressors(self, row: int) -> list[Floats]:
        best = Combination(self.parts, self._scales.tolist(), 1)
        return [self.level(row), *best.regressors(row)]

    def _scaled(self, row: int) -> Floats:
        return self._scales[:, None] * np.stack([part.at(row) for part in self.parts])
