"""What a calibration did, in a few lines under the verdict."""

import itertools

from bassframe.marginals.convex_order import ConvexOrder
from bassframe.model import BassModel, Report


def findings(model: BassModel) -> dict[str, str]:
    """The fit, arbitrage, convergence, and what was dropped or repaired, by topic."""
    report = model.report
    return {
        "Fit": _fit(report),
        "Arbitrage": _arbitrage(model),
        "Convergence": _convergence(report),
        "Dropped": _dropped(report),
        "Repaired": _repaired(report),
    }


def _fit(report: Report) -> str:
    share, error = report.inside_spread, report.mean_error_bp
    if error is None:
        return "The marginals were given, so there are no quotes to fit."
    distance = f"The mean distance from the mids is {error:.1f} bp of vol."
    if share is None:
        return f"The quotes have no spreads. {distance}"
    return f"{share:.1%} of the quotes in use are priced inside bid and ask. {distance}"


def _arbitrage(model: BassModel) -> str:
    crossed = [
        model.calendar.describe(later.end)
        for earlier, later in itertools.pairwise(model.intervals)
        if not ConvexOrder.of(earlier.marginal, later.marginal).strict
    ]
    if crossed:
        return f"Convex order fails at {', '.join(crossed)}."
    return "None: densities are positive, and in strict convex order."


def _convergence(report: Report) -> str:
    error = report.dynamics_error_bp
    text = f"The model's own dynamics reproduce its marginals to {error:.2g} bp of vol."
    if solved := [expiry for expiry in report.expiries if expiry.residuals]:
        text = (
            f"Every interval converged, in at most {max(e.iterations for e in solved)} iterations, "
            f"to a residual of {max(e.residual for e in solved):.0e} or less. {text}"
        )
    return text


def _dropped(report: Report) -> str:
    lost = [expiry.label for expiry in report.dropped_expiries if expiry.time > 0]
    text = f"Expiries: {', '.join(lost)}." if lost else "No expiry."
    if counts := report.drop_counts():
        reason, count = next(iter(counts.items()))
        text += f" {sum(counts.values()):,} quotes were left out, {count:,} of them as “{reason}”."
    return text


def _repaired(report: Report) -> str:
    repairs = {expiry.label: expiry.repair for expiry in report.expiries if expiry.repair}
    if not repairs:
        return "Nothing."
    material = [label for label, repair in repairs.items() if repair.material]
    text = (
        f"{len(repairs)} of {len(report.expiries)} fitted laws were moved to the nearest valid one"
    )
    if material:
        return f"{text}; by more than a spread at {', '.join(material)}."
    return f"{text}, each by less than its quotes' spreads."
