"""A model after a move of the spot, the vols, the rates or the date, solved again."""

import datetime as dt
import math
from collections.abc import Iterator

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.cache import cached
from bassframe.errors import BassframeError
from bassframe.marginals import Tabulated
from bassframe.marginals.quantiles import SCORE_RANGE
from bassframe.market import Calendar, Carry
from bassframe.market.calendar import DAYS_A_YEAR
from bassframe.market.carry import affine
from bassframe.model import BassModel
from bassframe.model.interval import Interval
from bassframe.pricing.contract import Scenario, skipping
from bassframe.pricing.risk.rejoining import MovedExpiry, joined, rejoined
from bassframe.pricing.risk.smiles import BlackSmile
from bassframe.solvers import StartLaw
from bassframe.solvers.guess import regrid

STICKY_STRIKE, STICKY_MONEYNESS, MODEL = "sticky-strike", "sticky-moneyness", "model"
CONVENTIONS = (STICKY_STRIKE, STICKY_MONEYNESS, MODEL)

_EXPIRED = 1e-5  # years, five minutes: an expiry that a roll leaves closer has gone


def spot_scenario(model: BassModel, used: range, spot: float, convention: str) -> Scenario:
    """Another spot, for the intervals ``used``. One that makes an arbitrage is refused.

    The first of them then starts today, and so the shortest smiles, which bear the least, stay out.
    """
    if convention == MODEL:
        return Scenario(model, spot)
    carry = model.carry.with_spot(spot)

    def build() -> BassModel:
        intervals = list(skipping(model, used.start).intervals[: len(used)])
        if convention == STICKY_STRIKE:
            # All the laws first, so that a refusal wastes no solving.
            laws = [_bumped_law(model, old, carry) for old in intervals]
            for n, law in enumerate(laws):
                intervals[n] = _bumped_interval(model, intervals[n], spot, intervals[:n], law)
        return BassModel(intervals=tuple(intervals), carry=carry, calendar=model.calendar)

    return Scenario(cached(model, ("spot", spot, used, convention), build, lambda _: 0), spot)


def _bumped_law(model: BassModel, old: Interval, carry: Carry) -> Tabulated:
    def build() -> Tabulated:
        moved = _smile(old.marginal, model.carry, old.end).moved(_affine(carry, old.end), 1.0, 0.0)
        return moved.law(model.calendar.describe(old.end))

    return cached(model, ("law", old.end, carry.spot), build, lambda law: 12 * law.scores.nbytes)


def _bumped_interval(
    model: BassModel, old: Interval, spot: float, before: list[Interval], law: Tabulated
) -> Interval:
    def build() -> Interval:
        return joined(before, old.end, law, model.calendar.describe(old.end), old.start_law)

    key = "interval", old.end, spot, bool(before)
    return cached(model, key, build, lambda _: 16 * old.grid.nbytes)


def shifted(
    model: BassModel, *, spot: float, vol: float, rate: float, days: int, convention: str
) -> tuple[BassModel, dict[str, float]]:
    """The model after the moves, and by how much vol a repair moved each expiry that had one."""
    elapsed, level = days / DAYS_A_YEAR, model.spot * (1 + spot)
    kept = [interval for interval in model.intervals if interval.end > elapsed + _EXPIRED]
    if not kept:
        raise BassframeError(f"days is {days}, which is past the model's horizon.")
    carry = aged(model.carry, elapsed, model.horizon, zero_rates=convention != MODEL)
    carry, calendar = carry.with_rate_shift(rate).with_spot(level), _rolled(model.calendar, days)
    intervals, repaired = kept, dict[str, float]()
    smile_moves = (spot and convention != STICKY_MONEYNESS) or (
        rate and convention == STICKY_STRIKE
    )
    if vol or days or smile_moves:
        laws: Iterator[Tabulated] = (interval.marginal for interval in kept)
        if convention == MODEL and (spot or days):
            scale, floor = _affine(model.carry, elapsed)
            laws = _pushed(kept, elapsed, (level - floor) / scale)
        smiles = []
        for old, law in zip(kept, laws, strict=True):
            time, name = old.end - elapsed, model.calendar.describe(old.end)
            held = (model.carry, old.end) if convention == STICKY_STRIKE else (carry, time)
            stretch = 1.0 if convention == MODEL else math.sqrt(time / old.end)
            moved = _smile(law, *held).moved(_affine(carry, time), stretch, vol * math.sqrt(time))
            smiles.append(MovedExpiry(time, name, moved))
        intervals, repaired = rejoined(smiles)
    expiries = tuple(
        attrs.evolve(each, time=time, forward=float(carry.forward(time)))
        for each in model.report.expiries
        if (time := each.time - elapsed) > _EXPIRED
    )
    note = (
        f"Shifted after calibration, {convention}: spot {spot:+.2%}, vol {vol:+.2%}, "
        f"rate {rate:+.2%}, {days} days. The fit is that of the model before."
    )
    report = attrs.evolve(model.report, expiries=expiries, notes=(*model.report.notes, note))
    moved_model = attrs.evolve(model, intervals=tuple(intervals), carry=carry, calendar=calendar)
    extended = min(model.extended, len(kept) - 1)
    return attrs.evolve(moved_model, report=report, extended=extended), repaired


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

    due = floats(carry.ex_times) > elapsed + 1e-12
    return attrs.evolve(
        carry,
        breaks=ends[later] - elapsed,
        rates=rolled(carry.rates),
        drifts=rolled(carry.drifts),
        ex_times=floats(carry.ex_times)[due] - elapsed,
        cash=floats(carry.cash)[due],
        proportions=floats(carry.proportions)[due],
    )


def _rolled(calendar: Calendar, days: int) -> Calendar:
    today, elapsed = calendar.valuation_date, days / DAYS_A_YEAR
    listed = [(day, time - elapsed) for day, time in calendar.listed if time > elapsed + _EXPIRED]
    return attrs.evolve(
        calendar, valuation_date=today and today + dt.timedelta(days), listed=listed
    )


def _pushed(intervals: list[Interval], now: float, level: float) -> Iterator[Tabulated]:
    """Each expiry's law of X over its mean, with the maps held and X at ``level`` at ``now``."""
    scores, logs = np.arange(-SCORE_RANGE - 1, SCORE_RANGE + 5, 0.02), floats(math.log(level))
    for interval in intervals:
        start = max(interval.start, now)
        levels, variance = interval.log_map(start).inverse(logs), interval.end - start
        if levels.ndim:
            law = regrid(StartLaw(scores, levels), variance, interval.marginal)
            levels = law.spread(variance).inverse(scores)
        else:
            levels = levels + math.sqrt(variance) * scores
        logs = interval.log_map(interval.end)(levels)
        yield Tabulated.from_quantiles(scores, logs)


def _smile(law: Tabulated, carry: Carry, time: float) -> BlackSmile:
    return BlackSmile.of(law, np.exp(law.log_levels), _affine(carry, time))


def _affine(carry: Carry, time: float | Floats) -> tuple[float, float]:
    scale, floor = affine(carry, time)
    return float(scale), float(floor)
