"""Pick one chain out of quotes on several dates, underlyings or expiries."""

import datetime as dt

import numpy as np

from bassframe.errors import BassframeError
from bassframe.market import Calendar
from bassframe.market.calendar import CLOSING_HOUR, DAYS_A_YEAR
from bassframe.market.listing import Texts, settlement_day
from bassframe.readers.assembly.quotes import Quotes
from bassframe.readers.tables.clocks import stamp_hours, zone_warnings
from bassframe.readers.values import at_hour, some

_SNAPSHOT = np.timedelta64(50, "s")  # closer stamps are one snapshot: files have one a minute
_WIDEST_SEAM = 0.2  # of the strike: across a wider gap, any two underlyings' prices can join


def on_exchange_clock(quotes: Quotes, moment: dt.date | None) -> dt.date | None:
    """The user's valuation date, with any time zone read as it is in a file's stamp."""
    if not isinstance(moment, dt.datetime) or moment.tzinfo is None:
        return moment
    is_us, day = bool((quotes["exercise_hint"] != "").any()), moment.date()
    for text in () if is_us else zone_warnings(moment.isoformat(), day):
        quotes.note(text, warn=True)
    hours = stamp_hours(moment.isoformat(), day, is_us=is_us)
    return at_hour(day, hours) if 0 < hours < 24 else moment


def pick_date(quotes: Quotes, wanted: dt.date | None) -> dt.date | None:
    """Keep one date's quotes, and give the valuation date."""
    days = quotes["date"].astype("datetime64[D]")
    dates = np.unique(days[~np.isnat(days)])
    if dates.size > 1:
        if wanted not in dates.tolist():
            absent = f", and none is {wanted}" if wanted else ""
            raise BassframeError(
                f"There are {dates.size} quote dates ({some(dates)}){absent}. "
                "Pick one with valuation_date= (--date)."
            )
        is_other = (days != np.datetime64(wanted)) & ~np.isnat(days)
        is_scattered = np.isin(quotes["expiry"], quotes["expiry"][~is_other]) & is_other
        if is_scattered.mean() > 0.5 and quotes.contracts().max() > 0.9 * days.size:
            text = "Most rows were dropped for their dates, yet they repeat no contract. If those"
            remedy = "are not the quotes' dates, pass columns={'date': ''} (--column date=)."
            quotes.note(f"{text} {remedy}", doubt=True)
        quotes.drop(is_other, "another quote date", foreign=True)
        quotes.drop(np.isnat(quotes["date"]), "no readable quote date")
        quotes.note(f"Of {dates.size} quote dates, the rows of {wanted} were read.")
    own: dt.date | None = dates[0].item() if dates.size == 1 else None
    if wanted and own and wanted != own:
        quotes.note(f"The quotes are dated {own}, and are valued on {wanted} as asked.", warn=True)
        shift = np.where(np.isnat(quotes["expiry"]), 0.0, (own - wanted).days / DAYS_A_YEAR)
        quotes.columns["time"] = quotes["time"] + shift
    return wanted or own


def pick_snapshot(quotes: Quotes, wanted: dt.datetime) -> None:
    """Of several snapshots of one chain in a day, keep the last that is not after ``wanted``."""
    stamps = np.unique(quotes["date"][~np.isnat(quotes["date"])])
    starts = stamps[np.r_[True, np.diff(stamps) > _SNAPSHOT]] if stamps.size else stamps
    if starts.size < 2 or np.unique(quotes.contracts()).size > 0.75 * quotes["row"].size:
        return
    hours = CLOSING_HOUR - Calendar(wanted).hours_to_close
    clock = np.timedelta64(round(3600 * hours), "s")
    limit = starts[0].astype("datetime64[D]") + clock + _SNAPSHOT
    chosen = max(int(np.searchsorted(starts, limit, side="right")) - 1, 0)
    is_other = np.searchsorted(starts, quotes["date"], side="right") - 1 != chosen
    quotes.drop(is_other, "another time of day", foreign=True)
    quotes.note(
        f"Of {starts.size} snapshots, that of {starts[chosen].item():%H:%M} was read.",
        warn=bool(starts[chosen] > limit),
    )


def valuation_moment(quotes: Quotes, day: dt.date | None) -> dt.date | None:
    """The valuation date with the time of the quotes' latest stamp, if that is before the close."""
    stamps = quotes["date"][quotes["date"].astype("datetime64[D]") == np.datetime64(day, "D")]
    if not stamps.size or not Calendar(latest := stamps.max().item()).hours_to_close:
        return day
    quotes.note(
        f"The quotes are stamped {latest:%H:%M}, and time runs from then to a close at 16:00. To "
        f"value them at the close instead, pass valuation_date='{day}T16:00' (--date)."
    )
    moment: dt.datetime = latest
    return moment


def pick_underlying(quotes: Quotes, wanted: str | None) -> None:
    """Keep one underlying's quotes. Those that name none go with it, if it is the only one."""
    names = np.char.upper(quotes["underlying"].astype(str)) if wanted else quotes["underlying"]
    distinct = np.unique(names[names != ""])
    if distinct.size > 1 and _are_one_chain(quotes, names):
        quotes.note(f"The prices of {some(distinct)} join into one chain, so all were read.")
        is_am = np.isin(quotes["expiry"], quotes["expiry"][quotes["settlement"] == "AM"])
        quotes.columns["settlement"] = np.where(is_am, "AM", quotes["settlement"])
        return
    if wanted and not distinct.size:
        quotes.note("underlying= (--underlying) was not used, as no column names one.", warn=True)
    if wanted and distinct.size and wanted.upper() not in distinct:
        raise BassframeError(
            f"underlying (--underlying) is {wanted}, and there are {some(distinct)}."
        )
    if distinct.size > 1:
        if not wanted:
            raise BassframeError(
                f"There are options on {distinct.size} underlyings ({some(distinct)}). "
                "Pick one with underlying= (--underlying)."
            )
        quotes.drop((names != wanted.upper()) & (names != ""), "another underlying", foreign=True)
        quotes.drop(quotes["underlying"] == "", "no readable underlying")


def _are_one_chain(quotes: Quotes, names: Texts) -> bool:
    """Whether, wherever the name changes along the strikes, prices step as one underlying's do."""
    keys = quotes["strike"], quotes["right"], quotes.expiry_keys()
    order = np.lexsort(keys)
    prices = np.fmax(quotes["ask"], quotes["price"])
    order = order[prices[order] > 0]
    strikes, rights, expiries = (np.diff(key[order]) for key in keys)
    is_seam = (rights == 0) & (expiries == 0) & (names[order][1:] != names[order][:-1])
    falls = -np.diff(prices[order]) * quotes["right"][order][1:]
    is_close = (strikes > 0) & (strikes < _WIDEST_SEAM * quotes["strike"][order][1:])
    slack = np.nan_to_num(quotes["ask"] - quotes["bid"])[order][1:]
    is_sound = is_close & (falls >= -slack) & (falls <= strikes + slack)
    return bool(is_seam.sum() >= 4 and is_sound[is_seam].mean() > 0.95)


def pick_expiry(quotes: Quotes, wanted: dt.date | float) -> None:
    """Keep the quotes of the user's expiry. If the source had none, they all have that one."""
    if isinstance(wanted, dt.date):
        listed = np.unique(quotes["expiry"][~np.isnat(quotes["expiry"])])
        same = [wanted in (day, settlement_day(day)) for day in listed.tolist()]
        keep = np.isin(quotes["expiry"], listed[same])
    else:
        keep = np.abs(quotes["time"] - wanted) < 0.5 / DAYS_A_YEAR
    if not keep.any():
        own = quotes["time"] if np.isnat(quotes["expiry"]).all() else quotes["expiry"]
        raise BassframeError(
            f"expiry (--expiry) is {wanted}, and the source's own expiries are {some(own)}. "
            "Give one of those, or leave it out to read them all."
        )
    quotes.drop(~keep, "another expiry than the one asked for", foreign=True)
