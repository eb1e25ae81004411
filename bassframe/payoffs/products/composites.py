"""Any one-asset payoff on several assets: the worst, the best or a basket."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import attrs
from numpy.typing import ArrayLike

from bassframe.arrays import finite_number, positive_number
from bassframe.errors import BassframeError
from bassframe.market import Time
from bassframe.payoffs.base import Payoff, as_payoff, simulated_flows
from bassframe.payoffs.flows import CashFlow, ExerciseRight
from bassframe.payoffs.observing.observer import Window
from bassframe.payoffs.observing.paths import Paths, combined
from bassframe.payoffs.terms import term

_FAR = 20.0  # times the best performance: a level past that was meant as a percentage or a spot


def _by_asset(check: Callable[[Any, str], float]) -> Callable[[Any, str], dict[str, float]]:
    def by_asset(values: Any, name: str) -> dict[str, float]:
        if not hasattr(values, "items") or not len(values):
            raise BassframeError(f"{name} must map each asset's name to a number, not {values!r}.")
        return {str(asset): check(value, f"{name} of {asset}") for asset, value in values.items()}

    return by_asset


@attrs.frozen
class _Composite(Payoff):
    """Hands ``payoff`` paths whose spot is a combination of the assets."""

    payoff: Payoff = term(as_payoff)

    def dates(self) -> Iterable[Time]:
        return self.payoff.dates()

    def window(self) -> Window | None:
        return self.payoff.window()

    def cash_flows(self, paths: Paths) -> Iterable[CashFlow]:
        return simulated_flows(self.payoff, self._combined(paths))

    def exercise_rights(self) -> tuple[ExerciseRight, ...]:
        return self.payoff.exercise_rights()

    def regression_states(
        self, paths: Paths, dates: Sequence[Time]
    ) -> Iterable[Mapping[str, ArrayLike]]:
        return self.payoff.regression_states(self._combined(paths), dates)

    def observed_paths(self, paths: Paths) -> Paths:
        return self.payoff.observed_paths(self._combined(paths))

    @property
    def title(self) -> str:
        return f"{type(self).__name__}({self.payoff.title})"

    @abstractmethod
    def _combined(self, paths: Paths) -> Paths: ...


@attrs.frozen
class _Ranked(_Composite):
    _SIGN: ClassVar[int]
    level_terms: ClassVar[tuple[str, ...]] = ("initial",)

    initial: Mapping[str, float] = term(_by_asset(positive_number))

    def _combined(self, paths: Paths) -> Paths:
        return combined(
            paths, {name: 1 / level for name, level in self.initial.items()}, self._SIGN
        )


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

    def _combined(self, paths: Paths) -> Paths:
        return combined(paths, self.weights, 0)


def levels_in_spot_units(payoff: Payoff, spots: Mapping[str, float]) -> Iterator[str]:
    """A warning for each level inside a worst-of or a best-of that no performance will reach."""
    most, inner = math.inf, payoff
    while True:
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
        if not isinstance(wrapped := getattr(inner, "payoff", None), Payoff):
            return
        inner = wrapped
