"""What is known of a market's past: the user's history, and the fixings that its models hold."""

from collections.abc import Mapping
from typing import Any

import attrs

from bassframe.errors import BassframeError
from bassframe.market import Carry
from bassframe.model.joint import JointModel
from bassframe.payoffs.observing.history import History


class Past:
    """The ``history`` that a user gave for a ``market``: by name, if the assets have names."""

    def __init__(self, market: JointModel, history: Mapping[Any, Any] | None) -> None:
        self.market, self._given = market, histories_by_name(market, history)
        self._read: dict[tuple[str, ...], tuple[History, ...]] = {}
        self.histories(market)  # so that a fault in any part of it is named at once

    @property
    def is_empty(self) -> bool:
        """Whether no spot before today is known."""
        return all(each.times.size == 1 for each in self.histories(self.market))

    def histories(self, part: JointModel) -> tuple[History, ...]:
        """The history of each asset in a ``part`` of the market, on that part's calendar.

        Today's fixing is the user's, or else that which a shifted model holds, or else the spot.
        """
        if part.names not in self._read:
            self._read[part.names] = tuple(self._of(part, n) for n in range(len(part.names)))
        return self._read[part.names]

    def _of(self, part: JointModel, asset: int) -> History:
        name, model, lag = part.names[asset], part.members[asset], part.time_maps[asset].lag
        fixings = [
            (time and time + lag, spot) for time, spot in (*model.fixings, (0.0, model.spot))
        ]
        history = History.of(name, self._given.get(name), part.calendar, fixings)
        return attrs.evolve(history, carry=joint_carry(part, asset))


def joint_carry(market: JointModel, asset: int) -> Carry:
    """One asset's rates and dividends, with their times moved to the market's origin."""
    carry, times = market.members[asset].carry, market.time_maps[asset]
    if times.joint is None:
        return carry
    return attrs.evolve(
        carry, breaks=times.to_joint(carry.breaks), ex_times=times.to_joint(carry.ex_times)
    )


def histories_by_name(market: JointModel, history: Mapping[Any, Any] | None) -> dict[str, Any]:
    """The user's ``history`` under the name of each asset, refused if it has another form."""
    if market.is_lone or history is None:
        return {"": history}
    if not hasattr(history, "items"):
        raise BassframeError(f"history must map each asset to its past spots, not {history!r}.")
    by_name = dict(history.items())
    if unknown := [name for name in by_name if name not in market.names]:
        raise BassframeError(
            f"history has {unknown[0]!r}, which is not an asset. Give it by asset, as in "
            f"{{{market.names[0]!r}: {{DATE: SPOT}}}}. They are {', '.join(market.names)}."
        )
    return by_name
