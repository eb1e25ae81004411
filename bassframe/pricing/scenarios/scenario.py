"""The one way to move a market, which `shifted`, the ladder and gamma's bumps all take.

A scenario says what becomes of everything that a price rests on:

- The quoted smiles stay put as the convention says, and are then joined again.
- The smiles past the quotes follow the last quoted one, by the rule that first made them. Under the
  model's own convention, the local vol stays put instead.
- A dividend that goes ex during a roll takes the spot down with it.
- Today's fixing stays at the spot before the move, so that no trade is struck again.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from bassframe.arrays import finite_number, floats, one_of, whole_number
from bassframe.cache import cached
from bassframe.calibration.extrapolation import extended_law
from bassframe.errors import BassframeError
from bassframe.marginals import Tabulated
from bassframe.marginals.quantiles import SCORE_RANGE
from bassframe.market import Carry
from bassframe.market.calendar import DAYS_A_YEAR
from bassframe.market.carry import affine
from bassframe.market.quote_table import some_names
from bassframe.market.rates import checked_rate
from bassframe.model import BassModel
from bassframe.model.interval import Interval
from bassframe.model.joint import JointModel, evolved
from bassframe.model.origin import joint_calendar
from bassframe.pricing.scenarios.ageing import EXPIRED, aged, gone_ex, held_fixings, rolled_calendar
from bassframe.pricing.scenarios.rejoining import NOTABLE, MovedExpiry, joined, rejoined
from bassframe.pricing.scenarios.smiles import BlackSmile, MovedSmile
from bassframe.pricing.settings import keyword
from bassframe.pricing.trimming import StartedModel, skipping
from bassframe.solvers import StartLaw
from bassframe.solvers.guess import regrid

STICKY_STRIKE, STICKY_MONEYNESS, MODEL = "sticky-strike", "sticky-moneyness", "model"
checked_convention = one_of(STICKY_STRIKE, STICKY_MONEYNESS, MODEL)

_LARGEST_MOVE = 4.0  # of the spot, upward: a larger one is in percent, or is a level


@attrs.frozen(kw_only=True)
class Scenario:
    """The moves of one asset, as `Model.shifted` takes them."""

    spot: float = keyword(finite_number, 0.0)
    vol: float = keyword(finite_number, 0.0)
    rate: float = keyword(checked_rate, 0.0)
    days: int = keyword(lambda days, name: whole_number(days, name, least=0), 0)
    convention: str = keyword(checked_convention, STICKY_STRIKE)

    def __attrs_post_init__(self) -> None:
        if not -1 < self.spot <= _LARGEST_MOVE or abs(self.vol) >= 1:
            raise BassframeError(
                "spot and vol are moves, as decimals: spot=-0.1 is 10% down, and vol=0.05 is five "
                f"vol points up. They cannot be {self.spot:g} and {self.vol:g}."
            )

    @property
    def elapsed(self) -> float:
        """The years that pass."""
        return self.days / DAYS_A_YEAR

    def carry(self, carry: Carry, horizon: float) -> Carry:
        """``carry`` at the new rates and on the new date, with its spot as it is."""
        later = aged(carry, self.elapsed, horizon, zero_rates=self.convention != MODEL)
        return later.with_rate_shift(self.rate)

    def applied(self, model: BassModel) -> BassModel:
        """The model after the moves. Its report has a note of them, and of any repair."""
        pushes = self.convention == MODEL and bool(self.spot or self.days)
        if pushes and self.vol and model.extrapolation:
            # The quotes move first, so that the smiles past them still follow their rule.
            return attrs.evolve(self, vol=0.0).applied(Scenario(vol=self.vol).applied(model))
        kept = [each for each in model.intervals if each.end > self.elapsed + EXPIRED]
        if not kept:
            raise BassframeError(f"days is {self.days}, which is past the model's horizon.")
        start = model.carry.with_spot(model.spot * (1 + self.spot))
        close = self.days and self.elapsed + model.calendar.hours_to_close / 24 / DAYS_A_YEAR
        moved = attrs.evolve(
            model,
            intervals=tuple(kept),
            carry=self.carry(gone_ex(start, close), model.horizon),
            calendar=rolled_calendar(model.calendar, self.days),
            extended=min(model.extended, len(kept) - 1),
            extrapolation=None if pushes or model.extended >= len(kept) else model.extrapolation,
            fixings=held_fixings(model, self.days) if self.spot or self.days else model.fixings,
        )
        repairs: dict[str, float] = {}
        sticks = self.convention == STICKY_STRIKE and (self.spot or self.rate)
        if self.vol or self.days or pushes or sticks:
            laws: Iterator[Tabulated] = (interval.marginal for interval in kept)
            if pushes:
                scale, floor = _affine(model.carry, self.elapsed)
                level = (gone_ex(start, self.elapsed).spot - floor) / scale
                laws = _pushed(kept, self.elapsed, level)
            intervals, repairs = rejoined(
                [
                    MovedExpiry(
                        old.end - self.elapsed,
                        model.calendar.describe(old.end),
                        self._smile(law, old.end, model.carry, moved.carry),
                    )
                    for old, law in zip(kept[: moved.last_quoted + 1], laws, strict=False)
                ]
            )
            for old in kept[len(intervals) :]:
                intervals.append(_following(moved, intervals, old.end - self.elapsed))
            moved = attrs.evolve(moved, intervals=tuple(intervals))
        return self._reported(moved, repairs)

    def _smile(self, law: Tabulated, end: float, old: Carry, new: Carry) -> MovedSmile:
        """The smile that the expiry at ``end``, which had this ``law``, has after the moves."""
        time = end - self.elapsed
        held = _affine(old, end) if self.convention == STICKY_STRIKE else _affine(new, time)
        stretch = 1.0 if self.convention == MODEL else math.sqrt(time / end)
        smile = BlackSmile.of(law, np.exp(law.log_levels), held)
        return smile.moved(_affine(new, time), stretch, self.vol * math.sqrt(time))

    def _reported(self, model: BassModel, repairs: Mapping[str, float]) -> BassModel:
        """A repair too small to see near the money is a note, and any other is a warning."""
        report = model.report
        expiries = tuple(
            attrs.evolve(each, time=time, forward=float(model.carry.forward(time)))
            for each in report.expiries
            if (time := each.time - self.elapsed) > EXPIRED
        )
        notes = [
            f"Shifted after calibration, {self.convention}: spot {self.spot:+.2%}, vol "
            f"{self.vol:+.2%}, rate {self.rate:+.2%}, {self.days} days. The fit is that of the "
            "model before."
        ]
        warnings = list(report.warnings)
        if repairs:
            worst = max(repairs, key=repairs.__getitem__)
            size = 1e4 * repairs[worst]
            (warnings if repairs[worst] > NOTABLE else notes).append(
                f"The move makes an arbitrage at {some_names(list(repairs))}, which was repaired. "
                f"Near the money that moved vols by up to {size:,.1f} bp, at {worst}."
            )
        report = attrs.evolve(
            report, expiries=expiries, notes=(*report.notes, *notes), warnings=tuple(warnings)
        )
        return attrs.evolve(model, report=report)


def moved_market(market: JointModel, moves: Sequence[Scenario]) -> tuple[JointModel, list[str]]:
    """The market after a scenario for each asset, and a warning for each that needed a repair.

    The scenarios all have the same rate, days and convention.
    """
    members, warnings = [], list[str]()
    for name, model, scenario in zip(market.names, market.members, moves, strict=True):
        prefix = name and f"{name}: "
        try:
            members.append(scenario.applied(model))
        except BassframeError as error:
            raise type(error)(f"{prefix}{error}") from None
        warnings += (prefix + w for w in members[-1].report.warnings[len(model.report.warnings) :])
    curve = moves[0].carry(market.curve, market.horizon)
    calendar = joint_calendar([each.calendar for each in members])
    return evolved(market, members=tuple(members), curve=curve, calendar=calendar), warnings


def bumped_spot(model: BassModel, used: range, spot: float, convention: str) -> StartedModel:
    """A scenario of the spot alone, for the intervals ``used``. An arbitrage in it is refused.

    The first of those intervals then starts today, so the shortest smiles, which bear the least
    move, stay out. Each interval is cached by itself, so that the trades of a book share them.
    """
    if convention == MODEL:
        return StartedModel(model, spot)
    carry, trimmed = model.carry.with_spot(spot), skipping(model, used.start)

    def law(old: Interval) -> Tabulated:
        def build() -> Tabulated:
            smile = Scenario()._smile(old.marginal, old.end, model.carry, carry)
            return smile.law(model.calendar.describe(old.end))

        return cached(model, ("law", old.end, spot), build, lambda law: 12 * law.scores.nbytes)

    def interval(before: list[Interval], old: Interval) -> Interval:
        def build() -> Interval:
            if len(before) > trimmed.last_quoted:
                return _following(trimmed, before, old.end, old.start_law)
            return joined(
                before, old.end, law(old), model.calendar.describe(old.end), old.start_law
            )

        key = "interval", old.end, spot, bool(before)
        return cached(model, key, build, lambda _: 16 * old.grid.nbytes)

    def bumped() -> BassModel:
        intervals = list(trimmed.intervals[: len(used)])
        if convention == STICKY_STRIKE:
            # All the laws come first, so that a refusal wastes no solving.
            for old in intervals[: trimmed.last_quoted + 1]:
                law(old)
            for n, old in enumerate(intervals):
                intervals[n] = interval(intervals[:n], old)
        return BassModel(intervals=tuple(intervals), carry=carry, calendar=model.calendar)

    return StartedModel(cached(model, ("spot", spot, used, convention), bumped, lambda _: 0), spot)


def _following(
    model: BassModel, before: list[Interval], end: float, guess: StartLaw | None = None
) -> Interval:
    """The interval to ``end`` that the model's rule of extrapolation puts after ``before``."""
    assert model.extrapolation is not None
    law = extended_law(model.extrapolation, before[model.last_quoted], before[-1], end)
    return joined(before, end, law, model.calendar.describe(end), guess)


def _pushed(intervals: list[Interval], now: float, level: float) -> Iterator[Tabulated]:
    """Each expiry's law of X over its mean, with the maps held and X at ``level`` at ``now``."""
    scores, logs = np.arange(-SCORE_RANGE - 1, SCORE_RANGE + 5, 0.02), floats(math.log(level))
    for interval in intervals:
        start = max(interval.start, now)
        levels, variance = (
            interval.log_map(start).inverse(logs),
            interval.variance(start, interval.end),
        )
        if levels.ndim:
            law = regrid(StartLaw(scores, levels), variance, interval.marginal)
            levels = law.spread(variance).inverse(scores)
        else:
            levels = levels + math.sqrt(variance) * scores
        logs = interval.log_map(interval.end)(levels)
        yield Tabulated.from_quantiles(scores, logs)


def _affine(carry: Carry, time: float) -> tuple[float, float]:
    scale, floor = affine(carry, time)
    return float(scale), float(floor)
