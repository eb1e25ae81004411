"""The time of day in a stamp, on the exchange's clock."""

import datetime as dt
import math
import re
import unicodedata

from bassframe.market.calendar import CLOSING_HOUR, in_new_york
from bassframe.readers.tables.dates import LONGEST_DATE, SPREADSHEET_DAYS, unix_seconds

_CLOCK = re.compile(
    r"(?<![\d:+])(?<![a-z]-)([01]?\d|2[0-3])[:h]([0-5]\d)(?::([0-5]\d)(?:[.,]\d+)?)?(?!\d)"
    r"\s*(?:([ap])\.?\s?m\b\.?)?\s*(?:([+-]\d\d?)(?::?(\d\d))?(?!\d)|([a-z]{1,4})\b)?"
)
_GMT = re.compile(r"(?:gmt|utc)\s?([+-]\d\d?)(?::?(\d\d))?")
_AFTERNOON = re.compile("下午|午後|오후")
_BEHIND_NEW_YORK = {
    f"{zone}{season}t": hours for hours, zone in enumerate("ecmp") for season in ("", "s", "d")
}
_OFFSETS = {
    name: hours
    for hours, names in {
        -3: "brt", 0: "z utc gmt wet", 1: "cet mez bst west", 2: "cest mesz eet", 3: "eest msk",
        5.5: "ist", 8: "hkt sgt", 9: "jst kst", 10: "aest", 11: "aedt",
    }.items()
    for name in names.split()
}  # fmt: skip
_NEW_YORK_OPENS, _EUROPE_OPENS = 9.5, 8.0


def stamp_hours(cell: str, day: dt.date, *, is_us: bool = False) -> float:
    """The hours from the start of ``day`` to the time in a cell; NaN for none, or for midnight.

    A clock with no zone is the exchange's. With ``is_us`` every zone is turned into New York's,
    which can give an hour of the day before or after. Without it, so are the US zones and any
    moment of New York's session, and so is UTC outside London's hours.

    >>> [stamp_hours(text, dt.date(2025, 1, 13)) for text in ("9:30", "1:15 PM CT", "14:30Z")]
    [9.5, 14.25, 9.5]
    """
    hours, zone, offset = _parts(cell)
    if not hours > 0:
        return math.nan
    if zone in _BEHIND_NEW_YORK:
        hours += _BEHIND_NEW_YORK[zone]
    elif offset is not None:
        midnight = dt.datetime.combine(day, dt.time())
        moment = midnight.replace(tzinfo=dt.UTC) + dt.timedelta(hours=hours - offset)
        there = (in_new_york(moment) - midnight) / dt.timedelta(hours=1)
        is_utc = offset == 0 and not _EUROPE_OPENS <= hours < CLOSING_HOUR
        if is_us or is_utc or -8 <= offset <= -4 or _NEW_YORK_OPENS <= there < CLOSING_HOUR:
            hours = there
    elif is_us and zone:
        return math.nan
    return hours if is_us or 0 < hours < 24 else math.nan


def utc_hours(cell: str) -> float:
    """The time in a cell on the clock of UTC, which is also that of a time with no zone."""
    hours, zone, offset = _parts(cell)
    return math.nan if zone and offset is None else hours - (offset or 0.0)


def zone_warnings(cell: str, day: dt.date) -> tuple[str, ...]:
    """A warning where a stamp from east of London was taken for one of New York's session."""
    hours, _, offset = _parts(cell)
    text = (
        f"The stamp {cell!r} is in New York's session, so the options were taken to be listed "
        "there. If not, give the exchange's own time in valuation_date= (--date)."
    )
    return (text,) * ((offset or 0) > 0 and stamp_hours(cell, day) != hours > 0)


def _parts(cell: str) -> tuple[float, str, float | None]:
    """The hours on the clock, the name of its zone, and the zone's offset from UTC if known."""
    text = unicodedata.normalize("NFKC", cell[:LONGEST_DATE]).lower()
    text = text.replace("\N{MINUS SIGN}", "-").strip()
    if re.fullmatch(r"\d+(\.\d+)?", text):
        if SPREADSHEET_DAYS[0] <= float(text) < SPREADSHEET_DAYS[1]:
            return round(float(text) % 1 * 86_400) / 3600, "", None
        seconds = unix_seconds(float(text))
        return math.nan if seconds is None else seconds % 86_400 / 3600, "utc", 0.0
    if (match := _CLOCK.search(_GMT.sub("", text))) is None:
        return math.nan, "", None
    hour, half = int(match[1]), "p" if _AFTERNOON.search(text) else match[4]
    hour = hour % 12 + 12 * (half == "p") if half else hour
    hours = hour + int(match[2]) / 60 + int(match[3] or 0) / 3600
    whole, minutes = gmt.groups() if (gmt := _GMT.search(text)) else match.group(5, 6)
    if whole is not None:
        return hours, "", int(whole) + math.copysign(int(minutes or 0) / 60, float(whole))
    return hours, match[7] or "", _OFFSETS.get(match[7])
