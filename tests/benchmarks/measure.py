"""Clocks, memory and table rows."""

import math
import statistics
import subprocess
import sys
import time
import tracemalloc
from typing import NamedTuple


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


class Comparison(NamedTuple):
    ratio: float
    ours: float
    theirs: float


def compared(ours, theirs, rounds=7, *, fresh=None):
    """The median ratio of two CPU times, and their medians. ``fresh`` makes ``ours`` an argument.

    A shared machine's speed can halve from one second to the next. So the sides take turns, and
    the quicker is repeated for as long as the slower runs.
    """

    def our_time():
        arguments = (fresh(),) if fresh else ()
        return seconds(lambda: ours(*arguments), 1)

    sides = our_time, lambda: seconds(theirs, 1)
    first = [min(side(), side()) for side in sides]
    counts = [round(max(first) / each) for each in first]
    turns = [
        [statistics.fmean(side() for _ in range(n)) for side, n in zip(sides, counts, strict=True)]
        for _ in range(rounds)
    ]
    columns = zip(*((a / b, a, b) for a, b in turns), strict=True)
    return Comparison(*map(statistics.median, columns))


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
