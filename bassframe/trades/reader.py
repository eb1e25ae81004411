"""Trade files: TOML that holds terms and registered names, and never code."""

import contextlib
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from bassframe.errors import BassframeError, LimitError
from bassframe.market import Calendar
from bassframe.model.joint import JointModel
from bassframe.payoffs.observing.history import ReadHistory, read_history
from bassframe.payoffs.schedules import rough_count
from bassframe.pricing import Trade
from bassframe.pricing.books.book import checked_quantity
from bassframe.trades.terms import (
    SCHEDULE_KEYS,
    Levels,
    PayoffClasses,
    payoff_of,
    refuse_unknown,
    schedules,
)
from bassframe.trades.text import read_document

MOST_TRADES = 50_000  # several times a large desk's book on one underlying
MOST_DATES = 10_000_000  # from all of a file's schedules: about 400 MB
LONGEST_NAME = 1_000  # characters: a table pads every row to the longest

_OWN_KEYS = ("name", "quantity", "history", "funding_spread")


def trades_in(name: str, market: JointModel, classes: PayoffClasses) -> list[Trade]:
    """The trades of the file ``name``, in order. A bad trade has an error in place of a payoff."""
    document = read_document(name)
    levels, calendar = Levels.of(market.spots, classes), market.calendar
    try:
        refuse_unknown(document, ("trade", "history"), "A trade file")
        entries = document.get("trade")
        if not (
            entries and isinstance(entries, list) and all(isinstance(e, dict) for e in entries)
        ):
            raise BassframeError("It has no trades. Begin each one with the line [[trade]].")
        _check_limits(entries)
        history = _history(document["history"], levels, calendar) if "history" in document else None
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
            with _warnings_named(f"{name}, {title}"):
                trades.append(_trade(title, entry, levels, calendar, history))
        except BassframeError as error:
            title += f" (trade {number})" * (seen[title] > 1)
            trades.append(Trade(title, None, error=f"{name}, trade {number}: {error}"))
    return trades


@contextlib.contextmanager
def _warnings_named(trade: str) -> Iterator[None]:
    """Say which trade each warning is about."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    for each in caught:
        warnings.warn(f"{trade}: {each.message}", each.category, stacklevel=5)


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
            for terms in schedules(entry):
                with contextlib.suppress(BassframeError):
                    dates += rough_count(*map(terms.get, SCHEDULE_KEYS))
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


def _trade(
    title: str,
    entry: dict[str, Any],
    levels: Levels,
    calendar: Calendar,
    history: Mapping[Any, Any] | None,
) -> Trade:
    payoff = payoff_of(entry, levels, _OWN_KEYS)
    if "history" in entry:
        history = _history(entry["history"], levels, calendar, entry.get("asset"))
    spread = Levels.of({"": 1.0}, levels.classes).level(
        "funding_spread", entry.get("funding_spread")
    )
    quantity = entry.get("quantity", 1.0)
    return Trade(title, payoff, quantity=quantity, history=history, funding_spread=spread)


def _history(table: Any, levels: Levels, calendar: Calendar, asset: Any = None) -> dict[Any, Any]:
    """By asset if the model names them, though a trade on one ``asset`` need not repeat it."""
    if "" in levels.spots or not isinstance(table, dict):
        return _past(table, levels, calendar)
    if isinstance(asset, str) and not table.keys() & levels.spots.keys():
        table = {asset: table}
    if unknown := [name for name in table if name not in levels.spots]:
        raise BassframeError(
            f"history has {unknown[0]!r}, which is not an asset. Give it by asset, as in "
            f"[history.{next(iter(levels.spots))}]. They are {', '.join(levels.spots)}."
        )
    return {
        name: _past(past, levels.of_asset(name, "history"), calendar)
        for name, past in table.items()
    }


def _past(table: Any, levels: Levels, calendar: Calendar) -> dict[float, Any]:
    """One asset's spots by time. An unquoted -0.25 is to TOML the table "-0" with the key 25."""
    if not isinstance(table, dict) or any(
        isinstance(day, dict) and not all(map(str.isalpha, day)) for day in table.values()
    ):
        raise BassframeError(
            "history must be a table of spots by time, such as  2025-01-02 = 101.5  or  "
            '"-0.25" = 98.0. A year fraction needs its quotes, and history by asset needs '
            "named models."
        )

    def spots(when: str, day: Any) -> Any:
        if isinstance(day, dict):
            return {part: levels.level(when, spot) for part, spot in day.items()}
        if isinstance(day, list):
            return [levels.level(when, spot) for spot in day]
        return levels.level(when, day)

    written = {when: spots(when, day) for when, day in table.items()}
    history = ReadHistory(read_history(written, calendar))
    history.as_written = written
    return history
