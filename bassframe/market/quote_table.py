"""The working copy of a chain, which records why each dropped quote was dropped."""

import copy
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bassframe.arrays import Bools, Floats, Ints
from bassframe.market.chain import Chain
from bassframe.market.listing import expiry_label, group_times
from bassframe.market.quotes import DroppedQuote

FEWEST_STRIKES = 3  # a level, a skew and a curvature

OUTLIER = "outlier: an arbitrage against its neighbours"


def some_names(labels: Sequence[str]) -> str:
    """The first few of some expiries' labels, for a message."""
    return ", ".join(labels[:4]) + (f" and {len(labels) - 4} more" if len(labels) > 4 else "")


class QuoteTable:
    """A chain's quotes, sorted by expiry, strike and right, while a market is being prepared.

    ``expiry`` gives each quote's index in ``times`` and ``labels``. ``live`` marks the quotes that
    have not been dropped, and only `drop` changes it, so that each loss has a reason.
    """

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.times, expiry = group_times(chain.times)
        self._order = order = np.lexsort((chain.rights, chain.strikes, expiry))
        self.expiry: Ints = expiry[order]
        self.strikes: Floats = chain.strikes[order]
        self.rights: Ints = chain.rights[order]
        self.bids: Floats = chain.bids[order]
        self.asks: Floats = chain.asks[order]
        self.mids: Floats = chain.mids[order]
        self.live: Bools = np.ones(order.size, dtype=bool)
        self.is_american = False
        self.notes, self.warnings = list(chain.notes), list(chain.warnings)
        self.doubts: list[str] = []
        self._reasons = np.full(order.size, "", dtype=object)
        self._bounds = np.searchsorted(self.expiry, np.arange(self.times.size + 1))
        first = order[self._bounds[:-1]]
        names = zip(chain.dates[first].tolist(), chain.settlements[first], self.times, strict=True)
        labels = [expiry_label(*name) for name in names]
        counts = Counter(labels)
        self.labels = [
            label if counts[label] == 1 else f"{label} (T={time:.9g})"
            for label, time in zip(labels, self.times, strict=True)
        ]

    def less(self, amounts: Floats | float) -> "QuoteTable":
        """A working copy, with ``amounts`` taken off the bids, asks and mids."""
        table = copy.copy(self)
        for name in ("live", "_reasons", "notes", "warnings", "doubts"):
            setattr(table, name, getattr(self, name).copy())
        table.bids, table.asks, table.mids = (
            q - amounts for q in (self.bids, self.asks, self.mids)
        )
        return table

    def drop(self, which: Bools | Ints, reason: str) -> None:
        """Drop the quotes that ``which`` marks or lists. An earlier reason stands."""
        index = np.flatnonzero(which) if which.dtype == bool else which
        index = index[self.live[index]]
        self.live[index] = False
        self._reasons[index] = reason

    def note(self, text: str, *, warn: bool = False) -> None:
        """Record an assumption. With ``warn``, it is one that the user must not miss."""
        self.notes.append(text)
        if warn:
            self.warnings.append(text)

    def doubt(self, text: str) -> None:
        """Record an assumption that keeps the model's verdict from ``good``."""
        self.note(text, warn=True)
        self.doubts.append(text)

    def sorted(self, column: NDArray[Any]) -> NDArray[Any]:
        """One of the chain's columns, in this table's order."""
        return column[self._order]

    def dropped_as(self, reason: str) -> Bools:
        """Which quotes were dropped for ``reason``, in the chain's order."""
        return np.asarray(self._reasons == reason)[np.argsort(self._order)]

    def live_in(self, expiry: int) -> Ints:
        """The live quotes of one expiry, by ascending strike, with a put before its call."""
        start, stop = self._bounds[expiry : expiry + 2]
        return np.flatnonzero(self.live[start:stop]) + int(start)

    def twins(self, index: Ints) -> tuple[Ints, Ints]:
        """The puts and the calls, among the sorted quotes ``index``, that share a strike."""
        first, second = index[:-1], index[1:]
        same = self.expiry[first] == self.expiry[second]
        same &= self.strikes[first] == self.strikes[second]
        return first[same], second[same]

    def by_expiry(self, column: Floats) -> Floats:
        """Each expiry's median of one of the chain's columns; NaN where it has no value."""
        medians = np.full(self.times.size, np.nan)
        if np.isfinite(column).any():
            for expiry, values in enumerate(np.split(column[self._order], self._bounds[1:-1])):
                if (known := np.sort(values[np.isfinite(values)])).size:
                    medians[expiry] = known[known.size // 2]
        return medians

    def names(self, expiries: Ints) -> str:
        """The labels of a few expiries, for a message."""
        return some_names([self.labels[expiry] for expiry in expiries])

    def losses(self, expiry: int | None = None) -> str:
        """Counts of dropped quotes by reason, in one expiry or in all."""
        start, stop = (0, None) if expiry is None else self._bounds[expiry : expiry + 2]
        counts = Counter(self._reasons[start:stop][~self.live[start:stop]].tolist())
        if expiry is None:
            counts.update(quote.reason for quote in self.chain.dropped)
        return "; ".join(f"{reason}: {count}" for reason, count in counts.most_common(5))

    def dropped(self) -> tuple[DroppedQuote, ...]:
        """Every quote that was dropped, here or by the reader, in the order of the source."""
        index = np.flatnonzero(~self.live)
        rows = self.chain.rows[self._order[index]].tolist()
        labels = [self.labels[expiry] for expiry in self.expiry[index].tolist()]
        quotes = map(DroppedQuote, rows, labels, self._reasons[index].tolist())
        return tuple(sorted((*self.chain.dropped, *quotes), key=lambda quote: quote.row))
