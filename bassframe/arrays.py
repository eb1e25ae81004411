"""Array types, and checks that turn a user's numbers into them."""

import numbers
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bassframe.errors import BassframeError, LimitError

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


def floats(values: ArrayLike) -> Floats:
    """View ``values`` as float64, without checks."""
    return np.asarray(values, np.float64)


def frozen_floats(values: ArrayLike) -> Floats:
    """A read-only float64 copy, for the fields of frozen classes."""
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array


def finite_floats(values: ArrayLike, name: str) -> Floats:
    """``values`` as float64, refusing text, NaN and infinity."""
    try:
        array = floats(values)
    except (TypeError, ValueError):
        raise BassframeError(f"{name} must be numbers, not {values!r}.") from None
    finite = np.isfinite(array)
    if not finite.all():
        raise BassframeError(f"{name} must be finite, not {array[~finite].flat[0]}.")
    return array


def positive_floats(values: ArrayLike, name: str) -> Floats:
    """``values`` as float64, refusing anything but finite numbers above zero."""
    array = finite_floats(values, name)
    if (array <= 0).any():
        raise BassframeError(f"{name} must be above zero, not {array.min():g}.")
    return array


def finite_number(value: Any, name: str) -> float:
    """``value`` as a float, refusing booleans, text, NaN and infinity."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and abs(value) <= sys.float_info.max):
        raise BassframeError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive_number(value: Any, name: str) -> float:
    """``value`` as a float, refusing anything but a finite number above zero."""
    number = finite_number(value, name)
    if number <= 0:
        raise BassframeError(f"{name} must be above zero, not {number:g}.")
    return number


def whole_number(value: Any, name: str, *, least: int, most: int | None = None) -> int:
    """``value`` as an int, refusing fractions and anything outside ``least`` to ``most``."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise BassframeError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if most is not None and int(value) > most:
        raise LimitError(f"{name} is past its limit of {most:,}: it is {int(value):,}.")
    return int(value)


def not_negative(value: Any, name: str) -> float:
    """``value`` as a float of zero or more."""
    number = finite_number(value, name)
    if number < 0:
        raise BassframeError(f"{name} cannot be negative, as {number:g} is.")
    return number


def flag(value: Any, name: str) -> bool:
    """``value`` as true or false, refusing anything that only looks like one."""
    if not isinstance(value, bool | np.bool_):
        raise BassframeError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def one_of(*choices: str) -> Callable[[Any, str], str]:
    """A check that a word is among ``choices``."""

    def check(value: Any, name: str) -> str:
        if not isinstance(value, str) or value.lower() not in choices:
            listed = ", ".join(map(repr, choices))
            raise BassframeError(f"{name} must be one of {listed}, not {value!r}.")
        return value.lower()

    return check
