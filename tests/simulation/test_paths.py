import pickle

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

import bassframe as bf
from bassframe.simulation import Step
from support.flat import flat_model, real_model, skewed_model

each_simulator = pytest.mark.parametrize("simulator", ["monte-carlo", "sobol"])
INDEPENDENT = bf.MonteCarlo(antithetic=False)


def assert_mean(values, expected):
    assert abs(values.mean() - expected) <= 4.5 * values.std() / np.sqrt(values.size) + 1e-9


def assert_is_the_models_martingale(model, times):
    spots = model.simulate(times, 150_000, 3, simulator=INDEPENDENT)
    floors = model.carry.floor(times)
    levels = (spots - floors) / (model.forward(times) - floors)
    for column, time in zip(spots.T, times, strict=True):
        for strike in np.quantile(column, [0.02, 0.25, 0.5, 0.75, 0.98]):
            assert_mean(
                np.maximum(strike - column, 0), model.put(time, strike) / model.discount(time)
            )
    for now, later in zip(levels.T, levels.T[1:], strict=False):
        for bucket in np.array_split(np.argsort(now), 8):
            assert_mean(later[bucket] - now[bucket], 0.0)


def test_paths_reprice_vanillas_and_have_no_conditional_drift():
    model = skewed_model(((0.3, 2.0), (0.8, 2.0)))
    assert_is_the_models_martingale(model, np.array([0.05, 0.1, 0.3, 0.77, 1.0, 1.9]))


@pytest.mark.parametrize(
    "name",
    [
        "spx_2011-01-24_cboe_legacy.csv",
        "spx_2020-03-20_cboe_quotedata.dat",
        "spx_2023-02-15_gatheral_ivols.csv",
    ],
)
def test_paths_on_real_chains(chains, name):
    model = real_model(chains / name)
    assert_is_the_models_martingale(model, np.array([0.02, 0.1, 0.33, 0.9, model.horizon]))


def test_uneven_vols_keep_the_mean():
    laws = {1: bf.Lognormal(0.2), 2: bf.Lognormal(0.25 * 2**0.5), 3: bf.Lognormal(0.4 * 3**0.5)}
    spots = bf.calibrate_marginals(laws).simulate([1.5, 2.5, 3], 2**16, simulator="sobol")
    assert spots.mean(axis=0) == pytest.approx(1, abs=1e-3)


def test_tables_give_the_black_scholes_path_of_the_same_draws():
    plan = bf.PathPlan.build(flat_model(), [0.1, 0.4, 2.0])
    normals = np.random.default_rng(0).standard_normal((len(plan.steps), 1000))
    times = plan.step_times
    motion = np.cumsum(np.sqrt(np.diff(times, prepend=0))[:, None] * normals, axis=0)
    exact = 100 * np.exp(0.01 * times[:, None] + 0.2 * motion)[np.isin(times, plan.times)]
    assert pickle.loads(pickle.dumps(plan)).spots(normals, 1000) == pytest.approx(exact, rel=1e-6)


def test_packed_plan_holds_the_same_tables():
    plan = bf.PathPlan.build(skewed_model(), [0.05, 0.5, 0.7])
    packed = plan.packed
    for step, *ranges in zip(plan.steps, packed.spot_ranges, packed.restart_ranges, strict=True):
        for table, (first, count) in zip(
            (step.spot_table, step.restart_table), ranges, strict=True
        ):
            expected = np.empty((0, 4)) if table is None else table.T
            assert np.array_equal(packed.cells[first : first + count], expected)


@each_simulator
def test_a_seed_decides_the_paths_whatever_the_workers(simulator):
    def paths(seed, workers=1):
        times = np.arange(1, 34) / 33
        return skewed_model().simulate(times, 40_001, seed, simulator=simulator, workers=workers)

    first = paths(0)
    assert first.shape == (40_001, 33)
    assert np.array_equal(first, paths(0))
    assert np.array_equal(first, paths(0, workers=3))
    assert (paths(7) != paths(1234)).all()


def test_times_come_back_in_the_order_given():
    model = flat_model()
    spots = model.simulate([1.0, 0.0, "2025-07-02", 1.0], 10)
    assert np.array_equal(spots[:, [2, 0]], model.simulate([182 / 365, 1.0], 10))
    assert (spots[:, 1] == 100).all()
    assert np.array_equal(spots[:, 0], spots[:, 3])
    assert (model.simulate([0.0], 3, simulator="sobol") == 100).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": []}, "one or more"),
        ({"times": [-0.1]}, "negative"),
        ({"times": [3.5]}, "horizon"),
        ({"times": [np.nan]}, "finite"),
        ({"paths": 0}, "paths"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
        ({"simulator": "sobel"}, "Did you mean 'sobol'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(bf.BassframeError, match=message):
        flat_model().simulate(**{"times": [1.0]} | arguments)


def test_a_simulator_that_returns_the_wrong_shape_is_refused():
    class Transposed(bf.PathSimulator):
        def normals(self, plan, block):
            return block.generator().standard_normal((block.paths, len(plan.steps)))

    with pytest.raises(bf.BassframeError, match="one for each step"):
        flat_model().simulate([1.0], 100, simulator=Transposed())


@pytest.mark.parametrize("part", [0, 2])
def test_scrambled_points_keep_the_sobol_net(part):
    plan = bf.PathPlan(np.empty(0), 0.0, tuple(Step(t, 1.0, None, None) for t in (4, 6, 7, 7.5, 8)))
    cells = bf.Sobol().points(plan, bf.Block(seed=4, index=2, paths=768, parts=3)).cells
    points = (np.split(cells, 3, axis=1)[part] + 0.5) / 2**16
    assert (np.sort(np.floor(points * 256), axis=1) == np.arange(256)).all()
    assert np.unique(np.floor(points[:2] * 16), axis=1).shape == (2, 256)
    scipys = qmc.Sobol(5, seed=np.random.default_rng(4)).random(256)
    assert qmc.discrepancy(points.T) == pytest.approx(qmc.discrepancy(scipys), rel=0.3)


def test_sobol_normals_are_independent_and_standard():
    plan = bf.PathPlan.build(flat_model(), [0.01, 0.2, 0.21, 0.9, 2.0])
    normals = bf.Sobol().normals(plan, bf.Block(seed=1, index=0, paths=2**14))
    assert np.cov(normals) == pytest.approx(np.eye(len(plan.steps)), abs=0.01)
    assert ndtr(normals).mean(axis=1) == pytest.approx(0.5, abs=1e-3)


def test_sobol_cells_stand_for_the_normal_law():
    plan = bf.PathPlan.build(flat_model(), [0.1, 0.2])
    points = bf.Sobol().points(plan, bf.Block(seed=1, index=0, paths=2**16))
    draws = points.means[points.cells]
    draws.flat[points.places] = points.exact
    assert (np.floor(ndtr(draws) * 2**16) == points.cells).all()
    # Where a mean stands for its cell, the variance inside the cell is lost: width squared / 12.
    inner = np.delete(points.cells, points.places).astype(int)
    widths = ndtri((inner + 1) / 2**16) - ndtri(inner / 2**16)
    assert np.sum(widths**2 / 12) / 2**16 < 1e-8
    assert np.isin(np.arange(2**16), points.places).all()


def test_joined_scrambles_each_give_a_sample():
    model, wave = flat_model(), bf.FunctionPayoff(lambda spots: np.sin(spots[:, 0] / 5), [0.5])
    scrambles = model.simulate([0.5], 1024, simulator="sobol").reshape(16, 64)
    values = model.discount(0.5) * np.sin(scrambles / 5).mean(axis=1)
    result = bf.price(model, wave, 1024, simulator="sobol")
    assert result.value == pytest.approx(values.mean())
    student = 2.1314 / 1.96  # at 15 degrees of freedom
    assert result.stderr == pytest.approx(student * values.std(ddof=1) / 4, rel=0.01)


def test_a_subclass_of_sobol_with_its_own_normals_gets_one_scramble_a_block():
    class Centred(bf.Sobol):
        def normals(self, plan, block):
            assert block.paths == 64
            normals = super().normals(plan, block)
            return normals - normals.mean(axis=1, keepdims=True)

    call = bf.European(strike=100, expiry=0.5)
    assert bf.price(flat_model(), call, 1024, simulator=Centred()).paths == 1024
