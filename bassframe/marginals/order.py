"""Convex order between two marginals, and how much room there is in it."""

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.marginals.tabulated import Tabulated

_CHECKED_SCORES = np.linspace(-5, 5, 161)


@attrs.frozen
class OrderGap:
    """The ``strike`` at which the later total vol exceeds the earlier by least, and both vols."""

    strike: float
    earlier_vol: float
    later_vol: float

    @property
    def strict(self) -> bool:
        """Whether the later law is strictly above the earlier, beyond rounding."""
        return self.later_vol > self.earlier_vol * (1 + 1e-7)


def narrowest_gap(earlier: Tabulated, later: Tabulated) -> OrderGap:
    """Compare two laws' smiles between the earlier one's scores of -5 and 5."""
    strikes = earlier.quantile(_CHECKED_SCORES)
    before, after = earlier.implied_total_vol(strikes), later.implied_total_vol(strikes)
    # The tiny tilt reports the money when two smiles are parallel.
    worst = np.argmin(after / before + 1e-9 * np.abs(_CHECKED_SCORES))
    return OrderGap(float(strikes[worst]), float(before[worst]), float(after[worst]))


def law_slopes(earlier: Tabulated, later: Tabulated, scores: Floats) -> Floats:
    """Roughly dw/dz of the Bass starting law, in roots of the interval's length.

    It is exact for lognormals and for short intervals, and not finite where the smiles cross.
    """
    logs = earlier.curve(scores)
    strikes = np.exp(logs)
    before, after = earlier.implied_total_vol(strikes), later.implied_total_vol(strikes)
    with np.errstate(all="ignore"):
        black_score = logs / before + before / 2
        density_ratio = np.exp((black_score**2 - scores**2) / 2)
        room = (after**2 - before**2) / before
        return floats(np.sqrt(density_ratio * earlier.curve.derivative(scores) / room))
