"""Greeks, vega maps and hedges, all from one adjoint pass."""

import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any, overload

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bassframe.api.arguments import AnyModel, Trades, joint, settings_of, trades_of
from bassframe.api.multi_asset import MultiAssetModel
from bassframe.arrays import Floats, flag, floats, one_of, positive_floats, positive_number
from bassframe.errors import BassframeError, BassframeWarning, LimitError
from bassframe.market import Time
from bassframe.model import BassModel
from bassframe.model.joint import JointModel
from bassframe.payoffs import Payoff
from bassframe.pricing import Hedge, VegaMap
from bassframe.pricing.books.portfolio import Portfolio
from bassframe.pricing.books.pricer import BookPricer
from bassframe.pricing.contract import Contract, histories_of
from bassframe.pricing.risk.exposures import Cells
from bassframe.pricing.risk.measure import RiskRequest
from bassframe.pricing.risk.results import SpotAmount
from bassframe.pricing.risk.scenarios import CONVENTIONS, STICKY_STRIKE
from bassframe.pricing.settings import BRIDGE_STEP, Progress
from bassframe.simulation import PathSimulator

_LARGEST_SPOT_BUMP = 0.2  # a larger one is an amount given for a fraction
_MOST_NODES = 200  # on either side of a map: finer cells than the model's own grid mean nothing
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
    progress: Progress | None = None,
) -> Any:
    """Delta, gamma, vega, vega by expiry, rho and theta, each with its error.

    The result is a `Greeks`, or on several assets a `MultiAssetGreeks`. The engine is induction
    where the payoff allows it, unless ``paths``, ``seed``, ``simulator`` or ``bridge_step`` is set.
    The contract's terms, its history and today's fixing stay as they are under every move.

    Args:
        convention: What stays put as the spot, the rates or the clock move: the implied vol at
            each strike (``"sticky-strike"``), that at each strike over the forward
            (``"sticky-moneyness"``), or the model's own local vol (``"model"``).
        vega_by_expiry: False leaves those parts out of the result.
        spot_bump: Take delta and gamma as differences over this move, a fraction of the spot. By
            default delta is a derivative, and gamma's move is 1% by induction and 4% by
            simulation, or less near a date or a barrier.

    The other arguments are those of `price`.

    >>> import bassframe as bf
    >>> model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, spot=100.0)
    >>> round(bf.greeks(model, bf.European(strike=100, expiry=1.0)).delta, 2)
    0.54
    """
    market = joint(model)
    request = risk_request(
        market,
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
    )
    contract = Contract.of(market, payoff, histories_of(market, history), alone=True)
    return attrs.evolve(request, greeks=True).measure(contract, progress).greeks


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
    market = joint(model)
    request = risk_request(market, paths, seed, **options)
    request = attrs.evolve(request, cells=map_cells(market, expiries, moneyness))
    maps = [each.vega_map() for each in _portfolios(model, payoff, request, history, progress)]
    return maps[0] if market.is_lone else dict(zip(market.names, maps, strict=True))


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
    market = joint(model)
    request = risk_request(market, paths, seed, **keywords)
    request = attrs.evolve(request, cells=map_cells(market, expiries, moneyness), hedge=True)
    listed = _listed(market, options)
    portfolios = _portfolios(model, payoff, request, history, progress)
    hedges = [hedge_of(*each, request) for each in zip(portfolios, listed, strict=True)]
    return hedges[0] if market.is_lone else dict(zip(market.names, hedges, strict=True))


def risk_request(
    market: JointModel,
    paths: int | None,
    seed: int | None,
    *,
    convention: str = STICKY_STRIKE,
    vega_by_expiry: bool = True,
    spot_bump: float | None = None,
    **options: Any,
) -> RiskRequest:
    """The keywords of `greeks`, checked, as a request for nothing yet."""
    return RiskRequest(
        market=market,
        settings=settings_of(paths, seed, **options),
        convention=one_of(*CONVENTIONS)(convention, "convention"),
        by_expiry=flag(vega_by_expiry, "vega_by_expiry"),
        spot_bump=_spot_bump(spot_bump, market),
    )


def map_cells(
    market: JointModel, expiries: Iterable[Time] | None, moneyness: ArrayLike | None
) -> list[Cells]:
    """The cells of each asset's map."""
    times = strikes = None
    if expiries is not None:
        given = [expiries] if np.ndim(np.asarray(expiries, dtype=object)) == 0 else expiries
        times = _nodes([market.calendar.year_fraction(each) for each in given], "expiries")  # type: ignore[arg-type]
    if moneyness is not None:
        strikes = _nodes(moneyness, "moneyness")
        if strikes[0] > 10:
            raise BassframeError(
                "moneyness is strike over forward, as a decimal: for 80% give 0.8."
            )
    return [Cells.of(model, times, strikes) for model in market.members]


def hedge_of(portfolio: Portfolio, options: list[Payoff], request: RiskRequest) -> Hedge:
    """One asset's hedge. Its options are valued on its own model, by induction if possible."""
    lone = JointModel.of_one(portfolio.cells.model)
    plain = settings_of(None, 1, workers=request.settings.workers)
    own = attrs.evolve(request, market=lone, settings=plain, cells=[portfolio.cells], greeks=False)
    histories, measured = histories_of(lone, None), []
    for option in options:
        contract = Contract.of(lone, option, histories, alone=True)
        found = own.measure(contract)
        measured.append((option, found.vegas[0], found.engine))
    return portfolio.hedge(measured, request.convention)


def _portfolios(
    model: AnyModel,
    given: Payoff | Trades,
    request: RiskRequest,
    history: Mapping[Any, Any] | None,
    progress: Progress | None,
) -> list[Portfolio]:
    market = request.market
    if isinstance(given, Payoff) or callable(given):
        contract = Contract.of(market, given, histories_of(market, history), alone=True)
        found, portfolios = request.measure(contract, progress), list(map(Portfolio, request.cells))
        for portfolio, vegas in zip(portfolios, found.vegas, strict=True):
            portfolio.add(1.0, vegas, found.engine)
        return portfolios
    pricer = BookPricer(
        market, trades_of(model, given), request.settings, request, progress, prices=False
    )
    for name, cause in pricer.run(history).failures.items():
        raise BassframeError(f"The trade {name!r} failed, so the book has no risk. {cause}")
    return pricer.portfolios


def _listed(market: JointModel, options: Any) -> list[list[Payoff]]:
    by_name = {"": options} if market.is_lone else options
    if not isinstance(by_name, Mapping) or any(name not in market.names for name in by_name):
        raise BassframeError(
            f"options must be a list for each asset by name. They are {', '.join(market.names)}."
        )
    listed = []
    for name in market.names:
        given = by_name.get(name, ())
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            raise BassframeError(f"options must be a list of payoffs, not {given!r}.")
        listed.append(list(given))
        if len(listed[-1]) > _MOST_OPTIONS:
            raise LimitError(
                f"There are {len(listed[-1]):,} options, and the limit is {_MOST_OPTIONS:,}."
            )
    return listed


def _nodes(values: ArrayLike, name: str) -> Floats:
    nodes = floats(np.atleast_1d(positive_floats(values, name)))
    if nodes.ndim != 1 or not 0 < nodes.size <= _MOST_NODES or (np.diff(nodes) <= 0).any():
        raise BassframeError(f"{name} must be a list of 1 to {_MOST_NODES} values that ascend.")
    return nodes


def _spot_bump(given: float | None, market: JointModel) -> float | None:
    if given is None:
        return None
    advice = "A result's spot_bump is an amount: pass its spot_bump_fraction instead."
    if positive_number(given, "spot_bump") > _LARGEST_SPOT_BUMP:
        raise BassframeError(
            f"spot_bump is {given:g}. It is a fraction of the spot, up to "
            f"{_LARGEST_SPOT_BUMP:g}: for 1% give 0.01. {advice}"
        )
    if isinstance(given, SpotAmount) and any(model.spot != 1 for model in market.members):
        message = f"spot_bump is taken as {given:.2%} of the spot. {advice}"
        warnings.warn(message, BassframeWarning, stacklevel=4)
    return float(given)
