"""What a payoff sees: one look-up for past and future spots, and what happens between them."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.market import Calendar, Time
from bassframe.payoffs.observing import reads
from bassframe.payoffs.observing.history import History
from bassframe.payoffs.observing.observer import Evaluation, Observer, Window
from bassframe.payoffs.observing.timeline import PAST, Timeline
from bassframe.payoffs.observing.underlyings import (
    Asset,
    Combination,
    StraightMotion,
    Underlying,
)


class UnknownAsset(BassframeError):
    """A payoff reads the asset of this ``name``, which the paths do not hold."""

    name = ""


class Named:
    """The series that a payoff gets when it asks for an asset by name: here, the asset itself."""

    def __init__(self, evaluation: Evaluation) -> None:
        self.evaluation = evaluation

    def find(self, name: str) -> Underlying:
        """The series of this name. The assets that it rests on now count as read."""
        assets = self.evaluation.assets
        if name not in assets or not name:
            known = f"The assets are {', '.join(assets)}."
            lone = "A lone model names no asset: price it on a MultiAssetModel."
            error = UnknownAsset(f"there is no asset {name!r}. {lone if '' in assets else known}")
            error.name = name
            raise error
        self.evaluation.named.add(name)
        return assets[name]

    def in_use(self) -> list[str]:
        """The names that the payoff may have asked for so far."""
        return [name for name in self.evaluation.assets if name in self.evaluation.named]


class Paths:
    """A block of paths. ``paths[t]`` is the spot at ``t`` on each, whether ``t`` is past or not.

    ``paths[t]`` has shape (paths,), and ``paths[[t1, t2]]`` has shape (paths, 2). Both are
    read-only. Only a payoff's declared dates can be read. ``len(paths)`` counts the paths. With
    several assets, read each through `asset`.
    """

    def __init__(
        self,
        evaluation: Evaluation,
        underlying: Underlying | None = None,
        named: "Named | None" = None,
    ) -> None:
        self._evaluation, self._observer = evaluation, Observer(evaluation, underlying)
        self._named = named or Named(evaluation)
        self._beside: Sequence[Paths] = ()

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
            past = History.of(name, history.get(name) if history and name else history, calendar)
            assets[name] = Asset(name, rows, past, StraightMotion(fractions, rows))
        declared = [*fractions, *(time for each in assets.values() for time in each.history.times)]
        timeline = Timeline(declared, fractions, calendar)
        return cls(Evaluation(timeline, assets, Window(end=fractions[-1])))

    def __len__(self) -> int:
        return self._observer.size

    def __repr__(self) -> str:
        return f"Paths({len(self)} paths)"

    def __getitem__(self, when: Time | Iterable[Time]) -> Floats:
        if isinstance(when, float | str) or not isinstance(when, Iterable):
            (row,) = self._observer.rows((when,))
            return self._observer.at(when, row)
        rows = self._observer.rows(dates := tuple(when))
        run = range(rows[0], rows[0] + len(rows)) if rows else range(0)
        if rows and rows[0] != PAST and rows == tuple(run) and not self._evaluation.tape.recording:
            table = self._observer.source.table(run)
        else:
            table = floats([self._observer.at(*each) for each in zip(dates, rows, strict=True)])
            table = table.reshape(len(rows), len(self))
        table.flags.writeable = False
        return table.T

    def asset(self, name: str) -> "Paths":
        """The paths of one asset of a `MultiAssetModel`."""
        return Paths(self._evaluation, self._named.find(name), self._named)

    def time(self, when: Time) -> float:
        """``when`` as a year fraction from today; negative for the past."""
        return self._evaluation.timeline.time(when)

    def ascending(self, dates: Sequence[Time]) -> Sequence[Time]:
        """``dates``, refused unless they ascend. Only a calendar can order dates among numbers."""
        for earlier, later in itertools.pairwise(dates):
            if self.time(later) < self.time(earlier):
                raise BassframeError(f"its times must ascend, but {later} is before {earlier}.")
        return dates

    def average(self, dates: Iterable[Time], *, geometric: bool = False) -> Floats:
        """The mean spot over ``dates``. The trades of a book share the work."""
        (known, rows), source = self._observer.split(tuple(dates)), self._observer.source
        build = functools.partial(reads.total, source, rows, logs=geometric)
        total = self._observer.read((source.key, "total", rows, geometric), build)
        mean = (total + (np.log(known) if geometric else known).sum()) / (known.size + len(rows))
        return floats(np.exp(mean) if geometric else mean)

    def maximum(self, monitoring: Window | Iterable[Time]) -> Floats:
        """The highest spot on these dates, or at any time in this window."""
        return self._observer.extreme(monitoring, 1.0)

    def minimum(self, monitoring: Window | Iterable[Time]) -> Floats:
        """The lowest spot on these dates, or at any time in this window."""
        return self._observer.extreme(monitoring, -1.0)

    def survival(
        self,
        monitoring: Window | Iterable[Time],
        *,
        lower: float | None = None,
        upper: float | None = None,
    ) -> Floats:
        """The chance, on each path, that the spot stays strictly between the two levels.

        On dates it is 0 or 1. Over a `Window` it is the Brownian bridge's probability, given the
        simulated points: multiply an amount by it. If history shows a touch, it is 0, and no other
        past fixing is needed.
        """
        if not isinstance(monitoring, Window):
            return self._observer.survival_on(tuple(monitoring), *_levels(lower, upper))
        return self._observer.survival_over(monitoring, *_levels(lower, upper))

    def first_touches(
        self,
        monitoring: Window | Iterable[Time],
        *,
        lower: float | None = None,
        upper: float | None = None,
    ) -> Iterator[tuple[float, Floats]]:
        """Pairs of a time and an amount by path, which together are worth 1 at the first touch.

        Each amount is the chance that the first touch came since the time before, increased by
        the interest earned from that touch to the time given.
        """
        alive, levels = np.ones(len(self)), _levels(lower, upper)
        if isinstance(monitoring, Window):
            chances = self._observer.chances_over(monitoring, *levels)
        else:
            chances = self._observer.chances_on(tuple(sorted(monitoring, key=self.time)), *levels)
        for time, survives, interest in chances:
            yield time, alive * (1 - survives) * interest
            alive *= survives


def note_bend(paths: Paths, dates: Sequence[Time]) -> None:
    """Tell gamma's bump of the spot that the value may bend on the next of ``dates``."""
    if paths._evaluation.tape.recording:
        ahead = [row for row in paths._evaluation.timeline.rows(tuple(dates)) if row != PAST]
        paths._observer.note_edges(min(ahead, default=0), *[None][: len(ahead)])


def count_at_or_above(paths: Paths, dates: Sequence[Time], barrier: float) -> Floats | float:
    """On how many of ``dates`` the spot is at or above ``barrier``. Pay in proportion to it."""
    observer = paths._observer
    (known, rows), source = observer.split(tuple(dates)), observer.source
    count = float((known >= barrier).sum())
    if not rows:
        return count
    observer.note_edges(rows[0], barrier)
    build = functools.partial(reads.count_at_or_above, source, rows, barrier)
    return count + observer.read((source.key, "count", rows, barrier), build)


def sum_over_returns(
    paths: Paths, dates: Sequence[Time], function: Callable[[Floats], Floats]
) -> Floats:
    """The sum of a ``function`` of the growth, S_next / S, from each of ``dates`` to the next.

    Greeks differentiate the function numerically, so it must not jump.
    """
    observer = paths._observer
    rows = observer.rows(tuple(paths.ascending(dates)))
    fixings = tuple(observer.split(tuple(dates))[0].tolist())
    observer.note_edges(next((row for row in rows if row != PAST), 0), None)
    build = functools.partial(reads.sum_over_returns, observer.source, rows, fixings, function)
    return observer.read((observer.source.key, "returns", rows, fixings, function), build)


def regressors(paths: Paths, date: Time) -> list[Floats]:
    """The arrays by path that a decision to exercise on ``date`` looks at, the main level first.

    They are not recorded as reads, so Greeks do not move them.
    """
    evaluation = paths._evaluation
    (row,) = evaluation.timeline.rows((date,))
    if row == PAST:
        return []
    beside = [each for view in paths._beside for each in regressors(view, date)]
    if paths._observer.underlying is not None:
        return [*paths._observer.underlying.regressors(row), *beside]
    names = paths._named.in_use() if type(paths._named) is not Named else []
    assets = [paths._named.find(name) for name in names] or list(evaluation.assets.values())
    worst = Combination(assets, [1 / (each.fixing(0.0, 0.0) or 1.0) for each in assets], -1)
    return [worst.at(row), *(each.at(row) for each in assets), *worst.memory(row), *beside]


def call_times(paths: Paths) -> set[float]:
    """The times after which an issuer's call may cancel cash flows.

    A wrapper adds its dates before it asks for the inner cash flows. A coupon that accrues day by
    day splits its cash flow at these times, so that a call keeps what has accrued.
    """
    return paths._evaluation.call_times


def decided(paths: Paths, *arguments: Any) -> Iterable[Any]:
    """The cash flows that are left once the engine has applied a right to end the contract.

    The ``arguments`` are the cash flows without the right, the `ExerciseRight`, and the payoff
    that the right would end.
    """
    if paths._evaluation.decide is None:
        raise BassframeError(
            "its cash flows depend on when the holder exercises or the issuer calls, which paths "
            "alone do not tell. Price it on a model."
        )
    return paths._evaluation.decide(paths, *arguments)


def record(paths: Paths, make: Callable[[], Iterable[Any]]) -> None:
    """Keep the `Outcome` objects that ``make`` returns. It is called only if an engine asks."""
    if (outcomes := paths._evaluation.outcomes) is not None:
        outcomes.extend(make())


def recorded(paths: Paths) -> list[Any] | None:
    """The outcomes recorded so far, which a right may change, or None if no engine wants them."""
    return paths._evaluation.outcomes


@contextlib.contextmanager
def recorded_apart(paths: Paths) -> Iterator[list[Any]]:
    """A list that takes the outcomes recorded inside the ``with`` block, in the engine's stead."""
    evaluation, apart = paths._evaluation, list[Any]()
    wanted = evaluation.outcomes
    evaluation.outcomes = None if wanted is None else apart
    try:
        yield apart
    finally:
        evaluation.outcomes = wanted


def never_exercised(paths: Paths, offered: list[Any] | None = None) -> Paths:
    """Make `decided` decline every right on ``paths``, and return those same paths.

    Each right that a payoff then hands over is added to the list ``offered``.
    """

    def decline(_: Paths, flows: Iterable[Any], right: Any, __: Any) -> Iterable[Any]:
        if offered is not None:
            offered.append(right)
        return flows

    paths._evaluation.decide = decline
    return paths


def assets_named(paths: Paths) -> set[str]:
    """The name of each asset that a payoff has read so far through `Paths.asset`."""
    return paths._evaluation.named


def _levels(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -np.inf if lower is None else lower, np.inf if upper is None else upper
