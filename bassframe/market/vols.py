"""Quotes to implied vols of the martingale X."""

import attrs
import numpy as np

from bassframe.arrays import Bools, Floats, Ints, floats
from bassframe.black import otm_price, otm_vol
from bassframe.market.american import american_vols
from bassframe.market.carry import Carry
from bassframe.market.lattice import Options, Setting
from bassframe.market.ledger import Ledger

TWIN = "in the money: the other side is used"
NO_TIME_VALUE = "in the money, with too little time value"
_LEAST_TIME_VALUE = 0.005  # Of the price. Below it, the vol mostly reflects errors in the forward.
_SMALLEST_PRICE = 1e-14
_FARTHEST_STRIKE = 1e6


@attrs.frozen(eq=False)
class Scaled:
    """Every quote of a ledger in the units of X.

    ``moneyness`` is K / F and ``risky_shares`` is (F - D) / F. ``units`` is the quoted value of one
    unit of X at expiry, and ``intrinsic`` is in those units. Quotes ``below`` their expiry's
    entry of ``pivots`` are on the puts' wing.
    """

    strikes: Floats
    moneyness: Floats
    risky_shares: Floats
    units: Floats
    intrinsic: Floats
    pivots: Floats
    below: Bools
    in_the_money: Bools


def scale_quotes(ledger: Ledger, carry: Carry) -> Scaled:
    """Put strikes in the units of X, and drop the quotes that break a bound on any price."""
    times = np.maximum(ledger.times, 0.0)
    forwards, floors = carry.forward(times)[ledger.expiry], carry.floor(times)[ledger.expiry]
    strikes = (ledger.strikes - floors) / (forwards - floors)
    ledger.drop(strikes <= 0, "strike below the value of later cash dividends")
    ledger.drop((strikes > _FARTHEST_STRIKE) | (strikes < 1 / _FARTHEST_STRIKE), "absurd strike")
    units = (forwards - floors) * carry.discount(times)[ledger.expiry]
    shares = 1 - floors / forwards
    if ledger.chain.unit == "forward":
        units = shares
    intrinsic = np.maximum(ledger.rights * (1 - strikes), 0.0)
    if ledger.chain.unit != "vol":
        best = np.where(np.isnan(ledger.asks), ledger.mids, ledger.asks)
        ledger.drop(best < intrinsic * units * (1 - 1e-12), "below intrinsic value")
    moneyness, pivots = ledger.strikes / forwards, _pivots(ledger, carry, times)
    below = moneyness < pivots[ledger.expiry]
    in_the_money = np.where(below, ledger.rights > 0, ledger.rights < 0)
    return Scaled(strikes, moneyness, shares, units, intrinsic, pivots, below, in_the_money)


def _pivots(ledger: Ledger, carry: Carry, times: Floats) -> Floats:
    """The strike over forward at which puts hand over to calls.

    Between the spot and the forward, one American twin is worth exercising soon and says little
    of the vol, so there the spot decides. A forward just below the spot makes no odds.
    """
    spots = carry.spot / carry.forward(times)
    return np.where(ledger.is_american & ((spots < 1) | (spots > 1.03)), spots, 1.0)


def implied_vols(ledger: Ledger, scaled: Scaled, setting: Setting) -> Floats:
    """Annualised bid, mid and ask vols, shape (3, quotes). Quotes that have none are dropped."""
    index = np.flatnonzero(ledger.live)
    quoted = np.array([ledger.bids[index], ledger.mids[index], ledger.asks[index]])
    strikes, roots = scaled.strikes[index], np.sqrt(ledger.times[ledger.expiry[index]])
    vols = np.full((3, ledger.live.size), np.nan)
    if ledger.chain.unit == "vol":
        vols[:, index] = _without_cash(quoted, scaled, index, roots)
    else:
        prices = quoted / scaled.units[index]
        time_values = prices - scaled.intrinsic[index]
        thin = (time_values[0] <= 0) | (time_values[1] < _LEAST_TIME_VALUE * prices[1])
        ledger.drop(index[thin], NO_TIME_VALUE)
        ledger.drop(index[prices[1] < _SMALLEST_PRICE], "zero price")
        if ledger.is_american:
            vols[:, index] = _american(ledger, index, quoted, setting) / roots
        else:
            vols[:, index] = otm_vol(time_values, strikes) / roots
    banded = np.isfinite(ledger.bids)
    failed = ~(vols[1] > 0) | (banded & ~((vols[0] <= vols[1]) & (vols[1] <= vols[2])))
    ledger.drop(failed & scaled.in_the_money, NO_TIME_VALUE)
    ledger.drop(failed, "no implied vol: the price is beyond any option's value")
    return vols


def _without_cash(vols: Floats, scaled: Scaled, index: Ints, roots: Floats) -> Floats:
    """Black vols of the spot, as the vols of X that give the same prices."""
    shares = scaled.risky_shares[index]
    if (shares == 1).all():
        return vols
    prices = otm_price(scaled.moneyness[index], vols * roots) / shares
    return np.where(shares == 1, vols, otm_vol(prices, scaled.strikes[index]) / roots)


def _american(ledger: Ledger, index: Ints, prices: Floats, setting: Setting) -> Floats:
    exercised = ledger.rights[index] * (setting.carry.spot - ledger.strikes[index])
    ledger.drop(index[np.fmin(prices[0], prices[1] * 0.999) <= exercised], NO_TIME_VALUE)
    live = ledger.live[index]
    vols = np.full(prices.shape, np.nan)
    if live.any():
        index = index[live]
        expiries, column = np.unique(ledger.expiry[index], return_inverse=True)
        setting = Setting(setting.carry, setting.forwards[expiries], setting.discounts[expiries])
        options = Options(column, ledger.strikes[index], ledger.rights[index])
        vols[:, live] = american_vols(setting, ledger.times[expiries], options, prices[:, live])
    return floats(vols)
