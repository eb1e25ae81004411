"""What a payoff's spot can be: one asset, or the worst, the best or a basket of several."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple, Protocol

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Floats, Ints, floats
from bassframe.errors import BassframeError
from bassframe.market import Time
from bassframe.payoffs.observing.history import History
from bassframe.payoffs.observing.tape import PullBack, Tape

Rows = int | Ints
"""One simulated row, or one for each path."""

_MOST_RANKS = 3  # of the worst or best assets that a regression sees: further ones add nothing


class WatchedStep(NamedTuple):
    """One step's ``end``, the ``chance`` of no touch in it, and the ``interest`` on a touch."""

    end: float
    chance: Floats
    interest: float
    pull_back: PullBack


class Motion(Protocol):
    """How one asset moves between simulated times, from today on."""

    def steps(self, start: float, end: float, lower: float, upper: float) -> Iterator[WatchedStep]:
        """Each step of a period in which two levels are watched."""

    def extreme(self, start: float, end: float, sign: float) -> tuple[Floats, PullBack]:
        """The highest spot for a ``sign`` of 1, and the lowest for -1."""


class Underlying(ABC):
    """A series of levels on one block of ``size`` paths. Equal keys mean equal series."""

    key: Hashable
    size: int

    @abstractmethod
    def at(self, rows: Rows) -> Floats:
        """The simulated level on each path."""

    @abstractmethod
    def pull_back(self, rows: Rows, derivatives: Floats) -> None:
        """Add the value's ``derivatives`` in those levels to the assets' own."""

    @abstractmethod
    def fixing(self, date: Time, time: float) -> float:
        """The level at a past date."""

    @abstractmethod
    def first_touch(self, start: float, end: float, lower: float, upper: float) -> float | None:
        """The first time in a period at which the past shows a touch."""

    @abstractmethod
    def steps(
        self, start: float, end: float, lower: float, upper: float, tape: Tape
    ) -> Iterator[WatchedStep]:
        """As `Motion.steps`."""

    @abstractmethod
    def extreme(self, start: float, end: float, sign: float) -> tuple[float, Floats, PullBack]:
        """The past's extreme in a period, and then `Motion.extreme`."""

    def table(self, rows: range) -> Floats:
        """The levels of shape (rows, paths)."""
        return np.stack([self.at(row) for row in rows])

    def regressors(self, row: int) -> list[Floats]:
        """What a decision at this row should look at: the level first."""
        return [self.at(row)]


@attrs.define(eq=False)
class Asset(Underlying):
    """One asset's ``spots``, of shape (times, paths), and a value's ``derivatives`` in them.

    With ``paths``, it shows the levels of only those, and has no motion or derivatives for them.
    """

    key: Hashable
    spots: Floats
    history: History
    motion: Motion
    derivatives: Floats | None = None
    paths: Ints | None = None
    size: int = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self.size = self.spots.shape[1] if self.paths is None else self.paths.size

    def at(self, rows: Rows) -> Floats:
        levels: Floats = self.spots[self._index(rows)]
        return levels

    def pull_back(self, rows: Rows, derivatives: Floats) -> None:
        assert self.derivatives is not None
        self.derivatives[self._index(rows)] += derivatives

    def fixing(self, date: Time, time: float) -> float:
        return self.history.fixing(date, time)

    def first_touch(self, start: float, end: float, lower: float, upper: float) -> float | None:
        times, lows, highs = self.history.between(start, end)
        return next(iter(times[(lows <= lower) | (highs >= upper)].tolist()), None)

    def steps(
        self, start: float, end: float, lower: float, upper: float, tape: Tape
    ) -> Iterator[WatchedStep]:
        return self.motion.steps(start, end, max(lower, 0.0), upper)

    def extreme(self, start: float, end: float, sign: float) -> tuple[float, Floats, PullBack]:
        _, lows, highs = self.history.between(start, end)
        known = float(highs.max(initial=-np.inf) if sign > 0 else lows.min(initial=np.inf))
        if end <= 0:
            return known, np.full(self.size, known), lambda _: None
        return known, *self.motion.extreme(max(start, 0.0), end, sign)

    def table(self, rows: range) -> Floats:
        return self.spots[rows.start : rows.stop, slice(None) if self.paths is None else self.paths]

    def _index(self, rows: Rows) -> int | tuple[Rows, Ints]:
        if self.paths is not None:
            return rows, self.paths
        return rows if isinstance(rows, int) else (rows, np.arange(self.size))


class Combination(Underlying):
    """The sum of ``parts`` times ``weights``, or the least (``sign`` -1) or greatest (1)."""

    def __init__(self, parts: Sequence[Underlying], weights: Sequence[float], sign: int) -> None:
        self.parts, self.weights, self.sign, self.size = parts, weights, sign, parts[0].size
        self.key = tuple(part.key for part in parts), tuple(weights), sign
        self._join: np.ufunc = (np.add, np.maximum, np.minimum)[sign]

    def at(self, rows: Rows) -> Floats:
        level = self.weights[0] * self.parts[0].at(rows)
        for part, weight in zip(self.parts[1:], self.weights[1:], strict=True):
            self._join(level, weight * part.at(rows), out=level)
        return level

    def pull_back(self, rows: Rows, derivatives: Floats) -> None:
        levels = self._weighted(rows) if self.sign else []
        leader = functools.reduce(self._join, levels, -self.sign * np.inf if self.sign else 0.0)
        for n, (part, weight) in enumerate(zip(self.parts, self.weights, strict=True)):
            share = derivatives * (levels[n] == leader) if self.sign else derivatives
            part.pull_back(rows, weight * share)
            derivatives = derivatives - share if self.sign else derivatives  # a tie counts once

    def fixing(self, date: Time, time: float) -> float:
        levels = (
            w * part.fixing(date, time) for part, w in zip(self.parts, self.weights, strict=True)
        )
        return float(functools.reduce(self._join, levels))

    def first_touch(self, start: float, end: float, lower: float, upper: float) -> float | None:
        times = (part.first_touch(start, end, *levels) for part, levels in self._own(lower, upper))
        return min((time for time in times if time is not None), default=None)

    def steps(
        self, start: float, end: float, lower: float, upper: float, tape: Tape
    ) -> Iterator[WatchedStep]:
        """No asset may touch. Its bridges' joint chance is taken between two bounds.

        They are the product, which is exact for independent assets, and the least, which is exact
        for assets that move as one. The gap shrinks with the step.
        """
        tape.approximated |= len(self.parts) > 1
        each = (part.steps(start, end, *levels, tape) for part, levels in self._own(lower, upper))
        for steps in zip(*each, strict=True):
            yield _joint_step(steps, 1.0 if tape.comonotone else 0.5)

    def extreme(self, start: float, end: float, sign: float) -> tuple[float, Floats, PullBack]:
        if len(self.parts) > 1 or (weight := self.weights[0]) <= 0:
            raise _not_continuous("the highest or lowest level of several assets")
        known, future, pull_back = self.parts[0].extreme(start, end, sign)
        return weight * known, weight * future, lambda slopes: pull_back(weight * slopes)

    def regressors(self, row: int) -> list[Floats]:
        levels = self._weighted(row)
        if not self.sign:
            return [self.at(row), *levels[1 : 2 * _MOST_RANKS]]
        # An insertion sort of whole rows: numpy's own would sort a few numbers at a time.
        ranks, behind = list[Floats](), np.minimum if self.sign > 0 else np.maximum
        for level in levels:
            rest = level
            for n, rank in enumerate(ranks):
                ranks[n], rest = self._join(rank, rest), behind(rank, rest)
            ranks = [*ranks, rest][:_MOST_RANKS]
        return [*ranks, *(levels[1:] if len(levels) <= _MOST_RANKS else ())]

    def _weighted(self, rows: Rows) -> list[Floats]:
        return [w * part.at(rows) for part, w in zip(self.parts, self.weights, strict=True)]

    def _own(self, lower: float, upper: float) -> list[tuple[Underlying, tuple[float, float]]]:
        """Each part's own barriers, where a touch by any part is a touch by the whole."""
        any_part = upper == np.inf if self.sign < 0 else lower <= 0 < self.sign
        if not (any_part or (len(self.parts) == 1 and self.weights[0] > 0)):
            kind = ("a basket", "the best of several from above", "the worst of several from below")
            raise _not_continuous(f"a level that is reached by {kind[self.sign]}")
        return [(p, (lower / w, upper / w)) for p, w in zip(self.parts, self.weights, strict=True)]


def _joint_step(steps: Sequence[WatchedStep], as_one: float) -> WatchedStep:
    chances = np.stack([step.chance for step in steps])
    product = chances.prod(axis=0)

    def pull_back(derivatives: Floats) -> None:
        least = chances.argmin(axis=0)
        for n, step in enumerate(steps):
            others = np.delete(chances, n, axis=0).prod(axis=0)
            step.pull_back(derivatives * (as_one * (least == n) + (1 - as_one) * others))

    chance = as_one * chances.min(axis=0) + (1 - as_one) * product
    return WatchedStep(steps[0].end, chance, steps[0].interest, pull_back)


def _not_continuous(what: str) -> BassframeError:
    return BassframeError(
        f"{what} cannot be watched continuously, as no formula joins their bridges. "
        "List the monitoring dates, as in schedule(start, end, every='1b')."
    )


def between(spots: ArrayLike, lower: float, upper: float) -> Floats:
    """1 where the spot is strictly between the levels, and 0 where it touches either."""
    return floats((floats(spots) > lower) & (floats(spots) < upper))


@attrs.frozen(eq=False)
class StraightMotion:
    """The `Motion` of spots that go straight from each of ``times`` to the next."""

    times: Floats
    spots: Floats

    def steps(self, start: float, end: float, lower: float, upper: float) -> Iterator[WatchedStep]:
        for row in np.flatnonzero((self.times >= start) & (self.times <= end)):
            chance = between(self.spots[row], lower, upper)
            yield WatchedStep(float(self.times[row]), chance, 1.0, lambda _: None)

    def extreme(self, start: float, end: float, sign: float) -> tuple[Floats, PullBack]:
        inside = self.spots[(self.times >= start) & (self.times <= end)]
        return sign * (sign * inside).max(axis=0, initial=-np.inf), lambda _: None
