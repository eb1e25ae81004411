"""Options on the highest or the lowest spot."""

from collections.abc import Iterable, Iterator, Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats
from bassframe.market import Time
from bassframe.payoffs.flows import CashFlow
from bassframe.payoffs.observing.paths import Paths
from bassframe.payoffs.products.monitored import Monitored, periods_to
from bassframe.payoffs.terms import intrinsic, level_term, right_term


@attrs.frozen(kw_only=True)
class Lookback(Monitored):
    """An option on the best spot seen on the ``monitoring`` dates, or continuously.

    With a ``strike``, a call pays (max - strike)+ and a put (strike - min)+. With ``strike=None``
    it floats: a call pays (S - min)+ and a put (max - S)+, on the spot at ``expiry``. Continuous
    monitoring runs from ``start``; with none, every spot in ``history`` counts.
    """

    strike: float | None = level_term(None)
    right: str = right_term()

    def cash_flows(self, paths: Paths) -> Iterable[CashFlow]:
        best = (paths.maximum if self._wants_highest else paths.minimum)(self._watched())
        if self.strike is None:
            amount = intrinsic(paths[self.expiry], best, self.right)
        else:
            amount = intrinsic(best, self.strike, self.right)
        return [CashFlow(amount, self.expiry, self.payment)]

    def control_strikes(self) -> Iterable[float]:
        return [] if self.strike is None else [self.strike]

    def regression_states(self, paths: Paths, dates: Sequence[Time]) -> Iterator[dict[str, Floats]]:
        extreme, further = paths.minimum, np.minimum
        if self._wants_highest:
            extreme, further = paths.maximum, np.maximum  # type: ignore[assignment]
        state: dict[str, Floats] = {}
        for period in periods_to(paths, self._watched(), dates):
            if period:
                best = extreme(period)
                state = {"best": further(best, state.get("best", best))}
            yield state

    @property
    def _wants_highest(self) -> bool:
        return (self.right == "call") == (self.strike is not None)
