"""The arguments that the pricing functions share, checked once."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from bassframe.api.files import read_trades
from bassframe.errors import BassframeError
from bassframe.model import BassModel
from bassframe.model.joint import JointModel
from bassframe.model.report import warn_if_bad
from bassframe.payoffs import Payoff
from bassframe.pricing import Trade
from bassframe.pricing.settings import BRIDGE_STEP, Settings
from bassframe.registry import resolve
from bassframe.simulation import PathSimulator

AnyModel: TypeAlias = BassModel | JointModel
Trades: TypeAlias = Mapping[str, Payoff] | Iterable[Trade | Payoff] | str | os.PathLike[str]


def joint(model: AnyModel) -> JointModel:
    """``model`` as one or more assets, with a warning for each whose verdict is bad."""
    if not isinstance(model, BassModel | JointModel):
        raise BassframeError(
            "model must be a Model, from calibrate or load, or a MultiAssetModel, not "
            f"{type(model).__name__}."
        )
    market = JointModel.of_one(model) if isinstance(model, BassModel) else model
    for member in market.members:
        warn_if_bad(member.report, stacklevel=3)
    return market


def settings_of(
    paths: int | None,
    seed: int | None,
    *,
    simulator: str | PathSimulator | None = None,
    **options: Any,
) -> Settings:
    """The keywords of a run, with its simulator found by name."""
    asked = (paths, simulator, options.get("target_stderr")) != (None, None, None) or seed != 1
    asked |= options.get("bridge_step", BRIDGE_STEP) != BRIDGE_STEP
    return Settings(
        simulator=resolve(PathSimulator, simulator),
        paths=paths,
        seed=seed,
        tunes_simulation=bool(asked or options.get("control_variates")),
        **options,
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
