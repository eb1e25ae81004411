"""A payoff placed in time by a model's calendar, with what is known of its past."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError, ExecutorError, LimitError, warn
from bassframe.market import Time
from bassframe.model.bass import SAME_TIME
from bassframe.model.joint import JointModel, evolved
from bassframe.payoffs import CashFlow, Paths, Payoff, StateMachine, Sum, Window
from bassframe.payoffs.base import as_payoff, faithful_machine, simulated_flows
from bassframe.payoffs.flows import ExerciseRight
from bassframe.payoffs.observing.history import History
from bassframe.payoffs.observing.observer import Evaluation
from bassframe.payoffs.observing.paths import assets_named, never_exercised
from bassframe.payoffs.observing.tape import Tape
from bassframe.payoffs.observing.timeline import Timeline
from bassframe.payoffs.observing.underlyings import Asset, StraightMotion
from bassframe.payoffs.terms import as_time
from bassframe.payoffs.wrappers.base import layers
from bassframe.payoffs.wrappers.composites import levels_in_spot_units
from bassframe.payoffs.wrappers.parts import separable_parts
from bassframe.pricing.past import Past
from bassframe.simulation.joint_plan import distinct, joint_times

MOST_DATES = 25_000
"""The most dates that one payoff may observe: a century of business days."""

_EXERCISE_DATES = 50, 250  # fewest and most that stand for any time: 50 lose 0.1% of a put's value
_EXERCISE_DATES_A_YEAR = 52
_AN_HOUR = 1e-4  # years: as good as now, or as the moment before a dividend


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

    It is priced on the assets that it reads, and has one of ``histories`` for each. They hold
    today's fixing, so that no bump of the spot moves it. ``span`` is the part of ``window`` that
    lies ahead, if any does. A simulation also stops at ``exercise_times``, which stand for a right
    that may be used at any time. ``off_the_grid`` is set once the grid has refused it. Its cash
    flows are discounted at the market's rates plus ``funding_spread``.
    """

    payoff: Payoff
    dates: tuple[Time, ...]
    times: Floats
    histories: tuple[History, ...]
    window: Window | None
    span: tuple[float, float] | None
    rights: tuple[ExerciseRight, ...]
    exercise_times: Floats
    funding_spread: float = 0.0
    off_the_grid: bool = False
    has_stochastic_vol: bool = False

    @classmethod
    def of(
        cls,
        payoff: Any,
        past: Past,
        *,
        alone: bool = False,
        names: Iterable[str] = (),
        funding_spread: float = 0.0,
        may_settle: bool = True,
    ) -> "Contract":
        """Place ``payoff`` on the assets that it reads, or ``names``, which must cover its times.

        A payoff that has paid all that it ever will is worth nothing and needs no history, if it
        ``may_settle``. But if it is priced ``alone``, with no history and on negative year
        fractions, that is taken for a slip, and pricing asks for its fixings.
        """
        payoff = as_payoff(payoff, "The payoff")
        with errors_named_after(payoff):
            window, span, rights = payoff.window(), None, payoff.exercise_rights()
            own = declared_dates(payoff, window)
            market = past.market.on(names or _assets_read(payoff, own, window, past))
            dates = _with_ex_dates(payoff, own, market)
            times = np.unique([ahead(market, date) for date in dates])
            if window is not None and (end := ahead(market, window.end)) > 0:
                span = (0.0 if window.start is None else ahead(market, window.start), end)
                if span[0] >= end:
                    raise BassframeError("its continuous monitoring must start before it ends.")
            contract = cls(
                payoff=payoff,
                dates=dates,
                times=times[times > 0],
                histories=past.histories(market),
                window=window,
                span=span,
                rights=rights,
                exercise_times=_exercise_times(market, rights),
                funding_spread=funding_spread,
                has_stochastic_vol=any(each.stochastic_vol for each in market.members),
            )
            for model, own_times in zip(market.members, market.time_maps, strict=True):
                model.check_paths_reach(float(own_times.to_own(times.max(initial=0.0))))
        for message in levels_in_spot_units(payoff, market.spots):
            warn(message)
        is_slip = alone and past.is_empty and all(isinstance(date, float) for date in own)
        if dates and may_settle and not is_slip and contract._is_settled():
            return cls.of(_Settled(payoff.title), past, names=market.names)
        with errors_named_after(payoff):
            return contract._of_part(payoff._given_past(contract.past()))

    @property
    def names(self) -> tuple[str, ...]:
        """The assets that it is priced on."""
        return tuple(each.name for each in self.histories)

    def on(self, market: JointModel) -> JointModel:
        """The assets of ``market`` that it reads, under the curve that discounts it."""
        part = market.on(self.names)
        if not self.funding_spread:
            return part
        return evolved(part, curve=part.curve.with_rate_shift(self.funding_spread))

    def fits_the_grid(self) -> bool:
        """Whether backward induction can price it."""
        if len(self.names) > 1 or self.off_the_grid or self.has_stochastic_vol:
            return False
        with errors_named_after(self.payoff):
            return all(faithful_machine(part.payoff) is not None for _, part in self.grid_parts())

    def jumps_on_dates(self) -> bool:
        """Whether the payoff inside its wrappers changes state on several dates, as a note does."""
        *_, inner = layers(self.payoff)
        with errors_named_after(self.payoff):
            machine = None if inner.claim() or isinstance(inner, Sum) else faithful_machine(inner)
        return machine is not None and len(machine.dates) > 1

    def grid_parts(self) -> list[tuple[float, "Contract"]]:
        """The contract as a weighted sum of parts that each take a rollback of their own."""
        return [(weight, self._of_part(part)) for weight, part in separable_parts(self.payoff)]

    def _of_part(self, payoff: Payoff) -> "Contract":
        if payoff is self.payoff:
            return self
        return attrs.evolve(self, payoff=payoff, rights=payoff.exercise_rights())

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
        histories = [attrs.evolve(each, lenient=lenient) for each in self.histories]
        return _one_path(histories, self.dates, self.times, self.window, tape or Tape(), np.nan)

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


def ahead(market: JointModel, date: Time) -> float:
    """``date`` as a year fraction that the model covers, or 0 if it is today or past."""
    return market.time(date) if market.calendar.year_fraction(date) > SAME_TIME else 0.0


def declared_dates(payoff: Payoff, window: Window | None) -> tuple[Time, ...]:
    """The dates of a payoff, and those of the ``window`` in which it is watched."""
    edges = [] if window is None else [window.start, window.end]
    declared = [*payoff.dates(), *(edge for edge in edges if edge is not None)]
    if len(declared) > MOST_DATES and (count := len(set(declared))) > MOST_DATES:
        raise LimitError(f"it has {count:,} dates, and the limit is {MOST_DATES:,}.")
    return tuple(as_time(date, "each of its dates") for date in declared)


def _with_ex_dates(payoff: Payoff, dates: tuple[Time, ...], market: JointModel) -> tuple[Time, ...]:
    """``dates``, and the ex-times before the last of them if the payoff reinvests dividends."""
    if not payoff._reads_ex_dates:
        return dates
    last = max(map(market.calendar.year_fraction, dates), default=0.0)
    ex_times = joint_times(market, lambda model: model.carry.ex_times)
    return *dates, *ex_times[ex_times <= last + SAME_TIME].tolist()


def _assets_read(
    payoff: Payoff, dates: Sequence[Time], window: Window | None, past: Past
) -> Iterable[str]:
    """The assets that a payoff names on a path that stays level, or all if that does not tell."""
    market = past.market
    if len(market.names) == 1:
        return market.names
    histories = [attrs.evolve(each, lenient=True) for each in past.histories(market)]
    dates = _with_ex_dates(payoff, tuple(dates), market)
    times = distinct([market.calendar.year_fraction(date) for date in dates])
    paths = _one_path(histories, dates, times[times > SAME_TIME], window, Tape(), 1.0)
    try:
        with np.errstate(all="ignore"):
            list(simulated_flows(payoff, paths))
    except Exception:  # pricing will name any real fault
        return market.names
    return assets_named(paths) or market.names


def _one_path(
    histories: Sequence[History],
    dates: Sequence[Time],
    times: Floats,
    window: Window | None,
    tape: Tape,
    growth: float,
) -> Paths:
    """A path on which each asset stands at ``growth`` times today's fixing at all later times."""
    still, assets = StraightMotion(np.empty(0), np.empty((0, 1))), {}
    for each in histories:
        spots = np.broadcast_to(growth * each.closes[-1], (times.size, 1))
        assets[each.name] = Asset(each.name, spots, each, still)
    timeline = Timeline(dates, times, histories[0].calendar)
    return never_exercised(Paths(Evaluation(timeline, assets, window, tape)))


def _exercise_times(market: JointModel, rights: Iterable[ExerciseRight]) -> Floats:
    end = max((ahead(market, each.dates[-1]) for each in rights if each.continuous), default=0.0)
    if end <= 2 * _AN_HOUR:
        return np.empty(0)
    count = np.clip(math.ceil(_EXERCISE_DATES_A_YEAR * end), *_EXERCISE_DATES)
    drops = joint_times(market, lambda model: model.carry.ex_times) - _AN_HOUR
    times = distinct([_AN_HOUR, *drops, *(end * np.arange(1, count) / count)])
    return floats(times[(times > 0) & (times < end)])
