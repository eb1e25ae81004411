import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from bassframe.cubic import Cubic, UniformCubic


def test_a_smooth_curve_gets_scipys_natural_spline():
    knots = np.sort(np.random.default_rng(0).uniform(-2, 2, 40))
    points = np.linspace(knots[0], knots[-1], 300)
    ours, theirs = (
        Cubic.through(knots, np.sinh(knots)),
        CubicSpline(knots, np.sinh(knots), bc_type="natural"),
    )
    np.testing.assert_allclose(ours(points), theirs(points), atol=1e-12)
    np.testing.assert_allclose(ours.derivative(points), theirs(points, 1), atol=1e-11)


@pytest.mark.parametrize("seed", range(20))
def test_rough_data_stays_increasing_and_invertible(seed):
    rng = np.random.default_rng(seed)
    knots, values = np.cumsum(np.exp(2 * rng.normal(size=(2, 30))), axis=1)
    curve = Cubic.through(knots, values)
    points = np.linspace(knots[0] - 5, knots[-1] + 5, 5000)
    assert (np.diff(curve(points)) > 0).all()
    np.testing.assert_allclose(curve.inverse(curve(points)), points, atol=1e-8)


def test_the_uniform_look_up_agrees_with_the_search_inside_and_outside():
    knots, points = np.linspace(-1, 2, 31), np.linspace(-9, 9, 1001).reshape(7, -1)
    searched, direct = (
        kind.through(knots, np.exp(knots))(points) for kind in (Cubic, UniformCubic)
    )
    np.testing.assert_allclose(direct, searched, rtol=1e-12, atol=1e-13)
