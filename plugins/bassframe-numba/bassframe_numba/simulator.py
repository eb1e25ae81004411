"""The simulators, which leave numba unimported until they are asked for paths."""

import importlib
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from bassframe import BassframeError, PathSimulator
from bassframe.simulation import Block, MonteCarlo, PathPlan, Sobol, SobolPoints

Floats = NDArray[np.float64]


class _CompiledSteps(PathSimulator):
    """The steps of any asset from given normals, and their adjoint."""

    def walk(self, plan: PathPlan, normals: Floats, ends: Floats | None) -> Floats:
        paths = normals.shape[-1]
        _require_shape((len(plan.steps), paths), normals=normals, ends=ends)
        spots, kept = np.empty((plan.times.size, paths)), np.empty((0, 0)) if ends is None else ends
        _kernel().walk(spots, kept, normals, plan.start, *plan.packed)
        return spots

    def sweep(
        self,
        plan: PathPlan,
        ends: Floats,
        spots: Floats,
        increments: Floats,
        starts: Mapping[int, Floats],
    ) -> tuple[Floats, dict[int, Floats], list[Floats]]:
        paths, pull_through = ends.shape[-1], _kernel().pull_through
        _require_shape((len(plan.steps), paths), ends=ends, increments=increments)
        _require_shape((plan.times.size, paths), spots=spots)
        slopes, rows, read, handed = np.zeros(paths), list(spots), {}, []
        for n, step in reversed(list(enumerate(plan.steps))):
            if step.restart_table is None:
                increments[n] += slopes
            else:
                handed.append(pull_through(step.restart_table.T, ends[n], slopes, increments[n]))
            if step.spot_table is not None:
                read[n] = pull_through(step.spot_table.T, ends[n], rows.pop(), increments[n])
            slopes = increments[n] + starts[n] if n in starts else increments[n]
        return slopes.copy(), read, handed[::-1]

    def stochastic_kernels(self) -> tuple[Any, Any]:
        """The start of a step of stochastic vol and the move to a node, compiled."""
        return _restart, _move


@attrs.frozen(kw_only=True)
class Numba(_CompiledSteps, MonteCarlo):
    """The default simulator's paths, from compiled kernels that release the GIL.

    It takes the same draws, so a seed gives the same price up to rounding.
    """

    def spots(self, plan: PathPlan, block: Block) -> Floats:
        spots = np.empty((plan.times.size, block.paths))
        mirrored = block.paths // 2 if self.antithetic else 0
        _kernel().fill_spots(spots, block.generator(), mirrored, plan.start, *plan.packed)
        return spots


@attrs.frozen(kw_only=True)
class NumbaSobol(_CompiledSteps, Sobol):
    """The same for `Sobol`, whose points it takes."""

    def bridged(self, points: SobolPoints) -> Floats:
        normals = np.empty(points.cells.shape)
        _kernel().fill_normals(normals, np.ascontiguousarray(points.cells), *points[1:])
        return normals


def _restart(state: Floats, terms: Any) -> None:
    """numpy takes exponentials and logs several at a time, and so outruns a compiled loop."""
    _, deviations, scores = state
    np.clip(scores, -terms.reach, terms.reach, out=scores)
    np.multiply(scores, terms.spread, out=deviations)
    deviations += np.log(terms.deviation) - terms.spread**2
    np.exp(deviations, out=deviations)
    _kernel().restart_vol(
        state, terms.places, terms.refinement, terms.starts, terms.reach, terms.kept
    )


def _move(state: Floats, normals: Floats, others: Floats, spots: Floats, terms: Any) -> None:
    _kernel().move_vol(state, normals, others, *terms[:3])
    if terms.shifts.size:
        np.log(state[1], out=spots)
    if terms.levels.size:
        _kernel().read_vol(state, spots, *terms[3:])


def _kernel() -> ModuleType:
    """Every plugin is imported to list or find any one, and numba takes a while to import."""
    return importlib.import_module("bassframe_numba.kernel")


def _require_shape(shape: tuple[int, int], **arrays: Floats | None) -> None:
    for name, array in arrays.items():
        if array is not None and array.shape != shape:
            raise BassframeError(f"{name} must have the shape {shape}, not {array.shape}.")
