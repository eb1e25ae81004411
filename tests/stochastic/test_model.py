"""Stochastic vol as users meet it."""

import functools
import pickle

import numpy as np
import pytest

import bassframe as bf
from bassframe.model import storage
from bassframe.stochastic import stages
from support.flat import SPOT, day, flat_model, real_model, skewed_model

SOBOL = {"simulator": "sobol", "paths": 2**14}
CLIQUET = bf.Cliquet(fixings=np.arange(5) / 10, local_cap=0.02, global_floor=0, notional=100)
CASH = ((0.25, 3.0),)


@functools.cache
def skewed(vol_of_vol=1.5, dividends=()):
    return skewed_model(dividends).with_stochastic_vol(vol_of_vol, 3.0, -0.7, 12, horizon=0.5)


@functools.cache
def flat(vol_of_vol=1.0, correlation=-0.5):
    return flat_model().with_stochastic_vol(vol_of_vol, 2.0, correlation, 12, horizon=0.3)


def assert_agree(first, second):
    assert abs(first.value - second.value) < 4 * np.hypot(first.stderr, second.stderr)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"vol_of_vol": -1}, "vol_of_vol cannot be negative"),
        ({"vol_of_vol": 100}, "vol_of_vol must lie from 0 to 4"),
        ({"mean_reversion": float("nan")}, "mean_reversion must be a finite number"),
        ({"correlation": -1}, "correlation must lie from -0.95 to 0.95"),
        ({"steps_a_year": 4}, "steps_a_year must be a whole number of at least 12"),
        ({"steps_a_year": 1500}, "4,4.. steps, and the limit is 4,000"),
        ({"vol_of_vol": 2, "mean_reversion": 0}, "deviation of 3.46 .* the limit is 1.5"),
        ({"horizon": 0}, "horizon must lie after the valuation date"),
        ({"horizon": 9}, "past the model's last expiry"),
    ],
)
def test_bad_parameters_are_named(terms, cause):
    with pytest.raises(bf.BassframeError, match=cause):
        flat_model().with_stochastic_vol(**terms)


def test_what_needs_local_vol_or_a_later_horizon_is_refused():
    put = bf.American(strike=SPOT, expiry=0.3, right="put")
    with pytest.raises(bf.BassframeError, match="backward induction prices local vol"):
        bf.price(flat(), put, engine="induction")
    with pytest.raises(bf.BassframeError, match="tables of local vol"):
        bf.PathPlan.build(flat(), [0.1])
    with pytest.raises(bf.BassframeError, match="past the horizon of the stochastic vol"):
        flat().simulate([0.5])
    book = bf.price_book(flat(), {"put": put, "late": bf.European(strike=SPOT, expiry=1)}, paths=64)
    assert book["put"].engine == "simulation" and "later horizon=" in book.failures["late"]


def test_a_trade_that_reads_only_today_needs_no_steps():
    assert bf.price(flat(), bf.European(strike=90, expiry=0.0)).value == pytest.approx(SPOT - 90)


def test_a_miss_at_an_expiry_warns_and_stays_in_the_report(monkeypatch):
    monkeypatch.setattr(stages, "_CELL", 7.0)
    monkeypatch.setattr(stages, "_BEND", 7.0)
    monkeypatch.setattr(stages, "_RISE", 7.0)
    with pytest.warns(bf.BassframeWarning, match="vol_of_vol=1.5.* misses the vanillas of 0.[15]"):
        coarse = skewed_model().with_stochastic_vol(1.5, 3.0, -0.7, 12, horizon=0.5)
    assert "misses the vanillas" in str(coarse.report)
    with pytest.warns(bf.BassframeWarning, match="misses the vanillas"):
        bf.price(coarse, CLIQUET, paths=1000)
    monkeypatch.undo()
    assert not coarse.with_stochastic_vol(0.5, horizon=0.1).report.warnings


@pytest.mark.parametrize(
    "payoff",
    [
        CLIQUET,
        bf.Barrier(strike=SPOT, expiry=0.4, barrier=90, knock="down-out"),
        bf.NoTouch(expiry=0.4, lower=88, upper=110),
        bf.Lookback(expiry=0.4),
    ],
    ids=lambda payoff: payoff.title,
)
def test_no_vol_of_vol_gives_the_prices_of_local_vol(payoff):
    models = skewed(1e-6, CASH), skewed_model(CASH)
    assert_agree(*(bf.price(model, payoff, **SOBOL) for model in models))


@pytest.mark.parametrize(
    "payoff",
    [functools.partial(bf.NoTouch, lower=92, upper=108), functools.partial(bf.Lookback)],
    ids=["no-touch", "lookback"],
)
def test_continuous_monitoring_is_the_limit_of_discrete(payoff):
    """The gap closes as the root of the time between dates (Broadie, Glasserman and Kou)."""
    few, many = (payoff(expiry=0.25, monitoring=np.linspace(0, 0.25, n + 1)) for n in (32, 128))
    limit = bf.price(flat(2.5), 2 * many - few, **SOBOL)
    continuous = bf.price(flat(2.5), payoff(expiry=0.25), **SOBOL)
    assert_agree(limit, continuous)
    local = bf.price(flat_model(), payoff(expiry=0.25), **SOBOL)
    assert abs(local.value - continuous.value) > 6 * continuous.stderr


def test_an_exercise_rule_sees_the_vol():
    """The issuer can cancel a later straddle, for about its mean. Only the vol says when to."""

    def straddle(spots):
        return 100 * np.abs(spots[:, 1] / spots[:, 0] - 1)

    model, held = flat(2.5, 0.0), bf.FunctionPayoff(straddle, fixings=[0.2, 0.3])
    mean = bf.price(model, held, **SOBOL).value
    called = bf.price(model, bf.IssuerCallable(held, dates=[0.2], amount=mean), **SOBOL)
    assert called.value < 0.85 * mean


def test_control_variates_use_only_calls_that_the_model_keeps():
    inside, at_expiry = (bf.European(strike=SPOT, expiry=time) for time in (0.2345, 0.5))
    prices = [bf.price(skewed(), x, 2**13, control_variates=True) for x in (inside, at_expiry)]
    assert prices[0].stderr > 0.01
    assert prices[1].value == pytest.approx(skewed_model().call(0.5, SPOT), abs=1e-6)


def test_independent_vols_dilute_the_covariance_of_two_assets():
    """Given the vols, a step's returns are normal. So their mean sizes give their covariance."""
    model, (start, end) = flat(2.5, 0.0), flat(2.5, 0.0).stochastic_vol.step_ends[-2:]
    growth, discount = model.forward(end) / model.forward(start), model.discount(end)

    class Product(bf.Payoff):
        def dates(self):
            return start, end

        def cash_flows(self, paths):
            first, second = (paths.asset(n)[end] / paths.asset(n)[start] - growth for n in "AB")
            return [bf.CashFlow(first * second / discount, end)]

    spots, plain = model.simulate([start, end], 2**15), 0.2 * np.sqrt(end - start)
    mean_vol = np.abs(spots[:, 1] / spots[:, 0] - growth).mean() * np.sqrt(np.pi / 2)
    assert mean_vol < 0.8 * plain
    for other, its_vol in ((model, mean_vol), (flat_model(), plain)):
        market = bf.MultiAssetModel({"A": model, "B": other}, 0.8)
        found = bf.price(market, Product(), 2**16).value
        assert found == pytest.approx(0.8 * mean_vol * its_vol, rel=0.08)


def test_a_vanilla_has_the_greeks_of_local_vol_and_none_in_the_parameters():
    call, stages_done = bf.European(strike=SPOT, expiry=0.3), []
    found = bf.greeks(flat(), call, progress=lambda a, b: stages_done.append(a / b), **SOBOL)
    exact = bf.greeks(flat_model(), call)
    for name in ("delta", "gamma", "vega", "rho", "theta", "dividend"):
        assert abs(getattr(found, name) - getattr(exact, name)) < 4 * found.stderr[name], name
    for name, value in found.stochastic_vol.items():
        assert abs(value) < 4 * found.stochastic_vol_stderr[name] < 0.2
    assert found.method == "differences" and "vol_correlation" in found.record()
    assert stages_done == sorted(stages_done) and len(set(stages_done)) > 4


def test_a_parameters_sensitivity_is_a_difference_of_new_calibrations():
    found = bf.greeks(skewed(), CLIQUET, vega_by_expiry=False, **SOBOL)
    up, down = (bf.price(skewed(1.5 + move), CLIQUET, **SOBOL).value for move in (0.1, -0.1))
    assert found.stochastic_vol["vol_of_vol"] == pytest.approx((up - down) / 0.2, rel=0.02)


def test_a_days_pnl_is_explained_and_other_models_are_refused():
    call = bf.European(strike=SPOT, expiry=day(100))
    pnl, exact = (
        bf.explain(model, model.shifted(spot=0.01, vol=0.01, days=1), call, **options)
        for model, options in ((flat(), {"simulator": "sobol", "paths": 2**12}), (flat_model(), {}))
    )
    for cause in ("time", "spot", "vols"):
        assert pnl.steps[cause] == pytest.approx(exact.steps[cause], abs=0.02)
    assert abs(pnl.unexplained) < 0.03
    for other, cause in ((flat_model(), "only one has stochastic vol"), (flat(2.5), "same param")):
        with pytest.raises(bf.BassframeError, match=cause):
            bf.explain(flat(), other, call)


def test_saving_shifting_and_pickling_keep_every_price(tmp_path):
    for model in (skewed(), skewed().shifted(spot=-0.05, vol=0.02, days=20)):
        model.save(tmp_path / "model.json")
        loaded, unpickled = bf.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))
        values = {bf.price(each, CLIQUET, 2000).value for each in (model, loaded, unpickled)}
        assert len(values) == 1 and loaded.report == model.report
        assert model.report.stochastic_vol.expiry_error_bp < 0.5


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda body: body.pop("stochastic_vol"), "only a part of its stochastic vol"),
        (lambda body: body["stochastic_vol"].reverse(), "do not follow one another"),
        (lambda body: body["stochastic_vol"][2]["gaps"].pop(), "out of range"),
        (lambda body: body["stochastic_vol"][2]["layout"].update(rows=10**6), "out of range"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, damage, cause):
    flat().save(path := tmp_path / "model.json")
    damage(body := storage.read_document(path)[0])
    storage.write_document(body, path)
    with pytest.raises(bf.BassframeError, match=f"is damaged: .*{cause}"):
        bf.load(path)


@pytest.mark.parametrize(
    "name",
    [
        "spx_2020-03-20_cboe_quotedata.dat",
        "btc_2025-06-03_deribit.csv",
        "agilent_2016-01-05_thin.csv",
        "tsla_2018-06-15_lefloch_smiles.csv",
    ],
)
def test_the_hardest_real_chains_keep_their_vanillas(chains, name):
    model = real_model(chains / name)
    lsv = model.with_stochastic_vol(2.0, 4.0, -0.8, horizon=min(model.horizon, 1.6))
    assert lsv.report.stochastic_vol.expiry_error_bp < 1
