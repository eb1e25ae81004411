"""All that a simulator needs of a model, as plain arrays."""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Floats, Ints, floats, frozen_floats
from bassframe.cache import cached
from bassframe.errors import BassframeError
from bassframe.market.carry import affine
from bassframe.model import BassModel
from bassframe.simulation.lookup_tables import Reader, position_of, restart_table, spot_tables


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

    Every path begins at the position ``start``, and takes each of ``steps``: one for each of
    ``times``, and one for each expiry on the way. A plan that only asks a simulator for the normals
    of several ``assets`` has no tables, and a step for each asset in turn at each time.
    """

    times: Floats
    start: float
    steps: tuple[Step, ...]
    assets: int = 1

    @classmethod
    def build(cls, model: BassModel, times: ArrayLike, *, stops: ArrayLike = ()) -> "PathPlan":
        """The plan for ``times``: ascending year fractions after today, up to the horizon.

        Paths also pause at ``stops``, without a row of spots.
        """
        wanted = frozen_floats(times)
        nodes = np.union1d(wanted, floats(stops))
        if (np.diff(wanted) <= 0).any() or not ((nodes > 0) & (nodes <= model.horizon)).all():
            raise BassframeError(
                f"A plan's times must ascend, from after 0 up to {model.horizon:g}."
            )
        key = "plan", wanted.tobytes(), nodes.tobytes()
        return cached(model, key, lambda: cls._built(model, wanted, nodes), _bytes)

    @classmethod
    def _built(cls, model: BassModel, wanted: Floats, nodes: Floats) -> "PathPlan":
        ends = floats([interval.end for interval in model.intervals])
        nodes = np.union1d(nodes, ends[ends < nodes.max(initial=0.0)])
        observed, indices = np.isin(nodes, wanted), np.searchsorted(ends, nodes)
        scales, floors = affine(model.carry, nodes)
        tables = itertools.chain.from_iterable(
            spot_tables(model.intervals[index], nodes[own], scales[own], floors[own])
            for index in np.unique(indices[observed])
            for own in [observed & (indices == index)]
        )
        steps, previous = [], 0.0
        for n, time in enumerate(nodes.tolist()):
            interval, restart = model.intervals[indices[n]], None
            spots = next(tables) if observed[n] else None
            if time == interval.end and n + 1 < nodes.size:
                restart = restart_table(interval, model.intervals[indices[n] + 1])
            cell = interval.log_map(interval.end).step
            steps.append(Step(time, math.sqrt(time - previous) / cell, spots, restart))
            previous = time
        return cls(wanted, start_position(model, model.spot), tuple(steps))

    @functools.cached_property
    def step_times(self) -> Floats:
        """The time at which each step ends."""
        return frozen_floats([step.time for step in self.steps])

    @functools.cached_property
    def intervals(self) -> list[int]:
        """The index of the model's interval that each step lies in."""
        restarts = [step.restart_table is not None for step in self.steps]
        return [0, *itertools.accumulate(map(int, restarts))][:-1]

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
        return self.walk(normals, paths, None)

    def walk(self, normals: Iterable[Floats], paths: int, ends: Floats | None) -> Floats:
        """As `spots`. Each row of ``ends`` receives the positions at the end of its step."""
        spots, position = np.empty((self.times.size, paths)), np.full(paths, self.start)
        rows, targets = iter(normals), iter(spots)
        reader = Reader(paths)
        for n, step in enumerate(self.steps):
            draws = next(rows, None)
            if draws is None or np.shape(draws) != (paths,):
                raise BassframeError(
                    f"A simulator's normals must be {len(self.steps)} rows, one for each step, "
                    f"of {paths} numbers, one for each path."
                )
            end = np.multiply(draws, step.deviation, out=None if ends is None else ends[n])
            end += position
            if step.spot_table is not None or step.restart_table is not None:
                reader.locate(end)
            if step.spot_table is not None:
                reader.values(step.spot_table, next(targets))
            position = end if step.restart_table is None else reader.values(step.restart_table)
        return spots

    def sweep(
        self, ends: Floats, spots: Floats, increments: Floats, starts: Mapping[int, Floats]
    ) -> tuple[Floats, dict[int, Floats], list[Floats]]:
        """The adjoint of `walk`, whose positions were ``ends``. All else is a value's derivative.

        It takes those in the rows of ``spots``, in the positions at the ``starts`` of some steps,
        and in those at the ends, which it turns in place into those in the ``increments``.
        It returns that in today's position, by path, and two sets of histograms over the points of
        a table: those through each spot table, by step, and through each restart table, in order.
        """
        slopes, row = np.zeros(ends.shape[1]), len(spots)
        read, handed, reader = {}, [], Reader(ends.shape[1])
        for n, step in reversed(list(enumerate(self.steps))):
            if step.spot_table is not None or step.restart_table is not None:
                reader.locate(ends[n])
            if (table := step.restart_table) is not None:
                slopes = slopes * reader.slopes(table)
                handed.append(reader.histogram(slopes, table.shape[1] + 1))
            if (table := step.spot_table) is not None:
                row -= 1
                through = spots[row] * reader.slopes(table)
                read[n] = reader.histogram(through, table.shape[1] + 1)
                increments[n] += through
            increments[n] += slopes
            slopes = increments[n] + starts[n] if n in starts else increments[n]
        return slopes.copy(), read, handed[::-1]

    def __repr__(self) -> str:
        return f"PathPlan({self.times.size} times, {len(self.steps)} steps)"


def start_position(model: BassModel, spot: float) -> float:
    """Where paths begin if the spot today is ``spot``."""
    scale, floor = affine(model.carry, 0.0)
    return float(position_of(model.intervals[0].log_map(0.0), (spot - floor) / scale))


def _bytes(plan: PathPlan) -> int:
    """Twice the tables, since `packed` copies them."""
    tables = (table for step in plan.steps for table in (step.spot_table, step.restart_table))
    return 2 * sum(table.nbytes for table in tables if table is not None)
