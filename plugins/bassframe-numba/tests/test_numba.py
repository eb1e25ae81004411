import multiprocessing
import runpy
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from bassframe_numba import Numba, NumbaSobol, kernel

import bassframe as bf
from bassframe.testing import parametrize_with_checks

TIMES = [0.1, 0.5, 0.8, 2.0]
PAIRS = [("numba", "monte-carlo"), ("numba-sobol", "sobol")]
UNPAIRED = "numba:antithetic=false", "monte-carlo:antithetic=false"


@pytest.fixture(scope="module")
def model():
    laws = {t: bf.Lognormal(total_vol=vol) for t, vol in {0.5: 0.1, 1.0: 0.25, 2.0: 0.6}.items()}
    return bf.calibrate_marginals(laws, spot=100.0, rate=0.02, dividends={0.7: 2.0})


@parametrize_with_checks([Numba(), Numba(antithetic=False), NumbaSobol()])
def test_conformance(component, check):
    check(component)


@pytest.mark.parametrize(("compiled", "plain"), [*PAIRS, UNPAIRED])
@pytest.mark.parametrize("paths", [1, 20_001])
def test_paths_are_those_of_the_core(model, compiled, plain, paths):
    ours = model.simulate(TIMES, paths, simulator=compiled, workers=2)
    np.testing.assert_allclose(ours, model.simulate(TIMES, paths, simulator=plain), rtol=1e-12)


@pytest.mark.parametrize(("compiled", "plain"), PAIRS)
def test_a_watched_barriers_greeks_are_those_of_the_core(model, compiled, plain):
    trade = bf.Barrier(strike=100, expiry=1.5, barrier=80, knock="down-out")
    ours, theirs = (
        bf.greeks(model, trade, 4096, simulator=name, convention="model")
        for name in (compiled, plain)
    )
    for greek in ("value", "delta", "gamma", "theta", "vega_by_expiry"):
        assert getattr(ours, greek) == pytest.approx(getattr(theirs, greek), rel=1e-6)


@pytest.mark.parametrize(("compiled", "plain"), PAIRS)
def test_a_worst_ofs_greeks_are_those_of_the_core(model, compiled, plain):
    market = bf.MultiAssetModel({"A": model, "B": model}, [[1, 0.5], [0.5, 1]])
    note = bf.Autocallable(initial=1.0, observations=TIMES, coupon=0.02, knock_in=0.7)
    trade = bf.WorstOf(note, initial=market.spots)
    ours, theirs = (
        bf.greeks(market, trade, 4096, simulator=name, convention="model")
        for name in (compiled, plain)
    )
    for greek in ("value", "delta", "vega", "correlation"):
        assert getattr(ours, greek) == pytest.approx(getattr(theirs, greek), rel=1e-8)


def test_stochastic_vol_has_the_cores_paths(model):
    lsv, times = model.with_stochastic_vol(steps_a_year=12, horizon=1.0), [0.1, 0.5, 0.7, 0.8]
    ours, theirs = (lsv.simulate(times, 2000, simulator=name) for name in PAIRS[0])
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)


def test_arrays_of_the_wrong_shape_never_reach_a_kernel(model):
    plan = bf.PathPlan.build(model, TIMES)
    with pytest.raises(bf.BassframeError, match="normals must have the shape"):
        Numba().walk(plan, np.zeros((1, 8)), None)
    with pytest.raises(bf.BassframeError, match="ends must have the shape"):
        Numba().walk(plan, np.zeros((len(plan.steps), 8)), np.zeros((len(plan.steps), 7)))


def test_a_fresh_worker_process_gives_the_same_price(model):
    trade = bf.Asian(strike=100, fixings=TIMES)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        remote = bf.price(model, trade, simulator="numba", executor=pool)
    assert remote.value == bf.price(model, trade, simulator="numba").value


@pytest.mark.parametrize("name", ["fill_spots", "walk", "pull_through", "fill_normals"])
def test_a_kernel_releases_the_gil_and_is_cached(name):
    assert getattr(kernel, name).targetoptions["nogil"]
    assert getattr(kernel, name).stats.cache_path is not None


def test_the_benchmark_runs():
    benchmark = runpy.run_path(str(Path(__file__).parents[1] / "benchmark.py"))
    times = benchmark["nanoseconds_a_step"](paths=64, repeats=1)
    assert set(times) == {name for pair in PAIRS for name in pair}
