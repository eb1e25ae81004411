"""Cash flows, and the rights of a party to cut them short."""

from collections.abc import Callable
from typing import Any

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


@attrs.frozen(eq=False, kw_only=True)
class ExerciseRight:
    """The right of the holder, or of the issuer, to end a contract on one of ``dates``.

    The holder then gets ``amount``, a number or a function of the spots, on the matching one of
    ``payments``, in place of every cash flow that is observed after that date. A ``continuous``
    right may be used at any time up to its one date, and pays at once.
    """

    dates: tuple[Time, ...]
    amount: float | Callable[[Floats], Floats]
    payments: tuple[Time, ...] | None = None
    holder: bool = True
    continuous: bool = False

    @property
    def sign(self) -> float:
        """1 if its owner wants the value high, and -1 if low."""
        return 1.0 if self.holder else -1.0

    @property
    def label(self) -> str:
        """The label of the cash flow that ends the contract."""
        return "exercise" if self.holder else "issuer call"
