"""Where one payoff's dates stand: in the past, or in a row of the table of simulated spots."""

from collections.abc import Iterable, Sequence

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.market import Calendar, Time
from bassframe.model.bass import SAME_TIME

PAST = -1
"""The row of a date that is not simulated."""

TOLERANCE = 2 * SAME_TIME
"""Two year fractions that are this close are one date, reached by different sums."""


def in_order(times: Sequence[float]) -> list[int]:
    """The indices of ``times`` from the earliest on. Times on one date stay in the order given."""
    keyed, first = [], -np.inf
    for index in sorted(range(len(times)), key=times.__getitem__):
        first = times[index] if times[index] > first + TOLERANCE else first
        keyed.append((first, index))
    return [index for _, index in sorted(keyed)]


def nearest(times: Floats, time: float, tolerance: float) -> int | None:
    """Where ``time`` stands in ascending ``times``, to within ``tolerance``, or else None."""
    index = int(times.searchsorted(time - tolerance))
    return index if index < times.size and times[index] <= time + tolerance else None


class Timeline:
    """Finds each declared date once, so that a block of paths costs no calendar work.

    ``simulated`` holds the ascending times of the rows of spots, which a book's trades share.
    """

    def __init__(self, declared: Iterable[Time], simulated: Floats, calendar: Calendar) -> None:
        self.calendar, self.simulated = calendar, simulated
        self._fractions: dict[Time, float] = {}
        self._rows: dict[tuple[Time, ...], tuple[int, ...]] = {}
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

    def rows(self, dates: tuple[Time, ...]) -> tuple[int, ...]:
        """The row of simulated spots for each date, or `PAST`. An undeclared date is refused."""
        if dates not in self._rows:
            times = floats([self.time(date) for date in dates])
            if (undeclared := np.flatnonzero(_find(self._declared, times) == PAST)).size:
                raise BassframeError(
                    f"it reads the spot at {dates[undeclared[0]]}, which it did not declare. "
                    "Add that to its dates."
                )
            self._rows[dates] = tuple(_find(self.simulated, times).tolist())
        return self._rows[dates]


def _find(among: Floats, times: Floats) -> Floats:
    index = among.searchsorted(times - TOLERANCE)
    return np.where(np.append(among, np.inf)[index] <= times + TOLERANCE, index, PAST)
