import pytest

import bassframe as bf
from bassframe.quadrature import GaussHermite, Trapezoid
from bassframe.registry import component, resolve


@pytest.mark.parametrize(
    ("interface", "name"),
    [
        (bf.SmileFitter, "lqr"),
        (bf.TailModel, "lognormal-mixture"),
        (bf.Quadrature, "trapezoid"),
        (bf.FixedPointSolver, "newton"),
        (bf.PathSimulator, "monte-carlo"),
    ],
)
def test_defaults(interface, name):
    assert resolve(interface) == component(interface, name)()


def test_names_options_and_instances():
    assert resolve(bf.Quadrature, "Gauss_Hermite:points=40") == GaussHermite(points=40)
    own = Trapezoid(points=65)
    assert resolve(bf.Quadrature, own) is own


def test_context_reaches_only_a_component_that_takes_it_and_yields_to_options():
    context = {"points": 33, "time": 1.0}
    assert resolve(bf.Quadrature, "trapezoid", context=context) == Trapezoid(points=33)
    assert resolve(bf.Quadrature, "trapezoid:points=9", context=context) == Trapezoid(points=9)


@pytest.mark.parametrize(
    ("interface", "choice", "message"),
    [
        (bf.Quadrature, "trapzoid", "Did you mean 'trapezoid'.*trapezoid, gauss-hermite"),
        (bf.Quadrature, "picard", "'picard' is a solver"),
        (bf.Quadrature, "os.system", "no quadrature named 'os.system'"),
        (bf.Quadrature, "trapezoid:point=5", "no option 'point'. Did you mean 'points'"),
        (bf.Quadrature, "trapezoid:points=many", "points must be a whole number"),
        (bf.Quadrature, Trapezoid, r"pass Trapezoid\(\), not the class"),
        (bf.Quadrature, 3, "a name or an instance of Quadrature"),
        (bf.Marginal, "lognormal", "needs total_vol"),
        (bf.Payoff, None, "a name or an instance of Payoff"),
        (dict, "x", "is not an interface"),
    ],
)
def test_bad_choices_name_their_cause(interface, choice, message):
    with pytest.raises(bf.BassframeError, match=message):
        resolve(interface, choice)
