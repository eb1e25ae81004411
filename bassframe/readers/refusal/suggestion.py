"""The command, and the Python call, that a user can edit and run on a source that was refused."""

import datetime as dt
import os
import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from bassframe.market import Dividend
from bassframe.text import inert

_FLAGS = {"valuation_date": "--date", "dividends": "--dividend-yield", "columns": "--column"}


def suggestion(source: Any, given: Mapping[str, Any], guessed: Mapping[str, Any]) -> str:
    """Lines that add the ``guessed`` keywords of `read_chain` to those that the user gave."""
    keywords = ", ".join(f"{name}={value!r}" for name, value in guessed.items() if value)
    lines = [f"In Python, check and pass:\n  {inert(keywords)}"] if keywords else []
    path = os.fsdecode(source) if isinstance(source, str | os.PathLike) else "FILE"
    words = ["bassframe", "calibrate", f"./{path}" if path.startswith("-") else path]
    for name, value in {**given, **guessed}.items():
        flag = _FLAGS.get(name, "--" + name.replace("_", "-"))
        for each, text in _arguments(flag, value):
            words += [f"{each}={text}"] if text.startswith("-") else [each, text]
    return "\n".join([*lines, "Check, edit and run:", "  " + inert(shlex.join(words))])


def _arguments(flag: str, value: Any) -> Iterator[tuple[str, str]]:
    """A keyword's value as flags and their texts. What a flag cannot spell gets a placeholder."""
    if isinstance(value, dt.date):
        yield flag, value.isoformat()
    elif isinstance(value, str | int | float):
        yield flag, str(value)
    elif flag == "--rights" and value:
        yield flag, ",".join(map(str, value))
    elif flag in ("--column", "--select") and value:
        yield from ((flag, f"{key}={text}") for key, text in value.items())
    elif flag == "--rate" and isinstance(value, Mapping | list):
        yield flag, ",".join(f"{time}={rate}" for time, rate in dict(value).items())
    elif flag == "--dividend-yield" and isinstance(value, Mapping | list):
        paid = value.items() if isinstance(value, Mapping) else value
        yield from (("--dividend", _dividend(each)) for each in paid)
    elif value is not None and not isinstance(value, Mapping):
        yield flag, "VALUE"


def _dividend(paid: Any) -> str:
    if not isinstance(paid, Dividend):
        return "=".join(map(str, paid))
    return f"{paid.time}={paid.cash or f'{100 * paid.proportion:g}%'}"
