"""Several assets, against published values and against one asset."""

import functools
import json
import os
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

import bassframe as bf
from support.flat import assert_agrees, day, flat_model, real_model, skewed_model
from support.trades import EVERY_PAYOFF, QUARTERS

SOBOL = {"simulator": "sobol"}
NOTE = {"observations": QUARTERS, "coupon": 0.025, "coupon_barrier": 0.8, "notional": 100}
NOTE |= {"knock_in": 0.7, "memory": True, "triggers": [None] * 4}


@functools.cache
def lognormal(vol, years, rate, dividend_yield=0.0):
    law = bf.Lognormal(total_vol=vol * years**0.5)
    return bf.calibrate_marginals({years: law}, spot=100, rate=rate, dividend_yield=dividend_yield)


def alike(model, count, correlation, **terms):
    return bf.MultiAssetModel(dict.fromkeys("ABCDE"[:count], model), correlation, **terms)


def pair(correlation=0.6):
    with warnings.catch_warnings(action="ignore"):  # only one of them has a date
        models = {"A": skewed_model(((0.3, 1.5),)), "B": flat_model()}
        return bf.MultiAssetModel(models, correlation, rate=0.03)


@pytest.mark.parametrize(
    ("correlation", "least", "greatest"),
    [(0.9, 10.898, 17.565), (0.5, 6.844, 21.619), (0.1, 4.413, 24.049)],
)
def test_stulz(correlation, least, greatest):
    market, call = (
        alike(lognormal(0.3, 1.0, 0.05), 2, correlation),
        bf.European(strike=100, expiry=1),
    )
    for kind, expected in ((bf.WorstOf, least), (bf.BestOf, greatest)):
        found = bf.price(market, kind(call, initial={"A": 1, "B": 1}), **SOBOL)
        assert_agrees(found, expected, slack=5e-4, most_stderr=0.01)


def test_a_basket_of_four():
    call = bf.Basket(bf.European(strike=100, expiry=5), weights=dict.fromkeys("ABCD", 0.25))
    found = bf.price(alike(lognormal(0.4, 5.0, 0.0), 4, 0.5), call, 2**20, **SOBOL)
    assert_agrees(found, 28.00737, most_stderr=0.01)


@pytest.mark.parametrize(
    ("count", "low", "high", "shortfall"), [(2, 13.892, 13.934, 0.03), (5, 26.109, 26.292, 0.1)]
)
def test_andersen_and_broadies_bermudans(count, low, high, shortfall):
    market = alike(lognormal(0.2, 3.0, 0.05, 0.1), count, 0.0)
    call = bf.Bermudan(strike=100, exercise=bf.schedule(0, 3, count=9), right="call")
    found = bf.price(
        market, bf.BestOf(call, initial=dict.fromkeys(market.spots, 1)), 2**19, **SOBOL
    )
    assert low - shortfall <= found.value <= high
    assert found.bias == "low"


@pytest.mark.parametrize(("right", "expected"), [("call", 3.5520), ("put", 8.1636)])
def test_a_quanto(right, expected):
    terms = {"rate": 0.08, "quanto": {"A": {"fx_vol": 0.1, "correlation": 0.3}}}
    market = alike(lognormal(0.2, 0.5, 0.05, 0.04), 1, 1.0, **terms)
    found = bf.price(market, bf.European(strike=105, expiry=0.5, right=right), **SOBOL)
    assert_agrees(found, expected, slack=5e-5, most_stderr=0.01)


def test_margrabes_greeks():
    market = alike(lognormal(0.3, 1.0, 0.05), 2, 0.5)
    spread = bf.Basket(bf.European(strike=1e-9, expiry=1), weights={"A": 1, "B": -1})
    found, density = bf.greeks(market, spread, **SOBOL), 100 * norm.pdf(0.15)
    expected = {
        "delta": {"A": norm.cdf(0.15), "B": -norm.cdf(-0.15)},
        "gamma": dict.fromkeys("AB", density / 0.3 / 100**2),
        "vega": dict.fromkeys("AB", density / 2),
        "correlation": {("A", "B"): -density * 0.3},
    }
    for greek, values in expected.items():
        for key, value in values.items():
            error = found.stderr[greek][key]
            assert getattr(found, greek)[key] == pytest.approx(value, abs=4 * error)
            assert error < 0.03 * abs(value)
    assert found.rho == pytest.approx(0, abs=4 * found.stderr["rho"] + 1e-6)
    assert found.theta == pytest.approx(-density * 0.15, abs=4 * found.stderr["theta"])


def test_each_assets_hedge_of_a_sum_of_vanillas_is_its_own_vanilla():
    class Both(bf.Payoff):
        def dates(self):
            return [1.0]

        def cash_flows(self, paths):
            first, second = (paths.asset(name)[1.0] for name in "AB")
            yield bf.CashFlow(np.maximum(first - 100, 0) + 2 * np.maximum(second - 110, 0), 1.0)

    calls = [bf.European(strike=strike, expiry=1.0) for strike in (80, 100, 110, 130)]
    hedges = bf.hedge(pair(), Both(), {"A": calls, "B": calls}, **SOBOL)
    # The smoothing spreads a kink over some percent of the spot, and so over its neighbours.
    for name, held in (("A", [0, -1, 0, 0]), ("B", [0, 0, -2 * np.exp(0.02), 0])):
        assert hedges[name].quantities == pytest.approx(held, abs=0.25 * -sum(held))
        assert abs(hedges[name].residual.total) < 0.03 * hedges[name].vegas.total


@pytest.mark.parametrize("name", ["asian", "down-in", "watched autocallable", "bermudan"])
def test_the_worst_of_an_asset_and_itself_is_that_asset(name):
    payoff, model = EVERY_PAYOFF[name], skewed_model()
    options = {"engine": "induction"} if payoff.state_machine() else {"paths": 2**18, **SOBOL}
    found = bf.price(alike(model, 2, 1.0), bf.WorstOf(payoff, initial={"A": 1, "B": 1}), **SOBOL)
    assert_agrees(found, bf.price(model, payoff, **options).value, slack=2e-3, most_stderr=0.05)


def test_continuous_monitoring_states_its_step_bias():
    model, touch = lognormal(0.3, 1.0, 0.05), bf.NoTouch(expiry=1.0, lower=0.8)
    alone = bf.price(model, bf.NoTouch(expiry=1.0, lower=80), engine="induction").value
    worst = bf.WorstOf(touch, initial={"A": 100, "B": 100})
    found = bf.price(alike(model, 2, 0.0), worst, bridge_step=0.2, **SOBOL)
    assert 0 < abs(found.value - alone**2 * np.exp(0.05)) < 2 * found.stderr
    assert 0 < found.grid_error <= found.stderr
    with pytest.raises(bf.BassframeError, match="cannot be watched continuously"):
        bf.price(alike(model, 2, 0.0), bf.Basket(touch, weights={"A": 0.005, "B": 0.005}))


@pytest.mark.parametrize("monitoring", [None, "continuous"])
def test_regression_agrees_with_induction_on_a_callable_note(monitoring):
    note = bf.Autocallable(initial=100, knock_in_monitoring=monitoring, **NOTE)
    callable_note = bf.IssuerCallable(note, dates=QUARTERS[:-1], amount=100)
    exact = bf.price(skewed_model(), callable_note, engine="induction")
    found = bf.price(skewed_model(), callable_note, 2**17, **SOBOL)
    assert found.value == pytest.approx(exact.value, abs=0.02)
    assert exact.value < bf.price(skewed_model(), note, engine="induction").value
    assert (found.bias, exact.bias) == ("high", None)
    assert found.call_probabilities == pytest.approx(exact.call_probabilities, abs=0.03)
    assert found.expected_life == pytest.approx(exact.expected_life, abs=0.02)


def test_a_call_keeps_that_days_coupon_and_cancels_the_rest():
    bond = bf.Autocallable(initial=1, **NOTE | {"knock_in": None, "coupon_barrier": 0})
    note = bf.IssuerCallable(bond, dates=[0.5], amount=100, payments=[0.6])
    expected = flat_model().discount([0.25, 0.5, 0.6]) @ [2.5, 2.5, 100]
    for engine in ("simulation", "induction"):
        found = bf.price(flat_model(), note, 1000, engine=engine)
        assert found.value == pytest.approx(expected)
        assert (found.call_probabilities[0.5], found.expected_life) == pytest.approx((1, 0.5))


class Plain(bf.PathSimulator):
    def normals(self, plan, block):
        generator = block.generator()
        return (generator.standard_normal(block.paths) for _ in plan.steps)


@pytest.mark.parametrize("simulator", ["monte-carlo", "sobol", Plain()])
@pytest.mark.parametrize("controls", [False, True])
def test_every_simulator_gives_a_double_digital_its_orthant(simulator, controls):
    digital = bf.WorstOf(bf.Digital(strike=1, expiry=1), initial={"A": 100, "B": 100})
    scores = [(0.05 - 0.045) / 0.3] * 2
    expected = np.exp(-0.05) * multivariate_normal.cdf(scores, cov=[[1, 0.5], [0.5, 1]])
    market = alike(lognormal(0.3, 1.0, 0.05), 2, 0.5)
    found = bf.price(market, digital, 2**15, simulator=simulator, control_variates=controls)
    assert_agrees(found, expected, most_stderr=3e-3)


def test_a_book_has_the_same_bits_on_threads_and_after_saving(tmp_path):
    worst = bf.WorstOf(bf.Autocallable(initial=1, **NOTE), initial=pair().spots)
    book = {"note": worst, "callable": bf.IssuerCallable(worst, dates=QUARTERS[:3], amount=100)}
    pair().save(tmp_path / "pair.json")
    with ThreadPoolExecutor(2) as pool:
        threaded = bf.price_book(bf.load(tmp_path / "pair.json"), book, 40_000, executor=pool)
    assert threaded.records() == bf.price_book(pair(), book, 40_000).records()


def test_history_is_by_asset():
    asian = bf.WorstOf(bf.Asian(strike=0.5, fixings=[day(-9), 0.0]), initial={"A": 100, "B": 50})
    history = {"A": {day(-9): 80}, "B": {day(-9): 35}}
    assert bf.price(pair(), asian, history=history).value == pytest.approx(0.35)
    with pytest.raises(bf.BassframeError, match="fixing of B"):
        bf.price(pair(), asian, history={"A": history["A"]})


def test_a_labelled_frame_is_read_by_name():
    pandas, model = pytest.importorskip("pandas"), flat_model()
    matrix = [[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]]
    frame = pandas.DataFrame(matrix, index=list("CAB"), columns=list("CAB"))
    assert alike(model, 3, frame).correlation[0].tolist() == [1, 0.3, 0.1]


def test_curves_that_differ_warn():
    with pytest.warns(bf.BassframeWarning, match="curve of A.* B by 100 bp"):
        bf.MultiAssetModel({"A": flat_model(), "B": flat_model(rate=0.04)}, 0.5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda m: alike(m, 3, -0.9), "eigenvalue"),
        (lambda m: alike(m, 2, [[1, 0.5], [0.4, 1]]), "symmetric"),
        (lambda m: alike(m, 2, 75), "-1 to 1"),
        (lambda m: alike(m, 2, np.eye(3)), "2 by 2"),
        (lambda m: alike(m, 2, 0, quanto={"Z": (0.1, 0)}), "'Z', which is not an asset"),
        (lambda m: bf.MultiAssetModel({"A": m, "B": m.shifted(days=1)}, 0), "valuation dates"),
        (lambda m: bf.price(alike(m, 2, 0), EVERY_PAYOFF["european"]), "WorstOf"),
        (lambda m: bf.price(alike(m, 2, 0), bf.Basket(EVERY_PAYOFF["asian"], {"Z": 1})), "'Z'"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(bf.BassframeError, match=message):
        make(flat_model())


def test_each_real_asset_reprices_its_own_vanillas(chains):
    files = ("spx_2011-01-24_cboe_legacy.csv", "sx5e_2010-03-01_andreasen_huge_volmatrix.csv")
    files += ("tsla_2018-06-15_lefloch_smiles.csv",)
    models = {name: real_model(chains / file) for name, file in zip("ABC", files, strict=True)}
    with warnings.catch_warnings(action="ignore"):  # two of them have no date
        market = bf.MultiAssetModel(models, 0.7, rate=0.0)
    book, expected = {}, {}
    for name, model in models.items():
        for expiry, fraction in ((0.4, 0.9), (1.3, 1.0), (1.5, 0.7)):
            put = bf.European(strike=fraction, expiry=expiry, right="put")
            book[f"{name} {expiry}"] = bf.WorstOf(put, initial={name: model.spot})
            paid = model.put(expiry, fraction * model.spot) / model.discount(expiry)
            expected[f"{name} {expiry}"] = paid / model.spot
    priced = bf.price_book(market, book, 2**15, **SOBOL)
    for name, value in expected.items():
        assert_agrees(priced[name], value, most_stderr=5e-4)


@pytest.mark.parametrize(
    ("key", "expected", "tolerance", "by_correlation"),
    [("autocallable", 960.69, 1, 3.32), ("issuer_callable", 979.84, 2, 3.55)],
)
def test_two_filed_notes(key, expected, tolerance, by_correlation):
    """The reference values are Soham Parundekar's, under Dupire's local vol."""
    if "BASSFRAME_NOTES" not in os.environ:
        pytest.skip("set BASSFRAME_NOTES to a folder with the notes' terms and smiles")
    folder = Path(os.environ["BASSFRAME_NOTES"])
    terms = json.loads((folder / "notes.json").read_text())[key]
    observed, paid, watched = (
        np.divide(terms.get(f"{name}_days", []), 365)
        for name in ("observation", "payment", "knock_in")
    )
    market = bf.MultiAssetModel(
        {name: real_model(folder / f"{name}.csv") for name in terms["underlyings"]},
        terms["correlation"],
        rate=dict(zip(paid, -np.log(terms["payment_discounts"]) / paid, strict=True)),
    )
    calls = terms["callable_observations"]
    note = bf.Autocallable(
        initial=1,
        observations=observed,
        payments=paid,
        triggers=[terms.get("trigger") if n in calls else None for n in range(paid.size)],
        coupon=terms["coupon"] / terms["notional"],
        knock_in_monitoring=watched if watched.size else None,
        **{name: terms[name] for name in ("coupon_barrier", "knock_in", "notional")},
    )
    note = bf.WorstOf(note, initial=market.spots)
    if "trigger" not in terms:
        note = bf.IssuerCallable(note, dates=observed[calls], amount=1000, payments=paid[calls])
    found = bf.greeks(market, note, 2**14 if watched.size else 2**16, convention="model", **SOBOL)
    assert found.value == pytest.approx(expected, abs=tolerance)
    assert 0.05 * sum(found.correlation.values()) == pytest.approx(by_correlation, abs=0.4)


@pytest.mark.parametrize("wrap", [lambda put: put, lambda put: bf.IssuerCallable(put, [0.25], 99)])
def test_a_level_in_spot_units_inside_a_worst_of_draws_a_warning(wrap):
    def price(strike, initial):
        put = wrap(bf.European(strike=strike, expiry=0.5, right="put"))
        bf.price(pair(), bf.WorstOf(put, initial=dict.fromkeys("AB", initial)), paths=4096)

    with pytest.warns(bf.BassframeWarning, match=r"WorstOf.*strike is 100, but"):
        price(100, initial=100)
    with warnings.catch_warnings(action="error"):
        price(1.0, initial=100)
        price(100, initial=1.0)  # the worst of the spots themselves
