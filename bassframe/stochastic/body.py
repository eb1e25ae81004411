"""Calibrated steps as plain numbers, and back. A loaded model solves nothing again.

A step is stored as its layout and the gaps between its knots, which are whole millionths of a cell.
Its marginal and its tables follow from those and from the local-vol model.
"""

import math
from typing import Any

import attrs
import numpy as np

from bassframe.errors import BassframeError
from bassframe.model import BassModel
from bassframe.model.body import converter
from bassframe.stochastic.calibration import MOST_STEPS, VolSteps
from bassframe.stochastic.factor import MOST_SPREAD, VolFactor
from bassframe.stochastic.solver import KNOT_UNITS, WIDEST_MAP
from bassframe.stochastic.stages import MOST_REFINEMENT, built_step, rows_for
from bassframe.stochastic.step import MEDIAN, SCORES, Layout, VolStep


@attrs.frozen
class _StoredStep:
    end: float
    layout: Layout
    gaps: list[int]


def steps_to_body(vol: VolSteps) -> Any:
    """The steps as dictionaries, lists and numbers."""
    steps = [
        _StoredStep(s.end, s.layout, np.rint(np.diff(s.knots) * KNOT_UNITS).astype(int).tolist())
        for s in vol.steps
    ]
    return converter().unstructure(steps)


def steps_from_body(body: Any, local: BassModel, factor: VolFactor) -> VolSteps:
    """The steps of a body, on the model ``local``. A malformed body raises a built-in error."""
    stored = converter().structure(body, list[_StoredStep])
    ends = [step.end for step in stored]
    if not 0 < len(ends) <= MOST_STEPS or not (np.diff(ends, prepend=0.0) > 0).all():
        raise BassframeError("its steps of stochastic vol do not follow one another")
    expiries = {interval.end for interval in local.intervals if interval.end < ends[-1]}
    if ends[-1] > local.horizon or not expiries <= set(ends):
        raise BassframeError("its steps of stochastic vol do not end on its expiries")
    factor.check_spread(local.intervals[0].variance(0.0, ends[-1]))
    steps: list[VolStep] = []
    for start, step in zip([0.0, *ends], stored, strict=False):
        _check(step)
        interval, knots = local.interval_at(step.end), np.cumsum([0, *step.gaps])
        knots = (knots - knots[MEDIAN]) / KNOT_UNITS
        steps.append(built_step(factor, interval, (start, step.end), step.layout, knots))
    return VolSteps(local, factor, tuple(steps))


def _check(step: _StoredStep) -> None:
    layout = step.layout
    if not (
        len(step.gaps) == SCORES.size - 1
        and min(step.gaps) > 0
        and layout.variance > 0
        and max(sum(step.gaps) / KNOT_UNITS, 10 * math.sqrt(layout.variance)) <= WIDEST_MAP
        and layout.rows in range(rows_for(0.0), rows_for(MOST_SPREAD) + 1, 2)
        and 1 <= layout.refinement <= MOST_REFINEMENT
    ):
        raise BassframeError(f"its step of stochastic vol to {step.end:g} is out of range")
