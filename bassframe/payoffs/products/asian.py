"""Options on an average."""

from collections.abc import Iterable, Iterator, Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, floats, one_of
from bassframe.market import Time
from bassframe.payoffs.base import Payoff
from bassframe.payoffs.flows import CashFlow
from bassframe.payoffs.observing.paths import Paths
from bassframe.payoffs.products.monitored import periods_to
from bassframe.payoffs.terms import (
    as_time,
    as_times,
    intrinsic,
    level_term,
    require_order,
    right_term,
    term,
)


@attrs.frozen(kw_only=True)
class Asian(Payoff):
    """An option on A, the arithmetic or geometric average of the spot over ``fixings``.

    With a ``strike``, a call pays (A - strike)+. With ``strike=None`` the average is the strike,
    and a call pays (S - A)+ on the spot at ``expiry``. ``expiry`` defaults to the last fixing,
    and ``payment`` to the expiry.

    >>> asian = Asian(strike=100, fixings=[0.5, 1.0])
    >>> [flow] = asian.cash_flows(Paths.from_spots([0.5, 1.0], [[100.0, 120.0]]))
    >>> flow.amount.tolist()
    [10.0]
    """

    strike: float | None = level_term(None)
    fixings: Sequence[Time] = term(as_times)
    right: str = right_term()
    average: str = term(one_of("arithmetic", "geometric"), "arithmetic")
    expiry: Time | None = term(as_time, None)
    payment: Time | None = term(as_time, None)

    def __attrs_post_init__(self) -> None:
        require_order(self, last_fixing=self.fixings[-1], expiry=self.expiry, payment=self.payment)

    def dates(self) -> Iterable[Time]:
        return [*self.fixings, self._end] if self.strike is None else self.fixings

    def cash_flows(self, paths: Paths) -> Iterable[CashFlow]:
        mean = paths.average(self.fixings, geometric=self.average == "geometric")
        if self.strike is None:
            amount = intrinsic(paths[self._end], mean, self.right)
        else:
            amount = intrinsic(mean, self.strike, self.right)
        return [CashFlow(amount, self._end, self.payment)]

    def regression_states(self, paths: Paths, dates: Sequence[Time]) -> Iterator[dict[str, Floats]]:
        total, count, geometric = floats(0.0), 0, self.average == "geometric"
        for period in periods_to(paths, self.fixings, dates):
            if isinstance(period, list) and period:
                mean = paths.average(period, geometric=geometric)
                total, count = (
                    total + len(period) * (np.log(mean) if geometric else mean),
                    count + len(period),
                )
            yield {"mean": total / max(count, 1)}

    def control_strikes(self) -> Iterable[float]:
        return [] if self.strike is None else [self.strike]

    @property
    def _end(self) -> Time:
        return self.fixings[-1] if self.expiry is None else self.expiry
