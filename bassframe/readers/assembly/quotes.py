"""A layout's raw quotes as full columns, from which none leaves without a reason."""

from collections import Counter
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from bassframe.arrays import Bools, Floats, Ints, floats
from bassframe.errors import BassframeError
from bassframe.market import DroppedQuote
from bassframe.market.chain import EITHER, right_codes
from bassframe.market.listing import expiry_label
from bassframe.readers.base import Layout, RawQuotes
from bassframe.readers.fields import INFERRED, ColumnError, field_of
from bassframe.readers.shapes.shaped import Shaped
from bassframe.readers.tables.table import Table, places_of, visited
from bassframe.readers.values import expiries_in

PRICES = ("bid", "ask", "price")
VOLS = ("bid_vol", "ask_vol", "implied_vol")
MOST_LISTED = 50_000  # rows for one reason, so that a month of chains does not swell a model's file
_NUMBERS = ("strike", "moneyness", "delta", "time", "spot", "forward", "rate", "discount")
_TEXTS = ("right", "settlement", "exercise", "exercise_hint", "underlying", "skip")
_KINDS: dict[str, tuple[Any, Any]] = {
    "row": (np.intp, 0),
    "expiry": ("datetime64[D]", "NaT"),
    "date": ("datetime64[s]", "NaT"),
    "in_coin": (np.bool_, False),
    **dict.fromkeys((*_NUMBERS, *PRICES, *VOLS), (np.float64, np.nan)),
    **dict.fromkeys(_TEXTS, (None, "")),
}
_REPEATABLE = ("contract", "T")  # a symbol beside a ticker; a time in days and in years
_FEW_UNREADABLE, _MANY_UNREADABLE = 0.02, 0.2  # shares: footers and typos; a misread file


class Quotes:
    """The readable quotes of one or more tables. ``given`` names the fields that they came with."""

    def __init__(self, layout: Layout, shaped: Shaped) -> None:
        table = shaped.table
        raw = layout.read(table)
        if not isinstance(raw, RawQuotes):
            name, kind = type(layout).__name__, type(raw).__name__
            raise BassframeError(f"{name}.read must return RawQuotes, not {kind}.")
        self.tables = [table]
        self.given = {name for name in _KINDS if getattr(raw, name) is not None}
        self.columns = {name: _full(raw, name) for name in _KINDS}
        self.dropped: list[DroppedQuote] = []
        self.doubts = [*shaped.doubts, *raw.doubts]
        self.warnings = [*shaped.warnings, *raw.warnings, *raw.doubts]
        self.notes = [*shaped.notes, *raw.notes, *raw.warnings, *raw.doubts]
        self._complete(shaped)
        self.columns["right"] = right_codes(self["right"])
        _refuse_repeats(table)
        for rows, reason in shaped.skipped:
            self.record(rows, reason)
        self.record(_passed_over(table, self["row"]), "no quote in this row")
        self._drop_unreadable()

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    @property
    def has_prices(self) -> bool:
        """Whether the quotes are prices, and not vols."""
        return bool(self.given & {"ask", "price"})

    @property
    def kind(self) -> tuple[bool, ...]:
        """What must agree for two tables' quotes to make one chain."""
        return self.has_prices, "strike" in self.given, "delta" in self.given

    def rows(self) -> Ints:
        """The rows that are kept, and those that are not."""
        return np.array([*self["row"], *(quote.row for quote in self.dropped)], dtype=np.intp)

    def levels(self) -> Floats:
        """What places each quote in its smile: a strike, a moneyness or a delta."""
        return floats(np.fmax(np.fmax(self["strike"], self["moneyness"]), self["delta"]))

    def expiry_keys(self) -> Floats:
        """A number that tells expiries apart, whether they are dates or times."""
        return np.where(np.isnat(self["expiry"]), self["time"], self["expiry"].astype(np.int64))

    def contracts(self) -> Ints:
        """A number for each quote, which those on one contract share."""
        keys = self.expiry_keys(), self.levels(), self["right"], self["settlement"] == "AM"
        order = np.lexsort(keys)
        contracts: Ints = np.empty(order.size, dtype=np.intp)
        differs = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
        contracts[order] = np.cumsum(np.r_[False, differs])
        return contracts

    def note(self, text: str, *, warn: bool = False, doubt: bool = False) -> None:
        """Record an assumption. A doubt is also a warning, and a warning a note."""
        self.notes.append(text)
        self.warnings += [text] * (warn or doubt)
        self.doubts += [text] * doubt

    def record(self, rows: Ints, reason: str, labels: list[str] | None = None) -> None:
        """Record rows as dropped. Past `MOST_LISTED`, one entry counts the rest."""
        listed = rows[:MOST_LISTED].tolist()
        self.dropped += map(
            DroppedQuote, listed, labels or [""] * len(listed), [reason] * len(listed)
        )
        if (more := rows.size - MOST_LISTED) > 0:
            summary = f"{reason} ({more:,} more, from this row on)"
            self.dropped.append(DroppedQuote(int(rows[MOST_LISTED]), "", summary))

    def drop(self, mask: Bools, reason: str, *, foreign: bool = False) -> None:
        """Drop quotes. Those that are ``foreign`` belong to another chain, and to no expiry."""
        if mask.any():
            index = np.flatnonzero(mask)[: 0 if foreign else MOST_LISTED]
            parts = (self[name][index].tolist() for name in ("expiry", "settlement", "time"))
            labels = [
                expiry_label(day, settlement, time) if day or time == time else ""
                for day, settlement, time in zip(*parts, strict=True)
            ]
            self.record(self["row"][mask], reason, labels)
            self.columns = {name: column[~mask] for name, column in self.columns.items()}
        if not self["row"].size:
            counts = Counter(quote.reason for quote in self.dropped).most_common(4)
            losses = "; ".join(f"{reason}: {count}" for reason, count in counts)
            first = f" ({losses}; first at row {self.dropped[0].row})" if losses else ""
            raise BassframeError(f"There are no quotes under the header{first}.")

    def absorb(self, other: "Quotes", offset: int) -> None:
        """Add another sheet's quotes, with ``offset`` added to their rows."""
        theirs = other.columns | {"row": other["row"] + offset}
        self.columns = {name: np.concatenate([self[name], theirs[name]]) for name in theirs}
        self.given |= other.given
        self.tables += [attrs.evolve(table, rows=table.rows + offset) for table in other.tables]
        self.dropped += [attrs.evolve(quote, row=quote.row + offset) for quote in other.dropped]
        self.notes += other.notes
        self.warnings += other.warnings
        self.doubts += other.doubts

    def _complete(self, shaped: Shaped) -> None:
        """Take what headings, a sheet's name or a mirror gave, where the layout did not ask."""
        table, origins = shaped.table, dict(shaped.supplied)
        if "expiry" in origins and not self.given & {"expiry", "time"}:
            columns = expiries_in(table, table.header.index("expiry"))
            places = places_of(table, self["row"])
            self.columns["expiry"], self.columns["time"] = (column[places] for column in columns)
        if "forward" in origins and "forward" not in self.given:
            self.columns["forward"] = table.numbers("forward")[places_of(table, self["row"])]
        if "right" not in self.given and "type" in origins and len(table) == self["row"].size:
            self.columns["right"] = table.texts("type")
        for field, origin in origins.items():
            is_news = field in ("expiry", "type", "forward") or field.startswith(INFERRED)
            if origin and is_news and table.find(field) in visited(table):
                self.note(f"The {field_of(field)} of each quote comes from {origin}.")

    def _drop_unreadable(self) -> None:
        size = self["row"].size
        ragged = [quote for quote in self.dropped if quote.reason.startswith("more cells")]
        start = len(self.dropped)
        self.drop(np.isnat(self["expiry"]) & np.isnan(self["time"]), "no readable expiry")
        self.drop(~((self.levels() > 0) | (np.abs(self["delta"]) < 1)), "no readable strike")
        if self.has_prices:
            self.drop(self["right"] == EITHER, "neither a call nor a put")
        lost, count = size - self["row"].size + len(ragged), size + len(ragged)
        if lost > max(4, _FEW_UNREADABLE * count):
            first = (ragged or self.dropped[start:])[0]
            self.note(
                f"{lost} of {count} entries could not be read as quotes, such as row "
                f"{first.row}: {first.reason}.",
                warn=True,
                doubt=lost > _MANY_UNREADABLE * count,
            )


def _full(raw: RawQuotes, name: str) -> NDArray[Any]:
    kind, blank = _KINDS[name]
    value = getattr(raw, name)
    try:
        array = np.asarray(blank if value is None else value, dtype=kind)
        return np.broadcast_to(array, (np.size(raw.row),))
    except (TypeError, ValueError) as error:
        raise BassframeError(f"The layout's {name} is not one value a quote ({error}).") from None


def _passed_over(table: Table, rows: Ints) -> Ints:
    """The rows that hold more than a label, and from which the layout took nothing."""
    places = np.flatnonzero(~np.isin(table.rows, rows))
    filled = (
        sum(bool(cells[place].strip()) for cells in table.columns) for place in places.tolist()
    )
    return np.unique(table.rows[places[[count > 1 for count in filled]]])


def _refuse_repeats(table: Table) -> None:
    """Refuse a header that was read from its first column, while another says something else."""
    read = visited(table)
    for place in sorted(read):
        key, cells = table.keys[place], table.columns[place]
        if not key[:1].isalpha() or table.keys.index(key) != place or field_of(key) in _REPEATABLE:
            continue
        for other in (i for i, each in enumerate(table.keys) if each == key and i not in read):
            pairs = zip(cells, table.columns[other], strict=True)
            if any(twin.strip() not in ("", cell.strip()) for cell, twin in pairs):
                name = table.header[place]
                raise ColumnError(
                    f"The header {name!r} stands more than once, over columns that differ and "
                    "that are not a call's and a put's. Rename them, or pick one by its place: "
                    f"columns={{FIELD: '{name}#2'}} (--column FIELD={name}#2)."
                )
