"""The map of one step, such that X has the local-vol model's marginal at the step's end.

The unknowns are the logs of the gaps in W between X's quantiles. Two corrections are added to them.
The Picard step of Conze and Henry-Labordère moves each knot to W's own quantile, which mends short
waves. The miss in call prices, over the price that the step's variance adds, mends long waves, as
in Dupire's formula. Together their gain is near 1 at every wavelength, so no Jacobian is needed.
"""

import functools
import math

import attrs
import numpy as np
from scipy.special import expit, ndtr, ndtri

from bassframe.arrays import Floats, floats
from bassframe.black import normal_pdf
from bassframe.marginals.tabulated import prices_at_scores
from bassframe.simulation.lookup_tables import increasing_table, look_up
from bassframe.stochastic.lattice import StartingLaw, cumulative, masses_on_grid
from bassframe.stochastic.step import MEDIAN, SCORES, VolStep

TOLERANCE = 1e-5
"""A step is solved when the vols of its vanillas miss by less than this, which is 0.1 bp."""

_MOST_ITERATIONS = 40
_PATIENCE = 6  # iterations in a row that bring no real gain

KNOT_UNITS = 1e6
"""Knots are whole multiples of a cell over this, which keeps a model file short."""

WIDEST_MAP = 20_000
"""In cells, between the outermost knots. A map that outgrows this is running away."""

MIDDLES = (SCORES[1:] + SCORES[:-1]) / 2
"""The score of each gap between knots."""

CORE = np.abs(MIDDLES) < 2
"""The gaps that say what the usual one is."""

_DAMPING = 0.9
_LONGEST_MOVE = 0.7  # of a log gap in one iteration
_CHECKED = np.abs(SCORES) < 2.6  # a little past the 1% and 99% quantiles
# Further out, the lattice's masses are mostly error. The upper tail matters more to the mean.
_TRUST = expit(5 * (4.9 - np.abs(MIDDLES - 0.7)))
_WEIGHTS = np.exp(-(MIDDLES**2) / 6)  # of each gap, where Anderson's method mixes trials
_MIXED = 4  # trials, at the most
# Where there is next to no local vol, gaps would grow without bound. These are their limits, over
# the usual gap. One of 40 leaves a local variance of 1/1,600 of the usual.
_WIDEST = np.log(np.interp(np.abs(MIDDLES), [3, 4], [40, 10]))
_NARROWEST = math.log(1 / 30)
_CHANCES, _DENSITIES = ndtr(SCORES), normal_pdf(SCORES)


@attrs.frozen(eq=False)
class Atoms:
    """The joint law when a step starts: ``masses`` by Y's node and by ln X, which is ``logs``."""

    logs: Floats
    masses: Floats


@attrs.frozen(eq=False, slots=False)
class Trial:
    """What becomes of the lattice under one guess at a step's map."""

    law: StartingLaw
    atoms: Atoms

    @classmethod
    def of(cls, step: VolStep, atoms: Atoms) -> "Trial":
        """Start W from each atom, at the position that keeps its X."""
        log_map, gaps = step.log_map, floats(step.start_gaps)
        inside = atoms.logs.clip(log_map.values[0], log_map.values[-1])
        places = log_map.inverse(inside, last_step=1e-4)
        cells = np.clip(places.astype(np.intp), 0, log_map.knots.size - 2)
        starts, further = gaps.take(cells, axis=1), gaps.take(cells + 1, axis=1)
        further -= starts
        further *= places - cells
        starts += further
        starts += places
        return cls(StartingLaw.of(step, step.layout.nodes, starts, atoms.masses), atoms)

    @property
    def step(self) -> VolStep:
        """The guess."""
        return self.law.step

    @functools.cached_property
    def miss(self) -> float:
        """About the largest error in the vanillas' vols, as a decimal."""
        vegas = _DENSITIES * np.exp(self.step.logs) * math.sqrt(self.step.end)
        return float(np.abs(self._price_misses / vegas)[_CHECKED].max())

    @functools.cached_property
    def correction(self) -> Floats:
        """What to add to the log of each gap between knots."""
        step, (chances, variances) = self.step, self._at_knots
        gaps, levels = np.diff(step.knots), np.exp(step.logs)
        slopes = np.gradient(step.knots, SCORES[1] - SCORES[0])
        moves = slopes * np.clip(SCORES - ndtri(chances.clip(1e-12, 1 - 1e-12)), -0.3, 0.3)
        added = _DENSITIES * variances * levels * np.gradient(step.logs, SCORES[1] - SCORES[0])
        added = np.maximum(added / slopes**2, 2 * self._price_gains)
        stretches = np.clip(self._price_misses / added, -0.5, 0.5)
        change = (stretches[1:] + stretches[:-1]) / 2 + np.diff(moves) / gaps
        return floats(
            _DAMPING * _TRUST * np.clip(np.nan_to_num(change), -_LONGEST_MOVE, _LONGEST_MOVE)
        )

    @functools.cached_property
    def _at_knots(self) -> tuple[Floats, Floats]:
        """W's cdf at the end, and the mean of the step's variance given W there."""
        law, step = self.law, self.step
        spectra, variances = law.spread(), step.variances(law.nodes)
        cdf, density = cumulative(spectra.sum(axis=0), step.log_map.knots.size)
        weighted = masses_on_grid(variances @ spectra, density.size)
        knots, grid = step.knots + step.origin, np.arange(density.size)
        given = np.interp(knots, grid, weighted / np.maximum(density, 1e-14))
        chances = look_up(increasing_table(cdf, density), knots)
        return chances, given.clip(variances[0], variances[-1])

    @property
    def _price_gains(self) -> Floats:
        """What the step must add to option prices. Dupire's formula says less where g bends."""
        levels, masses = np.exp(self.atoms.logs), self.atoms.masses.sum(axis=0)
        strikes = np.exp(self.step.logs)
        below = levels.searchsorted(strikes)
        chances, means = (
            np.append(0.0, each.cumsum())[below] for each in (masses, masses * levels)
        )
        puts = strikes * chances - means
        before = np.where(strikes < 1, puts, puts + masses @ levels - strikes)
        return floats(prices_at_scores(self.step.marginal, strikes, SCORES) - before)

    @functools.cached_property
    def _price_misses(self) -> Floats:
        """The errors in option prices, less the error in the mean, which no map can mend."""
        misses, levels = self._at_knots[0] - _CHANCES, np.exp(self.step.logs)
        puts = np.append(0.0, np.cumsum((misses[1:] + misses[:-1]) / 2 * np.diff(levels)))
        shares = np.cumsum(levels * _DENSITIES)
        return floats(puts - puts[-1] * shares / shares[-1])


def limited(log_gaps: Floats) -> Floats:
    """The logs of gaps between knots, held within their limits."""
    usual = np.sort(log_gaps[CORE])[CORE.sum() // 2]
    return floats(np.clip(log_gaps, usual + _NARROWEST, usual + _WIDEST))


def knots_of(log_gaps: Floats) -> Floats:
    """The knots that have these log gaps, within their limits."""
    knots = np.append(0.0, np.exp(limited(log_gaps)).cumsum())
    return floats(np.rint((knots - knots[MEDIAN]) * KNOT_UNITS) / KNOT_UNITS)


def solved(
    guess: VolStep, atoms: Atoms, settled: Floats | None = None, allowance: float = 0.0
) -> Trial:
    """The best trial from ``guess`` on. The caller judges its miss.

    A scenario passes the correction that its base left unmade as ``settled``, and the base's miss
    as ``allowance``. It then always makes one correction, less that one. So it is smooth in the
    size of its move, and a move of zero gives the base.
    """
    trials, count = [Trial.of(guess, atoms)], 1
    if settled is not None and _in_range(step := _moved(guess, trials[0].correction - settled)):
        trials, count = [Trial.of(step, atoms)], 2
    best, last_gain = trials[0], count
    while best.miss > TOLERANCE + allowance:
        if count >= min(last_gain + _PATIENCE, _MOST_ITERATIONS):
            break
        if not _in_range(step := _mixed(trials)):
            break
        trial, count = Trial.of(step, atoms), count + 1
        trials = [*trials, trial][-_MIXED:]
        last_gain = count if trial.miss < 0.9 * best.miss else last_gain
        best = trial if trial.miss < best.miss else best
    return best


def _in_range(step: VolStep) -> bool:
    return bool(np.diff(step.knots).min() > 0 and step.knots[-1] - step.knots[0] < WIDEST_MAP)


def _moved(step: VolStep, change: Floats) -> VolStep:
    return attrs.evolve(step, knots=knots_of(np.log(np.diff(step.knots)) + change))


def _mixed(trials: list[Trial]) -> VolStep:
    """Anderson's method: the mix of corrected trials whose corrections most nearly cancel."""
    gaps = np.log([np.diff(trial.step.knots) for trial in trials])
    aims = floats(
        [limited(own + trial.correction) for own, trial in zip(gaps, trials, strict=True)]
    )
    moves = (aims - gaps) * _WEIGHTS
    shares = np.linalg.lstsq((moves[-1] - moves[:-1]).T, moves[-1], rcond=1e-4)[0]
    change = aims[-1] - gaps[-1] + shares @ (aims[:-1] - aims[-1])
    return _moved(trials[-1].step, change.clip(-_LONGEST_MOVE, _LONGEST_MOVE))
