"""Cash dividends from the steps that they leave in the forwards of neighbouring expiries.

Between two expiries, the log forward gains the interest, less a smooth yield, less c / F for each
dividend c. Generalised least squares fits the yield and c to every regular schedule of ex-dates,
and the best schedule stands only if it explains far more than a yield alone.
"""

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.market.calendar import DAYS_A_YEAR
from bassframe.market.forwards.curves import Income

QUARTER = 91  # days: whole weeks, as ex-dates keep their weekday
_PERIODS = (QUARTER, 2 * QUARTER, 4 * QUARTER, np.inf)  # the last is one special dividend
_FEWEST_EXPIRIES = 4  # some schedule fits any fewer
_WANDER = 0.007  # a year: how far rates and costs of borrowing differ between intervals
_SIGNIFICANT = 4.0  # standard errors: noisy index forwards give steps of up to about three
_LEFT_OVER = 0.4  # of a yield's squared misses: a season of small dividends leaves more
_LONGEST_STEP = 0.3  # years: over longer, a fall is a yield as much as a step
_SIZES = (3e-4, 0.2)  # of the forward: less moves no price, and more is another fault


@attrs.frozen(eq=False)
class Schedule:
    """Equal dividends every ``period`` days, the first on one of ``first_days`` from today."""

    period: float
    first_days: Floats
    cash: float

    @property
    def middle_day(self) -> float:
        """The first ex-date that can be least wrong."""
        return float(self.first_days[self.first_days.size // 2])

    def income(self, first_day: float, last_time: float, last_forward: float) -> Income:
        """The dividends up to ``last_time``, and their yield from then on."""
        count = int(_counts(floats(last_time), floats(first_day), self.period))
        times = (first_day + np.r_[0.0, self.period * np.arange(1, count)])[:count] / DAYS_A_YEAR
        return Income(
            0.0,
            (times, np.full(count, self.cash), np.zeros(count)),
            yield_per_cash=DAYS_A_YEAR / self.period / last_forward,
        )


def stepped_schedule(
    times: Floats, forwards: Floats, errors: Floats, interest: Floats, today: float
) -> Schedule | None:
    """The schedule that the steps show, if they show one.

    ``errors`` are those of the log forwards, and ``interest`` is the rate's integral to each time.
    ``today`` is the share of a day until today's close.
    """
    if np.count_nonzero(times) < _FEWEST_EXPIRIES:
        return None
    spans = np.diff(times)
    # A forward's error enters the steps on both sides of it, with opposite signs.
    covariance = np.diff(np.diff(np.diag(errors**2), axis=0)) + np.diag((_WANDER * spans) ** 2)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance)).T
    along = spans @ whiten / np.linalg.norm(spans @ whiten)

    def beyond_a_yield(columns: Floats) -> Floats:
        return floats(columns @ whiten - np.multiply.outer(columns @ whiten @ along, along))

    falls = beyond_a_yield(np.diff(interest - np.log(forwards)))
    least, best = min(_LEFT_OVER * falls @ falls, falls @ falls - _SIGNIFICANT**2), None
    for period in _PERIODS:
        days = today + np.arange(1, min(period, times[-1] * DAYS_A_YEAR, _PERIODS[-2]) + 1)
        counts = np.diff(_counts(times, days[:, None], period), axis=1)
        shapes = beyond_a_yield(counts / np.sqrt(forwards[1:] * forwards[:-1]))
        cash = shapes @ falls / np.maximum((shapes**2).sum(axis=1), 1e-300)
        misses = ((falls - cash[:, None] * shapes) ** 2).sum(axis=1)
        seen = (counts > 0) & (spans < min(_LONGEST_STEP, 0.7 * period / DAYS_A_YEAR))
        # A step from the spot may be a stale spot, and one to the last forward a change of rate.
        seen &= (times[:-1] > 0) & (times[1:] < times[-1])
        seen &= cash[:, None] / forwards[1:] > _WANDER * spans
        sized = (cash > _SIZES[0] * forwards[0]) & (cash < _SIZES[1] * forwards[0])
        misses = np.where(seen.any(axis=1) & sized, misses, np.inf)
        # Where the expiries cannot tell two periods apart, the shorter is the more common.
        if misses.size and misses.min() < least:
            tied = (counts == counts[misses.argmin()]).all(axis=1)
            least, best = misses.min() - 1, Schedule(period, days[tied], cash[misses.argmin()])
    return best


def _counts(times: Floats, first_days: Floats, period: float) -> Floats:
    """How many ex-dates have come by each time."""
    elapsed = times * DAYS_A_YEAR - first_days + 1e-10
    return floats(np.where(elapsed < 0, 0.0, np.floor(np.abs(elapsed) / period) + 1))
