"""One origin of time for several assets, each of which keeps a calendar of its own.

Joint time starts at the earliest of the assets' valuation times. A `TimeMap` turns it into one
asset's own time, so that a date means the same to that asset as it does when the asset is alone.
An asset that was valued later waits until its valuation time. One whose options settle in the
morning waits from that expiry until the others reach the same date.
"""

import datetime as dt
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Floats, floats
from bassframe.market import Calendar
from bassframe.market.calendar import DAYS_A_YEAR

_NEVER = 1e6  # years: where the last straight piece of a map ends


def joint_calendar(calendars: Sequence[Calendar]) -> Calendar:
    """The calendar on which each date is the latest time that any asset gives it."""
    dated = [each for each in calendars if each.valuation_date] or calendars[:1]
    if len(set(dated)) == 1:
        return dated[0]
    origin = Calendar(
        dated[0].valuation_date, hours_to_close=max(each.hours_to_close for each in dated)
    )
    listed = [
        (day, max(each.year_fraction(day) + _lag(origin, each) for each in dated))
        for day in {day for each in dated for day, _ in each.listed}
    ]
    return attrs.evolve(origin, listed=listed)


@attrs.frozen(eq=False)
class TimeMap:
    """One asset's ``own`` times at some ``joint`` times, joined by lines. None means no change.

    ``lag`` is how long after the joint origin the asset was valued.
    """

    joint: Floats | None = None
    own: Floats | None = None
    lag: float = 0.0

    @classmethod
    def between(cls, joint: Calendar, own: Calendar) -> "TimeMap":
        """The map under which each date has its time on ``own``. An undated asset shares times."""
        if own == joint or own.valuation_date is None:
            return cls()
        lag, days = _lag(joint, own), {day for day, _ in joint.listed}
        knots = {0.0: 0.0, lag: 0.0, _NEVER + lag: _NEVER}
        days |= {day + dt.timedelta(1) for day in days}
        knots |= {own.year_fraction(day) + lag: own.year_fraction(day) for day in sorted(days)}
        knots |= {joint.year_fraction(day): own.year_fraction(day) for day in sorted(days)}
        times, own_times = floats(sorted(pair for pair in knots.items() if pair[0] >= 0)).T
        if np.array_equal(times, own_times):
            return cls()
        return cls(times, np.maximum.accumulate(own_times), lag)

    def to_own(self, times: ArrayLike) -> Floats:
        """The asset's own times at these joint times."""
        return _read(times, self.joint, self.own)

    def to_joint(self, times: ArrayLike) -> Floats:
        """The joint times at which the asset reaches these times of its own."""
        return _read(times, self.own, self.joint)


def _read(times: ArrayLike, known: Floats | None, wanted: Floats | None) -> Floats:
    given = floats(times)
    return given if known is None or wanted is None else floats(np.interp(given, known, wanted))


def _lag(joint: Calendar, own: Calendar) -> float:
    return (joint.hours_to_close - own.hours_to_close) / 24 / DAYS_A_YEAR
