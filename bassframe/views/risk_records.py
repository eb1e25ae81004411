"""A book's risk as JSON or CSV. Sums that leave out a failed trade go under other names."""

import math
from collections.abc import Iterator
from typing import Any

import attrs

from bassframe.pricing import VegaMap
from bassframe.pricing.books.book_risk import AssetRisk, MeasuredBook, in_desk_units, position
from bassframe.text import csv_text

_COLUMNS = (
    *("section", "trade", "asset", "name", "expiry", "moneyness", "strike"),
    *("spot_move", "vol_move", "value", "stderr", "note"),
)

Record = dict[str, Any]


def risk_record(risk: MeasuredBook) -> Record:
    """The trades, for one unit as `Book.records` has them, and the book or else the partial one."""
    sums = {
        "greeks": {
            key: number
            for name, pair in risk.totals.items()
            for key, number in zip((name, f"{name}_stderr"), pair, strict=True)
        },
        "desk_units": risk.totals and in_desk_units(risk.totals, risk.market),
        "assets": [_asset_record(asset) for asset in risk.assets],
        "ladder": [attrs.asdict(cell) for cell in risk.ladder],
    }
    day, models = risk.market.calendar.valuation_date, risk.market.members
    return {
        "valuation_date": day and day.isoformat(),
        "convention": risk.convention,
        "models": [
            {"asset": name or None, "spot": model.spot, "verdict": model.report.verdict}
            for name, model in zip(risk.market.names, models, strict=True)
        ],
        "trades": risk.book.records(),
        "book": None if risk.book.failures else sums,
        "partial_book": sums if risk.book.failures and risk.totals else None,
    }


def risk_csv(risk: MeasuredBook) -> str:
    """One number a line. A trade's are for its whole quantity."""
    part = "partial_" if risk.book.failures else ""
    sums = (row | {"section": part + row["section"]} for row in _book_rows(risk))
    rows = ([_known(row.get(key)) for key in _COLUMNS] for row in (*_trade_rows(risk), *sums))
    return csv_text([_COLUMNS, *rows])


def _asset_record(asset: AssetRisk) -> Record:
    return {
        "asset": asset.name or None,
        "vega_map": _map_record(asset.hedge.vegas),
        "hedge": {
            "options": [attrs.asdict(each) for each in asset.holdings],
            "shares": asset.hedge.shares,
            "residual": _map_record(asset.hedge.residual),
            "notes": asset.notes,
        },
    }


def _map_record(vegas: VegaMap) -> Record:
    arrays = ("expiries", "moneyness", "values", "stderr")
    sums = {
        name: getattr(vegas, name)
        for name in ("total", "total_stderr", "unquoted", "unquoted_stderr")
    }
    return {name: getattr(vegas, name).tolist() for name in arrays} | sums


def _trade_rows(risk: MeasuredBook) -> Iterator[Record]:
    for each in risk.book:
        shared = {"section": "position", "trade": each.trade.name}
        if each.error is not None:
            yield shared | {"name": "error", "note": each.error}
        for name, (value, error) in position(each).items():
            yield shared | _greek_row(name, value, error)
        if "gap" in (record := each.record()):
            held = each.trade.quantity
            for name, key in (("local_vol_value", "local_vol_stderr"), ("gap", "gap_stderr")):
                yield shared | _greek_row(name, held * record[name], abs(held) * record[key])


def _book_rows(risk: MeasuredBook) -> Iterator[Record]:
    for name, (value, error) in risk.totals.items():
        yield {"section": "total"} | _greek_row(name, value, error)
    for cell in risk.ladder:
        yield attrs.asdict(cell) | {"section": "ladder", "name": cell.status, "value": cell.change}
    for asset in risk.assets:
        for section, vegas in (("vega_map", asset.hedge.vegas), ("residual", asset.hedge.residual)):
            shared = {"section": section, "asset": asset.name}
            for row in vegas.records():
                yield shared | row | {"name": "vega", "value": row["vega"]}
            yield shared | {
                "name": "unquoted",
                "value": vegas.unquoted,
                "stderr": vegas.unquoted_stderr,
            }
        shared = {"section": "hedge", "asset": asset.name}
        for each in asset.holdings:
            yield shared | attrs.asdict(each) | {"name": each.right, "value": each.quantity}
        shares = {"name": "shares", "value": asset.hedge.shares, "note": " ".join(asset.notes)}
        yield shared | shares


def _greek_row(name: str, value: float, error: float) -> Record:
    greek, _, asset = name.partition(" ")
    return {"name": greek, "asset": asset, "value": value, "stderr": error}


def _known(cell: Any) -> Any:
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell
