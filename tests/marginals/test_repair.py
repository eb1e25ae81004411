import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import huber

from bassframe.marginals import Lognormal, Tabulated, stitch
from bassframe.marginals.repair.arbitrage import repair_arbitrage
from bassframe.marginals.repair.calendar_caps import calendar_caps
from bassframe.marginals.repair.implicit_step import ImplicitStep
from bassframe.marginals.repair.isotonic import isotonic
from bassframe.market import SmileQuotes
from bassframe.smile import Smile
from bassframe.tails import LognormalMixture
from support.invariants import assert_valid_marginal
from support.surfaces import ssvi_surface

STRIKES = np.linspace(0.6, 1.5, 46)
TRUE = ssvi_surface()(1.0, STRIKES)


def candidate(vols, time=1.0, strikes=STRIKES):
    quotes = SmileQuotes(time=time, strikes=strikes, vols=vols)
    smile = Smile.through(time=time, strikes=strikes, vols=vols)
    return stitch(smile, LognormalMixture(), quotes), quotes


def test_a_valid_candidate_passes_through_with_its_tails():
    law, quotes = candidate(TRUE)
    result = repair_arbitrage(law, quotes, Tabulated.of(Lognormal(0.1)), 0.5)
    wide = np.geomspace(0.1, 3, 50)
    assert result.reason == ""
    np.testing.assert_allclose(result.marginal.otm_price(wide), law.otm_price(wide), rtol=1e-5)


def test_a_butterfly_is_mended_where_it_is_and_nowhere_else():
    bump = 0.004 * np.exp(-(((STRIKES - 0.8) / 0.02) ** 2))
    result = repair_arbitrage(*candidate(TRUE + bump))
    misses = np.abs(result.marginal.implied_total_vol(STRIKES) - TRUE)
    assert result.reason == "negative density"
    assert_valid_marginal(result.marginal)
    assert misses.max() < 0.004
    assert misses[STRIKES > 1].max() < 2e-4


def test_a_crossing_is_lifted_just_above_the_earlier_law():
    result = repair_arbitrage(*candidate(TRUE), Tabulated.of(Lognormal(0.2)), 0.9)
    vols = result.marginal.implied_total_vol(STRIKES)
    assert result.reason == "calendar arbitrage"
    assert vols.min() > 0.2
    assert result.wings_set_by == ("", "earlier expiry")
    np.testing.assert_allclose(vols, np.maximum(TRUE, 0.2), atol=0.004)


def test_an_extrapolated_wing_gives_way_to_later_quotes():
    near = np.linspace(0.9, 1.1, 11)
    steep = candidate(0.25 - 0.5 * (near - 1) + 2 * (near - 1) ** 2, 0.5, near)
    later = candidate(np.full(46, 0.25))
    assert steep[0].implied_total_vol(0.6) > 0.26
    result = repair_arbitrage(*steep, cap=calendar_caps(*zip(steep, later, strict=True))[0])
    assert result.wings_set_by[0] == "cap"
    assert result.marginal.implied_total_vol(0.6) < 0.25
    np.testing.assert_allclose(
        result.marginal.implied_total_vol(near), steep[1].total_vols, atol=2e-3
    )


@pytest.mark.parametrize("seed", range(10))
def test_any_local_variance_gives_a_valid_law_above_the_old_one(seed):
    rng = np.random.default_rng(seed)
    old, logs = Tabulated.of(Lognormal(0.2)), np.linspace(-6, 6, 900)
    log_variances = rng.uniform(-12, -6) + np.sin(rng.uniform(1, 8) * logs + rng.uniform(0, 6))
    new = ImplicitStep.from_law(old, logs).law(log_variances)
    assert_valid_marginal(new)
    assert (new.otm_price(STRIKES) > old.otm_price(STRIKES)).all()


@pytest.mark.parametrize("seed", range(5))
def test_isotonic_regression_does_as_well_as_a_general_optimiser(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(9, 4)) + np.linspace(0, 2, 9)[:, None] * [0, 1, 2, 100]
    weights, knees = rng.uniform(0.1, 3, (2, 9, 4))
    fitted = isotonic(values, weights, knees)
    assert (np.diff(fitted, axis=0) >= 0).all()
    for y, w, k, ours in zip(values.T, weights.T, knees.T, fitted.T, strict=True):

        def loss(x, y=y, w=w, k=k):
            return w / k @ huber(k, x - y)

        best = minimize(loss, np.sort(y), constraints={"type": "ineq", "fun": np.diff}, tol=1e-12)
        assert loss(ours) == pytest.approx(best.fun, abs=1e-5)
