"""Stochastic vol from the command line's options, and each trade beside its local-vol price."""

import contextlib
from argparse import Namespace
from typing import Any

import attrs

import bassframe as bf
from bassframe.cli.valuing import price_options
from bassframe.model.bass import SAME_TIME
from bassframe.model.joint import JointModel, as_joint, evolved
from bassframe.pricing.contract import declared_dates, errors_named_after
from bassframe.stochastic.attached import vol_of, without_stochastic_vol

_KEYWORDS = {
    "vol_of_vol": "vol_of_vol",
    "mean_reversion": "mean_reversion",
    "vol_correlation": "correlation",
    "steps_a_year": "steps_a_year",
}


def with_vol_options(model: Any, trades: list[bf.Trade], arguments: Namespace) -> Any:
    """The model with the stochastic vol of the options on every asset, as far as ``trades`` reach.

    A parameter that is not given keeps its value in the saved model, or else takes its default.
    """
    options = vars(arguments)
    given = {key: options[name] for name, key in _KEYWORDS.items() if options[name] is not None}
    market = as_joint(model)
    if not given:
        if arguments.compare and not any(each.stochastic_vol for each in market.members):
            raise bf.BassframeError(
                "--compare shows stochastic vol beside local vol, and the model has none. Give "
                "--vol-of-vol."
            )
        return model
    last, members = _last_time(market, trades), []
    for member, times in zip(market.members, market.time_maps, strict=True):
        saved = attrs.asdict(vol_of(member).factor) if member.stochastic_vol else {}
        horizon = min(max(float(times.to_own(last)), 2 * SAME_TIME), member.horizon)
        members.append(bf.Model.of(member).with_stochastic_vol(**saved | given, horizon=horizon))
    return _like(model, members)


def beside_local_vol(book: bf.Book, model: Any, options: dict[str, Any]) -> bf.Book:
    """The book, where each priced trade also has its price under local vol alone."""
    local = _like(model, list(map(without_stochastic_vol, as_joint(model).members)))
    others = bf.price_book(local, [row.trade for row in book], **price_options(options))
    rows = (attrs.evolve(row, local_vol=o.price) for row, o in zip(book, others, strict=True))
    return attrs.evolve(book, trades=tuple(rows))


def _like(model: Any, members: list[Any]) -> Any:
    if isinstance(model, JointModel):
        return bf.MultiAssetModel.of(evolved(model, members=tuple(members)))
    return members[0]


def _last_time(market: JointModel, trades: list[bf.Trade]) -> float:
    times = [0.0]
    for payoff in (trade.payoff for trade in trades if trade.payoff is not None):
        # A trade with a fault fails by itself when it is priced.
        with contextlib.suppress(bf.BassframeError), errors_named_after(payoff):
            times += map(market.calendar.year_fraction, declared_dates(payoff, payoff.window()))
    return max(times)
