"""For a table that cannot be read: its columns, and a guess at the options that would read it."""

import itertools
import re
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from bassframe.arrays import Floats
from bassframe.readers.fields import ColumnError, field_of, mapped, words_of
from bassframe.readers.tables.dates import date_in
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
# The sets of fields that supply each thing that a list of quotes needs, the best first.
_REMEDIES = {
    "strike": [["contract"], ["strike"], ["moneyness"]],
    "expiry": [["contract"], ["expiry"], ["days"], ["T"]],
    "bid": [["bid", "ask"], ["price"], ["implied_vol"]],
}
_MOST_SHOWN = 60  # columns


def explained(
    cause: str, table: Table, given: Mapping[str, str], missing: list[str]
) -> ColumnError:
    """An error that lists the columns. ``given`` is the user's, and ``missing`` what it lacks."""
    columns = {key: name for key, name in given.items() if mapped(table, {key: name}) is not None}
    roles = [field_of(name) for name in (mapped(table, columns) or table).header]
    guesses: dict[str, int] = {}
    for field, place in _guesses(table, [i for i in range(len(table.header)) if not roles[i]]):
        if place not in guesses.values():
            guesses.setdefault(field, place)
    for sets in (_REMEDIES[lack.split()[0]] for lack in missing):
        found = (fields for fields in sets if all(f in guesses or f in roles for f in fields))
        for field in next(found, sets[len(sets[0]) == 1]):
            if field in guesses and field not in roles:
                name = table.header[guesses[field]]
                is_plain = name.isprintable() and any(map(str.isalpha, name))
                columns[field] = name if is_plain else f"#{guesses[field] + 1}"
                roles[guesses[field]] = f"{field}?"
            elif field not in roles and f"{field}?" not in roles:
                columns[field] = "HEADER"
    options: dict[str, Any] = {"columns": columns}
    filled = [
        bool(name or any(cells)) for name, cells in zip(table.header, table.columns, strict=True)
    ]
    gap = re.match("0*(1{3,})0+1", "".join("01"[each] for each in filled))
    if (gap and gap.end(1) <= 26 and not missing) or (
        gap and gap.end(1) <= 26 and "twice" in cause
    ):
        options = {"cells": f"{chr(65 + gap.start(1))}:{chr(64 + gap.end(1))}"}
    error = ColumnError("\n".join([cause, *_listing(table, roles)]))
    error.options = options
    return error


def _guesses(table: Table, places: list[int]) -> Iterator[tuple[str, int]]:
    """Fields for the unknown columns, the surest first: by form, by header, then by values."""
    numbers: dict[int, Floats] = {}
    for place in places if len(table) else ():
        cells = table.columns[place]
        values = attrs.evolve(table, decimal=table.decimal or ".").numbers(place)
        if as_symbols(cells):
            yield "contract", place
        elif date_in(cells[-1]):
            if len(set(cells)) > 1 or place == max(
                places, key=lambda i: date_in(table.columns[i][-1])
            ):
                yield "expiry", place
        elif ((values > 0).any() and not (np.diff(values) == 1).all()) or "strik" in table.keys[
            place
        ]:
            numbers[place] = values
    for field, hint in _HINTS.items():
        yield from ((field, i) for i in numbers if re.search(hint, words_of(table.header[i])))
    varied = [i for i, values in numbers.items() if np.unique(values).size > 2]
    is_round = [i for i in varied if (numbers[i] % 0.5 == 0).all() and numbers[i].min() > 0]
    yield from (("strike", i) for i in is_round if np.mean(np.diff(numbers[i]) >= 0) > 0.7)
    for low, high in itertools.pairwise(varied):
        spreads = numbers[high] - numbers[low]
        if (
            np.mean(spreads >= 0) > 0.9
            and 0 < np.nanmedian(spreads) < np.nanmean(numbers[high]) / 3
        ):
            yield from (("bid", low), ("ask", high))


def _listing(table: Table, roles: list[str]) -> list[str]:
    rows = [("Column", "Header", "Role", "Values")]
    for place, (name, cells) in enumerate(zip(table.header, table.columns, strict=True)):
        values = [cell[:24] for cell in dict.fromkeys(map(str.strip, cells)) if cell]
        rows.append(
            (f"#{place + 1}", inert(name[:40]), roles[place], inert(" | ".join(values[:3])))
        )
    width = max(len(row[1]) for row in rows)
    lines = [f"  {a:<6}  {b:<{width}}  {c:<12}  {d}".rstrip() for a, b, c, d in rows]
    return lines[: _MOST_SHOWN + 1] + ["  ..."] * (len(lines) > _MOST_SHOWN + 1)
