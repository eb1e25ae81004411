"""Isotonic regression under Huber's loss, for many sequences at once.

It bisects on the fitted values (Stout 2013, "Isotonic regression via partitioning"): those that lie
above a threshold are the suffix over which the loss's slopes at that threshold have the least sum.
"""

import numpy as np

from bassframe.arrays import Floats, floats

_BISECTIONS = 22  # a range of 4 then shrinks to 1e-6


def isotonic(values: Floats, weights: Floats, knees: Floats) -> Floats:
    """The sequences, rising down each column, that are nearest to ``values``.

    A move costs ``weights`` times its size, and is quadratic instead while it is under ``knees``.
    """
    fitted = floats(values.copy())
    highest = np.maximum.accumulate(values)
    columns = (highest > values).any(axis=0)
    values, weights, knees, highest = (a[:, columns] for a in (values, weights, knees, highest))
    lowest = np.minimum.accumulate(values[::-1])[::-1]
    step = (highest[-1] - lowest[0]) / 2
    levels = np.broadcast_to(lowest[0] + step, values.shape)
    apart = 2 * weights.sum(axis=0)
    for _ in range(_BISECTIONS):
        slopes = weights * np.clip((levels - values) / knees, -1.0, 1.0)
        # Runs of equal levels are split separately: an offset keeps running extremes within each.
        offsets = apart * np.cumsum(np.diff(levels, axis=0, prepend=levels[:1]) > 0, axis=0)
        sums = np.cumsum(slopes, axis=0)
        before = np.maximum.accumulate(sums - slopes + offsets)
        after = np.maximum.accumulate((sums - offsets)[::-1])[::-1]
        step = step / 2
        levels = levels + np.where(before - offsets > after + offsets, step, -step)
    fitted[:, columns] = np.clip(levels, lowest, highest)
    return fitted
