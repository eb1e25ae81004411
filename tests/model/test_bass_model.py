import datetime as dt
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import bassframe as bf
from support.laws import skewed


@pytest.fixture(scope="module")
def flat():
    laws = {t: bf.Lognormal(0.25 * np.sqrt(t)) for t in (1.0, 2.0)}
    return bf.calibrate_marginals(
        laws, spot=80.0, rate=0.04, dividend_yield=0.01, valuation_date="2025-01-01"
    )


def test_prices_are_black_scholes_present_values(flat):
    t, strikes = np.array([[0.3], [1.0], [1.7]]), np.array([50.0, 80, 120])
    d1 = (np.log(80 / strikes) + (0.03 + 0.25**2 / 2) * t) / (0.25 * np.sqrt(t))
    stock, cash = 80 * np.exp(-0.01 * t), strikes * np.exp(-0.04 * t)
    call = stock * norm.cdf(d1) - cash * norm.cdf(d1 - 0.25 * np.sqrt(t))
    np.testing.assert_allclose(flat.call(t, strikes), call, rtol=1e-9)
    np.testing.assert_allclose(flat.put(t, strikes), call - stock + cash, rtol=1e-8)


def test_scalars_dates_and_time_zero(flat):
    assert isinstance(flat.call(1, 80), float)
    assert flat.call("2026-01-01", 80) == flat.call(dt.date(2026, 1, 1), 80) == flat.call(1.0, 80)
    assert flat.forward(["2026-01-01", 2.0]) == pytest.approx(80 * np.exp([0.03, 0.06]))
    assert flat.call(0, [70, 90]).tolist() == [10, 0]
    assert flat.local_vol(0, 80) == pytest.approx(0.25)


def test_the_smile_stays_finite_at_absurd_strikes(flat):
    np.testing.assert_allclose(flat.implied_vol([[1e-4], [1.5]], [1e-6, 1e9]), 0.25, rtol=1e-3)


def test_local_vol_is_dupires():
    model = bf.calibrate_marginals({t: skewed(t) for t in (0.5, 1.0, 2.0)})
    strikes, h, dt_ = np.linspace(0.7, 1.3, 7), 2e-3, 1e-3
    for t in (0.3, 0.7, 1.6):
        by_time = (model.call(t + dt_, strikes) - model.call(t - dt_, strikes)) / (2 * dt_)
        down, mid, up = (model.call(t, strikes + shift) for shift in (-h, 0, h))
        dupire = np.sqrt(2 * by_time * h**2 / (strikes**2 * (down - 2 * mid + up)))
        np.testing.assert_allclose(model.local_vol(t, strikes), dupire, rtol=1e-3)


def test_cash_dividends_give_a_displaced_lognormal():
    model = bf.calibrate_marginals({1.0: bf.Lognormal(0.2)}, spot=100.0, dividends={0.75: 10.0})
    d = 0.1 * np.sqrt(0.5)
    assert model.call(0.5, 100) == pytest.approx(90 * (2 * norm.cdf(d) - 1))
    assert model.put(0.5, 9.0) == 0
    assert model.local_vol(0.5, 100) == pytest.approx(0.18)
    assert model.implied_vol([0.5, 1.0], [100, 90]) == pytest.approx([0.18, 0.2], abs=1e-4)


@pytest.mark.parametrize(
    ("time", "strike", "cause"),
    [
        (-0.5, 80, "negative"),
        (2.5, 80, "past the model's last expiry"),
        (np.nan, 80, "finite"),
        (1.0, np.nan, "strikes"),
        (1.0, -5, "strikes"),
        ([1.0, 2.0], [70, 80, 90], "broadcast"),
    ],
)
def test_bad_arguments_are_named(flat, time, strike, cause):
    with pytest.raises(bf.BassframeError, match=cause):
        flat.call(time, strike)


def test_a_model_pickles_and_its_report_is_a_table(flat):
    assert pickle.loads(pickle.dumps(flat)).call(1.3, 90) == flat.call(1.3, 90)
    assert pd.DataFrame(flat.report.records())["rate"].tolist() == pytest.approx([0.04, 0.04])
    assert len(repr(flat)) < 80
