"""A list of quotes or vols under ordinary headers. The vendors' lists build on it."""

from typing import Any

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.market.calendar import DAYS_A_YEAR, tenor_years
from bassframe.market.chain import CALL, PUT, right_codes
from bassframe.readers.base import Layout, RawQuotes
from bassframe.readers.fields import FIELDS, has_field, missing_fields, position
from bassframe.readers.tables import symbols
from bassframe.readers.tables.table import Table
from bassframe.readers.values import (
    as_moneyness,
    expiries_in,
    titled_values,
    typical,
    units_a_year,
    vol_scale,
)

NON_STANDARD = "non-standard contract"
Fields = dict[str, Any]


class Plain(Layout):
    """``date, expiry, strike, type, bid, ask``, and its variations with mids, vols or times."""

    def matches(self, table: Table) -> bool:
        if not (missing := missing_fields(table)):
            return True
        return "bid" not in missing[-1] and _contracts(table) is not None

    def read(self, table: Table) -> RawQuotes:
        return RawQuotes(**read_list(table))


def read_list(table: Table) -> Fields:
    """The fields of `RawQuotes` that a table's ordinary headers give."""
    fields: Fields = {"row": table.rows, "notes": (), "warnings": ()}
    _read_contracts(table, fields)
    _read_levels(table, fields)
    _read_quotes(table, fields)
    if "ask" in fields or "price" in fields:
        vols = source_vols(table)
        fields["implied_vol"] = None if vols is None else np.resize(vols, fields["row"].size)
    return fields


def source_vols(table: Table) -> Floats | None:
    """The decimal vols that a table gives beside its prices. There a bare "Vol" is a volume."""
    vols = _numbers(
        table.renamed({i: "" for i, k in enumerate(table.keys) if k == "vol"}), "implied_vol"
    )
    return None if vols is None else vols / vol_scale(vols)[0]


def _numbers(table: Table, field: str) -> Floats | None:
    column = position(table, field)
    if column is None:
        return None
    numbers = table.numbers(column)
    return numbers if np.isfinite(numbers).any() else None


def _contracts(table: Table) -> symbols.Contracts | None:
    for name in FIELDS["contract"]:
        column = table.find(name)
        if column is not None and any(map(symbols.occ_parts, table.columns[column][:50])):
            return symbols.Contracts.of([symbols.occ_parts(c) for c in table.columns[column]])
    return None


def _read_contracts(table: Table, fields: Fields) -> None:
    """Strike, expiry and right from their own columns, or else from OCC symbols."""
    fields["strike"], fields["time"] = _numbers(table, "strike"), None
    for field in ("T", "expiry"):
        if (column := position(table, field)) is not None:
            dates, years = expiries_in(table, column)
            if not np.isnat(dates).all() and (field == "expiry" or table.keys[column] != "time"):
                fields["expiry"] = dates
            if np.isfinite(years).any() and fields["time"] is None:
                has_tenors = tenor_years(table.columns[column][int(np.isfinite(years).argmax())])
                fields["time"] = years / (1 if has_tenors else units_a_year(table.header[column]))
    if (column := position(table, "type")) is not None:
        texts = table.texts(column)
        if table.keys[column] == "iscall":
            texts = np.where(np.isin(np.char.lower(texts), ("true", "1", "1.0")), "c", "p")
        if (rights := right_codes(texts)).any() or _numbers(table, "implied_vol") is None:
            fields["right"] = rights
    roots = None
    if (contracts := _contracts(table)) is not None:
        roots = contracts.roots
        parts = contracts.strikes, contracts.expiries, contracts.rights
        given = zip(("strike", "expiry", "right"), parts, strict=True)
        fields.update({name: v for name, v in given if fields.get(name) is None})
        fields["skip"] = np.where(symbols.are_adjusted(roots), NON_STANDARD, "")
        fields["exercise_hint"] = symbols.exercise_styles(roots)
    elif (column := position(table, "underlying")) is not None and not _underlying_is_spot(table):
        names = table.texts(column)
        # A column that changes from row to row holds contract names or prices, not underlyings.
        roots = names if np.unique(names).size <= names.size / 3 else None
    if roots is not None:
        fields["settlement"] = symbols.settlements(roots)
        is_known = contracts is not None or (fields["settlement"] != "").all()
        fields["underlying"] = symbols.underlyings(roots) if is_known else roots
    if fields["strike"] is None and (moneyness := _numbers(table, "moneyness")) is not None:
        fields["moneyness"] = as_moneyness(moneyness)
    _read_flag(table, fields, "exercise", {"a": "american", "e": "european"})
    _read_flag(table, fields, "settlement", {"am": "AM", "pm": "PM"})


def _underlying_is_spot(table: Table) -> bool:
    """Whole numbers under "underlying" are as likely to be tickers, as in Asia."""
    return table.has("underlying") and bool((table.numbers("underlying") % 1 > 0).any())


def _read_flag(table: Table, fields: Fields, field: str, meanings: dict[str, str]) -> None:
    if (column := position(table, field)) is not None:
        words = np.char.lower(table.texts(column))
        known = [np.char.startswith(words, start) for start in meanings]
        if np.any(known):
            fields[field] = np.select(known, list(meanings.values()), "")


def _read_levels(table: Table, fields: Fields) -> None:
    day, spot = titled_values(table)
    column = position(table, "date")
    fields["date"] = day if column is None else table.dates(column)
    spots = _numbers(table, "spot")
    if spots is None and _underlying_is_spot(table):
        spots = table.numbers("underlying")
    fields["spot"] = spot if spots is None else spots
    fields["forward"] = _numbers(table, "forward")
    is_dated = fields.get("expiry") is not None and (column is not None or table.valuation_date)
    if fields["time"] is None and not is_dated and (days := _numbers(table, "days")) is not None:
        fields["time"] = days / DAYS_A_YEAR
    if (rates := _numbers(table, "rate")) is not None:
        in_percent = typical(np.abs(rates)) > 0.5
        fields["rate"] = rates / 100 if in_percent else rates
        fields["notes"] += ("Rates were read as percent.",) if in_percent else ()
    else:
        fields["discount"] = _numbers(table, "discount")


def _read_quotes(table: Table, fields: Fields) -> None:
    """The best quotes in the table: spreads before mids, and prices before vols."""
    bids, asks = _numbers(table, "bid"), _numbers(table, "ask")
    has_spreads = asks is not None and has_field(table, "bid")
    if has_spreads and bids is None:
        bids = np.full(len(table), np.nan)
    has_right = fields.get("right") is not None
    if not has_spreads and not has_right and _read_sides(table, fields):
        return
    vols = {name: _numbers(table, name) for name in ("bid_vol", "ask_vol", "implied_vol")}
    if vols["bid_vol"] is None or vols["ask_vol"] is None:
        vols["bid_vol"] = vols["ask_vol"] = None
    has_vols = any(column is not None for column in vols.values())
    if has_spreads and asks is not None:
        if has_right or _infer_right(fields, asks):
            fields.update(bid=bids, ask=asks)
        elif has_vols or fields["forward"] is not None:
            _set_vols(fields, vols if has_vols else {"bid_vol": bids, "ask_vol": asks})
            fields["notes"] += () if has_vols else ("Bid and ask were read as implied vols.",)
        else:
            raise _no_right()
    elif (prices := _numbers(table, "price")) is not None and (has_right or not has_vols):
        _set_mids(fields, prices)
    elif has_vols and not _is_volume(table):
        _set_vols(fields, vols)
    elif (prices := _numbers(table, "last")) is not None:
        _set_mids(fields, prices)
        fields["warnings"] += ("There are no bids and asks, so last prices stand in for mids.",)
    else:
        raise BassframeError("The columns of prices or vols hold no numbers.")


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


def _read_sides(table: Table, fields: Fields) -> bool:
    """Calls and puts side by side, as two quotes a row."""
    for names in (("bid", "ask"), ("price",)):
        sides = {
            right: [_numbers(table, f"{side}_{name}") for name in names]
            for side, right in (("call", CALL), ("put", PUT))
        }
        sides = {right: side for right, side in sides.items() if all(c is not None for c in side)}
        if sides:
            for name, value in fields.items():
                if isinstance(value, np.ndarray):
                    fields[name] = np.tile(value, len(sides))
            fields["right"] = np.repeat(list(sides), len(table))
            for name, columns in zip(names, zip(*sides.values(), strict=True), strict=True):
                fields[name] = np.concatenate(columns)
            return True
    return False


def _infer_right(fields: Fields, prices: Floats) -> bool:
    """Across strikes, calls fall steadily and far, and puts rise so. Vols do neither."""
    expiries = fields.get("expiry") if fields["time"] is None else fields["time"]
    if fields["strike"] is None or expiries is None:
        return False
    order = np.lexsort((fields["strike"], expiries))
    order = order[prices[order] > 0]
    same = expiries[order][1:] == expiries[order][:-1]
    steps = floats(np.diff(np.log(prices[order]))[same])
    falls, rises = -steps[steps < 0].sum(), steps[steps > 0].sum()
    if max(falls, rises) < max(np.log(4) * (1 + (~same).sum()), 20 * min(falls, rises)):
        return False
    fields["right"], name = (CALL, "calls") if falls > rises else (PUT, "puts")
    fields["warnings"] += (f"No column gives the type. By their shape, the prices are {name}.",)
    return True


def _no_right() -> BassframeError:
    return BassframeError(
        "No column says which prices are calls and which are puts. Name it with "
        "columns={'type': HEADER} (--column type=HEADER). If the quotes are implied vols, "
        "map them to bid_vol and ask_vol, or to implied_vol."
    )
