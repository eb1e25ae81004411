import multiprocessing
import runpy
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from bassframe_numba import Numba, kernel

import bassframe as bf
from bassframe.testing import parametrize_with_checks

TIMES = [0.1, 0.5, 0.8, 2.0]


@pytest.fixture(scope="module")
def model():
    laws = {t: bf.Lognormal(total_vol=vol) for t, vol in {0.5: 0.1, 1.0: 0.25, 2.0: 0.6}.items()}
    return bf.calibrate_marginals(laws, spot=100.0, rate=0.02, dividends={0.7: 2.0})


@parametrize_with_checks([Numba(), Numba(antithetic=False)])
def test_conformance(component, check):
    check(component)


@pytest.mark.parametrize("options", ["", ":antithetic=false"])
@pytest.mark.parametrize("paths", [1, 20_001])
def test_paths_are_those_of_the_default_simulator(model, options, paths):
    compiled = model.simulate(TIMES, paths, simulator=f"numba{options}", workers=2)
    plain = model.simulate(TIMES, paths, simulator=f"monte-carlo{options}")
    np.testing.assert_allclose(compiled, plain, rtol=1e-12)


def test_a_fresh_worker_process_gives_the_same_price(model):
    trade = bf.Asian(strike=100, fixings=TIMES)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        remote = bf.price(model, trade, simulator="numba", executor=pool)
    assert remote.value == bf.price(model, trade, simulator="numba").value


def test_the_kernel_releases_the_gil_and_is_cached():
    assert kernel.fill_spots.targetoptions["nogil"]
    assert kernel.fill_spots.stats.cache_path is not None


def test_the_benchmark_runs():
    benchmark = runpy.run_path(str(Path(__file__).parents[1] / "benchmark.py"))
    assert set(benchmark["nanoseconds_a_step"](paths=64, repeats=1)) == {"monte-carlo", "numba"}
