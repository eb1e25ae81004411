"""What a payoff sees: one look-up for past and future spots, and what happens between them."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.market import Calendar, Time
from bassframe.model.bass import SAME_TIME
from bassframe.payoffs.observing import reads
from bassframe.payoffs.observing.history import History
from bassframe.payoffs.observing.tape import Read, Tape
from bassframe.payoffs.observing.timeline import PAST, Timeline
from bassframe.payoffs.observing.underlyings import (
    Asset,
    Combination,
    StraightMotion,
    Underlying,
    between,
)


class UnknownAsset(BassframeError):
    """A payoff reads the asset of this ``name``, which the paths do not hold."""

    name = ""


@attrs.frozen(kw_only=True)
class Window:
    """A period of continuous monitoring. With no ``start``, all of ``history`` lies inside it.

    ``levels`` lists the barriers that are watched, so that Greeks never bump the spot across one.
    """

    end: Time
    start: Time | None = None
    levels: Sequence[float] = ()


@attrs.define(eq=False)
class Evaluation:
    """What all views of one block share while one payoff reads it.

    ``decide`` applies an exercise right to cash flows, where an engine can.
    """

    timeline: Timeline
    assets: Mapping[str, Underlying]
    window: Window | None
    tape: Tape = attrs.Factory(Tape)
    decide: Callable[..., Iterable[Any]] | None = None
    last_row: int = PAST

    @property
    def latest_read(self) -> float:
        """The latest time after today whose spot has been read so far, or else zero."""
        return 0.0 if self.last_row == PAST else float(self.timeline.simulated[self.last_row])


class Paths:
    """A block of paths. ``paths[t]`` is the spot at ``t`` on each, whether ``t`` is past or not.

    ``paths[t]`` has shape (paths,), and ``paths[[t1, t2]]`` has shape (paths, 2). Both are
    read-only. Only a payoff's declared dates can be read. ``len(paths)`` counts the paths. With
    several assets, read each through `asset`.
    """

    def __init__(self, evaluation: Evaluation, underlying: Underlying | None = None) -> None:
        first, *others = evaluation.assets.values()
        self._evaluation, self._size = evaluation, first.size
        self._underlying = underlying or (None if others else first)
        self._timeline, self._read = evaluation.timeline, evaluation.tape.read

    @classmethod
    def from_spots(
        cls,
        times: Iterable[Time],
        spots: ArrayLike | Mapping[str, ArrayLike],
        *,
        history: Mapping[Any, Any] | None = None,
        valuation_date: Time | None = None,
    ) -> "Paths":
        """Paths of your own, to test a payoff: ``spots`` has shape (paths, len(times)).

        Between ``times`` the spot goes straight from one level to the next. For several assets,
        give ``spots``, and any ``history``, by name.

        >>> Paths.from_spots([0.5, 1.0], [[90.0, 120.0]]).average([0.5, 1.0]).tolist()
        [105.0]
        """
        calendar, assets = Calendar(valuation_date), {}
        given = floats([calendar.year_fraction(t) for t in times])
        fractions, columns = np.unique(given, return_index=True)
        for name, levels in spots.items() if isinstance(spots, Mapping) else [("", spots)]:
            if np.ndim(levels) != 2 or np.shape(levels)[1] != given.size or not given.size:
                raise BassframeError(
                    f"spots must have shape (paths, times), not {np.shape(levels)}."
                )
            rows = floats(levels).T[columns]
            rows.flags.writeable = False
            past = History.of(
                name, history.get(name) if history and name else history, calendar, None
            )
            assets[name] = Asset(name, rows, past, StraightMotion(fractions, rows))
        declared = [*fractions, *(time for each in assets.values() for time in each.history.times)]
        timeline = Timeline(declared, fractions, calendar)
        return cls(Evaluation(timeline, assets, Window(end=fractions[-1])))

    def __len__(self) -> int:
        return self._size

    def __repr__(self) -> str:
        return f"Paths({len(self)} paths)"

    def __getitem__(self, when: Time | Iterable[Time]) -> Floats:
        if isinstance(when, float | str) or not isinstance(when, Iterable):
            (row,) = self._rows((when,))
            return self._at(when, row)
        rows = self._rows(dates := tuple(when))
        run = range(rows[0], rows[0] + len(rows)) if rows else range(0)
        if rows and rows[0] != PAST and rows == tuple(run) and not self._evaluation.tape.recording:
            table = self._source.table(run)
        else:
            table = floats([self._at(*each) for each in zip(dates, rows, strict=True)])
            table = table.reshape(len(rows), len(self))
        table.flags.writeable = False
        return table.T

    def asset(self, name: str) -> "Paths":
        """The paths of one asset of a `MultiAssetModel`."""
        assets = self._evaluation.assets
        if name not in assets or not name:
            known = f"The assets are {', '.join(assets)}."
            lone = "A lone model names no asset: price it on a MultiAssetModel."
            error = UnknownAsset(f"there is no asset {name!r}. {lone if '' in assets else known}")
            error.name = name
            raise error
        return Paths(self._evaluation, assets[name])

    def time(self, when: Time) -> float:
        """``when`` as a year fraction from today; negative for the past."""
        return self._timeline.time(when)

    def ascending(self, dates: Sequence[Time]) -> Sequence[Time]:
        """``dates``, refused unless they ascend. Only a calendar can order dates among numbers."""
        for earlier, later in itertools.pairwise(dates):
            if self.time(later) < self.time(earlier):
                raise BassframeError(f"its times must ascend, but {later} is before {earlier}.")
        return dates

    def average(self, dates: Iterable[Time], *, geometric: bool = False) -> Floats:
        """The mean spot over ``dates``. The trades of a book share the work."""
        known, rows = self._split(tuple(dates))
        build = functools.partial(reads.total, self._source, rows, logs=geometric)
        total = self._read((self._source.key, "total", rows, geometric), build)
        mean = (total + (np.log(known) if geometric else known).sum()) / (known.size + len(rows))
        return floats(np.exp(mean) if geometric else mean)

    def maximum(self, monitoring: Window | Iterable[Time]) -> Floats:
        """The highest spot on these dates, or at any time in this window."""
        return self._extreme(monitoring, 1.0)

    def minimum(self, monitoring: Window | Iterable[Time]) -> Floats:
        """The lowest spot on these dates, or at any time in this window."""
        return self._extreme(monitoring, -1.0)

    def survival(
        self,
        monitoring: Window | Iterable[Time],
        *,
        lower: float | None = None,
        upper: float | None = None,
    ) -> Floats:
        """The chance, on each path, that the spot stays strictly between the two levels.

        On dates it is 0 or 1. Over a `Window` it is the Brownian bridge's probability, given the
        simulated points: multiply an amount by it.
        """
        if not isinstance(monitoring, Window):
            alive, dates = np.ones(len(self)), tuple(monitoring)
            for level, sign in ((lower, -1.0), (upper, 1.0)):
                if level is not None:
                    alive *= sign * self._extreme(dates, sign, level) < sign * level
            return alive
        (start, end), (low, high) = self._span(monitoring), _levels(lower, upper)
        source, tape, ahead = self._source, self._evaluation.tape, (max(start, 0.0), end, low, high)
        if source.first_touch(start, end, low, high) is not None:
            return np.zeros(len(self))
        self._note_edges(None, low, high)

        def build() -> Read:
            return reads.survival(list(source.steps(*ahead, tape)) if end > 0 else [], len(self))

        # Only a recording keeps it, since it holds on to the chances of every step.
        return self._read((source.key, *ahead), build).copy() if tape.recording else build().values

    def first_touches(
        self,
        monitoring: Window | Iterable[Time],
        *,
        lower: float | None = None,
        upper: float | None = None,
    ) -> Iterator[tuple[float, Floats]]:
        """Times, and the amount to pay at each that is worth 1 paid at the first touch.

        The amount is the chance that the first touch came since the time before, with the
        interest earned since that touch.
        """
        alive, levels = np.ones(len(self)), _levels(lower, upper)
        if isinstance(monitoring, Window):
            chances = self._chances_over(monitoring, *levels)
        else:
            chances = self._chances_on(tuple(sorted(monitoring, key=self.time)), *levels)
        for time, survives, interest in chances:
            yield time, alive * (1 - survives) * interest
            alive *= survives

    @property
    def _source(self) -> Underlying:
        if self._underlying is None:
            raise BassframeError(
                f"it reads one spot, and the model has several assets "
                f"({', '.join(self._evaluation.assets)}). Put it in a WorstOf, a BestOf or a "
                "Basket, or read paths.asset(name)."
            )
        return self._underlying

    def _rows(self, dates: tuple[Time, ...]) -> tuple[int, ...]:
        rows, evaluation = self._timeline.rows(dates), self._evaluation
        evaluation.last_row = max(evaluation.last_row, max(rows, default=PAST))
        return rows

    def _at(self, date: Time, row: int) -> Floats:
        source = self._source
        if row == PAST:
            return np.broadcast_to(source.fixing(date, self.time(date)), len(self))
        self._note_edges(row, None)
        return self._read((source.key, row), functools.partial(reads.level, source, row))

    def _split(self, dates: tuple[Time, ...]) -> tuple[Floats, tuple[int, ...]]:
        """The fixings of the dates that are past, and the rows of the rest."""
        rows = self._rows(dates)
        if PAST not in rows:
            return np.empty(0), rows
        past = (date for date, row in zip(dates, rows, strict=True) if row == PAST)
        known = floats([self._source.fixing(date, self.time(date)) for date in past])
        return known, tuple(row for row in rows if row != PAST)

    def _note_edges(self, row: int | None, *levels: float | None) -> None:
        """The value may change sharply at these levels, or at any for None, from ``row`` on."""
        tape = self._evaluation.tape
        for level in levels if tape.recording and not tape.moved else ():
            if level is None:
                tape.edges.add((row, 0.0))
            elif np.isfinite(level):
                today = self._source.fixing(0.0, 0.0)
                tape.edges.add((row, abs(math.log(level / today)) if level * today > 0 else 0.0))

    def _extreme(
        self, monitoring: Window | Iterable[Time], sign: float, barrier: float | None = None
    ) -> Floats:
        source, further = self._source, np.maximum if sign > 0 else np.minimum
        if isinstance(monitoring, Window):
            span = self._span(monitoring)
            inside = range(*self._timeline.simulated.searchsorted(floats(span) + SAME_TIME))
            build = functools.partial(reads.continuous_extreme, source, *span, sign, inside)
            # The past is part of this read, so its key is the underlying with its history.
            return self._read((source, "extreme", *span, sign), build).copy()
        known, rows = self._split(tuple(monitoring))
        best = further.reduce(known, initial=-sign * np.inf)
        if rows and self._evaluation.tape.recording:
            # The last spot is often read too, and often is the extreme: they must move together.
            self._note_edges(min(rows), barrier)
            last = max(rows)
            rows = tuple(row for row in rows if row != last)
            build = functools.partial(reads.level, source, last)
            best = further(self._read((source.key, last), build), best)
        if not rows:
            return np.full(len(self), best)
        build = functools.partial(reads.extreme, source, rows, sign)
        return floats(further(self._read((source.key, "extreme", rows, sign), build), best))

    def _chances_on(
        self, dates: tuple[Time, ...], lower: float, upper: float
    ) -> Iterator[tuple[float, Floats, float]]:
        source, tape, rows = self._source, self._evaluation.tape, self._rows(dates)
        ahead = tuple(row for row in rows if row != PAST)
        barriers: list[Any] = [lower, upper]
        if ahead:
            self._note_edges(ahead[0], lower, upper)
        for n, sign in enumerate((-1.0, 1.0) if tape.recording and ahead else ()):
            if np.isfinite(barriers[n]):  # moving the one read moves all dates against a barrier
                build = functools.partial(reads.closest_record, source, ahead, barriers[n], sign)
                moved = self._read(key := (source.key, "record", ahead, barriers[n]), build)
                barriers[n] = barriers[n] - (moved - tape.reads[key].values)
        for date, row in zip(dates, rows, strict=True):
            if row == PAST:
                yield self.time(date), between(self._at(date, row), lower, upper), 1.0
            else:
                yield self.time(date), between(source.at(row), *barriers), 1.0

    def _chances_over(
        self, window: Window, lower: float, upper: float
    ) -> Iterator[tuple[float, Floats, float]]:
        source, tape, (start, end) = self._source, self._evaluation.tape, self._span(window)
        if (touched := source.first_touch(start, end, lower, upper)) is not None:
            yield touched, np.zeros(1), 1.0
            return
        ahead = max(start, 0.0), end, lower, upper
        steps = source.steps(*ahead, tape) if end > 0 else iter(())
        if tape.recording:
            self._note_edges(None, lower, upper)
            if (key := (source.key, *ahead)) not in tape.steps:
                tape.steps[key] = list(steps)
            steps = iter(tape.steps[key])
        for step in steps:
            chance = step.chance
            if tape.recording:
                build = functools.partial(Read, chance, step.pull_back, is_chance=True)
                chance = self._read((source.key, "chance", step.end, lower, upper), build)
            yield step.end, chance, step.interest

    def _span(self, window: Window) -> tuple[float, float]:
        """The window's start and end. A past edge must have its fixing."""
        start, end = self._edges(window)
        declared = self._evaluation.window
        first, last = self._edges(declared) if declared else (np.inf, -np.inf)
        if start < first - SAME_TIME or end > last + SAME_TIME:
            raise BassframeError(
                "it watches the spot continuously over a period that it did not declare. "
                "Return a Window that covers the period from its window method."
            )
        self._split(tuple(t for t in (window.start, window.end) if t is not None))
        return start, end

    def _edges(self, window: Window) -> tuple[float, float]:
        return -np.inf if window.start is None else self.time(window.start), self.time(window.end)


def combined(paths: Paths, weights: Mapping[str, float], sign: int) -> Paths:
    """The paths of a `Combination` of named assets."""
    parts = [paths.asset(name)._source for name in weights]
    return Paths(paths._evaluation, Combination(parts, list(weights.values()), sign))


def sum_over_returns(
    paths: Paths, dates: Sequence[Time], function: Callable[[Floats], Floats]
) -> Floats:
    """The sum of a ``function``, which must not jump, of the growth from each date to the next."""
    rows = paths._rows(tuple(paths.ascending(dates)))
    fixings = tuple(paths._split(tuple(dates))[0].tolist())
    paths._note_edges(next((row for row in rows if row != PAST), 0), None)
    build = functools.partial(reads.sum_over_returns, paths._source, rows, fixings, function)
    return paths._read((paths._source.key, "returns", rows, fixings, function), build)


def regressors(paths: Paths, date: Time) -> list[Floats]:
    """The levels that a decision looks at. No derivative flows through them."""
    (row,) = paths._rows((date,))
    if row == PAST:
        return []
    if paths._underlying is not None:
        return paths._underlying.regressors(row)
    assets = list(paths._evaluation.assets.values())
    worst = Combination(assets, [1 / each.fixing(0.0, 0.0) for each in assets], -1)
    return [worst.at(row), *(each.at(row) for each in assets)]


def decided(paths: Paths, *arguments: Any) -> Iterable[Any]:
    """Hand an exercise right to the engine."""
    if paths._evaluation.decide is None:
        raise BassframeError(
            "its cash flows depend on when a right is exercised, which paths alone do not tell. "
            "Price it on a model."
        )
    return paths._evaluation.decide(paths, *arguments)


def never_exercised(paths: Paths) -> Paths:
    """``paths``, on which from now on no right is used."""
    paths._evaluation.decide = lambda _, flows, *__: flows
    return paths


def _levels(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -np.inf if lower is None else lower, np.inf if upper is None else upper
