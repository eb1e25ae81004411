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


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_callable_asians_delta_on_few_paths_is_a_difference_of_prices(seed):
    """On the first date, the average that the rule sees is the spot itself."""
    model, dates = flat_model(), [0.0, 0.02, 0.1, 0.2]
    put, asian = (
        bf.European(strike=108, expiry=0.2, right="put"),
        bf.Asian(strike=102, fixings=dates),
    )
    note, options = bf.IssuerCallable(put + 2 * asian, dates[1:3], 12), {"simulator": "sobol"}
    found = bf.greeks(model, note, 2**12, seed, **options)
    up, down = (
        bf.price(model.shifted(spot=m), note, 2**15, **options).value for m in (0.01, -0.01)
    )
    assert found.delta == pytest.approx((up - down) / 2, abs=0.05)
