"""What is known of an asset's past: each day's fixing, and its low and high."""

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from bassframe.arrays import Floats, floats, positive_number
from bassframe.errors import BassframeError
from bassframe.market import Calendar, Carry, Time
from bassframe.model.bass import SAME_TIME
from bassframe.payoffs.observing.timeline import nearest

SAME_FIXING = 1e-7
"""A time in ``history`` serves a date within three seconds of it."""

_PARTS = ("open", "high", "low", "close")


class MissingFixing(BassframeError):
    """A payoff reads a past spot that ``history`` does not give."""


class Day(NamedTuple):
    """A day with several known spots. Its ``close`` is its fixing, or NaN if that is not known."""

    close: float
    low: float
    high: float


class ReadHistory(dict[float, Any]):
    """Spots by year fraction on one calendar, which keep their dates ``as_written`` for another."""

    as_written: Mapping[Any, Any]


def read_history(history: Mapping[Any, Any] | None, calendar: Calendar) -> dict[float, float | Day]:
    """Spots by ascending year fraction, up to today. Gaps, as NaN or None, are left out.

    A time may have several spots, as a list or under several keys, or a low, a high and a close by
    name. A frame may have those as columns.
    """
    if history is None:
        return {}
    if not hasattr(history, "items"):
        raise BassframeError(f"history must map past times to spot levels, not {history!r}.")
    seen: dict[float, tuple[list[float], list[float]]] = {}
    for when, value in _entries(getattr(history, "as_written", history)):
        for is_close, spot in _spots(value, f"history at {when}"):
            if (time := calendar.elapsed(when)) > SAME_TIME:
                raise BassframeError(
                    f"history has a spot at {when}, which is in the future. Past times are "
                    "negative year fractions, or dates up to the valuation date."
                )
            closes, others = seen.setdefault(0.0 if time > -SAME_TIME else time, ([], []))
            (closes if is_close else others).append(spot)
    return {time: _day(*seen[time]) for time in sorted(seen)}


def _entries(history: Any) -> Iterator[tuple[Any, Any]]:
    if hasattr(history, "columns"):
        names = {name: str(name).lower() for name in history.columns if str(name).lower() in _PARTS}
        if not names:
            raise BassframeError("A frame of history needs columns named low, high or close.")
        for name, part in names.items():
            yield from ((when, {part: spot}) for when, spot in history[name].items())
    else:
        yield from history.items()


def _spots(value: Any, name: str) -> Iterator[tuple[bool, float]]:
    """For each spot in one entry of history: whether it could be the fixing, and the spot."""
    parts: Iterable[tuple[Any, Any]]
    if isinstance(value, Day) or hasattr(value, "items"):
        parts = (value._asdict() if isinstance(value, Day) else value).items()
    else:
        several = isinstance(value, list | tuple) or np.ndim(value) == 1
        parts = [("close", spot) for spot in (value if several else [value])]
    for part, spot in parts:
        if str(part).lower() not in _PARTS:
            raise BassframeError(f"{name} has a {part!r}. A day has a low, a high and a close.")
        is_gap = spot is None or str(spot) == "<NA>"
        if not (is_gap or (isinstance(spot, numbers.Real) and spot != spot)):
            yield str(part).lower() == "close", positive_number(spot, name)


def _day(closes: list[float], others: list[float]) -> float | Day:
    spots, close = closes + others, closes[0] if len(set(closes)) == 1 else math.nan
    return close if min(spots) == max(spots) == close else Day(close, min(spots), max(spots))


@attrs.frozen(eq=False)
class History:
    """One asset's ``closes``, ``lows`` and ``highs`` at ascending ``times``.

    If ``lenient``, a fixing that is missing reads as NaN. ``carry`` holds the asset's rates and
    dividends, with times on ``calendar``. None means that the asset pays no dividends.
    """

    name: str
    calendar: Calendar
    times: Floats
    closes: Floats
    lows: Floats
    highs: Floats
    lenient: bool = False
    carry: Carry | None = None

    @classmethod
    def of(
        cls,
        name: str,
        given: Mapping[Any, Any] | None,
        calendar: Calendar,
        fixings: Iterable[tuple[float, float]] = (),
    ) -> "History":
        """The user's ``given`` history, with the model's ``fixings`` on days that lack a close."""
        days = read_history(given, calendar)
        listed = floats(list(days))
        for time, spot in fixings:
            index = nearest(listed, time, SAME_FIXING)
            day = days.setdefault(time if index is None else float(listed[index]), spot)
            if index is not None and isinstance(day, Day) and math.isnan(day.close):
                days[float(listed[index])] = Day(spot, min(day.low, spot), max(day.high, spot))
        days = dict(sorted(days.items()))
        rows = floats([day if isinstance(day, Day) else (day,) * 3 for day in days.values()])
        return cls(name, calendar, floats(list(days)), *rows.reshape(-1, 3).T)

    def fixing(self, date: Time, time: float) -> float:
        """The spot at a past ``date``, whose year fraction is ``time``."""
        index = nearest(self.times, time, SAME_FIXING)
        close = math.nan if index is None else float(self.closes[index])
        if self.lenient or not math.isnan(close):
            return close
        day = self.calendar.describe(time)
        when = f"{date}" if day in (str(date), f"{time:.6g}") else f"{date} ({day})"
        fixing = f"the fixing{f' of {self.name}' if self.name else ''} at {when}"
        if index is None:
            raise MissingFixing(
                f"{fixing} is in the past and is missing from history. Add the spot at that time "
                "to history."
            )
        raise MissingFixing(
            f"{fixing} is not clear: history has two different spots then, or only a low and a "
            "high. Give that day as {'low': ..., 'high': ..., 'close': ...}."
        )

    def between(self, start: float, end: float) -> tuple[Floats, Floats, Floats]:
        """The times, lows and highs from ``start`` to ``end``.

        A period starts at a close, so on its first day only the close counts. That day's low and
        high count if the close is not known.
        """
        inside = (self.times >= start - SAME_FIXING) & (self.times <= end + SAME_FIXING)
        at_close = (self.times <= start + SAME_FIXING) & ~np.isnan(self.closes)
        lows, highs = (np.where(at_close, self.closes, each) for each in (self.lows, self.highs))
        return self.times[inside], lows[inside], highs[inside]
