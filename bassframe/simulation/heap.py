"""Keeping glibc from handing numpy's temporaries back to the system, only to fault them in again.

Neither way touches the memory that it asks for, changes a setting, or matters to another allocator.
"""

import contextlib
import functools
from collections.abc import Iterator

import numpy as np

_ROOM = 30 * 2**20  # bytes: glibc adapts to no array past 32 MB
_PIECE = 120 * 2**10  # just under the size from which an array is mapped outside the heap


@functools.cache
def widen_heap() -> None:
    """By default, glibc keeps twice the largest array that it has seen freed. So show it one."""
    np.empty(_ROOM, dtype=np.uint8)


@contextlib.contextmanager
def room_in_heap() -> Iterator[None]:
    """Free room that stays in this thread's heap meanwhile, since one piece is held above it.

    Dask starts its workers with MALLOC_TRIM_THRESHOLD_, under which glibc no longer adapts. Page
    faults then add a third to the time of a note's risk.
    """
    pieces = [np.empty(_PIECE, dtype=np.uint8) for _ in range(_ROOM // _PIECE)]
    del pieces[:-1]
    yield
