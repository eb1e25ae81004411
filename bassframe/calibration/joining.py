"""Joining marginals into one martingale, an interval at a time."""

import logging
import math

import attrs
import numpy as np

from bassframe.errors import ConvergenceError
from bassframe.marginals import Tabulated
from bassframe.model.interval import Interval
from bassframe.quadrature import Quadrature, Trapezoid
from bassframe.solvers import FixedPointProblem, FixedPointSolver, Newton, StartLaw
from bassframe.solvers.guess import first_guess, regrid

logger = logging.getLogger(__name__)

_WIDEST_GAP = 1.05  # between levels, in kernel deviations: the sum over them is then good to 1e-7
_MOST_GRIDS = 4  # regridding settles in one or two, or never


@attrs.frozen(eq=False)
class Joined:
    """A solved interval, and the solver's residual after each iteration."""

    interval: Interval
    residuals: tuple[float, ...] = ()


@attrs.frozen(kw_only=True)
class Joiner:
    """Solves intervals with one quadrature and one solver."""

    quadrature: Quadrature = attrs.field(factory=Trapezoid)
    solver: FixedPointSolver = attrs.field(factory=Newton)

    def join(
        self,
        previous: Interval | None,
        end: float,
        marginal: Tabulated,
        warm_start: StartLaw | None = None,
    ) -> Joined:
        """The interval from the end of ``previous`` (or from today) to ``marginal`` at ``end``.

        It runs on the clock of ``previous``. A first interval is in calendar time.
        """
        if previous is None:
            return Joined(Interval(start=0.0, end=end, start_law=None, marginal=marginal))
        earlier, duration = previous.marginal, float(previous.variance(previous.end, end))
        guess = warm_start or first_guess(earlier, marginal, duration)
        residuals: tuple[float, ...] = ()
        for _ in range(_MOST_GRIDS):
            problem = FixedPointProblem(
                earlier=earlier,
                later=marginal,
                duration=duration,
                quadrature=self.quadrature,
                guess=guess,
            )
            solution = self.solver.solve(problem)
            residuals = residuals[:-1] + tuple(map(float, solution.residuals))
            law = solution.law
            if np.diff(law.levels).max() > _WIDEST_GAP * math.sqrt(duration):
                guess = regrid(law, duration, earlier)
            elif solution.converged:
                logger.debug("Interval to %.6g: %d iterations", end, len(residuals) - 1)
                interval = attrs.evolve(
                    previous, start=previous.end, end=end, start_law=law, marginal=marginal
                )
                return Joined(interval, residuals)
            else:
                break
        if solution.converged:
            raise ConvergenceError(
                "the law of W has a gap that no grid resolves. The marginals nearly touch, or "
                "the earlier one has a range of strikes with almost no probability."
            )
        raise ConvergenceError(
            f"{type(self.solver).__name__} did not converge: its residual was "
            f"{(residuals or (math.nan,))[-1]:.1e} after {max(len(residuals) - 1, 0)} iterations. "
            "Allow it more iterations, or try another solver."
        )
