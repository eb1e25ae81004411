"""The model past its last expiry T, where there are no quotes.

"fade" multiplies the last law by an independent lognormal, so the skew dies out. "hold" keeps the
implied vol at each strike over forward: the total variance at a time t is w(T, k) t / T. Both
rules measure time by the model's clock.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, floats, one_of
from bassframe.calibration.joining import Joiner
from bassframe.errors import BassframeError
from bassframe.marginals import Tabulated
from bassframe.marginals.quantiles import SCORE_RANGE, upper_reach
from bassframe.marginals.repair.held_smile import held_law
from bassframe.market import Calendar
from bassframe.model.interval import Interval
from bassframe.smile import Smile
from bassframe.solvers import StartLaw
from bassframe.solvers.guess import regrid

FADE, HOLD = "fade", "hold"

_MOST_TOTAL_VOL = 6.0  # past it the mean lies beyond the tables' reach
_HOLD_RATIO = 1.1  # of a held time to the one before: the smile sags between, as its log squared
_FURTHEST_LOG = 125.0  # of a strike: past any that a repair looks at
_HELD_STRIKES = 601  # enough for a spline to follow the last smile to 0.1 bp
_JUDGED = np.linspace(-2, 2, 81)  # log strikes, in total vols at the money
_HELD_BP = 10.0  # a smile that moved less has been held: it is about a liquid option's spread


@attrs.frozen(eq=False)
class Extension:
    """The intervals past the last expiry, and what the report must say of them."""

    intervals: Sequence[Interval]
    note: str
    warnings: tuple[str, ...] = ()


def checked_rule(extrapolation: str) -> str:
    """The name of a rule, refused before any work is done if there is none such."""
    return one_of(FADE, HOLD)(extrapolation, "extrapolation")


def extend(
    last: Interval, horizon: float, rule: str, joiner: Joiner, calendar: Calendar
) -> Extension:
    """The intervals from the end of ``last`` to ``horizon``."""
    added = _atm_vol(last) * math.sqrt(last.variance(last.end, horizon))
    if added > _MOST_TOTAL_VOL:
        raise BassframeError(
            f"The horizon is too far: it adds a total vol of {added:.3g}, and the "
            f"limit is {_MOST_TOTAL_VOL:g}. Give it in years, or as a date."
        )
    first, final = last.variance(0.0, last.end), last.variance(0.0, horizon)
    steps = math.ceil(math.log(final / first) / math.log(_HOLD_RATIO)) if rule == HOLD else 1
    intervals = [last]
    for time in [*last.time_at(np.geomspace(first, final, steps + 1)[1:-1]).tolist(), horizon]:
        before = intervals[-1]
        try:
            law = extended_law(rule, last, before, time)
            intervals.append(joiner.join(before, time, law).interval)
        except BassframeError as error:
            if rule == FADE:
                raise
            raise type(error)(
                f"The last smile cannot be held past {calendar.describe(before.end)}. Use a nearer "
                f"horizon, or extrapolation='fade'. The cause: {error}"
            ) from None
    span = f"Past {calendar.describe(last.end)}, to the horizon {calendar.describe(horizon)}"
    if rule == FADE:
        vol = _atm_vol(last) * math.sqrt(first / last.end)
        note = f"the last law spreads at its at-the-money vol, {vol:.1%}"
        return Extension(intervals[1:], f"{span}, there are no quotes: {note}.")
    note = f"{span}, there are no quotes: the last smile is held in forward moneyness."
    return Extension(intervals[1:], note, _departures(last, intervals[1:], calendar))


def extended_law(rule: str, last: Interval, before: Interval, time: float) -> Tabulated:
    """The law at ``time`` that follows the ``last`` quoted interval, and the one ``before`` it."""
    if rule == HOLD:
        return held_law(_held_smile(last, time), before.marginal, last.variance(0.0, before.end))
    marginal, variance = last.marginal, _atm_vol(last) ** 2 * last.variance(last.end, time)
    top = upper_reach(marginal.scores, marginal.log_levels, SCORE_RANGE) + math.sqrt(variance)
    scores = np.arange(-SCORE_RANGE - 1, top + 1, 0.04)
    logs = StartLaw(scores, marginal.curve(scores))
    law = regrid(logs, max(variance, 1e-3 * float(logs.curve.slopes.max()) ** 2), marginal)
    inner = scores[25:-25]
    return Tabulated.from_quantiles(inner, law.spread(variance).inverse(inner))


def _held_smile(last: Interval, time: float) -> Smile:
    """The last smile at ``time``, through strikes that are closest together near the money."""
    scale, time = min(float(last.marginal.implied_total_vol(1.0)), 1.0), last.variance(0.0, time)
    reach = math.asinh(_FURTHEST_LOG / scale)
    strikes = np.exp(scale * np.sinh(np.linspace(-reach, reach, _HELD_STRIKES)))
    vols = np.fmin(_vols(last, strikes), _MOST_TOTAL_VOL / math.sqrt(time))
    return Smile.through(time=time, strikes=strikes, vols=vols)


def _departures(last: Interval, held: Sequence[Interval], calendar: Calendar) -> tuple[str, ...]:
    """A warning that says from when, where and by how much the last smile is not held."""
    times = last.variance(0.0, floats([interval.end for interval in held]))
    strikes = np.exp(np.outer(_atm_vol(last) * np.sqrt(times), _JUDGED))
    vols = [_vols(each, row) for each, row in zip(held, strikes, strict=True)]
    misses = 1e4 * np.abs(vols - _vols(last, strikes))
    missed = misses > _HELD_BP
    if not missed.any():
        return ()
    first = int(missed.any(axis=1).argmax())
    low, high = strikes[first, missed[first]][[0, -1]]
    return (
        f"The last smile cannot be held in full past {calendar.describe(held[first].start)}: "
        f"strikes from {low:.3g} to {high:.3g} of the forward come too near a butterfly arbitrage. "
        f"At the horizon the model is {misses[-1, _JUDGED.size // 2]:.0f} bp of vol from it at the "
        f"money, and up to {misses[-1].max():.0f} bp within two deviations.",
    )


def _vols(interval: Interval, strikes: Floats) -> Floats:
    """The vols at the interval's end, by the year of the clock's own time."""
    root = math.sqrt(interval.variance(0.0, interval.end))
    return floats(interval.marginal.implied_total_vol(strikes) / root)


def _atm_vol(last: Interval) -> float:
    return float(_vols(last, floats(1.0)))
