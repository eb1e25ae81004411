"""Faults that the random draws found."""

import pytest

import bassframe as bf
from support.flat import flat_model


def test_a_continuous_lookback_keeps_its_greeks_inside_a_basket():
    lookback, market = bf.Lookback(expiry=0.5, right="put"), {"A": flat_model()}
    inside = bf.greeks(bf.MultiAssetModel(market, 1.0), bf.Basket(lookback, {"A": 1}), 4096)
    alone = bf.greeks(market["A"], lookback, 4096)
    assert (inside.delta["A"], inside.vega["A"]) == pytest.approx((alone.delta, alone.vega))


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_a_bump_does_not_make_a_rule_exercise_before_an_asset_has_moved(seed):
    """B waits for A, which was valued in the morning. The put is far from its boundary."""
    laws = {1.0: bf.Lognormal(total_vol=0.25)}
    models = {
        name: bf.calibrate_marginals(laws, spot=100.0, valuation_date=f"2025-01-10{time}")
        for name, time in (("A", "T10:00"), ("B", ""))
    }
    market, terms = bf.MultiAssetModel(models, 0.3), {"strike": 1.02, "right": "put"}
    early, late = (
        bf.greeks(market, bf.WorstOf(put, market.spots), 2**12, seed, spot_bump=0.02)
        for put in (bf.Bermudan(exercise=[1e-4, 0.5], **terms), bf.European(expiry=0.5, **terms))
    )
    assert early.gamma == pytest.approx(late.gamma, rel=0.3)
