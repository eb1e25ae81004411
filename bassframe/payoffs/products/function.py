"""A payoff from a plain function."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs
from numpy.typing import ArrayLike

from bassframe.arrays import Floats
from bassframe.market import Time
from bassframe.payoffs.base import Payoff
from bassframe.payoffs.flows import CashFlow
from bassframe.payoffs.observing.paths import Paths
from bassframe.payoffs.terms import as_time, as_times, require, require_order, term


@attrs.frozen
class FunctionPayoff(Payoff):
    """Pays ``function(spots)`` at the last of ``fixings``, or at ``payment``.

    ``spots`` has shape (paths, len(fixings)), and the function returns one amount a path.

    >>> best = FunctionPayoff(lambda spots: spots.max(axis=1) - 100, fixings=[0.5, 1.0])
    >>> [flow] = best.cash_flows(Paths.from_spots([0.5, 1.0], [[130.0, 120.0]]))
    >>> flow.amount.tolist()
    [30.0]
    """

    function: Callable[[Floats], ArrayLike]
    fixings: Sequence[Time] = term(as_times)
    payment: Time | None = term(as_time, None)

    def __attrs_post_init__(self) -> None:
        require(self, callable(self.function), f"{self.function!r} is not a function.")
        require_order(self, last_fixing=self.fixings[-1], payment=self.payment)

    def dates(self) -> Iterable[Time]:
        return self.fixings

    def cash_flows(self, paths: Paths) -> Iterable[CashFlow]:
        amounts: Any = self.function(paths[self.fixings])
        # One number is nearly always a mean or a maximum taken over the wrong axis.
        shape = getattr(amounts, "shape", None)
        require(self, shape != (), "the function must return one amount a path, not one in all.")
        return [CashFlow(amounts, self.fixings[-1], self.payment)]

    @property
    def title(self) -> str:
        return str(getattr(self.function, "__name__", type(self.function).__name__))
