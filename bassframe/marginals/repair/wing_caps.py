"""Caps on the total vol of a wing, where it is only an extrapolation.

Expiries are repaired in order, so a wing that is too heavy would lift every expiry after it. It
gives way to later smiles that cover its strikes. If its edge is degenerate, it is cut to about
Lee's (2004) moment bound, under which total variance grows no faster than the log strike.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np
from scipy.special import ndtri

from bassframe.arrays import Floats, floats
from bassframe.black import normal_pdf
from bassframe.marginals.stitched import Stitched
from bassframe.smile import Smile
from bassframe.tails import Edge

_LOGS = 0.01 * np.sinh(np.linspace(-7.5, 7.5, 601))
_HEADROOM = 0.05  # total vol must be able to grow like time to this power
_DEGENERATE = 4.5  # times a lognormal's mean excess: real heavy wings stay below it
_WING_POWER = 0.55  # about Lee's bound: total variance grows no faster than the log strike


@attrs.frozen(eq=False)
class WingCap:
    """The highest total vol that later smiles allow at fixed log strikes; NaN where none speaks."""

    total_vols: Floats = attrs.field(factory=lambda: np.full(_LOGS.size, np.nan))

    def lowered(self, logs: Floats, vols: Floats, candidate: Stitched) -> Floats:
        """The candidate's total ``vols`` at ``logs``, scaled down where they must be."""
        smile = candidate.smile
        ratios = np.fmin(np.interp(logs, _LOGS, self.total_vols) / vols, 1.0)
        scales = np.ones(logs.size)
        lower = np.flatnonzero(logs < min(math.log(smile.lower), 0.0))[::-1]
        upper = np.flatnonzero(logs > max(math.log(smile.upper), 0.0))
        for outward, wing in ((lower, candidate.lower), (upper, candidate.upper)):
            if not outward.size:
                continue
            # A conflict at the edge is between quotes, and is the later expiry's to settle.
            allowed = ratios[outward] / ratios[outward[0]]
            if _is_degenerate(wing.edge, smile):
                reach = np.maximum(np.abs(logs[outward]), vols[outward[0]])
                growth = (reach / reach[0]) ** _WING_POWER
                allowed = np.minimum(allowed, vols[outward[0]] * growth / vols[outward])
            scales[outward] = np.minimum.accumulate(allowed)
        return floats(vols * scales)


def wing_caps(candidates: Sequence[Stitched]) -> list[WingCap]:
    """The cap on each of some laws, in order of expiry, from those after it."""
    lowest = np.full(_LOGS.size, np.nan)
    strikes = np.exp(_LOGS)
    result = []
    for candidate in reversed(candidates):
        smile = candidate.smile
        headroom = smile.time**_HEADROOM
        result.append(WingCap(lowest * headroom))
        covered = (strikes >= smile.lower) & (strikes <= smile.upper)
        vols = smile.vol(strikes[covered]) * math.sqrt(smile.time)
        lowest[covered] = np.fmin(lowest[covered], vols / headroom)
    return result[::-1]


def _is_degenerate(edge: Edge, smile: Smile) -> bool:
    """Whether the law runs on past the edge many times further than a lognormal at its vol.

    Prices stuck at the minimum tick have almost no slope, and so imply a tail without end.
    """
    excess = abs(math.log1p(edge.sign * edge.price / (edge.strike * edge.mass)))
    distance = -float(ndtri(edge.mass))
    total_vol = float(smile.vol(edge.strike)) * math.sqrt(smile.time)
    return excess > _DEGENERATE * total_vol * (float(normal_pdf(distance)) / edge.mass - distance)
