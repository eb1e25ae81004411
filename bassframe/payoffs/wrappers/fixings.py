"""Any payoff with other fixings: each asset over its own initial level, or averaged."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from bassframe.arrays import one_of
from bassframe.errors import BassframeError
from bassframe.market import Time
from bassframe.payoffs.base import Payoff
from bassframe.payoffs.observing.derived import Averages, Performance, fixings_on, summary
from bassframe.payoffs.observing.paths import Paths, note_bend
from bassframe.payoffs.observing.timeline import PAST, TOLERANCE, Timeline, nearest
from bassframe.payoffs.observing.underlyings import Combination, Underlying
from bassframe.payoffs.observing.views import only_spot, transformed
from bassframe.payoffs.terms import (
    as_time,
    as_times,
    dates_term,
    is_same,
    require,
    require_order,
    term,
    warn_of,
)
from bassframe.payoffs.words import on_dates, when
from bassframe.payoffs.wrappers.base import PayoffWrapper
from bassframe.payoffs.wrappers.composites import levels_past_performances
from bassframe.payoffs.wrappers.geared import Geared


@attrs.frozen
class Rebased(PayoffWrapper):
    """``payoff`` on performances: each asset's spot over that asset's own initial fixing.

    The initial fixing is the ``"average"``, the ``"lowest"`` or the ``"highest"`` of the spots on
    ``dates``, which may be past or still to come. Inside, the initial level is 1. Wrappers apply
    from the outside in, so ``Rebased(WorstOf(put, {"A": 1, "B": 1}), [1.0])`` strikes each asset in
    a year and then takes the worst.

    The payoff may read no spot before the last of ``dates``. It can watch a barrier continuously
    only once they are all known.

    >>> from bassframe import European
    >>> call = Rebased(European(strike=1.0, expiry=1.0), dates=[0.1, 0.2], rule="lowest")
    >>> [flow] = call.cash_flows(Paths.from_spots([0.1, 0.2, 1.0], [[90.0, 80.0, 100.0]]))
    >>> flow.amount.tolist()
    [0.25]
    """

    level_terms: ClassVar[tuple[str, ...]] = ()

    fixings: Sequence[Time] = dates_term()
    rule: str = term(one_of("average", "lowest", "highest"), "average")

    def __attrs_post_init__(self) -> None:
        require(
            self,
            not self.payoff._ignores_scale,
            f"it would have no effect, because {self.payoff.title} inside it does not depend on "
            "the initial level. Leave it out.",
        )
        warn_of(self, levels_past_performances(self.payoff, "it"))

    def dates(self) -> Iterable[Time]:
        return [*self.fixings, *self.payoff.dates()]

    def inner_paths(self, paths: Paths) -> Paths:
        if self.rule != "average":
            note_bend(paths, self.fixings)
        return transformed(paths, self._performance)

    def control_strikes(self) -> Iterable[float]:
        return ()

    def _performance(self, source: Underlying, timeline: Timeline) -> Underlying:
        if (initial := self._known_initial(source, timeline)) is None:
            return Performance(source, self.fixings, self.rule, timeline)
        return Combination([source], [1 / initial], 0)

    def _known_initial(self, source: Underlying, timeline: Timeline) -> float | None:
        fixings = fixings_on(self.fixings, timeline)
        if any(fixing.row != PAST for fixing in fixings):
            return None
        if (initial := float(summary(source, fixings, self.rule))) <= 0:
            raise BassframeError(f"its initial fixing is {initial:g}, so it has no performance.")
        return initial

    def _given_past(self, past: Paths) -> Payoff:
        spot = only_spot(past)
        initial = spot and self._known_initial(*spot)
        if not initial or type(self) is not Rebased:
            return self
        return _Struck(self.payoff._given_past(self.inner_paths(past)), self, initial)

    @property
    def _ignores_scale(self) -> bool:
        return True

    @classmethod
    def _opening_level(cls, terms: Mapping[str, Any]) -> float:
        return 1.0

    def _heading(self) -> str:
        fixing = "its close" if len(self.fixings) == 1 else f"its {self.rule} close"
        return f"With each asset over {fixing} {on_dates(self.fixings)}:"


@attrs.frozen
class _Struck(Geared):
    """Stands for ``rebased`` on one asset, whose ``fixing`` is known and so is just a gearing."""

    rebased: Rebased
    fixing: float

    def dates(self) -> Iterable[Time]:
        return self.rebased.dates()

    @property
    def title(self) -> str:
        return self.rebased.title

    def _geared_paths(self, paths: Paths) -> Paths:
        return transformed(paths, lambda source, _: Combination([source], [self._gearing()], 0))

    def _gearing(self) -> float:
        return 1 / self.fixing

    def _heading(self) -> str:
        return self.rebased._heading()


def _as_averages(values: Any, name: str) -> dict[Time, tuple[Time, ...]]:
    if not hasattr(values, "items") or not len(values):
        raise BassframeError(
            f"{name} must map a date to the dates that are averaged for it, not {values!r}."
        )
    return {
        as_time(date, f"Each key of {name}"): as_times(dates, f"{name} for {date}")
        for date, dates in values.items()
    }


@attrs.frozen
class Averaged(PayoffWrapper):
    """``payoff``, where each asset's spot on some dates is replaced by its arithmetic mean.

    ``averages`` maps each such date to the dates of its mean, which end on or before it. All that
    the payoff reads on that date is the mean, a knock-in's close included. Its other dates, and
    continuous monitoring, see the spot. ``Averaged(WorstOf(...), ...)`` takes the worst of the
    averages, and ``WorstOf(Averaged(...), ...)`` the average of the worst.

    >>> from bassframe import European
    >>> call = Averaged(European(strike=100, expiry=1.0), {1.0: [0.5, 1.0]})
    >>> [flow] = call.cash_flows(Paths.from_spots([0.5, 1.0], [[100.0, 120.0]]))
    >>> flow.amount.tolist()
    [10.0]
    """

    level_terms: ClassVar[tuple[str, ...]] = ()

    _table_terms: ClassVar[Mapping[str, type]] = {"averages": dict}

    averages: Mapping[Time, Sequence[Time]] = term(_as_averages)

    def __attrs_post_init__(self) -> None:
        inner = {as_time(date, "Each of its dates") for date in self.payoff.dates()}
        again = self.payoff.averages if isinstance(self.payoff, Averaged) else {}
        for date, dates in self.averages.items():
            require_order(self, last_averaged_date=dates[-1], date_of_the_average=date)
            require(self, date not in again, f"{date} is averaged twice. Keep one of the averages.")
            is_read = (type(each) is not type(date) or is_same(each, date) for each in inner)
            require(self, any(is_read), self._unread(date))

    def dates(self) -> Iterable[Time]:
        averaged = (date for dates in self.averages.values() for date in dates)
        return [*self.payoff.dates(), *self.averages, *averaged]

    def inner_paths(self, paths: Paths) -> Paths:
        read = np.unique([paths.time(date) for date in self.payoff.dates()])
        for date in self.averages:
            if nearest(read, paths.time(date), TOLERANCE) is None:
                raise BassframeError(self._unread(date))
        return transformed(paths, lambda spot, timeline: Averages(spot, self.averages, timeline))

    @property
    def _ignores_scale(self) -> bool:
        return self.payoff._ignores_scale

    @property
    def _keeps_scale(self) -> bool:
        return True

    def _unread(self, date: Time) -> str:
        return (
            f"the average for {date} would have no effect, because {self.payoff.title} does not "
            "read the spot then. Give one of its dates."
        )

    def _heading(self) -> str:
        each = [f"on {when(day)} its mean {on_dates(of)}" for day, of in self.averages.items()]
        listed = each if len(each) <= 3 else [each[0], f"{len(each) - 2} more", each[-1]]
        return f"With each asset's spot replaced: {'; '.join(listed)}:"
