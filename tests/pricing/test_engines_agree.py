"""On skewed and real smiles, the two engines and static replication check each other."""

import numpy as np
import pytest

import bassframe as bf
from support.flat import assert_agrees, real_model, skewed_model


@pytest.fixture(params=["dividends", "spx"])
def model(request):
    if request.param == "dividends":
        return skewed_model(((0.25, 2.0), (0.6, 2.0), (1.0, 3.0)))
    return real_model(request.getfixturevalue("chains") / "spx_2011-01-24_cboe_legacy.csv")


def test_induction_agrees_with_simulation(model):
    spot, months = model.spot, bf.schedule(0, 1, count=12)
    option = {"strike": spot, "expiry": 1.0}
    trades = [
        bf.European(**option),
        bf.Digital(amount=spot / 10, **option),
        bf.Barrier(barrier=1.2 * spot, knock="up-out", rebate=spot / 50, **option),
        bf.Barrier(barrier=0.8 * spot, knock="down-in", right="put", **option),
        bf.Barrier(barrier=0.85 * spot, knock="down-out", right="put", start=0.4, **option),
        bf.Barrier(barrier=1.1 * spot, knock="up-out", monitoring=months, rebate=1, **option),
        bf.NoTouch(lower=0.85 * spot, upper=1.1 * spot, expiry=0.5, amount=spot / 10),
    ]
    simulated = bf.price_book(model, trades, 2**17, simulator="sobol")
    induced = bf.price_book(model, trades, engine="induction")
    for first, second in zip(simulated, induced, strict=True):
        assert_agrees(first.price, second.price.value, most_stderr=1e-4 * spot)
    assert induced["trade 1"].value == pytest.approx(model.call(1.0, spot), abs=1e-6 * spot)


def test_in_plus_out_is_the_vanilla(model):
    option = {"strike": model.spot, "expiry": 0.9, "right": "put"}
    trades = {"vanilla": bf.European(**option)} | {
        knock: bf.Barrier(barrier=0.85 * model.spot, knock=knock, **option)
        for knock in ("down-in", "down-out")
    }
    book = bf.price_book(model, trades, 20_000)
    assert book["down-in"].value + book["down-out"].value == pytest.approx(book["vanilla"].value)
    assert_agrees(book["vanilla"], model.put(0.9, model.spot))


def test_variance_swap_agrees_with_its_replication(chains):
    model, expiry = real_model(chains / "spx_2011-01-24_cboe_legacy.csv"), 0.5
    logs, step = np.linspace(-14, 3, 17_001, retstep=True)
    strikes = model.forward(expiry) * np.exp(logs)
    prices = np.where(logs < 0, model.put(expiry, strikes), model.call(expiry, strikes))
    replicated = 2 / expiry * (prices / strikes).sum() * step
    swap = bf.VarianceSwap(fixings=bf.schedule(0, expiry, every="1b", include_start=True))
    assert_agrees(bf.price(model, swap, 2**17, simulator="sobol"), replicated, most_stderr=2e-4)


def test_exercise_rights_only_add_value(model):
    strike, quarters = 1.1 * model.spot, [0.25, 0.5, 0.75, 1.0]
    bermudan = bf.price(model, bf.Bermudan(strike=strike, exercise=quarters)).value
    american = bf.price(model, bf.American(strike=strike, expiry=1.0)).value
    assert model.put(quarters, strike).max() <= bermudan + 1e-6 * strike
    assert bermudan <= american + 1e-6 * strike
    assert (
        american
        >= bf.price(
            model, bf.European(strike=strike, expiry=1, right="put"), engine="induction"
        ).value
    )


def test_a_lookback_is_a_strip_of_one_touches():
    model = skewed_model(((0.25, 2.0), (0.5, 3.0)))
    nodes, weights = np.polynomial.legendre.leggauss(10)
    touches = [bf.OneTouch(lower=level, expiry=0.5) for level in 85 + 10 * nodes]
    strip = (
        10 * weights @ [t.price.value for t in bf.price_book(model, touches, engine="induction")]
    )
    puts = [bf.Lookback(strike=strike, expiry=0.5, right="put") for strike in (95, 75)]
    high, low = (t.price for t in bf.price_book(model, puts, 2**17, simulator="sobol"))
    assert_agrees(high, strip + low.value, most_stderr=0.01)
