"""Read an option chain."""

import contextlib
import datetime as dt
import os
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any, Protocol

from bassframe.arrays import one_of, positive_number
from bassframe.errors import BassframeError
from bassframe.market import Chain, Dividends, Rate, Time
from bassframe.market.calendar import Calendar, as_date, optional_moment, tenor_years
from bassframe.market.chain import exercise_style, right_codes
from bassframe.market.deltas import DeltaConvention
from bassframe.readers import Layout
from bassframe.readers.assembly.chain import Overrides
from bassframe.readers.detect import ParseOptions
from bassframe.readers.fields import FIELDS, ColumnError, field_of
from bassframe.readers.reader import read_source
from bassframe.readers.refusal.guesses import guess
from bassframe.readers.refusal.suggestion import suggestion
from bassframe.readers.tables.dates import DATE_ORDERS
from bassframe.registry import layouts, resolve

__all__ = ["demo_chain", "read_chain"]


class Frame(Protocol):
    """A pandas frame, or a dict of arrays."""

    def items(self) -> Any: ...


def read_chain(
    source: str | os.PathLike[str] | bytes | IO[Any] | Frame,
    *,
    valuation_date: dt.date | str | None = None,
    spot: float | None = None,
    exercise: str | None = None,
    rate: Rate | None = None,
    dividends: Dividends | float | None = None,
    columns: Mapping[str, str] | None = None,
    underlying: str | None = None,
    select: Mapping[str, Any] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    layout: str | Layout | None = None,
    expiry: Time | None = None,
    sheet: str | int | None = None,
    delta: str | None = None,
    cells: str | None = None,
    rights: str | tuple[str, str] | None = None,
    price_unit: str | float | None = None,
) -> Chain:
    """Read one underlying's quotes on one date. The layout is detected from the content.

    Args:
        source: A CSV, JSON, gzip, zip, xlsx or Parquet file (a path, bytes or an open file), a
            pandas frame, or a dict of arrays.
        valuation_date: The date of the quotes, where the source has none or several. It may have
            a time of day, as in "2025-10-06T09:30". By default the source's stamp.
        spot: The spot. By default the source's, or else the one that the forwards imply.
        exercise: "european" or "american". By default the source's, or else European.
        rate: A continuously compounded decimal rate, or zero rates by year fraction, tenor or
            date. By default the one that put-call parity implies.
        dividends: Cash amounts by ex-date, `Dividend` objects, or one number for a continuous
            yield. Forwards still come from parity: this says when, and how, the spot drops.
        columns: Headers by field, such as ``{"strike": "K"}``, for those that are not recognised.
            ``"#3"`` is the third column, and ``""`` says that no column gives the field.
        underlying: The one to read, where the source has several.
        select: Values by header, such as ``{"case": "II"}``. Only the rows with them are read.
        date_order: "dmy", "mdy" or "ymd", where dates such as 03/04/2025 leave it open.
        decimal: "." or ",", where numbers such as 1,234 leave it open.
        layout: The name of a layout, or a `Layout`, in place of detection.
        expiry: A date, tenor or year fraction, where the source gives no expiry. Where it gives
            several, this picks one.
        sheet: A workbook's sheet, by name or by position from 0. By default the fullest, with
            those that hold other expiries or the other right.
        delta: For vols by delta: "spot", "forward", "spot-premium-adjusted" or
            "forward-premium-adjusted". It is never guessed. ATM is the delta-neutral straddle,
            unless ", atm-forward" follows. "spot, forward after 1Y" changes the kind at a tenor.
        cells: The range of a sheet or a text file to read, such as "B2:F40" or "B:F".
        rights: The source's words for a call and a put, such as ``("K", "V")``. Or "call" or
            "put", where every row is one and no column says so.
        price_unit: "currency", "coin" for shares of the underlying, or what a price of 1 is worth
            in the strikes' currency, such as 0.01 for cents. By default currency or coin.

    Where the columns are not understood, the error lists them, with a command to edit and run.

    >>> read_chain({"T": 0.5, "strike": [90, 100, 110], "implied_vol": [22, 20, 19]}, spot=100)
    Chain(3 vols, 1 expiry, spot 100)
    """
    _check_mapping({} if columns is None else columns)
    if date_order is not None:
        date_order = one_of(*DATE_ORDERS)(date_order, "date_order (--date-order)")
    if decimal is not None:
        one_of(".", ",")(decimal, "decimal (--decimal)")
    if select is not None and not isinstance(select, Mapping):
        raise BassframeError(
            f"select maps headers to values, as in {{'case': 'II'}}, not {select!r}."
        )
    moment, one_expiry = optional_moment(valuation_date), _expiry(expiry)
    hints = ParseOptions(
        columns=columns or {},
        select=select or {},
        decimal=decimal,
        date_order=date_order,
        valuation_date=Calendar(moment).valuation_date,
        valuation_time=moment.timetz() if isinstance(moment, dt.datetime) else None,
        expiry=one_expiry,
        spot=None if spot is None else positive_number(spot, "spot (--spot)"),
        rights=_rights(rights),
        cells=None if cells is None else str(cells),
    )
    given = Overrides(
        valuation_date=moment,
        spot=hints.spot,
        exercise=exercise_style(exercise),
        rate=rate,
        dividends=dividends,
        underlying=None if underlying is None else str(underlying),
        expiry=one_expiry,
        delta=None if delta is None else DeltaConvention.of(delta),
        price_unit=_price_unit(price_unit),
    )
    name = layout if isinstance(layout, str) else type(layout).__name__
    known = layouts() if layout is None else {name: resolve(Layout, layout)}
    try:
        return read_source(source, known, hints, given, sheet)
    except ColumnError as error:
        options = {
            "valuation_date": valuation_date, "spot": spot, "exercise": exercise, "rate": rate,
            "dividends": dividends, "select": select, "underlying": underlying, "expiry": expiry,
            "sheet": sheet, "cells": cells, "delta": delta, "rights": rights, "decimal": decimal,
            "price_unit": price_unit, "date_order": date_order, "columns": columns,
        }  # fmt: skip
        assert error.table is not None
        listing, guessed = guess(error.table, hints.columns, error.missing)
        if cells is not None:
            guessed.pop("cells", None)  # It would count from the corner of the given range.
        advice = suggestion(source, options, guessed)
        raise BassframeError(f"{error}\n{listing}\n{advice}") from None


def _check_mapping(columns: Mapping[str, str]) -> None:
    """Refuse a ``columns=`` that names no field."""
    example = "columns (--column) maps fields to headers, as in {'strike': 'K'}"
    if not isinstance(columns, Mapping):
        raise BassframeError(f"{example}, not {columns!r}.")
    for pair in columns.items():
        if not all(isinstance(name, str) for name in pair):
            raise BassframeError(f"{example} or {{'bid': '#3'}}; {pair!r} is not a pair of names.")
        if not any(map(field_of, pair)):
            raise BassframeError(
                f"{example}, and {pair[0]!r} is not a field. The fields are {', '.join(FIELDS)}."
            )


def _rights(value: str | tuple[str, str] | None) -> tuple[str, ...]:
    words = value.split(",") if isinstance(value, str) else value
    if words is None:
        return ()
    tidy = tuple(str(word).strip() for word in words) if isinstance(words, list | tuple) else ()
    if not (len(set(tidy)) == len(tidy) == 2 or (len(tidy) == 1 and right_codes(tidy).all())):
        raise BassframeError(
            "rights (--rights) must be the words for a call and a put, as in 'K,V', or else 'call' "
            f"or 'put' for every row, not {value!r}."
        )
    return tidy


def _price_unit(value: str | float | None) -> str | float | None:
    if value is None or value in ("currency", "coin"):
        return value
    try:
        return positive_number(float(value), "price_unit")
    except (TypeError, ValueError):
        raise BassframeError(
            "price_unit (--price-unit) must be 'currency', 'coin' or a number above zero, such as "
            f"0.01 for cents, not {value!r}."
        ) from None


def _expiry(value: Time | None) -> dt.date | float | None:
    if value is None:
        return None
    with contextlib.suppress(BassframeError):
        return as_date(value, "expiry")
    try:
        years = (isinstance(value, str) and tenor_years(value)) or Calendar().year_fraction(value)
    except BassframeError as error:
        raise BassframeError(f"expiry (--expiry): {error}") from None
    return positive_number(years, "expiry (--expiry)")


def demo_chain() -> Chain:
    """A synthetic chain on a spot of 100, with skew, spreads, ticks and a few bad quotes."""
    return read_chain(Path(__file__).parent.parent / "data" / "demo_chain.csv")
