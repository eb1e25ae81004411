"""Exact paths of the stochastic-vol model, on any dates.

Y's shock over a step is the sum of its parts between the nodes, as W's move is. So the law of a
path does not depend on which other dates are simulated.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from bassframe.arrays import Bools, Floats, floats, frozen_floats
from bassframe.errors import BassframeError
from bassframe.market.carry import affine
from bassframe.model.bass import SAME_TIME
from bassframe.simulation.lookup_tables import look_up
from bassframe.stochastic.calibration import VolSteps
from bassframe.stochastic.factor import REACH, log_multipliers
from bassframe.stochastic.shifts import LOWEST_RUNG, RUNG, Table, read, rungs, started
from bassframe.stochastic.step import VolStep

_LEAST_SHARE = 1e-14  # of a step's variance, where an asset waits, so that a bridge may divide
_NO_TABLE, _NO_SHIFTS = np.empty((0, 4)), np.empty((0, 0), np.float32)


class Restart(NamedTuple):
    """How paths enter a step, as plain numbers and arrays. `restart` says what is done with them.

    ``places`` is a look-up table, transposed, and ``starts`` is the step's `VolStep.start_table`.
    """

    places: Floats
    refinement: float
    starts: Table
    reach: float
    deviation: float
    spread: float
    kept: float


class Move(NamedTuple):
    """How paths reach the next node in a step. `move` says what is done with these.

    W gains ``root`` squared of the step's variance, and ``left`` of it is then still to come. The
    table ``levels`` is empty where no spot is wanted, and ``shifts`` where no variance is left.
    """

    root: float
    with_spot: float
    apart: float
    left: float
    shifts: Table
    lowest_rung: float
    rung: float
    levels: Floats
    scale: float
    floor: float


def restart(state: Floats, terms: Restart) -> None:
    """Start a step. The rows of ``state`` are W's position, W's deviation and Y's score.

    The score sets the deviation, and then becomes the mean of its own next value.
    """
    positions, deviations, scores = state
    np.clip(scores, -terms.reach, terms.reach, out=scores)
    np.exp(log_multipliers(scores, terms.spread), out=deviations)
    deviations *= terms.deviation
    places = look_up(terms.places.T, positions * terms.refinement)
    positions[:] = started(terms.starts, places, scores, deviations * deviations)
    scores *= terms.kept


def move(state: Floats, normals: Floats, others: Floats, spots: Floats, terms: Move) -> None:
    """Move W by its ``normals``, and Y by those and the ``others``. Then fill any ``spots``."""
    positions, deviations, scores = state
    positions += terms.root * normals * deviations
    scores += terms.with_spot * normals
    scores += terms.apart * others
    if terms.levels.size:
        places = positions
        if terms.shifts.size:
            left = terms.left * deviations * deviations
            places = positions + left * read(terms.shifts, rungs(left), positions)
        np.multiply(look_up(terms.levels.T, places), terms.scale, out=spots)
        spots += terms.floor


class VolPaths(NamedTuple):
    """``spots`` and the ``scores`` of the log vol, by time and path.

    Inside a step, a score is the mean of the one that will set the next step's vol. If strides were
    asked for, the rest have a row for each node: W's positions at the ``starts`` and the ``ends``
    of the way there, and its ``deviations`` over the whole of that node's step.
    """

    spots: Floats
    scores: Floats
    starts: Floats
    ends: Floats
    deviations: Floats


class Node(NamedTuple):
    """The way to one node, which lies in ``step``. Only a step's first node has a ``restart``."""

    step: VolStep
    restart: Restart | None
    move: Move


@attrs.frozen(eq=False, repr=False)
class VolPlan:
    """How to turn two arrays of standard normals into spots at ``times``. It can be pickled.

    There is one of ``nodes`` for each of ``step_times``.
    """

    times: Floats
    step_times: Floats
    nodes: tuple[Node, ...]

    @classmethod
    def on_nodes(cls, vol: VolSteps, times: Floats, observed: Bools) -> "VolPlan":
        """The plan with a node at each of ``times``, and a row of spots at each ``observed`` one.

        The times ascend, and hold the end of every step on the way. One may repeat, and may be 0.
        """
        indices = vol.ends.searchsorted(times - 2 * SAME_TIME)
        if indices.max(initial=0) == len(vol.steps):
            raise BassframeError(f"A plan's times must lie within the steps, to {vol.ends[-1]:g}.")
        ends = vol.ends[indices]
        times = np.where(ends <= times + 2 * SAME_TIME, ends, times)
        if (np.diff(times) < 0).any() or not np.isin(
            vol.ends[: indices.max(initial=0)], times
        ).all():
            raise BassframeError("A plan's times must ascend, and hold the end of every step.")
        variance, rho = vol.local.intervals[0].variance, vol.factor.correlation
        wholes = variance(np.append(0.0, vol.ends)[indices], ends)
        shares = np.maximum(variance(np.append(0.0, times)[:-1], times) / wholes, _LEAST_SHARE)
        lefts, (scales, floors) = variance(times, ends) / wholes, affine(vol.local.carry, times)
        nodes = []
        for n, index in enumerate(indices.tolist()):
            step, root = vol.steps[index], math.sqrt(shares[n])
            today, shock = times[n] <= SAME_TIME, step.shock * root
            terms = Move(
                root=root,
                with_spot=shock * rho,
                apart=shock * math.sqrt(1 - rho * rho),
                left=float(lefts[n]),
                shifts=step.place_table if observed[n] and lefts[n] > 0 else _NO_SHIFTS,
                lowest_rung=LOWEST_RUNG,
                rung=RUNG,
                levels=step.level_table.T if observed[n] else _NO_TABLE,
                scale=0.0 if today else float(scales[n]),
                floor=vol.local.spot if today else float(floors[n]),
            )
            opens = n == 0 or index > indices[n - 1]
            nodes.append(Node(step, _restart(vol, index) if opens else None, terms))
        return cls(frozen_floats(times[observed]), frozen_floats(times), tuple(nodes))

    def walk(self, normals: Floats, simulator: object = None, *, strides: bool = False) -> VolPaths:
        """The paths of ``normals`` of shape (2, nodes, paths): W's, and then Y's own.

        A ``simulator`` may offer `stochastic_kernels`, which returns its own `restart` and `move`.
        The ``strides`` serve continuous monitoring.
        """
        if normals.shape[:-1] != (2, len(self.nodes)):
            raise BassframeError(
                f"Stochastic vol needs normals of shape (2, {len(self.nodes)}, paths), not "
                f"{normals.shape}."
            )
        restarts, moves = getattr(simulator, "stochastic_kernels", lambda: (restart, move))()
        size, row, unused = normals.shape[-1], 0, np.empty(0)
        state, kept = np.zeros((3, size)), (3, len(self.nodes) * strides, size)
        paths = VolPaths(*np.empty((2, self.times.size, size)), *np.empty(kept))
        for n, node in enumerate(self.nodes):
            if node.restart is not None:
                restarts(state, node.restart)
            if strides:
                paths.starts[n], paths.deviations[n] = state[:2]
            wanted = node.move.levels.size > 0
            spots = paths.spots[row] if wanted else unused
            moves(state, normals[0, n], normals[1, n], spots, node.move)
            if wanted:
                paths.scores[row], row = state[2], row + 1
            if strides:
                paths.ends[n] = state[0]
        return paths

    def __repr__(self) -> str:
        return f"VolPlan({self.times.size} times, {len(self.nodes)} nodes)"


def _restart(vol: VolSteps, index: int) -> Restart:
    step = vol.steps[index]
    if index:
        places = step.restart_table(vol.steps[index - 1]).T
    else:
        places = floats([[0.0, 0.0, 0.0, float(step.log_map.inverse(0.0))]])
    return Restart(
        places=places,
        refinement=float(step.layout.refinement),
        starts=step.start_table(),
        reach=REACH,
        deviation=math.sqrt(step.layout.variance),
        spread=step.spread,
        kept=step.kept,
    )
