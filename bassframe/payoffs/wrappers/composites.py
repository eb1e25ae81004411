"""Any one-asset payoff on several assets: the worst, the best or a basket."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, ClassVar

import attrs

from bassframe.arrays import finite_number, positive_number
from bassframe.errors import BassframeError
from bassframe.payoffs.base import Payoff, faithful_machine
from bassframe.payoffs.flows import ExerciseRight
from bassframe.payoffs.observing.paths import Paths, combined
from bassframe.payoffs.states import StateMachine, geared, geared_amount
from bassframe.payoffs.terms import require, term
from bassframe.payoffs.wrappers.base import PayoffWrapper, layers

_FAR = 20.0  # times the best performance: a level past that was meant as a percentage or a spot


def _by_asset(check: Callable[[Any, str], float]) -> Callable[[Any, str], dict[str, float]]:
    def by_asset(values: Any, name: str) -> dict[str, float]:
        if not hasattr(values, "items") or not len(values):
            raise BassframeError(f"{name} must map each asset's name to a number, not {values!r}.")
        return {str(asset): check(value, f"{name} of {asset}") for asset, value in values.items()}

    return by_asset


@attrs.frozen
class _Composite(PayoffWrapper):
    """Hands ``payoff`` paths whose spot is a combination of the assets.

    A combination of one asset only rescales that asset's spot, so the grid can price it.
    """

    _SIGN: ClassVar[int] = 0  # 0 for a sum, -1 for the least of the parts, and 1 for the greatest

    def __attrs_post_init__(self) -> None:
        for inner in layers(self.payoff):
            require(
                self,
                not isinstance(inner, _Composite),
                f"it would have no effect, because the {type(inner).__name__} inside it reads the "
                "assets by name. Keep one of the two.",
            )

    def inner_paths(self, paths: Paths) -> Paths:
        return combined(paths, self._weights(), self._SIGN)

    def state_machine(self) -> StateMachine | None:
        machine = faithful_machine(self.payoff) if (gearing := self._gearing()) else None
        return machine and geared(machine, gearing)

    def exercise_rights(self) -> tuple[ExerciseRight, ...]:
        return tuple(
            attrs.evolve(right, amount=geared_amount(right.amount, self._gearing() or 1.0))
            for right in self.payoff.exercise_rights()
        )

    def control_strikes(self) -> Iterable[float]:
        gearing = self._gearing()
        return [strike / gearing for strike in self.payoff.control_strikes()] if gearing else ()

    @property
    def engine(self) -> str:  # type: ignore[override]
        return self.payoff.engine if faithful_machine(self) else Payoff.engine

    def _gearing(self) -> float:
        """The inner payoff's spot over the one asset's spot, or 0 if it is no such multiple."""
        weights = [weight for weight in self._weights().values() if weight]
        return max(weights[0], 0.0) if len(weights) == 1 else 0.0

    @abstractmethod
    def _weights(self) -> Mapping[str, float]: ...


@attrs.frozen
class _Ranked(_Composite):
    level_terms: ClassVar[tuple[str, ...]] = ("initial",)

    initial: Mapping[str, float] = term(_by_asset(positive_number))

    def _weights(self) -> Mapping[str, float]:
        return {name: 1 / level for name, level in self.initial.items()}


@attrs.frozen
class WorstOf(_Ranked):
    """``payoff`` on the least of the assets' spots, each over its ``initial`` level.

    >>> from bassframe import European
    >>> put = WorstOf(European(strike=1.0, expiry=1.0, right="put"), initial={"A": 50, "B": 200})
    >>> [flow] = put.cash_flows(Paths.from_spots([1.0], {"A": [[55.0]], "B": [[150.0]]}))
    >>> flow.amount.tolist()
    [0.25]
    """

    _SIGN = -1


@attrs.frozen
class BestOf(_Ranked):
    """``payoff`` on the greatest of the assets' spots, each over its ``initial`` level."""

    _SIGN = 1


@attrs.frozen
class Basket(_Composite):
    """``payoff`` on the sum of the assets' spots times ``weights``. A spread has a negative one."""

    weights: Mapping[str, float] = term(_by_asset(finite_number))

    def _weights(self) -> Mapping[str, float]:
        return self.weights


def levels_in_spot_units(payoff: Payoff, spots: Mapping[str, float]) -> Iterator[str]:
    """A warning for each level inside a worst-of or a best-of that no performance will reach."""
    most = math.inf
    for inner in layers(payoff):
        for key in inner.level_terms:
            level = getattr(inner, key, None)
            if isinstance(level, int | float) and most < level < math.inf:
                yield (
                    f"{payoff.title}: {key} is {level:g}, but the spot inside a worst-of or a "
                    "best-of is a fraction of the initial levels. Give 1.0 for the initial level."
                )
        if isinstance(inner, _Ranked):
            performances = (spots.get(name, 0.0) / each for name, each in inner.initial.items())
            most = _FAR * max(1.0, *performances)
