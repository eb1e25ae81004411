"""Whether a model can be trusted, in a few lines."""

import itertools

import attrs

from bassframe.calibration.assembly import DYNAMICS_TOLERANCE_BP
from bassframe.marginals.convex_order import ConvexOrder
from bassframe.model import BassModel, Report

_GOOD_SHARE = 0.95  # inside the spread: real chains that fit well reach 97% or more
_GOOD_ERROR_BP = 25.0  # of vol: about a listed option's spread


@attrs.frozen
class Finding:
    """One line of the verdict."""

    topic: str
    fine: bool
    text: str


def findings(model: BassModel) -> list[Finding]:
    """The fit, arbitrage, convergence, and what was dropped or repaired."""
    report = model.report
    return [
        _fit(report),
        _arbitrage(model),
        _convergence(report),
        _dropped(report),
        _repaired(report),
    ]


def _fit(report: Report) -> Finding:
    share, error = report.inside_spread, report.mean_error_bp
    if error is None:
        return Finding("Fit", True, "The marginals were given, so there are no quotes to fit.")
    distance = f"The mean distance from the mids is {error:.1f} bp of vol."
    if share is None:
        return Finding("Fit", error <= _GOOD_ERROR_BP, f"The quotes have no spreads. {distance}")
    text = f"{share:.1%} of the quotes in use are priced inside bid and ask. {distance}"
    return Finding("Fit", share >= _GOOD_SHARE, text)


def _arbitrage(model: BassModel) -> Finding:
    crossed = [
        model.calendar.describe(later.end)
        for earlier, later in itertools.pairwise(model.intervals)
        if not ConvexOrder.of(earlier.marginal, later.marginal).strict
    ]
    if crossed:
        return Finding("Arbitrage", False, f"Convex order fails at {', '.join(crossed)}.")
    return Finding("Arbitrage", True, "None: densities are positive, and in strict convex order.")


def _convergence(report: Report) -> Finding:
    error = report.dynamics_error_bp
    text = f"The model's own dynamics reproduce its marginals to {error:.2g} bp of vol."
    if solved := [expiry for expiry in report.expiries if expiry.residuals]:
        text = (
            f"Every interval converged, in at most {max(e.iterations for e in solved)} iterations, "
            f"to a residual of {max(e.residual for e in solved):.0e} or less. {text}"
        )
    return Finding("Convergence", error <= DYNAMICS_TOLERANCE_BP, text)


def _dropped(report: Report) -> Finding:
    lost = [expiry.label for expiry in report.dropped_expiries if expiry.time > 0]
    text = f"Expiries: {', '.join(lost)}." if lost else "No expiry."
    if counts := report.drop_counts():
        reason, count = next(iter(counts.items()))
        text += f" {sum(counts.values()):,} quotes were left out, {count:,} of them as “{reason}”."
    return Finding("Dropped", not lost, text)


def _repaired(report: Report) -> Finding:
    repairs = {expiry.label: expiry.repair for expiry in report.expiries if expiry.repair}
    if not repairs:
        return Finding("Repaired", True, "Nothing.")
    material = [label for label, repair in repairs.items() if repair.material]
    text = (
        f"{len(repairs)} of {len(report.expiries)} fitted laws were moved to the nearest valid one"
    )
    if material:
        return Finding(
            "Repaired", False, f"{text}; by more than a spread at {', '.join(material)}."
        )
    return Finding("Repaired", True, f"{text}, each by less than its quotes' spreads.")
