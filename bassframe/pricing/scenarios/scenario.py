"""The one way to move a market, which `shifted`, the ladder and gamma's bumps all take.

A scenario says what becomes of everything that a price rests on:

- The quoted smiles stay put as the convention says, and are then joined again.
- The smiles past the quotes follow the last quoted one, by the rule that first made them. Under the
  model's own convention, the local vol stays put instead.
- A dividend that goes ex during a roll takes the spot down with it.
- Today's fixing stays at the spot before the move, so that no trade is struck again.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, finite_number, floats, one_of, whole_number
from bassframe.cache import cached
from bassframe.calibration.extrapolation import extended_law
from bassframe.errors import BassframeError
from bassframe.marginals import Tabulated
from bassframe.marginals.quantiles import SCORE_RANGE
from bassframe.market import Carry
from bassframe.market.calendar import DAYS_A_YEAR
from bassframe.market.carry import affine
from bassframe.market.clock import VarianceTime
from bassframe.market.quote_table import some_names
from bassframe.market.rates import checked_rate
from bassframe.model import BassModel
from bassframe.model.interval import Interval
from bassframe.model.joint import JointModel, evolved
from bassframe.model.origin import joint_calendar
from bassframe.pricing.scenarios.ageing import (
    EXPIRED,
    aged,
    gone_ex,
    held_fixings,
    paid_by,
    rolled_calendar,
)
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
    """The moves of one asset, as `Model.shifted` takes them, and some terms that only risk uses.

    Attributes:
        hours: More time that passes, after the days.
        vol_shape: The share of ``vol`` that each strike over the forward gets.
        new_carry: The carry to end with, in place of what the other moves would make of it.
        may_repair: If false, a move that makes an arbitrage is refused.
    """

    spot: float = keyword(finite_number, 0.0)
    vol: float = keyword(finite_number, 0.0)
    rate: float = keyword(checked_rate, 0.0)
    dividends: float = keyword(checked_rate, 0.0)
    days: int = keyword(lambda days, name: whole_number(days, name, least=0), 0)
    convention: str = keyword(checked_convention, STICKY_STRIKE)
    hours: float = 0.0
    vol_shape: Callable[[Floats], Floats] = np.ones_like
    new_carry: Carry | None = None
    may_repair: bool = True

    def __attrs_post_init__(self) -> None:
        if not -1 < self.spot <= _LARGEST_MOVE or abs(self.vol) >= 1:
            raise BassframeError(
                "spot and vol are moves, as decimals: spot=-0.1 is 10% down, and vol=0.05 is five "
                f"vol points up. They cannot be {self.spot:g} and {self.vol:g}."
            )

    @property
    def elapsed(self) -> float:
        """The years that pass."""
        return (self.days + self.hours / 24) / DAYS_A_YEAR

    def curve(self, curve: Carry, horizon: float) -> Carry:
        """A discount curve, or any carry, at the new rates and on the new date."""
        later = aged(curve, self.elapsed, horizon, zero_rates=self.convention != MODEL)
        return later.with_rate_shift(self.rate)

    def carry(self, model: BassModel) -> Carry:
        """The model's carry after the moves."""
        if self.new_carry is not None:
            return self.new_carry
        start = model.carry.with_spot(model.spot * (1 + self.spot))
        carry = self.curve(gone_ex(start, self._paid(model)), model.horizon)
        return attrs.evolve(carry, drifts=floats(carry.drifts) - self.dividends)

    def applied(self, model: BassModel) -> BassModel:
        """The model after the moves. Its report has a note of them, and of any repair."""
        return self._reported(*self.moved(model))

    def moved(self, model: BassModel) -> tuple[BassModel, dict[str, float]]:
        """The model after the moves, and the size of any repair of each expiry, in vol."""
        carry, elapsed = self.carry(model), self.elapsed
        moves_spot = bool(elapsed) or carry.spot != model.spot
        pushes = self.convention == MODEL and moves_spot
        if pushes and self.vol and model.extrapolation:
            # The quotes move first, so that the smiles past them still follow their rule.
            lifted, repairs = Scenario(vol=self.vol, vol_shape=self.vol_shape).moved(model)
            moved, more = attrs.evolve(self, vol=0.0).moved(lifted)
            return moved, repairs | more
        kept = [each for each in model.intervals if each.end > elapsed + EXPIRED]
        if not kept:
            raise BassframeError(f"days is {self.days}, which is past the model's horizon.")
        moved = attrs.evolve(
            model,
            intervals=tuple(kept),
            carry=carry,
            calendar=rolled_calendar(model.calendar, self.days, self.hours),
            stochastic_vol=model.stochastic_vol and model.stochastic_vol.later(elapsed),
            extended=min(model.extended, len(kept) - 1),
            extrapolation=None if pushes or model.extended >= len(kept) else model.extrapolation,
            fixings=held_fixings(model, elapsed) if moves_spot else model.fixings,
        )
        sticks = self.convention == STICKY_STRIKE and carry != model.carry
        if not (self.vol or elapsed or pushes or sticks):
            return moved, {}
        clock = kept[0].clock.from_time(elapsed)
        if self.days:  # an event on the new date has happened
            clock = VarianceTime.of(model.clock, moved.calendar, model.horizon - elapsed)
        laws: Iterator[Tabulated] = (interval.marginal for interval in kept)
        if pushes:
            laws = _pushed(kept, elapsed, self._level(model, carry))
        expiries = [
            MovedExpiry(
                old.end - elapsed,
                model.calendar.describe(old.end),
                self._smile(law, old, clock, model.carry, carry),
            )
            for old, law in zip(kept[: moved.last_quoted + 1], laws, strict=False)
        ]
        intervals, repairs = rejoined(expiries, clock, may_repair=self.may_repair)
        for old in kept[len(intervals) :]:
            intervals.append(_following(moved, intervals, old.end - elapsed))
        return attrs.evolve(moved, intervals=tuple(intervals)), repairs

    def _level(self, model: BassModel, carry: Carry) -> float:
        """X in the old model, at the new time and at the spot of the new ``carry``."""
        spot, old = carry.spot, model.carry
        early = slice(paid_by(old, self.elapsed), self._paid(model))
        for cash, proportion in zip(
            old.cash[early][::-1], old.proportions[early][::-1], strict=True
        ):
            spot = (spot + cash) / (1 - proportion)  # the old model pays these only at the close
        scale, floor = _affine(old, self.elapsed)
        return (spot - floor) / scale

    def _paid(self, model: BassModel) -> int:
        """How many dividends go ex during the roll. A share goes ex at the open of its date."""
        close = (self.days + model.calendar.hours_to_close / 24) / DAYS_A_YEAR
        return paid_by(model.carry, close if self.days else self.elapsed)

    def _smile(
        self, law: Tabulated, interval: Interval, clock: VarianceTime, old: Carry, new: Carry
    ) -> MovedSmile:
        """The smile that the end of an ``interval``, which had this ``law``, has after the moves.

        As time passes, each vol stays put in the time of the clock, which becomes ``clock``.
        """
        end, time = interval.end, interval.end - self.elapsed
        held = _affine(old, end) if self.convention == STICKY_STRIKE else _affine(new, time)
        stretch = 1.0 if self.convention == MODEL else math.sqrt(clock(time) / interval.clock(end))
        smile, lift = BlackSmile.of(law, np.exp(law.log_levels), held), self.vol * math.sqrt(time)
        return smile.moved(_affine(new, time), stretch, lambda k: lift * self.vol_shape(k))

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
            f"{self.vol:+.2%}, rate {self.rate:+.2%}, dividends {self.dividends:+.2%}, "
            f"{self.days} days. The fit is that of the model before."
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
    curve = moves[0].curve(market.curve, market.horizon)
    calendar = joint_calendar([each.calendar for each in members])
    return evolved(market, members=tuple(members), curve=curve, calendar=calendar), warnings


def shared_move(model: BassModel, scenario: Scenario) -> tuple[BassModel, float]:
    """The model after a scenario, which a book's trades share, and the largest repair of a vol."""
    size = sum(16 * each.grid.nbytes for each in model.intervals)
    moved, repairs = cached(model, scenario, lambda: scenario.moved(model), lambda _: size)
    return moved, max(repairs.values(), default=0.0)


def spliced(before: BassModel, after: BassModel, index: int) -> BassModel:
    """A move from one expiry on: the model ``after`` it, with the earlier smiles of ``before``.

    Only the interval of this ``index`` is solved again.
    """
    early, own = list(before.intervals[:index]), after.intervals[index]
    name = before.calendar.describe(own.end)
    bridge = joined(early, own.end, own.marginal, name, own.clock)
    return attrs.evolve(after, intervals=(*early, bridge, *after.intervals[index + 1 :]))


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
            smile = Scenario()._smile(old.marginal, old, old.clock, model.carry, carry)
            return smile.law(model.calendar.describe(old.end))

        return cached(model, ("law", old.end, spot), build, lambda law: 12 * law.scores.nbytes)

    def interval(before: list[Interval], old: Interval) -> Interval:
        def build() -> Interval:
            if len(before) > trimmed.last_quoted:
                return _following(trimmed, before, old.end, old.start_law)
            return joined(
                before,
                old.end,
                law(old),
                model.calendar.describe(old.end),
                old.clock,
                old.start_law,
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
    return joined(before, end, law, model.calendar.describe(end), before[-1].clock, guess)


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
