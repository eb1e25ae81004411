"""The terms that barriers, touches and lookbacks share."""

from collections.abc import Iterable, Iterator, Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.market import Time
from bassframe.payoffs.base import Payoff
from bassframe.payoffs.observing.observer import Window
from bassframe.payoffs.observing.paths import Paths
from bassframe.payoffs.terms import CONTINUOUS, as_monitoring, as_time, require, require_order, term


@attrs.frozen(kw_only=True)
class Monitored(Payoff):
    """Watches the spot on the ``monitoring`` dates, or continuously from ``start`` to ``expiry``.

    With no ``start``, every spot in ``history`` counts.
    """

    expiry: Time = term(as_time)
    monitoring: str | Sequence[Time] = term(as_monitoring, CONTINUOUS)
    start: Time | None = term(as_time, None)
    payment: Time | None = term(as_time, None)

    def __attrs_post_init__(self) -> None:
        last = None
        if self.monitoring != CONTINUOUS:
            require(self, self.start is None, "start is for continuous monitoring. Leave it out.")
            last = self.monitoring[-1]
        require_order(
            self,
            start=self.start,
            last_monitoring_date=last,
            expiry=self.expiry,
            payment=self.payment,
        )
        lower, upper = self._corridor()
        if lower is not None and upper is not None:
            require(self, lower < upper, f"lower, {lower:g}, must be below upper, {upper:g}.")

    def dates(self) -> Iterable[Time]:
        return [self.expiry] if self.monitoring == CONTINUOUS else [*self.monitoring, self.expiry]

    def window(self) -> Window | None:
        if self.monitoring != CONTINUOUS:
            return None
        return Window(start=self.start, end=self.expiry, levels=self._levels())

    def _watched(self) -> Window | tuple[Time, ...]:
        return self.window() or tuple(self.monitoring)

    def _corridor(self) -> tuple[float | None, float | None]:
        return None, None

    def _levels(self) -> tuple[float, ...]:
        return tuple(level for level in self._corridor() if level is not None)


def periods_to(
    paths: Paths, watched: Window | Sequence[Time], dates: Sequence[Time]
) -> Iterator[Window | list[Time]]:
    """For each of ascending ``dates``, the part of the monitoring since the date before.

    That part is a `Window`, or a list of monitoring dates, which is empty if nothing was watched.
    """
    since: Time | None = None
    for date in dates:
        after, until = -np.inf if since is None else paths.time(since), paths.time(date)
        if not isinstance(watched, Window):
            yield [each for each in watched if after < paths.time(each) <= until]
        else:
            first = -np.inf if watched.start is None else paths.time(watched.start)
            start = since if after > first else watched.start
            end = date if until < paths.time(watched.end) else watched.end
            yield Window(start=start, end=end) if max(after, first) < paths.time(end) else []
        since = date


def survivals_to(
    paths: Paths,
    watched: Window | Sequence[Time],
    dates: Sequence[Time],
    *,
    lower: float | None = None,
    upper: float | None = None,
) -> Iterator[Floats]:
    """Each path's chance of having touched neither barrier, up to each of ascending ``dates``."""
    alive = floats(1.0)
    for period in periods_to(paths, watched, dates):
        alive = alive * paths.survival(period, lower=lower, upper=upper) if period else alive
        yield alive
