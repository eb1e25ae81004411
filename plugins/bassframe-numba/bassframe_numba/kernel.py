"""Draws, steps and look-ups in one compiled pass."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Function = TypeVar("Function", bound=Callable[..., None])


def _compiled(function: Function) -> Function:
    options = {"nogil": True, "fastmath": {"contract"}}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder for the cache is writable, so compile in each process
        return cast(Function, numba.njit(**options)(function))


@_compiled
def _look_up(table: Floats, positions: Floats, out: Floats) -> None:
    last = len(table) - 1.0
    for path in range(positions.size):
        whole = np.floor(positions[path])
        x = positions[path] - whole
        # An unsigned index spares numba its test for indices that count from the end.
        cell = np.uint32(min(last, max(0.0, whole)))
        cubic, square, linear = table[cell, 0], table[cell, 1], table[cell, 2]
        out[path] = ((cubic * x + square) * x + linear) * x + table[cell, 3]


@_compiled
def fill_spots(
    spots: Floats,
    generator: np.random.Generator,
    mirrored: int,
    start: float,
    deviations: Floats,
    spot_ranges: Ints,
    restart_ranges: Ints,
    cells: Floats,
) -> None:
    """Fill ``spots``, of shape (times, paths). The last ``mirrored`` paths mirror the first."""
    positions = np.full(spots.shape[1], start)
    drawn = positions.size - mirrored
    mirrors, row = positions[drawn:], 0
    for step in range(deviations.size):
        deviation = deviations[step]
        for path in range(drawn):
            move = deviation * generator.standard_normal()
            positions[path] += move
            if path < mirrored:
                mirrors[path] -= move
        first, size = spot_ranges[step]
        if size:
            _look_up(cells[first : first + size], positions, spots[row])
            row += 1
        first, size = restart_ranges[step]
        if size:
            _look_up(cells[first : first + size], positions, positions)
