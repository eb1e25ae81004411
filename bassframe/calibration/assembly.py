"""The last step of every calibration: extend to the horizon, check the dynamics, and report."""

import math
import re
from collections.abc import Sequence

import attrs
import numpy as np

from bassframe.calibration.events import resolved
from bassframe.calibration.extrapolation import extend
from bassframe.calibration.joining import Joined, Joiner
from bassframe.market import Calendar, Carry, Clock
from bassframe.market.clock import VarianceTime
from bassframe.model import BassModel, ExpiryReport, Report
from bassframe.model.bass import SAME_TIME
from bassframe.model.dynamics import dynamics_errors
from bassframe.model.interval import Interval

DYNAMICS_TOLERANCE_BP = 1.0  # ten times what real chains show, and under any spread


def expiry_report(label: str, joined: Joined, carry: Carry) -> ExpiryReport:
    """The part of an expiry's report that needs no quotes."""
    time = joined.interval.end
    return ExpiryReport(
        label=label,
        time=time,
        forward=float(carry.forward(time)),
        rate=-math.log(carry.discount(time)) / time + 0.0,
        residuals=joined.residuals,
    )


def describe(**components: object) -> dict[str, str]:
    """Each component's class and options, as text for the report."""
    return {
        role: re.sub(r"^<(?:.*\.)?(\w+) object at .*", r"\1", repr(component))
        for role, component in components.items()
    }


def assemble(
    intervals: Sequence[Interval],
    report: Report,
    *,
    carry: Carry,
    calendar: Calendar,
    joiner: Joiner,
    horizon: float | None,
    extrapolation: str,
    clock: Clock | None,
) -> BassModel:
    """The model of ``intervals`` on the ``clock``, with the dynamics errors added to ``report``."""
    intervals, quoted, last = (
        list(intervals),
        len(intervals),
        max(intervals[-1].end, horizon or 0.0),
    )
    clock, moves, notes, doubts = resolved(clock, intervals, calendar, last)
    report = attrs.evolve(
        report,
        notes=(*report.notes, *notes),
        warnings=(*report.warnings, *doubts),
        implied_moves=moves,
    )
    if clock is not None:
        variance = VarianceTime.of(clock, calendar, last)
        intervals = [each.on_clock(variance) for each in intervals]
    if horizon is not None and horizon > intervals[-1].end + SAME_TIME:
        extension = extend(intervals[-1], horizon, extrapolation, joiner, calendar)
        intervals += extension.intervals
        report = attrs.evolve(
            report,
            notes=(*report.notes, extension.note),
            warnings=(*report.warnings, *extension.warnings),
        )
    errors = [1e4 * error for error in dynamics_errors(intervals)]
    expiries = [
        attrs.evolve(expiry, dynamics_error_bp=error)
        for expiry, error in zip(report.expiries, errors, strict=False)
    ]
    warnings = report.warnings
    if max(errors) > DYNAMICS_TOLERANCE_BP:
        where = calendar.describe(intervals[int(np.argmax(errors))].end)
        warnings += (
            f"The model's own dynamics miss its marginal at {where} by {max(errors):.2g} bp of "
            "vol, which simulated prices will carry. Use a tighter solver or a finer quadrature.",
        )
    return BassModel(
        intervals=tuple(intervals),
        carry=carry,
        calendar=calendar,
        report=attrs.evolve(report, expiries=tuple(expiries), warnings=warnings),
        clock=clock,
        extended=len(intervals) - quoted,
        extrapolation=extrapolation if len(intervals) > quoted else None,
    )
