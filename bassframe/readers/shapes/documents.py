"""JSON and JSON Lines, flattened into one table with a row a record."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, product
from typing import Any

import attrs
import numpy as np

from bassframe.errors import BassframeError
from bassframe.market.calendar import tenor_years
from bassframe.market.chain import CALL, EITHER, right_codes
from bassframe.readers.fields import field_of, words_of
from bassframe.readers.tables import limits
from bassframe.readers.tables.dates import date_in
from bassframe.readers.tables.frames import cell_text
from bassframe.readers.tables.symbols import as_symbols
from bassframe.readers.tables.table import Table

Record = dict[str, Any]
JSON_START = re.compile(r"""\s*((//|```).{0,200}\n\s{0,9})?(\{\s*["}]|\[\s*[\[\]{])""")
_SPACE = re.compile(r"[\s,]*")
_QUOTES = {"bid", "ask", "price", "last", "implied_vol"}
_UNDERLYING = re.compile("underl|stock|index|spot")
_TOO_DEEP = f"The JSON is nested more than {limits.DEEPEST_JSON} deep. Keep the quotes alone."


@attrs.define
class _Tally:
    """The keys of the lists that were passed over, and the cells that inner records inherited."""

    passed: dict[str, None] = attrs.Factory(dict)
    cells: int = 0


def document_table(text: str) -> tuple[Table, tuple[str, ...]]:
    """The records of a document, numbered from 1, and a note on any that were passed over."""
    limits.check_bytes(len(text), "The JSON", limits.MOST_JSON_BYTES)
    try:
        records = _records(list(_values(text)), 0, tally := _Tally())
    except RecursionError:
        raise BassframeError(_TOO_DEEP) from None
    header = tuple(dict.fromkeys(name for record in records for name in record))
    limits.check_shape(rows=len(records), columns=len(header))
    columns = tuple([cell_text(record.get(name)) for record in records] for name in header)
    note = f"The JSON's lists under {', '.join(list(tally.passed)[:8])} were not read."
    table = Table(header=header, columns=columns, rows=np.arange(len(records)) + 1)
    return table, (note,) * bool(tally.passed)


def _values(text: str) -> Iterator[Any]:
    decoder, end = json.JSONDecoder(), 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        try:
            value, end = decoder.raw_decode(text, space.end())
        except ValueError as error:
            raise BassframeError(f"The JSON is damaged or cut short ({error}).") from None
        yield value


def _records(node: Any, depth: int, tally: _Tally) -> list[Record]:
    """The innermost records under a node, each with the plain values of the objects around it."""
    if depth > limits.DEEPEST_JSON:
        raise BassframeError(_TOO_DEEP)
    if isinstance(node, list):
        if _is_rows(node) and all(isinstance(name, str) for name in node[0]):
            return [dict(zip(node[0], row, strict=False)) for row in node[1:]]
        items = (item for item in node if isinstance(item, dict | list))
        return [record for item in items for record in _records(item, depth + 1, tally)]
    # Yahoo writes a value as an object of its raw and its formatted form.
    node = {key: v.get("raw", v) if isinstance(v, dict) else v for key, v in node.items()}
    own = {key: value for key, value in node.items() if not isinstance(value, dict | list)}
    if len(own) == len(node):
        return [own] if own else []
    if by_index := _from_index(node):
        return _under(own, by_index, tally)
    is_quote = bool({*map(field_of, own)} & _QUOTES) and _is_contract(own)
    branches = {"": [] if is_quote else _from_columns(node)}
    for key in (key for key in node if key not in own):
        records = _records(node[key], depth + 1, tally)
        if len(records) == 1 and isinstance(node[key], dict) and not _label(key):
            own |= {_inner_name(key, name, own): value for name, value in records[0].items()}
        elif not is_quote or _label(key):  # The lists inside a quote are its book or its trades.
            branches[key] = _labelled(key, records)
    return _under(own, _alike(branches, tally), tally)


def _is_contract(record: Record) -> bool:
    texts = (value for value in record.values() if isinstance(value, str))
    return "strike" in map(field_of, record) or any(as_symbols([text]) for text in texts)


def _is_flat(values: Iterable[Any]) -> bool:
    return not any(isinstance(value, dict | list) for value in values)


def _is_rows(node: Any) -> bool:
    is_lists = isinstance(node, list) and len(node) > 1 and all(isinstance(r, list) for r in node)
    return is_lists and _is_flat(chain(*node))


def _from_index(node: Record) -> list[Record]:
    """Records from columns that are objects with a number for each row, as pandas writes them."""
    columns = {key: v for key, v in node.items() if isinstance(v, dict) and not _label(key)}
    if len(columns) < 2 or not all("".join(v).isdigit() for v in columns.values()):
        return []
    index = dict.fromkeys(chain(*columns.values()))
    limits.check_shape(rows=len(index), columns=len(columns))
    return [{"index": row} | {key: v.get(row) for key, v in columns.items()} for row in index]


def _from_columns(node: Record) -> list[Record]:
    """Records from parallel lists, from rows under ``columns``, or from a matrix and its axes."""
    lists = {key: v for key, v in node.items() if isinstance(v, list) and v and _is_flat(v)}
    for key, rows in ((key, rows) for key, rows in node.items() if _is_rows(rows)):
        across = [name for name in lists if len(lists[name]) == len(rows[0])]
        down = [name for name in lists if len(lists[name]) == len(rows)]
        if names := [name for name in across if name.lower() in ("columns", "fields", "header")]:
            return [dict(zip(map(str, lists[names[0]]), row, strict=False)) for row in rows]
        if across and down and across != down and len(set(map(len, rows))) == 1:
            labels = product(_zipped(lists, down), _zipped(lists, across))
            return [a | b | {key: v} for (a, b), v in zip(labels, chain(*rows), strict=False)]
    size = max(map(len, lists.values()), default=0)
    longest = [key for key, values in lists.items() if len(values) == size]
    return _zipped(lists, longest) if len(longest) > 1 else []


def _zipped(lists: dict[str, list[Any]], names: list[str]) -> list[Record]:
    rows = zip(*(lists[name] for name in names), strict=True)
    return [dict(zip(names, row, strict=True)) for row in rows]


def _label(key: str) -> tuple[str, str] | None:
    """The field and the value, for a key that is itself data: a right, an expiry or a strike."""
    if as_symbols([key]):
        return "contract", key
    if len(sides := set(right_codes(words_of(key).split()).tolist()) - {EITHER}) == 1:
        return "type", "call" if CALL in sides else "put"
    if date_in(key) or tenor_years(key) or re.fullmatch(r"1\d{9}(000)?", key):
        return "expiry", date_in(key) or key
    return ("strike", key) if re.fullmatch(r"\d+(\.\d+)?", key) else None


def _labelled(key: str, records: list[Record]) -> list[Record]:
    """The records, with their key in a column: its field's, unless they give that field already."""
    field, value = _label(key) or ("", key)
    names = {name for record in records[:20] for name in record}
    if not field or field in map(field_of, names):
        field = "key" + " above" * sum(name.startswith("key") for name in names)
    return [{field: value} | record for record in records]


def _inner_name(key: str, name: str, taken: Record) -> str:
    """The column of a value in an inner object: its own name, unless that would mislead."""
    if _UNDERLYING.search(key.lower()):
        return f"underlying {name}"
    return f"{key} {name}" if name in taken or field_of(key) in _QUOTES else name


def _alike(branches: dict[str, list[Record]], tally: _Tally) -> list[Record]:
    """The records of the branch that is likeliest to hold quotes, and of those with its columns."""
    names = {key: {name for r in records[:50] for name in r} for key, records in branches.items()}
    ranks = {
        key: (len({*map(field_of, names[key])} & {"strike", *_QUOTES}) > 1, len(records))
        for key, records in branches.items()
    }
    best = names[max(ranks, key=ranks.__getitem__)]
    kept = [key for key in branches if 2 * len(names[key] & best) > min(len(best), len(names[key]))]
    tally.passed |= {repr(k[:40]): None for k in names if k and names[k] and k not in kept}
    return [record for key in kept for record in branches[key]]


def _under(own: Record, records: list[Record], tally: _Tally) -> list[Record]:
    """The records with the values around them. Above the strikes, a quote is the underlying's."""
    if records and not _is_contract(own):
        is_above = {name for name in own if field_of(name) in ("contract", *_QUOTES)}
        own = {f"underlying {name}" if name in is_above else name: own[name] for name in own}
    tally.cells += len(records) * len(own)
    limits.check_shape(cells=tally.cells)
    return [own | record for record in records] or [own] * bool(own)
