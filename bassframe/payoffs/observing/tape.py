"""The record of what a payoff reads from its paths, for reverse-mode differentiation.

A payoff is opaque, but all that it knows comes through a few reads. Moving one read and calling
the payoff again gives the derivative in that read, and the read itself knows the chain rule from
there back to the spots. So an average of 52 fixings costs one pair of calls, and not 52.
"""

from collections.abc import Callable, Hashable
from typing import Any

import attrs
import numpy as np

from bassframe.arrays import Bools, Floats, Ints

_MOST_KEPT = 256  # reads that the trades of a book share: 64 MB for the largest block

PullBack = Callable[[Floats], None]
"""Given the value's derivative in a read on each path, adds its share to what the read rests on."""


@attrs.frozen(eq=False)
class Read:
    """One number a path that a payoff asked for.

    A payoff is linear in a ``chance``, but may jump at any level. A spot has a ``row`` in the
    series of its ``source``. A continuous extreme lies on one ``side``, 1 or -1, of the ``bound``
    that the past has set, and on the ``outer`` side of the spot at each of the rows ``over``.
    """

    values: Floats
    pull_back: PullBack
    is_chance: bool = attrs.field(default=False, kw_only=True)
    source: Hashable = attrs.field(default=None, kw_only=True)
    row: int | None = attrs.field(default=None, kw_only=True)
    bound: float = attrs.field(default=0.0, kw_only=True)
    side: float = attrs.field(default=0.0, kw_only=True)
    outer: float = attrs.field(default=0.0, kw_only=True)
    over: range = attrs.field(default=range(0), kw_only=True)


@attrs.define(eq=False)
class Tape:
    """Works out each read once for a block of paths.

    While ``recording``, ``reads`` holds them all, and ``moved`` replaces the values of some.
    ``decisions`` then keeps each choice to exercise, with the state that it was made in.
    ``approximated`` is set by a read that joins assets' bridges, and ``comonotone`` asks for the
    bound on that read in which they all move as one.

    A recording also keeps the ``steps`` of watched periods, and lists in ``edges`` where the value
    may change sharply: from which row (None for at once), and how far from today's level in logs.
    It keeps the ``flows`` by the time observed, and in ``ends`` when and where a right was used.
    """

    recording: bool = False
    reads: dict[Hashable, Read] = attrs.Factory(dict)
    moved: dict[Hashable, Floats] = attrs.Factory(dict)
    approximated: bool = False
    comonotone: bool = False
    decisions: dict[Hashable, tuple[Any, Bools]] = attrs.Factory(dict)
    flows: list[tuple[float, Floats]] = attrs.Factory(list)
    ends: list[tuple[float, Bools]] = attrs.Factory(list)
    steps: dict[Hashable, list[Any]] = attrs.Factory(dict)
    edges: set[tuple[int | None, float]] = attrs.Factory(set)

    def read(self, key: Hashable, build: Callable[[], Read]) -> Floats:
        """The values of the read of this ``key``. They are shared, and read-only."""
        if key in self.moved:
            return self.moved[key]
        if (found := self.reads.get(key)) is None:
            if len(self.reads) >= _MOST_KEPT and not self.recording:
                self.reads.clear()
            self.reads[key] = found = build()
            found.values.flags.writeable = False
        return found.values

    def moving(self, moved: dict[Hashable, Floats]) -> "Tape":
        """This recording, with the values of some reads replaced."""
        for values in moved.values():
            values.flags.writeable = False
        return attrs.evolve(self, moved=moved)

    def on(self, paths: Ints) -> "Tape":
        """The reads and decisions of this recording on some ``paths``, which may repeat."""

        def chosen(values: Any) -> Any:
            if np.ndim(values):
                values = np.take(values, paths, mode="clip")
                values.flags.writeable = False
            return values

        reads = {key: Read(chosen(read.values), read.pull_back) for key, read in self.reads.items()}
        decisions = {
            key: ({name: chosen(values) for name, values in state.items()}, chosen(used))
            for key, (state, used) in self.decisions.items()
        }
        return Tape(recording=True, reads=reads, decisions=decisions)
