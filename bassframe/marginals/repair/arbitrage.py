"""Making a fitted law valid, and safely above the expiry before it.

Convex order is not enough. Where two call curves touch, no Bass martingale exists (Acciaio, Marini
and Pammer, arXiv 2311.14567), and where they nearly touch, the law of W spreads without bound. So
the local variance between two expiries has a floor.
"""

import functools
import math

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.marginals.repair.slice_pair import SlicePair
from bassframe.marginals.repair.wing_caps import WingCap
from bassframe.marginals.stitched import Stitched
from bassframe.marginals.tabulated import Tabulated
from bassframe.market import SmileQuotes
from bassframe.smile import half_spreads

_FLOOR = 0.04  # of the variance that a constant vol would add: W is then at most 5 times as wide
_CAP = 300.0  # a larger local variance would empty a range of strikes
_LEAST_GROWTH = 0.01  # of variance assumed between expiries, so that close ones keep a floor
_CHECKED_SCORE = 8.0  # as far as the law of W reaches
_LEAST_SHAPE = 0.02  # of the lognormal density: a thinner one makes local vol explode
_DEEPEST_GAP = 30.0  # between two modes: a deeper one slows the solver, and is noise
_LARGEST_JUMP = 0.05  # of the density at an edge: a larger one shows in local vol
_WING_TOLERANCE = 0.05  # of the vol, for each deviation past the quotes


@attrs.frozen(eq=False)
class RepairedLaw:
    """A valid marginal, and why it is not the candidate; ``reason`` is empty if it is."""

    marginal: Tabulated
    reason: str = ""


def repair_arbitrage(
    candidate: Stitched,
    quotes: SmileQuotes,
    earlier: Tabulated | None = None,
    earlier_time: float = 0.0,
    cap: WingCap | None = None,
) -> RepairedLaw:
    """``candidate`` if it is valid and safely above ``earlier``, or else the nearest law that is.

    Nearness is to the candidate, not to the quotes, whose spreads only say how much a move at each
    strike matters. So the smile fitter and the tail model still decide the result.
    """
    # Far tails underflow, and every use below allows for that.
    with np.errstate(all="ignore"):
        pair = SlicePair.of(
            candidate.law,
            earlier,
            functools.partial((cap or WingCap()).lowered, candidate=candidate),
        )
        growth = min(max(quotes.time / earlier_time - 1, _LEAST_GROWTH), 1.0) if earlier else 0.1
        floor = _FLOOR * pair.natural_variances(growth)
        reason = _calendar_fault(pair, floor) if earlier else ""
        reason = reason or _own_fault(candidate, pair)
        if not reason and (table := pair.tabulated()).gap_depth < _DEEPEST_GAP:
            return RepairedLaw(table)
        most = _CAP * np.maximum(pair.vols**2 / (1 + pair.black_scores**2), floor)
        nearest = pair.nearest(_tolerances(pair, quotes), floor, most)
        return RepairedLaw(nearest, reason or "near-zero density")


def _calendar_fault(pair: SlicePair, floor: Floats) -> str:
    matters = np.abs(pair.base_scores) < _CHECKED_SCORE
    crossed = matters & ~(pair.prices > pair.base_prices)
    if crossed.any():
        core = (np.abs(pair.base_scores[crossed]) < 2.5).any()
        return "calendar arbitrage" if core else "calendar arbitrage in a wing"
    if (pair.local_variances(np.abs(pair.law.pdf)) < floor / 2)[matters].any():
        return "too close to the expiry before"
    return ""


def _own_fault(candidate: Stitched, pair: SlicePair) -> str:
    density, strikes = pair.law.pdf, np.exp(pair.logs)
    if not (density[np.abs(pair.black_scores) < _CHECKED_SCORE] > 0).all():
        return "negative density"
    inside = (strikes > candidate.lower.edge.strike) & (strikes < candidate.upper.edge.strike)
    if (density < _LEAST_SHAPE * pair.black_density)[inside].any():
        return "near-zero density"
    for wing in (candidate.lower, candidate.upper):
        outside = float(wing.tail.pdf(floats([wing.edge.strike]))[0])
        if not abs(outside - wing.edge.density) <= _LARGEST_JUMP * outside:
            return "density jump at an edge"
    return "a wing too heavy" if pair.lowered.any() else ""


def _tolerances(pair: SlicePair, quotes: SmileQuotes) -> Floats:
    """Half-spreads in total vol, which widen past the quotes."""
    logs, vols, quoted = pair.logs, pair.vols, np.log(quotes.strikes)
    halves = np.exp(np.interp(logs, quoted, np.log(half_spreads(quotes))))
    beyond = np.abs(logs - np.clip(logs, quoted[0], quoted[-1])) / vols
    return floats(
        halves * math.sqrt(quotes.time) + _WING_TOLERANCE * vols * np.minimum(beyond, 2.0)
    )
