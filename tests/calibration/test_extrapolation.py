import numpy as np
import pytest

import bassframe as bf
from bassframe.black import black_price
from bassframe.calibration.from_marginals import join_marginals
from bassframe.calibration.from_market import fit_market
from bassframe.calibration.joining import Joiner
from bassframe.market import Calendar, Carry, prepare_market
from bassframe.smile import LocalQuadratic
from bassframe.tails import LognormalMixture
from support.invariants import assert_no_static_arbitrage, assert_valid_marginal
from support.surfaces import clean_chain, ssvi_surface

LAW = bf.SSVI(atm_variance=0.04, correlation=-0.6, curvature=4.0)
MONEYNESS = np.array([0.6, 0.8, 0.9, 1.0, 1.1, 1.3])


def extended(law, horizon, rule):
    calendar = Calendar()
    carry = Carry.from_rates(spot=100.0, rate=0.04, calendar=calendar)
    return join_marginals(
        {1.0: law},
        carry=carry,
        calendar=calendar,
        joiner=Joiner(),
        horizon=horizon,
        extrapolation=rule,
    )


def vols(model, time):
    return model.implied_vol(time, MONEYNESS * model.forward(time))


def test_hold_keeps_the_smile_in_forward_moneyness_at_every_time_where_fade_flattens_it():
    held, faded = (extended(LAW, 3.0, rule) for rule in ("hold", "fade"))
    wanted = LAW.implied_total_vol(MONEYNESS)
    assert (held.expiries.tolist(), held.horizon, held.report.warnings) == ([1.0], 3.0, ())
    assert "the last smile is held" in held.report.notes[-1]
    np.testing.assert_allclose(vols(held, 3.0), wanted, atol=2e-5)
    for time in np.linspace(1.02, 2.95, 12):
        np.testing.assert_allclose(vols(held, time), wanted, atol=4e-4)
    assert np.ptp(vols(faded, 3.0)) < 0.5 * np.ptp(wanted)


@pytest.mark.parametrize("horizon", [1.0001, 20.0])
def test_a_flat_smile_is_held_exactly(horizon):
    model = extended(bf.Lognormal(0.2), horizon, "hold")
    np.testing.assert_allclose(vols(model, (1 + horizon) / 2), 0.2, rtol=1e-6)


def test_a_smile_that_cannot_be_held_stays_valid_and_the_report_says_where():
    horizon = 15.0
    strikes = np.geomspace(0.05, 3, 400)
    calls = black_price(strikes, LAW.implied_total_vol(strikes) * horizon**0.5, True)
    assert np.diff(np.diff(calls) / np.diff(strikes)).min() < 0
    model = extended(LAW, horizon, "hold")
    (warning,) = model.report.warnings
    assert "cannot be held in full past" in warning
    assert "strikes from 0." in warning
    assert_valid_marginal(model.marginal(horizon))
    assert_no_static_arbitrage(bf.Model(intervals=model.intervals, carry=model.carry), 40)
    assert vols(model, horizon)[3] == pytest.approx(0.2, abs=0.005)


def test_a_held_model_of_quotes_is_saved_with_its_expiries(tmp_path):
    market = prepare_market(clean_chain(ssvi_surface(), [0.5, 1.0]))
    components = {"smile": LocalQuadratic(), "tails": LognormalMixture(), "joiner": Joiner()}
    model = bf.Model.of(fit_market(market, horizon=2.0, extrapolation="hold", **components))
    model.save(tmp_path / "held.json")
    loaded = bf.load(tmp_path / "held.json")
    assert loaded.expiries.tolist() == [0.5, 1.0]
    np.testing.assert_allclose(vols(loaded, 2.0), vols(loaded, 1.0), atol=1e-4)


def test_an_unknown_rule_is_refused_even_with_no_horizon():
    with pytest.raises(bf.BassframeError, match="extrapolation must be one of 'fade', 'hold'"):
        extended(LAW, None, "flat")
