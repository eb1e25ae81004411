"""A structured note, built from legs."""

import functools
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import attrs

from bassframe.arrays import positive_number
from bassframe.errors import BassframeError
from bassframe.market import Time
from bassframe.payoffs.base import Payoff
from bassframe.payoffs.flows import CashFlow
from bassframe.payoffs.notes import on_grid, on_paths
from bassframe.payoffs.notes.idle import idle_terms
from bassframe.payoffs.notes.legs import Autocall, Coupons, KnockIn, Redemption
from bassframe.payoffs.notes.structure import Structure
from bassframe.payoffs.observing.observer import Window
from bassframe.payoffs.observing.paths import Paths
from bassframe.payoffs.states import StateMachine
from bassframe.payoffs.terms import require, require_order, term, warn_of


class FromLegs(Payoff):
    """A payoff that is a `Structure` of legs: a `Note`, or a preset with terms of its own."""

    @property
    @abstractmethod
    def _structure(self) -> Structure: ...

    def dates(self) -> Iterable[Time]:
        return self._structure.dates()

    def window(self) -> Window | None:
        return self._structure.window()

    def cash_flows(self, paths: Paths) -> Iterator[CashFlow]:
        return on_paths.cash_flows(self._structure, paths)

    def regression_states(self, paths: Paths, dates: Sequence[Time]) -> Iterator[dict[str, Any]]:
        return on_paths.regression_states(self._structure, paths, dates)

    def state_machine(self) -> StateMachine:
        return on_grid.state_machine(self._structure)

    def control_strikes(self) -> Iterable[float]:
        note = self._structure
        levels = [level * note.initial for level in note.knock_in_levels[-1:] if level]
        return [note.initial, *(levels or note.profiles[0].breaks[:1])]

    def __str__(self) -> str:
        return self._structure.term_sheet(self.title)

    @property
    def _coupon_dates(self) -> Sequence[Time]:
        coupons = self._structure.coupons
        return coupons.dates if coupons and coupons.accrual is None else ()


def _leg(kind: type) -> Callable[[Any, str], Any]:
    def check(value: Any, name: str) -> Any:
        if not isinstance(value, kind):
            raise BassframeError(f"{name} must be {kind.__name__}(...), not {value!r}.")
        return value

    return check


@attrs.frozen(kw_only=True)
class Note(FromLegs):
    """A structured note: a `Redemption`, with any of `Coupons`, an `Autocall` and a `KnockIn`.

    The legs' levels are fractions of ``initial``, the spot when the note was struck. Inside a
    worst-of or a `Rebased`, that is 1. Their amounts are fractions of ``notional``. The legs may
    have different dates. On one date the knock-in is watched first, then the coupon is fixed, then
    the autocall is tested, and then the note is redeemed. A coupon may be dated after the
    redemption's date, up to its payment. A redemption alone is a bond.

    Cash flows are labelled ``"coupon"``, ``"call"`` and ``"maturity"``. A term that can never act
    draws a warning, and ``print(note)`` gives the terms in words.

    >>> print(Note(initial=5000, notional=100, coupons=Coupons([0.5, 1.0], rate=0.03, barrier=0.7),
    ...            redemption=Redemption(1.0, [(0, 0), (0.7, 0.7), (0.7, 1), (1, 1)])))
    Note: amounts are of a notional of 100, and levels of an initial 5,000.
      Coupons: 3% on 0.5y, 1y, if at or above 70%.
      Redemption: on 1y, it repays, by the final level,
        from 0% to below 70%: 0%, rising to 70%
        from 70% up: 100%
    """

    _table_terms: ClassVar[Mapping[str, type]] = {
        "coupons": Coupons,
        "autocall": Autocall,
        "knock_in": KnockIn,
        "redemption": Redemption,
    }

    initial: float = term(positive_number, 1.0)
    notional: float = term(positive_number, 1.0)
    coupons: Coupons | None = term(_leg(Coupons), None)
    autocall: Autocall | None = term(_leg(Autocall), None)
    knock_in: KnockIn | None = term(_leg(KnockIn), None)
    redemption: Redemption = term(_leg(Redemption))

    def __attrs_post_init__(self) -> None:
        note, date, payment = self._structure, self.redemption.date, self.redemption.payment
        if self.coupons:
            paid = date if payment is None else payment
            require_order(self, last_coupon_date=self.coupons.dates[-1], redemption=paid)
        if self.autocall:
            require_order(self, last_autocall_date=self.autocall.dates[-1], redemption=date)
        if self.knock_in:
            last = note.watched[-1] if note.watched else self.knock_in.start
            require_order(self, knock_in_monitoring=last, redemption=date)
        require(
            self,
            not note.untouched or isinstance(self.knock_in and self.knock_in.monitoring, tuple),
            "autocall.untouched looks at the closes on the knock-in's monitoring dates. List "
            "them, as in KnockIn(level, monitoring=schedule(start, end, every='1b')).",
        )
        warn_of(self, idle_terms(note))

    def _out_of_scale(self, spot: float) -> Iterator[str]:
        note = self._structure
        is_bond = not (self.autocall or self.knock_in or (self.coupons and self.coupons.barrier))
        if self.initial == 1 and spot > 2 and not (is_bond and note.profiles[0].is_flat):
            yield f"initial is 1, and the spot is {spot:g}. Give the spot at which it was struck."

    @functools.cached_property
    def _structure(self) -> Structure:
        legs = {name: getattr(self, name) for name in self._table_terms}
        return Structure(initial=self.initial, notional=self.notional, **legs)
