"""What the commands that value trades share."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import bassframe as bf
from bassframe.cli.output import Status, chosen_format, emit, say
from bassframe.text import inert

_PASSED_ON = (
    "paths",
    "seed",
    "simulator",
    "convention",
    "workers",
    "engine",
    "target_stderr",
    "control_variates",
    "bridge_step",
    "funding_spread",
)


def method_options(arguments: Namespace) -> dict[str, Any]:
    """The keywords of the pricing functions that the options give."""
    given = vars(arguments)
    return {name: given[name] for name in _PASSED_ON if given.get(name) is not None}


def price_options(options: dict[str, Any]) -> dict[str, Any]:
    """The `method_options` without the one that only risk takes."""
    return {name: each for name, each in options.items() if name != "convention"}


def in_chosen_form(result: bf.BookRisk | bf.PnL, title: str, arguments: Namespace) -> str:
    """JSON, CSV, a page with this ``title``, or text, as the options choose."""
    if (form := chosen_format(arguments)) != "table":
        return result.to_json() if form == "json" else result.to_csv()
    is_page = Path(arguments.output or "").suffix.lower() in (".html", ".htm")
    return result.to_html(title) if is_page else str(result)


def finish(book: bf.Book, sections: list[str], path: str | None) -> Status:
    """Write the result, and name each trade that failed."""
    try:
        emit(*sections, path=path)
    finally:
        for name, reason in book.failures.items():
            say(f"error: the trade '{inert(name)}' failed. {reason}")
    return Status.TRADE_FAILED if book.failures else Status.OK
