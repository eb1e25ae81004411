"""Trade files: TOML that holds terms and registered names, and never code."""

import difflib
import inspect
import os
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from bassframe.errors import BassframeError
from bassframe.market import Time
from bassframe.model import BassModel
from bassframe.payoffs import Payoff, schedule
from bassframe.payoffs.timeline import read_history
from bassframe.pricing import Trade
from bassframe.registry import component

_PERCENT = re.compile(r"\s*([+-]?\d+\.?\d*)\s*%\s*")
_OWN_KEYS = ("name", "type", "quantity", "history")


def read_trades(path: str | os.PathLike[str], model: BassModel) -> list[Trade]:
    """The trades of a TOML file, in order. Levels such as ``"105%"`` are fixed at ``model.spot``.

    A fault in the file as a whole is raised. A bad trade is returned with no payoff and its
    ``error``, so that `price_book` names it and prices the others.
    """
    name = os.fspath(path)
    document = _document(name)
    try:
        _refuse_unknown(document, ("trade", "history"), "A trade file")
        entries = document.get("trade")
        if not (
            entries and isinstance(entries, list) and all(isinstance(e, dict) for e in entries)
        ):
            raise BassframeError("It has no trades. Begin each one with the line [[trade]].")
        history = _history(document["history"], model) if "history" in document else None
    except BassframeError as error:
        raise BassframeError(f"{name}: {error}") from None
    trades, seen = [], Counter[str]()
    for number, entry in enumerate(entries, 1):
        title = str(entry.get("name", f"trade {number}"))
        seen[title] += 1
        try:
            if seen[title] > 1:
                raise BassframeError(
                    f"An earlier trade is named {title!r}. Give each its own name."
                )
            trades.append(_trade(title, entry, model, history))
        except BassframeError as error:
            title += f" (trade {number})" * (seen[title] > 1)
            trades.append(Trade(title, None, error=f"{name}, trade {number}: {error}"))
    return trades


def _document(name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(Path(name).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise BassframeError(f"Cannot read {name}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise BassframeError(f"{name} is not a valid TOML file in UTF-8: {error}.") from error


def _trade(
    title: str, entry: dict[str, Any], model: BassModel, history: Mapping[float, float] | None
) -> Trade:
    if not isinstance(entry.get("type"), str):
        raise BassframeError('It needs a type, such as  type = "european".')
    kind = component(Payoff, entry["type"])
    terms = {
        key: _term(key, value, model.spot, is_level=key in kind.level_terms)
        for key, value in entry.items()
        if key not in _OWN_KEYS
    }
    return Trade(
        title,
        _call(kind, terms, f"The type {entry['type']!r}", also=_OWN_KEYS),
        quantity=entry.get("quantity", 1.0),
        history=_history(entry["history"], model) if "history" in entry else history,
    )


def _term(key: str, value: Any, spot: float, *, is_level: bool) -> Any:
    if isinstance(value, list):
        return tuple(_term(key, item, spot, is_level=is_level) for item in value)
    if isinstance(value, dict) and value.keys() & {"start", "end", "every", "count"}:
        times: tuple[Time, ...] = _call(schedule, value, f"The schedule for {key}")
        return times
    percent = _PERCENT.fullmatch(value) if isinstance(value, str) else None
    if percent is None:
        return value
    if not is_level:
        raise BassframeError(
            f"{key} is {value!r}, but a percentage means a level of today's spot, and {key} is "
            f"not one. Give a decimal: {float(percent[1]) / 100:g}."
        )
    return float(Decimal(percent[1]) * Decimal(spot) / 100)  # so that 100% is the spot exactly


def _history(table: Any, model: BassModel) -> dict[float, float]:
    if not isinstance(table, dict) or any(isinstance(level, dict) for level in table.values()):
        raise BassframeError(
            "history must be a table of spots by time, such as  2025-01-02 = 101.5  or  "
            '"-0.25" = 98.0. A year fraction needs its quotes.'
        )
    levels = {when: _term(when, spot, model.spot, is_level=True) for when, spot in table.items()}
    return read_history(levels, model.calendar)


def _call(
    make: Callable[..., Any], terms: Mapping[str, Any], what: str, also: Iterable[str] = ()
) -> Any:
    parameters = inspect.signature(make).parameters.values()
    named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    if all(p.kind is not p.VAR_KEYWORD for p in parameters):
        _refuse_unknown(terms, [*also, *(p.name for p in named)], what)
    if missing := [p.name for p in named if p.default is p.empty and p.name not in terms]:
        raise BassframeError(f"{what} needs {', '.join(missing)}.")
    try:
        return make(**terms)
    except BassframeError:
        raise
    except Exception as error:  # a plugin may refuse its terms with any exception
        raise BassframeError(f"{what} cannot be built: {error}") from error


def _refuse_unknown(given: Iterable[str], known: Iterable[str], what: str) -> None:
    keys = list(known)
    for key in given:
        if key not in keys:
            close = difflib.get_close_matches(key, keys, n=1)
            hint = f"Did you mean {close[0]!r}? " if close else ""
            raise BassframeError(
                f"{what} has no key {key!r}. {hint}Its keys are {', '.join(keys)}."
            )
