"""Trades that have begun, ended or been touched, and other edges."""

import numpy as np
import pytest

import bassframe as bf
from support.flat import RATE, assert_agrees, day, flat_model

each_engine = pytest.mark.parametrize("engine", ["simulation", "induction"])
FIXED = {day(-30): 100.0, day(-20): 110.0, day(-10): 120.0}


@pytest.mark.parametrize("simulator", ["monte-carlo", "sobol"])
def test_an_asian_that_has_fixed_is_a_discounted_amount(simulator):
    asian = bf.Asian(strike=100, fixings=list(FIXED), payment=day(7))
    result = bf.price(flat_model(), asian, history=FIXED, simulator=simulator)
    assert result.value == pytest.approx(10 * np.exp(-RATE * 7 / 365), rel=1e-13)
    assert result.stderr == 0
    assert [(f.date, f.amount) for f in result.cash_flows] == [("2025-01-08", pytest.approx(10))]


def test_a_trade_that_was_paid_is_worth_nothing():
    assert bf.price(flat_model(), bf.Asian(strike=1, fixings=list(FIXED)), history=FIXED).value == 0


def test_a_missing_fixing_is_named():
    asian = bf.Asian(strike=100, fixings=[day(-15), day(-10), 1.0])
    with pytest.raises(bf.BassframeError, match=r"Asian: the fixing at 2024-12-17 .* missing"):
        bf.price(flat_model(), asian, history=FIXED)


@pytest.mark.parametrize("kind", [bf.European, bf.American])
def test_a_negative_expiry_needs_its_fixing(kind):
    with pytest.raises(bf.BassframeError, match=r"-0\.1 is in the past"):
        bf.price(flat_model(), kind(strike=100, expiry=-0.1))


@pytest.mark.parametrize("kind", [bf.European, bf.American])
def test_at_expiry_an_option_is_its_intrinsic_value(kind):
    result = bf.price(flat_model(), kind(strike=107, expiry=day(0), right="put"))
    assert (result.value, result.stderr) == (7, 0)


@each_engine
def test_a_spot_past_the_barrier_has_knocked(engine):
    model, terms = flat_model(spot=85.0), {"strike": 80, "expiry": 1.0, "barrier": 90, "rebate": 2}
    out = bf.price(model, bf.Barrier(knock="down-out", **terms), 1000, engine=engine)
    assert (out.value, out.stderr) == (2, 0)
    knocked_in = bf.price(model, bf.Barrier(knock="down-in", **terms), 20_000, engine=engine)
    assert_agrees(knocked_in, model.call(1.0, 80), slack=1e-4)


@each_engine
@pytest.mark.parametrize("monitoring", ["continuous", (day(-20), day(-10), 0.5)])
def test_a_touch_in_history_counts_and_its_rebate_is_gone(engine, monitoring):
    def value(knock, **terms):
        terms |= {"strike": 100, "expiry": 1.0, "barrier": 120, "monitoring": monitoring}
        payoff = bf.Barrier(knock=knock, rebate=2, **terms)
        return bf.price(flat_model(), payoff, 20_000, history=FIXED, engine=engine)

    assert value("up-out").value == 0
    assert value("up-out", rebate_at="expiry").value == pytest.approx(2 * np.exp(-RATE))
    assert_agrees(value("up-in"), flat_model().call(1.0, 100), slack=1e-4)


def test_history_before_the_start_of_monitoring_does_not_count():
    def value(start, history):
        touch = bf.NoTouch(lower=95, expiry=0.5, start=start)
        return bf.price(flat_model(), touch, history=history, engine="induction").value

    history = {-0.2: 90.0, -0.1: 101.0}
    assert value(-0.1, history) == value(None, None) > value(-0.2, history) == 0
    with pytest.raises(bf.BassframeError, match="missing from history"):
        value(-0.1, None)


def test_touch_plus_no_touch_is_the_discount_factor():
    terms = {"lower": 80, "upper": 125, "expiry": day(30)}
    pair = (
        bf.price(flat_model(vol=0.5), kind(**terms), 5000) for kind in (bf.OneTouch, bf.NoTouch)
    )
    assert sum(result.value for result in pair) == pytest.approx(
        np.exp(-RATE * 30 / 365), rel=1e-12
    )


def test_cash_dividends_lower_the_call_and_the_forward():
    bare = flat_model(dividend_yield=0.0)
    paying = flat_model(dividend_yield=0.0, dividends=((0.25, 2.5), (0.75, 2.5)))
    results = [
        bf.price(model, bf.European(strike=strike, expiry=1.0), 2**15, simulator="sobol")
        for strike in (100, 0)
        for model in (bare, paying)
    ]
    assert results[1].value < results[0].value - 2
    assert_agrees(results[3], 100 - 2.5 * np.exp(-RATE * np.array([0.25, 0.75])).sum())


def test_american_call_under_a_negative_rate_is_exercised_today():
    model = flat_model(rate=-0.05, dividend_yield=0.0, vol=0.03)
    value = bf.price(model, bf.American(strike=80, expiry=3.0, right="call")).value
    assert value == pytest.approx(20, abs=1e-9)
    assert value > model.call(3.0, 80)


@each_engine
def test_half_a_day_left_at_almost_no_vol(engine):
    model = flat_model(spot=111.205, rate=0.0, dividend_yield=0.0, vol=1e-3)
    result = bf.price(model, bf.European(strike=111, expiry=0.5 / 365), engine=engine)
    assert result.value == pytest.approx(0.205, abs=1e-6)


def test_an_autocallable_lists_its_call_probabilities():
    model = flat_model()
    note = bf.Autocallable(
        initial=100, observations=[0.5, 1, 2], triggers=[1, 0.95, 0.9], coupon=0.03
    )
    result = bf.price(model, note, 2**16, simulator="sobol")
    calls = [flow.amount for flow in result.cash_flows if flow.label == "call"]
    assert calls[0] == pytest.approx(model.marginal(0.5).sf(100 / model.forward(0.5)), abs=2e-3)
    assert sum(f.amount for f in result.cash_flows if f.label != "coupon") == pytest.approx(1)
    assert sum(flow.present_value for flow in result.cash_flows) == pytest.approx(result.value)


def test_an_autocallable_that_was_called_owes_only_what_is_unpaid():
    note = bf.Autocallable(
        initial=100,
        observations=[-0.5, -0.25, -0.01, 0.5],
        payments=[-0.49, 0.02, 0.1, 0.51],
        coupon=0.03,
        memory=True,
    )
    result = bf.price(flat_model(), note, history={-0.5: 90, -0.25: 101})
    assert result.value == pytest.approx(1.06 * np.exp(-RATE * 0.02))


@pytest.mark.parametrize(
    ("history", "message"),
    [
        ({0.1: 100}, "in the future"),
        ({-0.1: np.inf}, "finite"),
        ({-0.1: 0}, "above zero"),
        ({day(-1): {"mid": 99}}, "a low, a high and a close"),
        ([100], "must map"),
    ],
)
def test_bad_history(history, message):
    with pytest.raises(bf.BassframeError, match=message):
        bf.price(flat_model(), bf.European(strike=1, expiry=1), history=history)


def test_a_settled_trade_is_worth_nothing_and_needs_no_fixing():
    paid = bf.Asian(strike=100, fixings=[day(-60), day(-40)], payment=day(-30))
    book = bf.price_book(flat_model(), {"paid": paid, "live": bf.European(strike=0, expiry=0.3)})
    assert not book.failures
    assert (book["paid"].value, book["paid"].stderr) == (0, 0)
    assert bf.greeks(flat_model(), paid).vega == 0
    with pytest.raises(bf.BassframeError, match="missing from history"):
        bf.price(flat_model(), bf.European(strike=100, expiry=day(-1), payment=day(1)))


def test_a_gap_in_history_matters_only_on_a_fixing():
    asian = bf.Asian(strike=0, fixings=[day(-3)], payment=0.0)
    assert bf.price(flat_model(), asian, history={day(-3): 90, day(-2): np.nan}).value == 90
    with pytest.raises(bf.BassframeError, match="missing from history"):
        bf.price(flat_model(), asian, history={day(-3): np.nan, day(-2): 90})


@each_engine
@pytest.mark.parametrize("seen", [[89, 104], {"low": 89, "high": 104, "close": 101}])
def test_a_days_low_can_touch(engine, seen):
    def value(lower):
        touch = bf.NoTouch(lower=lower, expiry=0.3)
        return bf.price(flat_model(), touch, 1000, history={day(-2): seen}, engine=engine).value

    assert value(90) == 0 < value(88)


def test_a_high_and_a_low_are_no_fixing():
    asian = bf.Asian(strike=0, fixings=[day(-1)], payment=0.0)
    with pytest.raises(bf.BassframeError, match="two different spots"):
        bf.price(flat_model(), asian, history={day(-1): 99, "2024-12-31": 98})


def test_an_option_that_expires_this_afternoon():
    law, terms = bf.Lognormal(total_vol=0.2), {"spot": 100, "valuation_date": "2025-01-06T09:30"}
    model, call = (
        bf.calibrate_marginals({1.0: law}, **terms),
        bf.European(strike=100, expiry="2025-01-06"),
    )
    found = bf.greeks(model, call, history={"2025-01-03": 99.0, "2025-01-06": 100.0})
    spread = 0.2 * (6.5 / 24 / 365) ** 0.5
    assert (found.value, found.delta) == pytest.approx((39.894 * spread, 0.5), rel=3e-3)


def test_a_payoff_of_too_many_dates_is_refused():
    with pytest.raises(bf.BassframeError, match="100,000 dates, and the limit"):
        bf.price(flat_model(), bf.Asian(strike=100, fixings=bf.schedule(0, 1, count=100_000)))
