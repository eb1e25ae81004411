"""Dates as people, vendors and spreadsheets write them."""

import datetime as dt
import re
import unicodedata
from collections.abc import Iterable

from bassframe.errors import BassframeError

DATE_ORDERS = ("dmy", "mdy", "ymd")

# The starts of each month's name, without accents, in the main European languages.
_MONTHS = [
    re.compile(names)
    for names in (
        "jan|ene|gen|sty|oca|янв",
        "feb|fev|lut|sub|фев",
        "mar|maer|mrz|mrt|maar|мар",
        "apr|avr|abr|kwi|nis|апр",
        "may|mai|mag|mei|maj|ма[ия]",
        "jun|juin|giu|cze|haz|июн",
        "jul|juil|lug|lip|tem|июл",
        "aug|aou|ago|sie|agu|авг",
        "sep|set|wrz|eyl|сен",
        "oct|okt|ott|out|paz|eki|окт",
        "nov|lis|kas|ноя",
        "dec|dez|dic|gru|ara|дек",
    )
]
_CLOCK = re.compile(
    r"(?:(?<=\d)t|(?<![\d:]))\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?"
    r"(?:\s*[ap]\.?\s?m\b\.?)?(?:\s*(?:z|gmt|utc)\b)?(?:\s*[+-]\d{1,2}(?::?\d\d)?(?!\d))?"
)
_NUMERIC = re.compile(r"(\d{1,2})([/.-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)\.?")
_STAMP = re.compile(r"(\d{8})[t ]?(?:\d{6}z?)?")
_GROUPED = re.compile(r"\d\d([,.' ])\d{3}\1\d{3}")  # YYYYMMDD, formatted as a number.
_EXCEL_EPOCH = dt.date(1899, 12, 30)
SPREADSHEET_DAYS = (25_000, 80_000)  # the day counts of 1968 to 2119
_NAME = r"(?:jan|feb|m[aä]r|mrz|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[^\W\d_]{0,6}"
_YEAR = r"(?:(?:19|20|21)\d\d|\d\d)(?![\d:])"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_DATE_IN_TEXT = re.compile(
    r"(?<![\d.])(?:\d{4}[-/._]\d\d?[-/._]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|20\d{6})(?!\d)"
    rf"|(?<![\d.]){_DAY}[-\s._]{{0,3}}{_NAME}[-\s.,_']{{0,3}}{_YEAR}"
    rf"|(?<![^\W_]){_NAME}[-\s._]{{0,3}}{_DAY}[-\s,_']{{1,3}}{_YEAR}",
    re.IGNORECASE,
)
_MONTH_IN_TEXT = re.compile(rf"(?<![^\W_]){_NAME}[-\s.,_']{{0,3}}{_YEAR}", re.IGNORECASE)
_NAMED_MONTH = re.compile(r"([^\W\d_]{3,10})[-\s.,_'/]{0,3}(20\d\d|\d\d)")
_NUMBERED_MONTH = re.compile(r"(20\d\d)[-/]?(0[1-9]|1[0-2])|(0?[1-9]|1[0-2])[-/](20\d\d)")
LONGEST_DATE = 120  # characters: longer text is no date, and would slow the patterns


def _tidy(text: str) -> str:
    if len(text) > LONGEST_DATE:
        return ""
    plain = unicodedata.normalize("NFKD", text.lower())
    if not plain.isascii():
        plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    return _CLOCK.sub(" ", plain).strip(" '\"=,")


def _date(year: int, month: int, day: int) -> dt.date | None:
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return dt.date(year, month, day) if 1900 <= year < 2200 else None
    except (ValueError, OverflowError):
        return None


def _readings(match: re.Match[str]) -> dict[str, dt.date | None]:
    first, second, last = int(match[1]), int(match[3]), int(match[4])
    return {
        "dmy": _date(last, second, first),
        "mdy": _date(last, first, second),
        "ymd": _date(first, second, last) if len(match[4]) == 2 else None,
    }


def find_date_order(cells: Iterable[str], known: Iterable[dt.date] = ()) -> str | None:
    """The order of day and month that ``cells`` show, or that makes one a ``known`` date."""
    matches = [match for cell in cells if (match := _NUMERIC.fullmatch(_tidy(cell)))]
    readings, known = [_readings(match) for match in matches], set(known)
    for test in (bool, known.__contains__):
        day_first, month_first = (sum(test(r[order]) for r in readings) for order in ("dmy", "mdy"))
        if day_first != month_first:
            return "dmy" if day_first > month_first else "mdy"
    # No locale writes the month first with dots.
    return "dmy" if matches and all(match[2] == "." for match in matches) else None


def parse_date(cell: str, order: str | None = None) -> dt.date | None:
    """A cell's date, or None. Any time of day is ignored.

    >>> [str(parse_date(text)) for text in ("Fri Nov 10 2023", "10. März 2023", "20231110")]
    ['2023-11-10', '2023-03-10', '2023-11-10']
    """
    text = _tidy(cell)
    if match := _NUMERIC.fullmatch(text):
        readings = _readings(match)
        if order is not None:
            return readings[order]
        found = {readings["dmy"], readings["mdy"]} - {None}
        if len(found) > 1:
            raise BassframeError(
                f"{cell!r} could be day first or month first, and no other date settles it. "
                "Pass date_order='dmy' or date_order='mdy' (--date-order)."
            )
        return found.pop() if found else None
    if _GROUPED.fullmatch(text):
        text = re.sub(r"\D", "", text)
    if match := _STAMP.fullmatch(text):
        return _of_number(float(match[1]))
    if re.fullmatch(r"\d+([.,]\d*)?(e\+?\d\d?)?", text):
        return _of_number(float(text.replace(",", ".")))
    return _of_words(text)


def parse_month(cell: str) -> tuple[int, int] | None:
    """The year and month of a cell that names no day, or None.

    >>> {parse_month(text) for text in ("April-2025", "APR25", "202504", "04/2025")}
    {(2025, 4)}
    """
    text = _tidy(cell)
    if match := _NUMBERED_MONTH.fullmatch(text):
        return int(match[1] or match[4]), int(match[2] or match[3])
    if match := _NAMED_MONTH.fullmatch(text):
        months = [month for month, names in enumerate(_MONTHS, start=1) if names.match(match[1])]
        return (2000 + int(match[2]) % 100, months[0]) if months else None
    return None


def date_in(text: str, *, or_month: bool = False) -> str:
    """The first part of a title that is written as a date, or nothing.

    >>> date_in("17-Apr-25 (45d); CSize 10"), date_in("XYZ Jun25 calls", or_month=True)
    ('17-Apr-25', 'Jun25')
    """
    text = text[: 2 * LONGEST_DATE].replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    match = _DATE_IN_TEXT.search(text) or (_MONTH_IN_TEXT.search(text) if or_month else None)
    return match[0] if match else ""


def is_dated(cell: str) -> bool:
    """Whether a cell holds a written date or a Unix time of this century."""
    return bool(re.fullmatch(r"1\d{9}(\d{3}){0,3}(\.\d+)?", cell.strip()) or date_in(cell))


def _of_number(number: float) -> dt.date | None:
    """YYYYMMDD, a spreadsheet's day count, or Unix time in any unit."""
    if 19_000_101 <= number <= 21_991_231:
        whole = int(number)
        return _date(whole // 10_000, whole // 100 % 100, whole % 100)
    if SPREADSHEET_DAYS[0] <= number < SPREADSHEET_DAYS[1]:
        return _EXCEL_EPOCH + dt.timedelta(days=int(number))
    seconds = unix_seconds(number)
    return None if seconds is None else dt.datetime.fromtimestamp(seconds, dt.UTC).date()


def unix_seconds(number: float) -> float | None:
    """The seconds of a Unix time from 1973 to 2191 in any usual unit, or None for other numbers."""
    return next((number / 10**n for n in (0, 3, 6, 9) if 1e8 <= number / 10**n < 7e9), None)


def _of_words(text: str) -> dt.date | None:
    numbers = re.findall(r"\d+", text)
    months = [
        month
        for word in re.findall(r"[^\W\d_]{3,}", text)
        for month, names in enumerate(_MONTHS, start=1)
        if names.match(word)
    ]
    if months and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        # A weekday that looks like a month (mardi, martes) comes before the month.
        return _date(int(year), months[-1], int(day))
    if not months and len(numbers) == 3 and len(numbers[0]) == 4:
        return _date(*map(int, numbers))
    return None
