"""The FixedPointSolver interface."""

from abc import ABC, abstractmethod

import attrs

from bassframe.solvers.problem import FixedPointProblem
from bassframe.solvers.start_law import StartLaw


@attrs.frozen(eq=False, kw_only=True)
class Solution:
    """A solver's answer. ``residuals`` has one entry for the guess and one for each iteration."""

    law: StartLaw
    residuals: tuple[float, ...]
    converged: bool


class FixedPointSolver(ABC):
    """Finds the starting law of W that joins two marginals.

    ``problem.guess.levels`` is a start. ``problem.evaluate(levels)`` takes strictly increasing
    levels and returns an `Iterate`, with their residual, their image under one plain iteration, and
    a Newton step. The `Solution` holds ``problem.law(levels)`` and every residual, ending with that
    of those levels. It is ``converged`` only at a small residual, and otherwise the calibration
    raises `ConvergenceError`.
    """

    @abstractmethod
    def solve(self, problem: FixedPointProblem) -> Solution:
        """Solve ``problem``. If the tolerance is not met, return with ``converged=False``."""
