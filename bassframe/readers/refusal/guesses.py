"""For a table that cannot be read: its columns, and a guess at the options that would read it.

Nothing here is applied. The user sees each guess beside the column's values, and confirms it.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from bassframe.arrays import Floats
from bassframe.readers.fields import field_of, mapped, words_of
from bassframe.readers.shapes.contents import OTHER_DATE
from bassframe.readers.tables.dates import is_dated
from bassframe.readers.tables.symbols import as_symbols
from bassframe.readers.tables.table import Table
from bassframe.text import inert

_HINTS = {
    "strike": r"strik|strk|exerc|basis",
    "moneyness": r"^(?!log).*money|^m$",
    "days": r"days|dte",
    "T": r"matur|exp|ttm|year|tenor|time",
    "bid": r"(bid|buy|^bp$)(?!.*(size|qty|quant|vol|iv))",
    "ask": r"(ask|offer|sell|^ap$)(?!.*(size|qty|quant|vol|iv))",
    "price": r"^(?!.*(strik|under|spot|stock|iv|vol)).*(price|prem|mid|mkt|market|ltp|px|clos)",
    "implied_vol": r"\biv|impl|sigma|\bvol(?!um)",
}
# For each thing that a list of quotes needs, the sets of fields that supply it, the best first.
_REMEDIES = {
    "strike": [["contract"], ["strike"], ["moneyness"]],
    "expiry": [["contract"], ["expiry"], ["days"], ["T"]],
    "bid": [["bid", "ask"], ["price"], ["implied_vol"]],
}
_PLACEHOLDERS = {"expiry": {"expiry": "YYYY-MM-DD"}, "type": {"rights": "call"}}
_MOST_SHOWN = 60  # columns


@np.errstate(all="ignore")
def guess(
    table: Table, given: Mapping[str, str], missing: Sequence[str]
) -> tuple[str, dict[str, Any]]:
    """The table's columns as lines of text, and keywords that may supply the ``missing`` fields.

    ``given`` is the user's own ``columns``.
    """
    columns = {key: name for key, name in given.items() if mapped(table, {key: name}) is not None}
    roles = [field_of(name) for name in (mapped(table, columns) or table).header]
    if cells := _first_block(table, missing):
        return _listing(table, roles), {"cells": cells}
    known, places, options = set(roles) - {"contract"}, _best_places(table, roles), dict[str, Any]()
    if "type" in missing and (words := _two_words(table, roles)):
        return _listing(table, roles), {"rights": words}
    for lack in missing:
        choices = _REMEDIES.get(lack, [[lack]])
        fields = next((each for each in choices if set(each) <= known | places.keys()), None)
        if fields is None and lack in _PLACEHOLDERS:
            options |= _PLACEHOLDERS[lack]
            continue
        for field in fields or next(each for each in choices if lack in each):
            if field in places and field not in known:
                columns[field], roles[places[field]] = _name(table, places[field]), f"{field}?"
            elif field not in known:
                columns[field] = "HEADER"
    return _listing(table, roles), {"columns": columns} | options


def _two_words(table: Table, roles: list[str]) -> tuple[str, ...]:
    """The commonest two values under a header of rights, which the user may have to swap."""
    cells = table.columns[roles.index("type")] if "type" in roles else ()
    words = tuple(word for word, _ in Counter(filter(None, map(str.strip, cells))).most_common(2))
    return words if len(words) == 2 else ()


def _name(table: Table, place: int) -> str:
    """The column's header, or its position where the header would not survive a command line."""
    name = table.header[place]
    return name if name.isprintable() and any(map(str.isalpha, name)) else f"#{place + 1}"


def _first_block(table: Table, missing: Sequence[str]) -> str:
    """The range of the first table, where an empty column parts it from one that may confuse."""
    pairs = zip(table.header, table.columns, strict=True)
    gap = re.match("0*(1{3,})0+1", "".join("1" if h or any(cells) else "0" for h, cells in pairs))
    if missing or gap is None or gap.end(1) > 26:
        return ""
    return f"{chr(ord('A') + gap.start(1))}:{chr(ord('A') + gap.end(1) - 1)}"


def _best_places(table: Table, roles: list[str]) -> dict[str, int]:
    """The likeliest column for each field, among those that have no role yet."""
    places: dict[str, int] = {}
    unknown = [place for place in range(len(table.header)) if not roles[place]]
    for field, place in _guesses(table, unknown if len(table) else []):
        if place not in places.values() and field not in roles:
            places.setdefault(field, place)
    return places


def _guesses(table: Table, places: list[int]) -> Iterator[tuple[str, int]]:
    """Fields for some columns, the surest first: by their form, their header, then their values."""
    yield from (("contract", place) for place in places if as_symbols(table.columns[place]))
    table = attrs.evolve(table, decimal=table.decimal or ".", date_order=table.date_order or "dmy")
    dated = [place for place in places if is_dated(table.columns[place][-1])]
    dated.sort(key=lambda place: table.dates(place).view(np.int64).max(), reverse=True)
    yield from (("expiry", i) for i in dated if not OTHER_DATE.search(words_of(table.header[i])))
    numbers = {place: table.numbers(place) for place in places if place not in dated}
    numbers = {place: values for place, values in numbers.items() if (values > 0).any()}
    varied = [place for place, values in numbers.items() if np.unique(values).size > 2]
    for field, hint in _HINTS.items():
        among = numbers if field in ("days", "T") else varied
        yield from ((field, i) for i in among if re.search(hint, words_of(table.header[i])))
    yield from (("strike", place) for place in varied if _are_strikes(numbers[place]))
    for place, values in numbers.items():
        if 1 < np.unique(values).size <= values.size / 3 and (np.diff(values) >= 0).all():
            yield "T" if (values % 1 > 0).any() else "days", place
    pairs = list(itertools.pairwise(varied))
    for low, high in pairs + [pair[::-1] for pair in pairs]:
        if _are_spreads(numbers[low], numbers[high]):
            yield from (("bid", low), ("ask", high))
    # Volumes and identifiers are whole numbers, and prices usually come before the Greeks.
    priced = [i for i in varied if (numbers[i] % 1 > 0).any() and not _are_strikes(numbers[i])]
    yield from (("price", place) for place in priced[:1])


def _are_strikes(values: Floats) -> bool:
    """Numbers that mostly ascend by a few round steps, and that do not just count the rows."""
    steps = np.diff(values).round(6)
    is_count = (steps == 1).all() and values[0] <= 1
    is_regular = (values % 0.5 == 0).all() or np.unique(steps).size <= steps.size / 4
    return bool(is_regular and np.mean(steps >= 0) > 0.7 and not is_count)


def _are_spreads(bids: Floats, asks: Floats) -> bool:
    spreads = (asks - bids)[np.isfinite(asks - bids)]
    is_above = spreads.size and np.mean(spreads >= 0) > 0.9
    return bool(is_above and 0 < np.median(spreads) < np.nanmean(asks) / 3)


def _listing(table: Table, roles: list[str]) -> str:
    rows = [("Column", "Header", "Role", "Values")]
    for place, name in enumerate(table.header[:_MOST_SHOWN]):
        values = [cell[:24] for cell in dict.fromkeys(map(str.strip, table.columns[place])) if cell]
        rows.append((f"#{place + 1}", inert(name[:40]), roles[place], " | ".join(values[:3])))
    width = max(len(row[1]) for row in rows)
    lines = [f"  {a:<6}  {b:<{width}}  {c:<12}  {inert(d)}".rstrip() for a, b, c, d in rows]
    more = len(table.header) - _MOST_SHOWN
    return "\n".join(lines + [f"  and {more:,} more"] * (more > 0))
