"""A note's legs applied to simulated paths, for its cash flows and its regression states.

Daily closes are read a period at a time, as one minimum or one count, which keeps Greeks cheap.
"""

import bisect
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from bassframe.arrays import Floats
from bassframe.market import Time
from bassframe.payoffs.flows import CashFlow, Outcome
from bassframe.payoffs.notes.legs import Coupons, after_redemption
from bassframe.payoffs.notes.life import Life, reached_from
from bassframe.payoffs.notes.profile import Profile
from bassframe.payoffs.notes.structure import Act, Acting, Structure
from bassframe.payoffs.observing.history import MissingFixing
from bassframe.payoffs.observing.paths import Paths, call_times, count_at_or_above, record
from bassframe.payoffs.observing.timeline import TOLERANCE, in_order
from bassframe.payoffs.observing.views import off_the_tape
from bassframe.payoffs.products.monitored import survivals_to


def cash_flows(note: Structure, paths: Paths) -> Iterator[CashFlow]:
    """The note's cash flows, in the order of their dates."""
    return _OnPaths(note, paths).advance(math.inf)


def regression_states(
    note: Structure, paths: Paths, dates: Sequence[Time]
) -> Iterator[dict[str, Any]]:
    """What the note remembers just after each of ascending ``dates``.

    What has accrued is no part of that, since a call does not cancel it.
    """
    life = _OnPaths(note, paths, stops=dates)
    window, last_tests = note.window(), {}
    survivals = window and survivals_to(
        off_the_tape(paths), window, dates, lower=note.knock_in_spot()
    )
    if note.autocall:
        last_tests = {k: paths.time(note.autocall.dates[n]) for k, n in note.untouched.items()}
    for date in dates:
        for _ in life.advance(time := paths.time(date)):
            pass
        life.date, over = date, life.is_over
        state = {"alive": 0.0 if over else life.alive, "owed": life.owed, "not knocked in": 1.0}
        if note.knock_in and not over:
            state["not knocked in"] = next(survivals) if survivals else life.not_knocked_in()
        for level, last in last_tests.items():
            is_tested = time + TOLERANCE < last and not over
            state[f"never below {level}"] = life.never_below(level) if is_tested else 1.0
        yield state


class _OnPaths(Life):
    """The life of a note on a block of paths. With ``stops``, only its states are wanted."""

    def __init__(self, note: Structure, paths: Paths, stops: Sequence[Time] | None = None) -> None:
        self.initial, self.notional, self.flows = note.initial, note.notional, []
        self.alive, self.owed, self.repaid = np.ones(len(paths), dtype=bool), 0.0, False
        self._note, self._paths, self._is_paying = note, paths, stops is None
        self._left = _acts(note, paths)[::-1]
        self._closes: Sequence[Time] = ()
        self._latest: tuple[Time, Floats] | None = None
        tested = note.autocall._untouched_levels() if note.autocall and note.untouched else {}
        cuts = [*(stops or ()), *(note.autocall.dates[n] for n in tested if note.autocall)]
        self._watch = _Watch(note, paths, cuts)

    @property
    def is_over(self) -> bool:
        """Whether no leg is left to act."""
        return not self._left

    def advance(self, until: float) -> Iterator[CashFlow]:
        """Let each leg act up to the time ``until``, and give the cash flows that it makes."""
        while self._left:
            leg, n, closes = self._left[-1]
            if (time := self._paths.time(closes[-1])) > until + TOLERANCE:
                return
            self._left.pop()
            self._closes, self.date = closes, closes[-1]
            if self._is_paying or not isinstance(leg, Coupons) or leg.memory:
                self._apply(leg, n)
            yield from self.flows
            self.flows.clear()
            if time <= 0 and not self.alive.any():
                self._left.clear()  # called already, so later fixings need no history

    def reaches(self, level: float) -> Any:
        return self._spots() >= reached_from(level, self.initial)

    def closes_reaching(self, level: float) -> Any:
        if not 0 < level < math.inf:
            return len(self._closes) * (level == 0)
        return count_at_or_above(self._paths, self._closes, reached_from(level, self.initial))

    def never_below(self, level: float) -> Any:
        return self._watch.survival(self.date, reached_from(level, self.initial)) > 0

    def not_knocked_in(self) -> Any:
        """1 on each path that the monitoring dates so far have not knocked in, and else 0."""
        return self._watch.survival(self.date, None)

    def by_knock_in(self, usual: Profile, knocked_in: Profile | None) -> Any:
        self._watch.require_done_by(self.date)
        chances: list[tuple[Any, Profile]] = [(self.alive, usual)]
        if knocked_in is not None and self._note.knock_in is not None:
            if window := self._note.window():
                clear = self._paths.survival(window, lower=self._note.knock_in_spot())
            else:
                clear = self.not_knocked_in()
            clear = self.alive * clear
            chances = [(clear, usual), (self.alive - clear, knocked_in)]
        amounts = [
            (chance, each.lines[0].intercept if each.is_flat else each(self._spots()))
            for chance, each in chances
        ]
        if self._is_paying:
            losses = (chance * usual.is_loss(amount) for chance, amount in amounts)
            record(self._paths, lambda: [Outcome(sum(losses, 0.0), self.date, "loss")])
        return functools.reduce(np.add, (chance * amount for chance, amount in amounts))

    def ends(self, kind: Any, where: Any) -> None:
        if self._is_paying:
            record(self._paths, lambda: [Outcome(1.0 * where, self.date, kind)])

    def _apply(self, leg: Acting, n: int) -> None:
        try:
            leg._act(n, self)
        except MissingFixing:
            # A coupon that has been paid, and that no later coupon remembers, needs no history.
            if not isinstance(leg, Coupons) or leg.memory:
                raise
            if self._paths.time((leg.payments or leg.dates)[n]) >= 0:
                raise

    def _spots(self) -> Floats:
        if self._latest is None or self._latest[0] != self.date:
            self._latest = self.date, self._paths[self.date]
        return self._latest[1]


def _acts(note: Structure, paths: Paths) -> list[Act]:
    """The legs' acts in order of time. An accrual is cut at each date on which a call may come."""
    coupons, calls = note.coupons, note.autocall.dates if note.autocall else ()
    if not note.is_mixed and not (coupons and coupons.accrual):
        return note.acts
    for dates in (calls, coupons.dates if coupons else (), note.watched) if note.is_mixed else ():
        paths.ascending(dates)
    cuts = sorted({*map(paths.time, calls), *call_times(paths)})
    acts = [
        act._replace(closes=part)
        for act in sorted(note.acts, key=lambda act: act.leg is not coupons)
        for part in _cut(act.closes, cuts, paths)
    ]
    return [acts[n] for n in in_order([paths.time(act.closes[-1]) for act in acts])]


def _cut(dates: Sequence[Time], cuts: Sequence[float], paths: Paths) -> list[Sequence[Time]]:
    """Ascending ``dates`` in runs, with a new run after each of the ascending times ``cuts``."""
    if not cuts:
        return [dates]
    first, last = (bisect.bisect_left(cuts, paths.time(dates[n]) - TOLERANCE) for n in (0, -1))
    counts = {0, len(dates), *(_count_by(dates, cut, paths) for cut in cuts[first:last])}
    return [dates[start:end] for start, end in itertools.pairwise(sorted(counts))]


def _count_by(dates: Sequence[Time], time: float, paths: Paths) -> int:
    return bisect.bisect_right(dates, time + TOLERANCE, key=paths.time)


class _Watch:
    """The closes on the knock-in's monitoring dates, read in runs that end at each of ``cuts``.

    No future close is in two runs, since Greeks move each run's minimum by itself. The past is
    never cut, so that one close that is known to be low enough settles all of it.
    """

    def __init__(self, note: Structure, paths: Paths, cuts: Iterable[Time]) -> None:
        self._note, self._paths, self._dates = note, paths, note.watched
        self._cuts = sorted(time for time in map(paths.time, cuts) if time > 0)
        self._so_far: dict[float | None, tuple[int, Any]] = {}

    def survival(self, until: Time, lower: float | None) -> Any:
        """1 where each close so far was above ``lower``, or with None the knock-in, and else 0."""
        count = _count_by(self._dates, time := self._paths.time(until), self._paths)
        done, alive = self._so_far.get(lower, (0, 1.0))
        for run in _cut(self._dates[done:count], self._cuts, self._paths) if count > done else ():
            for level, dates in self._by_level(run, done, lower).items():
                alive = alive * self._paths.survival(dates, lower=level)
            done += len(run)
        if time > 0:
            self._so_far[lower] = done, alive
        return alive

    def require_done_by(self, date: Time) -> None:
        """Refuse monitoring dates after the redemption's ``date``."""
        if _count_by(self._dates, self._paths.time(date), self._paths) < len(self._dates):
            raise after_redemption("a monitoring date", self._dates[-1])

    def _by_level(
        self, run: Sequence[Time], first: int, lower: float | None
    ) -> dict[float, Sequence[Time]]:
        note = self._note
        if lower is not None or not isinstance(note.knock_in and note.knock_in.level, tuple):
            return {note.knock_in_spot() if lower is None else lower: run}
        found: dict[float, Any] = {}
        for n, date in enumerate(run, first):
            found.setdefault(note.knock_in_spot(n), []).append(date)
        return found
