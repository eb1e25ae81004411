"""Standard errors are honest, and the ways to shrink them work."""

import numpy as np
import pytest

import bassframe as bf
from support.closed_forms import EASY, EXTREME
from support.flat import YIELD, assert_agrees, flat_model, real_model, skewed_model

CALL = bf.European(strike=105, expiry=0.7)
ASIAN = bf.Asian(strike=100, fixings=bf.schedule(0, 1, count=12))


@pytest.mark.parametrize("simulator", ["monte-carlo", "monte-carlo:antithetic=false", "sobol"])
def test_the_interval_covers_the_truth(simulator):
    model, truth = skewed_model(), skewed_model().call(0.7, 105)
    results = [bf.price(model, CALL, 4096, seed, simulator=simulator) for seed in range(200)]
    covered = np.mean([abs(r.value - truth) <= 1.96 * r.stderr for r in results])
    assert 0.90 <= covered <= 0.99


@pytest.mark.parametrize("simulator", ["monte-carlo", "sobol"])
def test_the_interval_covers_the_truth_with_control_variates(simulator):
    model = flat_model()
    payoff = bf.ForwardStart(start=0.2, expiry=0.5)
    truth = np.exp(-YIELD * 0.2) * model.call(0.3, 100)
    options = {"simulator": simulator, "control_variates": True}
    results = [bf.price(model, payoff, 4096, seed, **options) for seed in range(200)]
    assert 0.90 <= np.mean([abs(r.value - truth) <= 1.96 * r.stderr for r in results]) <= 0.99


def test_sobol_is_ten_times_as_exact_on_the_spx_asian(chains):
    model = real_model(chains / "spx_2011-01-24_cboe_legacy.csv")
    asian = bf.Asian(strike=model.spot, fixings=bf.schedule(0, 1, count=52))
    plain = bf.price(model, asian, 65_536, simulator=bf.MonteCarlo(antithetic=False))
    # One run's error rests on 16 scrambles and is itself noisy, so several are pooled.
    runs = [bf.price(model, asian, 65_536, seed, simulator="sobol") for seed in range(12)]
    assert np.sqrt(np.mean([run.stderr**2 for run in runs])) <= plain.stderr / 10
    assert_agrees(plain, runs[0].value)


def test_scrambles_that_agree_exactly_still_state_an_error():
    model, strike = flat_model(), 100 * np.exp(0.002) * (1 - 1e-6)
    result = bf.price(model, bf.Digital(strike=strike, expiry=0.2), 4096, simulator="sobol")
    truth = model.discount(0.2) * model.marginal(0.2).sf(strike / model.forward(0.2))
    assert_agrees(result, truth, most_stderr=1e-3)


def test_a_digitals_sobol_error_errs_on_the_safe_side():
    # Its error comes in whole paths, so no normal interval fits it exactly.
    model, digital = flat_model(), bf.Digital(strike=105, expiry=0.5)
    truth = model.discount(0.5) * model.marginal(0.5).sf(105 / model.forward(0.5))
    results = [bf.price(model, digital, 4096, seed, simulator="sobol") for seed in range(100)]
    assert np.mean([abs(r.value - truth) <= 1.96 * r.stderr for r in results]) >= 0.9
    assert np.mean([r.stderr for r in results]) < 2 * np.std([r.value for r in results])


def test_control_variates_shrink_the_error_and_keep_the_price():
    model = skewed_model(((0.3, 2.0),))
    controlled = bf.price(model, ASIAN, control_variates=True)
    assert controlled.stderr < bf.price(model, ASIAN).stderr / 2.5
    exact = bf.price(model, ASIAN, 2**18, simulator="sobol")
    assert_agrees(controlled, exact.value, slack=exact.stderr)


def test_a_vanilla_is_its_own_control():
    put = bf.European(strike=90, expiry=0.7, right="put")
    result = bf.price(skewed_model(), put, 2000, control_variates=True)
    assert result.value == pytest.approx(skewed_model().put(0.7, 90), abs=1e-8)


@pytest.mark.parametrize(("simulator", "target"), [("monte-carlo", 0.01), ("sobol", 0.001)])
def test_a_target_ends_the_run_at_the_same_block_on_any_workers(simulator, target):
    one, three = (
        bf.price(flat_model(), ASIAN, simulator=simulator, target_stderr=target, workers=workers)
        for workers in (1, 3)
    )
    assert 0.8 * target < one.stderr <= target
    assert one == three


def test_a_missed_target_warns():
    with pytest.warns(bf.BassframeWarning, match="short of the target"):
        result = bf.price(flat_model(), ASIAN, 5000, target_stderr=1e-4)
    assert result.paths == 5000


@pytest.mark.parametrize("simulator", ["monte-carlo", "sobol"])
@pytest.mark.parametrize("options", [{}, {"control_variates": True}, {"greeks": True}], ids=str)
def test_intervals_cover_closed_forms_or_warn(simulator, options):
    """A few seeds of the benchmark, pooled over the payoffs."""
    for cases in (EASY, EXTREME):
        seeds = [(case, range(3 * n, 3 * n + 3)) for n, case in enumerate(cases.values())]
        outcomes = [case.outcomes(own, 8192, simulator=simulator, **options) for case, own in seeds]
        shares = [count / 3 for misses, _ in outcomes for count in misses.values()]
        assert np.mean(shares) <= 0.15
        assert cases is EXTREME or not any(warned for _, warned in outcomes)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("european, 80% for ten years", {"simulator": "sobol"}),
        ("knock-out", {"control_variates": True}),
    ],
)
def test_heavy_tails_and_exact_controls(name, options):
    misses, warned = EXTREME[name].outcomes(range(60), 8192, **options)
    assert misses["value"] <= 6
    assert not warned or name != "knock-out"


def test_a_target_is_never_met_by_paths_that_saw_nothing():
    model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, spot=100)
    digital = bf.Digital(strike=42, expiry=1.0, right="put", amount=1e6)
    for seed in range(2):
        assert_agrees(bf.price(model, digital, None, seed, target_stderr=1), 11.30, most_stderr=1)
    with pytest.warns(bf.BassframeWarning, match="same value"):
        blind = bf.price(model, digital, 1000)
    assert (blind.value, blind.stderr) == pytest.approx((0, 11.30), abs=0.01)
