"""Bumped markets. Each keeps the model's own times, so one seed gives all the same draws."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from bassframe.arrays import floats
from bassframe.calibration.joining import Joiner
from bassframe.errors import BassframeError
from bassframe.marginals import Tabulated
from bassframe.marginals.convex_order import ConvexOrder
from bassframe.market import Carry
from bassframe.market.carry import affine
from bassframe.model import BassModel
from bassframe.model.interval import Interval
from bassframe.pricing.contract import Scenario
from bassframe.pricing.risk.smile_bumps import MovableSmile

STICKY_STRIKE, STICKY_MONEYNESS, MODEL = "sticky-strike", "sticky-moneyness", "model"
CONVENTIONS = (STICKY_STRIKE, STICKY_MONEYNESS, MODEL)


class Bumps:
    """Moves one model's spot, vols, rates and clock. The trades of a book share the solving."""

    def __init__(self, model: BassModel, convention: str) -> None:
        self.model, self.convention, self._joiner = model, convention, Joiner()
        self._smiles: dict[Interval, MovableSmile] = {}
        self._chains: dict[object, list[Interval]] = {}
        self._junctions: dict[tuple[int, float], Interval] = {}

    def spot(self, count: int, spot: float) -> Scenario:
        """Another spot. Every scenario's model has only the first ``count`` intervals."""
        if self.convention == MODEL:
            return Scenario(self._model(self.model.intervals[:count]), spot)
        return self._recarried(count, self.model.carry.with_spot(spot), spot)

    def rate(self, count: int, shift: float) -> Scenario:
        """Every interest rate moved by ``shift``."""
        return self._recarried(count, self.model.carry.with_rate_shift(shift), self.model.spot)

    def time(self, count: int, now: float) -> Scenario:
        """The same spot at ``now``, which lies before any expiry, ex-date or change of rate."""
        model = self.model
        if self.convention == MODEL:
            return Scenario(self._model(model.intervals[:count]), model.spot, now)
        carry = _aged(model.carry, now, model.horizon)
        scale, floor = affine(carry, now)
        owed = float(carry.floor(0.0))
        carry = carry.with_spot(owed + (model.spot - owed) * float((model.spot - floor) / scale))
        return self._recarried(count, carry, model.spot, now)

    def vol(self, count: int, lift: float, first: int = 0) -> Scenario:
        """Every implied vol raised by ``lift``, at the expiry of index ``first`` and all later.

        Raising one expiry alone would cross the next wherever the two nearly touch. Raising all
        the later ones too never does, and only the interval ``first`` is new in each such model.
        """
        old, lifted = self.model.intervals, self._chains.setdefault(("vol", lift), [])
        for interval in old[len(lifted) : count]:
            marginal = self._smile(interval).moved(lift=lift * math.sqrt(interval.end))
            lifted.append(self._joined(lifted[-1:], interval, marginal, 0.0))
        if (first, lift) not in self._junctions:
            self._junctions[first, lift] = (
                lifted[0]
                if first == 0
                else self._joined(old[:first], old[first], lifted[first].marginal, 0.0)
            )
        intervals = [*old[:first], self._junctions[first, lift], *lifted[first + 1 : count]]
        return Scenario(self._model(intervals), self.model.spot)

    def _recarried(self, count: int, carry: Carry, spot: float, now: float = 0.0) -> Scenario:
        """Other forwards from ``now``, with each implied vol held as the convention says."""
        old, sticky = self.model.intervals[:count], self.convention == STICKY_STRIKE
        if not (sticky or now):
            return Scenario(self._model(old, carry), spot)
        chain = self._chains.setdefault((carry, now), [])
        marginals = {}
        for interval in old[len(chain) :]:  # all of them first: a refusal then wastes no solving
            ratio = affine(carry, interval.end)[0] / affine(self.model.carry, interval.end)[0]
            marginals[interval] = self._smile(interval).moved(
                shift=float(np.log(ratio)) if sticky else 0.0,
                scale=math.sqrt(1 - now / interval.end),
            )
        for interval, marginal in marginals.items():
            chain.append(self._joined(chain[-1:], interval, marginal, now))
        return Scenario(self._model(chain[:count], carry), spot, now)

    def _joined(
        self, before: Sequence[Interval], old: Interval, marginal: Tabulated, now: float
    ) -> Interval:
        if not before:
            return Interval(start=now, end=old.end, start_law=None, marginal=marginal)
        try:
            ConvexOrder.of(before[-1].marginal, marginal).require_strict()
        except BassframeError as error:
            first, second = map(self.model.calendar.describe, (old.start, old.end))
            raise BassframeError(f"Between expiries {first} and {second}: {error}") from None
        return self._joiner.join(before[-1], old.end, marginal, old.start_law).interval

    def _smile(self, interval: Interval) -> MovableSmile:
        if interval not in self._smiles:
            name = self.model.calendar.describe(interval.end)
            self._smiles[interval] = MovableSmile(interval.marginal, name)
        return self._smiles[interval]

    def _model(self, intervals: Sequence[Interval], carry: Carry | None = None) -> BassModel:
        carry = carry or self.model.carry
        return BassModel(intervals=tuple(intervals), carry=carry, calendar=self.model.calendar)


def _aged(carry: Carry, now: float, horizon: float) -> Carry:
    """``carry`` such that, seen from ``now``, each date keeps its zero rate and zero yield.

    Holding forward rates instead would put the first piece's drift into theta. That drift is the
    gap between the spot and the nearest forward, over a few days: mostly noise, and annualised.
    """
    if not carry.breaks:
        return carry
    ends = np.union1d(carry.breaks, [horizon])
    pieces, lengths = np.searchsorted(carry.breaks, ends), np.diff(ends, prepend=0.0)

    def aged(rates: tuple[float, ...]) -> list[float]:
        zeros = np.cumsum(floats(rates)[pieces] * lengths) / ends
        changes = np.diff(zeros, prepend=zeros[0])
        return [*(floats(rates)[pieces] - now * changes / lengths), rates[-1]]

    return attrs.evolve(carry, breaks=ends, rates=aged(carry.rates), drifts=aged(carry.drifts))
