import os
from pathlib import Path

import numpy as np
import pytest
from bassframe_svi import SVI, PowerLaw, RawSVI

import bassframe as bf
from bassframe.market import SmileQuotes
from bassframe.tails import Edge
from bassframe.testing import parametrize_with_checks

# Axel Vogt's smile, the standard example of SVI parameters that hold butterfly arbitrage.
VOGT = RawSVI(a=-0.0410, b=0.1331, rho=0.3060, m=0.3586, sigma=0.4153)


def quotes_from(curve, logs):
    return SmileQuotes(time=1.0, strikes=np.exp(logs), vols=np.sqrt(curve.variance(logs)[0]))


def least_density(quotes):
    smile = SVI().fit(quotes)
    logs = np.median(quotes.total_vols) * np.sinh(np.linspace(-4, 4, 4001))
    return smile.law(np.exp(logs)).pdf.min()


@parametrize_with_checks([SVI(), PowerLaw()])
def test_conformance(component, check):
    check(component)


def test_an_svi_smile_gives_back_its_parameters():
    true = RawSVI(a=0.02, b=0.1, rho=-0.6, m=0.05, sigma=0.2)
    found = SVI().parameters(quotes_from(true, np.linspace(-0.6, 0.5, 21)))
    for name in ("a", "b", "rho", "m", "sigma"):
        assert getattr(found, name) == pytest.approx(getattr(true, name), abs=1e-5)


def test_quotes_with_arbitrage_give_a_nearby_smile_without_any():
    logs = np.linspace(-1.5, 1.5, 41)
    quotes = quotes_from(VOGT, logs)
    assert VOGT.density_ratio(logs).min() < 0
    assert least_density(quotes) >= 0
    assert np.abs(SVI().fit(quotes).vol(quotes.strikes) - quotes.vols).mean() < 0.02


@pytest.mark.parametrize("seed", range(12))
def test_any_quotes_give_a_density(seed):
    generator = np.random.default_rng(seed)
    time, count = np.exp(generator.uniform(-6, 2)), generator.integers(3, 40)
    strikes = np.exp(np.sort(generator.uniform(-1, 0.6, count)) * np.sqrt(time))
    vols = 0.3 * np.exp(np.cumsum(generator.normal(0, 0.15, count)))
    assert least_density(SmileQuotes(time=time, strikes=strikes, vols=vols)) >= 0


def test_a_pareto_edge_gives_the_pareto_tail_and_lees_slope():
    # P(X > x) = 0.01 (x / 2)^-3, whose moments end at 1 + p with p = 2.
    edge = Edge(side="upper", strike=2, mass=0.01, price=0.01, density=0.015, density_slope=-0.03)
    tail = PowerLaw().fit(edge)
    assert tail.mass(np.array([4.0, 20.0])) == pytest.approx([0.01 / 8, 1e-5])
    assert tail.wing_slope == pytest.approx(2 - 4 * (np.sqrt(2**2 + 2) - 2))
    with pytest.raises(bf.BassframeError, match="above max_wing_slope"):
        PowerLaw(max_wing_slope=0.1).fit(edge)


@pytest.mark.parametrize(
    "choice", [{"smile": "svi:outlier=0"}, {"tails": "power-law:max_wing_slope=2"}]
)
def test_impossible_options_are_refused(choice):
    with pytest.raises(bf.BassframeError, match="must"):
        bf.calibrate(bf.demo_chain(), **choice)


@pytest.mark.filterwarnings("ignore::bassframe.BassframeWarning")
@pytest.mark.skipif(not os.environ.get("BASSFRAME_CHAINS"), reason="needs BASSFRAME_CHAINS")
def test_spx_2011():
    chain = bf.read_chain(Path(os.environ["BASSFRAME_CHAINS"], "spx_2011-01-24_cboe_legacy.csv"))
    model = bf.calibrate(chain, smile="svi", tails="power-law")
    assert model.expiries.size == bf.calibrate(chain).expiries.size
    assert model.report.inside_spread > 0.9
    assert model.report.dynamics_error_bp < 1
