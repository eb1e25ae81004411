"""Dividend risk, parts by expiry, and Greeks by differences against the adjoint on the grid."""

import numpy as np
import pytest
from scipy.stats import norm

import bassframe as bf
from support.flat import RATE, SPOT, VOL, YIELD, day, flat_model, skewed_model

SOBOL = {"paths": 2**14, "simulator": "sobol"}
GREEKS = ("delta", "gamma", "vega", "rho", "theta", "dividend")
WEEKS = bf.schedule(0.0, 1.0, count=64)


def assert_covered(found, exact, error, *, slack=0.0):
    assert np.all(np.abs(np.subtract(found, exact)) <= 4 * np.asarray(error) + slack), (
        found,
        exact,
        error,
    )


def test_a_europeans_rho_and_dividend_risk_are_blacks_and_lie_at_its_expiry():
    risk = bf.greeks(flat_model(), bf.European(strike=105, expiry=1.0))
    d1 = (np.log(SPOT / 105) + RATE - YIELD) / VOL + VOL / 2
    dividend, rho = -SPOT * np.exp(-YIELD) * norm.cdf(d1), 105 * np.exp(-RATE) * norm.cdf(d1 - VOL)
    assert risk.dividend == pytest.approx(dividend, rel=1e-4)
    for parts, whole in ((risk.dividend_by_expiry, dividend), (risk.rho_by_expiry, rho)):
        assert parts == pytest.approx({0.3: 0, 0.55: 0, 1.0: whole, 3.0: 0}, abs=2e-3)


def test_rho_at_one_expiry_is_a_move_of_that_zero_rate_alone():
    def model(move):
        laws = {t: bf.Lognormal(total_vol=VOL * t**0.5) for t in (0.5, 1.0, 2.0)}
        rates = {0.5: 0.03, 1.0: 0.03 + move, 2.0: 0.03}
        return bf.calibrate_marginals(laws, spot=100, rate=rates, dividend_yield=0.01)

    note = bf.Autocallable(initial=100, observations=[0.4, 0.8, 1.6], coupon=0.03, knock_in=0.7)
    up, down = (bf.price(model(move), note, engine="auto").value for move in (1e-3, -1e-3))
    risk = bf.greeks(model(0), note)
    assert risk.rho_by_expiry[1.0] == pytest.approx((up - down) / 2e-3, rel=1e-3)
    assert sum(risk.rho_by_expiry.values()) == pytest.approx(risk.rho, rel=1e-5)


def test_shifted_moves_dividends_and_correlations():
    assert flat_model().shifted(dividends=0.01).forward(2) == pytest.approx(100 * np.exp(2 * 0.02))
    market = bf.MultiAssetModel(dict.fromkeys("ABC", flat_model()), 0.5)
    moved = market.shifted(dividends={"B": 0.03}, correlation={("C", "A"): 0.1})
    assert moved.correlation[0].tolist() == [1, 0.5, 0.6]
    assert [float(m.forward(1)) for m in moved.models.values()] == pytest.approx(
        100 * np.exp([0.03, 0, 0.03])
    )
    with pytest.raises(bf.BassframeError, match="from -1 to 1"):
        market.shifted(correlation=0.6)
    with pytest.raises(bf.BassframeError, match="not a pair of assets"):
        market.shifted(correlation={("A", "Z"): 0.1})


@pytest.mark.parametrize("convention", ["sticky-strike", "sticky-moneyness", "model"])
def test_differences_agree_with_the_adjoint_on_the_grid(convention):
    model = skewed_model(dividends=((0.3, 2.0),))
    strip = sum(bf.European(strike=95, expiry=time, right="put") for time in WEEKS)
    found, exact = (bf.greeks(model, strip, convention=convention, **own) for own in (SOBOL, {}))
    assert (found.method, exact.method) == ("differences", "adjoint")
    for greek in GREEKS:
        assert_covered(
            getattr(found, greek), getattr(exact, greek), found.stderr[greek] + exact.stderr[greek]
        )
        assert found.stderr[greek] < (0.25 if greek in ("gamma", "theta") else 0.01) * abs(
            getattr(exact, greek)
        )
    for greek in ("vega", "rho", "dividend"):
        ours, theirs = (
            list(getattr(each, f"{greek}_by_expiry").values()) for each in (found, exact)
        )
        assert_covered(
            ours,
            theirs,
            list(getattr(found, f"{greek}_by_expiry_stderr").values()),
            slack=1e-3 * abs(sum(theirs)),
        )
        assert sum(ours) == pytest.approx(getattr(found, greek))


def test_a_vega_map_by_differences_agrees_with_the_grids():
    strip = sum(bf.European(strike=92, expiry=time, right="put") for time in WEEKS)
    cells = {"expiries": [0.5, 1.0], "moneyness": [0.7, 0.9, 1.1]}
    found, exact = (bf.vega_map(skewed_model(), strip, **cells, **own) for own in (SOBOL, {}))
    assert_covered(found.values, exact.values, found.stderr, slack=0.03 * exact.total)
    assert_covered(found.total, exact.total, found.total_stderr)


def test_differences_hold_an_exercise_rule_and_count_its_noise():
    days = [day(n) for n in range(5, 361, 5)]
    coupons = bf.Coupons(days[5::6], rate=0.012, barrier=0.9, accrual=days)
    note = bf.Note(initial=100, notional=100, coupons=coupons, redemption=bf.Redemption(days[-1]))
    payoff = (
        bf.IssuerCallable(note, days[5:-1:6], 100)
        + sum(bf.Digital(strike=90, expiry=d) for d in days) / 10
    )
    found, exact = bf.greeks(flat_model(), payoff, **SOBOL), bf.greeks(flat_model(), payoff)
    assert found.method == "differences"
    for greek in GREEKS:
        assert_covered(getattr(found, greek), getattr(exact, greek), found.stderr[greek])


def test_differences_on_several_assets_agree_with_margrabes_formula(monkeypatch):
    monkeypatch.setattr("bassframe.pricing.risk.differences._MOST_READS", (0, 0))
    market = bf.MultiAssetModel({"A": flat_model(), "B": flat_model(vol=0.3)}, 0.4)
    risk = bf.greeks(
        market, bf.Basket(bf.European(strike=0, expiry=1.0), {"A": 1, "B": -1}), **SOBOL
    )
    vol = (0.04 + 0.09 - 2 * 0.4 * 0.06) ** 0.5
    by_vol = 100 * np.exp(-YIELD) * norm.pdf(vol / 2)
    assert risk.method == "differences"
    for found, exact, error in (
        (risk.delta["A"], np.exp(-YIELD) * norm.cdf(vol / 2), risk.stderr["delta"]["A"]),
        (risk.vega["B"], by_vol * (0.3 - 0.4 * 0.2) / vol, risk.stderr["vega"]["B"]),
        (risk.correlation["A", "B"], -by_vol * 0.06 / vol, risk.stderr["correlation"]["A", "B"]),
        (risk.rho, 0.0, risk.stderr["rho"]),
    ):
        assert_covered(found, exact, error)


def test_the_payoff_is_valued_as_often_however_many_dates_it_reads():
    def work(count):
        paths = []
        payoff = bf.FunctionPayoff(
            lambda s: paths.append(len(s)) or s.std(axis=1), bf.schedule(0.0, 1.0, count=count)
        )
        bf.greeks(flat_model(), payoff, 4096)
        return sum(paths) / 4096

    assert work(50) == work(500) < 20
