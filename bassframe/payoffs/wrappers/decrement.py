"""Any payoff on a decrement index: an asset's total return, less a fixed charge."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from bassframe.arrays import Floats, floats, not_negative
from bassframe.errors import BassframeError
from bassframe.market import Carry, Time
from bassframe.payoffs.observing.derived import Fixing, count_by
from bassframe.payoffs.observing.history import SAME_FIXING, MissingFixing
from bassframe.payoffs.observing.indices import IndexRule, State
from bassframe.payoffs.observing.timeline import PAST, TOLERANCE, Timeline, nearest
from bassframe.payoffs.observing.underlyings import Underlying
from bassframe.payoffs.terms import as_time, require, term
from bassframe.payoffs.words import on_dates, percent
from bassframe.payoffs.wrappers.indices import OnIndex

_STALEST_LEVEL = 7.5 / 365  # years: a week's dividends are as good as today's yield says


def _as_known(values: Any, name: str) -> dict[Any, Any]:
    if not hasattr(values, "items"):
        raise BassframeError(f"{name} must map past dates to the index's levels, not {values!r}.")
    if any(hasattr(each, "items") for _, each in values.items()):
        return {str(key): _as_known(each, f"{name} of {key}") for key, each in values.items()}
    return {
        as_time(date, f"Each key of {name}"): not_negative(level, f"{name} at {date}")
        for date, level in values.items()
    }


@attrs.frozen
class Decrement(OnIndex):
    """``payoff`` on a decrement index: each asset's total return, less a fixed charge.

    Dividends are reinvested in full. On each of ``dates`` the index loses the charge for the time
    since the date before (ACT/365), and it is floored at zero. Between those dates it follows the
    total return.

    Args:
        points: The charge for a year, in points of the index.
        rate: The charge for a year, as a decimal of the index's level on the date before.
        start: When the index starts. It may be left out if the first of ``dates`` is the start and
            is not in the future, or if ``dates`` are year fractions and the index starts today.
        level: The index's level at its start. By default the asset's spot then.
        known: For a running trade, the index's published levels by date: today's, and each one that
            the payoff reads. On several assets, give them by asset. A model holds no past
            dividends, so they cannot be worked out from ``history``. If the asset has only a
            dividend yield, the latest level may be up to a week old. So `explain`, which needs the
            index on two days, takes a running one only on such an asset.

    >>> from bassframe import European, Paths
    >>> call = Decrement(European(strike=1000, expiry=1.0), [0.5, 1.0], points=50, level=1000)
    >>> [flow] = call.cash_flows(Paths.from_spots([0.0, 0.5, 1.0], [[20.0, 25.0, 25.0]]))
    >>> flow.amount.tolist()
    [200.0]
    """

    points: float | None = term(not_negative, None, kw_only=True)
    rate: float | None = term(not_negative, None, kw_only=True)
    known: Mapping[Any, Any] | None = term(_as_known, None, kw_only=True)

    level_terms: ClassVar[tuple[str, ...]] = ("points",)
    _fraction_terms: ClassVar[tuple[str, ...]] = ("rate",)
    _table_terms: ClassVar[Mapping[str, type]] = {"known": dict}

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        one = (self.points is None) != (self.rate is None)
        require(self, one, "give the charge for a year as either points or rate, but not both.")
        require(self, (self.rate or 0) < 1, "rate is a decimal: for 5% a year give 0.05.")

    @property
    def _reads_ex_dates(self) -> bool:
        return True

    def _rule(self, source: Underlying, fixings: list[Fixing], timeline: Timeline) -> IndexRule:
        require(
            self,
            source.shares is not None,
            "it needs one asset's dividends, and the wrapper outside it hides them. Put the "
            "Decrement outside.",
        )
        (history,) = source.histories
        known = self._known_levels(history.name, timeline)
        carry = history.carry or Carry(spot=1.0)
        opening = fixings[0]
        if known and max(known) >= opening.time - TOLERANCE:
            time = max(known)
            opening = Fixing(timeline.calendar.describe(time), time, PAST)
        is_stale = opening.row == PAST and opening.time < 0 <= fixings[-1].time
        is_bridged = opening.time > -_STALEST_LEVEL and not carry.ex_times
        if is_stale and not is_bridged and not history.lenient:
            raise MissingFixing(
                f"the index{f' on {history.name}' * bool(history.name)} was last known on "
                f"{opening.date}, and the model has no dividends from before today. Give today's "
                "level of the index in known."
            )
        level = known.get(opening.time, self.level)
        shares = source.shares or 1.0
        return _Charged.of(self, fixings, opening, level, known, carry, shares, timeline)

    def _require_serves(self, assets: Collection[str]) -> None:
        is_by_asset = all(isinstance(each, dict) for each in (self.known or {}).values())
        require(self, is_by_asset or len(assets) == 1, "on several assets, give known by asset.")

    def _known_levels(self, asset: str, timeline: Timeline) -> dict[float, float]:
        levels = self.known or {}
        if any(isinstance(each, dict) for each in levels.values()):
            levels = levels.get(asset, {})
        found = {timeline.calendar.elapsed(date): level for date, level in levels.items()}
        require(self, max(found, default=0) <= TOLERANCE, "known has a level in the future.")
        return {0.0 if time > -TOLERANCE else time: level for time, level in found.items()}

    def _heading(self) -> str:
        charge = percent(self.rate) if self.points is None else f"{self.points:,.10g} points"
        return (
            f"On each asset's total return, less {charge} a year, taken {on_dates(self.fixings)}. "
            + self._opening()
        )


@attrs.frozen(eq=False)
class _Charged:
    """The rule of a `Decrement`. Its state is the level, the spot, and the level when last charged.

    Its ``fixings`` include the ex-dates of cash dividends. Each has the ``years`` that are charged
    on it, and the ``cash`` that is reinvested. ``carry`` holds the other dividends.
    """

    terms: Decrement
    fixings: Sequence[Fixing]
    years: Floats
    cash: Floats
    carry: Carry
    level: float | None
    known: Mapping[float, float]
    _reinvested: dict[float, float] = attrs.Factory(dict)

    @classmethod
    def of(
        cls,
        terms: Decrement,
        charges: list[Fixing],
        opening: Fixing,
        level: float | None,
        known: Mapping[float, float],
        carry: Carry,
        shares: float,
        timeline: Timeline,
    ) -> "_Charged":
        """The rule from ``opening`` on. ``charges`` are the index's start, and then its dates."""
        first = count_by(charges, opening.time)
        times = floats([each.time for each in charges])
        steps = {each.time: [each, 0.0, 0.0] for each in (opening, *charges[first:])}
        for time, years in zip(times[first:], np.diff(times)[first - 1 :], strict=True):
            steps[time][1] = years
        for time, cash in zip(carry.ex_times, carry.cash, strict=True):
            if cash and opening.time + TOLERANCE < time <= times[-1] + TOLERANCE:
                if (row := nearest(timeline.simulated, time, TOLERANCE)) is None:
                    raise BassframeError(f"the spot on the ex-date at {time:g} was not simulated.")
                place = nearest(times, time, TOLERANCE)
                key = time if place is None else float(times[place])
                steps.setdefault(key, [Fixing(time, time, row), 0.0, 0.0])[2] = cash * shares
        columns: list[Any] = list(zip(*(steps[time] for time in sorted(steps)), strict=True))
        no_cash = attrs.evolve(carry, cash=[0.0] * len(carry.cash))
        return cls(terms, columns[0], floats(columns[1]), floats(columns[2]), no_cash, level, known)

    def opened(self, spot: Any) -> State:
        level = spot if self.level is None else self.level
        return level, spot, level

    def advanced(self, state: State, spot: Any, n: int, time: float) -> State:
        (level, before, charged), since = state, self.fixings[n].time
        is_fixing = n + 1 < len(self.fixings) and self.fixings[n + 1].time == time
        years, cash = (self.years[n + 1], self.cash[n + 1]) if is_fixing else (0.0, 0.0)
        level = level * (spot + cash) / before * (self._units(time) / self._units(since))
        if not years:
            return level, spot, charged
        charge = (self.terms.rate or 0.0) * charged + (self.terms.points or 0.0)
        level = np.maximum(level - charge * years, 0.0)
        return level, spot, level

    def published(self, date: Time, time: float) -> float | None:
        level = next((v for day, v in self.known.items() if abs(day - time) <= SAME_FIXING), None)
        opening = self.fixings[0].time
        is_worked_out = time >= 0 or opening - TOLERANCE <= time <= opening + _STALEST_LEVEL
        if level is None and not is_worked_out:
            raise MissingFixing(f"the index's level at {date} is in the past. Add it to known.")
        return level

    def _units(self, time: float) -> float:
        """What one unit held today grows to by reinvesting the yield and proportional dividends."""
        if time not in self._reinvested:
            value = self.carry.forward(time) * self.carry.discount(time)
            self._reinvested[time] = self.carry.spot / float(value)
        return self._reinvested[time]
