"""A book valued again in full after each pair of moves of the spot and the vols."""

import itertools
import warnings
from collections.abc import Sequence

import attrs

from bassframe.errors import BassframeError, BassframeWarning, LimitError
from bassframe.pricing.books.book import Book, Trade
from bassframe.pricing.books.pricer import BookPricer
from bassframe.pricing.risk.measure import RiskRequest
from bassframe.pricing.scenarios.scenario import Scenario, moved_market
from bassframe.pricing.settings import Progress
from bassframe.simulation import Sobol

OK, REPAIRED, FAILED = "ok", "repaired", "failed"
_MOST_CELLS = 1_000  # each is a calibration and a pricing of the whole book
_SOBOL_PATHS = 2**13, 2**14, 2**15, 2**16  # tried in turn
_MARGIN = 0.7  # of the book's error, as that of a few Sobol paths is itself uncertain
_NEGLIGIBLE = 0.02  # of the noise: the coarse grid may err by more in a far cell than today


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


def ladder_moves(spots: Sequence[float], vols: Sequence[float], convention: str) -> list[Scenario]:
    """A scenario for every pair of moves, in ascending order."""
    if (count := len(set(spots)) * len(set(vols))) > _MOST_CELLS:
        raise LimitError(f"The ladder has {count:,} cells, and the limit is {_MOST_CELLS:,}.")
    pairs = itertools.product(set(spots), set(vols))
    moves = (Scenario(spot=spot, vol=vol, convention=convention) for spot, vol in pairs)
    return sorted(moves, key=lambda move: (move.spot, move.vol))


def ladder(
    book: Book, request: RiskRequest, moves: Sequence[Scenario], progress: Progress
) -> list[LadderCell]:
    """The cells of a measured ``book``'s priced trades. Every asset makes the same move.

    A trade keeps its terms, its engine, the seed and today's fixing.
    """
    by_engine: dict[str, list[Trade]] = {}
    for each in book:
        if each.price and each.error is None:
            by_engine.setdefault(each.price.engine, []).append(each.trade)
    if not (moves and by_engine):
        return []
    request, base = _base_cell(book, by_engine, request)
    cells = list[LadderCell]()
    for move in moves:
        cell = _revalued(by_engine, request, move) if move.spot or move.vol else base
        if base.change is None:
            cell = attrs.evolve(base, spot_move=move.spot, vol_move=move.vol)
        elif cell.change is not None:
            cell = attrs.evolve(cell, change=cell.change - base.change)
        cells.append(cell)
        progress(len(cells), len(moves))
    return cells


def _base_cell(
    book: Book, by_engine: dict[str, list[Trade]], request: RiskRequest
) -> tuple[RiskRequest, LadderCell]:
    """The cell with no move, on the least work whose error stays below that of the ``book``.

    Unless the user chose the paths, they are as few Sobol paths as will do. The finer grid is left
    out if the gap between the two grids is lost in the noise of the simulated trades.
    """
    prices = [(abs(each.trade.quantity), each.price) for each in book if each.price]
    noise = sum(held * price.stderr for held, price in prices)
    gap = sum(held * price.grid_error for held, price in prices if not price.stderr)
    usual = attrs.evolve(request.settings, coarse=gap < _NEGLIGIBLE * noise)
    for paths in _SOBOL_PATHS if noise and not usual.asks_for_paths else ():
        fewer = attrs.evolve(request, settings=attrs.evolve(usual, simulator=Sobol(), paths=paths))
        base = _revalued(by_engine, fewer, Scenario())
        if base.stderr is not None and base.stderr < _MARGIN * noise:
            return fewer, base
    request = attrs.evolve(request, settings=usual)
    return request, _revalued(by_engine, request, Scenario())


def _revalued(
    by_engine: dict[str, list[Trade]], request: RiskRequest, move: Scenario
) -> LadderCell:
    """A cell that holds the book's whole value after the move, in place of its change."""
    cell = LadderCell(spot_move=move.spot, vol_move=move.vol)
    try:
        market, repairs = moved_market(request.market, [move] * len(request.market.names))
    except BassframeError as error:
        return attrs.evolve(cell, status=FAILED, note=str(error))
    value = stderr = 0.0
    for engine, trades in by_engine.items():
        settings = attrs.evolve(request.settings, engine=engine)
        prices = RiskRequest(market=market, settings=settings, convention=move.convention)
        # Far from today's spot a payoff can be a rare event, which the cell's error allows for.
        with warnings.catch_warnings(action="ignore", category=BassframeWarning):
            book = BookPricer(prices, trades).run()
        for each in book:
            if each.price is None:
                note = f"The trade {each.trade.name!r} failed. {each.error}"
                return attrs.evolve(cell, status=FAILED, note=note)
        value, stderr = value + (book.total or 0.0), stderr + (book.total_stderr or 0.0)
    status = REPAIRED if repairs else OK
    return attrs.evolve(cell, change=value, stderr=stderr, status=status, note=" ".join(repairs))
