"""Results go to standard output or a file, and everything else to standard error."""

import contextlib
import enum
import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import TextIO

from bassframe.errors import BassframeError
from bassframe.files import expanded, file_errors, status_of, write_atomically
from bassframe.text import inert
from bassframe.views.forms import wrapped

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
