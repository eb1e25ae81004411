"""What a calibration did, and how well."""

from collections import Counter
from collections.abc import Collection
from typing import Any

import attrs

from bassframe.errors import warn
from bassframe.market import DroppedExpiry, DroppedQuote
from bassframe.model.expiry_report import ExpiryReport, mean_or_none
from bassframe.model.stochastic_vol import StochasticVolReport
from bassframe.model.verdict import NEVER_AUDITED, Audit, Verdict
from bassframe.text import aligned, count_expiries, inert


@attrs.frozen(kw_only=True, repr=False)
class Report:
    """The account of a calibration. ``print`` it, or pass `records` to ``pandas.DataFrame``.

    Every interval of a model converged: one that does not is an error or a dropped expiry.
    ``components`` describes what did the work. ``warnings`` is what a user must not miss, and
    ``notes`` lists every other assumption. In the records, ``inside_spread`` is the share of the
    quotes in use that are priced within bid and ask, and ``repriced`` that of all two-sided quotes.
    The logger ``bassframe`` follows a calibration at level INFO.

    ``audit`` holds the counts behind the `verdict`.
    ``implied_moves`` has, by the date of each of a clock's events, the deviation of the log spot
    that the event adds. ``stochastic_vol`` has the vanillas' misses under that, if there is any.
    """

    expiries: tuple[ExpiryReport, ...] = ()
    dropped_quotes: tuple[DroppedQuote, ...] = ()
    dropped_expiries: tuple[DroppedExpiry, ...] = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    components: dict[str, str] = attrs.field(factory=dict)
    source: str = ""
    audit: Audit = NEVER_AUDITED
    implied_moves: dict[str, float] = attrs.field(factory=dict)
    stochastic_vol: StochasticVolReport | None = None

    def with_stochastic_vol(self, check: StochasticVolReport | None) -> "Report":
        """The report with this ``check`` of stochastic vol, and its remarks, in place of any."""
        old = self.stochastic_vol
        notes = [text for text in self.notes if not (old and text in old.notes)]
        warnings = [text for text in self.warnings if not (old and text in old.warnings)]
        if check:
            notes, warnings = [*notes, *check.notes], [*warnings, *check.warnings]
        return attrs.evolve(self, stochastic_vol=check, notes=(*notes,), warnings=(*warnings,))

    @property
    def verdict(self) -> Verdict:
        """``good``, ``doubtful`` or ``bad``."""
        return self.audit.verdict

    @property
    def reasons(self) -> tuple[str, ...]:
        """Why the verdict is not ``good``, the gravest reason first."""
        return self.audit.reasons

    @property
    def repriced(self) -> float | None:
        """The share of the source's two-sided quotes, used or not, that the model prices inside."""
        return self.audit.repriced()

    @property
    def inside_spread(self) -> float | None:
        """The share of all two-sided quotes in use that the model prices inside their spread."""
        return mean_or_none(
            [verdict for expiry in self.expiries for verdict in expiry.fit.verdicts]
        )

    @property
    def mean_error_bp(self) -> float | None:
        """The mean distance from all mid vols, in basis points."""
        return mean_or_none([error for expiry in self.expiries for error in expiry.fit.errors_bp])

    @property
    def dynamics_error_bp(self) -> float:
        """The largest of the expiries' dynamics errors."""
        return max((expiry.dynamics_error_bp for expiry in self.expiries), default=0.0)

    def drop_counts(self, expiry: str | None = None) -> dict[str, int]:
        """How many quotes were dropped for each reason, in all or at the expiry of this label."""
        reasons = (q.reason for q in self.dropped_quotes if expiry in (None, q.expiry))
        return dict(Counter(reasons).most_common())

    def records(self) -> list[dict[str, Any]]:
        """One dictionary for each expiry."""
        return [self._record(expiry) for expiry in self.expiries]

    def summary(self) -> str:
        """The fit in one line."""
        parts = [count_expiries(len(self.expiries))]
        if self.mean_error_bp is not None:
            used = sum(expiry.quotes_used for expiry in self.expiries)
            parts.append(f"{used:,} quotes used, {len(self.dropped_quotes):,} left out")
            if self.inside_spread is not None:
                parts.append(f"{self.inside_spread:.1%} inside the spread")
            parts.append(f"mean error {self.mean_error_bp:.1f} bp")
        parts.append(f"dynamics error {self.dynamics_error_bp:.2g} bp")
        return ", ".join(parts)

    def __repr__(self) -> str:
        return f"Report({self.verdict}: {self.summary()})"

    def __str__(self) -> str:
        lines = [self.audit.headline(), *(f"- {reason}" for reason in self.reasons), self.summary()]
        lines += ["", *aligned(expiry_rows(self, without=("time", "repair"))), ""]
        for why, count in self.drop_counts().items():
            lines.append(f"left out: {count:,} {'quote' if count == 1 else 'quotes'}, {why}")
        lines += [f"note: {note}" for note in plain_notes(self)]
        lines += [f"warning: {warning}" for warning in other_warnings(self)]
        return "\n".join(map(inert, lines)).rstrip()

    def _record(self, expiry: ExpiryReport) -> dict[str, Any]:
        dropped = self.drop_counts(expiry.label)
        return {
            "expiry": expiry.label,
            "time": expiry.time,
            "forward": expiry.forward,
            "rate": expiry.rate,
            "quotes_used": expiry.quotes_used,
            "quotes_dropped": sum(dropped.values()),
            "dropped_by_reason": dropped,
            "inside_spread": expiry.inside_spread,
            "repriced": self.audit.repriced(expiry.label),
            "mean_error_bp": expiry.mean_error_bp,
            "lower_tail": str(expiry.lower_tail) if expiry.lower_tail else None,
            "upper_tail": str(expiry.upper_tail) if expiry.upper_tail else None,
            "repair": expiry.repair.reason if expiry.repair else None,
            "repair_bp": expiry.repair.size_bp if expiry.repair else None,
            "iterations": expiry.iterations,
            "residual": expiry.residual,
            "dynamics_error_bp": expiry.dynamics_error_bp,
        }


def verdict_warning(audit: Audit) -> str:
    """The warning that a verdict other than ``good`` gives."""
    return " ".join([f"The model's verdict is {audit.verdict}.", *audit.reasons])


def warn_if_bad(report: Report) -> None:
    """Warn of a ``bad`` verdict, and of stochastic vol that misses the vanillas."""
    for message in report.stochastic_vol.warnings if report.stochastic_vol else ():
        warn(message)
    if report.verdict == "bad":
        warn(verdict_warning(report.audit))


def other_warnings(report: Report) -> list[str]:
    """The warnings but the verdict's, for a view that leads with the verdict."""
    return [text for text in report.warnings if text != verdict_warning(report.audit)]


def plain_notes(report: Report) -> list[str]:
    """The notes that are neither warnings nor reasons."""
    return [text for text in report.notes if text not in (*report.warnings, *report.reasons)]


_COLUMNS = {
    "expiry": ("expiry", ""),
    "time": ("years", ".3f"),
    "forward": ("forward", ".6g"),
    "rate": ("rate", ".2%"),
    "quotes_used": ("used", "d"),
    "quotes_dropped": ("left out", "d"),
    "inside_spread": ("inside", ".1%"),
    "repriced": ("repriced", ".1%"),
    "lower_tail": ("lower tail", ""),
    "upper_tail": ("upper tail", ""),
    "repair": ("repair", ""),
    "repair_bp": ("repair bp", ".1f"),
    "iterations": ("iter", "d"),
    "residual": ("residual", ".0e"),
}


def expiry_rows(report: Report, *, without: Collection[str] = ()) -> list[list[str]]:
    """The headings, and then a row of text for each expiry, ``without`` some keys of a record."""
    shown = {key: column for key, column in _COLUMNS.items() if key not in without}
    return [[heading for heading, _ in shown.values()]] + [
        ["-" if record[k] is None else format(record[k], form) for k, (_, form) in shown.items()]
        for record in report.records()
    ]
