"""Calls and puts side by side, made into one quote a row with a column ``type``.

A column's side is in its name (``Call Bid``, ``P_ASK``), or else its header is repeated. Then the
prices say which side is which, since a call falls and a put rises with the strike.
"""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats
from bassframe.errors import BassframeError
from bassframe.market.chain import CALL, PUT
from bassframe.readers.fields import FIELDS, SIDE_NAMES, field_of, side_named
from bassframe.readers.shapes.shaped import Shaped
from bassframe.readers.tables.dates import date_in
from bassframe.readers.tables.symbols import as_symbols, occ_parts
from bassframe.readers.tables.table import Table, base_key, header_key, sample, unvisited

Sides = dict[str, dict[int, int]]
"""For each name without its side, the position of the calls' column and of the puts'."""

_MARKS = {"calls": CALL, "call": CALL, "ce": CALL, "c": CALL}
_MARKS |= {"puts": PUT, "put": PUT, "pe": PUT, "p": PUT}
_WORTH = {"bid": 4, "ask": 4, "price": 3, "bid_vol": 2, "ask_vol": 2, "implied_vol": 2, "last": 1}
_EVIDENCE_ROWS = 2_000  # plenty to show a trend, and quick
_FEWEST_STEPS = 6  # between strikes: fewer can lack a trend by chance
_WIDEST_STEP = 4  # rows skipped in a step, so that stale prices and ticks do not hide the trend
_CLEAR_TREND = 0.5  # three steps in four go one way. Two copies of one side give about 0.


def unmirrored(shaped: Shaped) -> Shaped | None:
    """The calls' rows and then the puts'; None for a table that does not hold them side by side."""
    table = unvisited(shaped.table)
    sides = _named_sides(table)
    named = {place for side in sides.values() for place in side.values()}
    pairs = _repeats(table, named)
    taken = named | {place for pair in pairs.values() for place in pair}
    shared = [place for place in range(len(table.header)) if place not in taken]
    worth, rival = _worth([*sides, *pairs]), _worth(table.keys[place] for place in shared)
    has_type = any(field_of(table.keys[place]) == "type" for place in shared)
    if not taken or worth < rival or (rival and has_type):
        return None
    if pairs:
        left, how = _left_side(table, sides, pairs)
        if left is not None:
            sides |= {name: {left: a, -left: b} for name, (a, b) in pairs.items()}
            order = "left and the puts on the right" if left == CALL else "right"
            shaped = shaped.noting(f"The calls are on the {order}, {how}.", warn="guess" in how)
        elif _worth(sides) <= _worth(pairs):
            return None
        else:
            shared = [place for place in range(len(table.header)) if place not in named]
    supplied = (*shaped.supplied, ("type", ""))
    return attrs.evolve(shaped, table=_stacked(table, sides, shared), supplied=supplied)


def _worth(names: Iterable[str]) -> int:
    """A rank for the best kind of quote among some headers."""
    return max((_WORTH.get(field_of(name), 0) for name in names), default=0)


@functools.lru_cache(maxsize=4096)
def _readings(name: str) -> tuple[tuple[str, str], ...]:
    """The ways to split a header into a mark of a side and the rest."""
    if field_of(name) == "type":
        return ()
    keys = header_key(name), header_key(name.replace("(", " ").replace(")", " "))
    stems = (
        (mark, stem)
        for key in keys
        for mark in _MARKS
        for stem in (key.removeprefix(mark), key.removesuffix(mark))
        if stem != key
    )
    return tuple(stems)


def _named_sides(table: Table) -> Sides:
    readings = [_readings(name) for name in table.header]
    seen = {(_MARKS[mark], stem) for options in readings for mark, stem in options}
    sides: Sides = defaultdict(dict)
    for place, options in enumerate(readings):
        for mark, stem in options:
            is_word, has_twin = len(mark) > 2, (-_MARKS[mark], stem) in seen
            is_quote = stem in ("bid", "ask", "mid") or (is_word and field_of(stem) in _WORTH)
            # With a digit it is a delta, such as 25C and 25P.
            if (
                is_quote
                or (is_word and not stem)
                or (has_twin and len(stem) > 1 and stem.isalpha())
            ):
                name = stem or _name_by_content(table, place)
                sides[name].setdefault(_MARKS[mark], place)
                break
    return dict(sides)


def _name_by_content(table: Table, place: int) -> str:
    """What stands under a bare "Calls" or "Puts": prices, expiries or the contracts' names."""
    cells = [cell.strip() for cell in sample(table.columns[place]) if cell.strip(" -")]
    if sum(not any(map(str.isalpha, cell)) for cell in cells) > len(cells) / 2:
        return "price"
    return "expiry" if cells and date_in(cells[0]) == cells[0] else SIDE_NAMES


def _repeats(table: Table, named: set[int]) -> dict[str, list[int]]:
    """The positions of each header that stands twice."""
    groups = defaultdict(list)
    for place, name in enumerate(table.header):
        if place not in named and (key := base_key(name))[:1].isalpha():
            groups[key].append(place)
    return {key: places for key, places in groups.items() if len(places) == 2}


def _left_side(table: Table, sides: Sides, pairs: dict[str, list[int]]) -> tuple[int | None, str]:
    """The right of the left-hand block, and how it is known; None if the blocks are no mirror."""
    twins = [side for side in sides.values() if len(side) == 2]
    if twins:
        return CALL if twins[0][CALL] < twins[0][PUT] else PUT, "by their headers"
    for places in pairs.values():
        left, right = (_right_of_symbols(table.columns[place]) for place in places)
        if left and left == -right:
            return left, "by their symbols"
    last_left = max(first for first, _ in pairs.values())
    middle = range(last_left + 1, min(second for _, second in pairs.values()))
    strike = next((i for i, name in enumerate(table.header) if _is_strike(name)), None)
    trend, steps = _trend(table, list(middle) if strike is None else [strike], pairs)
    banner = [right for cell in (table.preamble or [()])[-1] if (right := side_named(cell))]
    labelled = banner[0] if len(set(banner)) == 2 else None
    if abs(trend) >= (_CLEAR_TREND if steps >= _FEWEST_STEPS else 1 if steps > 1 else np.inf):
        return CALL if trend < 0 else PUT, "by their prices"
    if labelled is not None:
        return labelled, "by the line above the header"
    is_open = steps < _FEWEST_STEPS and _worth(pairs) and (strike in middle or "strike" in pairs)
    return CALL if is_open else None, "as a guess: to settle it, put Call or Put in each header"


def _right_of_symbols(cells: Sequence[str]) -> int:
    rights = {parts[2] for name in as_symbols(sample(cells)) or () if (parts := occ_parts(name))}
    return rights.pop() if len(rights) == 1 else 0


def _is_strike(name: str) -> bool:
    return field_of(base_key(name)) in ("strike", "moneyness")


def _trend(table: Table, strikes: list[int], pairs: dict[str, list[int]]) -> tuple[float, int]:
    """How steadily left rises and right falls by strike, from -1 to 1, and in how many steps."""
    head = table.take(np.arange(min(len(table), _EVIDENCE_ROWS)))
    prices = [key for key in pairs if field_of(key) in ("bid", "ask", "price", "last")]
    best = 0.0, 0
    for key in prices or [key for key in pairs if not field_of(key)]:
        left, right = (_numbers(head, place) for place in pairs[key])
        for levels in (_numbers(head, place) for place in strikes[:3]):
            both = (left > 0) & (right > 0) & (levels > 0)
            lag, points = 1 + min(both.sum() // 10, _WIDEST_STEP), np.c_[levels, left, right][both]
            moves, lefts, rights = np.sign(points[lag:] - points[:-lag]).T
            signs = (np.sign(lefts - rights) * (lefts * rights <= 0) * moves)[moves != 0]
            if signs.size and abs(signs.sum()) >= abs(best[0]) * best[1]:
                best = float(signs.mean()), signs.size
    return best


def _numbers(table: Table, place: int) -> Floats:
    """A column's numbers. Where they read two ways, either keeps their order."""
    with contextlib.suppress(BassframeError):
        return table.numbers(place)
    return attrs.evolve(table, decimal=".").numbers(place)


def _stacked(table: Table, sides: Sides, shared: list[int]) -> Table:
    rights = [right for right in (CALL, PUT) if any(right in side for side in sides.values())]
    header = [_shared_name(table.header[place], sides) for place in shared]
    columns = [list(table.columns[place]) * len(rights) for place in shared]
    for name, side in sides.items():
        if field_of(name) != "type":
            written = table.header[min(side.values())]
            header.append(written if header_key(written) == name else name)
            columns.append([c for right in rights for c in _side_cells(table, name, side, right)])
    types = [word for right in rights for word in ["call" if right == CALL else "put"] * len(table)]
    return attrs.evolve(
        table,
        header=(*header, "type"),
        columns=(*columns, types),
        rows=np.tile(table.rows, len(rights)),
    )


def _shared_name(name: str, sides: Sides) -> str:
    """A quote that belongs to neither side must not be read as both sides'."""
    if field_of(name) == "type":
        return ""
    return f"lone {name}" if field_of(name) in _WORTH or header_key(name) in sides else name


def _side_cells(table: Table, name: str, side: dict[int, int], right: int) -> Sequence[str]:
    """One side's column. Where it leaves its contract's terms blank, they are the other side's."""
    blank = [""] * len(table)
    own, other = (table.columns[side[r]] if r in side else blank for r in (right, -right))
    if field_of(name) in FIELDS.keys() - _WORTH.keys():
        return [cell if cell.strip() else twin for cell, twin in zip(own, other, strict=True)]
    return own
