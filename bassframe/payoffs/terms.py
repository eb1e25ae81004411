"""Fields for contract terms, which refuse impossible values when a payoff is built."""

import datetime as dt
import itertools
from collections.abc import Callable, Iterable, Sized
from typing import Any

import attrs
import numpy as np

from bassframe.arrays import Floats, floats, not_negative, one_of, positive_number
from bassframe.errors import BassframeError
from bassframe.market import Calendar, Time
from bassframe.market.calendar import as_date, as_years

CONTINUOUS = "continuous"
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
    """As `as_times`, but two may fall on one day, as after a weekend."""
    return as_times(values, name, repeats=True)


def is_before(first: Any, second: Any) -> bool:
    """Whether both are dates or both year fractions, and ``first`` is the earlier."""
    return type(first) is type(second) and first is not None and bool(first < second)


def require_order(owner: object, **times: Time | None) -> None:
    """Refuse times that are not in the order given. Those that are None are passed over."""
    given = [(name.replace("_", " "), time) for name, time in times.items() if time is not None]
    for (first, earlier), (second, later) in itertools.combinations(given, 2):
        if is_before(later, earlier):
            raise BassframeError(
                f"{type(owner).__name__}: the {second}, {later}, is before the {first}, {earlier}."
            )


def require(owner: object, holds: bool, message: str) -> None:
    """Refuse terms for which ``holds`` is false."""
    if not holds:
        raise BassframeError(f"{type(owner).__name__}: {message}")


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


def term(check: Callable[[Any, str], Any], default: Any = _REQUIRED, *, owned: bool = True) -> Any:
    """A field that ``check`` cleans. If it is ``owned``, a refusal names its class too."""
    return attrs.field(default=default, validator=cleaned_by(check, owned=owned), repr=shown)


def cleaned_by(check: Callable[[Any, str], Any], *, owned: bool = True) -> Any:
    """An attrs validator that replaces a field's value by what ``check`` returns for it."""

    def clean(owner: object, field: "attrs.Attribute[Any]", value: Any) -> None:
        if value is not None or field.default is not None:
            name = f"{type(owner).__name__}: {field.alias}" if owned else field.name
            object.__setattr__(owner, field.name, check(value, name))

    return clean


def shown(value: Any) -> str:
    """The repr of a term, in which dates are plain and a long list is cut short."""
    if isinstance(value, tuple):
        items = [shown(item) for item in value]
        return f"[{', '.join(items if len(items) < 5 else [*items[:2], '...', items[-1]])}]"
    return repr(value.isoformat() if isinstance(value, dt.date) else value)


def strike_term(default: Any = _REQUIRED) -> Any:
    """A level of zero or more."""
    return term(not_negative, default)


def level_term(default: Any = _REQUIRED) -> Any:
    """A level above zero."""
    return term(positive_number, default)


def right_term(default: str = "call") -> Any:
    """``"call"`` or ``"put"``."""
    return term(one_of("call", "put"), default)


def intrinsic(spots: Floats, strike: Floats | float, right: str) -> Floats:
    """What a call or a put pays."""
    gain = floats(spots - strike if right == "call" else strike - spots)
    return np.maximum(gain, 0.0, out=gain)
