"""Other views of one block of paths, which a wrapper hands to the payoff inside it."""

import functools
from collections.abc import Callable, Mapping, Sequence

import attrs

from bassframe.errors import BassframeError
from bassframe.payoffs.observing.derived import Ranking
from bassframe.payoffs.observing.observer import Evaluation
from bassframe.payoffs.observing.paths import Named, Paths
from bassframe.payoffs.observing.tape import Tape
from bassframe.payoffs.observing.timeline import Timeline
from bassframe.payoffs.observing.underlyings import (
    Combination,
    Underlying,
)


class _Renamed(Named):
    """Series that a wrapper builds from each name, only when the payoff inside asks for it."""

    def __init__(
        self,
        evaluation: Evaluation,
        build: Callable[[str], Underlying],
        names: Callable[[], list[str]],
    ) -> None:
        super().__init__(evaluation)
        self._build, self._names = functools.cache(build), names

    def find(self, name: str) -> Underlying:
        return self._build(name)

    def in_use(self) -> list[str]:
        return self._names()


def combined(paths: Paths, weights: Mapping[str, float], sign: int) -> Paths:
    """Paths whose spot is a `Combination` of named assets. An asset of weight zero is not read."""
    return Paths(paths._evaluation, _combination(paths, weights, sign), paths._named)


def ranked(paths: Paths, scales: Mapping[str, float], weights: Sequence[float]) -> Paths:
    """Paths whose spot is a `Ranking` of named assets, each multiplied first by its scale."""
    parts = [paths._named.find(name) for name in scales]
    return Paths(paths._evaluation, Ranking(parts, list(scales.values()), weights), paths._named)


def with_baskets(paths: Paths, baskets: Mapping[str, Mapping[str, float]]) -> Paths:
    """Paths whose named assets are ``baskets``, each given by its weights on the real assets."""

    def build(name: str) -> Underlying:
        if name not in baskets:
            raise BassframeError(f"there is no basket {name!r}. They are {', '.join(baskets)}.")
        return _combination(paths, baskets[name], 0)

    return Paths(paths._evaluation, None, _Renamed(paths._evaluation, build, lambda: [*baskets]))


def transformed(paths: Paths, change: Callable[[Underlying, Timeline], Underlying]) -> Paths:
    """Paths on which ``change`` has replaced the spot, and each asset that is read by name."""
    evaluation, own = paths._evaluation, paths._observer.underlying

    def build(name: str) -> Underlying:
        return change(paths._named.find(name), evaluation.timeline)

    named = _Renamed(evaluation, build, paths._named.in_use)
    return Paths(evaluation, own and change(own, evaluation.timeline), named)


def off_the_tape(paths: Paths) -> Paths:
    """The same paths, but Greeks do not move what is read from them.

    A state that only guides a decision to call needs no derivative, since at the best rule a small
    move of the decision's boundary is worth nothing. That matters for a chance of no touch. It is
    almost exactly 1 on most paths, and a regression on it is wild just past 1.
    """
    if not paths._evaluation.tape.recording:
        return paths
    evaluation = attrs.evolve(paths._evaluation, tape=Tape())
    return Paths(evaluation, paths._observer.underlying, paths._named)


def side_by_side(views: Sequence[Paths]) -> Paths:
    """The first of ``views`` that has one spot, whose `regressors` cover all of the views."""
    distinct = {getattr(view._observer.underlying, "key", None): view for view in views}
    first, *others = sorted(distinct.values(), key=lambda view: view._observer.underlying is None)
    joined = Paths(first._evaluation, first._observer.underlying, first._named)
    joined._beside = [*first._beside, *others]
    return joined


def only_spot(paths: Paths) -> tuple[Underlying, Timeline] | None:
    """The series that is read as the spot, and its dates, if the paths hold just one asset."""
    source, evaluation = paths._observer.underlying, paths._evaluation
    return (source, evaluation.timeline) if source and len(evaluation.assets) == 1 else None


def _combination(paths: Paths, weights: Mapping[str, float], sign: int) -> Combination:
    weights = {name: weight for name, weight in weights.items() if weight} or weights
    return Combination([paths._named.find(name) for name in weights], [*weights.values()], sign)
