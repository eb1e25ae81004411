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
from bassframe.payoffs.observing.history import History, MissingFixing
from bassframe.payoffs.observing.tape import PullBack, Tape

Rows = int | Ints
"""One simulated row, or one for each path."""

_MOST_RANKS = 3  # of the worst or best assets that a regression sees: further ones add nothing
_MOST_REMEMBERED = 12  # regressors from what several series remember: each adds five terms


class WatchedStep(NamedTuple):
    """One simulated step of continuous monitoring, which finishes at the time ``end``.

    ``chance`` is each path's probability of touching no barrier in the step. ``interest`` is what
    1 paid at a touch has grown to by the end. ``pull_back`` is the chain rule for ``chance``.
    """

    end: float
    chance: Floats
    interest: float
    pull_back: PullBack


class Motion(Protocol):
    """How one asset moves between simulated times, from today on."""

    def steps(self, start: float, end: float, lower: float, upper: float) -> Iterator[WatchedStep]:
        """The chance of touching neither barrier in each simulated step of a period."""

    def extreme(self, start: float, end: float, sign: float) -> tuple[Floats, PullBack]:
        """A period's highest spot (``sign`` 1) or lowest (-1) by path, and its chain rule."""


class Underlying(ABC):
    """A series of levels on one block of ``size`` paths, which a payoff reads as its spot.

    Two series with equal keys have equal simulated levels. A series that is not an asset is
    worked out from other series, its ``parts``.
    """

    key: Hashable
    size: int
    parts: Sequence["Underlying"] = ()

    @abstractmethod
    def at(self, rows: Rows) -> Floats:
        """The simulated level on each path."""

    @abstractmethod
    def pull_back(self, rows: Rows, derivatives: Floats) -> None:
        """Turn the value's ``derivatives`` in the levels at ``rows`` into derivatives in spots.

        They are added to each asset's ``derivatives``, at the latest when `flush` is called.
        """

    @abstractmethod
    def fixing(self, date: Time, time: float) -> float:
        """The level at a past date."""

    @abstractmethod
    def first_touch(self, start: float, end: float, lower: float, upper: float) -> float | None:
        """The first time from ``start`` to ``end`` at which history shows a barrier touched."""

    @abstractmethod
    def steps(
        self, start: float, end: float, lower: float, upper: float, tape: Tape
    ) -> Iterator[WatchedStep]:
        """The chance of touching neither barrier in each simulated step of a period."""

    @abstractmethod
    def extreme(self, start: float, end: float, sign: float) -> tuple[float, Floats, PullBack]:
        """The extreme of a period's past part, and then `Motion.extreme` for its future part."""

    def table(self, rows: range) -> Floats:
        """The levels at consecutive ``rows``, as an array of shape (rows, paths)."""
        return np.stack([self.at(row) for row in rows])

    def regressors(self, row: int) -> list[Floats]:
        """The arrays that a decision to exercise at this row should look at, the level first."""
        return [self.at(row), *self.memory(row)]

    def memory(self, row: int) -> list[Floats]:
        """What the series' future depends on at this row, besides its level."""
        return [each for part in self.parts for each in part.memory(row)][:_MOST_REMEMBERED]

    def flush(self) -> None:
        """Finish the work that `pull_back` put off so as to do it once for many rows."""
        for part in self.parts:
            part.flush()

    def require_defined(self, date: Time, time: float) -> None:
        """Refuse a date on which the series has no level, such as one before an index starts."""
        for part in self.parts:
            part.require_defined(date, time)

    def bounds(self, date: Time, time: float) -> tuple[float, float]:
        """The least and the most that the level at a past date can be, if history has gaps."""
        try:
            return (self.fixing(date, time),) * 2
        except MissingFixing:
            return -np.inf, np.inf

    @property
    def histories(self) -> tuple[History, ...]:
        """The history of each asset that the series rests on."""
        return tuple(each for part in self.parts for each in part.histories)

    @property
    def shares(self) -> float | None:
        """How many units of one asset the series is, or None if it is no such holding."""
        return None


@attrs.define(eq=False)
class Asset(Underlying):
    """One asset's ``spots``, of shape (times, paths), and a value's ``derivatives`` in them.

    If ``paths`` lists the indices of some paths, it shows the levels on those paths alone. Its
    ``motion`` and ``derivatives`` must not then be used, as they belong to the whole block. Under
    stochastic vol, ``vols`` has the normal score of the log vol at each time.
    """

    key: Hashable
    spots: Floats
    history: History
    motion: Motion
    derivatives: Floats | None = None
    paths: Ints | None = None
    vols: Floats | None = None
    size: int = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self.size = self.spots.shape[1] if self.paths is None else self.paths.size

    def at(self, rows: Rows) -> Floats:
        levels: Floats = self.spots[self._index(rows)]
        return levels

    def memory(self, row: int) -> list[Floats]:
        return [] if self.vols is None else [self.vols[self._index(row)]]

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
        if upper <= 0:
            raise unreachable_barrier(upper)
        return self.motion.steps(start, end, max(lower, 0.0), upper)

    def extreme(self, start: float, end: float, sign: float) -> tuple[float, Floats, PullBack]:
        _, lows, highs = self.history.between(start, end)
        known = float(highs.max(initial=-np.inf) if sign > 0 else lows.min(initial=np.inf))
        if end <= 0:
            return known, np.full(self.size, known), lambda _: None
        return known, *self.motion.extreme(max(start, 0.0), end, sign)

    def table(self, rows: range) -> Floats:
        return self.spots[rows.start : rows.stop, slice(None) if self.paths is None else self.paths]

    @property
    def histories(self) -> tuple[History, ...]:
        return (self.history,)

    @property
    def shares(self) -> float:
        return 1.0

    def _index(self, rows: Rows) -> int | tuple[Rows, Ints]:
        if self.paths is not None:
            return rows, self.paths
        return rows if isinstance(rows, int) else (rows, np.arange(self.size))


class Combination(Underlying):
    """The levels of ``parts`` times ``weights``: their sum, their least or their greatest.

    ``sign`` is 0 for the sum, -1 for the least and 1 for the greatest.
    """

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
        """The chance that no asset touches its barrier, taken midway between two bounds.

        One bound is the product of the assets' own chances, which is exact if they are independent.
        The other is the least of those chances, which is exact if the assets move as one. The gap
        between the bounds shrinks with the step.
        """
        tape.approximated |= len(self.parts) > 1
        each = (part.steps(start, end, *levels, tape) for part, levels in self._own(lower, upper))
        for steps in zip(*each, strict=True):
            yield _joint_step(steps, 1.0 if tape.comonotone else 0.5)

    def extreme(self, start: float, end: float, sign: float) -> tuple[float, Floats, PullBack]:
        if len(self.parts) > 1 or (weight := self.weights[0]) <= 0:
            raise not_continuous("the highest or lowest level of several assets")
        known, future, pull_back = self.parts[0].extreme(start, end, sign)
        return weight * known, weight * future, lambda slopes: pull_back(weight * slopes)

    def regressors(self, row: int) -> list[Floats]:
        levels = self._weighted(row)
        if not self.sign:
            return [self.at(row), *levels[1 : 2 * _MOST_RANKS], *self.memory(row)]
        # An insertion sort of whole rows: numpy's own would sort a few numbers at a time.
        ranks, behind = list[Floats](), np.minimum if self.sign > 0 else np.maximum
        for level in levels:
            rest = level
            for n, rank in enumerate(ranks):
                ranks[n], rest = self._join(rank, rest), behind(rank, rest)
            ranks = [*ranks, rest][:_MOST_RANKS]
        return [*ranks, *(levels[1:] if len(levels) <= _MOST_RANKS else ()), *self.memory(row)]

    def bounds(self, date: Time, time: float) -> tuple[float, float]:
        each = floats([part.bounds(date, time) for part in self.parts]).T * self.weights
        low, high = self._join.reduce(np.sort(each, axis=0), axis=1)
        return float(low), float(high)

    @property
    def shares(self) -> float | None:
        held = self.parts[0].shares if len(self.parts) == 1 and self.weights[0] > 0 else None
        return held and held * self.weights[0]

    def _weighted(self, rows: Rows) -> list[Floats]:
        return [w * part.at(rows) for part, w in zip(self.parts, self.weights, strict=True)]

    def _own(self, lower: float, upper: float) -> list[tuple[Underlying, tuple[float, float]]]:
        """Each part's own barriers, where a touch by any part is a touch by the whole."""
        any_part = upper == np.inf if self.sign < 0 else lower <= 0 < self.sign
        if not (any_part or (len(self.parts) == 1 and self.weights[0] > 0)):
            kind = ("a basket", "the best of several from above", "the worst of several from below")
            raise not_continuous(f"a level that is reached by {kind[self.sign]}")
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


def unreachable_barrier(upper: float) -> BassframeError:
    """The error for an upper barrier of zero or less on a level that is always positive."""
    return BassframeError(
        f"its upper barrier is {upper:g}, and the spot is always above that. Only a spread can "
        "have such a level."
    )


def not_continuous(what: str) -> BassframeError:
    """The error for continuous monitoring of a series that has no Brownian bridge."""
    return BassframeError(
        f"{what} cannot be watched continuously, as no formula gives its bridge. "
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
