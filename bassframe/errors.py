"""The errors and warnings that a user can cause."""

import importlib
import inspect
import warnings
from types import ModuleType
from typing import Any


class BassframeError(ValueError):
    """Bad input. The message names the cause and says what to do."""


class ConvergenceError(BassframeError):
    """A solver stopped short of its tolerance."""


class LimitError(BassframeError):
    """Input past a stated limit, which is far above any real use."""


class ExecutorError(BassframeError):
    """The executor failed, and with it the whole run. No one trade is at fault."""

    book: Any = None
    """From `price_book`, the `Book` of what was done by then."""


class BassframeWarning(UserWarning):
    """Something was dropped, repaired or assumed. ``model.report`` has the detail."""


def warn(message: str) -> None:
    """Give a `BassframeWarning` that points at the user's line, outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("bassframe."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BassframeWarning, stacklevel=level)


def import_extra(module: str, *, extra: str) -> ModuleType:
    """Import an optional dependency, or name the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise BassframeError(
            f"{module} is not installed. It comes with the '{extra}' extra: "
            f'run  pip install ".[{extra}]"  in your bassframe checkout.'
        ) from error
