"""Every quote of a chain beside the model's value for it, whether calibration used it or not."""

import attrs
import numpy as np

from bassframe.arrays import Bools, Floats, Ints
from bassframe.black import black_vega, otm_price, otm_vol
from bassframe.market import Chain, Market
from bassframe.market.cleaning.screening import drop_unquoted
from bassframe.market.quote_table import QuoteTable, some_names
from bassframe.model import BassModel
from bassframe.model.bass import SAME_TIME
from bassframe.pricing.induction.strips import american_premiums

MOST_AMERICAN = 6_000  # quotes: about a second and a half of induction
_MARK_TOLERANCE = 5e-4  # of vol at the money: half a liquid option's spread
_LEAST_MISS = 1e-4  # of vol: less is no miss to a trader, however tight the quote
_ROUNDING = 1e-9  # of the forward, or of vol
_DEEPEST_STAND_IN = 1.0  # deviations in the money, past which a lone quote is often stale


@attrs.frozen(eq=False, kw_only=True)
class Repricing:
    """One entry a quote, sorted by expiry and strike. Amounts are in the source's unit.

    Attributes:
        expiry: An index into ``labels``.
        values: The model's, and NaN past its horizon. ``premiums`` is the part for early exercise.
        is_mark: The quote is a mid alone. Its ``bids`` and ``asks`` are then that mid.
        slack: How far outside bid and ask a value may lie before it is a miss.
        vols: The model's Black vols. ``outside`` is the distance in vol to the nearer of bid and
            ask, above zero where the model is too high, and zero inside.
        depths: Standard deviations in the money. Vols have no side, and count as out of it.
        units: The quoted value of one forward at expiry.
        is_core: The quote is the source's main evidence for its strike's vol.
        is_suspect: The source contradicts it: it is an arbitrage against its neighbours.
    """

    labels: list[str]
    expiry: Ints
    times: Floats
    strikes: Floats
    rights: Ints
    bids: Floats
    asks: Floats
    source_vols: Floats
    source_forwards: Floats
    source_rates: Floats
    forwards: Floats
    rates: Floats
    units: Floats
    values: Floats
    premiums: Floats
    vols: Floats
    outside: Floats
    slack: Floats
    depths: Floats
    is_mark: Bools
    is_core: Bools
    is_suspect: Bools
    is_sample: bool

    @property
    def inside(self) -> Bools:
        """Whether each value lies between bid and ask."""
        rounding = _ROUNDING * self.units
        return (self.values >= self.bids - rounding) & (self.values <= self.asks + rounding)

    def sides(self, shift: Floats | float = 0.0) -> Ints:
        """1 where the value plus ``shift`` is too high by more than the slack, -1 too low, or 0."""
        values = self.values + shift
        high, low = values > self.asks + self.slack, ~(values >= self.bids - self.slack)
        return high.astype(np.intp) - low

    def count(self, which: Bools) -> Ints:
        """How many of the marked quotes each expiry has."""
        return np.bincount(self.expiry[which], minlength=len(self.labels))

    def where(self, which: Bools) -> str:
        """The expiries of the marked quotes, for a message."""
        return some_names([self.labels[expiry] for expiry in np.unique(self.expiry[which])])


@np.errstate(all="ignore")
def reprice(model: BassModel, chain: Chain, market: Market) -> Repricing:
    """Value each unexpired quote that has a bid and an ask, or a mid, as the source quotes it."""
    table = QuoteTable(chain)
    drop_unquoted(table)
    index = np.flatnonzero(table.live)
    is_sample = market.is_american and index.size > MOST_AMERICAN
    if is_sample:
        index = np.sort(np.random.default_rng(0).choice(index, MOST_AMERICAN, replace=False))
    expiry, strikes, rights = table.expiry[index], table.strikes[index], table.rights[index]
    is_mark = ~(table.bids < table.asks)[index]
    bids, asks = (np.where(is_mark, table.mids[index], s[index]) for s in (table.bids, table.asks))
    times = table.times[expiry]
    forwards, roots = model.carry.forward(times), np.sqrt(times)
    moneyness, vols = strikes / forwards, _model_vols(model, times, strikes)
    scores = np.nan_to_num(np.log(moneyness) / (vols * roots))
    slack = np.where(is_mark, _MARK_TOLERANCE * (1 + np.minimum(scores**2, 100) / 4), _LEAST_MISS)
    premiums = np.zeros(index.size)
    if chain.unit == "vol":
        units, values, depths = np.ones_like(vols), vols, -np.abs(scores)
        outside = values - np.clip(values, bids, asks)
    else:
        units = forwards * model.carry.discount(times) if chain.unit == "price" else 0 * times + 1
        time_values, depths = otm_price(moneyness, vols * roots), -rights * scores
        values = units * (time_values + np.maximum(rights * (1 - moneyness), 0.0))
        if market.is_american:
            known = np.isfinite(vols)
            premiums[known] = american_premiums(model, times[known], strikes[known], rights[known])
            values += premiums
        nearest = time_values + (np.clip(values, bids, asks) - values) / units
        outside = vols - np.nan_to_num(otm_vol(nearest, moneyness)) / roots
        outside[(bids <= values) & (values <= asks)] = 0.0
        slack *= np.nan_to_num(units * black_vega(moneyness, vols * roots) * roots)
        slack += np.where(is_mark, _tick(bids[is_mark]), 0.0) + _ROUNDING * units
    return Repricing(
        labels=table.labels,
        expiry=expiry,
        times=times,
        strikes=strikes,
        rights=rights,
        bids=bids,
        asks=asks,
        source_vols=table.sorted(chain.source_vols)[index],
        source_forwards=table.by_expiry(np.where(chain.forwards > 0, chain.forwards, np.nan))[
            expiry
        ],
        source_rates=table.by_expiry(chain.zero_rates)[expiry],
        forwards=forwards,
        rates=-np.log(model.carry.discount(times)) / times,
        units=units,
        values=values,
        premiums=premiums,
        vols=vols,
        outside=outside,
        slack=slack,
        depths=depths,
        is_mark=is_mark,
        is_core=_core(table, index, np.where(np.isnan(vols), rights * (1 - moneyness) * 9, depths)),
        is_suspect=table.sorted(market.outliers)[index],
        is_sample=is_sample,
    )


def _model_vols(model: BassModel, times: Floats, strikes: Floats) -> Floats:
    """``times`` ascend. One call an expiry is far quicker than broadcasting."""
    distinct, starts = np.unique(times, return_index=True)
    parts = [
        model.implied_vol(time, part) if time <= model.horizon + SAME_TIME else part * np.nan
        for time, part in zip(distinct.tolist(), np.split(strikes, starts[1:]), strict=True)
    ]
    return np.concatenate(parts)


def _core(table: QuoteTable, index: Ints, depths: Floats) -> Bools:
    """Out of the money, or not far in it at a strike that has no other side."""
    paired = np.zeros(table.live.size, dtype=bool)
    paired[np.concatenate(table.twins(np.flatnonzero(table.live)))] = True
    return (depths <= 0) | (~paired[index] & (depths < _DEEPEST_STAND_IN))


def _tick(prices: Floats) -> float:
    """The step to which the prices are rounded, or zero if they are not."""
    for tick in (0.05, 0.01, 1e-3, 1e-4):
        if np.allclose(prices / tick, np.round(prices / tick), rtol=0, atol=1e-6):
            return tick
    return 0.0
