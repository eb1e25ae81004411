"""The quotes of a source's sheets: those that add to one another are joined, the rest recorded."""

from collections.abc import Mapping

import attrs
import numpy as np

from bassframe.arrays import Ints
from bassframe.errors import BassframeError
from bassframe.readers.assembly.quotes import Quotes
from bassframe.readers.base import Layout
from bassframe.readers.detect import Candidate, ParseOptions, Sheet
from bassframe.readers.fields import ColumnError


@attrs.frozen
class _Reading:
    """A sheet's quotes, or why it has none. ``rows`` are those that look like quotes."""

    quotes: Quotes | None
    error: BassframeError | None
    rows: Ints


def read_sheets(
    candidates: Mapping[str, list[Candidate]],
    layouts: Mapping[str, Layout],
    hints: ParseOptions,
    wanted: str | int | None,
) -> Quotes:
    """The ``wanted`` sheet's quotes, or else the fullest sheet's and all that complete them."""
    chosen = None if wanted is None else _named(list(candidates), wanted)
    # Among several sheets expiry= picks one by its name. On one sheet it overrules the name.
    names_count = hints.expiry is None or (len(candidates) > 1 and chosen is None)
    readings = {
        name: _read(Sheet(found, hints, name if names_count else ""), layouts, len(candidates) > 1)
        for name, found in candidates.items()
    }
    open_to = readings if chosen is None else {chosen: readings[chosen]}
    read = {name: each.quotes for name, each in open_to.items() if each.quotes is not None}
    if not read:
        name = max(open_to, key=lambda name: open_to[name].rows.size, default="")
        error = (open_to and open_to[name].error) or BassframeError("The workbook has no sheet.")
        if len(readings) > 1:
            error.args = (f"Sheet {name!r}: {error}",)
        raise error
    shown = {name: each for name, each in read.items() if not candidates[name][0].is_hidden}
    taken = _completing(shown or read)
    left = {name: each for name, each in readings.items() if name not in taken and each.rows.size}
    quotes = _joined({name: read[name] for name in taken}, left)
    if not shown and chosen is None:
        quotes.note(f"Only hidden sheets hold quotes, so {_listed(taken)} was read.", warn=True)
    if left and chosen is None:
        _warn_of(left, taken, quotes)
    return quotes


def _named(names: list[str], wanted: str | int) -> str:
    if names == [""]:
        raise BassframeError("sheet (--sheet) picks a sheet of a workbook, and this is not one.")
    if isinstance(wanted, int) and 0 <= wanted < len(names):
        return names[wanted]
    for name in names:
        if name.strip().casefold() == str(wanted).strip().casefold():
            return name
    raise BassframeError(f"sheet (--sheet) is {wanted!r}, and the sheets are {_listed(names)}.")


def _read(sheet: Sheet, layouts: Mapping[str, Layout], has_others: bool) -> _Reading:
    try:
        if (found := sheet.detect(layouts)) is None:
            raise sheet.refusal(layouts)
        quotes = Quotes(*found)
    except BassframeError as error:
        if isinstance(error, ColumnError):
            error.table = sheet.written
        table = sheet.likely_table() if has_others else None
        return _Reading(None, error, np.empty(0, dtype=np.intp) if table is None else table.rows)
    return _Reading(quotes, None, quotes.rows())


def _completing(read: dict[str, Quotes]) -> list[str]:
    """The fullest sheet, and those of its kind that hold other expiries or the other right."""
    if len(read) == 1:
        return list(read)
    # Prices come before vols, and of sheets as full as each other, one of mids before its bids.
    ranks = {
        name: (not quotes.has_prices, -quotes["row"].size, "mid" not in name.lower())
        for name, quotes in read.items()
    }
    ranked = sorted(read, key=ranks.__getitem__)
    first, taken, seen = read[ranked[0]], [], set[tuple[object, ...]]()
    for name in ranked:
        quotes = read[name]
        fields = (quotes[field].astype(str).tolist() for field in ("underlying", "settlement"))
        days = quotes["date"].astype("datetime64[D]").tolist()
        keys = quotes.expiry_keys().tolist(), quotes["right"].tolist()
        groups = set(zip(days, *fields, *keys, strict=True))
        if quotes.kind == first.kind and seen.isdisjoint(groups) and _overlap(quotes, first):
            taken.append(name)
            seen |= groups
    return [name for name in read if name in taken]


def _overlap(quotes: Quotes, other: Quotes) -> bool:
    """Whether two sheets' strikes could be on one underlying, or else they name theirs."""
    own, others = quotes.levels(), other.levels()
    is_named = (quotes["underlying"] != "").all() and (other["underlying"] != "").all()
    # Calls on one sheet and puts on the other may both be out of the money.
    return bool(is_named or (own.min() <= 1.2 * others.max() and others.min() <= 1.2 * own.max()))


def _joined(taken: dict[str, Quotes], left: dict[str, _Reading]) -> Quotes:
    """One sheet's rows keep their numbers, and each other's are raised by a round number."""
    quotes, *others = taken.values()
    if not others and not left:
        return quotes
    rows = [each.rows() for each in taken.values()] + [each.rows for each in left.values()]
    step = 10 ** max(3, len(str(np.concatenate(rows).max())))
    for place, other in enumerate(others, start=1):
        quotes.absorb(other, place * step)
    for place, (name, each) in enumerate(left.items(), start=len(taken)):
        quotes.record(each.rows + place * step, f"another sheet, {name!r}")
    rest = f", and then through {_listed(list(left))}" if left else ""
    quotes.note(
        f"Quotes were read from {_listed(list(taken))}. Rows are numbered through those "
        f"sheets{rest}, at {step:,} a sheet."
    )
    return quotes


def _warn_of(left: dict[str, _Reading], taken: list[str], quotes: Quotes) -> None:
    if rivals := [name for name, each in left.items() if each.error is None]:
        read = f"sheet {taken[0]!r} was" if len(taken) == 1 else f"sheets {_listed(taken)} were"
        quotes.note(
            f"Only the {read} read, as the fullest in view. There are also quotes on "
            f"{_listed(rivals)}: for those, pass sheet= (--sheet).",
            warn=True,
        )
    for name, each in left.items():
        if each.error is not None:
            text = f"The sheet {name!r} looks like market data, and was not read. {each.error}"
            quotes.note(text, warn=True)


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 40} more" if len(names) > 40 else ""
    return ", ".join(map(repr, names[:40])) + more
