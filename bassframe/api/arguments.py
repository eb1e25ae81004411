"""The arguments that the pricing functions share, checked once."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bassframe.api.files import read_trades
from bassframe.arrays import Floats, flag, floats, positive_floats, positive_number
from bassframe.errors import BassframeError, warn
from bassframe.market import Time
from bassframe.model import BassModel
from bassframe.model.joint import JointModel
from bassframe.model.report import warn_if_bad
from bassframe.payoffs import Payoff
from bassframe.pricing import Trade
from bassframe.pricing.risk.exposures import Cells
from bassframe.pricing.risk.measure import RiskRequest
from bassframe.pricing.risk.results import SpotAmount
from bassframe.pricing.scenarios.scenario import STICKY_STRIKE, checked_convention
from bassframe.pricing.settings import Settings
from bassframe.registry import resolve
from bassframe.simulation import PathSimulator

_LARGEST_SPOT_BUMP = 0.2  # a larger one is an amount given for a fraction
_MOST_NODES = 200  # on either side of a map: finer cells than the model's own grid mean nothing

AnyModel: TypeAlias = BassModel | JointModel
Trades: TypeAlias = Mapping[str, Payoff] | Iterable[Trade | Payoff] | str | os.PathLike[str]


def request_of(
    model: AnyModel,
    paths: int | None,
    seed: int | None,
    *,
    simulator: str | PathSimulator | None = None,
    convention: str = STICKY_STRIKE,
    vega_by_expiry: bool = True,
    spot_bump: float | None = None,
    **options: Any,
) -> RiskRequest:
    """A request for prices alone, from a run's keywords. A model whose verdict is bad warns."""
    if not isinstance(model, BassModel | JointModel):
        raise BassframeError(
            "model must be a Model, from calibrate or load, or a MultiAssetModel, not "
            f"{type(model).__name__}."
        )
    market = JointModel.of_one(model) if isinstance(model, BassModel) else model
    for member in market.members:
        warn_if_bad(member.report)
    given = paths, simulator, options.get("target_stderr"), options.get("control_variates") or None
    settings = Settings(
        simulator=resolve(PathSimulator, simulator),
        paths=paths,
        seed=seed,
        asks_for_paths=any(each is not None for each in given),
        **options,
    )
    return RiskRequest(
        market=market,
        settings=settings,
        convention=checked_convention(convention, "convention"),
        by_expiry=flag(vega_by_expiry, "vega_by_expiry"),
        spot_bump=_spot_bump(spot_bump, market),
    )


def trades_of(model: AnyModel, given: Any) -> list[Trade]:
    """A book in any of its forms."""
    if isinstance(given, str | os.PathLike):
        return read_trades(given, model)
    if isinstance(given, Mapping):
        trades = [Trade(str(name), payoff) for name, payoff in given.items()]
    elif isinstance(given, Iterable):
        numbered = enumerate(given, 1)
        trades = [t if isinstance(t, Trade) else Trade(f"trade {n}", t) for n, t in numbered]
    else:
        raise BassframeError(f"trades must be a list, a mapping or a file's path, not {given!r}.")
    if not trades:
        raise BassframeError("trades is empty. Give one or more.")
    name, count = Counter(trade.name for trade in trades).most_common(1)[0]
    if count > 1:
        raise BassframeError(f"{count} trades are named {name!r}. Give each its own name.")
    return trades


def map_cells(
    market: JointModel, expiries: Iterable[Time] | None, moneyness: ArrayLike | None
) -> dict[str, Cells]:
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
    pairs = zip(market.names, market.members, strict=True)
    return {name: Cells.of(model, times, strikes) for name, model in pairs}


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
        warn(f"spot_bump is taken as {given:.2%} of the spot. {advice}")
    return float(given)
