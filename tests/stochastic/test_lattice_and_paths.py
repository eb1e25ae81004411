"""The lattice and the walk, below the public model."""

import functools

import numpy as np
import pytest

import bassframe as bf
from bassframe.stochastic import solver
from bassframe.stochastic.calibration import calibrated
from bassframe.stochastic.check import misses
from bassframe.stochastic.factor import VolFactor
from bassframe.stochastic.walk import VolPlan
from support.flat import TODAY, flat_model, skewed_model
from support.stochastic_vol import particle_levels, vanilla_misses

USUAL = {"vol_of_vol": 1.5, "mean_reversion": 3.0, "correlation": -0.7, "steps_a_year": 26}


@functools.cache
def skewed_steps(**changes):
    return calibrated(skewed_model(), VolFactor(**USUAL | changes), 0.5)


def levels(vol, times, paths, seed=0):
    """X and the scores of the log vol at ``times``."""
    nodes = np.union1d(times, vol.ends[vol.ends < times[-1]])
    normals = np.random.default_rng(seed).standard_normal((2, nodes.size, paths))
    found = VolPlan.on_nodes(vol, nodes, np.isin(nodes, times)).walk(normals)
    return found.spots / vol.local.forward(times)[:, None], found.scores


def test_paths_keep_the_vanillas_at_expiries_and_inside_steps():
    vol, report = skewed_steps()
    assert report.expiry_error_bp < 0.3 and not report.stalled
    times = np.array([0.1, 0.3333, 0.5])
    for time, row in zip(times, levels(vol, times, 200_000)[0], strict=True):
        found, errors = vanilla_misses(vol.local.marginal(time), row)
        assert (np.abs(found) < 3.5 * errors).all()


def test_the_forward_smile_is_that_of_the_particle_method():
    model, times = skewed_model(), np.array([0.4, 0.5])

    def capped_move(rows):
        payouts = np.minimum(np.abs(rows[1] / rows[0] - 1), 0.04)
        return payouts.mean(), payouts.std() / payouts.size**0.5

    def local_vol(time, x):
        grid = np.geomspace(0.2, 3, 400)
        return np.interp(x, grid, model.local_vol(time, grid * model.forward(time)))

    theirs, error = capped_move(particle_levels(local_vol, USUAL, times, 100, 40_000))
    ours, own_error = capped_move(levels(skewed_steps(steps_a_year=100)[0], times, 50_000)[0])
    local, _ = capped_move(levels(skewed_steps(vol_of_vol=0.0)[0], times, 50_000)[0])
    assert abs(ours - theirs) < 3 * np.hypot(error, own_error) < abs(local - theirs) / 2


def test_the_factor_has_the_law_of_an_ornstein_uhlenbeck_process():
    vol, _ = calibrated(flat_model(), VolFactor(**USUAL | {"vol_of_vol": 0.0}), 0.55)
    times, kappa = np.array([0.3, 0.55]), USUAL["mean_reversion"]
    spots, scores = levels(vol, times, 100_000)
    variances = -np.expm1(-2 * kappa * times) / (2 * kappa)
    lasting = np.exp(-kappa * 0.25) * np.sqrt(variances[0] / variances[1])
    with_spot = -0.7 * -np.expm1(-kappa * 0.55) / kappa / np.sqrt(0.55 * variances[1])
    found = np.corrcoef([scores[1], scores[0], np.log(spots[1])])[0]
    assert scores.std(axis=1) == pytest.approx(1, abs=0.01)
    assert found[1:] == pytest.approx([lasting, with_spot], abs=0.01)


def test_a_path_does_not_depend_on_other_dates_or_on_waiting():
    vol, rng = skewed_steps()[0], np.random.default_rng(1)
    nodes = np.sort([0.0, 0.0, 0.2, 0.2, 0.21, 0.1, *vol.ends])
    normals = rng.standard_normal((2, nodes.size, 500))
    fine = VolPlan.on_nodes(vol, nodes, np.ones(nodes.size, bool)).walk(normals).spots
    steps, roots = vol.ends.searchsorted(nodes), np.sqrt(np.diff(nodes, prepend=0.0))
    weights = (steps == np.arange(vol.ends.size)[:, None]) * roots
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    plan = VolPlan.on_nodes(vol, vol.ends, np.ones(vol.ends.size, bool))
    coarse = plan.walk(weights @ normals).spots
    assert fine[nodes.searchsorted(vol.ends)] == pytest.approx(coarse, rel=1e-5)
    assert (fine[:2] == vol.local.spot).all()
    assert np.ptp(fine[nodes == 0.2], axis=0).max() < 1e-4


def test_a_plan_needs_the_end_of_every_step():
    with pytest.raises(bf.BassframeError, match="hold the end of every step"):
        VolPlan.on_nodes(skewed_steps()[0], np.array([0.4]), np.array([True]))


def test_the_check_sees_dynamics_that_are_not_those_of_the_calibration():
    vol, _ = skewed_steps()
    at_expiries, _ = misses(vol.local, vol.steps, -0.65, set())
    assert at_expiries[-1].error_bp > 5


def test_a_step_that_does_not_converge_names_the_parameters(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_ITERATIONS", 1)
    with pytest.raises(bf.ConvergenceError, match=r"vol_of_vol=3, mean_reversion=3, correlation="):
        calibrated(skewed_model(), VolFactor(**USUAL | {"vol_of_vol": 3.0}), 0.5)


def test_a_clock_with_still_weekends_and_an_event_keeps_the_vanillas():
    clock = bf.Clock(closed=1e-6, events={"2025-01-30": 10})
    days = {"2025-01-24": 0.05, "2025-01-26": 0.05001, "2025-01-31": 0.08, "2025-03-21": 0.11}
    laws = {day: bf.Lognormal(total_vol=vol) for day, vol in days.items()}
    model = bf.calibrate_marginals(laws, spot=100.0, valuation_date=TODAY, clock=clock)
    vol, report = calibrated(model, VolFactor(**USUAL), model.horizon)
    assert report.expiry_error_bp < 0.5
    times = np.array([model.time(f"2025-{day}") for day in ("01-30", "02-07", "02-09")])
    rows, scores = levels(vol, times, 100_000)
    for time, row in zip(times, rows, strict=True):
        found, errors = vanilla_misses(model.marginal(time), row)
        assert (np.abs(found) < 3.5 * errors).all()
    assert np.log(rows[2] / rows[1]).std() < 1e-4 and (scores[2] - scores[1]).std() < 0.01


def test_a_scenario_is_smooth_in_its_size_and_shares_unchanged_steps():
    vol, _ = skewed_steps()

    def value(move):
        moved = vol.on(vol.local.shifted(vol=move), 0.5, vol.factor)[0] if move else vol
        early, late = levels(moved, np.array([0.3, 0.5]), 5_000)[0]
        return np.abs(late / early - 1).mean()

    slopes = [(value(move) - value(0)) / move for move in (1e-5, -1e-4, 1e-3)]
    assert slopes == pytest.approx([slopes[0]] * 3, rel=0.005)
    same = vol.local.shifted(rate=0.01, convention="model")
    assert vol.on(same, 0.5, vol.factor)[0].steps == vol.steps
