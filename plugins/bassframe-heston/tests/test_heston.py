import runpy
from pathlib import Path

import attrs
import numpy as np
import pytest
import QuantLib as ql
from bassframe_heston import Heston

import bassframe as bf
from bassframe.registry import resolve
from bassframe.testing import parametrize_with_checks

LAW = Heston(
    time=1.0, variance=0.04, reversion=1.5, long_variance=0.04, vol_of_vol=0.5, correlation=-0.7
)
# Far outside Feller's condition, and long enough for the complex logarithm to wind.
HARD = attrs.evolve(LAW, time=10.0, reversion=0.5, vol_of_vol=1.0, correlation=-0.9)
TODAY = ql.Settings.instance().evaluationDate


def quantlib_process(law, day_count):
    curve = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, day_count))
    return ql.HestonProcess(curve, curve, ql.makeQuoteHandle(1.0), *attrs.astuple(law)[1:])


def quantlib_calls(law, strikes):
    process = quantlib_process(law, ql.Actual365Fixed())
    engine = ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-13, 1_000_000)
    exercise = ql.EuropeanExercise(TODAY + round(365 * law.time))
    for strike in strikes:
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), exercise)
        option.setPricingEngine(engine)
        yield option.NPV()


def random_laws(count):
    generator = np.random.default_rng(0)
    for _ in range(count):
        draws = generator.uniform([0.005, 0.3, 0.01, 0.05, -0.97], [0.3, 5, 0.2, 1.2, 0.3])
        days = int(np.exp(generator.uniform(0, 9)))
        yield Heston(**dict(zip(attrs.fields_dict(Heston), [days / 365, *draws], strict=True)))


@parametrize_with_checks([LAW, HARD])
def test_conformance(component, check):
    check(component)


@pytest.mark.parametrize("law", [LAW, HARD, *random_laws(30)])
def test_calls_agree_with_quantlib(law):
    strikes = np.exp(np.linspace(-3, 3, 7) * np.sqrt(law.variance * law.time))
    assert law.call(strikes) == pytest.approx(list(quantlib_calls(law, strikes)), abs=1e-11)


def test_without_vol_of_vol_it_is_lognormal_far_into_both_tails():
    law, black = attrs.evolve(LAW, vol_of_vol=1e-6, correlation=0.0), bf.Lognormal(total_vol=0.2)
    levels = np.exp(np.linspace(-3, 3, 13))
    for name in ("pdf", "cdf", "sf", "otm_price"):
        np.testing.assert_allclose(getattr(law, name)(levels), getattr(black, name)(levels), 1e-6)


def test_a_bass_model_on_heston_marginals_has_heston_prices():
    laws = {time: attrs.evolve(LAW, time=time) for time in (0.2, 1.0)}
    model, strikes = bf.calibrate_marginals(laws, spot=1.0), [0.7, 1.0, 1.2]
    assert model.call(1.0, strikes) == pytest.approx(list(quantlib_calls(LAW, strikes)), abs=1e-8)
    assert model.report.dynamics_error_bp < 1


def test_it_is_registered():
    options = ",".join(f"{name}={value}" for name, value in attrs.asdict(LAW).items())
    assert resolve(bf.Marginal, f"heston:{options}") == LAW


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": 0}, "time must"),
        ({"variance": float("nan")}, "variance must"),
        ({"correlation": -1}, "correlation must"),
        ({"time": 30, "reversion": 0.1, "vol_of_vol": 1.5, "correlation": 0.6}, "too heavy"),
    ],
)
def test_impossible_parameters_are_refused(change, message):
    with pytest.raises(bf.BassframeError, match=message):
        attrs.evolve(LAW, **change)


def test_the_example_has_hestons_forward_smile_and_a_different_one_for_bass(capsys):
    script = Path(__file__).parents[1] / "examples" / "forward_smile.py"
    example = runpy.run_path(str(script), run_name="__main__")
    rows = [line.replace("%", "").split() for line in capsys.readouterr().out.splitlines()[1:]]
    _, _, heston, bass = np.array(rows, dtype=float).T
    assert np.abs(heston - bass).max() > 0.5

    # QuantLib's analytic forward-start engine is off where Feller's condition fails, as here.
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, 0.0)
    option = ql.ForwardVanillaOption(1.0, TODAY + 180, payoff, ql.EuropeanExercise(TODAY + 360))
    settings = {"timeSteps": 16, "antitheticVariate": True, "requiredSamples": 100_000, "seed": 1}
    process = quantlib_process(LAW, ql.Actual360())
    option.setPricingEngine(ql.MCForwardEuropeanHestonEngine(process, "pr", **settings))
    at_the_money = example["heston_forward_calls"]()[2]
    assert at_the_money == pytest.approx(option.NPV(), abs=3 * option.errorEstimate())
