"""Rows that give one smile several times: as its bid, mid and ask, or as alternatives."""

from collections.abc import Iterator

import numpy as np

from bassframe.errors import BassframeError
from bassframe.market.listing import Texts
from bassframe.readers.assembly.quotes import PRICES, VOLS, Quotes
from bassframe.readers.tables.table import Table, header_key, places_of, sample, unvisited, visited
from bassframe.readers.values import some

_SIDES = {"bid": "bid", "ask": "ask", "offer": "ask", "mid": "mid", "mark": "mid", "last": "last"}


def pick_set(quotes: Quotes) -> None:
    """Leave one quote a contract, where a column tells the repeats apart."""
    if not quotes.given & {"ask", "ask_vol"}:
        for name, labels in _columns(quotes, _names_of_sides(quotes.tables[0])):
            distinct, which = np.unique(labels, return_inverse=True)
            sides = np.array([_SIDES.get(header_key(label), "") for label in distinct.tolist()])[
                which
            ]
            if np.unique(sides[sides != ""]).size > 1:
                _join_sides(quotes, name, sides)
                break
    contracts = quotes.contracts()
    count = int(contracts.max()) + 1
    if count > 0.75 * contracts.size:
        return
    most = 2 * contracts.size / count
    table = quotes.tables[0]
    names = [
        name
        for name, cells in zip(table.header, table.columns, strict=True)
        if name and 1 < len(set(cells)) <= most * len(table) / min(len(table), contracts.size) + 1
    ]
    for name, labels in _columns(quotes, names):
        sets, which = np.unique(labels, return_inverse=True)
        pairs = np.unique(contracts * sets.size + which).size
        if 1 < sets.size <= most and pairs > 0.98 * which.size:
            first, other = labels[0], labels[labels != labels[0]][0]
            quotes.drop(labels != first, f"another set of quotes than {name} = {first}")
            quotes.note(
                f"The column {name!r} splits the quotes into {sets.size} alternative sets "
                f"({some(sets)}), and only {first} was used. For another, pass "
                f"select={{{name!r}: '{other}'}} (--select {name}={other}).",
                warn=True,
                doubt=sets.size > 2,
            )
            return


def _names_of_sides(table: Table) -> list[str]:
    """The headers over words such as bid, mid and ask, unless the layout read them itself."""
    return [
        name
        for place, (name, cells) in enumerate(zip(table.header, table.columns, strict=True))
        if place not in visited(table) or table.keys[place] == "type"
        if sum(header_key(cell) in _SIDES for cell in sample(cells)) > len(sample(cells)) / 2
    ]


def _columns(quotes: Quotes, names: list[str]) -> Iterator[tuple[str, Texts]]:
    """Each quote's cell under each of ``names``, from whichever sheet it came."""
    for name in names:
        labels = np.full(quotes["row"].size, "")
        for table in quotes.tables:
            if name in table.header:
                places = places_of(table, quotes["row"])
                cells = unvisited(table).texts(table.header.index(name))[places]
                labels = np.where(table.rows[places] == quotes["row"], cells, labels)
        yield name, labels


def _join_sides(quotes: Quotes, name: str, sides: Texts) -> None:
    """Make one quote of a contract's rows. Where the sides have other strikes, keep the mids."""
    contracts = quotes.contracts()
    bid, ask, mid = PRICES if quotes.has_prices else VOLS
    values = {side: np.full(int(contracts.max()) + 1, np.nan) for side in ("bid", "ask", "mid")}
    for side, column in values.items():
        column[contracts[sides == side]] = quotes[mid][sides == side]
    counts = [int((sides == side).sum()) for side in ("bid", "ask")]
    if np.isfinite(values["bid"] + values["ask"]).sum() > 0.75 * max(counts):
        for field, side in ((bid, "bid"), (ask, "ask"), (mid, "mid")):
            quotes.columns[field] = values[side][contracts]
        quotes.given |= {bid, ask}
        is_first = np.zeros(contracts.size, dtype=bool)
        is_first[np.unique(contracts, return_index=True)[1]] = True
        quotes.drop(~is_first, "joined to the first row of its contract, as a bid, mid or ask")
        quotes.note(f"The rows of each contract were joined by the column {name!r}.")
    elif "mid" in sides:
        quotes.drop(sides != "mid", f"another set of quotes than {name} = mid")
        quotes.note(
            f"The column {name!r} splits the quotes into sets on different strikes "
            f"({some(sides)}), and only the mids were used. For another, pass "
            f"select={{{name!r}: 'bid'}} (--select {name}=bid).",
            warn=True,
        )
    else:
        raise BassframeError(
            f"The column {name!r} splits the quotes into sets ({some(sides)}) that do not pair up "
            f"by strike. Pick one with select={{{name!r}: 'bid'}} (--select {name}=bid)."
        )
