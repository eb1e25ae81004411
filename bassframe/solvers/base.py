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
    """Finds the starting law of W that joins two marginals."""

    @abstractmethod
    def solve(self, problem: FixedPointProblem) -> Solution:
        """Solve ``problem``. If the tolerance is not met, return with ``converged=False``."""
