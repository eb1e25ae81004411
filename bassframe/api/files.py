"""Opening a saved model of either kind, and a file of trades."""

import functools
import os
from typing import Any

from bassframe.api.model import Model
from bassframe.api.multi_asset import MultiAssetModel
from bassframe.model.body import from_body, is_joint, joint_from_body
from bassframe.model.joint import as_joint, evolved
from bassframe.model.storage import damage_named, read_document
from bassframe.payoffs import Payoff
from bassframe.pricing import Trade
from bassframe.registry import component
from bassframe.stochastic.attached import restored
from bassframe.trades.reader import trades_in


def load(path: str | os.PathLike[str]) -> Any:
    """Open a saved `Model` or `MultiAssetModel`. It needs neither the chain nor any plugin."""
    body, version = read_document(path)
    with damage_named(path):
        if is_joint(body):
            joint = joint_from_body(body, version, Model)
            members = tuple(map(restored, joint.members, body["assets"]))
            return MultiAssetModel.of(evolved(joint, members=members))
        return restored(from_body(body, version, Model), body)


def read_trades(path: str | os.PathLike[str], model: Any) -> list[Trade]:
    """The trades of a TOML file, in order. Levels such as ``"105%"`` are fixed at today's spots.

    A fault in the file as a whole is raised, and so is input past a limit. A bad trade is returned
    with no payoff and its ``error``, so that `price_book` names it and prices the others.

    A file may have 16 MB, 50,000 trades, 1,000,000 values (counting each item of a list), 250,000
    tables and lists, and 10,000,000 dates in all its schedules, as estimated from their ends and
    periods. Payoffs may nest 6 deep, and lists, tables and dotted keys 16. A number or a bare key
    may have 100 characters, and a trade's name 1,000. A ``quantity`` is at most 1e15, long or
    short. A schedule of over 100,000 dates fails only its own trade.
    """
    market = as_joint(model)
    return trades_in(os.fspath(path), market, functools.partial(component, Payoff))
