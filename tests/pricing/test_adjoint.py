"""One adjoint pass, in either engine, against bumping the model and solving it again."""

import functools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import norm

import bassframe as bf
from bassframe.black import otm_price
from support.flat import flat_model, real_model, skewed_model
from support.trades import EVERY_PAYOFF, MONTHS, bumped_greeks, reference_note

CONVENTIONS = ("sticky-strike", "sticky-moneyness", "model")
INDUCED = [name for name, payoff in EVERY_PAYOFF.items() if payoff.state_machine()]
MODEL = functools.partial(skewed_model, ((0.3, 1.5), (0.8, 1.5)))
# What the differences themselves may be out by: a gamma over half a percent is the coarsest.
SLACK = {"value": 1e-6, "delta": 2e-3, "gamma": 2e-2, "vega": 2e-3, "rho": 2e-3, "theta": 5e-3}


class Corridor(bf.Payoff):
    """Plain numpy, with jumps, an extreme and a floor, and no derivative from its author."""

    def dates(self):
        return MONTHS

    def cash_flows(self, paths):
        spots = paths[MONTHS]
        yield bf.CashFlow(((spots > 90) & (spots < 112)).sum(axis=1), 1.0)
        yield bf.CashFlow(np.maximum(spots.max(axis=1) - 100, 0), 1.0)  # the tutorial's own
        yield bf.CashFlow(np.maximum(paths.maximum(MONTHS) - paths[1.0], 0), 1.0)


@functools.cache
def by_bumps(name, convention):
    return bumped_greeks(MODEL(), EVERY_PAYOFF[name], convention, engine="induction")


def assert_close(found, expected, errors=4):
    for name, value in expected.items():
        slack = errors * found.stderr[name] + SLACK[name] * abs(value)
        assert getattr(found, name) == pytest.approx(value, abs=slack), name


@pytest.mark.parametrize(
    ("name", "convention"),
    [
        *((name, "sticky-strike") for name in INDUCED),
        *((n, c) for n in ("autocallable", "one-touch", "american") for c in CONVENTIONS[1:]),
    ],
)
def test_by_induction(name, convention):
    found = bf.greeks(MODEL(), EVERY_PAYOFF[name], convention=convention)
    assert found.engine == "induction"
    assert_close(found, by_bumps(name, convention), errors=1)
    assert all(0 < found.stderr[greek] < 0.1 * abs(getattr(found, greek)) for greek in SLACK)


@pytest.mark.parametrize("name", INDUCED)
def test_by_simulation_against_the_grids_bumps(name):
    options = {"engine": "simulation", "simulator": "sobol", "bridge_step": 0.1}
    found = bf.greeks(MODEL(), EVERY_PAYOFF[name], 2**13, **options)
    assert_close(found, by_bumps(name, "sticky-strike"))


@pytest.mark.parametrize("name", [*sorted(EVERY_PAYOFF.keys() - INDUCED), "own"])
def test_by_simulation_against_bumps_on_the_same_paths(name):
    payoff, options = EVERY_PAYOFF.get(name, Corridor()), {"simulator": "sobol", "bridge_step": 0.1}
    expected = bumped_greeks(MODEL(), payoff, "sticky-strike", theta=False, paths=2**17, **options)
    del expected["gamma"]  # which is a difference on the same paths in both
    assert_close(bf.greeks(MODEL(), payoff, 2**13, **options), expected)


def lifted(model, heights):
    """The model of the same smiles, raised by a function of time and strike over forward."""
    laws, logs = {}, np.linspace(-3, 2.5, 20_001)
    for time in model.expiries:
        law = model.marginal(time)
        strikes = np.exp(logs[np.abs(law.score(np.exp(logs))) < 7])
        vols = law.implied_total_vol(strikes) + heights(time, strikes) * time**0.5
        slopes = np.gradient(otm_price(strikes, vols) - np.minimum(strikes - 1, 0), strikes)
        inside = (-slopes > 1e-9) & (-slopes < 1 - 1e-9)
        scores = norm.isf(-slopes[inside])
        laws[time] = bf.Tabulated.from_quantiles(scores[::10], np.log(strikes[inside][::10]))
    return bf.calibrate_marginals(laws, spot=100, rate=0.03)


@pytest.mark.parametrize("cell", [(0, 1), (1, 0), (1, 2)])
def test_a_cell_of_the_map_is_the_value_of_its_own_bump(cell):
    model, note = skewed_model(), EVERY_PAYOFF["autocallable"]
    nodes = {"expiries": [0.4, 1.2], "moneyness": [0.6, 0.9, 1.3]}

    def value(size):
        def heights(time, strikes):
            row = np.interp(time, nodes["expiries"], np.eye(2)[cell[0]])
            return size * row * np.interp(strikes, nodes["moneyness"], np.eye(3)[cell[1]])

        return bf.price(lifted(model, heights), note, engine="induction").value

    expected = (value(1e-4) - value(-1e-4)) / 2e-4
    assert bf.vega_map(model, note, **nodes).values[cell] == pytest.approx(expected, abs=0.1)
    simulated = bf.vega_map(model, note, 2**15, simulator="sobol", **nodes)
    assert simulated.values[cell] == pytest.approx(expected, abs=4 * simulated.stderr[cell])


def test_the_same_bits_on_threads_and_executors():
    def run(**options):
        found = bf.vega_map(MODEL(), Corridor(), 4096, **options)
        return found.values.tolist(), found.stderr.tolist()

    with ThreadPoolExecutor(2) as pool:
        assert run() == run(workers=3) == run(executor=pool)


def test_the_engine_follows_the_keywords():
    note = EVERY_PAYOFF["autocallable"]
    assert bf.price(flat_model(), note, 1000).engine == "simulation"
    assert bf.vega_map(flat_model(), note, workers=2).engine == "induction"
    assert bf.vega_map(flat_model(), note, 1000).engine == "simulation"
    assert bf.greeks(flat_model(), Corridor(), 1000).engine == "simulation"


def test_the_reference_note(chains):
    """The figures are those of an independent trial on an earlier fit of the same chain."""
    model = real_model(chains / "spx_2011-01-24_cboe_legacy.csv")
    note = reference_note(model.spot)
    own, sticky = (bf.greeks(model, note, convention=each) for each in ("model", "sticky-strike"))
    assert own.value == pytest.approx(99.875, abs=0.01)
    assert (own.vega, sticky.delta) == pytest.approx((-34.862, 0.015548), rel=2e-3)
    assert sticky.gamma == pytest.approx(-4.94e-5, rel=0.02)
    nodes = {"expiries": [0.25, 0.5, 1, 2, 3], "moneyness": np.arange(5, 13) / 10}
    last = [7.40, -2.07, -8.96, -6.34, -1.07, 0.78, 0.74, 0.50]
    assert bf.vega_map(model, note, **nodes).values[-1] == pytest.approx(last, abs=0.3)
    runs = [bf.vega_map(model, note, 2**17, seed, simulator="sobol").total for seed in range(4)]
    assert np.sqrt(np.mean(np.square(np.subtract(runs, own.vega)))) < 0.03 * abs(own.vega)
