"""Work that is left out changes no result by more than its error."""

import numpy as np
import pytest

import bassframe as bf
from bassframe.pricing.induction.strips import american_premiums
from support.flat import flat_model

pytestmark = pytest.mark.filterwarnings("ignore::bassframe.BassframeWarning")


@pytest.mark.parametrize(
    "carry",
    [
        {"rate": 0.05, "dividend_yield": 0.0},
        {"rate": 0.05, "dividend_yield": 0.04},
        {"rate": -0.02, "dividend_yield": 0.0},
        {"rate": 0.05, "dividends": {0.1: 0.3, 0.48: 1.5}},
        {"rate": 0.0, "dividends": {0.5: 2.0}},
    ],
)
def test_no_option_that_could_gain_from_exercise_is_passed_over(carry, monkeypatch):
    model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.3)}, spot=100.0, **carry)
    terms = [x.ravel() for x in np.meshgrid([0.25, 0.5, 1.0], [60.0, 90.0, 110.0, 150.0], [1, -1])]
    found = american_premiums(model, *terms)
    monkeypatch.setattr(
        "bassframe.pricing.induction.strips.may_gain", lambda s, *_: np.ones(s.shape[1], bool)
    )
    assert found == pytest.approx(american_premiums(model, *terms), abs=2e-3)


def test_a_ladder_on_less_work_agrees_with_full_prices_at_no_larger_error():
    model = flat_model()
    trades = {
        "asian": bf.Asian(strike=100, fixings=bf.schedule(0.0, 1.0, count=12)),
        "barrier": bf.Barrier(strike=100, expiry=1.0, barrier=80, knock="down-out"),
    }
    risk = bf.risk(model, trades, spot_moves=[-0.1, 0.1], vol_moves=[0.03])
    usual, options = risk.totals["value"][1], {"engine": "auto", "simulator": "sobol"}
    base = bf.price_book(model, trades, **options).total
    for cell in risk.ladder:
        moved = model.shifted(spot=cell.spot_move, vol=cell.vol_move)
        change = bf.price_book(moved, trades, **options).total - base
        assert abs(cell.change - change) < 4 * cell.stderr < 4 * usual


def test_a_notes_gamma_among_assets_that_never_lead_is_its_own():
    """B starts ten times as high, so the worst is A, whose gamma the grid knows."""
    dates, terms = bf.schedule(0.0, 1.0, every="3m"), {"coupon": 0.03, "knock_in": 0.7}
    market = bf.MultiAssetModel({"A": flat_model(), "B": flat_model()}, 0.5)
    worst = bf.WorstOf(bf.Autocallable(initial=1, observations=dates, **terms), {"A": 100, "B": 10})
    found = bf.greeks(market, worst, 2**15, simulator="sobol")
    exact = bf.greeks(flat_model(), bf.Autocallable(initial=100, observations=dates, **terms)).gamma
    assert abs(found.gamma["A"] - exact) < 3 * found.stderr["gamma"]["A"] < abs(exact)
