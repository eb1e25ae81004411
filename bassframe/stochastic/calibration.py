"""Calibrating stochastic vol to a Bass model's marginals, one step after another."""

import bisect
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import ConvergenceError, LimitError
from bassframe.model import BassModel
from bassframe.model.bass import SAME_TIME
from bassframe.model.stochastic_vol import Miss, StochasticVolReport
from bassframe.simulation.heap import widen_heap
from bassframe.stochastic.check import misses
from bassframe.stochastic.factor import VolFactor
from bassframe.stochastic.lattice import StartingLaw
from bassframe.stochastic.solver import CORE, TOLERANCE, Trial, limited, solved
from bassframe.stochastic.stages import MOST_CELLS, Stage, rows_for, step_ends
from bassframe.stochastic.step import VolStep

MOST_STEPS = 4_000
"""Ten years of daily steps, whose tables take about half a gigabyte."""

_STALLED = 3 * TOLERANCE  # a step that stops further short is listed in the report
_UNREPORTED = 2e-4  # of a vol, by which a scenario's step may miss more than its base's
_COARSER = 1.5  # how much finer a cell a scenario must want than its base did, to get its own
_FAILED = 1e-3  # of a vol: a step that stops 10 bp short has not converged


class _Guide(NamedTuple):
    """What a scenario takes from one step of its base.

    ``margin`` is the square of the step's cell over the cell that its solution would choose.
    ``lift`` is the solution less the first guess, in log gaps. ``settled`` is the correction that
    the solver left unmade. ``law`` is kept at expiries, from which a scenario may go on.
    """

    step: VolStep
    margin: float
    lift: Floats
    settled: Floats
    miss: float
    law: StartingLaw | None


@attrs.frozen(eq=False, repr=False, slots=False)
class VolSteps:
    """The calibrated ``steps`` of a ``factor`` on the marginals and the clock of ``local``."""

    local: BassModel
    factor: VolFactor
    steps: tuple[VolStep, ...]

    @functools.cached_property
    def ends(self) -> Floats:
        """The time at which each step ends."""
        return floats([step.end for step in self.steps])

    def on(
        self, local: BassModel, until: float, factor: VolFactor, elapsed: float = 0.0
    ) -> tuple["VolSteps", dict[float, float]]:
        """The steps up to ``until`` on a moved model, whose times start ``elapsed`` later.

        They keep these steps' times and layouts and start from their solutions, so prices are
        smooth in the move. Leading intervals that are this model's own are not solved again. It
        also returns the solver's miss at the end of each new step.
        """
        ends, errors = self._ends_on(local, until, elapsed), {}
        factor.check_spread(local.intervals[0].variance(0.0, ends[-1]))
        steps = list(self.shared_with(local, factor, elapsed)[: len(ends)])
        law = self._guides[len(steps) - 1].law if 0 < len(steps) < len(ends) else None
        widen_heap()
        for end in ends[len(steps) :]:
            index = int(self.ends.searchsorted(end + elapsed - SAME_TIME))
            guide = self._guides[min(index, len(self.steps) - 1)]
            stage = Stage(factor, local.interval_at(end), end, guide.step.layout.rows, law)
            trial = _converged(local, stage, _from_guide(stage, guide), guide.miss)
            law, errors[end] = trial.law, trial.miss
            steps.append(law.step)
        return VolSteps(local, factor, tuple(steps)), errors

    def shared_with(
        self, local: BassModel, factor: VolFactor, elapsed: float
    ) -> tuple[VolStep, ...]:
        """The steps that a scenario leaves as they are: those of its unchanged first intervals."""
        last = 0.0
        for own, other in zip(self.local.intervals, local.intervals, strict=False):
            if own is not other or elapsed or factor != self.factor:
                break
            last = own.end
        return self.steps[: self.ends.searchsorted(last, side="right")]

    def __getstate__(self) -> dict[str, object]:
        """The fields, without what is cached."""
        return attrs.asdict(self, recurse=False)

    def _ends_on(self, local: BassModel, until: float, elapsed: float) -> list[float]:
        """These steps' ends in the moved model's time, with its expiries exactly among them."""
        expiries = floats([interval.end for interval in local.intervals])
        moved = self.ends - elapsed
        apart = np.abs(moved[:, None] - np.append(0.0, expiries)).min(axis=1) > SAME_TIME
        ends = np.union1d(moved[apart & (moved > 0) & (moved < local.horizon)], expiries).tolist()
        return list(ends[: bisect.bisect_left(ends, until - SAME_TIME) + 1])

    @functools.cached_property
    def _guides(self) -> list[_Guide]:
        guides: list[_Guide] = []
        law = None
        for step in self.steps:
            interval = self.local.interval_at(step.end)
            stage = Stage(self.factor, interval, step.end, step.layout.rows, law)
            trial = Trial.of(step, stage.atoms(step.layout))
            law, gaps = trial.law, _log_gaps(stage, step)
            kept = law if step.end == interval.end or step is self.steps[-1] else None
            margin = stage.layout(gaps).variance / step.layout.variance
            lift = gaps - stage.guess
            guides.append(_Guide(step, margin, lift, trial.correction, trial.miss, kept))
        return guides


def calibrated(
    local: BassModel, factor: VolFactor, horizon: float
) -> tuple[VolSteps, StochasticVolReport]:
    """The steps up to the first that reaches ``horizon``, and the report of their check."""
    ends = step_ends(local, factor.steps_a_year, horizon)
    if len(ends) > MOST_STEPS:
        raise LimitError(
            f"Stochastic vol would take {len(ends):,} steps, and the limit is {MOST_STEPS:,}. "
            "Lower steps_a_year, or give an earlier horizon."
        )
    factor.check_spread(local.intervals[0].variance(0.0, ends[-1]))
    widen_heap()
    steps, errors = zip(*_solutions(local, factor, ends), strict=True)
    vol = VolSteps(local, factor, steps)
    return vol, reported(vol, dict(zip(ends, errors, strict=True)))


def reported(vol: VolSteps, errors: Mapping[float, float]) -> StochasticVolReport:
    """The report of a check of the steps, at whose ends the solver had these ``errors``."""
    stalled = {
        end: Miss(label=vol.local.calendar.describe(end), time=end, error_bp=1e4 * error)
        for end, error in errors.items()
        if error > _STALLED
    }
    at_expiries, between = misses(vol.local, vol.steps, vol.factor.correlation, set(stalled))
    return StochasticVolReport(
        parameters=attrs.asdict(vol.factor),
        steps=len(vol.steps),
        expiries=tuple(at_expiries),
        between=tuple(between),
        stalled=tuple(stalled.values()),
    )


def _solutions(
    local: BassModel, factor: VolFactor, ends: Sequence[float]
) -> Iterator[tuple[VolStep, float]]:
    """Each step, with the solver's miss at its end."""
    law, lift, start = None, np.zeros(1), 0.0
    for end in ends:
        interval = local.interval_at(end)
        rows = rows_for(factor.spread(interval.variance(0.0, start)))
        stage = Stage(factor, interval, end, rows, law)
        # Inside an interval, the first guess errs much as it did a step before.
        trial = _from_guess(stage, stage.guess + lift * (start > interval.start))
        law, start = _converged(local, stage, trial).law, end
        lift = _log_gaps(stage, trial.step) + trial.correction - limited(stage.guess)
        yield trial.step, trial.miss


def _from_guess(stage: Stage, log_gaps: Floats) -> Trial:
    layout = stage.layout(log_gaps)
    return solved(stage.step(layout, log_gaps), stage.atoms(layout))


def _from_guide(stage: Stage, guide: _Guide) -> Trial:
    """A scenario's step, in as many cells as its base's. After a large move, it chooses its own."""
    gaps, old = stage.guess + guide.lift, guide.step
    log_cell = float((gaps - np.log(np.diff(old.knots)))[CORE].mean())
    layout = attrs.evolve(old.layout, variance=stage.length * math.exp(-2 * log_cell))
    guess, wanted = stage.step(layout, gaps), stage.layout(gaps)
    if (
        guess.knots[-1] - guess.knots[0] < 2 * MOST_CELLS
        and wanted.variance < _COARSER**2 * guide.margin * layout.variance
    ):
        trial = solved(guess, stage.atoms(layout), guide.settled, guide.miss)
        if trial.miss <= _STALLED + guide.miss:
            return trial
    return _from_guess(stage, stage.guess)


def _log_gaps(stage: Stage, step: VolStep) -> Floats:
    return floats(np.log(np.diff(step.knots)) + stage.log_cell(step.layout))


def _converged(local: BassModel, stage: Stage, trial: Trial, base: float = _FAILED) -> Trial:
    """A scenario has no report, so it may miss by little more than its ``base`` did."""
    if not trial.miss <= min(base + _UNREPORTED, _FAILED):
        raise ConvergenceError(
            f"With {stage.factor}, stochastic vol did not converge in the step to "
            f"{local.calendar.describe(stage.end)}, where vanillas still miss by about "
            f"{1e4 * trial.miss:,.1f} bp of vol. No map may fit this smile with so much randomness "
            "in the vol. Lower vol_of_vol, or raise mean_reversion or steps_a_year."
        )
    return trial
