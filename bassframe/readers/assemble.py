"""A layout's raw quotes and the user's options, made into a chain."""

import datetime as dt
from collections import Counter
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from bassframe.arrays import Bools, Floats, Ints
from bassframe.errors import BassframeError
from bassframe.market import Calendar, Chain, Dividends, DroppedQuote, Rate
from bassframe.market.calendar import DAYS_A_YEAR
from bassframe.market.chain import EITHER, NO_VALUATION_DATE, right_codes
from bassframe.market.listing import expiry_label, expiry_times
from bassframe.readers.base import RawQuotes
from bassframe.readers.detect import Detection
from bassframe.readers.selection import first_set, some
from bassframe.readers.tables.table import Table
from bassframe.readers.values import typical

_QUOTES = ("bid", "ask", "price", "bid_vol", "ask_vol", "implied_vol")
_NUMBERS = ("strike", "moneyness", "time", "spot", "forward", "rate", "discount", *_QUOTES)
_KINDS: dict[str, tuple[Any, Any]] = {
    "row": (np.intp, 0),
    **dict.fromkeys(_NUMBERS, (np.float64, np.nan)),
    **dict.fromkeys(("expiry", "date"), ("datetime64[D]", "NaT")),
    **dict.fromkeys(("right", "settlement", "underlying", "skip"), (None, "")),
    **dict.fromkeys(("exercise", "exercise_hint"), (None, "")),
    "in_coin": (np.bool_, False),
}


@attrs.frozen(kw_only=True)
class Overrides:
    """The user's options that override or complete a source."""

    valuation_date: dt.date | None
    spot: float | None
    exercise: str | None
    rate: Rate | None
    dividends: Dividends | float | None
    underlying: str | None


class _Quotes:
    """Raw quotes as full columns, from which rows are dropped with a reason."""

    def __init__(self, raw: RawQuotes, found: Detection) -> None:
        self.raw = raw
        self.columns = {name: _full(raw, name) for name in _KINDS}
        self.columns["right"] = right_codes(self["right"])
        self.dropped = [DroppedQuote(row, "", reason) for row, reason in found.skipped.items()]
        self.doubts: list[str] = []
        self.warnings = [*found.warnings, *raw.warnings]
        self.notes = [*found.notes, *raw.notes, *self.warnings]

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def note(self, text: str, *, warn: bool = False) -> None:
        self.notes.append(text)
        self.warnings += [text] * warn

    def keep(self, mask: Bools) -> None:
        if not mask.all():
            self.columns = {name: column[mask] for name, column in self.columns.items()}

    def drop(self, mask: Bools, reason: str) -> None:
        parts = (self[name][mask].tolist() for name in ("row", "expiry", "settlement", "time"))
        for row, day, settlement, time in zip(*parts, strict=True):
            label = expiry_label(day, settlement, time) if day or time == time else ""
            self.dropped.append(DroppedQuote(row, label, reason))
        self.keep(~mask)
        if not self["row"].size:
            counts = Counter(quote.reason for quote in self.dropped).most_common(4)
            losses = "; ".join(f"{reason}: {count}" for reason, count in counts)
            first = f" ({losses}; first at row {self.dropped[0].row})" if losses else ""
            raise BassframeError(f"There are no quotes under the header{first}.")


def _full(raw: RawQuotes, name: str) -> NDArray[Any]:
    kind, blank = _KINDS[name]
    value = getattr(raw, name)
    try:
        array = np.asarray(blank if value is None else value, dtype=kind)
        return np.broadcast_to(array, (np.size(raw.row),))
    except (TypeError, ValueError) as error:
        raise BassframeError(f"The layout's {name} is not one value a quote ({error}).") from None


def assemble(raw: RawQuotes, found: Detection, given: Overrides) -> Chain:
    """The chain of one date and one underlying, with the rows that are not quotes on record."""
    quotes = _Quotes(raw, found)
    _drop_unreadable(quotes)
    day = _pick_date(quotes, given.valuation_date)
    _pick_underlying(quotes, given.underlying)
    for reason in np.unique(quotes["skip"][quotes["skip"] != ""]).tolist():
        quotes.drop(quotes["skip"] == reason, reason)
    exercise, is_firm = (given.exercise, True) if given.exercise else _pick_exercise(quotes)
    _pick_set(quotes, found.table)
    spot = given.spot or (None if np.isnan(own := typical(quotes["spot"])) else own)
    strikes, spot = _strikes(quotes, spot)
    times = _times(quotes, day)
    is_dated = not np.isnat(quotes["expiry"]).any()
    has_prices = raw.ask is not None or raw.price is not None
    names = _QUOTES[:3] if has_prices else _QUOTES
    if "VIX" in quotes["underlying"] and np.unique(times).size > 1:
        quotes.doubts.append(
            "These are options on VIX, which settle on a different future at each expiry. The "
            "model joins them as one asset, so only prices at a single expiry hold."
        )
        quotes.note(quotes.doubts[-1], warn=True)
    chain = Chain.from_arrays(
        expiry=quotes["expiry"] if is_dated else times,
        time=times,
        strike=strikes,
        right=quotes["right"],
        settlement=quotes["settlement"],
        forward=quotes["forward"],
        valuation_date=day or _implied_date(quotes),
        spot=spot,
        exercise=exercise,
        rate=given.rate,
        dividends=given.dividends,
        **{name: quotes[name] for name in names if getattr(raw, name) is not None},
    )
    rates = np.where(np.isnan(quotes["rate"]), -np.log(quotes["discount"]) / times, quotes["rate"])
    return attrs.evolve(
        chain,
        unit="forward" if quotes["in_coin"].all() else chain.unit,
        source_vols=np.where(
            has_prices & (quotes["implied_vol"] > 1e-3), quotes["implied_vol"], np.nan
        ),
        exercise_is_firm=is_firm,
        doubts=tuple(quotes.doubts),
        zero_rates=np.where(np.abs(rates * times) < 10, rates, np.nan),
        rows=quotes["row"].copy(),
        spot_is_firm=given.spot is not None,
        dropped=tuple(quotes.dropped),
        notes=tuple(quotes.notes),
        warnings=tuple(quotes.warnings),
    )


def _drop_unreadable(quotes: _Quotes) -> None:
    count, raw = quotes["row"].size + len(quotes.dropped), quotes.raw
    no_expiry = np.isnat(quotes["expiry"]) & np.isnan(quotes["time"])
    quotes.drop(no_expiry, "no readable expiry")
    quotes.drop(~(np.fmax(quotes["strike"], quotes["moneyness"]) > 0), "no readable strike")
    if raw.ask is not None or raw.price is not None:
        quotes.drop(quotes["right"] == EITHER, "neither a call nor a put")
    if len(quotes.dropped) > max(4, 0.02 * count):
        first = quotes.dropped[0]
        quotes.note(
            f"{len(quotes.dropped)} of {count} entries could not be read as quotes, such as row "
            f"{first.row}: {first.reason}.",
            warn=True,
        )


def _pick_date(quotes: _Quotes, wanted: dt.date | None) -> dt.date | None:
    dates = np.unique(quotes["date"][~np.isnat(quotes["date"])])
    if dates.size > 1:
        if wanted not in dates.tolist():
            absent = f", and none is {wanted}" if wanted else ""
            raise BassframeError(
                f"There are {dates.size} quote dates ({some(dates)}){absent}. "
                "Pick one with valuation_date= (--date)."
            )
        quotes.drop(np.isnat(quotes["date"]), "no readable quote date")
        quotes.keep(quotes["date"] == np.datetime64(wanted))
        quotes.note(f"Of {dates.size} quote dates, the rows of {wanted} were read.")
    own: dt.date | None = dates[0].item() if dates.size == 1 else None
    if wanted and own and wanted != own:
        quotes.note(f"The quotes are dated {own}, and are valued on {wanted} as asked.", warn=True)
        shift = np.where(np.isnat(quotes["expiry"]), 0.0, (own - wanted).days / DAYS_A_YEAR)
        quotes.columns["time"] = quotes["time"] + shift
    return wanted or own


def _pick_underlying(quotes: _Quotes, wanted: str | None) -> None:
    names = np.char.upper(quotes["underlying"].astype(str)) if wanted else quotes["underlying"]
    distinct = np.unique(names[names != ""])
    if wanted and distinct.size:
        if wanted.upper() not in distinct:
            raise BassframeError(
                f"underlying (--underlying) is {wanted}, and there are {some(distinct)}."
            )
        quotes.keep(names == wanted.upper())
    elif distinct.size > 1:
        raise BassframeError(
            f"There are options on {distinct.size} underlyings ({some(distinct)}). "
            "Pick one with underlying= (--underlying)."
        )


def _pick_exercise(quotes: _Quotes) -> tuple[str | None, bool]:
    is_stated = bool((quotes["exercise"] != "").any())
    column = quotes["exercise" if is_stated else "exercise_hint"]
    styles, counts = np.unique(column[column != ""], return_counts=True)
    if not styles.size:
        return None, True
    style = str(styles[counts.argmax()])
    is_firm = is_stated or "OEX" in quotes["underlying"]
    quotes.drop(~np.isin(column, (style, "")), "another exercise style than the rest")
    origin = "by the source" if is_stated else "by the contracts' names"
    quotes.note(
        f"Exercise is {style.title()}, {origin}. If it is not, pass exercise= (--exercise)."
    )
    return style, is_firm


def _pick_set(quotes: _Quotes, table: Table) -> None:
    is_dated = ~np.isnat(quotes["expiry"])
    keys = (
        np.where(is_dated, quotes["expiry"].astype(np.int64), quotes["time"]),
        np.fmax(quotes["strike"], quotes["moneyness"]),
        quotes["right"],
        quotes["settlement"] == "AM",
    )
    order = np.lexsort(keys)
    contracts: Ints = np.empty(order.size, dtype=np.intp)
    differs = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
    contracts[order] = np.cumsum(np.r_[False, differs])
    if (split := first_set(table, quotes["row"], contracts)) is not None:
        quotes.drop(~split[0], split[1])
        quotes.note(split[2], warn=True)


def _strikes(quotes: _Quotes, spot: float | None) -> tuple[Floats, float | None]:
    if quotes.raw.strike is not None:
        return quotes["strike"], spot
    if spot is None and (quotes["forward"] > 0).all():
        quotes.note("With no spot, moneyness was taken as strike over forward.")
        return quotes["moneyness"] * quotes["forward"], None
    if spot is None:
        quotes.note("Strikes are relative and there is no spot, so it is 1. Pass spot= (--spot).")
    return quotes["moneyness"] * (spot or 1.0), spot or 1.0


def _times(quotes: _Quotes, day: dt.date | None) -> Floats:
    """The source's own times, and the dates' where it has none or gives them in another unit."""
    times, dated = quotes["time"].copy(), ~np.isnat(quotes["expiry"])
    if day is None:
        if np.isnan(times).any():
            raise BassframeError(NO_VALUATION_DATE)
        if times.min() >= 7 and times.max() > 30 and (times % 1 == 0).all():
            quotes.note(
                f"Expiries of {some(times)} were read as years. If they are days, say so in the "
                "header, or pass columns={'days': HEADER} (--column days=HEADER).",
                warn=True,
            )
        return times
    from_dates = np.full(times.size, np.nan)
    from_dates[dated] = expiry_times(
        quotes["expiry"][dated], quotes["settlement"][dated], Calendar(day)
    )
    if typical(np.abs(times - from_dates) / (np.abs(from_dates) + 0.1) + 1e-9) > 0.2:
        quotes.note("The times to expiry disagree with the dates, so dates were used.", warn=True)
        times[dated] = np.nan
    return np.where(np.isnan(times), from_dates, times)


def _implied_date(quotes: _Quotes) -> dt.date | None:
    """The valuation date, if expiry dates less their times all agree on one."""
    if np.isnat(quotes["expiry"]).any() or np.unique(quotes["expiry"]).size < 2:
        return None
    for days_a_year in (DAYS_A_YEAR, 365.25):
        starts = quotes["expiry"].astype(np.int64) - quotes["time"] * days_a_year
        if np.abs(starts - np.round(starts[0])).max() < 0.05 and abs(starts[0]) < 1e5:
            day = dt.date(1970, 1, 1) + dt.timedelta(days=round(starts[0]))
            quotes.note(f"The expiries' dates and times put the valuation date at {day}.")
            return day
    return None
