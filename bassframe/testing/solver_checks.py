"""The contract of a FixedPointSolver."""

import math

import attrs
import numpy as np

from bassframe.marginals import SSVI, Lognormal, Tabulated
from bassframe.quadrature import Trapezoid
from bassframe.solvers import FixedPointProblem, FixedPointSolver, Solution
from bassframe.testing.expectations import require, require_close

_SOLVED = 1e-5  # a residual that even the plain iteration reaches


def check_closed_form(solver: FixedPointSolver) -> None:
    """Between two lognormals, the starting law is a known normal."""
    problem = _lognormal_problem()
    law = _solve(solver, problem).law
    core = np.abs(law.scores) < 3
    # ln X = vol W + drift, so W has the earlier total vol over the interval's forward vol.
    deviation = 0.2 / math.sqrt((0.3**2 - 0.2**2) / problem.duration)
    require_close(
        law.levels[core] - law.curve(0.0),
        deviation * law.scores[core],
        "Between lognormals the law must be normal. Iterate until the residual is small, and "
        "return problem.law(levels) for the last levels.",
        atol=1e-4,
        at=law.scores[core],
    )


def check_skewed_marginals(solver: FixedPointSolver) -> None:
    """It solves a problem whose marginals have a skew."""
    problem = _skewed_problem()
    solution = _solve(solver, problem)
    residual = problem.evaluate(solution.law.levels).residual
    require(
        solution.converged and residual < _SOLVED,
        f"It must converge between two SSVI marginals, but it left a residual of {residual:.1e} "
        f"with converged={solution.converged}. Allow more iterations, or tighten the tolerance.",
    )


def check_honest_report(solver: FixedPointSolver) -> None:
    """residuals end with that of the returned law, and converged means that it is small."""
    for problem in (_lognormal_problem(), _skewed_problem()):
        solution = _solve(solver, problem)
        residual = problem.evaluate(solution.law.levels).residual
        require(len(solution.residuals), "residuals must hold one value, and one an iteration.")
        advice = "residuals must end with the residual of the levels that are returned."
        require_close(solution.residuals[-1], residual, advice, rtol=1e-3, atol=1e-10)
        require(
            not solution.converged or residual < _SOLVED,
            f"converged must be False at a residual of {residual:.1e}. Judge by the residual: "
            "a small step is not a small error.",
        )


def check_repeatable(solver: FixedPointSolver) -> None:
    """One instance serves every interval, so a solve leaves nothing behind."""
    first, second = (_solve(solver, _lognormal_problem()) for _ in range(2))
    require(
        np.array_equal(first.law.levels, second.law.levels)
        and tuple(first.residuals) == tuple(second.residuals),
        "The same problem must give the same solution. Keep no state between calls of solve.",
    )


def _solve(solver: FixedPointSolver, problem: FixedPointProblem) -> Solution:
    solution = solver.solve(problem)
    require(isinstance(solution, Solution), "solve must return a Solution.")
    require(
        np.array_equal(solution.law.scores, problem.guess.scores),
        "The law must keep the scores of the guess. Build it with problem.law(levels).",
    )
    return solution


def _problem(earlier: Tabulated, later: Tabulated, width: float) -> FixedPointProblem:
    problem = FixedPointProblem.between(earlier, later, duration=0.5, quadrature=Trapezoid())
    return attrs.evolve(problem, guess=problem.law(width * problem.guess.levels))


def _lognormal_problem() -> FixedPointProblem:
    return _problem(Tabulated.of(Lognormal(0.2)), Tabulated.of(Lognormal(0.3)), width=0.8)


def _skewed_problem() -> FixedPointProblem:
    laws = (SSVI(atm_variance=v, correlation=-0.6, curvature=0.8 / v**0.5) for v in (0.02, 0.04))
    earlier, later = map(Tabulated.of, laws)
    return _problem(earlier, later, width=1.0)


CHECKS = (check_closed_form, check_skewed_marginals, check_honest_report, check_repeatable)
