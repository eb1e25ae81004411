"""Joining moved smiles into a martingale again, and repairing those that no longer can be."""

import contextlib
import math
from collections.abc import Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.calibration.joining import Joiner
from bassframe.errors import BassframeError
from bassframe.marginals import Tabulated, stitch
from bassframe.marginals.convex_order import ConvexOrder
from bassframe.marginals.repair.arbitrage import repair_arbitrage
from bassframe.marginals.repair.calendar_caps import calendar_caps
from bassframe.marginals.stitched import Stitched
from bassframe.market import SmileQuotes
from bassframe.market.clock import VarianceTime
from bassframe.model.interval import Interval
from bassframe.pricing.scenarios.smiles import MovedSmile
from bassframe.smile import Smile
from bassframe.solvers import Newton, StartLaw
from bassframe.tails import LognormalMixture

NOTABLE = 5e-5
"""The least move of a vol by a repair that is worth a warning: half a basis point."""

# Ever coarser repairs: the scores at which each smile is kept.
_KEPT_SCORES = (np.linspace(-5, 5, 81), np.linspace(-3.5, 3.5, 15), np.linspace(-2, 2, 5))
_NEAR_THE_MONEY = np.linspace(-1.5, 1.5, 13)  # scores at which a repair's size is stated
_JOINER = Joiner(solver=Newton(max_iterations=25))  # a sound pair of laws needs under ten


@attrs.frozen(eq=False)
class MovedExpiry:
    """The ``smile`` that an expiry should have after a move."""

    time: float
    name: str
    smile: MovedSmile

    def candidate(self, scores: Floats) -> tuple[Stitched, SmileQuotes]:
        """The smile at these ``scores`` as quotes, and the law that calibration would fit."""
        strikes, vols = self._sampled(scores)
        vols = vols / math.sqrt(self.time)
        quotes = SmileQuotes(time=self.time, strikes=strikes, vols=vols, label=self.name)
        smile = Smile.through(time=self.time, strikes=strikes, vols=vols)
        return stitch(smile, LognormalMixture(), quotes), quotes

    def miss(self, law: Tabulated) -> float:
        """How far the vols of ``law`` are from the smile's, near the money."""
        strikes, vols = self._sampled(_NEAR_THE_MONEY)
        return float(np.nanmax(np.abs(law.implied_total_vol(strikes) - vols))) / math.sqrt(
            self.time
        )

    def _sampled(self, scores: Floats) -> tuple[Floats, Floats]:
        """Strikes at these scores of the new law, and their total vols: level past the old law."""
        vols = self.smile.own_vols()
        usable = (vols > 0) & (self.smile.levels > 0)
        logs, vols = np.log(self.smile.levels[usable]), vols[usable]
        level = np.interp(0.0, logs, vols)
        places = scores * np.sqrt(level * np.interp(scores * level, logs, vols))
        places = np.unique(np.maximum.accumulate(places))
        return np.exp(places), floats(np.interp(places, logs, vols))


def rejoined(
    expiries: Sequence[MovedExpiry], clock: VarianceTime, *, may_repair: bool
) -> tuple[list[Interval], dict[str, float]]:
    """The intervals, and the size of each repair by its expiry's name.

    If the smiles do not join as they are, they are calibrated as quotes would be.
    """
    for each in expiries:
        if not np.interp(1.0, each.smile.levels, each.smile.vols) > 0:
            raise BassframeError(f"The move leaves no vol above zero at the money at {each.name}.")
    intervals, faulty = list[Interval](), set[str]()
    laws = []
    for each in expiries:
        try:
            laws.append(each.smile.law(each.name))
        except BassframeError:
            faulty.add(each.name)
    for each, law in zip(expiries, [] if faulty else laws, strict=False):
        try:
            intervals.append(joined(intervals, each.time, law, each.name, clock))
        except BassframeError:
            faulty.add(each.name)
            break
    if not faulty:
        return intervals, {}
    if not may_repair:
        raise BassframeError(f"The move makes an arbitrage at {min(faulty)}.")
    for scores in _KEPT_SCORES[:-1]:
        with contextlib.suppress(BassframeError):
            return _repaired(expiries, clock, scores, faulty)
    return _repaired(expiries, clock, _KEPT_SCORES[-1], faulty)


def _repaired(
    expiries: Sequence[MovedExpiry], clock: VarianceTime, scores: Floats, faulty: set[str]
) -> tuple[list[Interval], dict[str, float]]:
    candidates, surface = zip(*(each.candidate(scores) for each in expiries), strict=True)
    caps, intervals, sizes = calendar_caps(candidates, surface), list[Interval](), {}
    for each, candidate, quotes, cap in zip(expiries, candidates, surface, caps, strict=True):
        earlier, start = (intervals[-1].marginal, intervals[-1].end) if intervals else (None, 0.0)
        law = repair_arbitrage(candidate, quotes, earlier, start, cap).marginal
        intervals.append(joined(intervals, each.time, law, each.name, clock))
        if (miss := each.miss(law)) > NOTABLE or each.name in faulty:
            sizes[each.name] = miss
    return intervals, sizes


def joined(
    before: list[Interval],
    end: float,
    law: Tabulated,
    name: str,
    clock: VarianceTime,
    guess: StartLaw | None = None,
) -> Interval:
    """The interval that follows those ``before`` it, and ends in ``law`` at the expiry ``name``."""
    if not before:
        return Interval(start=0.0, end=end, start_law=None, marginal=law, clock=clock)
    try:
        ConvexOrder.of(before[-1].marginal, law).require_strict()
        return _JOINER.join(before[-1], end, law, guess).interval
    except BassframeError as error:
        raise type(error)(f"At the expiry {name}: {error}") from None
