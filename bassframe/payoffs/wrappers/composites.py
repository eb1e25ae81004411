"""Any one-asset payoff on several assets: the worst, the best, a basket, or weights by rank."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from bassframe.arrays import finite_number, positive_number
from bassframe.errors import BassframeError
from bassframe.payoffs.base import Payoff
from bassframe.payoffs.observing.paths import Paths
from bassframe.payoffs.observing.views import combined, ranked, with_baskets
from bassframe.payoffs.terms import require, term
from bassframe.payoffs.words import by_name, percent
from bassframe.payoffs.wrappers.base import PayoffWrapper, layers
from bassframe.payoffs.wrappers.geared import Geared
from bassframe.payoffs.wrappers.sums import Sum

_FAR = 20.0  # times the best performance: a level past that was meant as a percentage or a spot


def _by_asset(check: Callable[[Any, str], Any]) -> Callable[[Any, str], dict[str, Any]]:
    def by_asset(values: Any, name: str) -> dict[str, Any]:
        if not hasattr(values, "items") or not len(values):
            raise BassframeError(f"{name} must map each asset's name to a number, not {values!r}.")
        return {str(asset): check(value, f"{name} of {asset}") for asset, value in values.items()}

    return by_asset


@attrs.frozen
class _Composite(Geared):
    """Hands ``payoff`` paths whose spot is a combination of the assets.

    A combination of one asset only rescales that asset's spot, so the grid can price it.
    """

    _SIGN: ClassVar[int] = 0  # 0 for a sum, -1 for the least of the parts, and 1 for the greatest

    def __attrs_post_init__(self) -> None:
        inner = _reader_by_name(self.payoff)
        require(
            self,
            inner is None,
            f"it would have no effect, because the {type(inner).__name__} inside it reads the "
            "assets by name. Keep one of the two.",
        )

    def _geared_paths(self, paths: Paths) -> Paths:
        return combined(paths, self._weights(), self._SIGN)

    def _gearing(self) -> float:
        weights = [weight for weight in self._weights().values() if weight]
        return max(weights[0], 0.0) if len(weights) == 1 else 0.0

    @abstractmethod
    def _weights(self) -> Mapping[str, float]: ...


def _reader_by_name(payoff: Payoff) -> _Composite | None:
    """A composite inside ``payoff``, if every part of the payoff lies inside some composite."""
    for inner in layers(payoff):
        if isinstance(inner, _Composite):
            return inner
        if isinstance(inner, Sum):
            readers = [_reader_by_name(each) for _, each in inner.terms]
            return readers[0] if all(readers) else None
    return None


@attrs.frozen
class OnPerformances(_Composite):
    """A composite of the assets' performances: each asset's spot over its ``initial`` level."""

    level_terms: ClassVar[tuple[str, ...]] = ("initial",)

    initial: Mapping[str, float] = term(_by_asset(positive_number))

    def _weights(self) -> Mapping[str, float]:
        return {name: 1 / level for name, level in self.initial.items()}

    def _heading(self) -> str:
        which = "worst" if self._SIGN < 0 else "best"
        return f"On the {which} performance, from initial levels of {by_name(self.initial)}:"


@attrs.frozen
class WorstOf(OnPerformances):
    """``payoff`` on the least of the assets' spots, each over its ``initial`` level.

    It can be watched continuously for a fall, as a `BestOf` can for a rise. The assets' bridges
    are then joined approximately. A price's ``grid_error`` bounds that bias, its ``stderr``
    includes it, and a shorter ``bridge_step`` shrinks it.

    >>> from bassframe import European
    >>> put = WorstOf(European(strike=1.0, expiry=1.0, right="put"), initial={"A": 50, "B": 200})
    >>> [flow] = put.cash_flows(Paths.from_spots([1.0], {"A": [[55.0]], "B": [[150.0]]}))
    >>> flow.amount.tolist()
    [0.25]
    """

    _SIGN = -1


@attrs.frozen
class BestOf(OnPerformances):
    """``payoff`` on the greatest of the assets' spots, each over its ``initial`` level."""

    _SIGN = 1


def _by_rank(values: Any, name: str) -> tuple[float, ...]:
    if isinstance(values, str) or hasattr(values, "keys") or not np.iterable(values):
        raise BassframeError(
            f"{name} must list a number for each rank, best first, not {values!r}."
        )
    return tuple(finite_number(value, f"Each of {name}") for value in values)


@attrs.frozen
class Ranked(OnPerformances):
    """``payoff`` on a rainbow: the assets' performances, weighted by their rank on each date.

    A performance is the spot over its ``initial`` level. ``weights`` has one number for each
    asset, and the first goes to the best.

    >>> from bassframe import European
    >>> call = Ranked(European(strike=1.0, expiry=1.0), {"A": 50, "B": 200}, weights=[0.75, 0.25])
    >>> [flow] = call.cash_flows(Paths.from_spots([1.0], {"A": [[50.0]], "B": [[400.0]]}))
    >>> flow.amount.tolist()
    [0.75]
    """

    _fraction_terms: ClassVar[tuple[str, ...]] = ("weights",)

    weights: Sequence[float] = term(_by_rank)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        count = len(self.initial)
        fits = len(self.weights) == count
        require(self, fits, f"weights needs one entry for each of the {count} assets.")

    def _geared_paths(self, paths: Paths) -> Paths:
        return ranked(paths, self._weights(), self.weights)

    def _gearing(self) -> float:
        return super()._gearing() * max(self.weights[0], 0.0)

    def _heading(self) -> str:
        return (
            f"On the performances from initial levels of {by_name(self.initial)}, weighted "
            f"{', '.join(map(percent, self.weights))} from the best to the worst:"
        )


def _weights_or_baskets(values: Any, name: str) -> dict[str, Any]:
    weights = _by_asset(finite_number)
    are_baskets = hasattr(values, "items") and any(hasattr(v, "items") for _, v in values.items())
    return (_by_asset(weights) if are_baskets else weights)(values, name)


@attrs.frozen
class Basket(_Composite):
    """``payoff`` on the sum of the assets' spots times ``weights``. A spread has a negative one.

    ``weights`` may instead name several baskets, each with its own weights by asset. The payoff
    then reads those baskets as if they were assets, so the best of two baskets is
    ``Basket(BestOf(payoff, {"x": 1, "y": 1}), {"x": {"A": ..., "B": ...}, "y": {...}})``.
    """

    weights: Mapping[str, Any] = term(_weights_or_baskets)

    def __attrs_post_init__(self) -> None:
        if not self._names_baskets:
            super().__attrs_post_init__()

    def _geared_paths(self, paths: Paths) -> Paths:
        if self._names_baskets:
            return with_baskets(paths, self.weights)
        return super()._geared_paths(paths)

    @property
    def _names_baskets(self) -> bool:
        return any(isinstance(each, dict) for each in self.weights.values())

    def _weights(self) -> Mapping[str, float]:
        return {} if self._names_baskets else self.weights

    def _heading(self) -> str:
        if not self._names_baskets:
            return f"On a basket that holds {by_name(self.weights)}:"
        held = (f"{name} holds {by_name(each)}" for name, each in self.weights.items())
        return f"On baskets, of which {'; '.join(held)}:"


def levels_in_spot_units(payoff: Payoff, spots: Mapping[str, float]) -> Iterator[str]:
    """A warning for each level that is far out of scale with the spot that it is compared with.

    ``spots`` has today's spot by asset. A lone model's one name is empty.
    """
    own = next(iter(spots.values())) if len(spots) == 1 else None
    return (f"{payoff.title}: {message}" for message in _out_of_scale(payoff, spots, own))


def _out_of_scale(payoff: Payoff, spots: Mapping[str, float], spot: float | None) -> Iterator[str]:
    """``spot`` is today's level of what the payoff reads, where that is one asset."""
    if isinstance(payoff, OnPerformances):
        performances = (spots.get(name, 0.0) / each for name, each in payoff.initial.items())
        where = "a worst-of or a best-of"
        yield from levels_past_performances(payoff.payoff, where, max(1.0, *performances))
    elif isinstance(payoff, Basket):
        held = sum(w * spots.get(name, 0.0) for name, w in payoff._weights().items())
        is_long = not payoff._names_baskets and min(payoff.weights.values()) >= 0
        yield from _out_of_scale(payoff.payoff, spots, held) if is_long else ()
    elif isinstance(payoff, Sum):
        for _, each in payoff.terms:
            yield from _out_of_scale(each, spots, spot)
    elif isinstance(payoff, PayoffWrapper):
        if payoff._keeps_scale:
            yield from _out_of_scale(payoff.payoff, spots, spot)
    elif spot is not None:
        yield from payoff._out_of_scale(spot)


def levels_past_performances(payoff: Payoff, where: str, best: float = 1.0) -> Iterator[str]:
    """A warning for each level that no performance will reach, if the ``best`` is that today."""
    for key in payoff.level_terms:
        given = getattr(payoff, key, None)
        level = max(given.values()) if isinstance(given, dict) else given
        if isinstance(level, int | float) and _FAR * best < level < math.inf:
            yield (
                f"{key} is {level:g}, but the spot inside {where} is a fraction of the initial "
                "levels. Give 1.0 for the initial level."
            )
    inside = [each for _, each in payoff.terms] if isinstance(payoff, Sum) else []
    if isinstance(payoff, PayoffWrapper) and (
        payoff._keeps_scale or isinstance(payoff, OnPerformances)
    ):
        inside = [payoff.payoff]
    for each in inside:
        yield from levels_past_performances(each, where, best)
