"""Why a book's value changed between two days."""

from collections.abc import Mapping
from typing import Any

import attrs

from bassframe.api.arguments import AnyModel, Trades, request_of, trades_of
from bassframe.errors import BassframeError
from bassframe.model.joint import evolved
from bassframe.payoffs import Payoff
from bassframe.pricing.explaining.attribution import Attribution, Explainer, summed
from bassframe.pricing.explaining.walk import check_comparable, walk
from bassframe.pricing.settings import Progress
from bassframe.views.pnl import PnL


def explain(
    yesterday: AnyModel,
    today: AnyModel,
    trades: Payoff | Trades,
    paths: int | None = None,
    seed: int | None = 1,
    *,
    history: Mapping[Any, Any] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> PnL:
    """The P&L of a book from one model to a later one, by cause, beside what its risk predicted.

    Each trade is valued again on the same draws as the time, the spot, the rates, the dividends,
    the vols, the correlations and the fixings change in turn. The `PnL`'s steps sum to its
    ``total``, which is the change in value plus the cash received in between.

    Year fractions count from ``yesterday``, so each trade ages, and a trade file's ``"100%"`` is
    yesterday's spot. Each model's spot is its own day's fixing, unless ``history`` has one. A trade
    that fails, as for a missing fixing, raises an error that names it.

    Args:
        trades: A payoff, or a book in any form that `price_book` takes.
        history: Past spots, up to today. It needs any fixing that falls between the two days.
        options: These and the rest are as in `greeks`. ``convention`` says what the vols do by
            themselves as the spot moves, and any further move of theirs is put under the vols.

    >>> import bassframe as bf
    >>> model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, spot=100.0)
    >>> pnl = bf.explain(model, model.shifted(spot=0.01), bf.European(strike=100, expiry=1.0))
    >>> round(pnl.total, 3), round(pnl.steps["spot"], 3), round(pnl.predicted["spot"], 3)
    (0.55, 0.55, 0.55)
    """
    request, last = (request_of(each, paths, seed, **options) for each in (yesterday, today))
    check_comparable(request.market, last.market)
    first, second = (each.market.on(each.market.names) for each in (request, last))
    book = trades_of(
        evolved(first, calendar=second.calendar),  # a file's history may run up to today
        {trades.title: trades} if isinstance(trades, Payoff) else trades,
    )
    markets, notes = walk(first, second, request.convention)
    explainer = Explainer.of(attrs.evolve(request, market=first), markets)
    parts: dict[str, tuple[float, Attribution]] = {}

    def within(done: float, total: float) -> None:
        if progress and done < total:
            progress(len(parts) + done / total, len(book))

    for trade in book:
        try:
            if trade.error is not None:
                raise BassframeError(trade.error)
            parts[trade.name] = trade.quantity, explainer.explained(trade, history, within)
        except BassframeError as error:
            raise type(error)(f"The trade {trade.name!r} cannot be explained. {error}") from error
        if progress:
            progress(len(parts), len(book))

    def shown(found: Attribution, **more: Any) -> PnL:
        return PnL(**attrs.asdict(found, recurse=False), markets=(first, second), **more)

    by_trade = {name: shown(summed([part])) for name, part in parts.items()}
    return shown(summed(list(parts.values())), trades=by_trade, notes=tuple(notes))
