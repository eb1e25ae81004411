import attrs
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import lognorm

from bassframe import SSVI, BassframeError
from bassframe.tails import Edge, LognormalMixture


def mixture_edge(side, strike, weights, vols, distance):
    """The edge of a known mixture, by scipy's lognormal and numerical integration."""
    sign = 1 if side == "upper" else -1
    parts = [lognorm(v, scale=strike * np.exp(-sign * distance * v)) for v in vols]

    def pdf(x):
        return sum(w * part.pdf(x) for w, part in zip(weights, parts, strict=True))

    def paid(u):
        x = strike * np.exp(sign * u)
        return sign * (x - strike) * pdf(x) * x

    return Edge(
        side=side,
        strike=strike,
        mass=parts[0].sf(strike) if sign > 0 else parts[0].cdf(strike),
        price=quad(paid, 0, 15 * max(vols), epsabs=0, epsrel=1e-12)[0],
        density=pdf(strike),
        density_slope=(pdf(strike + 1e-6) - pdf(strike - 1e-6)) / 2e-6,
    )


SIDES = pytest.mark.parametrize(("side", "strike"), [("lower", 0.6), ("upper", 1.4)])


@SIDES
def test_a_true_mixture_is_recovered(side, strike):
    tail = LognormalMixture().fit(mixture_edge(side, strike, (0.4, 0.6), (0.45, 0.2), 1.8))
    assert tail.rung == "exact"
    assert tail.weights == pytest.approx((0.4, 0.6), abs=1e-5)
    assert tail.total_vols == pytest.approx((0.45, 0.2), abs=1e-5)


@SIDES
def test_an_exactly_lognormal_edge_is_no_singularity(side, strike):
    tail = LognormalMixture().fit(mixture_edge(side, strike, (1.0,), (0.25,), 1.5))
    assert tail.rung == "exact"
    assert tail.total_vols[0] == pytest.approx(0.25)


@SIDES
@pytest.mark.parametrize(
    ("change", "rung"), [({"density_slope": 0.0}, "no-slope"), ({"density": -0.1}, "no-density")]
)
def test_each_rung_keeps_what_it_claims(side, strike, change, rung):
    edge = attrs.evolve(mixture_edge(side, strike, (0.4, 0.6), (0.45, 0.2), 1.8), **change)
    tail, at = LognormalMixture().fit(edge), np.array([strike])
    assert tail.rung == rung
    assert tail.mass(at)[0] == pytest.approx(edge.mass, rel=1e-10)
    assert tail.price(at)[0] == pytest.approx(edge.price, rel=1e-9)
    assert (tail.pdf(at)[0] == pytest.approx(edge.density)) == (rung == "no-slope")


def test_the_safeguard_bounds_the_wide_component():
    edge = mixture_edge("lower", 0.6, (0.05, 0.95), (3.0, 0.2), 2.0)
    assert max(LognormalMixture(max_vol_ratio=50).fit(edge).total_vols) == pytest.approx(
        3, rel=1e-3
    )
    assert max(LognormalMixture().fit(edge).total_vols) < 1


def test_an_edge_that_no_lognormal_meets_is_refused():
    edge = Edge(side="upper", strike=1.2, mass=1e-3, price=1e9, density=0.01, density_slope=-0.1)
    with pytest.raises(BassframeError, match="no lognormal tail"):
        LognormalMixture().fit(edge)


def law_edge(law, side, strike):
    """The edge of a law whose prices are known."""
    upper = side == "upper"
    return Edge(
        side=side,
        strike=strike,
        mass=float(law.sf(strike) if upper else law.cdf(strike)),
        price=float(law.call(strike) if upper else law.put(strike)),
        density=float(law.pdf(strike)),
        density_slope=float(law.pdf(strike + 1e-6) - law.pdf(strike - 1e-6)) / 2e-6,
    )


@pytest.mark.parametrize("variance", [0.04, 0.12, 0.2])
@pytest.mark.parametrize(("side", "strike"), [("lower", 0.8), ("upper", 1.1), ("upper", 1.2)])
def test_a_skewed_law_cut_near_the_money_gets_no_jump_and_no_second_mode(variance, side, strike):
    law = SSVI(atm_variance=variance, correlation=-0.7, curvature=0.9 / variance**0.45)
    edge = law_edge(law, side, strike)
    tail = LognormalMixture().fit(edge)
    at = np.array([strike])
    kept = [tail.mass(at)[0], tail.price(at)[0], tail.pdf(at)[0]]
    assert kept == pytest.approx([edge.mass, edge.price, edge.density], rel=1e-8)
    strikes = strike * np.exp(edge.sign * np.linspace(0, 3, 600))
    heights = tail.pdf(strikes[tail.mass(strikes) > 0.01])
    assert (np.diff(heights[heights.argmax() :]) < 0).all()
