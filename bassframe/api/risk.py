"""Greeks, vega maps, hedges, and all of them for a book."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, overload

import attrs
from numpy.typing import ArrayLike

from bassframe.api.arguments import AnyModel, Trades, map_cells, request_of, trades_of
from bassframe.api.multi_asset import MultiAssetModel
from bassframe.errors import BassframeError, LimitError, warn
from bassframe.market import Time
from bassframe.model import BassModel
from bassframe.model.joint import JointModel
from bassframe.payoffs import Payoff
from bassframe.pricing import Trade, VegaMap
from bassframe.pricing.books.book_risk import book_risk
from bassframe.pricing.books.ladder import ladder_moves
from bassframe.pricing.books.portfolio import Portfolio
from bassframe.pricing.books.pricer import BookPricer
from bassframe.pricing.risk.measure import RiskRequest
from bassframe.pricing.scenarios.scenario import STICKY_STRIKE
from bassframe.pricing.settings import BRIDGE_STEP, Progress
from bassframe.simulation import PathSimulator
from bassframe.views.book_risk import BookRisk
from bassframe.views.risk import ladder_marks

_MOST_OPTIONS = 5_000  # in a hedge, whose matrix has their square


def greeks(
    model: AnyModel,
    payoff: Payoff,
    paths: int | None = None,
    seed: int | None = 1,
    *,
    convention: str = STICKY_STRIKE,
    vega_by_expiry: bool = True,
    spot_bump: float | None = None,
    history: Mapping[Any, Any] | None = None,
    simulator: str | PathSimulator | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    engine: str | None = None,
    bridge_step: float = BRIDGE_STEP,
    funding_spread: float = 0.0,
    progress: Progress | None = None,
) -> Any:
    """Delta, gamma, vega, rho, theta and dividend risk, each with its error.

    The result is a `Greeks`, or on several assets a `MultiAssetGreeks`. The engine is induction
    where the payoff allows it, unless ``paths``, ``simulator`` or ``engine`` is given.
    The contract's terms, its history and today's fixing stay as they are under every move.

    On paths, a payoff that reads more than about twenty spots of an asset, or sixty for a note, is
    measured by differences of scenarios on the same draws. So is any under stochastic vol. Others
    take one adjoint pass, and the result's ``method`` says which. Under ``"model"``, theta holds
    the forward rates and satisfies the pricing equation. Otherwise it holds each zero rate.

    By induction, an error is the grid's, plus 0.5% of an American's Greek. By simulation it
    includes the bias of smoothing a jump and of each bump, and for an exercise rule both its
    measured noise and 1.5% of the Greek. A singular correlation matrix gives NaN, with a warning.

    Args:
        convention: What stays put as the spot, the rates or the clock move: the implied vol at
            each strike (``"sticky-strike"``), that at each strike over the forward
            (``"sticky-moneyness"``), or the model's own local vol (``"model"``).
        vega_by_expiry: False leaves out the parts by expiry of vega, rho and dividend risk.
        spot_bump: Take delta and gamma as differences over this move, a fraction of the spot. By
            default delta is a derivative, and gamma's move is 1% by induction and 4% by
            simulation, or 6% for a note on several assets, and less near a date or a barrier. At a
            lookback's high or low it stays on today's side.

    The other arguments are those of `price`.

    >>> import bassframe as bf
    >>> model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, spot=100.0)
    >>> round(bf.greeks(model, bf.European(strike=100, expiry=1.0)).delta, 2)
    0.54
    """
    request = request_of(
        model,
        paths,
        seed,
        convention=convention,
        vega_by_expiry=vega_by_expiry,
        spot_bump=spot_bump,
        simulator=simulator,
        workers=workers,
        executor=executor,
        engine=engine,
        bridge_step=bridge_step,
        funding_spread=funding_spread,
    )
    request, trades = attrs.evolve(request, greeks=True), [Trade("", payoff)]
    return BookPricer(request, trades, progress, prices=False).run_alone(history).greeks


@overload
def vega_map(model: BassModel, payoff: Payoff | Trades, *args: Any, **options: Any) -> VegaMap: ...
@overload
def vega_map(
    model: MultiAssetModel, payoff: Payoff | Trades, *args: Any, **options: Any
) -> dict[str, VegaMap]: ...
def vega_map(
    model: AnyModel,
    payoff: Payoff | Trades,
    paths: int | None = None,
    seed: int | None = 1,
    *,
    expiries: Iterable[Time] | None = None,
    moneyness: ArrayLike | None = None,
    history: Mapping[Any, Any] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Any:
    """Vega by expiry and moneyness, to the quoted Black vols. On several assets, a map by name.

    Args:
        payoff: A payoff, or a book in any form that `price_book` takes.
        expiries: The ascending times of the rows. By default, the usual tenors to the horizon.
        moneyness: The ascending strikes over forward of the columns. By default, 0.5 to 1.5.
        options: These and the rest are as in `greeks`.

    >>> import bassframe as bf
    >>> model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, spot=100.0)
    >>> vegas = bf.vega_map(model, bf.European(strike=105, expiry=1.0), moneyness=[1.0, 1.1])
    >>> vegas.values[-1].round(1).tolist()
    [19.7, 19.7]
    """
    request = request_of(model, paths, seed, **options)
    request = attrs.evolve(request, cells=map_cells(request.market, expiries, moneyness))
    portfolios = _portfolios(payoff, request, history, progress)
    return request.market.by_name({name: each.vega_map() for name, each in portfolios.items()})


def hedge(
    model: AnyModel,
    payoff: Payoff | Trades,
    options: Iterable[Payoff] | Mapping[str, Iterable[Payoff]],
    paths: int | None = None,
    seed: int | None = 1,
    *,
    expiries: Iterable[Time] | None = None,
    moneyness: ArrayLike | None = None,
    history: Mapping[Any, Any] | None = None,
    progress: Progress | None = None,
    **keywords: Any,
) -> Any:
    """The quantities of ``options``, and of the spot, that best cancel a payoff or a book.

    The result is a `Hedge`. On several assets, ``options`` maps each name to options on that asset
    alone, and the result has a `Hedge` for every name. The other arguments are those of `vega_map`,
    whose cells show the residual and do not decide the hedge.

    >>> import bassframe as bf
    >>> model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, spot=100.0)
    >>> calls = [bf.European(strike=strike, expiry=1.0) for strike in (90, 100, 110)]
    >>> abs(bf.hedge(model, calls[1], calls).quantities).round(6).tolist()
    [0.0, 1.0, 0.0]
    """
    request = request_of(model, paths, seed, **keywords)
    market, listed = request.market, _listed(request.market, options)
    request = attrs.evolve(request, cells=map_cells(market, expiries, moneyness), hedge=True)
    portfolios = _portfolios(payoff, request, history, progress).items()
    return market.by_name({name: each.hedge(listed[name], request) for name, each in portfolios})


def risk(
    model: AnyModel,
    trades: Payoff | Trades,
    paths: int | None = None,
    seed: int | None = 1,
    *,
    spot_moves: Sequence[float] = (-0.2, -0.1, -0.05, 0.0, 0.05, 0.1, 0.2),
    vol_moves: Sequence[float] = (-0.05, 0.0, 0.05),
    hedge_options: int = 12,
    expiries: Iterable[Time] | None = None,
    moneyness: ArrayLike | None = None,
    history: Mapping[Any, Any] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> BookRisk:
    """What ``bassframe risk`` shows: a book's positions, ladder, vega maps and hedge.

    A trade that fails is named in the result, and left out of its sums.

    Args:
        trades: A payoff, or a book in any form that `price_book` takes.
        spot_moves, vol_moves: The ladder values the book again after each pair of these moves, as
            `Model.shifted` takes them. It is the slowest part: give no spot moves to leave it out.
            Unless ``paths`` or ``simulator`` is given, it takes Sobol paths where fewer will do.
        hedge_options: The most listed options in each asset's hedge.
        options: These and the rest are as in `greeks` and `vega_map`.

    >>> import bassframe as bf
    >>> model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, spot=100.0)
    >>> calls = bf.Trade("calls", bf.European(strike=100, expiry=1.0), quantity=100)
    >>> round(bf.risk(model, [calls], spot_moves=()).positions["calls"]["delta"])
    54
    """
    request = request_of(model, paths, seed, **options)
    moves = ladder_moves(spot_moves, vol_moves, request.convention)
    request = attrs.evolve(request, cells=map_cells(request.market, expiries, moneyness))
    book = trades_of(model, [trades] if isinstance(trades, Payoff) else trades)
    book = [attrs.evolve(each, history=history) if each.history is None else each for each in book]
    found = book_risk(book, request, moves, hedge_options, progress)
    if marks := ladder_marks(found.ladder):
        warn(marks)
    return BookRisk(**attrs.asdict(found, recurse=False))


def _portfolios(
    given: Any, request: RiskRequest, history: Mapping[Any, Any] | None, progress: Progress | None
) -> dict[str, Portfolio]:
    alone = isinstance(given, Payoff) or callable(given)
    trades = [Trade("", given)] if alone else trades_of(request.market, given)
    pricer = BookPricer(request, trades, progress, prices=False)
    if alone:
        pricer.run_alone(history)
    elif failures := pricer.run(history).failures:
        name, cause = next(iter(failures.items()))
        raise BassframeError(f"The trade {name!r} failed, so the book has no risk. {cause}")
    return pricer.portfolios


def _listed(market: JointModel, options: Any) -> dict[str, list[Payoff]]:
    by_name = {"": options} if market.is_lone else options
    if not isinstance(by_name, Mapping) or any(name not in market.names for name in by_name):
        raise BassframeError(
            f"options must be a list for each asset by name. They are {', '.join(market.names)}."
        )
    listed = {}
    for name in market.names:
        given = by_name.get(name, ())
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            raise BassframeError(f"options must be a list of payoffs, not {given!r}.")
        listed[name] = list(given)
        if len(listed[name]) > _MOST_OPTIONS:
            raise LimitError(
                f"There are {len(listed[name]):,} options, and the limit is {_MOST_OPTIONS:,}."
            )
    return listed
