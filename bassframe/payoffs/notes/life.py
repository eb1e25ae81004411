"""What the legs of a note see and change on a date, whichever engine prices the note."""

from abc import ABC, abstractmethod
from typing import Any

from bassframe.market import Time
from bassframe.payoffs.flows import CashFlow
from bassframe.payoffs.notes.profile import ROUNDING, Profile


class Life(ABC):
    """A note on one ``date`` of its life. A leg reads it, changes it, and adds to its ``flows``.

    On paths, each quantity is an array with one entry a path. On the grid it is one number, for
    one state and one range of the spot. The legs use only arithmetic that suits both.

    ``alive`` is false once the note has been called, and ``repaid`` is true once its redemption
    has been fixed. ``owed`` is the sum of the missed coupons that it remembers.
    """

    __slots__ = ("alive", "date", "flows", "initial", "notional", "owed", "repaid")

    initial: float
    notional: float
    date: Time
    alive: Any
    repaid: bool
    owed: Any
    flows: list[CashFlow]

    @abstractmethod
    def reaches(self, level: float) -> Any:
        """Whether the spot is at or above ``level``, a fraction of the initial level."""

    @abstractmethod
    def closes_reaching(self, level: float) -> Any:
        """How many of the accrual closes that are being counted were at or above ``level``."""

    @abstractmethod
    def never_below(self, level: float) -> Any:
        """Whether no close on the knock-in's monitoring dates so far was below ``level``."""

    @abstractmethod
    def by_knock_in(self, usual: Profile, knocked_in: Profile | None) -> Any:
        """The amount of the ``usual`` profile, or after a knock-in of the other, while alive."""

    @abstractmethod
    def ends(self, kind: str, where: Any) -> None:
        """Note an `Outcome`: that the note is ``"called"``, or has ``"matured"``, on this date."""

    def pay(self, amount: Any, paid: Time, label: str) -> None:
        """Add a cash flow that is known on this date."""
        self.flows.append(CashFlow(amount, self.date, paid, label=label))


def reached_from(level: float, initial: float) -> float:
    """The lowest spot that counts as at or above ``level`` times ``initial``."""
    return level * initial * (1 - ROUNDING)


def touched_from(level: float, initial: float) -> float:
    """The highest spot that counts as at or below ``level`` times ``initial``."""
    return level * initial * (1 + ROUNDING)
