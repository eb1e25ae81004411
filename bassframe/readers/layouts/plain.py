"""A list of quotes or vols under ordinary headers. The vendors' lists build on it."""

import datetime as dt
from typing import Any

import numpy as np

from bassframe.arrays import Floats
from bassframe.errors import BassframeError
from bassframe.market import roots
from bassframe.market.calendar import DAYS_A_YEAR, tenor_years
from bassframe.market.chain import CALL, PUT, right_codes
from bassframe.market.listing import Dates
from bassframe.readers.base import Layout, RawQuotes
from bassframe.readers.fields import (
    FIELDS,
    ColumnError,
    has_field,
    is_by_delta,
    missing_fields,
    position,
)
from bassframe.readers.layouts.delta import listed_deltas
from bassframe.readers.layouts.terms import reconcile
from bassframe.readers.tables import symbols
from bassframe.readers.tables.clocks import zone_warnings
from bassframe.readers.tables.table import Table, unvisited
from bassframe.readers.values import (
    as_moneyness,
    decimal_rates,
    expiries_in,
    price_steps,
    stamps_in,
    titled_values,
    units_a_year,
    vol_scale,
)

NON_STANDARD = "non-standard contract"
_PLACEHOLDERS = ("-", "--", "?", "0", "n/a", "N/A", "#N/A", "NA", "NULL")
_UNTYPED = (
    "The vols were used and not the prices under {}, as no column says which are calls and which "
    "are puts. Name that column with columns={{'type': HEADER}} (--column)."
)
Fields = dict[str, Any]


class Plain(Layout):
    """``date, expiry, strike, type, bid, ask``, and its variations with mids, vols or times."""

    def matches(self, table: Table) -> bool:
        if not (missing := missing_fields(table)):
            return True
        return "bid" not in missing[-1] and _symbol_column(table) is not None

    def read(self, table: Table) -> RawQuotes:
        return RawQuotes(**read_list(table))


def read_list(table: Table) -> Fields:
    """The fields of `RawQuotes` that a table's ordinary headers give."""
    fields: Fields = {"row": table.rows, "notes": (), "warnings": (), "doubts": ()}
    _read_contracts(table, fields)
    _read_levels(table, fields)
    read_quotes(table, fields)
    if fields["strike"] is None and "moneyness" not in fields and is_by_delta(table):
        deltas, notes = listed_deltas(table, fields.get("right"))
        fields.update(delta=deltas, right=None, notes=fields["notes"] + notes)
    return fields


def without_forwards(fields: Fields) -> Fields:
    """The fields less a vendor's own estimate of the forwards, with a note if there was one."""
    note = "The column forward_price is the vendor's estimate, so put-call parity was used instead."
    notes = fields["notes"] + (note,) * (fields["forward"] is not None)
    return fields | {"forward": None, "notes": notes}


def _source_vols(table: Table) -> Floats | None:
    """The decimal vols that a table gives beside its prices. There a bare "Vol" is a volume."""
    column = position(table, "implied_vol")
    if column is None or table.keys[column] == "vol" or table.keys.count(table.keys[column]) > 1:
        return None
    try:
        vols = table.numbers(column)
    except BassframeError:  # They read two ways, and the chain can do without them.
        return None
    return vols / vol_scale(vols)[0]


def _numbers(table: Table, field: str) -> Floats | None:
    column = position(table, field)
    if column is None:
        return None
    numbers = table.numbers(column)
    return numbers if np.isfinite(numbers).any() else None


def _symbol_column(table: Table) -> int | None:
    found = (place for place in map(table.find, FIELDS["contract"]) if place is not None)
    return next((i for i in found if any(map(symbols.occ_parts, table.columns[i][:50]))), None)


def _level(table: Table) -> float | None:
    """The rough size of the strikes. Failing all else, the dearest option costs a tenth of it."""
    for field, times in (("strike", 1), ("spot", 1), ("ask", 10), ("price", 10)):
        if not table.spot and (values := _numbers(unvisited(table), field)) is not None:
            return times * float(np.nanmax(values))
    return table.spot


def _read_contracts(table: Table, fields: Fields) -> None:
    """Strike, expiry and right from their own columns, or else from OCC symbols."""
    fields["strike"], fields["time"] = _numbers(table, "strike"), None
    for field in ("T", "expiry"):
        if (column := position(table, field)) is not None:
            dates, years = expiries_in(table, column)
            if not np.isnat(dates).all():
                fields["expiry"] = dates
            if np.isfinite(years).any() and fields["time"] is None:
                has_tenors = tenor_years(table.columns[column][int(np.isfinite(years).argmax())])
                fields["time"] = years / (1 if has_tenors else units_a_year(table.header[column]))
    if (column := position(table, "type")) is not None:
        texts = table.texts(column)
        if table.keys[column] == "iscall":
            texts = np.where(np.isin(np.char.lower(texts), ("true", "1", "1.0")), "c", "p")
        if (rights := right_codes(texts)).any():
            fields["right"] = rights
    if (column := _symbol_column(table)) is not None:
        contracts = symbols.occ_contracts(table.texts(column).tolist(), _level(table))
        names = contracts.roots
        fields["skip"] = np.where(roots.are_adjusted(names), NON_STANDARD, "")
        fields["exercise_hint"] = roots.exercise_styles(names)
        fields["settlement"] = roots.settlements(names)
        fields["underlying"] = roots.underlyings(names)
        reconcile(fields, contracts)
    elif (column := position(table, "underlying")) is not None and not _underlying_is_spot(table):
        _read_tickers(table, column, fields)
    if fields["strike"] is None and (moneyness := _numbers(table, "moneyness")) is not None:
        fields["moneyness"] = as_moneyness(moneyness)
    _read_flag(table, fields, "exercise", {"a": "american", "e": "european"})
    _read_flag(table, fields, "settlement", {"am": "AM", "pm": "PM"})


def _read_tickers(table: Table, column: int, fields: Fields) -> None:
    names = table.texts(column)
    # Before 2010 an underlying had many roots, which only its ticker joins.
    if table.keys[column] == "root" and table.has("ticker") and "" in roots.settlements(names):
        fields["skip"] = np.where(roots.are_adjusted(names), NON_STANDARD, "")
        names = table.texts("ticker")
    names = np.where(np.isin(names, _PLACEHOLDERS), "", names)
    # A column that changes from row to row holds contract names or prices, not underlyings.
    if np.unique(names).size <= names.size / 3:
        fields["settlement"] = flags = roots.settlements(names)
        if "expiry" in fields:
            fields["settlement"] = roots.ticker_settlements(names, fields["expiry"])
        if (names == roots.AMERICAN_INDEX).any():
            fields["exercise_hint"] = np.where(names == roots.AMERICAN_INDEX, "american", "")
        fields["underlying"] = names if "" in flags else roots.underlyings(names)


def _underlying_is_spot(table: Table) -> bool:
    """Whole numbers under "underlying" are as likely to be tickers, as in Asia."""
    return table.has("underlying") and bool((table.numbers("underlying") % 1 > 0).any())


def _read_flag(table: Table, fields: Fields, field: str, meanings: dict[str, str]) -> None:
    if (column := position(table, field)) is not None:
        words = np.char.lower(table.texts(column))
        known = [np.char.startswith(words, start) for start in meanings]
        if np.any(known):
            fields[field] = np.select(known, list(meanings.values()), fields.get(field, ""))


def _read_levels(table: Table, fields: Fields) -> None:
    column, expiries = position(table, "date"), fields.get("expiry")
    is_dated = expiries is not None and (column is not None or table.valuation_date)
    days = None if is_dated or fields["time"] is not None else _numbers(table, "days")
    counted_from = None if days is None or expiries is None else _counted_from(expiries, days)
    day, spot, notes = titled_values(table, counted_from)
    fields["notes"] += notes if column is None else ()
    fields["date"] = day or counted_from
    if column is not None:
        is_us = "exercise_hint" in fields or bool(np.any(fields.get("settlement", "") != ""))
        fields["date"] = stamps_in(table, column, is_us=is_us)
        if not is_us and (first := table.dates(column)[0].item()):
            fields["warnings"] += zone_warnings(table.columns[column][0], first)
    spots = _numbers(table, "spot")
    if spots is None and _underlying_is_spot(table):
        spots = table.numbers("underlying")
    fields["spot"] = spot if spots is None else spots
    fields["forward"] = _numbers(table, "forward")
    if days is not None and counted_from is None:
        fields["time"] = days / DAYS_A_YEAR
    if (rates := _numbers(table, "rate")) is not None:
        fields["rate"], notes = decimal_rates(rates)
        fields["notes"] += notes
    else:
        fields["discount"] = _numbers(table, "discount")


def _counted_from(expiries: Dates, days: Floats) -> dt.date | None:
    """The date from which whole days to expiry are counted, if they all agree on one."""
    known = ~np.isnat(expiries) & np.isfinite(days)
    starts = np.unique(expiries[known].astype(np.int64) - days[known])
    if starts.size != 1 or starts[0] % 1 or abs(starts[0]) > 1e5:
        return None
    return dt.date(1970, 1, 1) + dt.timedelta(days=int(starts[0]))


def read_quotes(table: Table, fields: Fields) -> None:
    """Add the table's best quotes to ``fields``, and beside prices, the source's own vols."""
    _read_best_quotes(table, fields)
    if "ask" in fields or "price" in fields:
        fields["implied_vol"] = _source_vols(table)


def _read_best_quotes(table: Table, fields: Fields) -> None:
    """Spreads come before mids, and prices before vols. Asks that are all zero are no spreads."""
    bids, asks = _numbers(table, "bid"), _numbers(table, "ask")
    has_spreads = asks is not None and (asks > 0).any() and has_field(table, "bid")
    if has_field(table, "ask") and not has_spreads:
        fields["warnings"] += ("No row has a bid and an ask, so other quotes were used.",)
    if has_spreads and bids is None:
        bids = np.full(len(table), np.nan)
    has_right = fields.get("right") is not None
    if has_spreads and has_right:
        fields.update(bid=bids, ask=asks)
        return
    vols = {name: _numbers(table, name) for name in ("bid_vol", "ask_vol", "implied_vol")}
    if vols["bid_vol"] is None or vols["ask_vol"] is None:
        vols["bid_vol"] = vols["ask_vol"] = None
    has_vols = any(column is not None for column in vols.values())
    if has_spreads and asks is not None:
        if _infer_right(fields, asks):
            fields.update(bid=bids, ask=asks)
        elif has_vols or fields["forward"] is not None:
            _set_vols(fields, vols if has_vols else {"bid_vol": bids, "ask_vol": asks})
            fields["notes"] += () if has_vols else ("Bid and ask were read as implied vols.",)
            fields["warnings"] += (_UNTYPED.format("bid and ask"),) * has_vols
        else:
            raise _no_right()
    elif (prices := _numbers(table, "price")) is not None and (has_right or not has_vols):
        _set_mids(fields, prices)
    elif has_vols and not _is_volume(table):
        _set_vols(fields, vols)
        fields["warnings"] += (_UNTYPED.format("price"),) * (prices is not None)
    elif (prices := _numbers(table, "last")) is not None:
        _set_mids(fields, prices)
        fields["warnings"] += ("There are no bids and asks, so last prices stand in for mids.",)
    else:
        raise ColumnError("The columns of prices or vols hold no numbers.")


def _is_volume(table: Table) -> bool:
    """Beside last prices, a bare "Vol" counts contracts."""
    column = position(table, "implied_vol")
    return column is not None and table.keys[column] == "vol" and has_field(table, "last")


def _set_mids(fields: Fields, prices: Floats) -> None:
    if fields.get("right") is None and not _infer_right(fields, prices):
        raise _no_right()
    fields["price"] = prices


def _set_vols(fields: Fields, vols: dict[str, Floats | None]) -> None:
    given = {name: column for name, column in vols.items() if column is not None}
    for name, column in given.items():
        scale, notes = vol_scale(given["bid_vol"] if name == "ask_vol" else column)
        fields[name] = column / scale
        fields["notes"] += notes if name != "ask_vol" else ()


def _infer_right(fields: Fields, prices: Floats) -> bool:
    """Across strikes, calls fall steadily and far, and puts rise so. Vols do neither."""
    expiries = fields.get("expiry") if fields["time"] is None else fields["time"]
    if fields["strike"] is None or expiries is None:
        return False
    steps = price_steps(expiries, fields["strike"], prices)
    falls, rises = -steps[steps < 0].sum(), steps[steps > 0].sum()
    least = np.log(4) * np.unique(expiries[prices > 0]).size
    if max(falls, rises) < max(least, 20 * min(falls, rises)):
        return False
    fields["right"], name = (CALL, "calls") if falls > rises else (PUT, "puts")
    fields["warnings"] += (f"No column gives the type. By their shape, the prices are {name}.",)
    return True


def _no_right() -> ColumnError:
    return ColumnError(
        "No column says which prices are calls and which are puts. Name it with "
        "columns={'type': HEADER} (--column type=HEADER), or if they are all one kind, pass "
        "rights='call' or 'put' (--rights). If the quotes are implied vols, map them to bid_vol "
        "and ask_vol, or to implied_vol.",
        ["type"],
    )
