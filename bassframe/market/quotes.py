"""Clean quotes, ready for a smile fitter, and the record of what was left out."""

import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Bools, Floats, frozen_floats, positive_floats, positive_number
from bassframe.errors import BassframeError
from bassframe.market.calendar import Calendar
from bassframe.market.carry import Carry
from bassframe.text import count_expiries


def _time(value: Any) -> float:
    return positive_number(value, "An expiry's time")


def _strikes(values: ArrayLike) -> Floats:
    return frozen_floats(positive_floats(values, "strikes"))


def _vols(values: ArrayLike) -> Floats:
    return frozen_floats(positive_floats(values, "vols"))


def _band(values: ArrayLike | None) -> Floats:
    try:
        return frozen_floats(np.nan if values is None else values)
    except (TypeError, ValueError):
        raise BassframeError(f"bid_vols and ask_vols must be numbers, not {values!r}.") from None


_ARRAY_EQ = attrs.cmp_using(eq=lambda a, b: np.array_equal(a, b, equal_nan=True))


@attrs.frozen(kw_only=True, repr=False)
class SmileQuotes:
    """One expiry's quotes on the martingale X, whose forward is 1.

    Attributes:
        time: Years to expiry.
        strikes: (K - D) / (F - D), or strike over forward without cash dividends. Ascending.
        vols: The annualised mid implied vol at each strike, as a decimal.
        bid_vols, ask_vols: The spread around ``vols``. NaN where there is only a mid.
        label: The expiry's name in reports and messages.
        used: How many of the chain's quotes are behind these strikes.

    >>> SmileQuotes(time=0.5, strikes=[0.9, 1.0, 1.1], vols=[0.22, 0.2, 0.19])
    SmileQuotes(T=0.5, 3 strikes from 0.9 to 1.1)
    """

    time: float = attrs.field(converter=_time)
    strikes: Floats = attrs.field(converter=_strikes, eq=_ARRAY_EQ, hash=False)
    vols: Floats = attrs.field(converter=_vols, eq=_ARRAY_EQ, hash=False)
    bid_vols: Floats = attrs.field(default=None, converter=_band, eq=_ARRAY_EQ, hash=False)
    ask_vols: Floats = attrs.field(default=None, converter=_band, eq=_ARRAY_EQ, hash=False)
    label: str = attrs.field()
    used: int = attrs.field()

    @label.default
    def _label_from_time(self) -> str:
        return f"T={self.time:.6g}"

    @used.default
    def _one_quote_a_strike(self) -> int:
        return self.strikes.size

    def __attrs_post_init__(self) -> None:
        where = f"Expiry {self.label}"
        if self.strikes.ndim != 1 or not self.strikes.size or (np.diff(self.strikes) <= 0).any():
            raise BassframeError(f"{where}: strikes must be a strictly ascending list.")
        for name in ("vols", "bid_vols", "ask_vols"):
            values = getattr(self, name)
            if values.ndim == 0 and np.isnan(values):
                object.__setattr__(self, name, frozen_floats(np.full(self.strikes.size, np.nan)))
            elif values.shape != self.strikes.shape:
                raise BassframeError(
                    f"{where}: there are {self.strikes.size} strikes and {values.size} {name}."
                )
        bad = (self.bid_vols > self.vols) | (self.ask_vols < self.vols) | np.isinf(self.ask_vols)
        bad |= self.bid_vols < 0
        if bad.any():
            raise BassframeError(
                f"{where}: at strike {self.strikes[bad][0]:g}, bid_vols and ask_vols must be "
                "finite, not negative, and on either side of vols."
            )

    @property
    def total_vols(self) -> Floats:
        """The mid vols times the root of the time."""
        return self.vols * math.sqrt(self.time)

    def __repr__(self) -> str:
        low, high = self.strikes[[0, -1]]
        return (
            f"SmileQuotes({self.label}, {self.strikes.size} strikes from {low:.4g} to {high:.4g})"
        )


@attrs.frozen
class DroppedQuote:
    """A quote that was not used. ``row`` is its line in the file, or its place in the arrays."""

    row: int
    expiry: str
    reason: str


@attrs.frozen
class DroppedExpiry:
    """An expiry that was not used."""

    label: str
    time: float
    reason: str


@attrs.frozen(kw_only=True, repr=False)
class Market:
    """All that a calibration needs from a chain, and an account of how it was prepared.

    ``notes`` lists every assumption and fallback. ``warnings`` repeats the few of them that a user
    must not miss. ``source`` is the base name of the file, if there was one.

    For the audit: ``doubts`` are assumptions that keep a verdict from ``good``, ``used_rows`` has
    the source's row of each quote in use by expiry, and ``outliers`` marks the chain's quotes
    that are arbitrages against their neighbours. ``tree_carry`` is that in which American
    quotes were made European, and None for European ones.
    """

    carry: Carry
    expiries: tuple[SmileQuotes, ...]
    calendar: Calendar = attrs.field(factory=Calendar)
    dropped_quotes: tuple[DroppedQuote, ...] = ()
    dropped_expiries: tuple[DroppedExpiry, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    source: str = ""
    tree_carry: Carry | None = None
    doubts: tuple[str, ...] = ()
    used_rows: dict[str, list[int]] = attrs.field(factory=dict, eq=False)
    outliers: Bools = attrs.field(factory=lambda: np.zeros(0, dtype=bool), eq=False)

    def __attrs_post_init__(self) -> None:
        times = [expiry.time for expiry in self.expiries]
        if not times or (np.diff(times) <= 0).any():
            raise BassframeError("A Market needs at least one expiry, in strictly ascending time.")

    @property
    def is_american(self) -> bool:
        """Whether the quotes were prices of American options."""
        return self.tree_carry is not None

    def dropped_with(self, expiries: Iterable[DroppedExpiry]) -> tuple[DroppedQuote, ...]:
        """``dropped_quotes``, and the quotes of the ``expiries`` that a calibration dropped."""
        lost = (
            DroppedQuote(row, expiry.label, "its expiry was dropped")
            for expiry in expiries
            for row in self.used_rows.get(expiry.label, ())
        )
        return tuple(sorted((*self.dropped_quotes, *lost), key=lambda quote: quote.row))

    def __repr__(self) -> str:
        used = sum(expiry.used for expiry in self.expiries)
        return (
            f"Market(spot {self.carry.spot:g}, {count_expiries(len(self.expiries))}, "
            f"{used} quotes used, {len(self.dropped_quotes)} dropped)"
        )
