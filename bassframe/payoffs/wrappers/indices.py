"""The terms that wrappers share if they make an index of each asset."""

import functools
from abc import abstractmethod
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any, ClassVar

import attrs

from bassframe.arrays import positive_number
from bassframe.errors import BassframeError
from bassframe.market import Time
from bassframe.payoffs.observing.derived import Fixing, fixings_on
from bassframe.payoffs.observing.indices import Index, IndexRule
from bassframe.payoffs.observing.paths import Paths
from bassframe.payoffs.observing.timeline import TOLERANCE, Timeline
from bassframe.payoffs.observing.underlyings import Underlying
from bassframe.payoffs.observing.views import transformed
from bassframe.payoffs.terms import as_time, dates_term, require_order, term
from bassframe.payoffs.words import when
from bassframe.payoffs.wrappers.base import PayoffWrapper

_A_DAY = 0.99 / 365  # years: today's close may be some hours off


@attrs.frozen
class OnIndex(PayoffWrapper):
    """Hands ``payoff`` an index of each asset, which stands at ``level`` at its ``start``."""

    level_terms: ClassVar[tuple[str, ...]] = ()

    fixings: Sequence[Time] = dates_term()
    start: Time | None = term(as_time, None, kw_only=True)
    level: float | None = term(positive_number, None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        require_order(self, start=self.start, first_date=self.fixings[0])

    def dates(self) -> Iterable[Time]:
        return [self._start, *self.fixings, *self.payoff.dates()]

    def inner_paths(self, paths: Paths) -> Paths:
        start, dates = self._start, paths.ascending(self.fixings)
        if self.start is None and paths.time(start) > _A_DAY:
            raise BassframeError(
                f"the first of its dates, {start}, is still to come. Give start, the date on which "
                "the index starts."
            )
        paths.ascending([start, dates[0]])
        dates = (start, *dates[paths.time(dates[0]) <= paths.time(start) + TOLERANCE :])

        assets: set[str] = set()

        def index(source: Underlying, timeline: Timeline) -> Index:
            assets.update(history.name for history in source.histories)
            self._require_serves(assets)

            def rule() -> IndexRule:
                return self._rule(source, fixings_on(dates, timeline), timeline)

            return Index(source, self._terms, rule, (start, dates[-1]), timeline)

        return transformed(paths, index)

    def control_strikes(self) -> Iterable[float]:
        return ()

    @property
    def _start(self) -> Time:
        """Calendar dates never default to today, or a booked trade would start afresh each day."""
        first = self.fixings[0]
        usual = min(first, 0.0) if isinstance(first, float) else first
        return usual if self.start is None else self.start

    @functools.cached_property
    def _terms(self) -> Hashable:
        """Equal for two wrappers that make the same index, so that a book works it out once."""
        own = attrs.asdict(self, recurse=False, filter=attrs.filters.exclude("payoff"))
        return f"{type(self).__name__}{own!r}"

    @property
    def _ignores_scale(self) -> bool:
        return self.level is not None

    @property
    def _keeps_scale(self) -> bool:
        return self.level is None

    @classmethod
    def _opening_level(cls, terms: Mapping[str, Any]) -> Any:
        return terms.get("level")

    def _require_serves(self, assets: Collection[str]) -> None:
        """Refuse terms that cannot be meant for all of the ``assets`` that have been read."""

    def _opening(self) -> str:
        level = "the asset's spot" if self.level is None else f"{self.level:,.10g}"
        return f"It starts at {level}{'' if self.start is None else f' on {when(self.start)}'}:"

    @abstractmethod
    def _rule(self, source: Underlying, fixings: list[Fixing], timeline: Timeline) -> IndexRule:
        """The rule for one asset. ``fixings`` are the index's start, and then its dates."""
