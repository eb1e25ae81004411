"""What the passing of time does to the carry, the calendar, the spot and the fixings."""

import datetime as dt

import attrs
import numpy as np

from bassframe.arrays import floats
from bassframe.market import Calendar, Carry
from bassframe.market.calendar import DAYS_A_YEAR
from bassframe.model import BassModel

EXPIRED = 1e-5
"""Five minutes, in years. An expiry that a roll leaves closer than this has gone."""

_ROUNDING = 1e-12  # of an ex-time


def aged(carry: Carry, elapsed: float, horizon: float, *, zero_rates: bool) -> Carry:
    """``carry`` at the same spot, on a clock that starts ``elapsed`` later.

    Each date keeps its forward rates, or with ``zero_rates``, its zero rate and zero yield. The
    first forward rate is the gap between the spot and the nearest forward, over a few days: mostly
    noise, and annualised. So holding zero rates gives the steadier theta.
    """
    if not elapsed:
        return carry
    ends = np.union1d(carry.breaks, [horizon] if carry.breaks else [])
    pieces, lengths = np.searchsorted(carry.breaks, ends), np.diff(ends, prepend=0.0)
    later = ends > elapsed

    def rolled(rates: tuple[float, ...]) -> list[float]:
        own = floats(rates)[pieces]
        if zero_rates and own.size:
            zeros = (np.cumsum(own * lengths) / ends)[later]
            spans = ends[later] - elapsed
            return [*(np.diff(zeros * spans, prepend=0.0) / np.diff(spans, prepend=0.0)), rates[-1]]
        return [*own[later], rates[-1]]

    due = floats(carry.ex_times) > elapsed + _ROUNDING
    return attrs.evolve(
        carry,
        breaks=ends[later] - elapsed,
        rates=rolled(carry.rates),
        drifts=rolled(carry.drifts),
        ex_times=floats(carry.ex_times)[due] - elapsed,
        cash=floats(carry.cash)[due],
        proportions=floats(carry.proportions)[due],
    )


def rolled_calendar(calendar: Calendar, days: int, hours: float) -> Calendar:
    """The calendar so many ``days`` and ``hours`` later. The hours change only the time of day."""
    today, elapsed = calendar.valuation_date, (days + hours / 24) / DAYS_A_YEAR
    return attrs.evolve(
        calendar,
        valuation_date=today and today + dt.timedelta(days),
        listed=[(day, time - elapsed) for day, time in calendar.listed if time > elapsed + EXPIRED],
        hours_to_close=min(max(calendar.hours_to_close - hours, 0.0), 24.0),
    )


def paid_by(carry: Carry, time: float) -> int:
    """How many of the carry's dividends have gone ex by ``time``."""
    return int(np.searchsorted(carry.ex_times, time + _ROUNDING))


def gone_ex(carry: Carry, count: int) -> Carry:
    """``carry`` without its first ``count`` dividends, by which its spot has dropped."""
    spot = carry.spot
    for cash, proportion in zip(carry.cash[:count], carry.proportions, strict=False):
        spot = spot * (1 - proportion) - cash
    later = {name: getattr(carry, name)[count:] for name in ("ex_times", "cash", "proportions")}
    return attrs.evolve(carry, spot=spot, **later)


def held_fixings(model: BassModel, elapsed: float) -> tuple[tuple[float, float], ...]:
    """The model's fixings and its spot, as the past of a model that is ``elapsed`` later.

    The spot is the valuation date's fixing. Dates that a roll skips over are not known.
    """
    close = model.calendar.hours_to_close / 24 / DAYS_A_YEAR
    known = {close if close <= elapsed else 0.0: model.spot, 0.0: model.spot} | dict(model.fixings)
    return tuple((time - elapsed, spot) for time, spot in sorted(known.items()))
