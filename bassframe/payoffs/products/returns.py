"""Payoffs on returns: forward starts, cliquets, and variance and volatility swaps."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar

import attrs
import numpy as np

from bassframe.arrays import Floats, finite_number, floats, positive_number
from bassframe.market import Time
from bassframe.payoffs.base import Payoff
from bassframe.payoffs.flows import CashFlow
from bassframe.payoffs.observing.paths import Paths, sum_over_returns
from bassframe.payoffs.terms import (
    as_time,
    as_times,
    as_vol,
    intrinsic,
    require,
    require_order,
    right_term,
    term,
    warn_of,
)


@attrs.frozen(kw_only=True)
class ForwardStart(Payoff):
    """An option struck at ``start``: a call pays (S_expiry - moneyness * S_start)+."""

    moneyness: float = term(positive_number, 1.0)
    start: Time = term(as_time)
    expiry: Time = term(as_time)
    right: str = right_term()
    payment: Time | None = term(as_time, None)

    def __attrs_post_init__(self) -> None:
        require_order(self, start=self.start, expiry=self.expiry, payment=self.payment)
        require(self, self.start != self.expiry, "the start must be before the expiry.")

    def dates(self) -> Iterable[Time]:
        return [self.start, self.expiry]

    def cash_flows(self, paths: Paths) -> Iterable[CashFlow]:
        amount = intrinsic(paths[self.expiry], self.moneyness * paths[self.start], self.right)
        return [CashFlow(amount, self.expiry, self.payment)]


@attrs.frozen(kw_only=True)
class _OnReturns(Payoff):
    fixings: Sequence[Time] = term(as_times)
    notional: float = term(positive_number, 1.0)
    payment: Time | None = term(as_time, None)

    def __attrs_post_init__(self) -> None:
        require(self, len(self.fixings) > 1, "fixings needs the start and at least one more time.")
        require_order(self, last_fixing=self.fixings[-1], payment=self.payment)

    def dates(self) -> Iterable[Time]:
        return self.fixings

    @property
    def _ignores_scale(self) -> bool:
        return True


@attrs.frozen(kw_only=True)
class Cliquet(_OnReturns):
    """Pays ``notional`` times the sum of the returns between ``fixings``.

    The first fixing is the start. Each return is held between ``local_floor`` and ``local_cap``,
    and their sum between ``global_floor`` and ``global_cap``: decimals, or None for no limit.
    """

    local_floor: float | None = term(finite_number, None)
    local_cap: float | None = term(finite_number, None)
    global_floor: float | None = term(finite_number, None)
    global_cap: float | None = term(finite_number, None)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        for scope in ("local", "global"):
            floor, cap = self._limits(scope)
            require(self, floor <= cap, f"{scope}_floor, {floor:g}, is above {scope}_cap, {cap:g}.")
        warn_of(self, self._idle_terms())

    def cash_flows(self, paths: Paths) -> Iterable[CashFlow]:
        total = sum_over_returns(paths, self.fixings, self._limited_return)
        amount = self.notional * total.clip(*self._limits("global"))
        return [CashFlow(amount, self.fixings[-1], self.payment)]

    def _idle_terms(self) -> Iterator[str]:
        (floor, cap), count = self._limits("local"), len(self.fixings) - 1
        if -np.inf < floor <= -1:
            yield f"local_floor never acts, as no return is below {floor:g}. For -5% give -0.05."
        least, most = count * max(floor, -1.0), count * cap
        for name in ("global_floor", "global_cap"):
            limit = getattr(self, name)
            if limit is not None and not least - 1e-12 <= limit <= most + 1e-12:
                yield (
                    f"{name} is {limit:g}, which the sum of the returns never crosses: that lies "
                    f"between {least:g} and {most:g}. Limits are decimals, so for 5% give 0.05."
                )

    def _limited_return(self, growth: Floats) -> Floats:
        return floats(np.clip(growth - 1, *self._limits("local")))

    def _limits(self, scope: str) -> tuple[float, float]:
        floor, cap = getattr(self, f"{scope}_floor"), getattr(self, f"{scope}_cap")
        return -np.inf if floor is None else floor, np.inf if cap is None else cap


def _squared_log(growth: Floats) -> Floats:
    return floats(np.square(np.log(growth)))


@attrs.frozen(kw_only=True)
class _OnVariance(_OnReturns):
    """A swap on a function of the realised variance."""

    _fraction_terms: ClassVar[tuple[str, ...]] = ("strike_vol", "cap_vol")

    strike_vol: float = term(as_vol, 0.0)
    cap_vol: float | None = term(as_vol, None)
    periods_a_year: float | None = term(positive_number, None)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        above = self.cap_vol is None or self.cap_vol > self.strike_vol
        require(self, above, "cap_vol must be above strike_vol.")

    def cash_flows(self, paths: Paths) -> Iterable[CashFlow]:
        variance = sum_over_returns(paths, self.fixings, _squared_log).copy()
        if self.periods_a_year is None:
            variance /= paths.time(self.fixings[-1]) - paths.time(self.fixings[0])
        else:
            variance *= self.periods_a_year / (len(self.fixings) - 1)
        if self.cap_vol is not None:
            variance = np.minimum(variance, self.cap_vol**2)
        amount = self.notional * self._gain(variance)
        return [CashFlow(amount, self.fixings[-1], self.payment)]

    @abstractmethod
    def _gain(self, variance: Floats) -> Floats: ...


@attrs.frozen(kw_only=True)
class VarianceSwap(_OnVariance):
    """Pays ``notional`` times (realised variance - ``strike_vol`` squared).

    Realised variance is the sum of squared log returns between ``fixings``, the first being the
    start, over the years that they span. With ``periods_a_year``, such as 252, it is their mean
    times that number. ``cap_vol`` limits the realised vol. Dividends are not added back.
    """

    def _gain(self, variance: Floats) -> Floats:
        return variance - self.strike_vol**2


@attrs.frozen(kw_only=True)
class VolSwap(_OnVariance):
    """Pays ``notional`` times (realised vol - ``strike_vol``), with both vols as decimals.

    Realised vol is the square root of a `VarianceSwap`'s realised variance, and the other terms are
    the same. A vega notional of 1,000 for each vol point is a ``notional`` of 100,000.
    """

    def _gain(self, variance: Floats) -> Floats:
        return floats(np.sqrt(np.maximum(variance, 0.0)) - self.strike_vol)
