"""The dividends of a chain that was given none.

Steps in the forwards show them. American quotes show them in a second way: a call is exercised
just before an ex-date, so a smooth yield misprices it, and parity then gives too low a rate.
"""

import attrs
import numpy as np

from bassframe.arrays import Floats
from bassframe.market.forwards.american_parity import Solution, solve_american
from bassframe.market.forwards.curves import Income
from bassframe.market.forwards.pairs import Pairs
from bassframe.market.forwards.parity import Parity, european_parity
from bassframe.market.forwards.steps import QUARTER, Schedule, stepped_schedule
from bassframe.market.quote_table import QuoteTable
from bassframe.market.rates import ZeroCurve, integrated

_MID_ERROR = 0.25  # of a pair's half spread: the error of a forward from several pairs' mids
_SPOT_ERROR = 0.002  # a spot and quotes taken minutes apart differ by about this
_TRIAL_DATES, _SPARSE_DATES = 4, 15  # first ex-dates to try, and days between: each costs a solve
_CLOSE_DATES = 5  # days: a smaller error in an ex-date moves no call by a spread
_CLEAR = 0.6  # one misfit over another, below which the quotes have chosen
_NOTHING_LEFT = 0.05  # half spreads: a misfit that no dividend could lower
_SMALL_YIELD = 0.2  # of the rate: a quarter's dividend is then under three weeks' interest
_SAME_SIZE = 1.8  # a ratio: under a smooth yield, steps come out up to a third too small
_RATE_DOUBT = 0.004  # a rate that hangs on the dividends by more needs them
_ASK = "Pass dividends= (--dividend)"


def european_income(
    quotes: QuoteTable, pairs: Pairs, income: Income, curve: ZeroCurve | None
) -> Income:
    """The dividends that steps in the forwards show, or else ``income``."""
    rates = None if curve is None else integrated(curve, pairs.times) / pairs.times
    parity = european_parity(pairs, rates)
    schedule = _stepped(quotes, pairs, parity.forwards, curve)
    if schedule is None:
        return income
    income = schedule.income(schedule.middle_day, pairs.times[-1], parity.forwards[-1])
    _report(quotes, income, "steps in the forwards")
    return income


def american_income(
    quotes: QuoteTable, pairs: Pairs, income: Income, curve: ZeroCurve | None
) -> Solution:
    """Parity solved under the dividends, or the smooth yield, that the quotes bear out best."""
    smooth = solve_american(quotes, pairs, income, curve)
    if schedule := _stepped(quotes, pairs, smooth.parity.forwards, curve):
        found = _from_steps(quotes, pairs, schedule, curve, smooth)
        # A few days' error in an ex-date moves the rate that parity gives by up to a point.
        _report(quotes, found.income, "steps in the forwards", warn=curve is None)
        return found
    if smooth.misfit > _NOTHING_LEFT and _pays_enough(quotes.chain.spot, pairs, smooth.parity):
        days = _today(quotes) + np.arange(1, min(QUARTER, 365 * pairs.times[-1]) + 1)
        found = _best_dates(quotes, pairs, Schedule(QUARTER, days, np.nan), curve, smooth)
        if found.misfit < _CLEAR * smooth.misfit and found.income.schedule[1].any():
            _report(quotes, found.income, "early exercise, as quarterly", warn=True)
            return found
        gap = np.abs(found.parity.rates - smooth.parity.rates)[-1]
        if gap > _RATE_DOUBT and smooth.misfit > _CLEAR * found.misfit:
            quotes.note(
                f"The interest rate is {smooth.parity.rates[-1]:.2%} if the stock pays a smooth "
                f"yield, as was assumed, and {found.parity.rates[-1]:.2%} if it pays cash each "
                f"quarter. {_ASK}, or rate= (--rate).",
                warn=True,
            )
    if curve is None and smooth.parity.rates[-1] < -_RATE_DOUBT / 2:
        quotes.doubt(
            f"American put-call parity gives a negative rate, {smooth.parity.rates[-1]:.2%} at "
            f"{quotes.labels[pairs.expiries[-1]]}, as cash dividends make it do. {_ASK}, or "
            "rate= (--rate)."
        )
    return smooth


def _pays_enough(spot: float | None, pairs: Pairs, parity: Parity) -> bool:
    """Whether the yield is large enough, beside the interest, for calls to be exercised early."""
    if spot is None:
        return False
    growth = np.log(parity.forwards[-1] / spot) / pairs.times[-1]
    return bool(parity.rates[-1] - growth > _SMALL_YIELD * parity.rates[-1])


def _stepped(
    quotes: QuoteTable, pairs: Pairs, forwards: Floats, curve: ZeroCurve | None
) -> Schedule | None:
    # Parity's own rates are too noisy to take steps against. The fitted yield absorbs a flat one.
    interest = 0 * pairs.times if curve is None else integrated(curve, pairs.times)
    firm = (pairs.counts > 2) & (forwards > 0)
    errors = _MID_ERROR * pairs.lines().voted_median(pairs.noise, 3) / forwards
    points = np.array([pairs.times, forwards, errors, interest])[:, firm]
    if spot := quotes.chain.spot:
        points = np.c_[[0.0, spot, _SPOT_ERROR, 0.0], points]
    times, forwards, errors, interest = points
    return stepped_schedule(times, forwards, errors, interest, _today(quotes))


def _today(quotes: QuoteTable) -> float:
    return quotes.chain.calendar.hours_to_close / 24


def _best_dates(
    quotes: QuoteTable, pairs: Pairs, schedule: Schedule, curve: ZeroCurve | None, near: Solution
) -> Solution:
    """The first ex-date that fits parity best: of a few that the schedule allows, then nearby."""
    days = schedule.first_days

    def solved(place: int, start: Parity | None) -> tuple[int, Solution]:
        income = schedule.income(days[place], pairs.times[-1], near.parity.forwards[-1])
        return place, solve_american(quotes, pairs, income, curve, start=start)

    count = min(1 + days.size // _SPARSE_DATES, _TRIAL_DATES)
    step = days.size / count
    trials = [solved(int((n + 0.5) * step), None) for n in range(count)]
    place, best = min(trials, key=lambda trial: trial[1].loss)
    while step > _CLOSE_DATES:
        step /= 2
        beside = [
            solved(int(np.clip(place + s, 0, days.size - 1)), best.parity) for s in (-step, step)
        ]
        place, best = min([(place, best), *beside], key=lambda trial: trial[1].loss)
    return best


def _from_steps(
    quotes: QuoteTable, pairs: Pairs, schedule: Schedule, curve: ZeroCurve | None, near: Solution
) -> Solution:
    """Parity under a schedule that steps show.

    The forwards' fall from the spot gives the amount more surely than the steps do, unless there is
    no spot, or a cost of borrowing adds to that fall.
    """
    if quotes.chain.spot:
        found = _best_dates(quotes, pairs, attrs.evolve(schedule, cash=np.nan), curve, near)
        if 1 / _SAME_SIZE < found.income.schedule[1][0] / schedule.cash < _SAME_SIZE:
            return found
    income = schedule.income(schedule.middle_day, pairs.times[-1], near.parity.forwards[-1])
    found = solve_american(quotes, pairs, income, curve, start=near.parity)
    if again := _stepped(quotes, pairs, found.parity.forwards, curve):
        income = income.paying(again.cash)
        return solve_american(quotes, pairs, income, curve, start=found.parity)
    return found


def _report(quotes: QuoteTable, income: Income, evidence: str, *, warn: bool = False) -> None:
    times, cash, _ = income.schedule
    dates = ", ".join(quotes.chain.calendar.describe(round(time, 12)) for time in times[:4])
    quotes.note(
        f"No dividends are given, so cash dividends of {cash[0]:.3g} were inferred from "
        f"{evidence}, going ex at about {dates}{' and so on' * (times.size > 4)}. {_ASK} for the "
        "true ones, or dividends=0 (--dividend-yield 0) for a smooth yield.",
        warn=warn,
    )
