"""From the forwards of a few expiries to a spot, and to a carry for all times."""

import attrs
import numpy as np
from scipy.optimize import brentq

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.market.carry import Carry, carry_of_curves
from bassframe.market.rates import DividendSchedule, ZeroCurve, integrated

NO_INTEREST = (floats([1.0]), floats([0.0]))

_STEADY = 0.02  # a year: yields of intervals that differ by less show no season
_ORDINARY_YIELD = 0.04  # a year: up to here, an uneven yield may be noise and no season
_WIDEST_YIELD = 0.25  # a year: no asset's yield or cost of borrowing is assumed to be more


@attrs.frozen(eq=False)
class Income:
    """A continuous yield and discrete dividends, which the user gave or the quotes imply.

    Inferred cash amounts are equal, and NaN while their size is not yet known.
    """

    dividend_yield: float
    schedule: DividendSchedule
    is_given: bool = False
    yield_per_cash: float = 0.0

    @property
    def later_yield(self) -> float:
        """The yield that stands in for inferred dividends, past the last expiry."""
        return self.yield_per_cash and self.yield_per_cash * float(self.schedule[1][0])

    def paying(self, cash: float) -> "Income":
        """The same ex-dates, with this amount on each."""
        ex_times, _, proportions = self.schedule
        return attrs.evolve(self, schedule=(ex_times, np.full(ex_times.size, cash), proportions))

    def sized(
        self, spot: float | None, interest: ZeroCurve, times: Floats, forwards: Floats
    ) -> "Income":
        """With unknown amounts set to leave the least yield beside them."""
        if spot is None or not np.isnan(self.schedule[1]).any():
            return self
        bare, unit = (self.paying(c).spots(interest, times, forwards) for c in (0.0, 1.0))
        paid = unit - bare
        cash = float(paid @ (spot - bare)) / max(float(paid @ paid), 1e-12)
        return self.paying(float(np.clip(cash, 0.0, spot / 2 / max(paid[-1], 1.0))))

    def carry(self, spot: float, interest: ZeroCurve) -> Carry:
        """The carry if the stock pays nothing else."""
        flat = (floats([1.0]), floats([self.dividend_yield]))
        return carry_of_curves(spot, interest, flat, self.schedule)

    def growth(self, interest: ZeroCurve, times: Floats) -> Floats:
        """What 1 in the stock grows to by ``times``, before cash dividends."""
        ex_times, _, proportions = self.schedule
        kept = np.cumprod(np.r_[1.0, 1 - proportions])[np.searchsorted(ex_times, times + 1e-12)]
        return floats(kept * np.exp(integrated(interest, times) - self.dividend_yield * times))

    def spots(self, interest: ZeroCurve, times: Floats, forwards: Floats) -> Floats:
        """The spot that each forward implies, if the stock pays nothing else."""
        ex_times, cash, _ = self.schedule
        paid = np.cumsum(np.r_[0.0, cash / self.growth(interest, ex_times)])
        by_then = paid[np.searchsorted(ex_times, times + 1e-12)]
        return floats(forwards / self.growth(interest, times) + by_then)


def shows_drift(times: Floats) -> bool:
    """Whether the expiries are far enough apart to carry their forwards back to today."""
    return bool(times[-1] >= 1.25 * times[0])


def implied_spot(times: Floats, spots: Floats) -> tuple[float, float]:
    """Today's spot from `Income.spots`, and how far in log an unknown yield could move it."""
    if not shows_drift(times):
        return float(spots[0]), float(_WIDEST_YIELD * times[0])
    later = min(int(np.searchsorted(times, 1.25 * times[0] + 0.5)), times.size - 1)
    span = times[later] - times[0]
    income = np.clip(np.log(spots[0] / spots[later]) / span, -_WIDEST_YIELD, _WIDEST_YIELD)
    return float(spots[0] * np.exp(income * times[0])), float(0.08 * times[0])


def carry_through(
    income: Income, spot: float, interest: ZeroCurve, times: Floats, forwards: Floats
) -> Carry:
    """The carry that meets ``forwards``, by an extra yield that is flat between expiries.

    Past the last expiry, the extra yield is its average over the quoted ones, season for season.
    """
    base = income.carry(spot, interest)
    starts, openings = np.r_[0.0, times[:-1]], np.r_[spot, forwards[:-1]]
    growth = income.growth(interest, np.r_[0.0, times])
    grown = openings * growth[1:] / growth[:-1]
    extra = np.log(forwards / grown) / (times - starts)
    ex_times, cash, _ = income.schedule
    interval = np.searchsorted(times + 1e-12, ex_times)
    for i in np.unique(interval[(cash > 0) & (interval < times.size)]).tolist():
        paid = interval == i
        carried = cash[paid] * growth[i + 1] / income.growth(interest, ex_times[paid])
        span = times[i] - starts[i]
        waits = (ex_times[paid] - starts[i]) / span
        extra[i] = _log_growth(grown[i], forwards[i], carried, waits) / span
    breaks = np.union1d(base.breaks, times)
    pieces = np.r_[0.0, breaks]
    of_base = np.searchsorted(base.breaks, pieces, side="right")
    extra = np.r_[extra, _lasting_drift(times, extra * (times - starts)) - income.later_yield]
    return attrs.evolve(
        base,
        breaks=breaks,
        rates=floats(base.rates)[of_base],
        drifts=floats(base.drifts)[of_base] + extra[np.searchsorted(times, pieces, side="right")],
    )


def _log_growth(opening: float, closing: float, cash: Floats, waits: Floats) -> float:
    """The extra log growth over an interval that takes ``opening``, less cash, to ``closing``."""

    def surplus(growth: float) -> float:
        return float(opening - cash @ np.exp(-growth * waits) - closing * np.exp(-growth))

    low = float(np.log(closing / opening))
    if surplus(low + 5) <= 0:
        raise BassframeError(
            f"Cash dividends of {cash.sum():g} cannot be paid out of a forward of {opening:g}. "
            "Check dividends= (--dividend): amounts are per share."
        )
    return float(brentq(surplus, low - 1e-9, low + 5, xtol=1e-15))


def _lasting_drift(times: Floats, steps: Floats) -> float:
    """The drift to carry on, from each interval's extra log growth.

    Dividends have seasons, so it is the average of whole years. Where less than a year shows an
    uneven and high yield, what was paid in it is taken for the whole year's.
    """
    # The first interval carries any error in the spot, so it is left out where the rest is long.
    start = times[0] if times[-1] - times[0] >= 0.25 else 0.0
    span = times[-1] - start
    span = np.floor(span) if span >= 1 else span
    knots, growth = np.r_[0.0, times], np.r_[0.0, np.cumsum(steps)]
    average = float((growth[-1] - np.interp(times[-1] - span, knots, growth)) / span)
    if times[-1] < 0.25 and abs(average) >= 0.1:
        return 0.0
    if span < 1 and np.ptp(steps / np.diff(knots)) > _STEADY:
        return max(average, min(float(growth[-1] / max(times[-1], 1.0)), -_ORDINARY_YIELD))
    return average
