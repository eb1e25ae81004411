"""The calibrated model: Bass intervals, with rates and dividends put back."""

import bisect
import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Floats, finite_floats, floats, positive_floats
from bassframe.black import otm_vol
from bassframe.errors import BassframeError
from bassframe.marginals import Tabulated
from bassframe.market import Calendar, Carry, Clock, Time
from bassframe.market.carry import affine
from bassframe.model.interval import Interval
from bassframe.model.report import Report
from bassframe.model.stochastic_vol import VolDynamics
from bassframe.text import count_expiries

Times: TypeAlias = Time | Sequence[Time] | Floats

SAME_TIME = 1e-10
"""Times closer than this, 3 milliseconds, differ only by rounding."""


@attrs.frozen(eq=False, kw_only=True, repr=False)
class BassModel:
    """The spot is S = (F - D) X + D, where X is the Bass martingale of ``intervals``.

    F is the forward and D the value of cash dividends to come, both from ``carry``. A time is a
    year fraction, a date or an ISO date. Times, strikes and spots broadcast like numpy, and
    scalars give a scalar. ``clock`` is the variance clock, if it has one, with its holidays as
    dates and a weight for each event.

    ``extended`` counts the intervals that lie past the quotes, and ``extrapolation`` names the rule
    that makes their smiles from the last quoted one, if a rule does. ``fixings`` pairs times, up to
    today, with the spot that was fixed then: a shifted model remembers the spot before its move.

    With ``stochastic_vol``, paths follow that, and the intervals give only the marginals.
    """

    intervals: tuple[Interval, ...]
    carry: Carry
    calendar: Calendar = attrs.field(factory=Calendar)
    report: Report = attrs.field(factory=Report)
    clock: Clock | None = None
    stochastic_vol: VolDynamics | None = None
    extended: int = 0
    extrapolation: str | None = None
    fixings: tuple[tuple[float, float], ...] = ()

    @property
    def spot(self) -> float:
        """Today's spot."""
        return self.carry.spot

    @property
    def expiries(self) -> Floats:
        """The calibrated expiries, as ascending year fractions."""
        quoted = self.intervals[: len(self.intervals) - self.extended]
        return floats([interval.end for interval in quoted])

    @property
    def horizon(self) -> float:
        """The last time that the model covers."""
        return self.intervals[-1].end

    @property
    def last_quoted(self) -> int:
        """The index of the last interval whose smile does not follow from an earlier one."""
        return len(self.intervals) - 1 - (self.extended if self.extrapolation else 0)

    @property
    def quoted_ends(self) -> Floats:
        """The end of each interval up to `last_quoted`."""
        return floats([each.end for each in self.intervals[: self.last_quoted + 1]])

    def quoted_end(self, index: int) -> float:
        """The expiry whose quotes decide the smile at the end of the interval of this index."""
        return self.intervals[min(index, self.last_quoted)].end

    def time(self, t: Time) -> float:
        """``t`` as a year fraction, refused unless it lies between today and the horizon."""
        time = self.calendar.year_fraction(t)
        if time < 0:
            raise BassframeError(f"The time {t} is negative: it lies before the valuation date.")
        if time > self.horizon + SAME_TIME:
            last = "horizon" if self.extended else "last expiry"
            raise BassframeError(
                f"The time {t} is past the model's {last}, {self.calendar.describe(self.horizon)}. "
                "Calibrate with a later horizon= (--horizon) to extend the model."
            )
        end = self.interval_at(time).end
        return end if abs(time - end) <= SAME_TIME else time

    def _label(self, time: float) -> str:
        """An expiry's date, with its AM or PM if it has one, or else its year fraction."""
        own = (each.label for each in self.report.expiries if each.time == time)
        return next((each for each in own if each[:2] != "T="), self.calendar.describe(time))

    def check_paths_reach(self, time: float) -> None:
        """Refuse a time that lies past the horizon of the model's stochastic vol."""
        if self.stochastic_vol and time > self.stochastic_vol.horizon + SAME_TIME:
            raise BassframeError(
                f"The time {self.calendar.describe(time)} is past the horizon of the stochastic "
                f"vol, {self.calendar.describe(self.stochastic_vol.horizon)}. Give "
                "with_stochastic_vol a later horizon=."
            )

    def interval_at(self, time: float) -> Interval:
        """The interval that holds a year fraction. An expiry belongs to the one that it ends."""
        index = bisect.bisect_left(self.intervals, time - SAME_TIME, key=lambda each: each.end)
        return self.intervals[min(index, len(self.intervals) - 1)]

    def forward(self, t: Times) -> Any:
        """The forward price."""
        return self.carry.forward(self._times(t))[()]

    def discount(self, t: Times) -> Any:
        """Today's value of 1 paid at ``t``."""
        return self.carry.discount(self._times(t))[()]

    def marginal(self, t: Time) -> Tabulated:
        """The law of X at ``t``: of spot over forward, unless cash dividends are to come."""
        time = self.time(t)
        if time <= SAME_TIME:
            raise BassframeError("The spot is known at time zero. Give a time above zero.")
        return self.interval_at(time).marginal_at(time)

    def call(self, t: Times, strikes: ArrayLike) -> Any:
        """The present value of European calls, in the strike's currency."""
        return self._each_time(functools.partial(self._price, 1.0), t, _strikes(strikes))

    def put(self, t: Times, strikes: ArrayLike) -> Any:
        """The present value of European puts, in the strike's currency."""
        return self._each_time(functools.partial(self._price, -1.0), t, _strikes(strikes))

    def implied_vol(self, t: Times, strikes: ArrayLike) -> Any:
        """The Black vol, on the forward, that gives the model's price."""
        return self._each_time(self._implied_vol, t, positive_floats(strikes, "strikes"))

    def local_vol(self, t: Times, spots: ArrayLike) -> Any:
        """The vol of the spot at these levels. Where it jumps in time, it is the value before."""
        return self._each_time(self._local_vol, t, positive_floats(spots, "spots"))

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(spot {self.spot:g}, {count_expiries(self.expiries.size)}, "
            f"horizon {self.calendar.describe(self.horizon)}"
            f"{f', {self.stochastic_vol!r}' if self.stochastic_vol else ''})"
        )

    def _times(self, t: Times) -> Floats:
        given = np.asarray(t)
        # As objects, a list's timedeltas keep their own units, and an array's lose them.
        if given.dtype.kind not in ("fiuM" if isinstance(t, list | tuple) else "fiuMm"):
            given = np.asarray(t, dtype=object)
        return floats([self.time(each) for each in given.flat]).reshape(given.shape)

    def _each_time(self, work: Callable[[float, Floats], Floats], t: Times, levels: Floats) -> Any:
        times = self._times(t)
        if times.ndim == 0:
            return work(float(times), levels.ravel()).reshape(levels.shape)[()]
        try:
            times, levels = np.broadcast_arrays(times, levels)
        except ValueError:
            raise BassframeError(
                f"Times of shape {times.shape} do not broadcast "
                f"with strikes or spots of shape {levels.shape}."
            ) from None
        result = np.empty(times.shape)
        for time in np.unique(times):
            result[times == time] = work(float(time), levels[times == time])
        return result

    def _price(self, sign: float, time: float, strikes: Floats) -> Floats:
        scale, floor = affine(self.carry, time)
        value = np.maximum(sign * (scale + floor - strikes), 0.0)
        if time > SAME_TIME:
            value += scale * self.marginal(time).otm_price((strikes - floor) / scale)
        return floats(self.carry.discount(time) * value)

    def _implied_vol(self, time: float, strikes: Floats) -> Floats:
        scale, floor = affine(self.carry, time)
        marginal, forward = self.marginal(time), scale + floor
        if floor == 0:
            return floats(marginal.implied_total_vol(strikes / forward) / np.sqrt(time))
        prices = marginal.otm_price((strikes - floor) / scale) * scale / forward
        return floats(np.nan_to_num(otm_vol(prices, strikes / forward)) / np.sqrt(time))

    def _local_vol(self, time: float, spots: Floats) -> Floats:
        scale, floor = affine(self.carry, time)
        interval = self.interval_at(time)
        log_map, pace = interval.log_map(time), interval.clock.rate(time, before=True)
        risky = np.maximum(spots - floor, 0.0)
        levels = log_map.inverse(np.log(np.maximum(risky / scale, 1e-300)))
        return floats(log_map.derivative(levels) * np.sqrt(pace) * risky / spots)


def _strikes(values: ArrayLike) -> Floats:
    strikes = finite_floats(values, "strikes")
    if (strikes < 0).any():
        raise BassframeError(f"strikes cannot be negative, as {strikes.min():g} is.")
    return strikes
