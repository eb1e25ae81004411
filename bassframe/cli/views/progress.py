"""Progress on standard error, for runs long enough to need it."""

import contextlib
import sys
import time
from collections.abc import Iterator

from bassframe.cli.output import say
from bassframe.pricing.settings import Progress

_BAR_DELAY = 0.5  # seconds: a shorter run would only flicker
_FIRST_LINE, _BETWEEN_LINES = 2.0, 10.0  # seconds: a log shows life, and is not flooded


def shown_progress(*, quiet: bool = False) -> contextlib.AbstractContextManager[Progress | None]:
    """A bar on a terminal, and an occasional line in a log."""
    if quiet or sys.stderr is None:
        return contextlib.nullcontext()
    return _bar() if sys.stderr.isatty() else contextlib.nullcontext(_lines())


def _lines() -> Progress:
    start = time.monotonic()
    due = start + _FIRST_LINE

    def report(done: float, total: float) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due and done < total:
            say(f"Pricing: {done / total:.0%} after {now - start:.0f} s.")
            due = now + _BETWEEN_LINES

    return report


@contextlib.contextmanager
def _bar() -> Iterator[Progress]:
    import rich.console
    import rich.progress

    console = rich.console.Console(stderr=True, markup=False, emoji=False, highlight=False)
    bar = rich.progress.Progress(console=console, transient=True, redirect_stdout=False)
    task, due = bar.add_task("Pricing"), time.monotonic() + _BAR_DELAY

    def report(done: float, total: float) -> None:
        bar.update(task, completed=done, total=total)
        if time.monotonic() >= due:
            bar.start()

    try:
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()
