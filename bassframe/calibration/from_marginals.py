"""Calibration to laws that are already known."""

from collections.abc import Mapping

from bassframe.calibration.assembly import assemble, describe, expiry_report
from bassframe.calibration.extrapolation import checked_rule
from bassframe.calibration.joining import Joiner
from bassframe.errors import BassframeError
from bassframe.marginals import Marginal, Tabulated
from bassframe.market import Calendar, Carry, Clock, Time
from bassframe.model import BassModel, ExpiryReport, Report
from bassframe.model.bass import SAME_TIME
from bassframe.model.interval import Interval

_DEEPEST_GAP = 1000.0  # near it, solving already takes seconds


def join_marginals(
    marginals: Mapping[Time, Marginal],
    *,
    carry: Carry,
    calendar: Calendar,
    joiner: Joiner,
    horizon: float | None = None,
    extrapolation: str = "fade",
    clock: Clock | None = None,
) -> BassModel:
    """The Bass model through ``marginals``. Laws out of convex order are refused, not repaired."""
    rule = checked_rule(extrapolation)
    intervals: list[Interval] = []
    expiries: list[ExpiryReport] = []
    for time, marginal in _tabulated(marginals, calendar):
        previous, label = intervals[-1] if intervals else None, calendar.describe(time)
        try:
            joined = joiner.join(previous, time, marginal)
        except BassframeError as error:
            raise type(error)(
                f"Between expiries {expiries[-1].label} and {label}: {error}"
            ) from None
        intervals.append(joined.interval)
        expiries.append(expiry_report(label, joined, carry))
    components = describe(quadrature=joiner.quadrature, solver=joiner.solver)
    report = Report(expiries=tuple(expiries), components=components)
    return assemble(
        intervals,
        report,
        carry=carry,
        calendar=calendar,
        joiner=joiner,
        horizon=horizon,
        extrapolation=rule,
        clock=clock,
    )


def _tabulated(
    marginals: Mapping[Time, Marginal], calendar: Calendar
) -> list[tuple[float, Tabulated]]:
    if not isinstance(marginals, Mapping) or not marginals:
        raise BassframeError("marginals must map one or more expiries to a Marginal each.")
    tables: dict[float, Tabulated] = {}
    for expiry, marginal in marginals.items():
        time = calendar.year_fraction(expiry)
        if time <= SAME_TIME:
            raise BassframeError(f"The expiry {expiry} is zero or negative. It must lie ahead.")
        if any(abs(time - other) <= SAME_TIME for other in tables):
            raise BassframeError(f"The expiry {expiry} is given twice.")
        if not isinstance(marginal, Marginal):
            raise BassframeError(
                f"The law at expiry {expiry} must be a Marginal, such as "
                f"Lognormal(total_vol=0.2), not {marginal!r}."
            )
        try:
            tables[time] = _without_gap(Tabulated.of(marginal))
        except BassframeError as error:
            raise BassframeError(f"The marginal at expiry {expiry} is not valid: {error}") from None
    return sorted(tables.items(), key=lambda item: item[0])


def _without_gap(table: Tabulated) -> Tabulated:
    if table.gap_depth > _DEEPEST_GAP:
        raise BassframeError(
            f"its density falls over {_DEEPEST_GAP:g}-fold between two modes, which is a jump that "
            "continuous paths cannot follow. Widen the modes until they overlap."
        )
    return table
