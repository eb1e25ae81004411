"""The record of what a payoff reads from its paths, for reverse-mode differentiation.

A payoff is opaque, but all that it knows comes through a few reads. Moving one read and calling
the payoff again gives the derivative in that read, and the read itself knows the chain rule from
there back to the spots. So an average of 52 fixings costs one pair of calls, and not 52.
"""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import attrs
import numpy as np

from bassframe.arrays import Bools, Floats, Ints

_MOST_KEPT = 256  # reads that the trades of a book share: 64 MB for the largest block

PullBack = Callable[[Floats], None]
"""Takes the value's derivative in a read, by path, and adds the derivatives in the spots."""


@attrs.frozen
class Flushed:
    """A `PullBack` that ends with a ``flush``, which several reads of one series can share."""

    begin: PullBack
    flush: Callable[[], None]

    def __call__(self, derivatives: Floats) -> None:
        self.begin(derivatives)
        self.flush()


@attrs.frozen(eq=False)
class Read:
    """A quantity that a payoff asked for, such as a spot or an average, with one value a path.

    Attributes:
        pull_back: The chain rule from this quantity back to the simulated spots.
        is_chance: Whether payoffs are linear in it, as in a probability. They may jump in a level.
        source: For a spot or a continuous extreme, the key of the series that was read.
        row: For a spot, the row of its date.
        bound: For a continuous extreme, the high or the low that history has already set.
        side: 1 if the extreme cannot be below that bound, -1 if not above, and 0 with no bound.
        outer: 1 for a continuous maximum, -1 for a minimum, and 0 for any other quantity.
        over: The rows of the dates inside a continuous extreme's period.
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
    """Works out each `Read` once for a block of paths, and for Greeks keeps a record of them.

    Attributes:
        recording: Whether to keep all that Greeks need. If not, ``reads`` is only a cache.
        reads: Each read so far, by its key.
        moved: Values that replace the true values of some reads, for a finite difference.
        approximated: Whether some read has joined several assets' bridges, which is not exact.
        comonotone: Whether such a read should assume that the assets move as one, which bounds it.
        decisions: For each choice to exercise, the payoff's state and the paths that exercised.
        flows: The time at which each cash flow is observed, and its amounts.
        ends: Each time at which a right could be used, and the paths on which it was.
        steps: The `WatchedStep` objects of each period of continuous monitoring.
        edges: Where the value may jump or bend. Each is the row of the first date on which it can
            (None for at once), and the distance in logs from today's level.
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
        """The read-only values of the read named ``key``, which ``build`` works out if new."""
        if key in self.moved:
            return self.moved[key]
        if (found := self.reads.get(key)) is None:
            if len(self.reads) >= _MOST_KEPT and not self.recording:
                self.reads.clear()
            self.reads[key] = found = build()
            found.values.flags.writeable = False
        return found.values

    def pull_back(self, derivatives: Mapping[Hashable, Floats]) -> None:
        """The `PullBack` of each of some reads, by key. An index is swept once for all of them."""
        rules = [self.reads[key].pull_back for key in derivatives]
        for rule, slopes in zip(rules, derivatives.values(), strict=True):
            (rule.begin if isinstance(rule, Flushed) else rule)(slopes)
        for rule in rules:
            if isinstance(rule, Flushed):
                rule.flush()

    def moving(self, moved: dict[Hashable, Floats]) -> "Tape":
        """This recording, with the values of some reads replaced."""
        for values in moved.values():
            values.flags.writeable = False
        return attrs.evolve(self, moved=moved)

    def on(self, paths: Ints) -> "Tape":
        """This recording's reads and decisions on the paths of these indices, which may repeat."""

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
