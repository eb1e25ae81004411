"""Columns that are known by their contents, where their headers are not.

Each finding is added as a column of its own, so a layout that knows the header sees no change.
"""

import contextlib
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from bassframe.errors import BassframeError
from bassframe.market.chain import CALL, PUT, right_codes
from bassframe.market.listing import Dates
from bassframe.readers.fields import FIELDS, INFERRED, field_of, has_field, position, words_of
from bassframe.readers.shapes.shaped import Shaped
from bassframe.readers.tables.dates import is_dated
from bassframe.readers.tables.symbols import Contracts, as_symbols, coin_parts, occ_parts
from bassframe.readers.tables.table import Table, sample, unvisited
from bassframe.readers.values import price_steps, titled_values, typical

Finding = tuple[int, Sequence[str]] | None  # a column's position, and its cells for a layout
_FIELDS = ("contract", "expiry", "type", "date", "underlying", "spot")
_EXPIRY = re.compile(r"exp|matur|venc|verfall|ch.ance")
OTHER_DATE = re.compile(r"div|earn|list|first|issue|start|prev|settle|deliv|last.*trad|trade t")
_ASSET = re.compile(r"sym|tick|underl|root|stock|asset|coin|code")
_SPOT = re.compile(
    r"(?!.*(\bid\b|chang|prev|high|low|open|bid|ask|vol|av[eg]|adj|fut|forw|strike))"
    r".*(underl|spot|stock|current|index|share|regular)"
)
_TICKER = re.compile(r"[$^_.]?([A-Z][A-Z.&-]{0,11}|\d{4,6}\.[A-Z]{1,3})")
_FARTHEST_FRONT = np.timedelta64(400, "D")  # from a chain's date to its first expiry
_CLEAR_TREND = 0.5  # three steps in four go one way


def with_inferred(shaped: Shaped) -> Shaped:
    """A list of quotes, with a column for each field that only some column's contents give."""
    finders = _contracts, _expiries, _rights, _dates, _underlyings, _spots
    is_list = has_field(shaped.table, "ask", "price", "last", "ask_vol", "implied_vol")
    for field, find in zip(_FIELDS, finders, strict=True) if is_list else ():
        with contextlib.suppress(BassframeError):  # Cells that read two ways show nothing.
            is_open = field in ("contract", "type", "underlying") or not has_field(
                shaped.table, field
            )
            if is_open and (found := find(unvisited(shaped.table))):
                (place, cells), name = found, shaped.table.header[found[0]]
                written = shaped.table.texts(place)  # It counts as read.
                origin = f"the contents of the column {name or f'#{place + 1}'!r}"
                if field == "type":
                    origin += f": by their prices, {written[cells.index('call')]} marks the calls"
                zone = " (UTC)" * bool(re.search("utc|gmt", name.lower()))
                shaped = shaped.supplying(INFERRED + field + zone, cells, origin)
    return shaped


def with_rights(shaped: Shaped, rights: tuple[str, ...]) -> Shaped:
    """With the user's ``rights``: the words for a call and a put, or the right of every row."""
    table, own = unvisited(shaped.table), position(shaped.table, "type")
    if len(rights) == 1:
        if own is not None and right_codes(table.texts(own)).any():
            raise BassframeError("rights (--rights) is one word, but a column gives each right.")
        return shaped.supplying(INFERRED + "type", rights * len(table), "rights= (--rights)")
    for place in [own] if own is not None else range(len(table.header)):
        cells = np.char.lower(table.texts(place))
        if np.any(marks := [cells == word.lower() for word in rights], axis=1).all():
            words = np.select(marks, ["call", "put"], "").tolist()
            return shaped.supplying(INFERRED + "type", words, "rights= (--rights)")
    raise BassframeError(f"rights (--rights): no column has both {rights[0]!r} and {rights[1]!r}.")


def _unknown(table: Table) -> Iterator[tuple[int, str]]:
    """The position and the words of each header that names no field, or is a bare "Time"."""
    for place, name in enumerate(table.header):
        if not field_of(name) or table.keys[place] == "time":
            yield place, words_of(name)


def _first(table: Table, *fields: str) -> int | None:
    return next((i for field in fields if (i := position(table, field)) is not None), None)


def _contracts(table: Table) -> Finding:
    named = [place for name in FIELDS["contract"] if (place := table.find(name)) is not None]
    is_refused = table.has("contract") and not any(table.columns[named[0]])
    if is_refused or any(any(map(occ_parts, table.columns[place][:50])) for place in named):
        return None
    found = ((i, as_symbols(table.columns[i])) for i in (*named, *range(len(table.header))))
    return next(((place, cells) for place, cells in found if cells), None)


def _symbols(table: Table) -> Contracts | None:
    column = position(table, "contract")
    names = () if column is None else table.columns[column]
    if not any(occ_parts(name) or coin_parts(name) for name in names[:50]):
        return None
    parts = {name: occ_parts(name) or coin_parts(name) for name in set(names)}
    return Contracts.of([parts[name] for name in names])


def _date_columns(table: Table) -> dict[int, Dates]:
    """The unknown columns of written dates or Unix times, but for those of other events."""
    found = {}
    for place, words in _unknown(table):
        tried = sample(table.columns[place])[::10]
        if sum(map(is_dated, tried)) > len(tried) / 2 and not OTHER_DATE.search(words):
            found[place] = table.dates(place)
    return {place: days for place, days in found.items() if np.isnat(days).mean() < 0.5}


def _expiries(table: Table) -> Finding:
    """Dates that are headed like expiries, or that lie after every other date of their row."""
    if has_field(table, "T", "days") or not (found := _date_columns(table)) or _symbols(table):
        return None
    column = position(table, "date")
    today = np.datetime64(table.valuation_date, "D") if column is None else table.dates(column)
    for place, days in found.items():
        others = [each for each in (today, *found.values()) if not np.isnat(each).all()]
        is_last = [np.mean(days > each) > 0.5 for each in others if each is not days]
        if _EXPIRY.search(table.header[place].lower()) or (is_last and all(is_last)):
            return place, table.columns[place]
    return None


def _dates(table: Table) -> Finding:
    """Days over which the contracts are repeated, or one day shortly before the expiries."""
    found = [(i, d) for i, d in _date_columns(table).items() if not _EXPIRY.search(table.keys[i])]
    if not found or titled_values(table)[0]:
        return None
    column, symbols = position(table, "expiry"), _symbols(table)
    ends = symbols.expiries if symbols else None if column is None else table.dates(column)
    terms = (position(table, field) for field in ("contract", "expiry", "strike", "type"))
    contracts = list(zip(*(table.columns[i] for i in terms if i is not None), strict=True))
    # Of several stamps, the latest is nearest to the moment of the quotes.
    for place, days in sorted(found, key=lambda each: -each[1].view(np.int64).max()):
        leads = np.array([]) if ends is None else (ends - days)[~np.isnat(ends - days)]
        if leads.size and (np.mean(leads.astype(int) > 0) < 0.5 or leads.min() > _FARTHEST_FRONT):
            continue
        if len(set(contracts)) < 0.75 * len(set(zip(contracts, days.tolist(), strict=False))):
            return place, table.columns[place]
        if (is_latest := days == np.nanmax(days)).mean() > 0.75 and not has_field(table, "T"):
            return place, np.where(is_latest, table.columns[place], "").tolist()
    return None


def _underlyings(table: Table) -> Finding:
    """A few tickers, where the column that is headed like them is missing or names contracts."""
    own = table.find(*FIELDS["underlying"])
    is_known = own is not None and len(set(table.columns[own])) <= len(table) / 3
    for place, words in () if is_known else _unknown(table):
        names = set(table.columns[place]) if _ASSET.search(words) else set()
        if 1 < len(names) <= len(table) / 3 and all(map(_TICKER.fullmatch, names - {""})):
            return place, table.columns[place]
    return None


def _spots(table: Table) -> Finding:
    """A number that is headed like an underlying's, seldom changes, and lies among the strikes."""
    places = [place for place, words in _unknown(table) if _SPOT.match(words)]
    column, symbols = position(table, "strike"), _symbols(table) if places else None
    for place in places if column is not None or symbols else ():
        strikes = symbols.strikes if symbols and column is None else table.numbers(column or 0)
        level = typical(table.numbers(place))
        is_among = (strikes <= level).any() and (strikes >= level).any()
        if is_among and len(set(table.columns[place])) <= len(table) / 4:
            return place, table.columns[place]
    return None


def _rights(table: Table) -> Finding:
    """Two values, under one of which prices fall with the strike, and under the other rise."""
    own, strike = position(table, "type"), position(table, "strike")
    price, end = _first(table, "ask", "price", "last"), _first(table, "expiry", "T", "days")
    is_known = own is not None and {CALL, PUT} <= {*right_codes(list(set(table.columns[own])))}
    is_said = own is None and (has_field(table, "type") or _symbols(table))
    if is_known or strike is None or price is None or is_said:
        return None
    for place in [own] if own is not None else [place for place, _ in _unknown(table)]:
        common = Counter(map(str.strip, table.columns[place])).most_common(2)
        if len(common) == 2 and common[0][1] + common[1][1] > 0.9 * len(table):
            ends = np.zeros(len(table)) if end is None else table.texts(end)
            sides = [np.char.strip(np.array(table.columns[place])) == word for word, _ in common]
            strikes, prices = table.numbers(strike), table.numbers(price)
            signs = (np.sign(price_steps(ends, strikes, side * prices)) for side in sides)
            trends = [each.sum() / max(np.count_nonzero(each), 4) for each in signs]
            if min(trends) < -_CLEAR_TREND and max(trends) > _CLEAR_TREND:
                words = ["call" if trend < 0 else "put" for trend in trends]
                return place, np.select(sides, words, "").tolist()
    return None
