"""Cash flows, the ways in which a note can end, and the rights of a party to end it early."""

from collections.abc import Callable
from typing import Any, Literal

import attrs

from bassframe.arrays import Floats
from bassframe.market import Time


@attrs.frozen(eq=False)
class CashFlow:
    """An ``amount`` that the holder receives, undiscounted: one number a path, or one for all.

    It is known at ``observed``, so it reads no later spot, and is paid at ``paid``, by default
    the same time. One paid before today is no part of a price. A result lists expected cash
    flows by payment date and ``label``. In a `StateMachine`, the amount is a number or a function
    of the spots.
    """

    amount: Any
    observed: Time
    paid: Time | None = None
    label: str = attrs.field(default="", kw_only=True)


@attrs.frozen(eq=False)
class Outcome:
    """The ``chance``, on each path or on all, that a note ends in one way at the time ``observed``.

    A note is ``"called"`` by its autocall, or else has ``"matured"``. A ``"loss"`` is a redemption
    at maturity of less than the notional, so a path with a loss has also matured.
    """

    chance: Any
    observed: Time
    kind: Literal["called", "matured", "loss"]


@attrs.frozen(eq=False, kw_only=True)
class ExerciseRight:
    """The right of the holder, or of the issuer, to end a contract on one of ``dates``.

    The holder then gets ``amount``, a number or a function of the spots, on the matching one of
    ``payments``, in place of every cash flow that is observed after that date. A ``continuous``
    right may be used at any time up to its one date, and pays at once.

    A right with notice is decided on one of ``dates`` and takes effect on the matching one of
    ``effective``. Cash flows that are observed up to that later date are kept, and the amount is
    paid only if the contract has not ended by itself by then. ``payments`` is then always given.
    If each date has its own amount, ``amounts`` lists them and ``amount`` is NaN.
    """

    dates: tuple[Time, ...]
    amount: float | Callable[[Floats], Floats]
    payments: tuple[Time, ...] | None = None
    holder: bool = True
    continuous: bool = False
    effective: tuple[Time, ...] | None = None
    amounts: tuple[float, ...] | None = None

    @property
    def sign(self) -> float:
        """1 if its owner wants the value high, and -1 if low."""
        return 1.0 if self.holder else -1.0

    @property
    def label(self) -> str:
        """The label of the cash flow that ends the contract."""
        return "exercise" if self.holder else "issuer call"
