"""The last step of every calibration: extend to the horizon, check the dynamics, and report."""

import math
import re
from collections.abc import Sequence

import attrs
import numpy as np

from bassframe.calibration.joining import Joined, Joiner
from bassframe.errors import BassframeError
from bassframe.marginals import Tabulated
from bassframe.marginals.quantiles import SCORE_RANGE, upper_reach
from bassframe.market import Calendar, Carry
from bassframe.model import BassModel, ExpiryReport, Report
from bassframe.model.bass import SAME_TIME
from bassframe.model.dynamics import dynamics_errors
from bassframe.model.interval import Interval
from bassframe.solvers import StartLaw
from bassframe.solvers.guess import regrid

DYNAMICS_TOLERANCE_BP = 1.0  # ten times what real chains show, and under any spread
_MOST_TOTAL_VOL = 6.0  # past it the mean lies beyond the tables' reach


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
) -> BassModel:
    """The model of ``intervals``, with the dynamics errors added to ``report``."""
    last = intervals[-1]
    extended = horizon is not None and horizon > last.end + SAME_TIME
    if horizon is not None and extended:
        vol = float(last.marginal.implied_total_vol(1.0)) / math.sqrt(last.end)
        marginal = _diffused(last.marginal, vol**2 * (horizon - last.end))
        intervals = [*intervals, joiner.join(last, horizon, marginal).interval]
        note = (
            f"Past {calendar.describe(last.end)}, to the horizon {calendar.describe(horizon)}, "
            f"there are no quotes: the last law spreads at its at-the-money vol, {vol:.1%}."
        )
        report = attrs.evolve(report, notes=(*report.notes, note))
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
        extended=extended,
    )


def _diffused(marginal: Tabulated, variance: float) -> Tabulated:
    """The law of X times an independent lognormal of this total variance."""
    if variance > _MOST_TOTAL_VOL**2:
        raise BassframeError(
            f"The horizon is too far: it adds a total vol of {math.sqrt(variance):.3g}, and the "
            f"limit is {_MOST_TOTAL_VOL:g}. Give it in years, or as a date."
        )
    top = upper_reach(marginal.scores, marginal.log_levels, SCORE_RANGE) + math.sqrt(variance)
    scores = np.arange(-SCORE_RANGE - 1, top + 1, 0.04)
    logs = StartLaw(scores, marginal.curve(scores))
    law = regrid(logs, max(variance, 1e-3 * float(logs.curve.slopes.max()) ** 2), marginal)
    inner = scores[25:-25]
    return Tabulated.from_quantiles(inner, law.spread(variance).inverse(inner))
