"""Quotes to implied vols of the martingale X."""

import attrs
import numpy as np

from bassframe.arrays import Bools, Floats, Ints, floats
from bassframe.black import otm_price, otm_vol
from bassframe.market.american.implied_vols import american_vols
from bassframe.market.american.trinomial import OptionSet, TreeMarket
from bassframe.market.carry import Carry
from bassframe.market.quote_table import QuoteTable

TWIN = "in the money: the other side is used"
NO_TIME_VALUE = "in the money, with too little time value"
_LEAST_TIME_VALUE = 0.005  # Of the price. Below it, the vol mostly reflects errors in the forward.
_SMALLEST_PRICE = 1e-14  # of the forward: less is rounding
_FARTHEST_STRIKE = 1e6  # times the forward, or over it: further is a misread cell


@attrs.frozen(eq=False)
class ScaledQuotes:
    """Every quote of a table in the units of X.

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


def scale_quotes(quotes: QuoteTable, carry: Carry) -> ScaledQuotes:
    """Put strikes in the units of X, and drop the quotes that break a bound on any price."""
    times = np.maximum(quotes.times, 0.0)
    forwards, floors = carry.forward(times)[quotes.expiry], carry.floor(times)[quotes.expiry]
    strikes = (quotes.strikes - floors) / (forwards - floors)
    quotes.drop(strikes <= 0, "strike below the value of later cash dividends")
    quotes.drop((strikes > _FARTHEST_STRIKE) | (strikes < 1 / _FARTHEST_STRIKE), "absurd strike")
    units = (forwards - floors) * carry.discount(times)[quotes.expiry]
    shares = 1 - floors / forwards
    if quotes.chain.unit == "forward":
        units = shares
    intrinsic = np.maximum(quotes.rights * (1 - strikes), 0.0)
    if quotes.chain.unit != "vol":
        best = np.where(np.isnan(quotes.asks), quotes.mids, quotes.asks)
        quotes.drop(best < intrinsic * units * (1 - 1e-12), "below intrinsic value")
    moneyness, pivots = quotes.strikes / forwards, _pivots(quotes, carry, times)
    below = moneyness < pivots[quotes.expiry]
    in_the_money = np.where(below, quotes.rights > 0, quotes.rights < 0)
    return ScaledQuotes(strikes, moneyness, shares, units, intrinsic, pivots, below, in_the_money)


def _pivots(quotes: QuoteTable, carry: Carry, times: Floats) -> Floats:
    """The strike over forward at which puts hand over to calls.

    Between the spot and the forward, one American twin is worth exercising soon and says little
    of the vol, so there the spot decides. A forward just below the spot makes no odds.
    """
    spots = carry.spot / carry.forward(times)
    return np.where(quotes.is_american & ((spots < 1) | (spots > 1.03)), spots, 1.0)


def implied_vols(quotes: QuoteTable, scaled: ScaledQuotes, market: TreeMarket) -> Floats:
    """Annualised bid, mid and ask vols, shape (3, quotes). Quotes that have none are dropped."""
    index = np.flatnonzero(quotes.live)
    quoted = np.array([quotes.bids[index], quotes.mids[index], quotes.asks[index]])
    strikes, roots = scaled.strikes[index], np.sqrt(quotes.times[quotes.expiry[index]])
    vols = np.full((3, quotes.live.size), np.nan)
    if quotes.chain.unit == "vol":
        vols[:, index] = _without_cash(quoted, scaled, index, roots)
    else:
        prices = quoted / scaled.units[index]
        time_values = prices - scaled.intrinsic[index]
        thin = (time_values[0] <= 0) | (time_values[1] < _LEAST_TIME_VALUE * prices[1])
        quotes.drop(index[thin], NO_TIME_VALUE)
        quotes.drop(index[prices[1] < _SMALLEST_PRICE], "zero price")
        if quotes.is_american:
            vols[:, index] = _american(quotes, index, quoted, market) / roots
        else:
            vols[:, index] = otm_vol(time_values, strikes) / roots
    banded = np.isfinite(quotes.bids)
    failed = ~(vols[1] > 0) | (banded & ~((vols[0] <= vols[1]) & (vols[1] <= vols[2])))
    quotes.drop(failed & scaled.in_the_money, NO_TIME_VALUE)
    quotes.drop(failed, "no implied vol: the price is beyond any option's value")
    return vols


def _without_cash(vols: Floats, scaled: ScaledQuotes, index: Ints, roots: Floats) -> Floats:
    """Black vols of the spot, as the vols of X that give the same prices."""
    shares = scaled.risky_shares[index]
    if (shares == 1).all():
        return vols
    prices = otm_price(scaled.moneyness[index], vols * roots) / shares
    return np.where(shares == 1, vols, otm_vol(prices, scaled.strikes[index]) / roots)


def _american(quotes: QuoteTable, index: Ints, prices: Floats, market: TreeMarket) -> Floats:
    exercised = quotes.rights[index] * (market.carry.spot - quotes.strikes[index])
    quotes.drop(index[np.fmin(prices[0], prices[1] * 0.999) <= exercised], NO_TIME_VALUE)
    live = quotes.live[index]
    vols = np.full(prices.shape, np.nan)
    if live.any():
        index = index[live]
        expiries, column = np.unique(quotes.expiry[index], return_inverse=True)
        market = TreeMarket(market.carry, market.forwards[expiries], market.discounts[expiries])
        options = OptionSet(column, quotes.strikes[index], quotes.rights[index])
        vols[:, live] = american_vols(market, quotes.times[expiries], options, prices[:, live])
    return floats(vols)
