"""The Payoff interface, and the values that a payoff hands to the pricers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import ClassVar, Literal

import attrs
from numpy.typing import ArrayLike

from bassframe.arrays import Floats
from bassframe.market import Time
from bassframe.payoffs.paths import Paths, Window

_USUAL_LEVELS = ("strike", "barrier", "knock_out", "lower", "upper", "initial")


@attrs.frozen(eq=False)
class CashFlow:
    """An ``amount`` that the holder receives, undiscounted: one number a path, or one for all.

    It is known at ``observed``, so it reads no later spot, and is paid at ``paid``, by default
    the same time. One paid before today is no part of a price. A result lists expected cash
    flows by payment date and ``label``.
    """

    amount: ArrayLike
    observed: Time
    paid: Time | None = None
    label: str = attrs.field(default="", kw_only=True)


@attrs.frozen(eq=False, kw_only=True)
class Claim:
    """A payoff in the form that backward induction prices: a function of the spot at one time.

    ``payout`` maps spots to amounts, and ``kinks`` lists the spots where it bends or jumps. It is
    fixed at ``expiry`` and paid at ``payment``. The holder may instead take it at once on any of
    the ``exercise`` dates, or at any time if that is ``"continuous"``.

    A spot at or past ``lower`` or ``upper``, during ``monitoring`` (dates, or a `Window`), pays
    ``touch_amount`` at once and replaces the payout by ``touched_payout``, or by nothing.
    """

    expiry: Time
    payout: Callable[[Floats], Floats]
    kinks: tuple[float, ...] = ()
    payment: Time | None = None
    exercise: Literal["continuous"] | tuple[Time, ...] = ()
    lower: float | None = None
    upper: float | None = None
    monitoring: Window | tuple[Time, ...] = ()
    touch_amount: float = 0.0
    touched_payout: Callable[[Floats], Floats] | None = None


class Payoff(ABC):
    """A contract: the dates that it observes, and the cash flows that paths give it.

    Implement `dates` and `cash_flows`. A payoff is immutable and knows nothing of models. Its
    times are year fractions or dates, and past ones are served from ``history``.

    >>> class Straddle(Payoff):
    ...     def __init__(self, strike, expiry):
    ...         self.strike, self.expiry = strike, expiry
    ...     def dates(self):
    ...         return [self.expiry]
    ...     def cash_flows(self, paths):
    ...         yield CashFlow(abs(paths[self.expiry] - self.strike), self.expiry)
    """

    engine: ClassVar[str] = "simulation"
    """What prices it by default. A payoff that says ``"induction"`` needs only its `claim`."""

    level_terms: ClassVar[tuple[str, ...]] = _USUAL_LEVELS
    """The arguments that are levels of the spot, which a trade file may give as ``"105%"``."""

    @abstractmethod
    def dates(self) -> Iterable[Time]:
        """Every time at which `cash_flows` reads the spot, in any order."""

    @abstractmethod
    def cash_flows(self, paths: Paths) -> Iterable[CashFlow]:
        """The cash flows on a block of paths: the same dates and labels for every block."""

    def window(self) -> Window | None:
        """The period over which it watches the spot continuously, if it does."""
        return None

    def claim(self) -> Claim | None:
        """The same contract for backward induction, if it can be put that way."""
        return None

    def control_strikes(self) -> Iterable[float]:
        """The strikes of the vanillas that make good control variates; by default, the spot."""
        return ()

    @property
    def title(self) -> str:
        """What messages and tables call it."""
        return type(self).__name__
