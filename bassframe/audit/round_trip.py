"""Calibrating again until the model's American prices give back the American quotes.

Quotes are made European by stripping the early-exercise premium of a flat vol, and the model puts
back the premium of its local vol, which differs under skew. Defect correction closes the gap: take
each quote's excess, the model's premium less the flat one at the model's own implied vol, off the
quote, and calibrate again, forwards and rates too. At the fixed point, the premium that was
stripped is the model's own. A new carry moves the premiums again, so the last passes hold it.
"""

from collections.abc import Callable

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.audit.repricing import Repricing, reprice
from bassframe.black import otm_price, otm_vol
from bassframe.errors import BassframeError
from bassframe.market import Market
from bassframe.market.american.trinomial import OptionSet, RichardsonTrees, TreeMarket
from bassframe.market.carry import affine
from bassframe.market.prepare import ONE_PASS, Carried, Preparation
from bassframe.market.quote_table import QuoteTable
from bassframe.model import BassModel

RECIPES = ("round-trip", "one-pass")

_MOST_PASSES = 5  # each leaves about a third of the excess before it
_SETTLED = 0.25  # of a half spread: an excess that moves by less changes no fit
_FEW = 0.03  # of the quotes: the excess of so few may go on moving, as they are stale or dropped
_LEAST_GAIN = 0.15  # of the loss: a pass that gains less has met the quotes' own noise


@attrs.frozen(eq=False)
class Fitted:
    """A model, the market that it was fitted to, and its source repriced."""

    model: BassModel
    market: Market
    rows: Repricing


def fit_and_reprice(
    preparation: Preparation, fit: Callable[[Market], BassModel], recipe: str
) -> Fitted:
    """Calibrate with ``fit``: once, or for American quotes on a round trip, until they reprice."""
    quotes = preparation.quotes

    def one_pass(carried: Carried, excess: Floats | float) -> Fitted:
        market = carried.market(excess)
        model = fit(market)
        return Fitted(model, market, reprice(model, quotes.chain, market))

    carried = preparation.carried()
    best = one_pass(carried, 0.0)
    if not best.market.is_american or recipe == "one-pass":
        return best
    passes, applied, stopped, refit = 1, np.zeros(best.rows.times.size), "", True
    for left in reversed(range(_MOST_PASSES - 1)):
        excess = _excess(best)
        if np.mean(np.abs(excess - applied) > _SETTLED * _tolerances(best.rows)) < _FEW:
            break
        amounts, refit = _spread_over(quotes, best.rows, excess), refit and left > 0
        try:
            under = preparation.carried(amounts) if refit else carried
            trial = one_pass(under, amounts)
        except BassframeError as error:
            stopped = f" A further pass failed: {error}"
            break
        gain = 1 - _loss(trial.rows, best.rows) / _loss(best.rows, best.rows)
        if gain > 0:
            best, carried, passes, applied = trial, under, passes + 1, excess
        if gain < _LEAST_GAIN:
            if not refit:
                break
            refit = False
    return _with_note(best, passes, stopped)


def _excess(fitted: Fitted) -> Floats:
    """The model's premiums less those of the flat-vol trees, at the model's vols of X."""
    rows, carry, base = fitted.rows, fitted.model.carry, fitted.market.tree_carry
    assert base is not None
    scales, floors = affine(carry, rows.times)
    with np.errstate(all="ignore"):
        prices = otm_price(rows.strikes / rows.forwards, rows.vols * np.sqrt(rows.times))
        vols = otm_vol(prices * rows.forwards / scales, (rows.strikes - floors) / scales)
        known = vols > 0
        times, column = np.unique(rows.times[known], return_inverse=True)
        flat = RichardsonTrees(times, floats(base.ex_times)).premiums(
            TreeMarket(base, carry.forward(times), carry.discount(times)),
            OptionSet(column, rows.strikes[known], rows.rights[known]),
            vols[known],
        )
    excess = np.zeros(known.size)
    excess[known] = np.nan_to_num(rows.premiums[known] - flat)
    return excess


def _spread_over(quotes: QuoteTable, rows: Repricing, excess: Floats) -> Floats:
    """``excess`` at every quote of the table. It is interpolated where ``rows`` are a sample."""
    result = np.zeros(quotes.live.size)
    for expiry, right in set(zip(rows.expiry.tolist(), rows.rights.tolist(), strict=True)):
        known = (rows.expiry == expiry) & (rows.rights == right)
        wanted = (quotes.expiry == expiry) & (quotes.rights == right)
        result[wanted] = np.interp(quotes.strikes[wanted], rows.strikes[known], excess[known])
    return result


def _tolerances(rows: Repricing) -> Floats:
    return (rows.asks - rows.bids) / 2 + rows.slack


def _loss(rows: Repricing, yardstick: Repricing) -> float:
    """Cauchy's loss on the distances from the mids, so that stale rows barely count."""
    misses = (rows.values - (rows.bids + rows.asks) / 2) / _tolerances(yardstick)
    return float(np.log1p(np.nan_to_num(misses, nan=10.0) ** 2).sum()) + 1e-300


def _with_note(fitted: Fitted, passes: int, stopped: str) -> Fitted:
    text = "American prices were turned into European ones by stripping " + (
        f"the model's own early-exercise premium, in {passes} passes."
        if passes > 1
        else "the early-exercise premium of a flat vol. The model's own fits no better."
    )
    report = fitted.model.report
    notes = tuple(text + stopped if note == ONE_PASS else note for note in report.notes)
    model = attrs.evolve(fitted.model, report=attrs.evolve(report, notes=notes))
    return attrs.evolve(fitted, model=model)
