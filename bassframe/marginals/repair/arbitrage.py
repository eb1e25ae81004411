"""Making a fitted law valid, and safely above the expiry before it.

Convex order is not enough. Where two call curves touch, no Bass martingale exists (Acciaio, Marini
and Pammer, arXiv 2311.14567), and where they nearly touch, the law of W spreads without bound. So
the local variance between two expiries has a floor.
"""

import attrs
import numpy as np

from bassframe.arrays import Bools, Floats, floats
from bassframe.black import otm_price
from bassframe.marginals.repair.calendar_caps import FLOOR, CalendarCap, variance_growth
from bassframe.marginals.repair.slice_pair import SlicePair
from bassframe.marginals.repair.trust import Trust
from bassframe.marginals.stitched import Stitched
from bassframe.marginals.tabulated import Tabulated
from bassframe.market import SmileQuotes
from bassframe.tails import Edge

_CAP = 300.0  # a larger local variance would empty a range of strikes
_CHECKED_SCORE = 8.0  # as far as the law of W reaches
_CORE_SCORE = 2.5  # beyond it a fault is said to be in a wing
_WING_SCORE = 4.0  # a probability of 3e-5: what sets a wing further out moves no price
_LEAST_SHAPE = 0.02  # of the lognormal density: a thinner one makes local vol explode
_WING_SHAPE = 0.05  # of it, that a repair aims to keep past the quotes, so that vols can be bumped
_QUOTED_SHAPE = 0.015  # and among the quotes, where more would take some out of their spreads
_RISE = 3.0  # deviations past the last mark, over which the one aim becomes the other
_THICK_SCORE = 6.0  # out to which it aims so
_DEEPEST_GAP = 30.0  # between two modes: a deeper one slows the solver, and is noise
_LARGEST_JUMP = 0.05  # of the density at an edge: a larger one shows in local vol
_WING_TOLERANCE = 0.05  # of the vol, for each deviation past the quotes
_NOTABLE = 0.01  # of a wing's vol: a smaller move leaves the wing to the tail model


@attrs.frozen(eq=False)
class RepairedLaw:
    """A valid marginal, and why it is not the candidate; ``reason`` is empty if it is.

    ``wings_set_by`` says what overruled the tail model, if anything did, below and above.
    """

    marginal: Tabulated
    reason: str = ""
    wings_set_by: tuple[str, str] = ("", "")


def repair_arbitrage(
    candidate: Stitched,
    quotes: SmileQuotes,
    earlier: Tabulated | None = None,
    earlier_time: float = 0.0,
    cap: CalendarCap | None = None,
) -> RepairedLaw:
    """``candidate`` if it is valid and safely above ``earlier``, or else the nearest law that is.

    Nearness is to the candidate, not to the quotes, which only say how much a move at each
    strike matters. So the smile fitter and the tail model still decide the result.
    """
    # Far tails underflow, and every use below allows for that.
    with np.errstate(all="ignore"):
        cap = cap or CalendarCap()
        trust = cap.trust or Trust.of(candidate, quotes)
        marked = np.log(quotes.strikes[trust.marks]).tolist()
        pair = SlicePair.of(candidate.law, earlier, cap, marked)
        growth = variance_growth(earlier_time, quotes.time) if earlier else 0.1
        floor = FLOOR * pair.natural_variances(growth)
        reason = _calendar_fault(pair, floor) if earlier else ""
        reason = reason or _own_fault(candidate, pair) or _cap_fault(pair, trust)
        if not reason and (table := pair.tabulated()) and table.gap_depth < _DEEPEST_GAP:
            return RepairedLaw(table)
        most = _CAP * np.maximum(pair.vols**2 / (1 + pair.black_scores**2), floor)
        return RepairedLaw(
            pair.nearest(
                _tolerances(pair, trust),
                floor,
                most,
                least_shapes=_least_shapes(pair, trust),
                fine=bool(trust.marks.any()),
            ),
            reason or "near-zero density",
            (_set_by(pair, candidate.lower.edge), _set_by(pair, candidate.upper.edge)),
        )


def _calendar_fault(pair: SlicePair, floor: Floats) -> str:
    matters = np.abs(pair.base_scores) < _CHECKED_SCORE
    crossed = matters & ~(pair.prices > pair.base_prices)
    if crossed.any():
        core = (np.abs(pair.base_scores[crossed]) < _CORE_SCORE).any()
        return "calendar arbitrage" if core else "calendar arbitrage in a wing"
    if (pair.local_variances(np.abs(pair.law.pdf)) < floor / 2)[matters].any():
        return "too close to the expiry before"
    return ""


def _own_fault(candidate: Stitched, pair: SlicePair) -> str:
    density, strikes = pair.law.pdf, np.exp(pair.logs)
    if not (density[np.abs(pair.black_scores) < _CHECKED_SCORE] > 0).all():
        return "negative density"
    inside = (strikes > candidate.lower.edge.strike) & (strikes < candidate.upper.edge.strike)
    matters = inside | (np.abs(pair.black_scores) < _WING_SCORE)
    if (density < _LEAST_SHAPE * pair.black_density)[matters].any():
        return "near-zero density"
    for wing in (candidate.lower, candidate.upper):
        outside = float(wing.tail.pdf(floats([wing.edge.strike]))[0])
        if not abs(outside - wing.edge.density) <= _LARGEST_JUMP * outside:
            return "density jump at an edge"
    return ""


def _cap_fault(pair: SlicePair, trust: Trust) -> str:
    lowered = _lowered(pair) & (np.abs(pair.black_scores) < _CHECKED_SCORE)
    if (lowered & (trust.beyond(pair.logs) == 0)).any():
        return "calendar arbitrage with a later expiry"
    return "a wing too heavy" if lowered.any() else ""


def _lowered(pair: SlicePair) -> Bools:
    return pair.vols < 0.9999 * pair.fitted


def _least_shapes(pair: SlicePair, trust: Trust) -> Floats:
    """The thinnest density that a repair aims for, over the lognormal one.

    Past marks the aim rises gradually, since mass added beside the outermost mark would move it.
    """
    beyond = trust.beyond(pair.logs)
    share = np.minimum(beyond / pair.vols / _RISE, 1.0) if trust.marks.any() else beyond > 0
    shapes = _QUOTED_SHAPE + (_WING_SHAPE - _QUOTED_SHAPE) * share
    return floats(shapes * (np.abs(pair.black_scores) < _THICK_SCORE))


def _tolerances(pair: SlicePair, trust: Trust) -> Floats:
    """The misses in total vol that count alike. They widen past the quotes, and in a conflict."""
    if trust.marks.any():
        moved = _lowered(pair) | (pair.prices <= pair.base_prices)
        moved &= trust.beyond(pair.logs) == 0
        trust = trust.without(np.interp(np.log(trust.quotes.strikes), pair.logs, moved) > 0)
    past = np.minimum(trust.beyond(pair.logs), 2 * pair.vols)
    return trust.tolerances(pair.logs) + _WING_TOLERANCE * past


def _set_by(pair: SlicePair, edge: Edge) -> str:
    """What overrules the tail model past ``edge``, as far as it matters or for one deviation."""
    past = edge.sign * (pair.logs - np.log(edge.strike))
    wing = (past > 0) & ((np.abs(pair.black_scores) < _WING_SCORE) | (past < pair.vols))
    fitted = pair.fitted[wing]
    if (pair.base_prices[wing] > otm_price(np.exp(pair.logs[wing]), fitted * (1 + _NOTABLE))).any():
        return "earlier expiry"
    return "cap" if (pair.vols[wing] < fitted * (1 - _NOTABLE)).any() else ""
