"""Moving the spot, the vols, the rates and the date."""

import numpy as np
import pytest

import bassframe as bf
from support.flat import RATE, VOL, day, flat_model, real_model, skewed_model
from support.invariants import assert_no_static_arbitrage

STRIKES = np.linspace(70, 130, 13)


@pytest.mark.parametrize("dividends", [(), ((0.3, 2.0),)])
def test_sticky_strike_keeps_each_strikes_vol(dividends):
    model = skewed_model(dividends)
    moved = model.shifted(spot=-0.02, vol=0.01, rate=0.005)
    assert moved.spot == 98
    assert moved.discount(1.0) == pytest.approx(np.exp(-0.035))
    assert moved.implied_vol(1.0, STRIKES) == pytest.approx(
        model.implied_vol(1.0, STRIKES) + 0.01, abs=2e-6
    )


def test_sticky_moneyness_carries_the_smile_along():
    model = skewed_model()
    moved = model.shifted(spot=0.3, convention="sticky-moneyness")
    assert moved.call(0.7, 1.3 * STRIKES) == pytest.approx(1.3 * model.call(0.7, STRIKES))


def test_the_models_own_move_keeps_its_local_vol():
    model = skewed_model()
    moved = model.shifted(spot=-0.05, convention="model")
    assert moved.local_vol(0.7, STRIKES) == pytest.approx(model.local_vol(0.7, STRIKES), rel=2e-3)


@pytest.mark.parametrize("convention", ["sticky-strike", "sticky-moneyness", "model"])
def test_a_roll_past_an_expiry_is_black_scholes_later(convention):
    moved = flat_model().shifted(days=146, convention=convention)
    assert moved.time(day(219)) == pytest.approx(0.2)
    assert moved.expiries == pytest.approx([0.15, 0.6, 2.6])
    assert moved.implied_vol(day(365), STRIKES) == pytest.approx(VOL, abs=1e-5)
    assert moved.discount(day(365)) == pytest.approx(np.exp(-RATE * 0.6))


def test_a_roll_past_a_fixing_asks_for_it():
    moved, asian = flat_model().shifted(days=10), bf.Asian(strike=0.01, fixings=[day(5), day(10)])
    with pytest.raises(bf.BassframeError, match=rf"{day(5)} .* missing from history"):
        bf.price(moved, asian)
    assert bf.price(moved, asian, history={day(5): 90}).value == pytest.approx(94.99)


def test_an_arbitrage_is_repaired_with_a_warning():
    with pytest.warns(bf.BassframeWarning, match="arbitrage .* repaired"):
        moved = skewed_model().shifted(spot=0.25, vol=-0.12)
    assert "repaired" in moved.report.warnings[-1]
    assert_no_static_arbitrage(moved)


@pytest.mark.parametrize(("spot", "vol"), [(-0.4, 0.2), (0.05, 0), (0.2, -0.05)])
def test_large_moves_of_a_real_chain(chains, spot, vol):
    model = real_model(chains / "spx_2011-01-24_cboe_legacy.csv")
    moved = model.shifted(spot=spot, vol=vol)
    assert "repaired" in str(moved.report)
    last, strikes = model.horizon, model.spot * np.array([0.7, 1.0, 1.2])
    expected = model.implied_vol(last, strikes) + vol
    assert moved.implied_vol(last, strikes) == pytest.approx(expected, abs=5e-4)


def test_a_shifted_model_saves_and_says_that_it_was_shifted(tmp_path):
    skewed_model().shifted(vol=0.01).save(tmp_path / "model.json")
    assert "vol +1.00%" in bf.load(tmp_path / "model.json").report.notes[-1]


@pytest.mark.parametrize(
    ("move", "message"),
    [
        ({"spot": -10}, "10% down"),
        ({"vol": -0.25}, "no vol above zero"),
        ({"days": -1}, "days"),
        ({"days": 2000}, "horizon"),
        ({"convention": "local"}, "sticky-strike"),
    ],
)
def test_bad_moves(move, message):
    with pytest.raises(bf.BassframeError, match=message):
        flat_model().shifted(**move)
