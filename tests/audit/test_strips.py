"""Early-exercise premiums of many options at once, against QuantLib under a flat vol."""

import numpy as np
import pytest

from bassframe.pricing.induction.strips import american_premiums
from support.american import quantlib_chain
from support.flat import flat_model


@pytest.mark.parametrize(
    ("dividend_yield", "cash", "days"),
    [(0.0, (), [3, 30, 182, 1000]), (0.08, (), [91, 730]), (0.0, ((45, 2.0),), [60, 365])],
)
def test_premiums_give_quantlibs_prices(dividend_yield, cash, days):
    market = {"vol": 0.25, "rate": 0.05, "dividend_yield": dividend_yield}
    quotes = quantlib_chain(**market, days=days, cash=cash)
    model = flat_model(**market, dividends=tuple((day / 365, amount) for day, amount in cash))
    times, strikes, is_call = quotes["expiry"], quotes["strike"], quotes["right"] == "call"
    european = np.where(is_call, model.call(times, strikes), model.put(times, strikes))
    premiums = american_premiums(model, times, strikes, np.where(is_call, 1, -1))
    np.testing.assert_allclose(european + premiums, quotes["price"], atol=0.01)
