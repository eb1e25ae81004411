"""The terms that barriers, touches and lookbacks share."""

from collections.abc import Iterable, Sequence

import attrs

from bassframe.market import Time
from bassframe.payoffs.base import Payoff
from bassframe.payoffs.paths import Window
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
