"""A payoff placed in time by a model's calendar, with what is known of its past."""

import contextlib
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Protocol

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Floats, floats
from bassframe.cache import cached
from bassframe.errors import BassframeError, BassframeWarning, ExecutorError, LimitError
from bassframe.market import Time
from bassframe.model import BassModel
from bassframe.model.bass import SAME_TIME
from bassframe.model.joint import JointModel
from bassframe.payoffs import CashFlow, Paths, Payoff, StateMachine, Window
from bassframe.payoffs.base import as_payoff, simulated_flows
from bassframe.payoffs.flows import ExerciseRight
from bassframe.payoffs.observing.history import History
from bassframe.payoffs.observing.observer import Evaluation
from bassframe.payoffs.observing.paths import never_exercised
from bassframe.payoffs.observing.tape import Tape
from bassframe.payoffs.observing.timeline import Timeline
from bassframe.payoffs.observing.underlyings import Asset, StraightMotion
from bassframe.payoffs.terms import as_time
from bassframe.payoffs.wrappers.composites import levels_in_spot_units

MOST_DATES = 25_000
"""That one payoff may observe: a century of business days."""

_EXERCISE_DATES = 50, 250  # fewest and most that stand for any time: 50 lose 0.1% of a put's value
_EXERCISE_DATES_A_YEAR = 52
_AN_HOUR = 1e-4  # years: as good as now, or as the moment before a dividend


@attrs.frozen(eq=False)
class Scenario:
    """``model`` with its paths leaving from ``spot``, which is its own unless bumped."""

    model: BassModel
    spot: float


class Titled(Protocol):
    """A payoff, or what stands for one."""

    @property
    def title(self) -> str: ...


@contextlib.contextmanager
def errors_named_after(payoff: Titled) -> Iterator[None]:
    """Give any failure inside a payoff the payoff's name."""
    try:
        yield
    except BassframeError as error:
        if isinstance(error, ExecutorError) or str(error).startswith(f"{payoff.title}: "):
            raise
        raise type(error)(f"{payoff.title}: {error}") from error.__cause__
    except MemoryError:
        raise
    except Exception as error:
        raise BassframeError(f"{payoff.title}: {type(error).__name__}: {error}") from error


@attrs.frozen(eq=False, kw_only=True)
class Contract:
    """``payoff`` with its declared ``dates``, of which ``times`` are those after today.

    Each of ``histories`` holds today's fixing, so that no bump of the spot moves it. ``span`` is
    the part of ``window`` that lies ahead, if any does. A simulation also stops at
    ``exercise_times``, which stand for a right that may be used at any time.
    """

    payoff: Payoff
    dates: tuple[Time, ...]
    times: Floats
    histories: tuple[History, ...]
    window: Window | None
    span: tuple[float, float] | None
    rights: tuple[ExerciseRight, ...]
    exercise_times: Floats

    @classmethod
    def of(
        cls, market: JointModel, payoff: Any, histories: tuple[History, ...], *, alone: bool = False
    ) -> "Contract":
        """Place ``payoff``, refusing times that the model does not cover.

        One that has paid all that it ever will is worth nothing, and needs no history. But if it is
        priced ``alone``, with no history and on negative year fractions, that is taken for a slip.
        """
        payoff = as_payoff(payoff, "The payoff")
        with errors_named_after(payoff):
            window, span, rights = payoff.window(), None, payoff.exercise_rights()
            edges = [] if window is None else [window.start, window.end]
            declared = [*payoff.dates(), *(edge for edge in edges if edge is not None)]
            if len(declared) > MOST_DATES and (count := len(set(declared))) > MOST_DATES:
                raise LimitError(f"it has {count:,} dates, and the limit is {MOST_DATES:,}.")
            dates = tuple(as_time(date, "each of its dates") for date in declared)
            times = np.unique([ahead(market, date) for date in dates])
            if window is not None and (end := ahead(market, window.end)) > 0:
                span = (0.0 if window.start is None else ahead(market, window.start), end)
                if span[0] >= end:
                    raise BassframeError("its continuous monitoring must start before it ends.")
            contract = cls(
                payoff=payoff,
                dates=dates,
                times=times[times > 0],
                histories=histories,
                window=window,
                span=span,
                rights=rights,
                exercise_times=_exercise_times(market, rights),
            )
        for message in () if market.is_lone else levels_in_spot_units(payoff, market.spots):
            warnings.warn(message, BassframeWarning, stacklevel=3)
        no_past = all(each.times.size == 1 for each in histories)
        is_slip = alone and no_past and all(isinstance(date, float) for date in dates)
        if dates and not is_slip and contract._is_settled():
            return cls.of(market, _Settled(payoff.title), histories)
        return contract

    @property
    def first_time(self) -> float:
        """When the spot first matters, from today on."""
        at_once = (self.span and not self.span[0]) or any(each.continuous for each in self.rights)
        return 0.0 if at_once or not self.times.size else float(self.times[0])

    def timeline(self, simulated: Floats) -> Timeline:
        """Its dates among the rows ``simulated``."""
        dates = (*self.dates, *self.exercise_times.tolist())
        return Timeline(dates, simulated, self.histories[0].calendar)

    def past(self, *, lenient: bool = False, tape: Tape | None = None) -> Paths:
        """One path that holds only what has happened up to today. No right is used on it."""
        unknown, still = self.times[:, None] * np.nan, StraightMotion(np.empty(0), np.empty((0, 1)))
        assets = {
            each.name: Asset(each.name, unknown, attrs.evolve(each, lenient=lenient), still)
            for each in self.histories
        }
        timeline, tape = (
            Timeline(self.dates, self.times, self.histories[0].calendar),
            tape or Tape(),
        )
        return never_exercised(Paths(Evaluation(timeline, assets, self.window, tape)))

    def _is_settled(self) -> bool:
        calendar = self.histories[0].calendar
        if self.times.size or max(map(calendar.year_fraction, self.dates)) > -SAME_TIME:
            return False
        paths = self.past(lenient=True)
        try:
            with np.errstate(all="ignore"):
                flows = list(simulated_flows(self.payoff, paths))
            paid = (flow.observed if flow.paid is None else flow.paid for flow in flows)
            return all(paths.time(date) < 0 for date in paid)
        except Exception:  # it cannot do without its fixings, and pricing will say which
            return False


@attrs.frozen
class _Settled(Payoff):
    """Stands for a payoff that has nothing left to pay."""

    _title: str

    def dates(self) -> Iterable[Time]:
        return ()

    def cash_flows(self, paths: Paths) -> Iterable[CashFlow]:
        return ()

    def state_machine(self) -> StateMachine:
        return StateMachine(start=0, dates=(), levels=(), step=lambda *_: (None, ()))

    @property
    def title(self) -> str:
        return self._title


def histories_of(market: JointModel, history: Mapping[Any, Any] | None) -> tuple[History, ...]:
    """Each asset's past. With named assets, ``history`` is by name."""
    by_name = {"": history}
    if not market.is_lone:
        if history is not None and not hasattr(history, "items"):
            raise BassframeError(f"history must map each asset to its past spots, not {history!r}.")
        by_name = {} if history is None else dict(history.items())
        if unknown := [name for name in by_name if name not in market.names]:
            raise BassframeError(
                f"history has {unknown[0]!r}, which is not an asset. Give it by asset, as in "
                f"{{{market.names[0]!r}: {{DATE: SPOT}}}}. They are {', '.join(market.names)}."
            )
    pairs = zip(market.names, market.members, strict=True)
    return tuple(
        History.of(name, by_name.get(name), market.calendar, [(0.0, m.spot)]) for name, m in pairs
    )


def ahead(model: BassModel | JointModel, date: Time) -> float:
    """``date`` as a year fraction that the model covers, or 0 if it is today or past."""
    return model.time(date) if model.calendar.year_fraction(date) > SAME_TIME else 0.0


def idle_intervals(model: BassModel, first: float) -> int:
    """How many intervals a contract can skip, if the spot first matters to it at ``first``.

    X is Markov, so its value depends on no smile before the last one ahead of that time.
    """
    return max(model.intervals.index(model.interval_at(first)) - 1, 0)


def skipping(model: BassModel, count: int) -> BassModel:
    """The model without its first ``count`` expiries."""

    def build() -> BassModel:
        first = attrs.evolve(model.intervals[count], start=0.0, start_law=None)
        intervals = first, *model.intervals[count + 1 :]
        return BassModel(intervals=intervals, carry=model.carry, calendar=model.calendar)

    return cached(model, ("skipping", count), build, lambda _: 2**16) if count else model


def distinct(times: ArrayLike, beside: ArrayLike = ()) -> Floats:
    """``times`` ascending, less any that repeats another, or one of ``beside``, to a rounding."""
    ordered, others = np.unique(floats(times)), np.sort(np.append(floats(beside), np.inf))
    repeated = np.diff(ordered, prepend=-np.inf) <= SAME_TIME
    taken = others[np.searchsorted(others, ordered - SAME_TIME)] <= ordered + SAME_TIME
    return floats(ordered[~(repeated | taken)])


def _exercise_times(market: JointModel, rights: Iterable[ExerciseRight]) -> Floats:
    end = max((ahead(market, each.dates[-1]) for each in rights if each.continuous), default=0.0)
    if end <= 2 * _AN_HOUR:
        return np.empty(0)
    count = np.clip(math.ceil(_EXERCISE_DATES_A_YEAR * end), *_EXERCISE_DATES)
    drops = [time - _AN_HOUR for each in market.members for time in each.carry.ex_times]
    times = distinct([_AN_HOUR, *drops, *(end * np.arange(1, count) / count)])
    return floats(times[(times > 0) & (times < end)])
