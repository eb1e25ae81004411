"""A book valued again in full after each pair of moves of the spot and the vols."""

import itertools
import warnings
from collections.abc import Sequence
from typing import Any

import attrs

from bassframe.api.model import shifted_model
from bassframe.errors import BassframeError, BassframeWarning, LimitError
from bassframe.model.joint import JointModel, evolved
from bassframe.payoffs.observing.history import Day
from bassframe.pricing import Book, Trade
from bassframe.pricing.books.pricer import BookPricer
from bassframe.pricing.contract import histories_of
from bassframe.pricing.risk.measure import RiskRequest
from bassframe.pricing.settings import Progress

OK, REPAIRED, FAILED = "ok", "repaired", "failed"
_MOST_CELLS = 1_000  # each is a calibration and a pricing of the whole book


@attrs.frozen(kw_only=True)
class LadderCell:
    """The book's ``change`` in value after two moves. A cell that is not ``"ok"`` has a ``note``.

    ``stderr`` is that of the cell's own value. All cells share their draws, so a change has less.
    """

    spot_move: float
    vol_move: float
    change: float | None = None
    stderr: float | None = None
    status: str = OK
    note: str = ""


def checked_moves(spots: Sequence[float], vols: Sequence[float]) -> list[tuple[float, float]]:
    """Every pair of moves, ascending."""
    for name, moves, most in (("spot", spots, 4.0), ("vol", vols, 0.99)):
        if bad := [move for move in moves if not -1 < move <= most]:
            raise BassframeError(
                f"A {name} move of {bad[0]:g} is {bad[0]:.0%}. Moves are decimals or percentages, "
                f"such as -0.05 or -5%, above -100% and up to {most:.0%}."
            )
    if (count := len(set(spots)) * len(set(vols))) > _MOST_CELLS:
        raise LimitError(f"The ladder has {count:,} cells, and the limit is {_MOST_CELLS:,}.")
    return list(itertools.product(sorted(set(spots)), sorted(set(vols))))


def ladder(
    book: Book, request: RiskRequest, moves: Sequence[tuple[float, float]], progress: Progress
) -> list[LadderCell]:
    """The cells of a measured ``book``'s priced trades. Every asset makes the same move.

    A trade keeps its terms, its engine, the seed and today's fixing.
    """
    by_engine: dict[str, list[Trade]] = {}
    held: dict[int, dict[Any, Any]] = {}
    for each in book:
        if each.price and each.error is None:
            if (key := id(each.trade.history)) not in held:
                held[key] = _with_todays_fixing(request.market, each.trade)
            trade = attrs.evolve(each.trade, history=held[key])
            by_engine.setdefault(each.price.engine, []).append(trade)
    if not (moves and by_engine):
        return []
    base, cells = _revalued(by_engine, request, 0.0, 0.0), list[LadderCell]()
    for spot, vol in moves:
        cell = _revalued(by_engine, request, spot, vol) if spot or vol else base
        if base.change is None:
            cell = attrs.evolve(base, spot_move=spot, vol_move=vol)
        elif cell.change is not None:
            cell = attrs.evolve(cell, change=cell.change - base.change)
        cells.append(cell)
        progress(len(cells), len(moves))
    return cells


def _revalued(
    by_engine: dict[str, list[Trade]], request: RiskRequest, spot: float, vol: float
) -> LadderCell:
    """A cell whose change is from nothing."""
    cell = LadderCell(spot_move=spot, vol_move=vol)
    try:
        market, repairs = _shifted(request.market, spot, vol, request.convention)
    except BassframeError as error:
        return attrs.evolve(cell, status=FAILED, note=str(error))
    value = stderr = 0.0
    for engine, trades in by_engine.items():
        settings = attrs.evolve(request.settings, engine=engine)
        # Far from today's spot a payoff can be a rare event, which the cell's error allows for.
        with warnings.catch_warnings(action="ignore", category=BassframeWarning):
            book = BookPricer(market, trades, settings, None, None).run(None)
        for each in book:
            if each.price is None:
                note = f"The trade {each.trade.name!r} failed. {each.error}"
                return attrs.evolve(cell, status=FAILED, note=note)
            value += each.trade.quantity * each.price.value
            stderr += abs(each.trade.quantity) * (each.price.stderr or each.price.grid_error)
    status = REPAIRED if repairs else OK
    return attrs.evolve(cell, change=value, stderr=stderr, status=status, note=" ".join(repairs))


def _shifted(
    market: JointModel, spot: float, vol: float, convention: str
) -> tuple[JointModel, list[str]]:
    """The market after the moves, and what had to be repaired."""
    members, repairs = [], list[str]()
    for name, model in zip(market.names, market.members, strict=True):
        prefix = f"{name}: " if name else ""
        try:
            with warnings.catch_warnings(action="ignore", category=BassframeWarning):
                members.append(shifted_model(model, spot, vol, 0.0, 0, convention, prefix))
        except BassframeError as error:
            raise BassframeError(f"{prefix}{error}") from None
        repairs += members[-1].report.warnings[len(model.report.warnings) :]
    return evolved(market, members=tuple(members)), repairs


def _with_todays_fixing(market: JointModel, trade: Trade) -> dict[Any, Any]:
    """The trade's history with today's spots in it, so that no move restrikes the trade."""
    by_name = {
        each.name: dict(
            zip(each.times.tolist(), map(Day, each.closes, each.lows, each.highs), strict=True)
        )
        for each in histories_of(market, trade.history)
    }
    return by_name[""] if market.is_lone else by_name
