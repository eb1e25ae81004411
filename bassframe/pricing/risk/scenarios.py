"""A model after a move of the spot, the vols, the rates or the date, solved again."""

import datetime as dt
import math
from collections.abc import Iterator

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.cache import cached
from bassframe.calibration.joining import Joiner
from bassframe.errors import BassframeError
from bassframe.marginals import Tabulated, stitch
from bassframe.marginals.convex_order import ConvexOrder
from bassframe.marginals.quantiles import SCORE_RANGE
from bassframe.marginals.repair.arbitrage import repair_arbitrage
from bassframe.market import Calendar, Carry, SmileQuotes
from bassframe.market.calendar import DAYS_A_YEAR
from bassframe.market.carry import affine
from bassframe.model import BassModel
from bassframe.model.interval import Interval
from bassframe.pricing.contract import Scenario
from bassframe.pricing.risk.smiles import BlackSmile, MovedSmile
from bassframe.smile import Smile
from bassframe.solvers import StartLaw
from bassframe.solvers.guess import regrid
from bassframe.tails import LognormalMixture

STICKY_STRIKE, STICKY_MONEYNESS, MODEL = "sticky-strike", "sticky-moneyness", "model"
CONVENTIONS = (STICKY_STRIKE, STICKY_MONEYNESS, MODEL)

_EXPIRED = 1e-5  # years, five minutes: an expiry that a roll leaves closer has gone
_REPAIRED_SCORES = np.linspace(-5, 5, 81)  # at which a smile is handed to the repair


def spot_scenario(model: BassModel, count: int, spot: float, convention: str) -> Scenario:
    """Another spot, for the first ``count`` intervals. One that makes an arbitrage is refused."""
    if convention == MODEL:
        return Scenario(model, spot)
    carry = model.carry.with_spot(spot)

    def build() -> BassModel:
        intervals = list(model.intervals[:count])
        if convention == STICKY_STRIKE:
            # All the laws first, so that a refusal wastes no solving.
            laws = [_bumped_law(model, old, carry) for old in intervals]
            for n, law in enumerate(laws):
                intervals[n] = _bumped_interval(model, n, spot, intervals[:n], law)
        return BassModel(intervals=tuple(intervals), carry=carry, calendar=model.calendar)

    return Scenario(cached(model, ("spot", spot, count, convention), build, lambda _: 0), spot)


def _bumped_law(model: BassModel, old: Interval, carry: Carry) -> Tabulated:
    def build() -> Tabulated:
        moved = _smile(old.marginal, model.carry, old.end).moved(_affine(carry, old.end), 1.0, 0.0)
        return moved.law(model.calendar.describe(old.end))

    return cached(model, ("law", old.end, carry.spot), build, lambda law: 12 * law.scores.nbytes)


def _bumped_interval(
    model: BassModel, index: int, spot: float, before: list[Interval], law: Tabulated
) -> Interval:
    old = model.intervals[index]

    def build() -> Interval:
        return _joined(before, old.end, law, old.start_law, model.calendar)

    return cached(model, ("interval", index, spot), build, lambda _: 16 * old.grid.nbytes)


def shifted(
    model: BassModel, *, spot: float, vol: float, rate: float, days: int, convention: str
) -> tuple[BassModel, list[str]]:
    """The model after the moves, and the names of the expiries that had to be repaired."""
    elapsed, level = days / DAYS_A_YEAR, model.spot * (1 + spot)
    kept = [interval for interval in model.intervals if interval.end > elapsed + _EXPIRED]
    if not kept:
        raise BassframeError(f"days is {days}, which is past the model's horizon.")
    carry = aged(model.carry, elapsed, model.horizon, zero_rates=convention != MODEL)
    carry, calendar = carry.with_rate_shift(rate).with_spot(level), _rolled(model.calendar, days)
    intervals, repaired = kept, list[str]()
    if (
        vol
        or days
        or (spot and convention != STICKY_MONEYNESS)
        or (rate and convention == STICKY_STRIKE)
    ):
        laws: Iterator[Tabulated] = (interval.marginal for interval in kept)
        if convention == MODEL and (spot or days):
            scale, floor = _affine(model.carry, elapsed)
            laws = _pushed(kept, elapsed, (level - floor) / scale)
        intervals = []
        for old, law in zip(kept, laws, strict=True):
            time, name = old.end - elapsed, model.calendar.describe(old.end)
            held = (model.carry, old.end) if convention == STICKY_STRIKE else (carry, time)
            stretch = 1.0 if convention == MODEL else math.sqrt(time / old.end)
            moved = _smile(law, *held).moved(_affine(carry, time), stretch, vol * math.sqrt(time))
            try:
                intervals.append(_joined(intervals, time, moved.law(name), None, calendar))
            except BassframeError:
                law = _repaired(moved, time, name, intervals[-1] if intervals else None)
                intervals.append(_joined(intervals, time, law, None, calendar))
                repaired.append(name)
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
    changes = {
        "intervals": tuple(intervals),
        "carry": carry,
        "calendar": calendar,
        "report": report,
    }
    return attrs.evolve(model, extended=min(model.extended, len(kept) - 1), **changes), repaired  # type: ignore[arg-type]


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


def _joined(
    before: list[Interval], end: float, law: Tabulated, guess: StartLaw | None, calendar: Calendar
) -> Interval:
    previous = before[-1] if before else None
    try:
        if previous is not None and guess is not None:
            ConvexOrder.of(previous.marginal, law).require_strict()
        return Joiner().join(previous, end, law, guess).interval
    except BassframeError as error:
        raise type(error)(f"At the expiry {calendar.describe(end)}: {error}") from None


def _repaired(moved: MovedSmile, time: float, name: str, previous: Interval | None) -> Tabulated:
    """The nearest valid law to a moved smile, as calibration would find it from quotes."""
    chosen = np.unique(moved.old.scores.searchsorted(_REPAIRED_SCORES).clip(0, moved.vols.size - 1))
    strikes, vols = moved.levels[chosen], moved.own_vols()[chosen] / math.sqrt(time)
    usable = np.isfinite(vols) & (strikes > 0)
    if not usable[np.abs(moved.old.scores[chosen]) < 1].all():
        raise BassframeError(f"The move leaves no vol above zero near the money at {name}.")
    quotes = SmileQuotes(time=time, strikes=strikes[usable], vols=vols[usable], label=name)
    smile = Smile.through(time=time, strikes=quotes.strikes, vols=quotes.vols)
    earlier, start = (previous.marginal, previous.end) if previous else (None, 0.0)
    return repair_arbitrage(
        stitch(smile, LognormalMixture(), quotes), quotes, earlier, start
    ).marginal


def _smile(law: Tabulated, carry: Carry, time: float) -> BlackSmile:
    return BlackSmile.of(law, np.exp(law.log_levels), _affine(carry, time))


def _affine(carry: Carry, time: float | Floats) -> tuple[float, float]:
    scale, floor = affine(carry, time)
    return float(scale), float(floor)
