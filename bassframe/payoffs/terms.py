"""Fields for contract terms, which refuse impossible values when a payoff is built."""

import datetime as dt
import itertools
from collections.abc import Callable, Iterable, Sized
from typing import Any

import attrs
import numpy as np

from bassframe.arrays import Floats, finite_number, floats, not_negative, one_of
from bassframe.errors import BassframeError, warn
from bassframe.market import Calendar, Time
from bassframe.market.calendar import as_date, as_years
from bassframe.model.bass import SAME_TIME

CONTINUOUS = "continuous"
_HIGHEST_VOL = 5.0  # a larger one is in percent
_REQUIRED: Any = attrs.NOTHING


def as_time(value: Any, name: str) -> Time:
    """``value`` as a year fraction or a plain date."""
    if isinstance(value, str | dt.date | np.datetime64):
        try:
            return as_date(value, name)
        except BassframeError:
            try:
                return Calendar().year_fraction(str(value))
            except BassframeError:
                raise BassframeError(
                    f"{name} must be a year fraction such as 0.5, or a date such as 2025-12-19, "
                    f"not {value!r}."
                ) from None
    return as_years(value, name)


def as_times(values: Any, name: str, *, repeats: bool = False) -> tuple[Time, ...]:
    """One or more times, ascending as far as can be told without a calendar."""
    if isinstance(values, str | dict) or not isinstance(values, Iterable):
        raise BassframeError(f"{name} must be a list of times, not {values!r}.")
    times = tuple(as_time(value, f"Each of {name}") for value in values)
    if not times:
        raise BassframeError(f"{name} is empty. Give one or more times.")
    for earlier, later in itertools.pairwise(times):
        if (earlier == later and not repeats) or is_before(later, earlier):
            raise BassframeError(
                f"{name} must ascend with no repeats, but {later} follows {earlier}."
            )
    return times


def as_payments(values: Any, name: str) -> tuple[Time, ...]:
    """Ascending payment times. Two may fall on one day, as happens after a weekend."""
    return as_times(values, name, repeats=True)


def is_before(first: Any, second: Any) -> bool:
    """Whether both are dates or both year fractions, and ``first`` is the earlier."""
    return type(first) is type(second) and first is not None and bool(first < second)


def is_clearly_before(first: Any, second: Any) -> bool:
    """`is_before`, but two year fractions that differ only by rounding count as one date."""
    return is_before(first, second) and not is_same(first, second)


def is_same(first: Any, second: Any) -> bool:
    """Whether two times are one date, as far as can be told without a calendar."""
    if isinstance(first, float) and isinstance(second, float):
        return abs(first - second) <= SAME_TIME
    return bool(first == second)


def last_time(times: Iterable[Any]) -> Time | None:
    """The latest of ``times``, or None if they mix dates with year fractions, or are none."""
    cleaned: list[Any] = [as_time(time, "Each of its dates") for time in times]
    return max(cleaned) if len(set(map(type, cleaned))) == 1 else None


def require_order(owner: object, **times: Time | None) -> None:
    """Refuse times that are not in the order given. Those that are None are passed over."""
    given = [(name.replace("_", " "), time) for name, time in times.items() if time is not None]
    for (first, earlier), (second, later) in itertools.combinations(given, 2):
        if is_clearly_before(later, earlier):
            raise BassframeError(
                f"{type(owner).__name__}: the {second}, {later}, is before the {first}, {earlier}."
            )


def require(owner: object, holds: bool, message: str) -> None:
    """Refuse terms for which ``holds`` is false."""
    if not holds:
        raise BassframeError(f"{type(owner).__name__}: {message}")


def warn_of(owner: object, messages: Iterable[str]) -> None:
    """Warn of each term that can never act, at the line of the user's code that gave it."""
    for message in messages:
        warn(f"{type(owner).__name__}: {message}")


def as_vol(value: Any, name: str) -> float:
    """``value`` as a vol, refusing one so large that it must be in percent."""
    vol = not_negative(value, name)
    if vol > _HIGHEST_VOL:
        raise BassframeError(
            f"{name} is {vol:g}. Vols are decimals, not percent: for {vol:g}% give {vol / 100:g}."
        )
    return vol


def as_monitoring(value: Any, name: str) -> str | tuple[Time, ...]:
    """The word ``"continuous"``, or a list of times."""
    if isinstance(value, str) and value != CONTINUOUS:
        raise BassframeError(f"{name} must be 'continuous' or a list of times, not {value!r}.")
    return value if isinstance(value, str) else as_times(value, name)


def by_date(check: Callable[[Any, str], Any]) -> Callable[[Any, str], Any]:
    """A check for a term that is one value, or a list with one value for each date."""

    def one_or_each(values: Any, name: str) -> Any:
        if isinstance(values, str | dict) or not np.iterable(values):
            return check(values, name)
        return tuple(check(value, name) for value in values)

    return one_or_each


def on_each(value: Any, dates: Sized) -> tuple[Any, ...]:
    """A term that `by_date` has cleaned, with one value for each of ``dates``."""
    return value if isinstance(value, tuple) else (value,) * len(dates)


def require_one_each(owner: object, dates: Sized, *names: str, of: str = "dates") -> None:
    """Refuse each named term that is a list, unless it is as long as ``dates``."""
    for name in names:
        fits = len(on_each(getattr(owner, name), dates)) == len(dates)
        require(owner, fits, f"{name} needs one entry for each of the {len(dates)} {of}.")


def term(
    check: Callable[[Any, str], Any],
    default: Any = _REQUIRED,
    *,
    owned: bool = True,
    **options: Any,
) -> Any:
    """An attrs field that ``check`` cleans. If it is ``owned``, a refusal names its class too."""
    validator = cleaned_by(check, owned=owned)
    return attrs.field(default=default, validator=validator, repr=_shown, **options)


def dates_term() -> Any:
    """The argument ``dates`` of a wrapper. Its attribute needs another name than the method's."""
    return term(as_times, alias="dates")


def cleaned_by(check: Callable[[Any, str], Any], *, owned: bool = True) -> Any:
    """An attrs validator that replaces a field's value by what ``check`` returns for it."""

    def clean(owner: object, field: "attrs.Attribute[Any]", value: Any) -> None:
        if value is not None or field.default is not None:
            name = f"{type(owner).__name__}: {field.alias}" if owned else field.name
            object.__setattr__(owner, field.name, check(value, name))

    return clean


def _shown(value: Any) -> str:
    """The repr of a term, in which dates are plain and a long list is cut short."""
    if isinstance(value, tuple):
        items = [_shown(item) for item in value]
        return f"[{', '.join(items if len(items) < 5 else [*items[:2], '...', items[-1]])}]"
    return repr(value.isoformat() if isinstance(value, dt.date) else value)


def level_term(default: Any = _REQUIRED) -> Any:
    """A strike or a barrier. It may be zero or negative, as the level of a spread can be."""
    return term(finite_number, default)


def right_term(default: str = "call") -> Any:
    """``"call"`` or ``"put"``."""
    return term(one_of("call", "put"), default)


def intrinsic(spots: Floats, strike: Floats | float, right: str) -> Floats:
    """What a call or a put pays."""
    gain = floats(spots - strike if right == "call" else strike - spots)
    return np.maximum(gain, 0.0, out=gain)
