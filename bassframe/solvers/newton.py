"""Newton's method with backtracking: solve L δ = -misses, where L is a banded graph Laplacian."""

import attrs
import numpy as np

from bassframe.arrays import positive_number, whole_number
from bassframe.solvers.base import FixedPointSolver, Solution
from bassframe.solvers.problem import FixedPointProblem, Iterate

_MOST_ITERATIONS = 10_000  # it needs under ten, and has stalled long before this
_NEAR = 0.001  # residual: from a larger one, the Jacobian changes too much to be kept
_GOOD_STEP = 0.02  # of the residual before: a kept Jacobian that leaves more is rebuilt
_MOST_LOG_CHANGE = 1.0  # of a gap in one step: a longer one overshoots in the tails


@attrs.frozen(kw_only=True)
class Newton(FixedPointSolver):
    """Newton's method on the banded Jacobian: a few iterations, however short the interval.

    It steps in the logs of the gaps between levels, which keeps them in order. A step that does
    not reduce the misses is halved, and in the end replaced by one plain iteration.
    """

    tolerance: float = 1e-8
    max_iterations: int = 60

    def __attrs_post_init__(self) -> None:
        positive_number(self.tolerance, "tolerance")
        whole_number(self.max_iterations, "max_iterations", least=0, most=_MOST_ITERATIONS)

    def solve(self, problem: FixedPointProblem) -> Solution:
        iterate = problem.evaluate(problem.guess.levels)
        residuals = [iterate.residual]
        linearised = iterate
        while residuals[-1] > self.tolerance and len(residuals) <= self.max_iterations:
            iterate = _improve(problem, iterate, linearised)
            residuals.append(iterate.residual)
            if not _serves_on(linearised.residual, *residuals[-2:]):
                linearised = iterate
        return Solution(
            law=problem.law(iterate.levels),
            residuals=tuple(residuals),
            converged=residuals[-1] <= self.tolerance,
        )


def _serves_on(at_jacobian: float, before: float, after: float) -> bool:
    """Whether a Jacobian was built near enough to the solution, and works well enough, to keep."""
    return at_jacobian < _NEAR and after < _GOOD_STEP * before


def _improve(problem: FixedPointProblem, iterate: Iterate, linearised: Iterate) -> Iterate:
    step, gaps = iterate.newton_step(linearised), iterate.levels[1:] - iterate.levels[:-1]
    growth = (step[1:] - step[:-1]) / np.maximum(gaps, 1e-100)  # a diverging law can close a gap
    change = np.minimum(np.maximum(growth, -_MOST_LOG_CHANGE), _MOST_LOG_CHANGE)
    for damping in (1.0, 0.5, 0.25, 0.1):
        levels = np.zeros(step.size)
        (gaps * np.exp(damping * change)).cumsum(out=levels[1:])
        trial = problem.evaluate(levels - problem.weights @ levels)
        if trial.misses @ trial.misses < iterate.misses @ iterate.misses:
            return trial
    return problem.evaluate(iterate.image())
