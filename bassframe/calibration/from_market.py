"""Calibration to quotes: smiles, tails, repair and the fixed point, an expiry at a time."""

import logging
import math

import attrs
import numpy as np

from bassframe.arrays import Floats
from bassframe.calibration.assembly import assemble, describe, expiry_report
from bassframe.calibration.extrapolation import checked_rule
from bassframe.calibration.joining import Joiner
from bassframe.errors import BassframeError, ConvergenceError
from bassframe.marginals import Stitched, stitch
from bassframe.marginals.repair.arbitrage import repair_arbitrage
from bassframe.marginals.repair.calendar_caps import CalendarCap, calendar_caps
from bassframe.marginals.stitched import Wing
from bassframe.market import Carry, Clock, DroppedExpiry, Market, SmileQuotes
from bassframe.model import BassModel, ExpiryReport, Report
from bassframe.model.expiry_report import QuoteFit, Repair, TailFit
from bassframe.model.interval import Interval
from bassframe.smile import Smile, SmileFitter, half_spreads
from bassframe.smile.tolerance import passes_through
from bassframe.tails import TailModel

logger = logging.getLogger(__name__)

_GROSS_EXCESS = 1.1  # of total vol: less is a conflict to repair, and more a bad expiry


def fit_market(
    market: Market,
    *,
    smile: SmileFitter,
    tails: TailModel,
    joiner: Joiner,
    horizon: float | None = None,
    extrapolation: str = "fade",
    strict: bool = False,
    clock: Clock | None = None,
) -> BassModel:
    """The Bass model of ``market``. ``strict`` turns each warning about an expiry into an error."""
    rule = checked_rule(extrapolation)
    builder = _ReportBuilder(market, strict)
    for dropped in market.dropped_expiries:
        builder.drop(dropped)
    intervals: list[Interval] = []
    expiries: list[ExpiryReport] = []
    candidates = _without_gross_excess(_candidates(builder, smile, tails), builder)
    caps = calendar_caps(
        [candidate for _, candidate in candidates], [quotes for quotes, _ in candidates]
    )
    for (quotes, candidate), cap in zip(candidates, caps, strict=True):
        previous = intervals[-1] if intervals else None
        try:
            interval, expiry = _advance(previous, quotes, candidate, cap, joiner, market.carry)
        except ConvergenceError as error:
            raise ConvergenceError(f"Expiry {quotes.label}: {error}") from None
        except BassframeError as error:
            builder.drop(DroppedExpiry(quotes.label, quotes.time, str(error)))
            continue
        logger.info("Fitted %s", expiry)
        builder.review(expiry)
        intervals.append(interval)
        expiries.append(expiry)
    components = describe(
        smile=smile, tails=tails, quadrature=joiner.quadrature, solver=joiner.solver
    )
    report = builder.report(expiries, components)
    return assemble(
        intervals,
        report,
        carry=market.carry,
        calendar=market.calendar,
        joiner=joiner,
        horizon=horizon,
        extrapolation=rule,
        clock=clock,
    )


@attrs.define
class _ReportBuilder:
    """Collects what was dropped or changed, or refuses it when strict."""

    market: Market
    strict: bool
    dropped: list[DroppedExpiry] = attrs.Factory(list)
    warnings: list[str] = attrs.Factory(list)

    def drop(self, expiry: DroppedExpiry) -> None:
        self.dropped.append(expiry)
        # A listing that has already expired is no part of the market, so losing it is no loss.
        if expiry.time > 0:
            self._warn(expiry.label, "dropped", expiry.reason.rstrip("."))

    def review(self, expiry: ExpiryReport) -> None:
        repair = expiry.repair
        if repair and repair.material:
            detail = f"{repair.reason}, with moves of up to {repair.size_bp:.0f} bp of vol"
            self._warn(expiry.label, "repaired", detail)

    def report(self, expiries: list[ExpiryReport], components: dict[str, str]) -> Report:
        if not expiries:
            reasons = "; ".join(f"{each.label}: {each.reason}" for each in self.dropped[-3:])
            raise BassframeError(f"No expiry could be calibrated. {reasons}")
        return Report(
            expiries=tuple(expiries),
            dropped_quotes=self.market.dropped_quotes,
            dropped_expiries=tuple(sorted(self.dropped, key=lambda each: each.time)),
            warnings=(*self.market.warnings, *self.warnings),
            notes=self.market.notes,
            components=components,
            source=self.market.source,
        )

    def _warn(self, label: str, action: str, detail: str) -> None:
        if self.strict:
            raise BassframeError(
                f"Expiry {label} would have to be {action}: {detail}. "
                "Mend or remove its quotes, or calibrate without strict."
            )
        self.warnings.append(f"Expiry {label} was {action}: {detail}.")


def _candidates(
    builder: _ReportBuilder, fitter: SmileFitter, tails: TailModel
) -> list[tuple[SmileQuotes, Stitched]]:
    surface = builder.market.expiries
    smiles = list(fitter.fit_surface(surface))
    if len(smiles) != len(surface) or not all(
        isinstance(s, Smile | BassframeError) for s in smiles
    ):
        raise BassframeError(f"{type(fitter).__name__} must give one Smile for each expiry.")
    candidates = []
    for quotes, smile in zip(surface, smiles, strict=True):
        try:
            if isinstance(smile, BassframeError):
                raise smile
            candidates.append((quotes, stitch(smile, tails, quotes)))
        except BassframeError as error:
            builder.drop(DroppedExpiry(quotes.label, quotes.time, str(error)))
    return candidates


def _without_gross_excess(
    candidates: list[tuple[SmileQuotes, Stitched]], builder: _ReportBuilder
) -> list[tuple[SmileQuotes, Stitched]]:
    """Drop an expiry that is far above the next two. A repair would lift them all to meet it."""
    kept: list[tuple[SmileQuotes, Stitched]] = []
    later: list[float] = []
    for quotes, candidate in reversed(candidates):
        vol = candidate.atm_vol
        if len(later) >= 2 and vol > _GROSS_EXCESS * max(later[-2:]):
            excess = 1e4 * (vol - max(later[-2:])) / math.sqrt(quotes.time)
            reason = f"calendar arbitrage, {excess:.0f} bp of vol above the next two expiries"
            builder.drop(DroppedExpiry(quotes.label, quotes.time, reason))
        else:
            kept.append((quotes, candidate))
            later.append(vol)
    return kept[::-1]


def _advance(
    previous: Interval | None,
    quotes: SmileQuotes,
    candidate: Stitched,
    cap: CalendarCap,
    joiner: Joiner,
    carry: Carry,
) -> tuple[Interval, ExpiryReport]:
    earlier, start = (previous.marginal, previous.end) if previous else (None, 0.0)
    repaired = repair_arbitrage(candidate, quotes, earlier, start, cap)
    joined = joiner.join(previous, quotes.time, repaired.marginal)
    vols = repaired.marginal.implied_total_vol(quotes.strikes) / math.sqrt(quotes.time)
    report = attrs.evolve(
        expiry_report(quotes.label, joined, carry),
        quotes_used=quotes.used,
        fit=_quote_fit(quotes, np.nan_to_num(vols)),
        lower_tail=_tail_fit(candidate.lower, candidate.smile.lower, repaired.wings_set_by[0]),
        upper_tail=_tail_fit(candidate.upper, candidate.smile.upper, repaired.wings_set_by[1]),
        repair=_repair(repaired.reason, quotes, candidate, vols) if repaired.reason else None,
    )
    return joined.interval, report


def _quote_fit(quotes: SmileQuotes, model_vols: Floats) -> QuoteFit:
    def optional(vols: Floats) -> tuple[float | None, ...]:
        return tuple(None if math.isnan(vol) else vol for vol in vols.tolist())

    return QuoteFit(
        strikes=tuple(quotes.strikes.tolist()),
        vols=tuple(quotes.vols.tolist()),
        bid_vols=optional(quotes.bid_vols),
        ask_vols=optional(quotes.ask_vols),
        model_vols=tuple(model_vols.tolist()),
    )


def _tail_fit(wing: Wing, outermost: float, set_by: str) -> TailFit:
    strike = wing.edge.strike
    return TailFit(
        strike=strike, rung=wing.tail.rung, moved_inward=strike != outermost, set_by=set_by
    )


def _repair(reason: str, quotes: SmileQuotes, candidate: Stitched, vols: Floats) -> Repair:
    before = candidate.implied_total_vol(quotes.strikes) / math.sqrt(quotes.time)
    # Marks that a tail took over are lost to the same fault.
    before = np.where(passes_through(candidate.smile, quotes), quotes.vols, before)
    moves = np.nan_to_num(np.abs(vols - before))
    material = bool((moves > 2 * half_spreads(quotes)).any())
    return Repair(reason=reason, size_bp=1e4 * float(moves.max()), material=material)
