"""Clocks, memory and table rows."""

import functools
import math
import subprocess
import sys
import time
import tracemalloc


def seconds(work, repeats=5, clock=time.process_time):
    """The least time of ``repeats`` calls: this process's, which others' load moves less."""
    best = math.inf
    for _ in range(repeats):
        start = clock()
        work()
        best = min(best, clock() - start)
    return best


def wall_seconds(work, repeats=5):
    """The same by the wall clock, for work on several threads or processes."""
    return seconds(work, repeats, time.perf_counter)


def first_seconds(work, fresh, repeats=5):
    """The least time of ``work`` on a model from ``fresh``, which has nothing cached."""
    return min(seconds(functools.partial(work, fresh()), 1) for _ in range(repeats))


def clocked(duration):
    return f"{1e3 * duration:.3g} ms" if duration < 1 else f"{duration:.2f} s"


def peak_megabytes(work):
    """The most that Python and numpy allocate at once during ``work``."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def python(*arguments):
    """What a fresh interpreter prints."""
    return subprocess.run(
        [sys.executable, *arguments], check=True, capture_output=True, text=True
    ).stdout


def heading(*columns):
    print()
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)
