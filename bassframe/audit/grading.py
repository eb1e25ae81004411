"""From the reasons against a model to its verdict, which goes into its report."""

from collections.abc import Sequence

import attrs
import numpy as np

from bassframe.audit.carry import carry_reasons
from bassframe.audit.fit import fit_reasons
from bassframe.audit.losses import loss_reasons
from bassframe.audit.one_sided import one_sided, wrong_ex_dates
from bassframe.audit.reasons import Reason
from bassframe.audit.repricing import Repricing
from bassframe.audit.round_trip import Fitted
from bassframe.audit.source import column_reasons, misreadings, weekend_notes
from bassframe.calibration.assembly import DYNAMICS_TOLERANCE_BP
from bassframe.market import Chain
from bassframe.model import BassModel, Report
from bassframe.model.report import verdict_warning
from bassframe.model.verdict import Audit

_LEAST_REPRICED = 0.5  # below it, stale rows in the money are not the whole story
_GRAVELY_FEW = 0.7  # repriced: below it, a fault in the carry or exercise has done real harm
_WORTH_A_NOTE = 0.05  # of the quotes


def audited(fitted: Fitted, chain: Chain) -> BassModel:
    """The model that was fitted to ``chain``, with its verdict."""
    model, market, rows = fitted.model, fitted.market, fitted.rows
    counts = _counts(rows)
    share = 1.0 if (repriced := counts.repriced()) is None else repriced
    with np.errstate(all="ignore"):
        reasons = [*map(Reason, chain.doubts)]
        # Misread rights or strikes set off every other check, with causes that would mislead.
        reasons += misreadings(chain) or [
            *(Reason(text, share < _GRAVELY_FEW) for text in _doubts_of_carry(fitted, chain)),
            *carry_reasons(model, chain),
            *column_reasons(rows, chain),
            *fit_reasons(rows, model.report),
            *loss_reasons(market, chain),
        ]
        notes = weekend_notes(rows, chain)
    if not reasons and share < _LEAST_REPRICED:
        reasons.append(
            Reason(
                f"Only {share:.0%} of the quotes are repriced. If the rest are not stale, check "
                "rate= (--rate), dividends= (--dividend) and exercise= (--exercise)."
            )
        )
    report = attrs.evolve(
        model.report,
        dropped_quotes=market.dropped_with(model.report.dropped_expiries),
        notes=(*model.report.notes, *notes, *_notes(rows, explained=bool(reasons))),
    )
    return attrs.evolve(model, report=_graded(report, counts, reasons))


def audited_without_quotes(model: BassModel) -> BassModel:
    """A model of known laws, which only its own dynamics can speak against."""
    return attrs.evolve(model, report=_graded(model.report, Audit(verdict="good"), []))


def _doubts_of_carry(fitted: Fitted, chain: Chain) -> list[str]:
    market, rows = fitted.market, fitted.rows
    texts = [*market.doubts, *one_sided(rows, chain, american=market.is_american)]
    if market.is_american and market.carry.cash and not chain.dividends:
        texts += wrong_ex_dates(rows)
    return texts


def _graded(report: Report, counts: Audit, reasons: Sequence[Reason]) -> Report:
    if report.dynamics_error_bp > DYNAMICS_TOLERANCE_BP:
        reasons = [*reasons, *(Reason(w) for w in report.warnings if "own dynamics" in w)]
    if not reasons:
        return attrs.evolve(report, audit=counts)
    texts = tuple(dict.fromkeys(r.text for r in sorted(reasons, key=lambda r: not r.grave)))
    grave = any(reason.grave for reason in reasons)
    audit = attrs.evolve(counts, verdict="bad" if grave else "doubtful", reasons=texts)
    others = (warning for warning in report.warnings if warning not in texts)
    return attrs.evolve(report, audit=audit, warnings=(*others, verdict_warning(audit)))


def _counts(rows: Repricing) -> Audit:
    quoted, inside = rows.count(~rows.is_mark), rows.count(~rows.is_mark & rows.inside)
    errors = 1e4 * np.abs(rows.outside[rows.is_mark & rows.is_core & np.isfinite(rows.outside)])
    return Audit(
        verdict="good",
        quoted={rows.labels[e]: int(quoted[e]) for e in np.flatnonzero(quoted)},
        inside={rows.labels[e]: int(inside[e]) for e in np.flatnonzero(quoted)},
        marks=errors.size,
        mark_error_bp=float(errors.mean()) if errors.size else 0.0,
        worst_mark_bp=float(errors.max(initial=0.0)),
    )


def _notes(rows: Repricing, *, explained: bool) -> list[str]:
    notes = []
    if rows.is_sample:
        notes.append(f"The audit repriced a random sample of {rows.times.size:,} American quotes.")
    if not explained and (missed := rows.is_core & (rows.sides() != 0)).any():
        notes.append(
            f"The model misses {missed.sum():,} of the {rows.is_core.sum():,} quotes that fix the "
            f"smiles, at {rows.where(missed)}."
        )
    stale = ~rows.is_core & (rows.sides() != 0)
    if not explained and stale.mean() > _WORTH_A_NOTE:
        notes.append(
            f"{stale.sum():,} quotes in the money are missed in no pattern that a forward, rate "
            "or exercise style explains. They are probably stale."
        )
    return notes
