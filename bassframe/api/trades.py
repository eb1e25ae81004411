"""Trade files: TOML that holds terms and registered names, and never code."""

import contextlib
import difflib
import functools
import inspect
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any

from bassframe.api.trade_text import read_document
from bassframe.errors import BassframeError, LimitError
from bassframe.market import Time
from bassframe.model import BassModel
from bassframe.payoffs import Payoff, schedule
from bassframe.payoffs.observing.history import read_history
from bassframe.payoffs.schedules import rough_count
from bassframe.pricing import Trade
from bassframe.pricing.books.book import checked_quantity
from bassframe.registry import component

MOST_TRADES = 50_000  # several times a large desk's book on one underlying
MOST_DATES = 10_000_000  # from all of a file's schedules: about 400 MB
LONGEST_NAME = 1_000  # characters: a table pads every row to the longest

_PERCENT = re.compile(r"\s*([+-]?\d{1,30}(?:\.\d{0,30})?)\s*%\s*")
_SCHEDULE_KEYS = ("start", "end", "every", "count")
_OWN_KEYS = ("name", "type", "quantity", "history")
_signature = functools.cache(inspect.signature)


def read_trades(path: str | os.PathLike[str], model: Any) -> list[Trade]:
    """The trades of a TOML file, in order. Levels such as ``"105%"`` are fixed at ``model.spot``.

    A fault in the file as a whole is raised, and so is input past a limit. A bad trade is returned
    with no payoff and its ``error``, so that `price_book` names it and prices the others.
    """
    name = os.fspath(path)
    document = read_document(name)
    try:
        _refuse_unknown(document, ("trade", "history"), "A trade file")
        entries = document.get("trade")
        if not (
            entries and isinstance(entries, list) and all(isinstance(e, dict) for e in entries)
        ):
            raise BassframeError("It has no trades. Begin each one with the line [[trade]].")
        _check_limits(entries)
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


def _check_limits(entries: list[dict[str, Any]]) -> None:
    """Before any trade is built. A schedule that is bad in itself fails only its own trade."""
    if len(entries) > MOST_TRADES:
        raise LimitError(
            f"It has {len(entries):,} trades, and the limit is {MOST_TRADES:,}. "
            "Split the book into several files."
        )
    dates = 0
    for number, entry in enumerate(entries, 1):
        try:
            if len(str(entry.get("name"))) > LONGEST_NAME:
                raise LimitError(f"its name is past the limit of {LONGEST_NAME:,} characters.")
            for terms in _schedules(list(entry.values())):
                with contextlib.suppress(BassframeError):
                    dates += rough_count(*map(terms.get, _SCHEDULE_KEYS))
                if dates > MOST_DATES:
                    raise LimitError(
                        f"the schedules up to here pass the limit of {MOST_DATES:,} dates in all. "
                        "Split the book into several files."
                    )
            checked_quantity(entry.get("quantity", 1.0))
        except LimitError as error:
            raise LimitError(f"In trade {number}, {error}") from None
        except BassframeError:
            continue  # a fault of this trade alone, which is named when it is built


def _schedules(value: Any) -> Iterator[dict[str, Any]]:
    if isinstance(value, list):
        for item in value:
            yield from _schedules(item)
    elif _is_schedule(value):
        yield value


def _is_schedule(value: Any) -> bool:
    return isinstance(value, dict) and any(key in value for key in _SCHEDULE_KEYS)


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
    if _is_schedule(value):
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


def _history(table: Any, model: BassModel) -> dict[float, Any]:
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
    parameters = _signature(make).parameters.values()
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
