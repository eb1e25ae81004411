import numpy as np
import pytest
from scipy.special import ndtr

from bassframe import BassframeError
from bassframe.quadrature import GaussHermite, Trapezoid


@pytest.mark.parametrize("rule", [Trapezoid(), GaussHermite()], ids=repr)
@pytest.mark.parametrize("variance", [1 / 365, 1.0])
def test_convolution_matches_closed_forms_at_any_length(rule, variance):
    points = np.linspace(-2, 2, 9)
    np.testing.assert_allclose(
        rule.convolve(np.exp, points, variance), np.exp(points + variance / 2), rtol=1e-11
    )
    np.testing.assert_allclose(
        rule.convolve(ndtr, points, variance), ndtr(points / np.sqrt(1 + variance)), rtol=1e-11
    )


@pytest.mark.parametrize("rule", [Trapezoid(), GaussHermite()], ids=repr)
def test_a_rule_adapts_to_a_sharp_integrand(rule):
    points = np.linspace(-2, 2, 9)
    got = rule.resolving(0.04).convolve(lambda w: ndtr(w / 0.04), points, 1.0)
    np.testing.assert_allclose(got, ndtr(points / np.hypot(1, 0.04)), atol=1e-10)


def test_a_chosen_size_is_kept_and_has_the_papers_range():
    nodes, _ = Trapezoid(points=101, smoothness=3, epsilon=0.5).resolving(0.01).rule()
    assert nodes.size == 101
    assert nodes[-1] == pytest.approx(np.sqrt(2 / 0.5 * 3 * np.log(101)))


@pytest.mark.parametrize("options", [{"points": 2}, {"epsilon": 1.0}, {"smoothness": 0}])
def test_bad_options_are_named(options):
    with pytest.raises(BassframeError, match=next(iter(options))):
        Trapezoid(**options)
