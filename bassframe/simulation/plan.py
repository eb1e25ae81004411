"""All that a simulator needs of a model, as plain arrays."""

import functools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Floats, Ints, floats
from bassframe.errors import BassframeError
from bassframe.market.carry import affine
from bassframe.model import BassModel
from bassframe.simulation.lookup_tables import Tables, look_up, position_of


@attrs.frozen(eq=False, repr=False)
class Step:
    """One exact step of W, to ``time``. In order:

    1. Add ``deviation`` times a standard normal to the position.
    2. If there is a ``spot_table``, look the position up in it: that is the next row of spots.
    3. If there is a ``restart_table``, replace the position by its look-up there.

    A table has shape (4, cells). With ``i = floor(position)``, held inside the table, and
    ``x = position - floor(position)``, a look-up is
    ``((t[0, i] * x + t[1, i]) * x + t[2, i]) * x + t[3, i]``.
    """

    time: float
    deviation: float
    spot_table: Floats | None
    restart_table: Floats | None


class PackedPlan(NamedTuple):
    """A plan's steps as four contiguous arrays, for compiled code.

    ``cells`` has shape (all cells, 4) and holds every table, transposed. ``spot_ranges`` and
    ``restart_ranges`` have shape (steps, 2): the first row in ``cells`` of that step's table,
    and its number of rows, which is 0 where the step has none.
    """

    deviations: Floats
    spot_ranges: Ints
    restart_ranges: Ints
    cells: Floats


@attrs.frozen(eq=False, repr=False)
class PathPlan:
    """How to turn standard normals into spots at ``times``. It can be pickled.

    Every path begins at the position ``start``, at the time ``now``, and takes each of ``steps``:
    one for each of ``times``, and one for each expiry on the way.
    """

    times: Floats
    now: float
    start: float
    steps: tuple[Step, ...]

    @classmethod
    def build(
        cls,
        model: BassModel,
        times: ArrayLike,
        *,
        stops: ArrayLike = (),
        now: float = 0.0,
        spot: float | None = None,
        tables: Tables | None = None,
    ) -> "PathPlan":
        """The plan for ``times``: ascending year fractions after ``now``, up to the horizon.

        Paths also pause at ``stops``, without a row of spots. They leave from ``spot``, by
        default the model's, at ``now``, which lies before the first expiry.
        """
        wanted, tables = floats(times), tables or Tables()
        nodes = np.union1d(wanted, floats(stops))
        if (np.diff(wanted) <= 0).any() or not ((nodes > now) & (nodes <= model.horizon)).all():
            raise BassframeError(
                f"A plan's times must ascend, from after {now:g} up to {model.horizon:g}."
            )
        ends = floats([interval.end for interval in model.intervals])
        nodes = np.union1d(nodes, ends[ends < nodes.max(initial=now)])
        observed, indices = np.isin(nodes, wanted), np.searchsorted(ends, nodes)
        scales, floors = affine(model.carry, nodes)
        steps, previous = [], now
        for n, time in enumerate(nodes.tolist()):
            interval = model.intervals[indices[n]]
            spots = tables.spot(interval, time, scales[n], floors[n]) if observed[n] else None
            restart = None
            if time == interval.end and n + 1 < nodes.size:
                restart = tables.restart(interval, model.intervals[indices[n] + 1])
            cell = interval.log_map(interval.end).step
            steps.append(Step(time, math.sqrt(time - previous) / cell, spots, restart))
            previous = time
        scale, floor = affine(model.carry, now)
        level = ((model.spot if spot is None else spot) - floor) / scale
        start = position_of(tables.log_map(model.intervals[0], now), level)
        return cls(wanted, now, float(start), tuple(steps))

    @property
    def step_times(self) -> Floats:
        """The time at which each step ends."""
        return floats([step.time for step in self.steps])

    @functools.cached_property
    def packed(self) -> PackedPlan:
        """The steps as contiguous arrays."""
        tables = [table for step in self.steps for table in (step.spot_table, step.restart_table)]
        sizes = np.array([0 if table is None else table.shape[1] for table in tables], np.intp)
        ranges = np.column_stack([np.cumsum(sizes) - sizes, sizes])
        cells = np.concatenate([np.empty((0, 4)), *(t.T for t in tables if t is not None)])
        deviations = floats([step.deviation for step in self.steps])
        return PackedPlan(deviations, ranges[::2].copy(), ranges[1::2].copy(), cells.copy("C"))

    def spots(self, normals: Iterable[Floats], paths: int) -> Floats:
        """Spots of shape (times, paths), from one row of ``paths`` normals for each step."""
        return self.read((end for _, end in self.walk(normals, paths)), paths)

    def walk(self, normals: Iterable[Floats], paths: int) -> Iterator[tuple[Floats, Floats]]:
        """The positions at the start and at the end of each step."""
        position, rows = np.full(paths, self.start), iter(normals)
        for step in self.steps:
            draws = next(rows, None)
            if draws is None or np.shape(draws) != (paths,):
                raise BassframeError(
                    f"A simulator's normals must be {len(self.steps)} rows, one for each step, "
                    f"of {paths} numbers, one for each path."
                )
            end = draws * step.deviation
            end += position
            yield position, end
            position = end if step.restart_table is None else look_up(step.restart_table, end)

    def read(self, ends: Iterable[Floats], paths: int) -> Floats:
        """Spots of shape (times, paths), from the positions at the end of each step."""
        spots = np.empty((self.times.size, paths))
        rows = iter(spots)
        for step, end in zip(self.steps, ends, strict=True):
            if step.spot_table is not None:
                look_up(step.spot_table, end, next(rows))
        return spots

    def __repr__(self) -> str:
        return f"PathPlan({self.times.size} times, {len(self.steps)} steps)"
