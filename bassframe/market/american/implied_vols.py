"""Implied vols of American options: the σ at which Black(σ) + premium(σ) is the price."""

import attrs
import numpy as np

from bassframe.arrays import Bools, Floats, floats
from bassframe.black import black_price, black_vega, implied_total_vol
from bassframe.market.american.trinomial import OptionSet, RichardsonTrees, TreeMarket

HIGHEST_TOTAL_VOL = 6.0  # past it a price barely depends on the vol, and the tree overflows
_MOST_ROUNDS = 12  # of the secant method, which settles in two or three


@attrs.frozen(eq=False)
class Normalisation:
    """What turns the present values of some options into prices of options on X."""

    strikes: Floats
    units: Floats
    is_call: Bools

    @classmethod
    def of(cls, market: TreeMarket, times: Floats, options: OptionSet) -> "Normalisation":
        floors = market.carry.floor(times)[options.expiry]
        scales = np.maximum(market.forwards[options.expiry] - floors, 1e-12 * market.carry.spot)
        strikes = np.maximum((options.strikes - floors) / scales, 1e-9)
        return cls(strikes, scales * market.discounts[options.expiry], options.rights > 0)

    def vols(self, prices: Floats) -> Floats:
        return implied_total_vol(prices / self.units, self.strikes, self.is_call)

    def vols_with_premium(self, prices: Floats, at: Floats, value: Floats, slope: Floats) -> Floats:
        """The total vols that give ``prices``, with a premium that is linear in the vol."""
        vols = self.vols(prices - value)
        for _ in range(4):
            european = black_price(self.strikes, vols, self.is_call) * self.units
            vega = black_vega(self.strikes, vols) * self.units
            miss = european + value + slope * (vols - at) - prices
            step = miss / np.maximum(vega + slope, 0.05 * vega + 1e-300)
            vols = vols - np.clip(step, -vols / 4, vols / 4)
        return vols


def american_vols(market: TreeMarket, times: Floats, options: OptionSet, prices: Floats) -> Floats:
    """The total vols of X at which the options are worth ``prices``; NaN where none is.

    ``prices`` has rows bid, mid and ask. The mid is inverted on the pricer, and the other two with
    the premium's slope there.
    """
    pricer = RichardsonTrees(times, floats(market.carry.ex_times))
    terms, mids = Normalisation.of(market, times, options), prices[1]
    vols = terms.vols(mids)
    at, premiums, slopes = vols.copy(), np.zeros_like(vols), np.zeros_like(vols)
    unsettled = np.flatnonzero(vols < HIGHEST_TOTAL_VOL)
    for attempt in range(_MOST_ROUNDS):
        fresh = pricer.premiums(market, options[unsettled], vols[unsettled])
        if attempt:
            slopes[unsettled] = (fresh - premiums[unsettled]) / (vols - at)[unsettled]
        at[unsettled], premiums[unsettled] = vols[unsettled], fresh
        vols = terms.vols_with_premium(mids, at, premiums, slopes)
        unsettled = np.flatnonzero(np.abs(vols - at) > (3e-4 if attempt else 3e-5) * at)
        if not unsettled.size:
            break
    result = terms.vols_with_premium(prices, at, premiums, slopes)
    result[:, unsettled] = np.nan
    return result
