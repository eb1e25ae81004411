"""A least-recently-used cache for what depends only on a model and some dates."""

import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")

MOST_BYTES = 128 * 2**20
"""Room for the tables of a daily three-asset note on real chains, with its bumps."""

_OVERHEAD = 1024  # bytes charged for any entry, so that small ones are bounded in number too


class Cache:
    """Holds at most ``most_bytes``, and may be shared between threads.

    Two threads may both build a missing value, and get equal ones. Values must not be changed.
    """

    def __init__(self, most_bytes: int) -> None:
        self.most_bytes, self.bytes = most_bytes, 0
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(
        self, owner: object, key: Hashable, build: Callable[[], Value], size: Callable[[Value], int]
    ) -> Value:
        """The value under ``key`` of an immutable ``owner``, which it does not keep alive."""
        full_key = weakref.ref(owner), key
        with self._lock:
            if (entry := self._entries.get(full_key)) is not None:
                self._entries.move_to_end(full_key)
                found: Value = entry[0]
                return found
        value = build()
        cost = size(value) + _OVERHEAD
        with self._lock:
            if cost <= self.most_bytes and full_key not in self._entries:
                self._entries[full_key] = value, cost
                self.bytes += cost
            while self.bytes > self.most_bytes:
                self.bytes -= self._entries.popitem(last=False)[1][1]
        return value


CACHE = Cache(MOST_BYTES)
cached = CACHE.get
