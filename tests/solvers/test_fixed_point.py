import attrs
import numpy as np
import pytest

from bassframe import BassframeError
from bassframe.marginals import Lognormal
from bassframe.quadrature import GaussHermite, Trapezoid
from bassframe.solvers import FixedPointProblem, Newton, Picard, StartLaw
from support.laws import skewed


def problem(earlier, later, duration, stretch=1.0, quadrature=None):
    rule = quadrature or Trapezoid()
    pair = FixedPointProblem.between(earlier, later, duration=duration, quadrature=rule)
    return attrs.evolve(pair, guess=pair.law(stretch * pair.guess.levels))


def black_scholes(duration, **options):
    """From one year at a vol of 1, where W is standard normal."""
    return problem(Lognormal(1.0), Lognormal(np.sqrt(1 + duration)), duration, **options)


@pytest.mark.parametrize("duration", [5.0, 0.2, 7 / 365, 1 / 365])
@pytest.mark.parametrize("quadrature", [Trapezoid(), GaussHermite()], ids=repr)
def test_newton_reaches_the_closed_form_from_a_wrong_start(duration, quadrature):
    solution = Newton().solve(black_scholes(duration, stretch=0.83, quadrature=quadrature))
    scores = np.linspace(-4, 4, 17)
    assert solution.converged
    assert len(solution.residuals) <= 7
    np.testing.assert_allclose(solution.law.curve(scores), scores, atol=1e-5)


def test_picard_and_newton_find_the_same_law():
    pair = problem(skewed(1.0), skewed(1.5), 0.5)
    plain, newton = Picard().solve(pair), Newton().solve(pair)
    scores = np.linspace(-3.5, 3.5, 15)
    assert plain.converged
    assert len(plain.residuals) > 5 * len(newton.residuals)
    np.testing.assert_allclose(plain.law.curve(scores), newton.law.curve(scores), atol=1e-5)


def test_the_papers_stopping_rule_stops_with_an_error_far_above_its_tolerance():
    solution = Picard(stop="step", tolerance=1e-4, gaussian_start=0.83).solve(
        black_scholes(7 / 365)
    )
    assert solution.converged
    assert 0.01 < 1 - solution.law.curve(1.0) < 0.05


@pytest.mark.parametrize("solver", [Newton(max_iterations=1), Picard(max_iterations=3)], ids=repr)
def test_a_solver_that_runs_out_says_so(solver):
    assert not solver.solve(black_scholes(0.2, stretch=0.8)).converged


def test_levels_that_diverge_are_refused_before_they_fill_the_memory():
    pair = black_scholes(0.2)
    with pytest.raises(BassframeError, match="spreads without bound"):
        pair.evaluate(1e6 * pair.guess.levels)


def test_the_newton_step_is_the_derivative_of_the_misses():
    pair = problem(skewed(1.0), skewed(1.1), 0.1, stretch=0.95)
    here = pair.evaluate(pair.guess.levels)
    there = pair.evaluate(here.levels + 1e-4 * here.newton_step())
    change = (there.misses - here.misses) / 1e-4
    np.testing.assert_allclose(change, -here.misses, atol=0.02 * here.residual)


@pytest.mark.parametrize("variance", [1e-10, 1e-4, 0.01, 1.0, 400.0])
def test_a_normal_law_spreads_to_a_normal_law(variance):
    scores = np.linspace(-8, 8, 121)
    levels = np.linspace(-6, 6, 25) * np.sqrt(1 + variance)
    spread = StartLaw(scores, scores).spread(variance)
    np.testing.assert_allclose(spread(levels), levels / np.sqrt(1 + variance), atol=1e-6)
