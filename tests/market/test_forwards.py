from pathlib import Path

import numpy as np
import pytest

from bassframe import BassframeError, Chain, Dividend, read_chain
from bassframe.market import prepare_market
from support.chains import (
    RATE,
    SPOT,
    TIMES,
    YIELD,
    arrays,
    black,
    market_of,
    true_forward,
    vol_error,
)

DENSE = np.arange(600.0, 2000.0, 25.0)


def zero_rates(market, times):
    return -np.log(market.carry.discount(times)) / times


def noisy(columns, seed, size=0.1):
    """The quotes, each moved at random within a spread of twice ``size``."""
    mids = (columns["bid"] + columns["ask"]) / 2
    mids = mids + np.random.default_rng(seed).uniform(-size, size, mids.size)
    return columns | {"bid": mids - size, "ask": mids + size}


def test_exact_quotes_give_the_exact_curve_and_vols():
    market = market_of(arrays(rate=lambda t: 0.01 + 0.04 * t))
    np.testing.assert_allclose(market.carry.forward(TIMES), true_forward(TIMES), rtol=1e-10)
    np.testing.assert_allclose(zero_rates(market, TIMES), 0.01 + 0.04 * TIMES, atol=1e-9)
    assert vol_error(market) < 1e-8
    assert not market.warnings


def test_forwards_between_and_past_the_expiries():
    times = np.array([0.0, 0.01, 0.2, 0.7, 3.0])
    carry = market_of(arrays()).carry
    np.testing.assert_allclose(carry.forward(times), true_forward(times), rtol=1e-8)
    np.testing.assert_allclose(carry.discount(times), np.exp(-RATE * times), rtol=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_noisy_short_expiries_take_their_rate_from_the_long_ones(seed):
    times = np.array([1, 2, 3, 7, 30, 182, 365]) / 365
    market = market_of(noisy(arrays(times=times, strikes=np.arange(1000.0, 1500, 10)), seed))
    np.testing.assert_allclose(zero_rates(market, times), RATE, atol=0.004)
    np.testing.assert_allclose(market.carry.forward(times), true_forward(times), rtol=1e-4)
    assert any("smoothed" in note for note in market.notes)
    assert any("taken to be European" in note for note in market.notes)


@pytest.mark.parametrize("seed", range(12))
def test_stale_quotes_do_not_move_the_forward(seed):
    columns = noisy(arrays(strikes=DENSE), seed)
    random = np.random.default_rng(seed)
    stale = (random.random(columns["bid"].size) < 0.2) & (columns["bid"] > 150)
    for side in ("bid", "ask"):
        columns[side] = columns[side] - 40 * stale
    market = market_of(columns)
    np.testing.assert_allclose(market.carry.forward(TIMES), true_forward(TIMES), rtol=1e-4)
    assert zero_rates(market, TIMES)[-1] == pytest.approx(RATE, abs=5e-4)


def test_a_given_rate_is_used_and_questioned_if_parity_disagrees():
    assert not market_of(arrays(), rate=RATE).warnings
    market = market_of(arrays(), rate={"1M": 0.0, "2Y": 0.0})
    assert market.carry.discount(1.0) == 1.0
    assert "parity implies 4.50%" in market.warnings[0]


def test_given_forwards_stand_unless_parity_refutes_them():
    columns = arrays()
    close = market_of(columns | {"forward": true_forward(columns["expiry"]) + 0.01})
    np.testing.assert_allclose(close.carry.forward(TIMES), true_forward(TIMES) + 0.01, rtol=1e-13)
    wrong = market_of(columns, forward=SPOT)
    assert wrong.carry.forward(TIMES[-1]) == pytest.approx(true_forward(TIMES[-1]))
    assert "break put-call parity" in wrong.warnings[0]


def test_a_spot_from_the_user_stands_with_a_warning():
    market = market_of(arrays(), spot=1.05 * SPOT)
    assert market.carry.spot == 1.05 * SPOT
    assert "+5.0%" in market.warnings[0]
    np.testing.assert_allclose(market.carry.forward(TIMES), true_forward(TIMES), rtol=1e-10)


def test_an_expiry_with_only_calls_takes_its_forward_from_the_others():
    columns = arrays()
    market = market_of(columns, (columns["expiry"] != TIMES[1]) | (columns["right"] == "call"))
    assert len(market.expiries) == 3
    assert vol_error(market) < 1e-7


def test_calls_only_with_a_spot_rate_and_yield():
    columns = arrays()
    market = market_of(columns, columns["right"] == "call", spot=SPOT, rate=RATE, dividends=YIELD)
    assert vol_error(market) < 1e-9
    assert all(expiry.strikes[0] < 0.9 for expiry in market.expiries)
    assert not market.warnings


@pytest.mark.parametrize("kept", ["call", "put", "out of the money"])
def test_without_pairs_the_forward_comes_from_the_shape_of_the_prices(kept):
    columns = arrays(strikes=np.arange(300.0, 2600.0, 50.0))
    is_outer = (columns["right"] == "call") == (columns["strike"] > true_forward(columns["expiry"]))
    market = market_of(columns, is_outer if " " in kept else columns["right"] == kept)
    np.testing.assert_allclose(market.carry.forward(TIMES), true_forward(TIMES), rtol=1e-3)
    assert any("shape of the prices" in warning for warning in market.warnings)


def test_vols_with_neither_forward_nor_spot_are_refused():
    with pytest.raises(BassframeError, match=r"spot= \(--spot\)"):
        prepare_market(Chain.from_arrays(expiry=1.0, strike=[90, 100, 110], implied_vol=0.2))


def test_cash_dividends_turn_quotes_into_vols_of_the_martingale():
    """A lognormal X with vol 25%, a rate of 3%, and cash of 4 at half a year and 5 at 1.5."""
    time, strike, sign = (
        a.ravel() for a in np.meshgrid([0.25, 1.0], np.arange(70, 140, 5), [1, -1])
    )
    first, second = 4 * np.exp(0.03 * (time - 0.5)), 5 * np.exp(0.03 * (time - 1.5))
    risky, floor = 100 * np.exp(0.03 * time) - first - second, second + first * (time < 0.5)
    price = np.exp(-0.03 * time) * black(risky, strike - floor, 0.25 * np.sqrt(time), sign)
    columns = {"expiry": time, "strike": strike, "right": sign, "price": price}
    market = market_of(columns, dividends={0.5: 4.0, 1.5: 5.0})
    np.testing.assert_allclose(np.concatenate([e.vols for e in market.expiries]), 0.25, atol=1e-8)
    assert market.carry.spot == pytest.approx(100.0)
    assert market.carry.forward(0.5, before=True) - market.carry.forward(0.5) == pytest.approx(4.0)


def test_black_vols_keep_their_prices_under_cash_dividends():
    strikes = np.array([80.0, 100.0, 120.0])
    market = market_of(
        {"strike": strikes}, expiry=1.0, implied_vol=0.2, spot=100, dividends={2: 10}
    )
    prices = black(90.0, strikes - 10, market.expiries[0].vols, 1)
    np.testing.assert_allclose(prices, black(100.0, strikes, 0.2, 1), rtol=1e-10)


def test_parity_forwards_are_met_whatever_dividends_are_given():
    dividends = [Dividend(0.05, cash=3.0), Dividend(TIMES[1], proportion=0.01), (0.9, 12.0)]
    carry = market_of(arrays(), spot=SPOT, dividends=dividends).carry
    np.testing.assert_allclose(carry.forward(TIMES), true_forward(TIMES), rtol=1e-10)
    assert carry.ex_times == (0.05, TIMES[1], 0.9)


def test_an_am_expiry_on_an_ex_date_settles_ex_dividend():
    chain = Chain.from_arrays(
        valuation_date="2025-01-06", expiry="2025-03-21", settlement=[["AM"], ["PM"]],
        strike=[90, 100, 110], implied_vol=0.2, spot=100, dividends={"2025-03-21": 2.0},
    )  # fmt: skip
    assert prepare_market(chain).carry.forward(chain.expiries).tolist() == [98.0, 98.0]


FIELD = Path(__file__).parent / "field"  # synthetic


def test_pairs_at_the_money_outvote_a_stale_majority():
    market = prepare_market(read_chain(FIELD / "stale_puts.csv", rate=0))
    assert market.carry.forward(market.expiries[0].time) == pytest.approx(1000, abs=0.05)
    assert not market.warnings


@pytest.mark.parametrize("seed", range(4))
def test_a_stale_wing_moves_neither_the_forward_nor_the_smile(seed):
    """The spot has moved by 15 since the options 8% or more in the money were quoted."""
    columns = noisy(arrays(strikes=DENSE), seed)
    signs = np.where(columns["right"] == "call", 1, -1)
    stale = signs * (1 - columns["strike"] / true_forward(columns["expiry"])) > 0.08
    market = market_of(
        columns | {side: columns[side] + 15 * signs * stale for side in ("bid", "ask")}
    )
    np.testing.assert_allclose(market.carry.forward(TIMES), true_forward(TIMES), rtol=1e-4)
    assert vol_error(market) < vol_error(market_of(columns)) + 0.005


def test_one_seasons_yield_is_not_carried_on_for_years():
    market = prepare_market(read_chain(FIELD / "puts_only.csv", spot=1000))
    assert market.carry.forward(3.0) == pytest.approx(893, rel=0.025)
    assert any("T=1, T=2, T=3 rest on no put-call pair" in doubt for doubt in market.doubts)


def test_the_yield_past_the_quotes_is_that_of_whole_years():
    """4% is paid in each second quarter, and the quotes span two such seasons in 1.4 years."""
    times, paid = np.array([[0.1], [0.25], [0.5], [1.25], [1.5]]), [[0], [0], [1], [1], [2]]
    forwards = 100 * np.exp(-0.04 * np.array(paid))
    market = market_of({}, expiry=times, forward=forwards, strike=[90, 100, 110], implied_vol=0.2)
    assert market.carry.forward(4.5) == pytest.approx(100 * np.exp(-0.04 * 5))


def dividend_quotes(ex_days, cash):
    """European prices on a spot of 100 at a rate of 3%, with spreads of 0.04."""
    days = [18, 46, 74, 102, 165, 256, 375, 740]
    time, strike, sign = (
        a.ravel() for a in np.meshgrid(np.divide(days, 365), np.arange(80, 121, 2.5), [1, -1])
    )
    paid = sum(cash * np.exp(-0.03 * day / 365) * (day / 365 <= time) for day in ex_days)
    forward = (100 - paid) * np.exp(0.03 * time)
    mid = np.exp(-0.03 * time) * black(forward, strike, 0.25 * np.sqrt(time), sign)
    return {"expiry": time, "strike": strike, "right": sign, "bid": mid - 0.02, "ask": mid + 0.02}


@pytest.mark.parametrize(
    ("ex_days", "cash"), [(range(35, 740, 91), 0.8), ([60, 424], 3.0), ([60], 5.0)]
)
def test_cash_dividends_are_inferred_from_steps_in_the_forwards(ex_days, cash):
    market = market_of(dividend_quotes(ex_days, cash), spot=100)
    assert market.carry.cash == pytest.approx([cash] * len(ex_days), rel=0.03)
    assert np.multiply(market.carry.ex_times, 365) == pytest.approx(list(ex_days), abs=14)
    assert any("inferred from steps in the forwards" in note for note in market.notes)


def test_inferred_dividends_go_on_as_a_yield_and_give_way_to_the_users():
    columns = dividend_quotes(range(35, 740, 91), 0.8)
    carry = market_of(columns, spot=100).carry
    assert np.log(carry.forward(4.0) / carry.forward(3.0)) == pytest.approx(0.03 - 0.032, abs=0.002)
    assert not market_of(columns, spot=100, dividends=0).carry.cash


@pytest.mark.parametrize("seed", range(6))
def test_a_smooth_yield_shows_no_cash_dividend(seed):
    times = np.array([7, 14, 30, 60, 91, 182, 365]) / 365
    assert not market_of(noisy(arrays(times=times), seed, size=0.5), spot=SPOT).carry.cash
