"""What a contract's name says: its root, expiry, right and strike."""

import datetime as dt
import functools
import re
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, Ints, floats
from bassframe.market.chain import CALL, EITHER, PUT
from bassframe.market.listing import Dates, Texts

Parts = tuple[str, int, int, float]

_OCC = re.compile(r"(?:O:|[.-])?([A-Z][A-Z.]{0,5}\d?) *(\d{6})([CP])(\d{1,8}(?:\.\d+)?)(?:-\w)?")
# Cboe's "11 Jan 1075.00 (SPXW1128A1075-E)": root, year, day, a letter for month and right, strike.
_LEGACY = re.compile(r"([A-Z]+\d?)(\d\d)(\d\d)([A-X])(\d+(?:\.\d+)?)(?:-\w*)?")
# Ameritrade's "XYZ_071825C80", with the year last.
_YEAR_LAST = re.compile(r"\$?([A-Z]+\d?)_(\d{4})(\d\d)([CP][\d.]+)")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
# BTC-26DEC25-50000-P on Deribit and Bybit, and BTC-USD-251226-50000-P on OKX and Binance.
_COIN = re.compile(
    rf"([A-Z0-9_]+)(?:-USD\w*)?-(?:(\d\d?)({'|'.join(_MONTHS)})(\d\d)|(\d{{6}}))"
    r"-(\d+(?:[D.]\d+)?)-([CP])(?:-USD\w)?"
)
_UNPADDED = re.compile(r"\d{6}[CPcp]\d{1,7}\s*$")
_NOT_A_DATE = int(np.datetime64("NaT", "D").astype(np.int64))


@attrs.frozen(eq=False)
class Contracts:
    """Parsed contract names. One that could not be read has an empty root."""

    roots: Texts
    expiries: Dates
    rights: Ints
    strikes: Floats

    @classmethod
    def of(cls, parts: Sequence[Parts | None]) -> "Contracts":
        """From each name's root, `day_number`, right and strike, or None."""
        blank = ("", _NOT_A_DATE, EITHER, np.nan)
        roots, days, rights, strikes = ([(p or blank)[i] for p in parts] for i in range(4))
        return cls(
            np.array(roots, dtype=str),
            np.array(days, dtype=np.int64).view("datetime64[D]"),
            np.array(rights, dtype=np.intp),
            floats(np.array(strikes)),
        )


@functools.lru_cache(maxsize=4096)
def day_number(yymmdd: str) -> int:
    """Days from 1970 to a date of this century, as numpy counts them."""
    try:
        day = dt.date(2000 + int(yymmdd[:2]), int(yymmdd[2:4]), int(yymmdd[4:]))
    except ValueError:
        return _NOT_A_DATE
    return (day - dt.date(1970, 1, 1)).days


def occ_parts(name: str) -> Parts | None:
    """The parts of an OCC symbol such as ``AAPL251010C00110000``, alone or in brackets, or None.

    A strike of fewer than eight digits is given as it is written.
    """
    _, bracket, symbol = name[-60:].upper().rpartition("(")
    symbol = symbol.strip().rstrip(") ")
    if match := _OCC.fullmatch(symbol):
        root, day, right, strike = match.groups()
        scale = 1000 if len(strike) == 8 and strike.isdigit() else 1
        return root, day_number(day), CALL if right == "C" else PUT, float(strike) / scale
    if bracket and (match := _LEGACY.fullmatch(symbol)):
        root, year, day, letter, strike = match.groups()
        is_put, month = divmod(ord(letter) - ord("A"), 12)
        number = day_number(f"{year}{month + 1:02}{day}")
        return root, number, PUT if is_put else CALL, float(strike)
    return None


def coin_parts(name: str) -> Parts | None:
    """The parts of a coin exchange's name such as ``BTC-26DEC25-50000-P``, or None."""
    if (match := _COIN.fullmatch(name.strip().upper()[:60])) is None:
        return None
    root, day, month, year, digits, strike, right = match.groups()
    number = day_number(digits or f"{year}{_MONTHS.index(month) + 1:02}{int(day):02}")
    return root, number, CALL if right == "C" else PUT, float(strike.replace("D", "."))


def as_symbols(cells: Sequence[str]) -> Sequence[str] | None:
    """A column of contracts' names in a form that `occ_parts` or `coin_parts` reads, or None."""
    tried = cells[:: len(cells) // 20 + 1]
    for form in (str, lambda name: _YEAR_LAST.sub(r"\1\3\2\4", name[:60]), "({})".format):
        found = (occ_parts(form(cell)) or coin_parts(cell) for cell in tried)
        if sum(parts[1] != _NOT_A_DATE for parts in found if parts) > len(tried) / 2:
            # In IO2406C3500, C is a call and 2406 a month. Only other letters prove OPRA's form.
            is_proved = form("") != "()" or any(re.search(r"\d[ABD-OQ-X]\d", c) for c in cells)
            return list(map(form, cells)) if is_proved else None
    return None


def occ_contracts(names: Sequence[str], level: float | None = None) -> Contracts:
    """A column of OCC symbols. Unpadded strikes are thousandths, or whole units at some brokers.

    ``level`` is the rough size of the strikes, if something else gives it.
    """
    parsed = {name: occ_parts(name) for name in set(names)}
    contracts = Contracts.of([parsed[name] for name in names])
    unpadded = {name for name, parts in parsed.items() if parts and _UNPADDED.search(name)}
    if not unpadded:
        return contracts
    is_unpadded = np.array([name in unpadded for name in names])
    strikes = contracts.strikes[is_unpadded]
    # Listed strikes stay under 100,000, and go by half a unit at the finest where they are small.
    in_thousandths = strikes.max() >= 100_000 or (strikes % 500 == 0).all()
    if level:
        in_thousandths = np.median(strikes) > np.sqrt(1000) * level
    scales = np.where(is_unpadded & in_thousandths, 1000, 1)
    return attrs.evolve(contracts, strikes=contracts.strikes / scales)


def symbol_dates(cells: Iterable[str]) -> set[dt.date]:
    """The expiries of those ``cells`` that are OCC symbols."""
    days = {parts[1] for cell in cells if (parts := occ_parts(cell))} - {_NOT_A_DATE}
    return {dt.date(1970, 1, 1) + dt.timedelta(days=day) for day in days}
