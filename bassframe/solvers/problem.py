"""The fixed point of Conze and Henry-Labordère (SSRN 3853085) on one interval, and its Jacobian.

With K the heat kernel, and F₁ and F₂ the marginals: F_W = F₁ ∘ (K * (F₂⁻¹ ∘ (K * F_W))).
"""

import functools
import math

import attrs
import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import solveh_banded

from bassframe.arrays import Floats, floats, positive_number
from bassframe.cubic import Cubic, UniformCubic
from bassframe.marginals import Marginal, Tabulated
from bassframe.quadrature import Quadrature
from bassframe.solvers.atoms import KernelBlock, atom_weights, kernel_blocks, spread_scores
from bassframe.solvers.guess import first_guess
from bassframe.solvers.start_law import StartLaw

_GRID_STEP = 0.45  # in deviations of the kernel, which makes the end law smooth on that scale
_GRID_MARGIN = 8.0  # deviations of the kernel past the outermost levels: a mass of 1e-15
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
        step = _GRID_STEP * deviation
        margin = _GRID_MARGIN * deviation
        # The grid is a fixed lattice, so that the residual is smooth in the levels.
        first, last = (
            math.floor((levels[0] - margin) / step),
            math.ceil((levels[-1] + margin) / step),
        )
        grid = np.arange(first, last + 1) * step
        blocks = kernel_blocks(grid, levels, deviation)
        end_scores = Cubic.through(grid, spread_scores(self.weights, blocks))
        fine = np.arange(first * self._split, last * self._split + 1) * (step / self._split)
        terminal = UniformCubic.through(fine, self.later.curve(end_scores(fine)))
        spots = self._rule.convolve(
            lambda w: np.exp(np.clip(terminal(w), -600, 600)), levels, self.duration
        )
        return Iterate(self, levels, spots, terminal, grid, blocks)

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
        return math.ceil(_GRID_STEP / (0.25 * self._feature_width))


@attrs.frozen(eq=False, repr=False)
class Iterate:
    """Trial ``levels``, the ``spots`` that the model would give there, and ways to improve them."""

    _problem: FixedPointProblem
    levels: Floats
    spots: Floats
    _terminal: UniformCubic
    _grid: Floats
    _blocks: list[KernelBlock]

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

    def newton_step(self) -> Floats:
        """The change of levels that removes the misses to first order."""
        weights = self._problem.weights
        band = self._laplacian()
        # Shifting W changes nothing, so tie the heaviest point down.
        band[0, np.argmax(weights)] *= 2
        load = -weights * self.spots * self._log_misses
        return floats(solveh_banded(band, load, lower=True, check_finite=False))

    @functools.cached_property
    def _log_misses(self) -> Floats:
        misses = np.log(self.spots) - self._problem._log_targets
        # The two means differ by the error of the quadrature, which no law can remove.
        shares = self._problem.weights * self.spots
        return floats(misses - shares @ misses / shares.sum())

    def _laplacian(self) -> Floats:
        """The weighted Jacobian, a graph Laplacian, in LAPACK's lower band form."""
        weights, size = self._problem.weights, self.levels.size
        step = self._grid[1] - self._grid[0]
        edges = np.append(self._grid, self._grid[-1] + step) - step / 2
        rises = np.maximum(np.diff(np.exp(np.clip(self._terminal(edges), -600, 600))), 0.0)
        rises /= math.sqrt(2 * math.pi * self._problem.duration)
        width = max(block.atoms.stop - block.atoms.start for block in self._blocks)
        rows = np.zeros((size + 1, 2 * width + 1))
        # A skewed view in which the band can be indexed like the full matrix.
        matrix = as_strided(rows[0, width:], (size, size), (2 * width * 8, 8))
        for block in self._blocks:
            kernel = np.exp(-0.5 * np.minimum(np.square(block.distances), 200.0))
            kernel *= weights[block.atoms]
            kernel *= np.sqrt(rises[block.rows] / kernel.sum(axis=1))[:, None]
            matrix[block.atoms, block.atoms] -= kernel.T @ kernel
        rows[:, width] = 0.0
        rows[:, width] = -rows.sum(axis=1) * (1 + 1e-13)
        return floats(rows[:size, width : 2 * width].T)
