"""Where one payoff's dates stand: in the past, with their fixings, or among simulated rows."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bassframe.arrays import Floats, floats, positive_number
from bassframe.errors import BassframeError
from bassframe.market import Calendar, Time
from bassframe.model.bass import SAME_TIME

SAME_FIXING = 1e-7
"""A time in ``history`` serves a date within three seconds of it."""


def read_history(history: Mapping[Any, float] | None, calendar: Calendar) -> dict[float, float]:
    """Spots by ascending year fraction, up to today."""
    if history is None:
        return {}
    if not hasattr(history, "items"):
        raise BassframeError(f"history must map past times to spot levels, not {history!r}.")
    fixings: dict[float, float] = {}
    for when, level in history.items():
        time, spot = calendar.year_fraction(when), positive_number(level, f"history at {when}")
        if time > SAME_TIME:
            raise BassframeError(
                f"history has a spot at {when}, which is in the future. Past times are negative "
                "year fractions, or dates up to the valuation date."
            )
        if fixings.setdefault(0.0 if time > -SAME_TIME else time, spot) != spot:
            raise BassframeError(f"history has two different spots at {when}. Keep one.")
    return dict(sorted(fixings.items()))


def nearest(times: Floats, time: float, tolerance: float) -> int | None:
    """The index of the one of ascending ``times`` that is ``time``, if any is."""
    index = int(np.searchsorted(times, time - tolerance))
    return index if index < times.size and times[index] <= time + tolerance else None


class Timeline:
    """Finds each declared date once, so that a block of paths costs no calendar work.

    ``simulated`` holds the ascending times of the rows of spots, which a book's trades share.
    ``history`` holds the known spots by ascending time.
    """

    def __init__(
        self,
        declared: Iterable[Time],
        simulated: Floats,
        history: Mapping[float, float],
        calendar: Calendar,
    ) -> None:
        self.calendar, self.simulated = calendar, simulated
        self.past_times, self.past_spots = floats(list(history)), floats(list(history.values()))
        self._fractions: dict[Time, float] = {}
        self._located: dict[tuple[Time, ...], tuple[tuple[float, ...], tuple[int, ...]]] = {}
        self._declared = np.unique([self.time(date) for date in declared])

    def time(self, when: Time) -> float:
        """``when`` as a year fraction."""
        try:
            return self._fractions[when]
        except (KeyError, TypeError):
            time = self.calendar.year_fraction(when)
        time = 0.0 if abs(time) <= SAME_TIME else time
        if not isinstance(when, np.ndarray):
            self._fractions[when] = time
        return time

    def locate(self, dates: tuple[Time, ...]) -> tuple[tuple[float, ...], tuple[int, ...]]:
        """For each date its known spot, or NaN, and its simulated row, or -1."""
        if dates not in self._located:
            found = [self._find(date) for date in dates]
            self._located[dates] = tuple(s for s, _ in found), tuple(row for _, row in found)
        return self._located[dates]

    def _find(self, date: Time) -> tuple[float, int]:
        time = self.time(date)
        if nearest(self._declared, time, 2 * SAME_TIME) is None:
            raise BassframeError(
                f"it reads the spot at {date}, which it did not declare. Add that to its dates."
            )
        if (row := nearest(self.simulated, time, 2 * SAME_TIME)) is not None:
            return np.nan, row
        if (index := nearest(self.past_times, time, SAME_FIXING)) is not None:
            return float(self.past_spots[index]), -1
        day = self.calendar.describe(time)
        named = f"{date}" if day in (str(date), f"{time:.6g}") else f"{date} ({day})"
        raise BassframeError(
            f"the fixing at {named} is in the past and is missing from history. Add the spot "
            "at that time to history."
        )
