"""Caps on total vol, so that in a calendar conflict the looser expiry gives way.

Expiries are repaired in order, and a repair can only lift a law above the one before it. So first,
at each strike, an isotonic regression over time finds the rising total vols nearest to all the
fitted ones, weighted by the spreads. An expiry that is above its share is capped there.

A wing whose edge is degenerate is cut to about Lee's (2004) moment bound, under which total
variance grows no faster than the log strike. Past marks, the cut leaves the edge at the smile's own
slope: a kink there would be an arbitrage, whose repair would move the outermost mark.
"""

import itertools
import math
from collections.abc import Sequence

import attrs
import numpy as np
from scipy.special import ndtri

from bassframe.arrays import Floats, floats
from bassframe.black import normal_pdf
from bassframe.marginals.repair.isotonic import isotonic
from bassframe.marginals.repair.probe import PROBE_LOGS, PROBE_STRIKES, filled_vols
from bassframe.marginals.repair.trust import Trust
from bassframe.marginals.stitched import Stitched
from bassframe.market import SmileQuotes
from bassframe.smile import Smile
from bassframe.smile.tolerance import is_two_sided
from bassframe.tails import Edge

FLOOR = 0.04
"""The least local variance, over what a constant vol would add: W is at most 5 times as wide."""

_LEAST_GROWTH = 0.01  # of variance assumed between expiries, so that close ones keep a floor
_WING_ROOM = 0.1  # of the variance that a constant vol would add, left free above a capped wing
_WING_DOUBT = 1.0  # of the vol, for each deviation past the quotes: any quote outvotes a wing
_WIDEST_KNEE = 0.05  # of the vol: past it a conflict is settled by vote, and not shared
_DEGENERATE = 4.5  # times a lognormal's mean excess: real heavy wings stay below it
_WING_POWER = 0.55  # about Lee's bound: total variance grows no faster than the log strike
_EASING = 1.0  # of ln |log strike|, over which a smile's own power gives way to that bound

_CappedEdge = tuple[float, float, float, float]


@attrs.frozen(eq=False)
class CalendarCap:
    """Lowers a candidate's total vols: past degenerate ``edges``, and by the probe's ``ratios``.

    Each edge is its outward sign, its log strike, its total vol, and by how much the power of the
    log strike starts above Lee's. ``probe`` and ``trust`` are the total vols and the marks that the
    cap was worked out from, so that the repair need not find them again.
    """

    edges: tuple[_CappedEdge, ...] = ()
    ratios: Floats = attrs.field(factory=lambda: np.ones(PROBE_LOGS.size))
    probe: Floats | None = None
    trust: Trust | None = None

    def lowered(self, logs: Floats, vols: Floats) -> Floats:
        """The total ``vols`` at ``logs``, under the cap."""
        for sign, log, vol, steeper in self.edges:
            growth = np.maximum(np.abs(logs), vol) / max(abs(log), vol)
            beyond = sign * (logs - log) > 0
            eased = np.exp(steeper * _EASING * (1 - growth ** (-1 / _EASING)))
            vols = np.where(beyond, np.minimum(vols, vol * growth**_WING_POWER * eased), vols)
        return floats(vols * np.interp(logs, PROBE_LOGS, self.ratios))


def variance_growth(earlier_time: float, time: float) -> float:
    """The share by which a constant vol would raise the variance, held to a range."""
    return min(max(time / earlier_time - 1, _LEAST_GROWTH), 1.0)


def calendar_caps(
    candidates: Sequence[Stitched], surface: Sequence[SmileQuotes]
) -> list[CalendarCap]:
    """The cap on each of some laws, which are in order of expiry."""
    if not candidates:
        return []
    with np.errstate(all="ignore"):
        probes = filled_vols(PROBE_LOGS, [law.otm_price(PROBE_STRIKES) for law in candidates])
        trusts = [Trust.of(law, quotes) for law, quotes in zip(candidates, surface, strict=True)]
        caps = [
            CalendarCap(edges=_degenerate_edges(law, trust), probe=probe, trust=trust)
            for law, probe, trust in zip(candidates, probes, trusts, strict=True)
        ]
        rows = [_votes(cap) for cap in caps]
    log_vols, doubts, beyond = np.stack(rows, axis=1)
    times = [quotes.time for quotes in surface]
    growths = floats([variance_growth(*pair) for pair in itertools.pairwise(times)])
    room = FLOOR + (_WING_ROOM - FLOOR) * np.minimum(beyond[:-1], 1.0)
    log_vols[1:] -= np.cumsum(np.log1p(room * growths[:, None]) / 2, axis=0)
    agreed = isotonic(log_vols, 1 / doubts, np.minimum(doubts, _WIDEST_KNEE))
    ratios = np.exp(np.minimum(agreed - log_vols, 0.0))
    return [
        attrs.evolve(cap, ratios=_carried_out(row, quotes))
        for cap, row, quotes in zip(caps, ratios, surface, strict=True)
    ]


def _carried_out(ratios: Floats, quotes: SmileQuotes) -> Floats:
    """``ratios``, with each wing lowered at least as far as the quotes beside it.

    A wing's own cap starts a cell further out, or interpolation would carry it in to the quotes.
    """
    low, high = np.searchsorted(PROBE_LOGS, np.log(quotes.strikes[[0, -1]]))
    inner = ratios[low:high] if low < high else np.ones(1)
    ratios = np.minimum(
        ratios, np.interp(np.arange(ratios.size), low + np.arange(inner.size), inner)
    )
    ratios[max(low - 1, 0)], ratios[min(high, ratios.size - 1)] = inner[0], inner[-1]
    return ratios


def _votes(cap: CalendarCap) -> Floats:
    """One law's log total vols, their relative doubt, and their deviations past its quotes."""
    assert cap.probe is not None and cap.trust is not None
    trust, quotes = cap.trust, cap.trust.quotes
    quoted = np.interp(PROBE_LOGS, np.log(quotes.strikes), quotes.total_vols)
    vols = cap.lowered(PROBE_LOGS, np.where(np.isnan(cap.probe), quoted, cap.probe))
    # However closely a fit follows two-sided quotes, their spreads say who should give way.
    if is_two_sided(quotes):
        trust = Trust(quotes, np.zeros(quotes.vols.size, dtype=bool))
    beyond = trust.beyond(PROBE_LOGS) / quoted
    doubts = trust.tolerances(PROBE_LOGS) / quoted + _WING_DOUBT * beyond
    return np.stack([np.log(vols), doubts, beyond])


def _degenerate_edges(candidate: Stitched, trust: Trust) -> tuple[_CappedEdge, ...]:
    smile = candidate.smile
    edges = []
    for wing in (candidate.lower, candidate.upper):
        if _is_degenerate(wing.edge, smile):
            sign = wing.edge.sign
            strike = max(smile.upper, 1.0) if sign > 0 else min(smile.lower, 1.0)
            inner, vol = candidate.implied_total_vol(strike ** floats([0.99, 1.0])).tolist()
            power = min(np.log(inner / vol) / math.log(0.99), 1.0) if trust.marks.any() else 0.0
            edges.append((sign, math.log(strike), vol, float(np.fmax(power - _WING_POWER, 0.0))))
    return tuple(edges)


def _is_degenerate(edge: Edge, smile: Smile) -> bool:
    """Whether the law runs on past the edge many times further than a lognormal at its vol.

    Prices stuck at the minimum tick have almost no slope, and so imply a tail without end.
    """
    excess = abs(math.log1p(edge.sign * edge.price / (edge.strike * edge.mass)))
    distance = -float(ndtri(edge.mass))
    total_vol = float(smile.vol(edge.strike)) * math.sqrt(smile.time)
    return excess > _DEGENERATE * total_vol * (float(normal_pdf(distance)) / edge.mass - distance)
