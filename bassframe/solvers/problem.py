"""The fixed point of Conze and Henry-Labordère (SSRN 3853085) on one interval, and its Jacobian.

With K the heat kernel, and F₁ and F₂ the marginals: F_W = F₁ ∘ (K * (F₂⁻¹ ∘ (K * F_W))).
"""

import functools
import math

import attrs
import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dpbtrs

from bassframe.arrays import Floats, floats, positive_number
from bassframe.cubic import Cubic, UniformCubic
from bassframe.errors import BassframeError
from bassframe.marginals import Marginal, Tabulated
from bassframe.quadrature import Quadrature
from bassframe.solvers.atoms import atom_weights, graph_laplacian, kernel_blocks
from bassframe.solvers.guess import UNBOUNDED, first_guess
from bassframe.solvers.lattice import lattice_spread
from bassframe.solvers.start_law import StartLaw

_LATTICE_STEP = 0.45  # deviations of the kernel, which makes the spread law smooth on that scale
# Of the lattice, and of the terminal map. Several times what the widest law needs: levels that ask
# for more are diverging, and would go on until memory ran out.
_MOST_CELLS, _MOST_FINE_CELLS = 150_000, 3_000_000
_COUPLED = 6.0  # deviations of the kernel: what lies further changes the Jacobian by 1e-4
_FULL_WEIGHT_SCORE = 4.0  # further out, rounding would keep the residual from converging


@attrs.frozen(eq=False, kw_only=True)
class FixedPointProblem:
    """Find the law of W that carries ``earlier`` into ``later`` over ``duration`` years.

    The unknowns are the levels of W at the normal scores of ``guess``. A solver calls `evaluate`
    on trial levels until the residual is small, and returns ``law(levels)``.
    """

    earlier: Tabulated
    later: Tabulated
    duration: float
    quadrature: Quadrature
    guess: StartLaw

    @classmethod
    def between(
        cls, earlier: Marginal, later: Marginal, *, duration: float, quadrature: Quadrature
    ) -> "FixedPointProblem":
        """The problem of any two marginals in strict convex order, with the usual guess."""
        first, second = Tabulated.of(earlier), Tabulated.of(later)
        guess = first_guess(first, second, positive_number(duration, "duration"))
        return cls(
            earlier=first, later=second, duration=duration, quadrature=quadrature, guess=guess
        )

    def law(self, levels: Floats) -> StartLaw:
        """The starting law that has these levels."""
        return StartLaw(self.guess.scores, levels)

    def evaluate(self, levels: Floats) -> "Iterate":
        """Apply the two convolutions to strictly increasing trial ``levels``."""
        deviation = math.sqrt(self.duration)
        cells = (levels[-1] - levels[0]) / (_LATTICE_STEP * deviation)
        if not cells <= min(_MOST_CELLS, _MOST_FINE_CELLS / self._split):
            raise BassframeError(UNBOUNDED)
        grid, scores = lattice_spread(self.weights, levels, deviation, _LATTICE_STEP)
        fine = grid
        if self._split > 1:
            count = (grid.size - 1) * self._split
            fine = grid[0] + np.arange(count + 1) * ((grid[-1] - grid[0]) / count)
            scores = Cubic.through(grid, scores)(fine)
        terminal = UniformCubic.through(fine, self.later.curve(scores))
        spots = self._rule.convolve(lambda w: _bounded_exp(terminal(w)), levels, self.duration)
        return Iterate(self, levels, spots, terminal, grid)

    @functools.cached_property
    def weights(self) -> Floats:
        """The probability that each level stands for."""
        return atom_weights(self.guess.scores)

    @functools.cached_property
    def _log_targets(self) -> Floats:
        return self.earlier.curve(self.guess.scores)

    @functools.cached_property
    def _residual_scale(self) -> Floats:
        """Turns a miss in log spot into one in score, fading in the tails with their weight."""
        scores = self.guess.scores
        fade = (_FULL_WEIGHT_SCORE**2 - scores**2) / 2 + np.maximum(self._log_targets, 0)
        return floats(np.exp(np.minimum(fade, 0)) / self.earlier.curve.derivative(scores))

    @functools.cached_property
    def _feature_width(self) -> float:
        """The narrowest bend of the terminal map, in deviations of the kernel."""
        narrowest = math.hypot(1, float(self.guess.curve.slopes.min()) / math.sqrt(self.duration))
        return narrowest / self.later.sharpest

    @functools.cached_property
    def _rule(self) -> Quadrature:
        return self.quadrature.resolving(self._feature_width)

    @functools.cached_property
    def _split(self) -> int:
        """How many times finer than the end law's grid the terminal map needs to be."""
        return math.ceil(_LATTICE_STEP / (0.25 * self._feature_width))


@attrs.frozen(eq=False, repr=False)
class Iterate:
    """Trial ``levels``, the ``spots`` that the model would give there, and ways to improve them."""

    _problem: FixedPointProblem
    levels: Floats
    spots: Floats
    _terminal: UniformCubic
    _grid: Floats

    @functools.cached_property
    def misses(self) -> Floats:
        """How far each spot is from its quantile of the earlier marginal, in normal scores.

        Past a score of 4 the miss is scaled down in step with the probability.
        """
        return self._log_misses * self._problem._residual_scale

    @property
    def residual(self) -> float:
        """The largest of the `misses`. It is zero at the fixed point."""
        return float(np.abs(self.misses).max())

    def image(self) -> Floats:
        """The levels after one step of the paper's iteration, centred."""
        logs = np.log(self.spots)
        levels = Cubic.through(logs, self.levels)(logs - self._log_misses)
        return floats(levels - self._problem.weights @ levels)

    def newton_step(self, near: "Iterate | None" = None) -> Floats:
        """The change of levels that removes the misses to first order.

        Given an iterate ``near`` this one, it uses that one's Jacobian and so builds none.
        """
        load = -self._problem.weights * self.spots * self._log_misses
        return floats(dpbtrs((near or self)._factor, load, lower=1)[0])

    @functools.cached_property
    def _log_misses(self) -> Floats:
        misses = np.log(self.spots) - self._problem._log_targets
        # The two means differ by the error of the quadrature, which no law can remove.
        shares = self._problem.weights * self.spots
        return floats(misses - shares @ misses / shares.sum())

    @functools.cached_property
    def _factor(self) -> Floats:
        """The Cholesky factor of the weighted Jacobian, which is a banded graph Laplacian."""
        weights, grid, levels = self._problem.weights, self._grid, self.levels
        deviation, step = math.sqrt(self._problem.duration), grid[1] - grid[0]
        spots = _bounded_exp(self._terminal(np.append(grid, grid[-1] + step) - step / 2))
        rises = np.maximum(spots[1:] - spots[:-1], 0.0) / (math.sqrt(2 * math.pi) * deviation)
        # A cell's rise is its slope times the step only to second order, which would slow Newton.
        rises[1:-1] -= np.minimum((rises[2:] + rises[:-2] - 2 * rises[1:-1]) / 24, rises[1:-1] / 2)
        coupled = levels.searchsorted(levels + _COUPLED * deviation) - np.arange(levels.size)
        blocks = kernel_blocks(grid, levels, deviation, _COUPLED)
        band = graph_laplacian(blocks, weights, rises, int(coupled.max()) + 1)
        # Shifting W changes nothing, so tie the heaviest point down.
        band[0, np.argmax(weights)] *= 2
        return floats(cholesky_banded(band, lower=True, check_finite=False))


def _bounded_exp(logs: Floats) -> Floats:
    """In place, and short of overflow even when weighted and summed."""
    return np.exp(logs.clip(-600.0, 600.0, out=logs), out=logs)
