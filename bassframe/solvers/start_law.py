"""The law of W at the start of an interval, and how it spreads with time."""

import functools
import math

import attrs
import numpy as np
from scipy.special import ndtr

from bassframe.arrays import Floats, floats, frozen_floats
from bassframe.black import normal_pdf
from bassframe.cubic import Cubic
from bassframe.scores import check_increasing, increasing_run, normal_score
from bassframe.solvers.atoms import atom_weights
from bassframe.solvers.lattice import lattice_spread

_GRID_STEP = 0.35  # deviations of the kernel, the scale on which the spread law is smooth

EDGE_LAYER = 1.0
"""Cutting a law off disturbs its outermost unit of score, which is therefore not used."""


@attrs.frozen(eq=False, repr=False)
class StartLaw:
    """The law of W when an interval starts (the paper's F_W): ``levels`` at normal ``scores``."""

    scores: Floats = attrs.field(converter=frozen_floats)
    levels: Floats = attrs.field(converter=frozen_floats)

    def __attrs_post_init__(self) -> None:
        check_increasing(self.scores, self.levels, "A starting law")

    def __repr__(self) -> str:
        deviation = float(self.curve(1.0) - self.curve(-1.0)) / 2
        return f"StartLaw({self.scores.size} points, deviation {deviation:.4g})"

    @functools.cached_property
    def curve(self) -> Cubic:
        """The level of W as a function of its normal score."""
        return Cubic.through(self.scores, self.levels)

    def spread(self, variance: float) -> Cubic:
        """The normal score of W plus Gaussian noise of this variance, as a function of level."""
        deviation = math.sqrt(variance)
        split = math.ceil(float((self.levels[1:] - self.levels[:-1]).max()) / (1.05 * deviation))
        if split <= 4:
            grid, scores = self._sum_over_law(deviation, split)
        else:
            scores = self._sum_over_kernel(grid := self._grid(deviation), deviation)
        run = increasing_run(scores, grid)
        return Cubic.through(grid[run], scores[run])

    def _grid(self, deviation: float) -> Floats:
        """Points that roughly follow the quantiles of the spread law."""
        low, high = self.scores[0] + EDGE_LAYER, self.scores[-1] - EDGE_LAYER
        inner = (self.scores >= low) & (self.scores <= high)
        scores, levels = self.scores[inner], self.levels[inner]
        steps = np.hypot(np.diff(levels), deviation * np.diff(scores))
        grid = np.concatenate([[0.0], np.cumsum(steps)])
        centre = np.argmin(np.abs(scores))
        grid += levels[centre] + deviation * scores[centre] - grid[centre]
        # The spread law is smooth on the scale of the kernel, so closer points add nothing.
        cells = np.floor(grid / (_GRID_STEP * deviation))
        needed = np.concatenate([[True], cells[1:] > cells[:-1]])
        return floats(grid[needed])

    def _sum_over_law(self, deviation: float, split: int) -> tuple[Floats, Floats]:
        scores, levels = self.scores, self.levels
        if split > 1:
            index = np.arange(scores.size, dtype=float)
            finer = np.arange(index[-1] * split + 1) / split
            scores, levels = (Cubic.through(index, each)(finer) for each in (scores, levels))
        points, scores = lattice_spread(atom_weights(scores), levels, deviation, _GRID_STEP)
        inside = (scores > self.scores[0] + EDGE_LAYER) & (scores < self.scores[-1] - EDGE_LAYER)
        return points[inside], scores[inside]

    def _sum_over_kernel(self, grid: Floats, deviation: float) -> Floats:
        step = float(np.clip(0.4 * self.curve.slopes.min() / deviation, 0.05, 0.8))
        nodes = np.arange(-math.ceil(8 / step), math.ceil(8 / step) + 1) * step
        weights = normal_pdf(nodes) / normal_pdf(nodes).sum()
        scores = Cubic.through(self.levels, self.scores)(grid[:, None] + deviation * nodes)
        side = np.where(scores[:, nodes.size // 2] > 0, -1.0, 1.0)
        smaller = ndtr(side[:, None] * scores) @ weights
        return side * normal_score(smaller, 1 - smaller)
