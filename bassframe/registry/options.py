"""A component's name and options in one string, such as ``trapezoid:points=65,epsilon=0.5``.

A value is a number, true, false, none, a word, a quoted string or a [list] of those. Nothing is
evaluated.
"""

import contextlib
import re
from collections import deque

from bassframe.errors import BassframeError

_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[\[\],=]|[^\s\[\],='"]+|\S""")
_CONSTANTS = {"true": True, "false": False, "none": None}
_DEEPEST = 8  # nesting of lists: far past any use, and far short of the recursion limit


def parse_choice(choice: str) -> tuple[str, dict[str, object]]:
    """The name and the options.

    >>> parse_choice("picard:stop=step,tolerance=1e-4")
    ('picard', {'stop': 'step', 'tolerance': 0.0001})
    """
    name, _, text = choice.partition(":")
    try:
        if "=" in name:
            raise ValueError("a colon must follow the name")
        return name.strip(), _options(deque(_TOKEN.findall(text)))
    except ValueError as error:
        raise BassframeError(
            f"Cannot read the options in {choice!r}: {error}. "
            "Write them as in 'name:option=1.5,other=word'."
        ) from None


def _options(tokens: deque[str]) -> dict[str, object]:
    options: dict[str, object] = {}
    while tokens:
        key = tokens.popleft().replace("-", "_")
        if not key.isidentifier() or not _skip(tokens, "="):
            raise ValueError(f"expected option=value at {key!r}")
        if key in options:
            raise ValueError(f"{key} is given twice")
        options[key] = _value(tokens, depth=0)
        if tokens and not _skip(tokens, ","):
            raise ValueError(f"expected a comma before {tokens[0]!r}")
    return options


def _value(tokens: deque[str], *, depth: int) -> object:
    if depth > _DEEPEST:
        raise ValueError("lists are nested too deeply")
    if not _skip(tokens, "["):
        return _scalar(tokens.popleft() if tokens else ",")
    items = []
    while not _skip(tokens, "]"):
        items.append(_value(tokens, depth=depth + 1))
        if not _skip(tokens, ",") and not (tokens and tokens[0] == "]"):
            raise ValueError("a list needs commas and a closing ]")
    return tuple(items)


def _scalar(token: str) -> object:
    if token in ("]", ",", "="):
        raise ValueError("a value is missing")
    if token[0] in "'\"":
        if len(token) == 1:
            raise ValueError("a quote is not closed")
        return token[1:-1]
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return number(token)
    return _CONSTANTS.get(token.lower(), token)


def _skip(tokens: deque[str], expected: str) -> bool:
    found = bool(tokens) and tokens[0] == expected
    if found:
        tokens.popleft()
    return found
