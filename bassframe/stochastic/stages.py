"""Where the calibration stands before a step: its times, the lattice's law and a first guess."""

import functools
import itertools
import math

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.marginals import Tabulated
from bassframe.model import BassModel
from bassframe.model.bass import SAME_TIME
from bassframe.model.interval import Interval
from bassframe.stochastic.factor import REACH, VolFactor, factor_nodes, log_multipliers
from bassframe.stochastic.lattice import Spectra, StartingLaw, masses_on_grid
from bassframe.stochastic.solver import MIDDLES, Atoms, knots_of, limited
from bassframe.stochastic.step import SCORES, Layout, VolStep, local_law

MOST_CELLS = 4_000
"""Between a map's outermost knots, when its layout is chosen. Most steps need a fifth of that."""

MOST_REFINEMENT = 6

_SLACK = 0.02  # of a step, by which one may be longer than asked: a week is 1/52.14 of a year
_EARLY_STEPS, _EARLY_SPAN = 7, 3.0  # so many more steps, over about so many usual ones from today
_WIDEST_NODES = 0.5  # apart, both as scores of Y and in the log of the variance
_CELL = 1.5  # over the narrowest gap between knots
_BEND = 0.25  # of a map's log slope in a cell, at the most, where the density has a near gap
_RISE = 0.12  # of ln X in a cell, at the most, where a law piles up near zero
_FIRST_STEP = 3  # times as many cells: every path starts at one place, so no errors cancel
_RESOLVED = np.abs(MIDDLES) < 3.3
_WIDEST_COMB = 2.2  # cells between atoms: the deposit damps the ripple of any that are closer


def step_ends(model: BassModel, steps_a_year: int, horizon: float) -> list[float]:
    """Times that cut each interval into steps, up to the first that reaches ``horizon``.

    The steps have equal variance, but for the first few, in which the smile takes shape. They do
    not depend on the horizon, so neither does the price of a trade that ends by then.
    """
    ends: list[float] = []
    for interval in model.intervals:
        first, last = (interval.variance(0.0, time) for time in (interval.start, interval.end))
        variances = np.linspace(first, last, 999)
        plain = variances * steps_a_year
        counts = plain - _EARLY_STEPS * np.expm1(-plain / _EARLY_SPAN)
        count = max(math.ceil((counts[-1] - counts[0]) * (1 - _SLACK)), 1)
        cuts = np.interp(np.linspace(counts[0], counts[-1], count + 1)[1:-1], counts, variances)
        ends += [*interval.time_at(cuts).tolist(), interval.end]
        if interval.end >= horizon - SAME_TIME:
            break
    return ends[: int(np.searchsorted(ends, horizon - SAME_TIME)) + 1]


def rows_for(spread: float) -> int:
    """How many nodes Y needs where ln σ has this deviation. The count is odd."""
    return 2 * math.ceil(REACH * max(1.0, 2 * spread) / _WIDEST_NODES) + 1


@attrs.frozen(eq=False, slots=False)
class Stage:
    """The step of ``interval`` to ``end``, on so many ``rows``, after the step of ``before``."""

    factor: VolFactor
    interval: Interval
    end: float
    rows: int
    before: StartingLaw | None

    @property
    def start(self) -> float:
        """The time at which the step starts."""
        return self.before.step.end if self.before else 0.0

    @property
    def length(self) -> float:
        """The variance that the local-vol model's W gains in the step."""
        return float(self.interval.variance(self.start, self.end))

    @functools.cached_property
    def guess(self) -> Floats:
        """The logs of the gaps between knots under the classical leverage, in units of W.

        They are the local-vol model's own gaps, times the root of E[σ² | X] at the step's start.
        """
        gaps = np.log(np.maximum(np.diff(self._local[0]), 1e-300))
        if self.before is None:
            return floats(gaps)
        old, squares = (
            self.before.step,
            np.exp(2 * log_multipliers(factor_nodes(self.rows), self._spread)),
        )
        sums = np.stack([self._spectra.sum(axis=0), squares @ self._spectra])
        masses, weighted = masses_on_grid(sums, old.log_map.knots.size)
        places = np.interp(MIDDLES.clip(-4, 4), SCORES, old.knots + old.origin)
        given = np.interp(places, old.log_map.knots, weighted / np.maximum(masses, 1e-14))
        return floats(gaps + 0.5 * np.log(given.clip(squares[0], squares[-1])))

    def layout(self, log_gaps: Floats) -> Layout:
        """A layout that resolves a map with these gaps, which are in units of W."""
        gaps, marginal = np.exp(limited(log_gaps)), self._local[1]
        logs, bends = marginal.curve(SCORES), marginal.sharpness(SCORES) * np.diff(SCORES)
        counts = np.maximum(bends / _BEND, _RESOLVED * np.maximum(np.diff(logs) / _RISE, 1 / _CELL))
        finest = (counts / gaps).max() * (1 if self.before else _FIRST_STEP)
        cell, refinement = max(1 / finest, gaps.sum() / MOST_CELLS), 1
        if self.before is not None:
            old, knots = self.before.step, np.append(0.0, gaps.cumsum()) / cell
            combs = np.diff(np.interp(old.logs, logs, knots)) / np.diff(old.knots)
            refinement = min(math.ceil(combs[_RESOLVED].max() / _WIDEST_COMB), MOST_REFINEMENT)
        return Layout(
            variance=float(self.length / cell**2), rows=self.rows, refinement=max(refinement, 1)
        )

    def log_cell(self, layout: Layout) -> float:
        """The log of a layout's cell, in units of W."""
        return 0.5 * math.log(self.length / layout.variance)

    def step(self, layout: Layout, log_gaps: Floats) -> VolStep:
        """The step whose knots have these gaps, which are in units of W."""
        knots = knots_of(log_gaps - self.log_cell(layout))
        return built_step(self.factor, self.interval, (self.start, self.end), layout, knots)

    def atoms(self, layout: Layout) -> Atoms:
        """The joint law of X and Y at the step's start."""
        if self.before is None:
            return Atoms(np.zeros(1), np.eye(self.rows)[:, [self.rows // 2]])
        log_map, parts = self.before.step.log_map, layout.refinement
        masses = masses_on_grid(self._spectra, log_map.knots.size, parts)
        logs = log_map.values if parts == 1 else log_map(np.arange(masses.shape[1]) / parts)
        return Atoms(logs, masses / masses.sum())

    @property
    def _spread(self) -> float:
        return self.factor.spread(self.interval.variance(0.0, self.start))

    @functools.cached_property
    def _local(self) -> tuple[Floats, Tabulated]:
        return local_law(self.interval, self.end)

    @functools.cached_property
    def _spectra(self) -> Spectra:
        assert self.before is not None
        return self.before.moved(factor_nodes(self.rows), self.factor.correlation)


def built_step(
    factor: VolFactor,
    interval: Interval,
    times: tuple[float, float],
    layout: Layout,
    knots: Floats,
) -> VolStep:
    """The step between two ``times`` of an ``interval``, with the map through these points."""
    elapsed, length = (interval.variance(*pair) for pair in itertools.pairwise((0.0, *times)))
    kept, shock = factor.transition(elapsed, length)
    return VolStep(
        interval=interval,
        end=times[1],
        layout=layout,
        spread=factor.spread(elapsed),
        kept=kept,
        shock=shock,
        knots=knots,
    )
