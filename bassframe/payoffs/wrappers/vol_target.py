"""Any payoff on an index that scales its exposure to an asset so as to hold a target vol."""

import functools
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from bassframe.arrays import positive_number, whole_number
from bassframe.errors import BassframeError
from bassframe.market import Time
from bassframe.payoffs.observing.derived import Fixing
from bassframe.payoffs.observing.indices import IndexRule, State
from bassframe.payoffs.observing.paths import Paths, note_bend
from bassframe.payoffs.observing.timeline import TOLERANCE, Timeline
from bassframe.payoffs.observing.underlyings import Underlying
from bassframe.payoffs.terms import as_vol, term
from bassframe.payoffs.words import on_dates, percent
from bassframe.payoffs.wrappers.indices import OnIndex

_LONGEST_LAG = 20  # dates: each is one more array a path to remember


def _decay(value: Any, name: str) -> float:
    if (decay := positive_number(value, name)) >= 1:
        raise BassframeError(f"{name} must be below 1, such as 0.94, not {decay:g}.")
    return decay


def _positive_vol(value: Any, name: str) -> float:
    return as_vol(positive_number(value, name), name)


@attrs.frozen
class VolTarget(OnIndex):
    """``payoff`` on an index that holds each asset in the amount that would give a ``target`` vol.

    On each of ``dates`` the index sets its exposure to target / vol, up to ``max_exposure``, and it
    holds those units until the next. It earns the asset's price return, with no cash leg, and is
    floored at zero. The variance is an exponentially weighted mean of squared log returns:
    v = decay * v + (1 - decay) * periods_a_year * r ** 2.

    A running index is worked out from ``history``, which needs each close since its start.

    Args:
        start_vol: The estimate of the vol at the start. By default the target.
        lag: By how many dates the estimate is late. With 0, the exposure that is set at a close
            uses the return up to that close.
        start: When the index starts. It may be left out if the first of ``dates`` is the start and
            is not in the future, or if ``dates`` are year fractions and the index starts today.
        level: The index's level at its start. By default the asset's spot then.
    """

    target: float = term(_positive_vol, kw_only=True)
    max_exposure: float = term(positive_number, 1.5, kw_only=True)
    decay: float = term(_decay, 0.94, kw_only=True)
    start_vol: float | None = term(_positive_vol, None, kw_only=True)
    lag: int = term(functools.partial(whole_number, least=0, most=_LONGEST_LAG), 0, kw_only=True)
    periods_a_year: float = term(positive_number, 252.0, kw_only=True)

    _fraction_terms: ClassVar[tuple[str, ...]] = ("target", "max_exposure", "start_vol")

    def inner_paths(self, paths: Paths) -> Paths:
        note_bend(paths, self.fixings)
        return super().inner_paths(paths)

    def _rule(self, source: Underlying, fixings: list[Fixing], timeline: Timeline) -> IndexRule:
        return _Targeted(self, fixings)

    def _heading(self) -> str:
        return (
            f"On each asset's index with a target vol of {percent(self.target)} and an exposure "
            f"of at most {percent(self.max_exposure)}, set {on_dates(self.fixings)}. Its estimate "
            f"of the vol starts at {percent(self.start_vol or self.target)}, with a decay of "
            f"{self.decay:g} and a lag of {self.lag}. {self._opening()}"
        )


@attrs.frozen(eq=False)
class _Targeted:
    """The rule of a `VolTarget`. Its state is the level, the spot, and variances, oldest first."""

    terms: VolTarget
    fixings: Sequence[Fixing]

    def opened(self, spot: Any) -> State:
        terms = self.terms
        variances = [(terms.start_vol or terms.target) ** 2] * (terms.lag + 1)
        return spot if terms.level is None else terms.level, spot, *variances

    def advanced(self, state: State, spot: Any, n: int, time: float) -> State:
        terms, (level, before, *variances) = self.terms, state
        growth = spot / before
        exposure = np.minimum(terms.target / np.sqrt(variances[0]), terms.max_exposure)
        level = level * np.maximum(1 + exposure * (growth - 1), 0.0)
        latest = (1 - terms.decay) * terms.periods_a_year * np.square(np.log(growth))
        return level, spot, *variances[1:], terms.decay * variances[-1] + latest

    def published(self, date: Time, time: float) -> float | None:
        if time < min(self.fixings[0].time - TOLERANCE, 0.0):
            raise BassframeError(f"it reads the index at {date}, before the index's start.")
        return None
