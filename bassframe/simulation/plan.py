"""All that a simulator needs of a model, as plain arrays."""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Bools, Floats, Ints, floats, frozen_floats
from bassframe.cache import cached
from bassframe.errors import BassframeError
from bassframe.market.carry import affine
from bassframe.model import BassModel
from bassframe.model.bass import SAME_TIME
from bassframe.model.interval import Interval
from bassframe.simulation.lookup_tables import Reader, SpotMap, restart_table, spot_tables

_LEAST_VARIANCE = 1e-14  # of a step in which an asset waits, so that a bridge may divide by it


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
    def build(cls, model: BassModel, times: ArrayLike) -> "PathPlan":
        """The plan for ``times``: ascending year fractions after today, up to the horizon."""
        if model.stochastic_vol:
            raise BassframeError(
                "A PathPlan holds the tables of local vol. For paths with stochastic vol, use "
                "model.simulate."
            )
        wanted, ends = floats(times), floats([interval.end for interval in model.intervals])
        if (np.diff(wanted, prepend=0.0) <= 0).any() or (wanted > model.horizon).any():
            raise BassframeError(
                f"A plan's times must ascend, from after 0 up to {model.horizon:g}."
            )
        nodes = np.union1d(wanted, ends[ends < wanted.max(initial=0.0)])
        return cls.on_nodes(model, nodes, np.isin(nodes, wanted))

    @classmethod
    def on_nodes(cls, model: BassModel, nodes: Floats, observed: Bools) -> "PathPlan":
        """The plan with a step to each of ``nodes``, and a row of spots at each ``observed`` one.

        The nodes hold every expiry on the way. One may repeat, where the asset waits for others.
        Stochastic vol has tables of its own, so there this plan has only the times.
        """
        if model.stochastic_vol:
            steps = tuple(Step(time, 0.0, None, None) for time in nodes.tolist())
            return cls(frozen_floats(nodes[observed]), 0.0, steps)
        key = "plan", nodes.tobytes(), observed.tobytes()
        return cached(model, key, lambda: cls._built(model, nodes, observed), _bytes)

    @classmethod
    def _built(cls, model: BassModel, nodes: Floats, observed: Bools) -> "PathPlan":
        indices = np.searchsorted([interval.end for interval in model.intervals], nodes)
        scales, floors = affine(model.carry, nodes)
        tables = itertools.chain.from_iterable(
            _shared_tables(model.intervals[index], nodes[own], scales[own], floors[own])
            for index in np.unique(indices[observed])
            for own in [observed & (indices == index)]
        )
        steps, previous = [], 0.0
        for n, time in enumerate(nodes.tolist()):
            interval, restart = model.intervals[indices[n]], None
            spots = next(tables) if observed[n] else None
            if n + 1 < nodes.size and indices[n + 1] > indices[n]:
                restart = restart_table(interval, model.intervals[indices[n] + 1])
            cell = interval.log_map(interval.end).step
            variance = max(interval.variance(previous, time), _LEAST_VARIANCE)
            steps.append(Step(time, math.sqrt(variance) / cell, spots, restart))
            previous = time
        return cls(frozen_floats(nodes[observed]), start_position(model, model.spot), tuple(steps))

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
    def first_move(self) -> int:
        """The index of the first step in which the asset does not just wait for others."""
        return min(int(self.step_times.searchsorted(SAME_TIME)), len(self.steps) - 1)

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
        """Carry a value's derivatives backward through `walk`, from the last step to today.

        Args:
            ends: The positions that `walk` recorded, of shape (steps, paths).
            spots: The value's derivative in each row of spots, of shape (times, paths).
            increments: On entry, the value's direct derivative in the position at the end of each
                step. It is overwritten with the whole derivative in that step's increment.
            starts: For some steps, the value's direct derivative in the position at the start.

        Returns:
            The derivative in today's position on each path. Then, by step, the derivatives that
            passed through each spot table, summed in a histogram over that table's points. Last,
            the same histograms for the restart tables, in order of time.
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
    scale, floor = map(float, affine(model.carry, 0.0))
    return float(SpotMap(model.intervals[0].log_map(0.0), scale, floor).position(spot))


def _shared_tables(interval: Interval, *terms: Floats) -> list[Floats]:
    """`spot_tables`, which the plans of all the models that hold this interval share."""
    key = "spot tables", *(each.tobytes() for each in terms)
    return cached(interval, key, lambda: list(spot_tables(interval, *terms)), _table_bytes)


def _bytes(plan: PathPlan) -> int:
    """The size of the copy that `packed` makes. The tables themselves are cached apart."""
    return _table_bytes(t for step in plan.steps for t in (step.spot_table, step.restart_table))


def _table_bytes(tables: Iterable[Floats | None]) -> int:
    return sum(table.nbytes for table in tables if table is not None)
