"""Deterministic rates and dividends."""

import functools
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Floats, finite_floats, finite_number, floats, positive_number
from bassframe.errors import BassframeError
from bassframe.market.calendar import Calendar
from bassframe.market.rates import (
    Dividends,
    DividendSchedule,
    Rate,
    ZeroCurve,
    dividend_schedule,
    integrated,
    zero_curve,
)

# An ex-date is recognised through the rounding of sums such as ``start + step``.
_SAME_TIME = 1e-12


def _numbers(values: Iterable[float]) -> tuple[float, ...]:
    return tuple(finite_floats(list(values), "Rates, dividends and their times").ravel().tolist())


def _spot(value: Any) -> float:
    return positive_number(value, "spot")


@attrs.frozen(kw_only=True)
class Carry:
    """The forward F, the discount factor and the dividend floor D in S = (F - D) X + D.

    X is a martingale with mean 1, and D is the value at each time of the cash dividends still to
    come (Buehler's affine model). Build one with `from_rates`.

    ``breaks`` cut time into ``len(breaks) + 1`` pieces, the last without end. On each piece,
    ``rates`` is the forward interest rate and ``drifts`` the forward's growth rate between
    ex-dates, both continuously compounded. At each of ``ex_times`` the spot S drops to
    S (1 - proportion) - cash.

    >>> carry = Carry.from_rates(spot=100.0, rate=0.0, dividends={0.5: 2.0})
    >>> carry.forward([0.25, 0.5]).tolist(), carry.floor([0.25, 0.5]).tolist()
    ([100.0, 98.0], [2.0, 0.0])
    """

    spot: float = attrs.field(converter=_spot)
    breaks: tuple[float, ...] = attrs.field(default=(), converter=_numbers)
    rates: tuple[float, ...] = attrs.field(default=(0.0,), converter=_numbers)
    drifts: tuple[float, ...] = attrs.field(default=(0.0,), converter=_numbers)
    ex_times: tuple[float, ...] = attrs.field(default=(), converter=_numbers)
    cash: tuple[float, ...] = attrs.field(default=(), converter=_numbers)
    proportions: tuple[float, ...] = attrs.field(default=(), converter=_numbers)

    def __attrs_post_init__(self) -> None:
        if not len(self.rates) == len(self.drifts) == len(self.breaks) + 1:
            raise BassframeError("A Carry needs one more rate, and one more drift, than breaks.")
        if not len(self.ex_times) == len(self.cash) == len(self.proportions):
            raise BassframeError("A Carry needs one cash amount and one proportion an ex-time.")
        for name, times in (("breaks", self.breaks), ("ex_times", self.ex_times)):
            if (np.diff(times, prepend=0.0) <= 0).any():
                raise BassframeError(f"A Carry's {name} must be above zero and ascending.")
        if min(self.cash + self.proportions, default=0) < 0 or max((0, *self.proportions)) >= 1:
            raise BassframeError("Dividends cannot be negative, or the whole of the spot.")
        with np.errstate(all="ignore"):
            owed = float(self._cash_to_come[0])
        if not owed < self.spot:
            raise BassframeError(
                f"The cash dividends are worth {owed:g} today, which is not below the spot, "
                f"{self.spot:g}. Give them per share, in the currency of the strikes."
            )

    @classmethod
    def from_rates(
        cls,
        *,
        spot: float,
        rate: Rate = 0.0,
        dividend_yield: Rate = 0.0,
        dividends: Dividends = (),
        calendar: Calendar | None = None,
    ) -> "Carry":
        """The carry of a known rate, yield and dividends.

        ``rate`` and ``dividend_yield`` are continuously compounded decimals: a number, or zero
        rates by time. ``dividends`` maps ex-dates to cash, or lists `Dividend` objects; past ones
        are left out. ``calendar`` is needed only where times are dates.
        """
        calendar = calendar or Calendar()
        return carry_of_curves(
            spot,
            zero_curve(rate, calendar),
            zero_curve(dividend_yield, calendar, "dividend_yield"),
            dividend_schedule(dividends, calendar),
        )

    def forward(self, t: ArrayLike, *, before: bool = False) -> Floats:
        """The forward to year fractions ``t``: ex-dividend on an ex-date, unless ``before``."""
        growth, paid = self._growth(floats(t), before)
        to_come = self._cash_to_come
        return floats(growth * (self.spot - (to_come[0] - to_come[paid])))

    def floor(self, t: ArrayLike, *, before: bool = False) -> Floats:
        """D: the value at ``t`` of later cash dividends, below which the spot cannot fall."""
        growth, paid = self._growth(floats(t), before)
        return floats(growth * self._cash_to_come[paid])

    def discount(self, t: ArrayLike) -> Floats:
        """Today's value of 1 paid at year fractions ``t``."""
        return floats(np.exp(-self._integral(0, floats(t))))

    def with_spot(self, spot: float) -> "Carry":
        """The same rates, yields and cash amounts at another spot."""
        return attrs.evolve(self, spot=spot)

    def with_rate_shift(self, shift: float) -> "Carry":
        """Every interest rate moved by ``shift``: forwards move too, and the spot does not."""
        shift = finite_number(shift, "The rate shift")
        return attrs.evolve(
            self, rates=floats(self.rates) + shift, drifts=floats(self.drifts) + shift
        )

    @functools.cached_property
    def _knots(self) -> tuple[Floats, Floats, Floats]:
        """Each piece's start, its rate and its drift, and the integrals of both up to there."""
        starts, slopes = floats((0.0, *self.breaks)), floats([self.rates, self.drifts])
        gains = np.cumsum(slopes[:, :-1] * np.diff(starts), axis=1)
        return starts, slopes, np.hstack([np.zeros((2, 1)), gains])

    def _integral(self, row: int, t: Floats) -> Floats:
        """The integral from today of the rate (``row`` 0) or of the drift (1)."""
        if not self.breaks:
            return floats((self.rates, self.drifts)[row][0] * t)
        starts, slopes, so_far = self._knots
        piece = starts[1:].searchsorted(t, side="right")
        return floats(so_far[row, piece] + slopes[row, piece] * (t - starts[piece]))

    def _growth(self, t: Floats, before: bool) -> tuple[Floats, Any]:
        """What 1 in the stock grows to by ``t`` before cash dividends, and how many are paid."""
        growth = floats(np.exp(self._integral(1, t)))
        if not self.ex_times:
            return growth, 0
        paid = np.searchsorted(self.ex_times, t - _SAME_TIME if before else t + _SAME_TIME)
        return growth * np.cumprod(1 - floats((0.0, *self.proportions)))[paid], paid

    @functools.cached_property
    def _cash_to_come(self) -> Floats:
        """Today's value of the cash dividends from each ex-time on, and a last zero."""
        if not self.ex_times:
            return np.zeros(1)
        values = floats(self.cash) / self._growth(floats(self.ex_times), False)[0]
        return floats(np.append(np.cumsum(values[::-1])[::-1], 0.0))


def carry_of_curves(
    spot: float, interest: ZeroCurve, income: ZeroCurve, schedule: DividendSchedule
) -> Carry:
    """The carry of a zero curve of interest, one of dividend yield, and discrete dividends."""
    breaks = floats(sorted({t for times, _ in (interest, income) if len(times) > 1 for t in times}))
    edges = np.r_[0.0, breaks, breaks.max(initial=0.0) + 1]
    rates = np.diff(integrated(interest, edges)) / np.diff(edges)
    yields = np.diff(integrated(income, edges)) / np.diff(edges)
    return Carry(
        spot=spot,
        breaks=breaks,
        rates=rates,
        drifts=rates - yields,
        ex_times=schedule[0],
        cash=schedule[1],
        proportions=schedule[2],
    )


def affine(carry: Carry, time: ArrayLike, *, before: bool = False) -> tuple[Floats, Floats]:
    """The scale F - D and the floor D in S = (F - D) X + D."""
    floor = carry.floor(time, before=before)
    return carry.forward(time, before=before) - floor, floor
