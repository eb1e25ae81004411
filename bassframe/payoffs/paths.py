"""What a payoff sees: one look-up for past and future spots, and what happens between them."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Protocol

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.market import Calendar, Time
from bassframe.model.bass import SAME_TIME
from bassframe.payoffs.timeline import SAME_FIXING, Timeline, read_history


@attrs.frozen(kw_only=True)
class Window:
    """A period of continuous monitoring. With no ``start``, all of ``history`` lies inside it.

    ``levels`` lists the barriers that are watched, so that Greeks never bump the spot across one.
    """

    end: Time
    start: Time | None = None
    levels: Sequence[float] = ()


class Motion(Protocol):
    """How the spot moves between simulated times, from today on."""

    def survivals(
        self, start: float, end: float, lower: float, upper: float
    ) -> Iterator[tuple[float, Floats, float]]:
        """For each step: its end, the chance of no touch in it, and the interest on a touch."""

    def extreme(self, start: float, end: float, sign: float) -> Floats:
        """The highest spot for a ``sign`` of 1, and the lowest for -1."""


class Paths:
    """A block of paths. ``paths[t]`` is the spot at ``t`` on each, whether ``t`` is past or not.

    ``paths[t]`` has shape (paths,), and ``paths[[t1, t2]]`` has shape (paths, 2). Both are
    read-only. Only a payoff's declared dates can be read. ``len(paths)`` counts the paths.
    """

    def __init__(
        self,
        timeline: Timeline,
        spots: Floats,
        motion: Motion,
        window: Window | None,
        shared: dict[Any, Floats],
    ) -> None:
        self._timeline, self._spots, self._motion = timeline, spots, motion
        self._window, self._shared, self._last_row = window, shared, -1

    @classmethod
    def from_spots(
        cls,
        times: Iterable[Time],
        spots: ArrayLike,
        *,
        history: Mapping[Any, float] | None = None,
        valuation_date: Time | None = None,
    ) -> "Paths":
        """Paths of your own, to test a payoff: ``spots`` has shape (paths, len(times)).

        Between ``times`` the spot goes straight from one level to the next.

        >>> Paths.from_spots([0.5, 1.0], [[90.0, 120.0]]).average([0.5, 1.0]).tolist()
        [105.0]
        """
        calendar = Calendar(valuation_date)
        fractions, levels = floats([calendar.year_fraction(t) for t in times]), floats(spots)
        if levels.ndim != 2 or levels.shape[1] != fractions.size or not fractions.size:
            raise BassframeError(f"spots must have shape (paths, times), not {levels.shape}.")
        fractions, columns = np.unique(fractions, return_index=True)
        rows, past = levels.T[columns], read_history(history, calendar)
        rows.flags.writeable = False
        timeline = Timeline([*fractions, *past], fractions, past, calendar)
        return cls(timeline, rows, _Straight(fractions, rows), Window(end=fractions[-1]), {})

    def __len__(self) -> int:
        return int(self._spots.shape[1])

    def __repr__(self) -> str:
        return f"Paths({len(self)} paths)"

    def __getitem__(self, when: Time | Iterable[Time]) -> Floats:
        if isinstance(when, str) or not isinstance(when, Iterable):
            (known,), (row,) = self._locate((when,))
            return floats(self._spots[row] if row >= 0 else np.broadcast_to(known, len(self)))
        spots, rows = self._locate(tuple(when))
        if rows and rows[0] >= 0 and rows == tuple(range(rows[0], rows[0] + len(rows))):
            return self._spots[rows[0] : rows[-1] + 1].T
        table = np.empty((len(rows), len(self)))
        for target, known, row in zip(table, spots, rows, strict=True):
            target[:] = self._spots[row] if row >= 0 else known
        table.flags.writeable = False
        return table.T

    def time(self, when: Time) -> float:
        """``when`` as a year fraction from today; negative for the past."""
        return self._timeline.time(when)

    def ascending(self, dates: Sequence[Time]) -> Sequence[Time]:
        """``dates``, refused unless they ascend. Only a calendar can order dates among numbers."""
        for earlier, later in itertools.pairwise(dates):
            if self.time(later) < self.time(earlier):
                raise BassframeError(f"its times must ascend, but {later} is before {earlier}.")
        return dates

    @property
    def latest_read(self) -> float:
        """The latest time after today whose spot has been read so far, or else zero."""
        return float(self._timeline.simulated[self._last_row]) if self._last_row >= 0 else 0.0

    def average(self, dates: Iterable[Time], *, geometric: bool = False) -> Floats:
        """The mean spot over ``dates``. The trades of a book share the work."""
        spots, rows = self._locate(tuple(dates))
        term = np.log if geometric else floats
        key = (geometric, tuple(row for row in rows if row >= 0))
        if key not in self._shared:
            self._shared[key] = total = np.zeros(len(self))
            for row in key[1]:
                total += term(self._spots[row])
        known = term([spot for spot, row in zip(spots, rows, strict=True) if row < 0]).sum()
        mean = (self._shared[key] + known) / len(rows)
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
        alive = np.ones(len(self))
        for _, survives, _ in self._survivals(monitoring, lower, upper):
            alive *= survives
        return alive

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
        alive = np.ones(len(self))
        for time, survives, interest in self._survivals(monitoring, lower, upper):
            yield time, alive * (1 - survives) * interest
            alive *= survives

    def _locate(self, dates: tuple[Time, ...]) -> tuple[tuple[float, ...], tuple[int, ...]]:
        spots, rows = self._timeline.locate(dates)
        self._last_row = max(self._last_row, max(rows, default=-1))
        return spots, rows

    def _survivals(
        self, monitoring: Window | Iterable[Time], lower: float | None, upper: float | None
    ) -> Iterator[tuple[float, Floats, float]]:
        low, high = 0.0 if lower is None else lower, np.inf if upper is None else upper
        if not isinstance(monitoring, Window):
            for date in sorted(monitoring, key=self.time):
                yield self.time(date), between(self[date], low, high), 1.0
            return
        start, end, times, spots = self._span(monitoring)
        touched = np.flatnonzero(between(spots, low, high) == 0)
        if touched.size:
            yield float(times[touched[0]]), np.zeros(1), 1.0
        elif end > 0:
            yield from self._motion.survivals(max(start, 0.0), end, low, high)

    def _extreme(self, monitoring: Window | Iterable[Time], sign: float) -> Floats:
        further = np.maximum if sign > 0 else np.minimum
        if not isinstance(monitoring, Window):
            return floats(further.reduce(self[tuple(monitoring)], axis=1))
        start, end, _, spots = self._span(monitoring)
        known = np.full(len(self), further.reduce(spots, initial=-sign * np.inf))
        return (
            further(known, self._motion.extreme(max(start, 0.0), end, sign)) if end > 0 else known
        )

    def _span(self, window: Window) -> tuple[float, float, Floats, Floats]:
        """The window's start and end, and the known times and spots inside it."""
        start, end = self._edges(window)
        first, last = self._edges(self._window) if self._window else (np.inf, -np.inf)
        if start < first - SAME_TIME or end > last + SAME_TIME:
            raise BassframeError(
                "it watches the spot continuously over a period that it did not declare. "
                "Return a Window that covers the period from its window method."
            )
        self._locate(tuple(t for t in (window.start, window.end) if t is not None))
        times = self._timeline.past_times
        inside = (times >= start - SAME_FIXING) & (times <= end + SAME_FIXING)
        return start, end, times[inside], self._timeline.past_spots[inside]

    def _edges(self, window: Window) -> tuple[float, float]:
        return -np.inf if window.start is None else self.time(window.start), self.time(window.end)


def between(spots: ArrayLike, lower: float, upper: float) -> Floats:
    """1 where the spot is strictly between the levels, and 0 where it touches either."""
    return floats((floats(spots) > lower) & (floats(spots) < upper))


@attrs.frozen(eq=False)
class _Straight:
    times: Floats
    spots: Floats

    def survivals(
        self, start: float, end: float, lower: float, upper: float
    ) -> Iterator[tuple[float, Floats, float]]:
        for row in np.flatnonzero((self.times >= start) & (self.times <= end)):
            yield float(self.times[row]), between(self.spots[row], lower, upper), 1.0

    def extreme(self, start: float, end: float, sign: float) -> Floats:
        inside = self.spots[(self.times >= start) & (self.times <= end)]
        return floats(inside.max(axis=0) if sign > 0 else inside.min(axis=0))
