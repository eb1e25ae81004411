"""Running one command, and turning however it ends into a message and an exit status."""

import contextlib
import importlib
import io
import logging
import os
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence

from bassframe.cli.output import Status, results_only, say
from bassframe.cli.parser import build_parser
from bassframe.errors import BassframeError, BassframeWarning

TRACEBACK_VARIABLE = "BASSFRAME_TRACEBACK"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line on ``argv``, by default the process's, and return the exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        return _run(argv)
    except BassframeError as error:
        say(f"error: {error}")
        return Status.BAD_INPUT
    except KeyboardInterrupt:
        say("Interrupted.")
        return Status.INTERRUPTED
    except BrokenPipeError:
        return Status.BROKEN_PIPE
    except MemoryError as error:
        traceback.clear_frames(error.__traceback__)  # they hold the memory that a message needs
        say("error: Out of memory. Give the run fewer trades, dates or workers, or more memory.")
        return Status.BAD_INPUT
    except (Exception, SystemExit) as error:  # Python's own status, 1, would blame some trades
        say(_unexpected(error))
        return Status.UNEXPECTED
    finally:
        _flush_or_discard()


def _unexpected(error: BaseException) -> str:
    if os.environ.get(TRACEBACK_VARIABLE):
        return "".join(traceback.format_exception(error)).rstrip()
    place = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"error: Unexpected {type(error).__name__} at {place.filename}:{place.lineno}: {error}\n"
        "This is a fault in bassframe or a plugin. To report it, run again with "
        f"{TRACEBACK_VARIABLE}=1 for the traceback."
    )


def _run(argv: Sequence[str] | None) -> int:
    parser = build_parser()
    try:
        arguments = parser.parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    if arguments.command is None:
        parser.print_help(sys.stderr)
        return Status.BAD_INPUT
    command = importlib.import_module(f"bassframe.cli.commands.{arguments.command}")
    with results_only(), _plain_warnings(), _logged(getattr(arguments, "verbose", False)):
        return int(command.run(arguments))


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    """Warnings come last, so that a long table does not push them off the screen."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BassframeWarning)
        try:
            yield
        finally:
            for message in dict.fromkeys(str(each.message) for each in caught):
                say(f"warning: {message}")


@contextlib.contextmanager
def _logged(verbose: bool) -> Iterator[None]:
    logger, handler = logging.getLogger("bassframe"), logging.StreamHandler()
    level = logger.level
    if verbose:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _flush_or_discard() -> None:
    """Python flushes again as it exits, and would report a closed pipe with a traceback."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
