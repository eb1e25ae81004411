"""A calibration's report as text that fits 80 columns, or as JSON."""

import itertools
from collections import defaultdict
from typing import Any

import attrs

from bassframe.model import BassModel, ExpiryReport, Report
from bassframe.model.expiry_report import TailFit
from bassframe.model.report import plain_notes
from bassframe.views.forms import as_json, table, wrapped

_RUNG_CODES = {"exact": "E", "no-slope": "S", "no-density": "D"}
_SET_BY = {"cap": "c", "earlier expiry": "l"}
_BRIEF = ("expiry", "forward", "rate", "used", "repriced")
_DROPS_TITLE = "Quotes left out (--dropped lists their rows):"
_LEGEND = (
    "out: quotes left out. repriced: of all two-sided quotes, used or not. tails: "
    "lower/upper, E exact, S slope not matched, D density not matched, * edge moved inward, "
    "c wing set by a cap, l wing lifted by an earlier expiry. "
    "repair: largest move, in bp of vol. resid: solver's residual."
)


def report_view(model: BassModel, *, form: str | None, dropped: bool = False) -> list[str]:
    """The sections of the report. Warnings are not among them: they go to standard error."""
    report = model.report
    if form == "json":
        return [as_json(report_record(model, dropped=dropped))]
    quoted = report.mean_error_bp is not None
    return [
        verdict(model),
        expiry_table(report),
        wrapped(_LEGEND, rest="") if quoted else "",
        "\n".join(
            wrapped(f"Expiry left out, {e.label}: {e.reason}") for e in report.dropped_expiries
        ),
        _dropped_rows(report) if dropped else drop_counts(report, _DROPS_TITLE),
        "\n".join(wrapped(f"note: {note}") for note in plain_notes(report)),
    ]


def report_record(model: BassModel, *, dropped: bool = False) -> dict[str, Any]:
    """The report as plain values. ``dropped`` adds a record for each quote that was left out."""
    report, day = model.report, model.calendar.valuation_date
    record = {
        "verdict": report.verdict,
        "reasons": report.reasons,
        "repriced": report.repriced,
        "source": report.source,
        "valuation_date": day and day.isoformat(),
        "spot": model.spot,
        "horizon": model.horizon,
        "components": report.components,
        "inside_spread": report.inside_spread,
        "mean_error_bp": report.mean_error_bp,
        "dynamics_error_bp": report.dynamics_error_bp,
        "expiries": report.records(),
        "dropped_expiries": [attrs.asdict(each) for each in report.dropped_expiries],
        "dropped_by_reason": report.drop_counts(),
        "warnings": report.warnings,
        "notes": report.notes,
    }
    if report.stochastic_vol:
        record["stochastic_vol"] = attrs.asdict(report.stochastic_vol)
    if dropped:
        record["dropped_quotes"] = [attrs.asdict(each) for each in report.dropped_quotes]
    return record


def verdict(model: BassModel) -> str:
    """The verdict with its reasons, then what was calibrated, and how well."""
    report, day = model.report, model.calendar.valuation_date
    market = [report.source, str(day or ""), f"spot {model.spot:g}"]
    if model.extended:
        market.append(f"extended to {model.calendar.describe(model.horizon)}")
    lines = [wrapped(report.audit.headline(), rest="")]
    lines += [wrapped(reason, first="- ") for reason in report.reasons]
    return "\n".join([*lines, _phrases(market), _phrases(report.summary().split(", "))])


def _phrases(parts: list[str]) -> str:
    """``parts`` between commas, wrapped only between one and the next."""
    text = ", ".join(part.replace(" ", "\N{NO-BREAK SPACE}") for part in parts if part)
    return wrapped(text, rest="").replace("\N{NO-BREAK SPACE}", " ")


def expiry_table(report: Report, *, brief: bool = False) -> str:
    """A row for each expiry, without the columns that are empty for all."""
    spreads = report.inside_spread is not None
    rows = [_row(report, expiry, spreads) for expiry in report.expiries]
    headings = [name for name in (rows[0] if rows else ()) if any(row[name] for row in rows)]
    headings = [name for name in headings if name in _BRIEF or not brief]
    return table([headings, *([row[name] or "-" for name in headings] for row in rows)])


def _row(report: Report, expiry: ExpiryReport, spreads: bool) -> dict[str, str]:
    quoted, tails = bool(expiry.quotes_used), (expiry.lower_tail, expiry.upper_tail)
    return {
        "expiry": expiry.label,
        "forward": _six_digits(expiry.forward),
        "rate": f"{expiry.rate:z.2%}",
        "used": f"{expiry.quotes_used}" if quoted else "",
        "out": f"{sum(report.drop_counts(expiry.label).values())}" if quoted else "",
        "repriced": _optional(report.audit.repriced(expiry.label), ".0%"),
        "inside": "" if report.audit.quoted else _optional(expiry.inside_spread, ".0%"),
        "error bp": "" if spreads else _optional(expiry.mean_error_bp, ".1f"),
        "tails": "/".join(_tail_code(tail) for tail in tails if tail),
        "repair": f"{expiry.repair.size_bp:.1f}" if expiry.repair else "",
        "iter": f"{expiry.iterations}" if expiry.residuals else "",
        "resid": f"{expiry.residual:.0e}" if expiry.residuals else "",
    }


def _six_digits(value: float) -> str:
    return f"{value:.0f}" if value >= 99_999.5 else f"{value:#.6g}"


def _optional(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def _tail_code(tail: TailFit) -> str:
    return _RUNG_CODES.get(tail.rung, "?") + "*" * tail.moved_inward + _SET_BY.get(tail.set_by, "")


def drop_counts(report: Report, title: str) -> str:
    """How many quotes were left out for each reason, if any were."""
    counts = report.drop_counts()
    lines = [wrapped(why, first=f"{n:7,}  ", rest=" " * 9) for why, n in counts.items()]
    return "\n".join([title, *lines]) if lines else ""


def _dropped_rows(report: Report) -> str:
    rows: dict[str, dict[str, set[int]]] = defaultdict(lambda: defaultdict(set))
    for quote in report.dropped_quotes:
        rows[quote.reason][quote.expiry].add(quote.row)
    lines = []
    for reason, count in report.drop_counts().items():
        lines.append(wrapped(f"Left out, {reason} ({count:,}):"))
        for expiry, numbers in sorted(rows[reason].items()):
            text = f"{expiry or 'no expiry'}, row{'s' * (len(numbers) > 1)} {_ranges(numbers)}"
            lines.append(wrapped(text, first="  ", rest="    "))
    return "\n".join(lines) or "No quote was left out."


def _ranges(numbers: set[int]) -> str:
    groups = itertools.groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0])
    runs = ([number for _, number in group] for _, group in groups)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
