"""Terms in words, for the term sheet that a payoff prints as."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from bassframe.market import Time

_WIDTH = 88
_MOST_LISTED = 6  # a longer list shows only its ends


def percent(fraction: float | None) -> str:
    """A fraction as a percentage. None and infinity, which skip a date, are the word none."""
    return "none" if fraction in (None, math.inf) else f"{100 * (fraction or 0.0):.8g}%"


def percents(fractions: Any) -> str:
    """One fraction, or one for each date, as percentages. Runs of equal values are counted."""
    runs: list[list[Any]] = []
    for text in map(percent, fractions if isinstance(fractions, tuple) else [fractions]):
        runs += [] if runs and runs[-1][0] == text else [[text, 0]]
        runs[-1][1] += 1
    if len(runs) == 1:
        return str(runs[0][0])
    texts = [text if count == 1 else f"{text} ({count} dates)" for text, count in runs]
    return f"[{_cut_short(texts)}]"


def when(time: Time) -> str:
    """A date as it is, or a year fraction with its unit."""
    return f"{time:.4g}y" if isinstance(time, float) else str(time)


def on_dates(dates: Sequence[Time]) -> str:
    """A few dates in full, or else their number and their ends."""
    if len(dates) <= 3:
        return f"on {', '.join(map(when, dates))}"
    return f"on {len(dates):,} dates from {when(dates[0])} to {when(dates[-1])}"


def paid_on(payments: Sequence[Time] | None) -> str:
    """The clause for payments that come later than their dates, if any are given."""
    return "" if payments is None else f", paid {on_dates(payments)}"


def by_name(numbers: Mapping[str, float]) -> str:
    """Each name with its number."""
    return ", ".join(f"{name} {number:,.8g}" for name, number in numbers.items())


def outline(heading: str, *items: object) -> str:
    """``heading``, and under it each of ``items`` indented. An item may be a payoff."""
    lines = [textwrap.fill(heading, _WIDTH, subsequent_indent="    ", break_on_hyphens=False)]
    return "\n".join([*lines, *(textwrap.indent(_text(item), "  ") for item in items)])


def _text(item: Any) -> str:
    """A class with no words of its own would print as an address, so it gives its title."""
    text = str(item.title if str(item) == object.__repr__(item) else item)
    return text if "\n" in text else outline(text)


def _cut_short(texts: list[str]) -> str:
    return ", ".join(texts if len(texts) <= _MOST_LISTED else [*texts[:3], "...", *texts[-2:]])
