"""Whole paths as one array."""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.model import BassModel
from bassframe.model.bass import SAME_TIME
from bassframe.simulation.base import Block, PathSimulator
from bassframe.simulation.executors import run_blocks
from bassframe.simulation.plan import PathPlan

Source: TypeAlias = tuple[PathPlan, Callable[[Block], Floats]]
"""The plan that a simulator draws for, and the function from a block to its spots."""


def checked_spots(simulator: PathSimulator, plan: PathPlan, block: Block) -> Floats:
    """``simulator.spots``, refused if it has the wrong shape."""
    spots = floats(simulator.spots(plan, block))
    if spots.shape != (plan.times.size, block.paths):
        raise BassframeError(
            f"{type(simulator).__name__}.spots returned the shape {spots.shape}. It must be "
            f"(times, paths), here {(plan.times.size, block.paths)}."
        )
    return spots


def local_source(model: BassModel, times: Floats, simulator: PathSimulator) -> Source:
    """The `Source` of spots at ascending ``times`` under local vol."""
    plan = PathPlan.build(model, times)
    return plan, functools.partial(checked_spots, simulator, plan)


def simulate_spots(
    model: BassModel,
    times: Floats,
    simulator: PathSimulator,
    paths: int,
    seed: int,
    workers: int,
    source: Callable[[BassModel, Floats, PathSimulator], Source] = local_source,
) -> Floats:
    """Spots of shape (paths, times), at valid year fractions in any order."""
    ahead = times > SAME_TIME
    distinct, rows = np.unique(times[ahead], return_inverse=True)
    plan, spots_of = source(model, distinct, simulator)
    blocks = simulator.blocks(plan, simulator.block_sizes(plan, paths), seed)
    firsts = np.cumsum([0, *(block.paths for block in blocks)])
    try:
        result = np.empty((times.size, paths))
    except MemoryError:
        raise BassframeError(
            f"{paths:,} paths of {times.size:,} times do not fit in memory. Ask for fewer, or use "
            "price, which keeps only a block at a time."
        ) from None
    result[~ahead] = model.spot

    def fill(block: Block) -> None:
        columns = result[:, firsts[block.index] : firsts[block.index + 1]]
        spots = spots_of(block)
        for target, row in zip(np.flatnonzero(ahead), rows, strict=True):
            columns[target] = spots[row, : columns.shape[1]]

    if distinct.size:
        list(run_blocks(fill, blocks, workers=workers))
    return result.T
