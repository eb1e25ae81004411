import numpy as np
import pytest

import bassframe as bf
from bassframe.calibration.joining import Joiner
from bassframe.marginals import Tabulated
from bassframe.solvers import Newton, Picard, Solution
from support.invariants import assert_sound
from support.laws import Mixture, skewed


def lognormal_model(vols, **options):
    laws = {t: bf.Lognormal(total_vol=vol * np.sqrt(t)) for t, vol in vols.items()}
    return bf.calibrate_marginals(laws, **{"spot": 1.0, **options})


@pytest.mark.parametrize("quadrature", ["trapezoid", "gauss-hermite"])
@pytest.mark.parametrize("solver", ["newton", Picard(gaussian_start=0.83)], ids=repr)
def test_the_papers_black_scholes_case(quadrature, solver):
    model = lognormal_model({1.0: 1, 1.2: 1, 1.5: 1}, quadrature=quadrature, solver=solver)
    times = np.array([0.3, 1, 1.05, 1.1, 1.2, 1.35, 1.5])[:, None]
    np.testing.assert_allclose(model.implied_vol(times, np.linspace(0.5, 1.5, 21)), 1, rtol=1e-6)


@pytest.mark.parametrize(
    "vols",
    [
        {1.0: 0.2, 2.0: 0.25, 3.0: 0.4},
        {1.0: 0.2, 1 + 1 / 365: 0.2},
        {1 / 365: 0.3, 1.0: 0.2, 10.0: 0.25, 30.0: 0.4},
    ],
)
def test_uneven_lognormals_give_piecewise_constant_vol(vols):
    model = lognormal_model(vols)
    ends = np.array([0, *vols])
    variances = np.array([0, *vols.values()]) ** 2 * ends
    for i, forward_variance in enumerate(np.diff(variances) / np.diff(ends)):
        for share in (1e-4, 0.4, 0.999, 1):
            t = ends[i] + share * (ends[i + 1] - ends[i])
            variance = np.interp(t, ends, variances)
            strikes = np.exp(np.linspace(-4, 4, 9) * np.sqrt(variance))
            np.testing.assert_allclose(
                model.implied_vol(t, strikes), np.sqrt(variance / t), rtol=1e-7
            )
            np.testing.assert_allclose(
                model.local_vol(t, strikes), np.sqrt(forward_variance), rtol=1e-5
            )
    assert model.report.dynamics_error_bp < 1e-3


def test_skewed_laws_give_a_sound_model():
    model = bf.calibrate_marginals({t: skewed(t) for t in (0.02, 0.5, 1.0, 1 + 1 / 365, 4.0)})
    assert_sound(model)
    strikes = np.linspace(0.6, 1.4, 9)
    for t in (1 - 1e-8, 1, 1 + 1e-8):
        np.testing.assert_allclose(
            model.call(t, strikes), skewed(1.0).exact_call(strikes), atol=2e-7
        )


def test_laws_with_a_gap_between_two_modes():
    laws = {t: Mixture((0.5, 0.5), (0.9, 1.1), (0.16 * np.sqrt(t),) * 2) for t in (0.05, 0.08, 0.5)}
    assert_sound(bf.calibrate_marginals({0.02: bf.Lognormal(0.015), **laws}), maturities=30)


def test_modes_that_do_not_overlap_are_refused():
    with pytest.raises(bf.BassframeError, match="between two modes"):
        bf.calibrate_marginals({1.0: Mixture((0.5, 0.5), (0.9, 1.1), (0.015, 0.015))})


@pytest.mark.parametrize("second", [0.2, 0.3 * np.sqrt(0.5)], ids=["falling", "equal"])
def test_laws_out_of_order_are_refused_with_both_expiries(second):
    with pytest.raises(bf.BassframeError, match=r"0\.5 and 1: .* not in strict convex order"):
        lognormal_model({0.5: 0.3, 1.0: second})


def test_a_crossing_in_one_wing_is_refused():
    with pytest.raises(bf.BassframeError, match="convex order"):
        bf.calibrate_marginals({1.0: skewed(1.0), 2.0: bf.Lognormal(0.3)})


@pytest.mark.parametrize(
    ("laws", "cause"),
    [
        ({}, "one or more"),
        ({-1.0: bf.Lognormal(0.2)}, "negative"),
        ({float("nan"): bf.Lognormal(0.2)}, "finite"),
        ({1.0: 0.2}, "must be a Marginal"),
    ],
)
def test_bad_input_is_named(laws, cause):
    with pytest.raises(bf.BassframeError, match=cause):
        bf.calibrate_marginals(laws)


def test_an_unknown_solver_is_named():
    with pytest.raises(bf.BassframeError, match="newtom"):
        lognormal_model({1.0: 0.2}, solver="newtom")


def test_a_solver_that_stops_short_is_an_error():
    with pytest.raises(bf.BassframeError, match="1 and 2: Newton did not converge"):
        bf.calibrate_marginals(
            {1.0: skewed(1.0), 2.0: skewed(2.0)}, solver=Newton(max_iterations=1)
        )


def test_a_solver_that_lies_is_caught_by_the_dynamics():
    class Boastful(bf.FixedPointSolver):
        def solve(self, problem):
            return Solution(
                law=problem.law(0.9 * problem.guess.levels), residuals=(0.0,), converged=True
            )

    with pytest.warns(bf.BassframeWarning, match="own dynamics"):
        model = lognormal_model({1.0: 0.2, 2.0: 0.2}, solver=Boastful())
    assert model.report.dynamics_error_bp > 20


def test_a_horizon_extends_the_model_at_the_last_vol():
    with pytest.raises(bf.BassframeError, match="horizon"):
        lognormal_model({1.0: 0.2}).call(1.5, 1.0)
    for horizon in (1.001, 3.0, 40.0):
        model = lognormal_model({1.0: 0.2}, horizon=horizon)
        assert model.expiries.tolist() == [1.0]
        times = np.array([[(1 + horizon) / 2], [horizon]])
        np.testing.assert_allclose(model.implied_vol(times, [0.7, 1, 1.5]), 0.2, rtol=1e-6)
    assert_sound(bf.calibrate_marginals({1.0: skewed(1.0)}, horizon=2.0), maturities=10)


def test_a_warm_start_reaches_the_same_interval_in_fewer_iterations():
    first, old = bf.calibrate_marginals({1.0: skewed(1.0), 1.5: skewed(1.5)}).intervals
    bumped = Tabulated.of(skewed(1.501))
    warm, cold = (Joiner().join(first, 1.5, bumped, law) for law in (old.start_law, None))
    assert len(warm.residuals) < len(cold.residuals)
    prices = [each.interval.marginal_at(1.2).call([0.8, 1, 1.2]) for each in (warm, cold)]
    np.testing.assert_allclose(*prices, atol=1e-6)
