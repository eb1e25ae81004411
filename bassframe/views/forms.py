"""Paragraphs and tables for a terminal, and strict JSON."""

import json
import math
import shutil
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from bassframe.text import inert

_MOST_DECIMALS = 10  # a column of smaller numbers is rounding


def wrapped(text: str, *, first: str = "", rest: str = "  ") -> str:
    """One paragraph that fits the terminal, with these indents."""
    width = min(max(shutil.get_terminal_size().columns, 40), 120)
    return textwrap.fill(
        inert(text),
        width,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )


def table(rows: Sequence[Sequence[str]], *, left: int = 1) -> str:
    """Aligned columns, the first ``left`` of them text. Nothing is ever cut to fit."""
    from rich.cells import cell_len

    cells = [[inert(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def padded(column: int, cell: str) -> str:
        padding = " " * (widths[column] - cell_len(cell))
        return cell + padding if column < left else padding + cell

    return "\n".join("  ".join(map(padded, range(len(row)), row)).rstrip() for row in cells)


def fixed_point(values: Iterable[float], digits: int = 5) -> Callable[[float], str]:
    """The fixed-point form that gives the largest of ``values`` so many digits."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    decimals = digits - 1 - math.floor(math.log10(largest)) if largest else 0
    decimals = max(decimals, 0) if decimals <= _MOST_DECIMALS + digits else 0
    return lambda value: f"{value:z,.{decimals}f}" if math.isfinite(value) else "n/a"


def as_json(value: Any) -> str:
    """Strict JSON, with null for a number that is not finite."""
    return json.dumps(_finite(value), indent=2, allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
