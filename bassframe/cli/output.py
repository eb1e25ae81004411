"""Results go to standard output or a file, and everything else to standard error."""

import contextlib
import enum
import json
import math
import os
import shutil
import sys
import textwrap
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TextIO

from bassframe.errors import BassframeError
from bassframe.files import expanded, file_errors, status_of, write_atomically
from bassframe.text import inert

STANDARD_STREAM = "-"
_results: ContextVar[TextIO] = ContextVar("results")


class Status(enum.IntEnum):
    """Exit statuses. 70 is sysexits.h's, and the last two are a shell's for SIGINT and SIGPIPE."""

    OK = 0
    TRADE_FAILED = 1
    BAD_INPUT = 2
    UNEXPECTED = 70
    INTERRUPTED = 130
    BROKEN_PIPE = 141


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


def as_json(value: Any) -> str:
    """Strict JSON, with null for a number that is not finite."""
    return json.dumps(_finite(value), indent=2, allow_nan=False)


def say(message: str) -> None:
    """Write a message to standard error. In a log it stays unwrapped, to be searched."""
    if sys.stderr is not None:
        # An indented line is a row of a table, or a command to copy.
        fit = wrapped if sys.stderr.isatty() else inert
        lines = (inert(line) if line[:1] == " " else fit(line) for line in message.split("\n"))
        with contextlib.suppress(OSError):
            print(*lines, sep="\n", file=sys.stderr, flush=True)


@contextlib.contextmanager
def results_only() -> Iterator[None]:
    """Keep standard output for `emit`. Whatever a plugin prints goes to standard error."""
    token = _results.set(sys.stdout)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        _results.reset(token)


def emit(*sections: str, path: str | None = None) -> None:
    """Write a result, with a blank line between sections, to ``path`` or standard output."""
    text = "\n\n".join(section.rstrip("\n") for section in sections if section) + "\n"
    if path is not None and path != STANDARD_STREAM:
        write_atomically(path, text)
        say(f"Wrote {path}.")
        return
    try:
        print(text, end="", file=_results.get(sys.stdout), flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise BassframeError(f"Cannot write to standard output: {error.strerror}.") from error


def chosen_format(arguments: Namespace) -> str:
    """``json``, ``csv`` or ``table``: as asked, or else as the output file's name suggests."""
    suffix = Path(arguments.output or "").suffix.lower()
    return str(arguments.format or {".json": "json", ".csv": "csv"}.get(suffix, "table"))


def check_output(path: str | None, *inputs: str) -> None:
    """Before any work, refuse an output file that is one of ``inputs`` or has no folder."""
    if path is None or path == STANDARD_STREAM:
        return
    with file_errors("write", path):
        target = expanded(path)
        if target.is_dir():
            raise BassframeError(f"The output {path!r} is a folder. Give -o a file's name.")
        if status_of(target) is None and not target.parent.is_dir():
            raise BassframeError(f"Cannot write {path}: there is no folder {target.parent}.")
    for source in inputs:
        if _same_file(target, source):
            raise BassframeError(
                f"The output {path} would overwrite the input {source}. Give -o another name."
            )


def _same_file(target: Path, source: str) -> bool:
    try:
        piped = source == STANDARD_STREAM
        read = os.fstat(sys.stdin.fileno()) if piped else expanded(source).stat()
        return target.is_file() and os.path.samestat(target.stat(), read)
    except (OSError, ValueError):
        return False


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
