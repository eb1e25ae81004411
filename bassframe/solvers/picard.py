"""Picard iteration, the paper's: apply the operator to the law of W until it stops moving."""

from typing import Literal

import attrs
import numpy as np
from scipy.special import ndtr

from bassframe.arrays import Floats, one_of, positive_number, whole_number
from bassframe.solvers.base import FixedPointSolver, Solution
from bassframe.solvers.problem import FixedPointProblem

_MOST_ITERATIONS = 1_000_000  # fifty times the default, and some minutes an interval


@attrs.frozen(kw_only=True)
class Picard(FixedPointSolver):
    """The paper's plain iteration. It slows as the interval gets short beside its expiry.

    ``stop="step"`` is the paper's rule: the largest change of the distribution function is below
    ``tolerance``. A small step is not a small error, so the default is a tight bound on the
    residual. ``gaussian_start`` starts from a normal law of that standard deviation, as the paper
    does, in place of the problem's own guess.
    """

    tolerance: float = 1e-7
    max_iterations: int = 20_000
    stop: Literal["residual", "step"] = "residual"
    gaussian_start: float | None = None

    def __attrs_post_init__(self) -> None:
        positive_number(self.tolerance, "tolerance")
        whole_number(self.max_iterations, "max_iterations", least=0, most=_MOST_ITERATIONS)
        one_of("residual", "step")(self.stop, "stop")
        if self.gaussian_start is not None:
            positive_number(self.gaussian_start, "gaussian_start")

    def solve(self, problem: FixedPointProblem) -> Solution:
        guess = problem.guess
        start = guess.levels if self.gaussian_start is None else self.gaussian_start * guess.scores
        iterate = problem.evaluate(start)
        residuals = [iterate.residual]
        error = iterate.residual if self.stop.lower() == "residual" else np.inf
        while error > self.tolerance and len(residuals) <= self.max_iterations:
            before, iterate = iterate.levels, problem.evaluate(iterate.image())
            residuals.append(iterate.residual)
            if self.stop.lower() == "residual":
                error = iterate.residual
            else:
                error = _cdf_step(problem, before, iterate.levels)
        return Solution(
            law=problem.law(iterate.levels),
            residuals=tuple(residuals),
            converged=error <= self.tolerance,
        )


def _cdf_step(problem: FixedPointProblem, before: Floats, after: Floats) -> float:
    earlier_scores = problem.law(before).curve.inverse(after)
    return float(np.abs(ndtr(earlier_scores) - ndtr(problem.guess.scores)).max())
