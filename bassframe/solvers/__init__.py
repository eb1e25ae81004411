"""The fixed point that joins two marginals."""

from bassframe.solvers.base import FixedPointSolver, Solution
from bassframe.solvers.newton import Newton
from bassframe.solvers.picard import Picard
from bassframe.solvers.problem import FixedPointProblem, Iterate
from bassframe.solvers.start_law import StartLaw

__all__ = [
    "FixedPointProblem",
    "FixedPointSolver",
    "Iterate",
    "Newton",
    "Picard",
    "Solution",
    "StartLaw",
]

BUILTIN_SOLVERS = {"newton": Newton, "picard": Picard}
