import numpy as np
import pytest

from bassframe.black import black_price, black_vega, implied_total_vol, otm_price, otm_vol

rational = pytest.importorskip("py_lets_be_rational")


@pytest.fixture(scope="module")
def options():
    """Total vols from 0.002 to 4, at strikes up to 12 standard deviations from the money."""
    random = np.random.default_rng(1)
    vols = np.exp(random.uniform(np.log(0.002), np.log(4.0), 1500))
    strikes = np.exp(random.uniform(-12, 12, vols.size) * vols)
    signs = np.where(strikes < 1, -1, 1)
    prices = [
        rational.black(1.0, k, v, 1.0, q) for k, v, q in zip(strikes, vols, signs, strict=True)
    ]
    return strikes, vols, signs, np.array(prices)


def test_prices_match_lets_be_rational(options):
    strikes, vols, _, prices = options
    np.testing.assert_allclose(otm_price(strikes, vols), prices, rtol=1e-8)


def test_vols_match_lets_be_rational(options):
    strikes, vols, signs, prices = options
    invert = rational.implied_volatility_from_a_transformed_rational_guess
    theirs = [invert(p, 1.0, k, 1.0, q) for p, k, q in zip(prices, strikes, signs, strict=True)]
    np.testing.assert_allclose(otm_vol(prices, strikes), theirs, rtol=1e-10)
    np.testing.assert_allclose(otm_vol(prices, strikes), vols, rtol=1e-10)


@pytest.mark.parametrize("is_call", [True, False])
def test_either_right_inverts_on_both_sides_of_the_money(is_call):
    strikes = np.array([0.6, 0.9, 1.0, 1.1, 1.7])
    expected = [rational.black(1.0, k, 0.3, 1.0, 1 if is_call else -1) for k in strikes]
    np.testing.assert_allclose(black_price(strikes, 0.3, is_call), expected, rtol=1e-12)
    np.testing.assert_allclose(implied_total_vol(expected, strikes, is_call), 0.3, rtol=1e-10)


def test_vega_is_the_slope_of_the_price():
    strikes = np.array([0.5, 1.0, 1.4])
    slope = (otm_price(strikes, 0.3 + 1e-6) - otm_price(strikes, 0.3 - 1e-6)) / 2e-6
    np.testing.assert_allclose(black_vega(strikes, 0.3), slope, rtol=1e-7)


@pytest.mark.parametrize("price", [-0.1, 0.0, 0.1, 1.0, 2.0, np.nan])
def test_a_price_outside_the_bounds_has_no_vol(price):
    assert np.isnan(implied_total_vol(price, 0.8, True))


def test_zero_vol_gives_the_intrinsic_value():
    np.testing.assert_allclose(black_price([0.8, 1.0, 1.2], 0.0, True), [0.2, 0, 0], atol=1e-15)
