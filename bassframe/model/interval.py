"""The Bass martingale between two expiries: X = f(t, W), with f(t, ·) = K(T - t) * g.

K is the heat kernel, and the terminal map g takes each quantile of W at T to that of the marginal.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.black import normal_pdf
from bassframe.cubic import Cubic, UniformCubic
from bassframe.marginals import Tabulated
from bassframe.marginals.quantiles import SCORE_RANGE, upper_reach
from bassframe.marginals.tabulated import transient_law
from bassframe.market.clock import VarianceTime
from bassframe.solvers import StartLaw

_SCORE_STEP = 0.06  # of the grid in W: coarser costs 1e-7 in the maps, finer costs time
_BEND_STEP = 0.35  # change of a map's log slope in a cell, which a cubic still follows
_MOST_POINTS = 20_000  # bounds the memory of an interval whose law is nearly a step
_KERNEL_REACH = 8.5  # deviations: the kernel is below 1e-16 from there


@attrs.frozen(eq=False, kw_only=True)
class Interval:
    """X = f(t, W) for ``start`` <= t <= ``end``, where W is a Brownian motion.

    W has the law ``start_law`` at ``start``. In the first interval that is None, and W starts at
    zero. X has the law ``marginal`` at ``end``. W restarts at each expiry: X carries across, and
    the next interval's W is ``log_map(start).inverse(ln X)``. The ``clock`` is the whole
    model's, and says how fast W gains variance.
    """

    start: float
    end: float
    start_law: StartLaw | None
    marginal: Tabulated
    clock: VarianceTime = attrs.Factory(VarianceTime)

    def variance(self, earlier: float | Floats, later: float | Floats) -> Any:
        """The variance that W gains between two times. All else turns time into variance here."""
        return self.clock(later) - self.clock(earlier)

    def time_at(self, variance: float | Floats) -> Any:
        """The time by which W has gained this variance since today."""
        return self.clock.inverse(variance)

    def on_clock(self, clock: VarianceTime) -> "Interval":
        """The same laws at both ends, with the variance between them spread by another clock.

        The fixed point does not depend on W's unit, so its solution is only rescaled.
        """
        law, moved = self.start_law, attrs.evolve(self, clock=clock)
        if law is None:
            return moved
        scale = math.sqrt(moved.whole_variance / self.whole_variance)
        return attrs.evolve(moved, start_law=StartLaw(law.scores, scale * law.levels))

    @property
    def whole_variance(self) -> float:
        """The variance that W gains from ``start`` to ``end``."""
        return float(self.variance(self.start, self.end))

    @property
    def grid(self) -> Floats:
        """Evenly spaced levels of W that cover every path and resolve every map."""
        return self._terminal.knots

    def log_map(self, time: float) -> UniformCubic:
        """ln f(time, ·) on `grid`. Its derivative is the local vol of X in W's variance."""
        variance = self.variance(time, self.end)
        if variance <= 0:
            return self._terminal
        if time == self.start:
            return self._initial
        return self._convolved(variance)

    def log_values(self, times: Sequence[float]) -> Floats:
        """The values of `log_map` at each of ``times``, of shape (times, grid), in one batch."""
        return self._convolved_logs([self.variance(time, self.end) for time in times])

    def scores(self, time: float) -> Cubic:
        """The normal score of W at ``time``, after ``start``, as a function of its level."""
        variance = self.variance(self.start, time)
        if self.start_law is None:
            scores = np.array([-1.0, 0.0, 1.0])
            return Cubic.through(scores * math.sqrt(variance), scores)
        return self.start_law.spread(variance)

    def marginal_at(self, time: float) -> Tabulated:
        """The law of X at ``time``, after ``start``."""
        if time >= self.end:
            return self.marginal
        scores, log_map = self.scores(time), self.log_map(time)

        def sampled(step: float) -> Tabulated:
            covered = floats(np.arange(-SCORE_RANGE, self._top_score + step, step))
            return transient_law(covered, log_map(scores.inverse(covered)))

        # Early in the interval, the law can be much sharper than the one at its end.
        step = _score_step(self.marginal)
        law = sampled(step)
        return law if _score_step(law) > 0.7 * step else sampled(0.5 * _score_step(law))

    @functools.cached_property
    def _top_score(self) -> float:
        return upper_reach(self.marginal.scores, self.marginal.log_levels, SCORE_RANGE)

    @functools.cached_property
    def _terminal(self) -> UniformCubic:
        scores = self.scores(self.end)
        low, high = scores.inverse([-SCORE_RANGE - 0.5, self._top_score + 0.5])
        if self.start_law is not None:
            low, high = min(low, self.start_law.levels[0]), max(high, self.start_law.levels[-1])
        step = _score_step(self.marginal) / scores.slopes.max()
        grid = np.linspace(low, high, min(math.ceil((high - low) / step), _MOST_POINTS) + 1)
        return UniformCubic.through(grid, self.marginal.curve(scores(grid)))

    @functools.cached_property
    def _initial(self) -> UniformCubic:
        return self._convolved(self.whole_variance)

    def _convolved(self, variance: float) -> UniformCubic:
        return UniformCubic.through(self.grid, self._convolved_logs([variance])[0])

    def _convolved_logs(self, variances: Sequence[float]) -> Floats:
        """ln f at each variance before the end.

        `SpatialGrid.expected` convolves values, which may stay level past its ends. A map grows
        exponentially there, and must be exact far into its tails, so it has this sum of its own.
        """
        terminal = self._terminal
        grid, step, (low, high) = terminal.knots, terminal.step, terminal.slopes[[0, -1]].tolist()
        deviations = [math.sqrt(max(variance, 0.0)) for variance in variances]
        # Exponential growth moves the integrand's peak by the slope times the variance.
        reaches = [math.ceil(d * (_KERNEL_REACH + min(high * d, 8)) / step) for d in deviations]
        most = max(reaches)
        offsets = np.arange(-most, most + 1) * step
        below = terminal.values[0] + low * offsets[:most]
        above = terminal.values[-1] + high * offsets[most + 1 :]
        levels = np.exp(np.concatenate([below, terminal.values, above]).clip(-650, 650))
        logs = np.empty((len(variances), grid.size))
        for row, deviation, reach in zip(logs, deviations, reaches, strict=True):
            if deviation == 0:
                row[:] = terminal.values
            elif deviation < step:
                # The kernel falls between grid points: three Gauss-Hermite nodes resolve it.
                shifts = deviation * math.sqrt(3) * np.array([[-1.0], [1.0]])
                sides = np.exp(terminal(grid + shifts) - terminal.values).sum(axis=0)
                row[:] = terminal.values + np.log((4 + sides) / 6)
            else:
                kernel = normal_pdf(offsets[most - reach : most + reach + 1] / deviation)
                near = levels[most - reach : most + grid.size + reach]
                np.log(np.correlate(near, kernel / kernel.sum()), out=row)
        return logs


def _score_step(marginal: Tabulated) -> float:
    """Small where the marginal has a near gap, across which a map is nearly a step."""
    return min(_SCORE_STEP, _BEND_STEP / marginal.sharpest)
