"""Which options could gain from early exercise at all. Most calls on a stock cannot."""

import numpy as np

from bassframe.arrays import Bools, Floats


def may_gain(slopes: Floats, costs: Floats, reach: Floats) -> Bools:
    """Whether exercise ever beats holding the forward contract, which a European always does.

    This is Merton's (1973) bound. Exercise pays ``slopes * X - costs`` in present value, where X is
    a martingale that stays below ``reach`` for a call, and above 1 / ``reach`` for a put. Both have
    a row for each time, ending with the expiry, and a column for each option.
    """
    at_the_money = np.clip(costs / slopes, 0.0, np.where(slopes > 0, reach, np.inf))
    deepest = np.where(slopes > 0, reach, 1 / reach)
    # The gain is linear in X, so it is greatest at one end of the range that is in the money.
    gains = ((slopes - slopes[-1]) * x - (costs - costs[-1]) for x in (at_the_money, deepest))
    return np.asarray((np.maximum(*gains)[:-1] > 0).any(axis=0))
