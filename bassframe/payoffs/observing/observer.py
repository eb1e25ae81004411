"""The machinery behind `Paths`. It serves past dates from history, and later ones from simulation.

Each quantity that depends on simulated spots goes through the `Tape`, so that Greeks can move it.
"""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.market import Time
from bassframe.model.bass import SAME_TIME
from bassframe.payoffs.observing import reads
from bassframe.payoffs.observing.derived import Derived
from bassframe.payoffs.observing.history import MissingFixing
from bassframe.payoffs.observing.tape import Read, Tape
from bassframe.payoffs.observing.timeline import PAST, Timeline
from bassframe.payoffs.observing.underlyings import Underlying, between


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
    """What is shared by every `Paths` object while one payoff is valued on one block of paths.

    ``decide`` applies an exercise right to cash flows, where an engine can. ``named`` collects
    the assets that the payoff asks for by name. If ``outcomes`` is a list, a note adds to it an
    `Outcome` for each way in which it can end, as if no outer right were ever used.
    ``call_times`` are the times at which an issuer may cancel later cash flows.
    """

    timeline: Timeline
    assets: Mapping[str, Underlying]
    window: Window | None
    tape: Tape = attrs.Factory(Tape)
    decide: Callable[..., Iterable[Any]] | None = None
    last_row: int = PAST
    named: set[str] = attrs.Factory(set)
    outcomes: list[Any] | None = None
    call_times: set[float] = attrs.Factory(set)

    @property
    def latest_read(self) -> float:
        """The latest time after today whose spot has been read so far, or else zero."""
        return 0.0 if self.last_row == PAST else float(self.timeline.simulated[self.last_row])


class Observer:
    """Reads the levels of ``underlying``, by default the only asset, and records each read."""

    def __init__(self, evaluation: Evaluation, underlying: Underlying | None) -> None:
        first, *others = evaluation.assets.values()
        self.evaluation, self.size = evaluation, first.size
        self.underlying = underlying or (None if others else first)
        self._timeline = evaluation.timeline
        self._has_limits = underlying is not None and _is_derived(underlying)
        self.read, self.time = evaluation.tape.read, evaluation.timeline.time

    @property
    def source(self) -> Underlying:
        """The series that a payoff reads as the spot when it names no asset."""
        if self.underlying is None:
            raise BassframeError(
                f"it reads one spot, and the model has several assets "
                f"({', '.join(self.evaluation.assets)}). Put it in a WorstOf, a BestOf or a "
                "Basket, or read paths.asset(name)."
            )
        return self.underlying

    def rows(self, dates: tuple[Time, ...]) -> tuple[int, ...]:
        """The row of simulated spots for each date, or `PAST`. The dates now count as read."""
        if self._has_limits and dates:
            for date in {min(dates, key=self.time), max(dates, key=self.time)}:
                self.source.require_defined(date, self.time(date))
        rows, evaluation = self._timeline.rows(dates), self.evaluation
        evaluation.last_row = max(evaluation.last_row, max(rows, default=PAST))
        return rows

    def at(self, date: Time, row: int) -> Floats:
        """The spot on one date."""
        source = self.source
        if row == PAST:
            return np.broadcast_to(source.fixing(date, self.time(date)), self.size)
        self.note_edges(row, None)
        return self.read((source.key, row), functools.partial(reads.level, source, row))

    def split(self, dates: tuple[Time, ...]) -> tuple[Floats, tuple[int, ...]]:
        """The known spots on the past ``dates``, and the simulated rows of the later dates."""
        rows = self.rows(dates)
        if PAST not in rows:
            return np.empty(0), rows
        past = (date for date, row in zip(dates, rows, strict=True) if row == PAST)
        known = floats([self.source.fixing(date, self.time(date)) for date in past])
        return known, tuple(row for row in rows if row != PAST)

    def note_edges(self, row: int | None, *levels: float | None) -> None:
        """Tell gamma's bump of the spot that the value may jump or bend at ``levels``.

        That can first happen on the date of ``row``, or at once if ``row`` is None. A level of None
        stands for any level.
        """
        tape = self.evaluation.tape
        for level in levels if tape.recording and not tape.moved else ():
            if level is None:
                tape.edges.add((row, 0.0))
            elif np.isfinite(level):
                today = self.source.fixing(0.0, 0.0)
                tape.edges.add((row, abs(math.log(level / today)) if level * today > 0 else 0.0))

    def extreme(
        self, monitoring: Window | Iterable[Time], sign: float, barrier: float | None = None
    ) -> Floats:
        """The highest spot (``sign`` 1) or the lowest (-1) on some dates or in a window.

        ``barrier`` is the level that the payoff will compare it with, if that is known.
        """
        source, further = self.source, np.maximum if sign > 0 else np.minimum
        if isinstance(monitoring, Window):
            span = self._span(monitoring)
            inside = range(*self._timeline.simulated.searchsorted(floats(span) + SAME_TIME))
            build = functools.partial(reads.continuous_extreme, source, *span, sign, inside)
            # The past is part of this read, so its key has the histories.
            return self.read((source.key, source.histories, "extreme", *span, sign), build).copy()
        known, rows = self.split(tuple(monitoring))
        best = further.reduce(known, initial=-sign * np.inf)
        if rows and self.evaluation.tape.recording:
            # The last spot is often read too, and often is the extreme: they must move together.
            self.note_edges(min(rows), barrier)
            last = max(rows)
            rows = tuple(row for row in rows if row != last)
            build = functools.partial(reads.level, source, last)
            best = further(self.read((source.key, last), build), best)
        if not rows:
            return np.full(self.size, best)
        build = functools.partial(reads.extreme, source, rows, sign)
        return floats(further(self.read((source.key, "extreme", rows, sign), build), best))

    def survival_on(self, dates: tuple[Time, ...], lower: float, upper: float) -> Floats:
        """1 on each path that is strictly between two levels on all of ``dates``, and else 0."""
        alive = np.ones(self.size)
        try:
            for level, sign in ((lower, -1.0), (upper, 1.0)):
                if math.isfinite(level):
                    alive *= sign * self.extreme(dates, sign, level) < sign * level
        except MissingFixing:
            if self._known_touch(dates, lower, upper) is None:
                raise
            return np.zeros(self.size)
        return alive

    def survival_over(self, window: Window, low: float, high: float) -> Floats:
        """Each path's chance of staying between two levels all through a window."""
        start, end = self._span(window, (low, high))
        source, tape, ahead = self.source, self.evaluation.tape, (max(start, 0.0), end, low, high)
        if source.first_touch(start, end, low, high) is not None:
            return np.zeros(self.size)
        self.note_edges(None, low, high)

        def build() -> Read:
            return reads.survival(list(source.steps(*ahead, tape)) if end > 0 else [], self.size)

        # Only a recording keeps it, since it holds on to the chances of every step.
        return self.read((source.key, *ahead), build).copy() if tape.recording else build().values

    def chances_on(
        self, dates: tuple[Time, ...], lower: float, upper: float
    ) -> Iterator[tuple[float, Floats, float]]:
        """For each date: its time, 1 where the spot is between the levels and else 0, and 1.0.

        The last number matches the interest of `chances_over`: a touch on a date earns none.
        """
        source, tape, rows = self.source, self.evaluation.tape, self.rows(dates)
        try:
            self.split(dates)
        except MissingFixing:
            # The first touch may have been earlier, but then it too was paid before today.
            if (touched := self._known_touch(dates, lower, upper)) is None or touched == 0:
                raise
            yield touched, np.zeros(1), 1.0
            return
        ahead = tuple(row for row in rows if row != PAST)
        barriers: list[Any] = [lower, upper]
        if ahead:
            self.note_edges(ahead[0], lower, upper)
        for n, sign in enumerate((-1.0, 1.0) if tape.recording and ahead else ()):
            if np.isfinite(barriers[n]):  # moving the one read moves all dates against a barrier
                build = functools.partial(reads.closest_record, source, ahead, barriers[n], sign)
                moved = self.read(key := (source.key, "record", ahead, barriers[n]), build)
                barriers[n] = barriers[n] - (moved - tape.reads[key].values)
        for date, row in zip(dates, rows, strict=True):
            if row == PAST:
                yield self.time(date), between(self.at(date, row), lower, upper), 1.0
            else:
                yield self.time(date), between(source.at(row), *barriers), 1.0

    def chances_over(
        self, window: Window, lower: float, upper: float
    ) -> Iterator[tuple[float, Floats, float]]:
        """For each step of a window, the end, the chance and the interest of its `WatchedStep`."""
        source, tape = self.source, self.evaluation.tape
        start, end = self._span(window, (lower, upper))
        if (touched := source.first_touch(start, end, lower, upper)) is not None:
            yield touched, np.zeros(1), 1.0
            return
        ahead = max(start, 0.0), end, lower, upper
        steps = source.steps(*ahead, tape) if end > 0 else iter(())
        if tape.recording:
            self.note_edges(None, lower, upper)
            if (key := (source.key, *ahead)) not in tape.steps:
                tape.steps[key] = list(steps)
            steps = iter(tape.steps[key])
        for step in steps:
            chance = step.chance
            if tape.recording:
                build = functools.partial(Read, chance, step.pull_back, is_chance=True)
                chance = self.read((source.key, "chance", step.end, lower, upper), build)
            yield step.end, chance, step.interest

    def _known_touch(self, dates: Sequence[Time], lower: float, upper: float) -> float | None:
        """The first of past ``dates`` on which history, whatever its gaps, shows a touch."""
        for date in sorted((date for date in dates if self.time(date) <= 0), key=self.time):
            least, most = self.source.bounds(date, self.time(date))
            if most <= lower or least >= upper:
                return self.time(date)
        return None

    def _span(
        self, window: Window, barriers: tuple[float, float] | None = None
    ) -> tuple[float, float]:
        """The window's start and end as year fractions.

        A past start or end must have its fixing, unless ``barriers`` were touched before today.
        """
        start, end = self._edges(window)
        declared = self.evaluation.window
        first, last = self._edges(declared) if declared else (np.inf, -np.inf)
        if start < first - SAME_TIME or end > last + SAME_TIME:
            raise BassframeError(
                "it watches the spot continuously over a period that it did not declare. "
                "Return a Window that covers the period from its window method."
            )
        try:
            self.split(tuple(t for t in (window.start, window.end) if t is not None))
        except MissingFixing:
            if barriers is None or self.source.first_touch(start, end, *barriers) in (None, 0.0):
                raise
        return start, end

    def _edges(self, window: Window) -> tuple[float, float]:
        return -np.inf if window.start is None else self.time(window.start), self.time(window.end)


def _is_derived(source: Underlying) -> bool:
    return isinstance(source, Derived) or any(map(_is_derived, source.parts))
