"""Compiled loops over paths: draws, steps, their adjoint, Sobol's bridge and stochastic vol.

Nothing here checks an index, so the callers check shapes. Indices are unsigned, which spares numba
its test for those that count from the end.
"""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Shifts = NDArray[np.float32]
Function = TypeVar("Function", bound=Callable[..., object])


def _compiled(function: Function) -> Function:
    options = {"nogil": True, "fastmath": {"contract"}}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder for the cache is writable, so compile in each process
        return cast(Function, numba.njit(**options)(function))


@_compiled
def _locate(table: Floats, position: float) -> tuple[np.uint32, float]:
    whole = np.floor(position)
    return np.uint32(min(len(table) - 1.0, max(0.0, whole))), position - whole


@_compiled
def _look_up(table: Floats, positions: Floats, out: Floats) -> None:
    for path in range(positions.size):
        cell, x = _locate(table, positions[path])
        cubic, square, linear = table[cell, 0], table[cell, 1], table[cell, 2]
        out[path] = ((cubic * x + square) * x + linear) * x + table[cell, 3]


@_compiled
def _finish_step(
    positions: Floats, spots: Floats, row: int, spot_range: Ints, restart_range: Ints, cells: Floats
) -> int:
    """Fill any ``row`` of spots, and restart the positions. It returns the next row."""
    first, size = spot_range
    if size:
        _look_up(cells[first : first + size], positions, spots[row])
        row += 1
    first, size = restart_range
    if size:
        _look_up(cells[first : first + size], positions, positions)
    return row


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
        row = _finish_step(positions, spots, row, spot_ranges[step], restart_ranges[step], cells)


@_compiled
def walk(
    spots: Floats,
    ends: Floats,
    normals: Floats,
    start: float,
    deviations: Floats,
    spot_ranges: Ints,
    restart_ranges: Ints,
    cells: Floats,
) -> None:
    """Fill ``spots`` from ``normals``, and ``ends`` too unless it has no rows."""
    positions, row = np.full(spots.shape[1], start), 0
    for step in range(deviations.size):
        deviation = deviations[step]
        for path in range(positions.size):
            positions[path] += deviation * normals[step, path]
        if len(ends):
            for path in range(positions.size):
                ends[step, path] = positions[path]
        row = _finish_step(positions, spots, row, spot_ranges[step], restart_ranges[step], cells)


@_compiled
def pull_through(table: Floats, positions: Floats, slopes: Floats, out: Floats) -> Floats:
    """Add ``slopes`` times the table's own to ``out``, and return that part's histogram."""
    histogram = np.zeros(len(table) + 1)
    for path in range(positions.size):
        if slopes[path] != 0:
            cell, x = _locate(table, positions[path])
            cubic, square, linear = table[cell, 0], table[cell, 1], table[cell, 2]
            mass = slopes[path] * ((3 * cubic * x + 2 * square) * x + linear)
            out[path] += mass
            histogram[cell] += mass - mass * x
            histogram[cell + np.uint32(1)] += mass * x
    return histogram


@_compiled
def fill_normals(
    normals: Floats,
    cells: NDArray[np.uint16],
    means: Floats,
    places: Ints,
    exact: Floats,
    pairs: Ints,
    turns: Floats,
) -> None:
    """Fill ``normals`` from the fields of a `SobolPoints`."""
    flat, flat_cells = normals.reshape(-1), cells.reshape(-1)
    for place in range(flat.size):
        flat[place] = means[flat_cells[place]]
    for n in range(places.size):
        flat[places[n]] = exact[n]
    for n in range(len(pairs)):
        first, second = normals[pairs[n, 0]], normals[pairs[n, 1]]
        cosine, sine = turns[n]
        for path in range(first.size):
            x, y = first[path], second[path]
            first[path], second[path] = cosine * x + sine * y, cosine * y - sine * x


@_compiled
def _between(table: Shifts, down: float, across: float) -> float:
    """A table between its rows and its columns, by lines."""
    down = min(len(table) - 1.000001, max(0.0, down))
    across = min(table.shape[1] - 1.000001, max(0.0, across))
    row, column, one = np.uint32(down), np.uint32(across), np.uint32(1)
    down, across = down - row, across - column
    lower, upper = table[row, column], table[row + one, column]
    lower += across * (table[row, column + one] - lower)
    upper += across * (table[row + one, column + one] - upper)
    return float(lower + down * (upper - lower))


@_compiled
def restart_vol(
    state: Floats,
    places: Floats,
    refinement: float,
    starts: Shifts,
    reach: float,
    kept: float,
) -> None:
    """Start a step of stochastic vol, whose deviations and held scores are already in ``state``."""
    positions, deviations, scores = state[0], state[1], state[2]
    positions *= refinement
    _look_up(places, positions, positions)
    rows = (len(starts) - 1) / (2 * reach)
    for path in range(positions.size):
        gap = _between(starts, (scores[path] + reach) * rows, positions[path])
        positions[path] += deviations[path] ** 2 * gap
        scores[path] *= kept


@_compiled
def move_vol(
    state: Floats, normals: Floats, others: Floats, root: float, with_spot: float, apart: float
) -> None:
    """Move W and Y's score to the next node."""
    positions, deviations, scores = state[0], state[1], state[2]
    for path in range(positions.size):
        positions[path] += root * normals[path] * deviations[path]
        scores[path] += with_spot * normals[path] + apart * others[path]


@_compiled
def read_vol(
    state: Floats,
    spots: Floats,
    left: float,
    shifts: Shifts,
    lowest_rung: float,
    rung: float,
    levels: Floats,
    scale: float,
    floor: float,
) -> None:
    """Fill ``spots``. If there are ``shifts``, it holds the log of each deviation on entry."""
    positions, deviations = state[0], state[1]
    if shifts.size:
        first = (np.log(left) - lowest_rung) / rung
        for path in range(positions.size):
            gap = _between(shifts, first + spots[path] * (2 / rung), positions[path])
            spots[path] = positions[path] + left * deviations[path] ** 2 * gap
    _look_up(levels, spots if shifts.size else positions, spots)
    for path in range(spots.size):
        spots[path] = spots[path] * scale + floor
