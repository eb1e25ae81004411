"""The law nearest to a smile that is carried past its expiry, and so may hold gross arbitrage."""

import numpy as np

from bassframe.black import black_vega
from bassframe.marginals.repair.calendar_caps import CalendarCap
from bassframe.marginals.repair.slice_pair import SlicePair
from bassframe.marginals.tabulated import Tabulated
from bassframe.smile import Smile

_MOST_RATIO = 12.0  # of local to implied variance: more piles the law up beside an empty range
_TOLERANCE = 5e-4  # of the vol at the money; elsewhere, the same in price
_LEAST_VEGA = 1e-4  # of the largest: with more, a wing that cannot be held would lift the money
_FLOOR = 0.1  # of the implied variance, under which local variance would leave W too wide
_CHECKED_SCORE = 8.0  # as far as the law of W reaches


def held_law(smile: Smile, earlier: Tabulated, earlier_time: float) -> Tabulated:
    """The law of ``smile``, as far as a bounded local variance can reach it from ``earlier``."""
    growth = smile.time / earlier_time - 1
    with np.errstate(all="ignore"):
        pair = SlicePair.of(smile.law, earlier, CalendarCap())
        held = pair.vols**2 * growth / (1 + growth)
        floor = _FLOOR * np.minimum(pair.natural_variances(growth), held)
        needed = pair.local_variances(pair.law.pdf)
        valid = (pair.law.pdf > 0) & (needed > floor) & (needed < _MOST_RATIO * held)
        if valid[np.abs(pair.base_scores) < _CHECKED_SCORE].all() and (table := pair.tabulated()):
            return table
        vegas = black_vega(np.exp(pair.logs), pair.vols)
        tolerances = _TOLERANCE * pair.vols / np.maximum(vegas / vegas.max(), _LEAST_VEGA)
        return pair.nearest(tolerances, floor, _MOST_RATIO * held)
