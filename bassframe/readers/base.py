"""The interface of a file layout."""

from abc import ABC, abstractmethod
from typing import Any

import attrs
from numpy.typing import ArrayLike

from bassframe.readers.tables.table import Table


@attrs.frozen(kw_only=True, eq=False)
class RawQuotes:
    """The quotes that a layout found. Each field is an array with one entry a quote, or one value.

    Leave out what the file does not give. A quote whose strike, expiry or right is missing (NaN,
    NaT, unknown) is dropped with its reason, so a layout need not check its rows.

    Attributes:
        row: Where the quote came from: `Table.rows`, repeated if a row holds several quotes.
        strike, moneyness: The strike, or the strike over the spot.
        delta: For a vol, in place of those: a call's decimal delta, a put's negative one, or 0 at
            the money. The user says which kind. Beside deltas, moneyness is over the forward.
        expiry, time: The expiry's date (numpy ``datetime64``), its year fraction, or both.
        right: "call" or "put"; "C" or "P"; 1 or -1. Vols need none.
        bid, ask, price: Present values, in the strike's currency. ``price`` is a mid.
        in_coin: Prices are shares of the discounted forward instead, as for inverse options.
        bid_vol, ask_vol, implied_vol: Decimal vols, in place of prices. Beside prices,
            ``implied_vol`` is the source's own opinion, against which the model is checked.
        date: The date of the quote (numpy ``datetime64``, or a ``datetime.date``), with any time
            of day on the exchange's clock.
        spot, forward: The source's own levels.
        rate, discount: The source's decimal zero rate to the expiry, or its discount factor.
        settlement: "AM", "PM" or "".
        exercise: "european", "american" or "", as the source states it.
        exercise_hint: The same as a guess, such as from a symbol. The quotes may overrule it.
        underlying: A name that tells the file's underlyings apart.
        skip: The reason to drop a quote, or "".
        notes, warnings: What the layout assumed. The user is shown ``warnings`` unasked.
        doubts: Warnings that also keep the model's verdict from ``good``.
    """

    row: ArrayLike
    strike: ArrayLike | None = None
    moneyness: ArrayLike | None = None
    delta: ArrayLike | None = None
    expiry: Any = None
    time: ArrayLike | None = None
    right: ArrayLike | None = None
    bid: ArrayLike | None = None
    ask: ArrayLike | None = None
    price: ArrayLike | None = None
    in_coin: ArrayLike = False
    bid_vol: ArrayLike | None = None
    ask_vol: ArrayLike | None = None
    implied_vol: ArrayLike | None = None
    date: Any = None
    spot: ArrayLike | None = None
    forward: ArrayLike | None = None
    rate: ArrayLike | None = None
    discount: ArrayLike | None = None
    settlement: ArrayLike | None = None
    exercise: ArrayLike | None = None
    exercise_hint: ArrayLike | None = None
    underlying: ArrayLike | None = None
    skip: ArrayLike | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


class Layout(ABC):
    """One vendor's way of laying a chain out in a table.

    Encodings, delimiters, title lines, and the forms of numbers and dates are `Table`'s work. The
    user's options, such as the valuation date, are applied to what `read` returns.

    A table comes with its shape undone. Calls and puts side by side become a row each, with a
    column ``type``, unless the layout finds both as they stand. An expiry or a forward from a
    section row or a sheet's name becomes a column ``expiry`` or ``forward``. A layout that leaves
    those three out still gets them.

    >>> class Desk(Layout):
    ...     def matches(self, table):
    ...         return table.has("months", "level", "sigma_bp")
    ...
    ...     def read(self, table):
    ...         return RawQuotes(
    ...             row=table.rows,
    ...             time=table.numbers("months") / 12,
    ...             strike=table.numbers("level"),
    ...             implied_vol=table.numbers("sigma_bp") / 10_000,
    ...         )
    """

    @abstractmethod
    def matches(self, table: Table) -> bool:
        """Whether the table is in this layout.

        It is asked about each line that could be the header, with only the first rows below it.
        """

    @abstractmethod
    def read(self, table: Table) -> RawQuotes:
        """The quotes of a table that `matches`. Raise `BassframeError` if it cannot be read."""
