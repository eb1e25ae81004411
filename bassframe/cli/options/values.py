"""The types of the command line's values. argparse reports what they refuse, naming the option."""

import math
from argparse import ArgumentTypeError
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

from bassframe.errors import BassframeError

T = TypeVar("T")


class Amount(NamedTuple):
    """A number, which is a ``relative`` one if it was written with a percent sign."""

    value: float
    relative: bool


def number(text: str) -> float:
    """A finite number."""
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise ArgumentTypeError(f"{text!r} is not a number")


def whole(text: str) -> int:
    """A whole number, such as 100000, 100_000 or 1e5."""
    try:
        return int(text)
    except ValueError:
        if (value := number(text)).is_integer():
            return int(value)
    raise ArgumentTypeError(f"{text!r} is not a whole number")


def amount(text: str) -> Amount:
    """``1.5``, or ``2%`` for a relative 0.02."""
    relative = text.strip().endswith("%")
    return Amount(number(text.strip().removesuffix("%")) / (100 if relative else 1), relative)


def decimal(text: str) -> float:
    """``0.02`` or ``2%``."""
    return amount(text).value


def time(text: str) -> float | str:
    """A tenor such as ``3M`` as a year fraction. The model's calendar reads anything else."""
    from bassframe.market.calendar import tenor_years

    years = tenor_years(text)
    return text.strip() if years is None else years


def pair(text: str) -> tuple[str, str]:
    """``KEY=VALUE``."""
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise ArgumentTypeError(f"{text!r} needs the form KEY=VALUE")
    return key.strip(), value.strip()


def target(text: str) -> tuple[str, float]:
    """``TERM=VALUE``."""
    term, value = pair(text)
    return term, number(value)


def event(text: str) -> tuple[str, float | None]:
    """``DATE``, or ``DATE=WEIGHT``."""
    day, equals, weight = text.partition("=")
    return day.strip(), number(weight) if equals else None


def rate(text: str) -> float | list[tuple[float | str, float]]:
    """One rate, or a zero curve such as ``3M=0.04,2Y=4.5%``."""
    if "=" not in text:
        return decimal(text)
    return [(time(when), decimal(zero)) for when, zero in several(pair)(text)]


def dividend(text: str) -> tuple[float | str, Amount]:
    """``DATE=CASH`` or ``DATE=SHARE%``."""
    if "=" not in text:
        raise ArgumentTypeError("give an ex-date, as in 2025-11-10=0.26, or use --dividend-yield")
    when, paid = pair(text)
    return time(when), amount(paid)


def quanto(text: str) -> tuple[str, tuple[float, float]]:
    """``NAME=FX_VOL,CORRELATION``."""
    name, terms = pair(text)
    if len(numbers := several(decimal)(terms)) != 2:
        raise ArgumentTypeError(f"{text!r} needs the form NAME=FX_VOL,CORRELATION")
    return name, (numbers[0], numbers[1])


def several(kind: Callable[[str], T]) -> Callable[[str], list[T]]:
    """The type of one or more values between commas."""

    def parse(text: str) -> list[T]:
        if values := [kind(part) for part in text.split(",") if part.strip()]:
            return values
        raise ArgumentTypeError("give at least one value")

    return parse


def mapping(pairs: Iterable[tuple[str, T]], option: str) -> dict[str, T]:
    """The pairs of a repeated ``option``, refusing a key that is given two values."""
    found: dict[str, T] = {}
    for key, value in pairs:
        if found.setdefault(key, value) != value:
            raise BassframeError(f"{option} gives {key!r} two values. Keep one.")
    return found
