"""A coarse look at laws' smiles, on one grid of strikes that reaches past any tail."""

from collections.abc import Sequence

import numpy as np

from bassframe.arrays import Floats, floats, frozen_floats
from bassframe.black import otm_vol

FURTHEST_LOG = 120.0
"""Of a strike: its square still fits a float."""

_FINEST = 0.005  # log strike, under which the grid is even: about an hour's total vol
_REACH = float(np.arcsinh(FURTHEST_LOG / _FINEST))
_LEAST_KNOWN = 10  # vols: a law with fewer is no distribution
_SMALLEST_PRICE = 1e-280  # under it a price has lost its digits

PROBE_LOGS = frozen_floats(_FINEST * np.sinh(np.linspace(-_REACH, _REACH, 281)))
PROBE_STRIKES = frozen_floats(np.exp(PROBE_LOGS))


def filled_vols(logs: Floats, prices: Sequence[Floats]) -> Floats:
    """Total vols for each row of prices, level where they underflow; NaN if they nearly all do."""
    rows = floats(prices)
    known = rows > _SMALLEST_PRICE
    vols = np.full(rows.shape, np.nan)
    vols[known] = otm_vol(rows[known], np.broadcast_to(np.exp(logs), rows.shape)[known])
    for row, found in zip(vols, np.isfinite(vols), strict=True):
        row[:] = np.interp(logs, logs[found], row[found]) if found.sum() >= _LEAST_KNOWN else np.nan
    return vols
