"""The backward induction engine. In W the pricing equation is the heat equation."""

import itertools
import math
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.market.carry import affine
from bassframe.model import BassModel
from bassframe.model.bass import SAME_TIME
from bassframe.model.interval import Interval
from bassframe.payoffs import Claim, Paths, Window
from bassframe.payoffs.timeline import nearest
from bassframe.pricing.barriers import SpotMap, within
from bassframe.pricing.contract import (
    Contract,
    Scenario,
    ahead,
    discount,
    distinct,
    errors_named_after,
)
from bassframe.pricing.induction.grid import REACH, SpatialGrid
from bassframe.simulation.lookup_tables import Tables

_STEPS = 64  # to expiry on the coarse grid, where exercise or monitoring is continuous
_POINTS_A_DEVIATION = 32  # of W at expiry, on the coarse grid
_POINTS_A_STEP = 2  # in the deviation of a typical step
_MOST_POINTS = 8_000  # bounds the time of a very short step on a wide grid


class _NoMotion:
    """No motion at all, so that `Paths` reports the touches up to today alone."""

    def survivals(self, *_: float) -> Iterator[tuple[float, Floats, float]]:
        return iter(())

    def extreme(self, start: float, end: float, sign: float) -> Floats:
        return floats(-sign * np.inf)


@attrs.frozen(eq=False, kw_only=True)
class InductionEngine:
    """A contract's `Claim`, with its times as year fractions and its past settled.

    ``exercises`` and ``watches`` are the dates of exercise, from today, and of monitoring, after
    today. ``touched`` is the time of a touch that has already happened. ``fixing`` is the spot
    at an expiry that has come.
    """

    contract: Contract
    claim: Claim
    expiry: float
    payment: float
    exercises: Floats
    watches: Floats
    span: tuple[float, float] | None
    touched: float | None
    fixing: float
    tables: Tables = attrs.field(factory=Tables)

    @classmethod
    def of(cls, model: BassModel, contract: Contract) -> "InductionEngine":
        """Refuses a payoff that has no claim."""
        with errors_named_after(contract.payoff):
            claim = contract.payoff.claim()
            if claim is None:
                raise BassframeError(
                    "backward induction cannot price it, as it defines no claim. "
                    "Use engine='simulation'."
                )
            timeline, blank = (
                contract.timeline(model, contract.times),
                contract.times[:, None] * np.nan,
            )
            paths = Paths(timeline, blank, _NoMotion(), contract.window, {})
            payment = paths.time(claim.expiry if claim.payment is None else claim.payment)
            dates = () if isinstance(claim.exercise, str) else claim.exercise
            exercises = floats([ahead(model, date) for date in dates if paths.time(date) >= 0])
            watched, watches, span = claim.monitoring, floats([]), None
            if isinstance(watched, Window):
                span = (ahead(model, watched.start or 0.0), ahead(model, watched.end))
            else:
                watches = floats([ahead(model, date) for date in watched if paths.time(date) > 0])
                watched = tuple(date for date in watched if paths.time(date) <= 0)
            touches = paths.first_touches(watched, lower=claim.lower, upper=claim.upper)
            expiry, fixing = ahead(model, claim.expiry), float(paths[claim.expiry][0])
            if payment < paths.time(claim.expiry) - SAME_TIME:
                raise BassframeError(f"it pays at {claim.payment}, before its expiry.")
            if np.append(exercises, watches).max(initial=span[1] if span else 0.0) > expiry:
                raise BassframeError(f"it has dates after its expiry, {claim.expiry}.")
            if claim.exercise and (span or claim.monitoring):
                raise BassframeError("a claim cannot have both early exercise and barriers.")
            return cls(
                contract=contract,
                claim=claim,
                expiry=expiry,
                payment=payment,
                exercises=np.sort(exercises),
                watches=np.sort(watches),
                span=span,
                touched=next((time for time, share in touches if share[0] > 0), None),
                fixing=fixing,
            )

    def value(self, scenario: Scenario) -> tuple[float, float]:
        """The present value, and its change from a grid half as fine."""
        with errors_named_after(self.contract.payoff), np.errstate(all="ignore"):
            coarse, fine = (self._value(scenario, fineness) for fineness in (1, 2))
            # Exercise on a finite number of dates loses value in proportion to the step.
            value = fine + (fine - coarse) / (1 if self.claim.exercise == "continuous" else 3)
            if self.expiry > 0 and self.exercisable(0.0):
                value = max(value, float(self.claim.payout(floats([scenario.spot]))[0]))
            if not math.isfinite(value):
                raise BassframeError("its payout is NaN or infinite at some spots.")
        value = value if value * fine > 0 else fine  # extrapolating must not turn a sign
        if self.claim.exercise:  # a right that is never used must not cost a rounding either
            claim = attrs.evolve(self.claim, exercise=())
            held = attrs.evolve(self, claim=claim, exercises=floats([]))
            value = max(value, held.value(scenario)[0])
        return value, abs(fine - coarse)

    def exercisable(self, time: float) -> bool:
        """Whether the holder may take the payout at ``time``."""
        listed = nearest(self.exercises, time, 2 * SAME_TIME) is not None
        return listed or self.claim.exercise == "continuous"

    def events(self, model: BassModel) -> Floats:
        """The times after today, up to expiry, that every grid must stop at."""
        ends = floats([interval.end for interval in model.intervals])
        fixed = np.append(ends[ends < self.expiry], self.expiry)
        others = np.concatenate(
            [self.exercises, self.watches, self.span or (), model.carry.ex_times]
        )
        others = distinct(others[others < self.expiry], beside=np.append(fixed, 0.0))
        return np.union1d(fixed, others)

    def _value(self, scenario: Scenario, fineness: int) -> float:
        claim, rollback = self.claim, _Rollback(self, scenario, fineness)
        after = claim.touched_payout
        touched = 0.0 if after is None else rollback.value(after, barriers=False)
        if self.touched is not None:
            return touched + (claim.touch_amount if self.touched == 0 else 0.0)
        if after is None:
            return rollback.value(claim.payout, barriers=True)
        return touched + rollback.value(lambda s: claim.payout(s) - after(s), barriers=True)


@attrs.frozen(eq=False)
class _Rollback:
    """One pass from expiry back to today, in present values."""

    terms: InductionEngine
    scenario: Scenario
    fineness: int

    def value(self, payout: Callable[[Floats], Floats], *, barriers: bool) -> float:
        terms, model = self.terms, self.scenario.model
        paid = self._discount(terms.payment) if terms.payment >= 0 else 0.0
        if terms.expiry <= 0:
            return paid * float(payout(floats([terms.fixing]))[0])
        times = self._times(barriers)
        later: tuple[SpatialGrid, SpotMap] | None = None
        steps = reversed(list(itertools.pairwise(times)))
        for interval, group in itertools.groupby(steps, lambda step: model.interval_at(step[1])):
            inside = list(group)
            grid, at = self._grid(interval, inside), self._spot_map(interval, inside[0][1])
            if later is None:
                values = paid * grid.sample(payout, at, terms.claim.kinks)
            else:
                values = later[0].interpolate(values, later[1].position(at.spots(grid.positions)))
            for start, end in inside:
                values = self._decide(grid, values, interval, end, barriers)
                values = self._step(grid, values, interval, (start, end), barriers)
            later = grid, self._spot_map(interval, inside[-1][0])
        assert later is not None
        spot = floats([self.scenario.spot])
        value = float(later[0].interpolate(values, later[1].position(spot))[0])
        return max(value, float(payout(spot)[0])) if terms.exercisable(0.0) else value

    def _times(self, barriers: bool) -> list[float]:
        terms, events = self.terms, self.terms.events(self.scenario.model).tolist()
        times, american = [self.scenario.now], terms.claim.exercise == "continuous"
        # Steps that are even in the root of time resolve a spot that is close to exercise today.
        power = 2 if american else 1
        for start, end in itertools.pairwise([0.0, *events]):
            count = 1
            if american or (barriers and self._watched(start, end)):
                share = (end / terms.expiry) ** (1 / power) - (start / terms.expiry) ** (1 / power)
                count = self.fineness * max(math.ceil(_STEPS * share - 1e-9), 1)
            first, last = ((t - self.scenario.now) ** (1 / power) for t in (times[-1], end))
            inner = np.linspace(first, last, count + 1)[1:-1] ** power + self.scenario.now
            times += [*inner.tolist(), end]
        return times

    def _grid(self, interval: Interval, steps: list[tuple[float, float]]) -> SpatialGrid:
        log_map, now = interval.log_map(interval.end), self.scenario.now
        low, high, anchor = 0.0, log_map.knots.size - 1.0, 0.0
        deviation = math.sqrt(steps[0][1] - now) / log_map.step
        if interval.start_law is None:
            anchor = float(self._spot_map(interval, now).position(floats(self.scenario.spot)))
            tilt = min(float(log_map.slopes.max()) * log_map.step * deviation, REACH)
            low, high = anchor - REACH * deviation, anchor + (REACH + tilt) * deviation
        typical = math.sqrt((steps[0][1] - steps[-1][0]) * self.fineness / len(steps))
        spacing = min(1.0, deviation / _POINTS_A_DEVIATION, typical / log_map.step / _POINTS_A_STEP)
        spacing = max(spacing, (high - low) / _MOST_POINTS)
        return SpatialGrid.covering(low, high, spacing / self.fineness, anchor)

    def _decide(
        self, grid: SpatialGrid, values: Floats, interval: Interval, time: float, barriers: bool
    ) -> Floats:
        """Apply what happens at ``time``: exercise, or a look at the barriers."""
        terms, claim = self.terms, self.terms.claim
        if terms.exercisable(time):
            maps = [self._spot_map(interval, time)] if time < terms.expiry else []
            if claim.exercise == "continuous" and self._pays_dividend(time):
                maps.append(self._spot_map(interval, time, before=True))
            for at in maps:
                taken = self._discount(time) * claim.payout(at.spots(grid.positions))
                values = np.maximum(values, taken)
        dropped = terms.span is not None and self._pays_dividend(time) and self._watched(time, time)
        if barriers and (dropped or nearest(terms.watches, time, 2 * SAME_TIME) is not None):
            alive = grid.share_between(*self._corridor(self._spot_map(interval, time)))
            values = alive * values + (1 - alive) * claim.touch_amount * self._discount(time)
        return values

    def _step(
        self,
        grid: SpatialGrid,
        values: Floats,
        interval: Interval,
        step: tuple[float, float],
        barriers: bool,
    ) -> Floats:
        start, end = step
        deviation = math.sqrt(end - start) / interval.log_map(interval.end).step
        if not (barriers and self._watched(start, end)):
            return grid.expected(values, deviation)
        first, last = self._spot_map(interval, start), self._spot_map(interval, end, before=True)
        lower, upper = zip(self._corridor(first), self._corridor(last), strict=True)
        touch = self.terms.claim.touch_amount * self._discount((start + end) / 2)
        return touch + grid.expected_untouched(values - touch, deviation, lower, upper)

    def _watched(self, start: float, end: float) -> bool:
        return self.terms.span is not None and within(start, end, *self.terms.span)

    def _pays_dividend(self, time: float) -> bool:
        return nearest(floats(self.scenario.model.carry.ex_times), time, SAME_TIME) is not None

    def _corridor(self, at: SpotMap) -> tuple[float, float]:
        return at.corridor(self.terms.claim.lower or 0.0, self.terms.claim.upper or np.inf)

    def _spot_map(self, interval: Interval, time: float, *, before: bool = False) -> SpotMap:
        scale, floor = affine(self.scenario.model.carry, time, before=before)
        return SpotMap(self.terms.tables.log_map(interval, time), float(scale), float(floor))

    def _discount(self, time: float) -> float:
        return float(discount(self.scenario.model.carry, self.scenario.now, time))
