import numpy as np
import pytest

from support.american import quantlib_chain, with_spreads
from support.chains import market_of

MARKETS = {
    "no dividend": {"vol": 0.25, "rate": 0.05, "days": [30, 182, 730]},
    "one expiry": {"vol": 0.25, "rate": 0.05, "dividend_yield": 0.02, "days": [365]},
    "yield above rate": {"vol": 0.2, "rate": 0.03, "dividend_yield": 0.06, "days": [91, 365]},
    "high rate": {"vol": 0.15, "rate": 0.08, "dividend_yield": 0.01, "days": [91, 365, 1095]},
    "high vol": {"vol": 0.6, "rate": 0.04, "dividend_yield": 0.04, "days": [7, 730]},
    "negative rate": {"vol": 0.3, "rate": -0.005, "days": [91, 365]},
    "cash": {"vol": 0.25, "rate": 0.04, "days": [60, 365], "cash": [(45, 1.5)]},
}


def assert_recovered(market, *, vol, rate, days, dividend_yield=0.0, cash=()):
    """The vol within 5 bp, and the forward within 2 bp."""
    times = np.array(days) / 365
    paid = sum(amount * np.exp(-rate * day / 365) for day, amount in cash)
    forwards = (100 - paid) * np.exp((rate - dividend_yield) * times)
    np.testing.assert_allclose(market.carry.forward(times), forwards, rtol=2e-4)
    np.testing.assert_allclose(np.concatenate([e.vols for e in market.expiries]), vol, atol=5e-4)


@pytest.mark.parametrize("case", MARKETS.values(), ids=MARKETS)
def test_quantlib_prices_give_back_the_vol_and_the_forward(case):
    columns = quantlib_chain(**case)
    cash = {day / 365: amount for day, amount in case.get("cash", ())}
    for given in ({"spot": 100}, {"rate": case["rate"]}, {"spot": 100, "rate": case["rate"]}):
        market = market_of(columns, exercise="american", dividends=cash, **given)
        assert_recovered(market, **case)
        assert [expiry.strikes.size for expiry in market.expiries] == [13] * len(case["days"])


def test_bid_and_ask_vols_are_those_of_the_american_bid_and_ask():
    case = MARKETS["one expiry"]
    columns = quantlib_chain(**case)
    for side, vol in (("bid", 0.245), ("ask", 0.255)):
        columns[side] = quantlib_chain(**case | {"vol": vol}, width=0.25)["price"]
    del columns["price"]
    (smile,) = market_of(columns, exercise="american", spot=100, rate=0.05).expiries
    np.testing.assert_allclose(smile.bid_vols, 0.245, atol=5e-4)
    np.testing.assert_allclose(smile.ask_vols, 0.255, atol=5e-4)


@pytest.mark.parametrize("right", ["call", "put"])
def test_one_side_only(right):
    case = MARKETS["one expiry"]
    columns = quantlib_chain(**case)
    given = {"spot": 100, "rate": 0.05, "dividends": 0.02}
    market = market_of(columns, columns["right"] == right, exercise="american", **given)
    assert_recovered(market, **case)
    assert market.expiries[0].strikes.size >= 9


def test_unstated_american_exercise_is_recognised_with_a_warning():
    case = MARKETS["no dividend"]
    market = market_of(quantlib_chain(**case), spot=100)
    assert_recovered(market, **case)
    assert "--exercise" in market.warnings[0]


def test_a_stated_style_is_never_overruled():
    market = market_of(quantlib_chain(**MARKETS["no dividend"]), spot=100, exercise="european")
    assert not any("American" in note for note in market.notes)


def test_american_quotes_read_as_european_are_doubted():
    market = market_of(quantlib_chain(**MARKETS["no dividend"]), spot=100, exercise="european")
    assert "exercise='american'" in market.doubts[0]


@pytest.mark.parametrize("days", [[18, 46, 74, 102, 165, 375], [91, 182, 273, 365]])
def test_unlisted_quarterly_dividends_do_not_bias_the_rate(days):
    cash = [(day, 1.0) for day in range(35, days[-1], 91)]
    columns = with_spreads(quantlib_chain(vol=0.25, rate=0.045, days=days, cash=cash))
    market = market_of(columns, spot=100, exercise="american")
    assert -np.log(market.carry.discount(1.0)) == pytest.approx(0.045, abs=0.005)
    assert market.carry.cash == pytest.approx([1.0] * len(cash), rel=0.2)
    assert any("were inferred" in text and "--dividend" in text for text in market.warnings)


def test_dividends_that_the_quotes_do_not_show_are_asked_for():
    columns = quantlib_chain(vol=0.25, rate=0.02, days=[60, 150], cash=[(45, 1.0), (136, 1.0)])
    market = market_of(with_spreads(columns), spot=100, exercise="american")
    assert any("dividends= (--dividend)" in warning for warning in market.warnings)


def test_a_smooth_yield_is_not_taken_for_cash():
    columns = with_spreads(quantlib_chain(**MARKETS["yield above rate"]))
    market = market_of(columns, spot=100, exercise="american")
    assert not market.carry.cash and not market.warnings
