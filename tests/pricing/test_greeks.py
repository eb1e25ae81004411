import numpy as np
import pytest
from scipy.stats import norm

import bassframe as bf
from support.flat import (
    RATE,
    SPOT,
    VOL,
    YIELD,
    flat_model,
    ql_date,
    ql_process,
    real_model,
    skewed_model,
)

NAMES = ("delta", "gamma", "vega", "rho", "theta")
CONVENTIONS = ("sticky-strike", "sticky-moneyness", "model")


def black_greeks(model, expiry, strike):
    """A call's Greeks at its own implied vol, zero rate and zero yield."""
    spot, forward, discount = model.spot, model.forward(expiry), model.discount(expiry)
    spread = model.implied_vol(expiry, strike) * expiry**0.5
    d1 = np.log(forward / strike) / spread + spread / 2
    stock, density = discount * forward * norm.cdf(d1), discount * forward * norm.pdf(d1)
    bond = discount * strike * norm.cdf(d1 - spread)
    carry = np.log(discount) * bond - np.log(discount * forward / spot) * stock
    return {
        "delta": stock / spot,
        "gamma": density / spot**2 / spread,
        "vega": density * expiry**0.5,
        "rho": bond * expiry,
        "theta": (carry - density * spread / 2) / expiry,
    }


def assert_greeks(found, expected, rel=0.0):
    for name, value in expected.items():
        slack = 4 * found.stderr[name] + rel * abs(value)
        assert getattr(found, name) == pytest.approx(value, abs=slack), name


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_every_convention_is_black_scholes_under_flat_vol(convention):
    model, call = flat_model(), bf.European(strike=105, expiry=0.8)
    expected = black_greeks(model, 0.8, 105)
    found = bf.greeks(model, call, 200_000, convention=convention, vega_by_expiry=False)
    assert (found.convention, found.vega_by_expiry) == (convention, {})
    assert_greeks(found, expected)
    assert all(0 < found.stderr[name] < 0.02 * abs(expected[name]) for name in NAMES)
    assert_greeks(bf.greeks(model, call, convention=convention, engine="induction"), expected, 1e-3)


@pytest.mark.parametrize("kind", ["barrier", "asian", "lookback", "digital", "american"])
def test_exotic_greeks_against_quantlib(kind):
    ql = pytest.importorskip("QuantLib")

    def value(spot=SPOT, vol=VOL, rate=RATE, days=0):
        end, put = ql_date(365 - days), ql.PlainVanillaPayoff(ql.Option.Put, 100)
        last, fixings = ql.EuropeanExercise(end), [ql_date(73 * n - days) for n in range(1, 6)]
        option, engine = {
            "barrier": (
                ql.BarrierOption(ql.Barrier.DownIn, 85, 0, put, last),
                ql.AnalyticBarrierEngine,
            ),
            "asian": (
                ql.DiscreteAveragingAsianOption(ql.Average.Geometric, 1.0, 0, fixings, put, last),
                ql.AnalyticDiscreteGeometricAveragePriceAsianEngine,
            ),
            "lookback": (
                ql.ContinuousFixedLookbackOption(95.0, put, last),
                ql.AnalyticContinuousFixedLookbackEngine,
            ),
            "digital": (
                ql.VanillaOption(ql.CashOrNothingPayoff(ql.Option.Put, 100, 1), last),
                ql.AnalyticEuropeanEngine,
            ),
            "american": (
                ql.VanillaOption(put, ql.AmericanExercise(ql_date(0), end)),
                ql.QdFpAmericanEngine,
            ),
        }[kind]
        option.setPricingEngine(engine(ql_process(spot, rate, YIELD, vol)))
        return option.NPV()

    terms = {"strike": 100, "expiry": 1.0, "right": "put"}
    payoff = {
        "barrier": bf.Barrier(barrier=85, knock="down-in", **terms),
        "asian": bf.Asian(fixings=bf.schedule(0, 1, count=5), average="geometric", **terms),
        "lookback": bf.Lookback(**terms),
        "digital": bf.Digital(**terms),
        "american": bf.American(**terms),
    }[kind]
    expected = {
        "delta": (value(spot=100.1) - value(spot=99.9)) / 0.2,
        "gamma": (value(spot=100.1) + value(spot=99.9) - 2 * value()) / 0.01,
        "vega": (value(vol=VOL + 1e-4) - value(vol=VOL - 1e-4)) / 2e-4,
        "rho": (value(rate=RATE + 1e-4) - value(rate=RATE - 1e-4)) / 2e-4,
        "theta": (value(days=1) - value(days=-1)) * 365 / 2,
    }
    found = bf.greeks(
        flat_model(), payoff, 50_000, history={-0.1: 95.0}, bridge_step=0.5, vega_by_expiry=False
    )
    assert_greeks(found, expected, rel=5e-3 if kind == "american" else 0.0)


def test_the_conventions_under_a_skew():
    model, call = skewed_model(), bf.European(strike=100, expiry=1.0)
    strike, moneyness, own = (
        bf.greeks(model, call, convention=each, engine="induction") for each in CONVENTIONS
    )
    assert_greeks(strike, black_greeks(model, 1.0, 100), rel=2e-3)
    # With the smile fixed in moneyness, the price is homogeneous in spot and strike.
    by_strike = (model.call(1.0, 100.01) - model.call(1.0, 99.99)) / 0.02
    assert moneyness.delta == pytest.approx(model.call(1.0, 100) / 100 - by_strike, rel=1e-3)
    assert own.delta < strike.delta - 0.02 < moneyness.delta - 0.04
    # The model's own Greeks satisfy its pricing equation.
    diffusion = 0.5 * model.local_vol(0.0, 100) ** 2 * 100**2 * own.gamma
    assert own.theta == pytest.approx(0.03 * (own.value - 100 * own.delta) - diffusion, rel=0.01)


def test_vega_by_expiry_of_a_forward_start():
    found = bf.greeks(flat_model(), bf.ForwardStart(start=0.3, expiry=1.0), simulator="sobol")
    # The forward variance is the difference of the two total variances.
    each_year = np.exp(-YIELD * 0.3) * black_greeks(flat_model(), 0.7, 100)["vega"] / 0.7
    expected = {0.3: -0.3 * each_year, 0.55: 0.0, 1.0: each_year, 3.0: 0.0}
    assert found.vega_by_expiry == pytest.approx(expected, abs=0.05)
    assert sum(found.vega_by_expiry.values()) == pytest.approx(found.vega)
    assert len(found.records()) == 7 + 3 * 4


def test_todays_fixing_stays_put_under_a_bump():
    struck = bf.greeks(flat_model(), bf.ForwardStart(start=0.0, expiry=0.3), 10_000)
    assert (
        struck.delta == bf.greeks(flat_model(), bf.European(strike=100, expiry=0.3), 10_000).delta
    )


def test_a_fixed_trade_has_only_rho_and_theta():
    asian = bf.Asian(strike=100, fixings=[-0.1], payment=0.5)
    found = bf.greeks(flat_model(), asian, 100, history={-0.1: 110})
    value = 10 * np.exp(-RATE / 2)
    expected = {"delta": 0, "gamma": 0, "vega": 0, "rho": -value / 2, "theta": RATE * value}
    assert_greeks(found, expected, rel=1e-6)


def test_the_bump_does_not_cross_a_near_barrier():
    model = flat_model(dividend_yield=RATE)
    # With no drift, a call knocked out at its strike is the discounted distance from it.
    payoff = bf.Barrier(strike=99.8, barrier=99.8, knock="down-out", expiry=0.3)
    found = bf.greeks(model, payoff, engine="induction", vega_by_expiry=False)
    assert found.spot_bump < 0.2
    assert found.delta == pytest.approx(np.exp(-RATE * 0.3), rel=2e-3)


def test_autocallable_delta_at_its_trigger_is_stable():
    note = bf.Autocallable(
        initial=100, observations=[0.02, 0.5, 1.0], coupon=0.04, knock_in=0.7, notional=100
    )
    runs = [bf.greeks(skewed_model(), note, 50_000, s, vega_by_expiry=False) for s in range(6)]
    deltas, stated = np.array([run.delta for run in runs]), runs[0].stderr["delta"]
    assert 0 < stated < 0.1 * deltas.mean()
    assert np.abs(deltas - deltas.mean()).max() < 4 * stated


def test_greeks_of_a_function_with_cash_dividends():
    model = skewed_model(((0.25, 3.0),))
    found = bf.greeks(model, bf.FunctionPayoff(lambda spots: spots[:, 0], [0.5]), simulator="sobol")
    owed = 3 * np.exp(-0.03 * 0.25)
    assert_greeks(
        found, {"delta": 1, "gamma": 0, "vega": 0, "rho": owed / 4, "theta": -0.03 * owed}
    )


@pytest.mark.parametrize(
    ("name", "index"),
    [
        ("spx_2011-01-24_cboe_legacy.csv", -1),
        ("spx_2020-03-20_cboe_quotedata.dat", 14),
        ("spx_2023-02-15_gatheral_ivols.csv", 14),
    ],
)
def test_bumps_stay_valid_on_real_chains(chains, name, index):
    model = real_model(chains / name)
    expiry, strike = model.expiries[index], 0.98 * model.spot
    found = bf.greeks(model, bf.European(strike=strike, expiry=expiry), engine="induction")
    assert_greeks(found, black_greeks(model, expiry, strike), rel=0.01)
    others = [abs(vega) for time, vega in found.vega_by_expiry.items() if time != expiry]
    assert max(others) < 2e-3 * found.vega


@pytest.mark.parametrize(
    ("option", "message"), [({"convention": "delta"}, "sticky-strike"), ({"spot_bump": 1}, "0.01")]
)
def test_bad_options(option, message):
    with pytest.raises(bf.BassframeError, match=message):
        bf.greeks(flat_model(), bf.European(strike=100, expiry=1), **option)


@pytest.mark.parametrize("simulator", ["monte-carlo", "sobol"])
def test_a_digitals_errors_are_honest_when_few_paths_cross_its_strike(simulator):
    model, digital = flat_model(), bf.Digital(strike=100, expiry=1.0)
    truth = bf.greeks(model, digital, engine="induction", convention="model", vega_by_expiry=False)
    options = {"simulator": simulator, "convention": "model", "vega_by_expiry": False}
    runs = [bf.greeks(model, digital, 8192, seed, **options) for seed in range(25)]
    for name in NAMES:
        scores = [abs(getattr(run, name) - getattr(truth, name)) / run.stderr[name] for run in runs]
        assert max(scores) < 4, name
