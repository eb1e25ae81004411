"""An option chain as it was quoted, before any cleaning."""

import datetime as dt
from collections.abc import Iterable
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from bassframe.arrays import Floats, Ints, finite_floats, floats, positive_floats, positive_number
from bassframe.errors import BassframeError
from bassframe.market.calendar import Calendar, Time, as_date, as_years, tenor_years
from bassframe.market.listing import Dates, Texts, expiry_times, group_times, listed_calendar
from bassframe.market.quotes import DroppedQuote
from bassframe.market.rates import (
    Dividend,
    Dividends,
    Rate,
    checked_rate,
    dividend_list,
    dividend_schedule,
    zero_curve,
)
from bassframe.text import count_expiries

Exercise: TypeAlias = Literal["european", "american"]
Unit: TypeAlias = Literal["price", "vol", "forward"]

CALL, PUT, EITHER = 1, -1, 0
MOST_QUOTES = 1_000_000
MOST_EXPIRIES = 2_000
LONGEST_EXPIRY = 100.0
_HIGHEST_YIELD = 0.2  # a larger number is a cash amount
NO_VALUATION_DATE = (
    "The expiries are dates, and nothing gives the date of the quotes. "
    "Pass valuation_date= (--date)."
)
_RIGHTS = dict.fromkeys(("c", "call", "calls", "ce", "1", "1.0"), CALL)
_RIGHTS |= dict.fromkeys(("p", "put", "puts", "pe", "-1", "-1.0"), PUT)


def right_codes(rights: Any) -> Ints:
    """1 for each call and -1 for each put, however spelt; 0 for anything else."""
    names = np.ravel(rights).tolist()
    codes = {name: _RIGHTS.get(str(name).strip(" .").lower(), EITHER) for name in set(names)}
    found = [codes.get(name, EITHER) for name in names]
    return np.array(found, dtype=np.intp).reshape(np.shape(rights))


def check_count(count: int) -> None:
    """Refuse a chain with no quotes, or with more than the limit."""
    if not 0 < count <= MOST_QUOTES:
        raise BassframeError(f"A chain holds 1 to {MOST_QUOTES:,} quotes, not {count:,}.")


def exercise_style(value: str | None) -> Exercise | None:
    """``european``, ``american`` or None, from either word or its initial."""
    if value is None:
        return None
    word = str(value).strip().lower()
    if word in ("a", "american"):
        return "american"
    if word in ("e", "european"):
        return "european"
    raise BassframeError(f"exercise (--exercise) must be 'european' or 'american', not {value!r}.")


@attrs.frozen(kw_only=True, repr=False, eq=False)
class Chain:
    """One underlying's option quotes at one moment. Build one with `from_arrays`, or read a file.

    Each array has one entry a quote, and NaN (NaT, "") where the source gave nothing.

    Attributes:
        times: Years to expiry. ``dates`` and ``settlements`` (AM or PM) are as listed.
        rights: 1 for a call, -1 for a put, 0 for a vol that belongs to neither.
        unit: What ``bids``, ``asks`` and ``mids`` hold: a ``price`` (a present value), a ``vol``
            (annualised, decimal) or a price as a share of the discounted ``forward``.
        forwards, zero_rates: The source's own forward and rate for the quote's expiry.
        source_vols: The source's own implied vol, where it gives one beside a price.
        rows: The quote's line in the file, or its position in the arrays.
        spot_is_firm: The user gave the spot, so it stands even where the quotes disagree.
        exercise_is_firm: The user or a flag in the source gave the exercise style. Otherwise it is
            a guess from the contracts' names, which the quotes may overrule.
        dividends_are_given: The user stated the dividends, even if as none.
        doubts: What the reader saw that makes any model of this chain doubtful.
        dropped: Rows of the source that never became quotes, those of other chains included.
    """

    times: Floats
    dates: Dates
    settlements: Texts
    strikes: Floats
    rights: Ints
    unit: Unit
    bids: Floats
    asks: Floats
    mids: Floats
    forwards: Floats
    zero_rates: Floats
    source_vols: Floats
    rows: Ints
    calendar: Calendar
    spot: float | None = None
    spot_is_firm: bool = True
    exercise: Exercise | None = None
    exercise_is_firm: bool = True
    rate: tuple[tuple[float, float], ...] = ()
    dividend_yield: float = 0.0
    dividends: tuple[Dividend, ...] = ()
    dividends_are_given: bool = False
    dropped: tuple[DroppedQuote, ...] = ()
    doubts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    source: str = ""

    def __attrs_post_init__(self) -> None:
        for value in attrs.astuple(self, recurse=False):
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @classmethod
    def from_arrays(
        cls,
        *,
        expiry: Any,
        strike: ArrayLike,
        right: ArrayLike | None = None,
        bid: ArrayLike | None = None,
        ask: ArrayLike | None = None,
        price: ArrayLike | None = None,
        bid_vol: ArrayLike | None = None,
        ask_vol: ArrayLike | None = None,
        implied_vol: ArrayLike | None = None,
        forward: ArrayLike | None = None,
        settlement: ArrayLike | None = None,
        time: ArrayLike | None = None,
        valuation_date: dt.date | str | None = None,
        spot: float | None = None,
        exercise: str | None = None,
        rate: Rate | None = None,
        dividends: Dividends | float | None = None,
    ) -> "Chain":
        """A chain from arrays that broadcast together, one entry a quote.

        Give prices (``bid`` and ``ask``, or a mid ``price``) with ``right``, "call" or "put"; or
        give decimal vols (``bid_vol`` and ``ask_vol``, or ``implied_vol``) with a ``forward`` or a
        ``spot``. A NaN price or vol is a missing quote. ``expiry`` holds year fractions, tenors or
        dates. Dates need a ``valuation_date``, which may have a time of day, or their year
        fractions in ``time``. ``dividends`` is cash by ex-date, `Dividend` objects, or one number
        for a continuous yield.

        >>> Chain.from_arrays(expiry=0.5, strike=[90, 100, 110], implied_vol=0.2, spot=100.0)
        Chain(3 vols, 1 expiry, spot 100)
        """
        unit, quotes = _quotes((bid, ask, price), (bid_vol, ask_vol, implied_vol))
        now = Calendar(valuation_date)
        dates, years = _expiries(expiry)
        columns = _broadcast(
            expiry=dates,
            time=years if time is None else _years(np.asarray(time), "time"),
            settlement=_settlements(settlement),
            strike=positive_floats(strike, "strike"),
            right=_rights(right, unit),
            forward=_numbers(forward, "forward"),
            **quotes,
        )
        dates, times, settlements, strikes, rights, forwards, bids, asks, mids = columns
        times = _times(dates, times, settlements, now)
        calendar = listed_calendar(now, dates, times)
        curve = ((), ()) if rate is None else map(np.ndarray.tolist, zero_curve(rate, calendar))
        dividend_yield, discrete = _dividends(dividends, calendar)
        return cls(
            times=times,
            dates=dates,
            settlements=settlements,
            strikes=strikes,
            rights=rights,
            unit=unit,
            bids=bids,
            asks=asks,
            mids=mids,
            forwards=forwards,
            zero_rates=np.full(times.size, np.nan),
            source_vols=np.full(times.size, np.nan),
            rows=np.arange(times.size),
            calendar=calendar,
            spot=None if spot is None else positive_number(spot, "spot"),
            exercise=exercise_style(exercise),
            rate=tuple(zip(*curve, strict=True)),
            dividend_yield=dividend_yield,
            dividends=discrete,
            dividends_are_given=dividends is not None,
        )

    @property
    def valuation_date(self) -> dt.date | None:
        """The date of the quotes, if it is known."""
        return self.calendar.valuation_date

    @property
    def expiries(self) -> Floats:
        """The distinct times to expiry, ascending."""
        return group_times(self.times)[0]

    def __len__(self) -> int:
        return self.strikes.size

    def __repr__(self) -> str:
        parts = (
            self.source,
            f"{len(self)} {'vols' if self.unit == 'vol' else 'quotes'}",
            count_expiries(self.expiries.size),
            self.valuation_date,
            self.spot and f"spot {self.spot:g}",
            self.exercise,
        )
        return f"Chain({', '.join(str(part) for part in parts if part)})"


def _numbers(values: ArrayLike | None, name: str) -> Floats:
    try:
        array = floats(np.nan if values is None else values)
    except (TypeError, ValueError):
        raise BassframeError(f"{name} must be numbers, with NaN where there is none.") from None
    return np.where(np.isfinite(array), array, np.nan)


def _quotes(prices: tuple[Any, ...], vols: tuple[Any, ...]) -> tuple[Unit, dict[str, Floats]]:
    has_prices, has_vols = (any(v is not None for v in group) for group in (prices, vols))
    if has_prices == has_vols:
        raise BassframeError(
            "A chain needs either prices (bid and ask, or price) or vols (bid_vol and ask_vol, "
            "or implied_vol), and not both."
        )
    names = ("bid", "ask", "price") if has_prices else ("bid_vol", "ask_vol", "implied_vol")
    given = prices if has_prices else vols
    if (given[0] is None) != (given[1] is None):
        raise BassframeError(f"Give {names[0]} and {names[1]} together, or mids as {names[2]}.")
    quotes = {name: _numbers(values, name) for name, values in zip(names, given, strict=True)}
    for name, values in quotes.items():
        if has_vols and (values > 0).any() and (typical := np.median(values[values > 0])) > 5:
            raise BassframeError(
                f"{name} is about {typical:g}. Vols are decimals, not percent: for 20% give 0.2."
            )
    return ("price" if has_prices else "vol"), quotes


def _rights(right: ArrayLike | None, unit: Unit) -> Ints:
    if right is None:
        if unit != "vol":
            raise BassframeError("Prices need right=, which says 'call' or 'put' for each.")
        return np.array(EITHER)
    codes = right_codes(right)
    if unit != "vol" and (codes == EITHER).any():
        unknown = np.asarray(right)[codes == EITHER].flat[0]
        raise BassframeError(f"right must be 'call' or 'put', not '{unknown}'.")
    return codes


def _settlements(settlement: ArrayLike | None) -> Texts:
    flags = np.asarray("" if settlement is None else settlement).astype(str)
    if not np.isin(flags, ("AM", "PM", "")).all():
        raise BassframeError("settlement must be 'AM', 'PM' or '' for each quote.")
    return flags


def _years(values: NDArray[Any], name: str) -> Floats:
    """Numbers or timedeltas as year fractions."""
    if values.dtype.kind in "mO":
        return floats([as_years(value, name) for value in values.flat]).reshape(values.shape)
    years = finite_floats(values, name)
    as_years(years.max(initial=0.0), name)  # Refuse 20250711 as a date, not as too long a time.
    return years


def _expiries(expiry: Any) -> tuple[Dates, Floats]:
    """Each expiry as a date or as a time, with NaT or NaN in the other."""
    values = np.asarray(expiry)
    dates = np.full(values.shape, np.datetime64("NaT", "D"), dtype="datetime64[D]")
    if values.dtype.kind in "iufm":
        return dates, _years(values, "expiry")
    times = np.full(values.shape, np.nan)
    if values.dtype.kind == "M":
        if np.isnat(values).any():
            raise BassframeError("expiry holds a missing date (NaT).")
        return values.astype("datetime64[D]"), times
    known: dict[Any, tuple[Any, float]] = {}
    for place, value in enumerate(values.ravel().tolist()):
        if value not in known:
            known[value] = _expiry(value)
        dates.flat[place], times.flat[place] = known[value]
    return dates, times


def _expiry(value: Time) -> tuple[Any, float]:
    try:
        return np.datetime64(as_date(value, "expiry")), np.nan
    except BassframeError:
        tenor = tenor_years(value) if isinstance(value, str) else None
        return np.datetime64("NaT", "D"), tenor or Calendar().year_fraction(value)


def _broadcast(**columns: NDArray[Any]) -> list[NDArray[Any]]:
    try:
        shape = np.broadcast_shapes(*(column.shape for column in columns.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {c.shape}" for name, c in columns.items() if c.ndim)
        raise BassframeError(f"The arrays of a chain must have one length: {shapes}.") from None
    check_count(int(np.prod(shape)))
    return [np.broadcast_to(column, shape).flatten() for column in columns.values()]


def _times(dates: Dates, times: Floats, settlements: Texts, now: Calendar) -> Floats:
    if (dated := np.isnan(times)).any():
        if now.valuation_date is None:
            raise BassframeError(NO_VALUATION_DATE)
        times[dated] = expiry_times(dates[dated], settlements[dated], now)
    if times.max() > LONGEST_EXPIRY:
        raise BassframeError(
            f"An expiry is {times.max():g} years away, and the limit is {LONGEST_EXPIRY:g}. "
            "Times are in years. Name a column of days with columns={'days': HEADER} (--column)."
        )
    if (count := group_times(times)[0].size) > MOST_EXPIRIES:
        raise BassframeError(f"There are {count:,} expiries, and the limit is {MOST_EXPIRIES:,}.")
    return times


def _dividends(dividends: Any, calendar: Calendar) -> tuple[float, tuple[Dividend, ...]]:
    """A continuous yield, and discrete dividends."""
    if dividends is None:
        return 0.0, ()
    if not isinstance(dividends, Iterable | Dividend):
        if (income := checked_rate(dividends, "dividends, as a yield,")) > _HIGHEST_YIELD:
            raise BassframeError(
                f"dividends={income:g} means a yield of {income:.0%} a year. For a cash amount, "
                f"give its ex-date: dividends={{'2025-11-10': {income:g}}} (--dividend)."
            )
        return income, ()
    discrete = dividend_list(dividends if isinstance(dividends, Iterable) else [dividends])
    dividend_schedule(discrete, calendar)  # Refuse a bad date now, not at calibration.
    return 0.0, discrete
