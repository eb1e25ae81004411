"""Sobol points under Matoušek's linear scramble, laid along each path by a Brownian bridge."""

import functools
import math
from collections import deque
from collections.abc import Iterable

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from bassframe.arrays import Floats, floats, whole_number
from bassframe.errors import BassframeError
from bassframe.simulation.base import Block, PathSimulator
from bassframe.simulation.plan import PathPlan

_BITS = 32
_MOST_SCRAMBLES = 10_000  # a few dozen already fix the error to a tenth
_MOST_DIMENSIONS = 21_201  # of Joe and Kuo's direction numbers, which scipy ships


def _scrambles(value: int) -> int:
    return whole_number(value, "scrambles", least=2, most=_MOST_SCRAMBLES)


@attrs.frozen(kw_only=True)
class Sobol(PathSimulator):
    """Scrambled Sobol points with a Brownian bridge.

    Each block is one independent scramble and gives one sample, so the standard error rests on
    at least ``scrambles`` numbers. A scramble's size is a power of two, and the number of paths
    is rounded up to whole scrambles.
    """

    scrambles: int = attrs.field(default=16, converter=_scrambles)

    def normals(self, plan: PathPlan, block: Block) -> Iterable[Floats]:
        if len(plan.steps) > _MOST_DIMENSIONS:
            raise BassframeError(
                f"Sobol points have at most {_MOST_DIMENSIONS:,} dimensions, and these paths "
                f"take {len(plan.steps):,} steps. Use simulator='monte-carlo'."
            )
        if not plan.steps:
            return np.empty((0, block.paths))
        points = _scrambled_points(len(plan.steps), block) + 0.5  # a point can be exactly 0
        points *= 2.0**-_BITS
        # Each node of the bridge takes the next dimensions, one for each asset.
        times = (0.0, *plan.step_times[plan.assets - 1 :: plan.assets].tolist())
        normals = ndtri(points, out=points).reshape(len(times) - 1, -1)
        return _bridged(normals, times).reshape(points.shape)

    def samples(self, values: Floats) -> Floats:
        return floats(values.mean(axis=-1, keepdims=True))

    def block_sizes(self, plan: PathPlan, paths: int) -> list[int]:
        size = 1 << max(paths // self.scrambles, 1).bit_length() - 1
        size = min(size, self.largest_block(plan))
        return [size] * max(math.ceil(paths / size), self.scrambles)


@functools.lru_cache(maxsize=8)
def _direction_bits(dimensions: int, order: int) -> NDArray[np.bool_]:
    """Shape (dimensions, order, order): the digits of each direction number, first digit first."""
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, scramble=False)
    # Points 1, 2, 4, ... are a basis, and sums of them give the first 2 ** order points.
    basis = engine.random_base2(order)[2 ** np.arange(order)].T
    return np.asarray(np.floor(basis[:, :, None] * 2.0 ** np.arange(1, order + 1)) % 2 == 1)


def _scrambled_points(dimensions: int, block: Block) -> NDArray[np.uint32]:
    """Shape (dimensions, paths): scipy's points under a random linear scramble and digital shift.

    scipy scrambles the same way, but over all 32 direction numbers, which for a small block takes
    longer than the paths do.
    """
    order, generator = (block.paths - 1).bit_length(), block.generator()
    diagonal = (1 << np.arange(_BITS - 1, _BITS - 1 - order, -1)).astype(np.uint32)
    noise = generator.integers(2**_BITS, size=(dimensions, order + 1), dtype=np.uint32)
    columns = diagonal | (noise[:, 1:] & (diagonal - np.uint32(1)))
    directions = np.bitwise_xor.reduce(_direction_bits(dimensions, order) * columns[:, None], 2)
    points = np.empty((dimensions, 1 << order), dtype=np.uint32)
    points[:, 0] = noise[:, 0]
    for k in range(order):
        np.bitwise_xor(points[:, : 1 << k], directions[:, k, None], out=points[:, 1 << k : 2 << k])
    return points[:, : block.paths]


@functools.lru_cache(maxsize=8)
def _bridge_order(times: tuple[float, ...]) -> list[tuple[int, int, int, float, float]]:
    """Each inner node, coarsest first: its neighbours, the right one's weight, its deviation."""
    order, spans = [], deque([(0, len(times) - 1)])
    while spans:
        left, right = spans.popleft()
        if right - left > 1:
            centre = (times[left] + times[right]) / 2
            node = min(range(left + 1, right), key=lambda n: abs(times[n] - centre))
            weight = (times[node] - times[left]) / (times[right] - times[left])
            deviation = math.sqrt(weight * (times[right] - times[node]))
            order.append((node, left, right, weight, deviation))
            spans += [(left, node), (node, right)]
    return order


def _bridged(normals: Floats, times: tuple[float, ...]) -> Floats:
    """Standard increments of a path whose broad shape the first rows of ``normals`` decide."""
    path = np.zeros((len(times), normals.shape[1]))
    path[-1] = math.sqrt(times[-1] - times[0]) * normals[0]
    for draws, (node, left, right, weight, deviation) in zip(
        normals[1:], _bridge_order(times), strict=True
    ):
        path[node] = (1 - weight) * path[left] + weight * path[right] + deviation * draws
    np.subtract(path[1:], path[:-1], out=normals)
    normals /= np.sqrt(np.diff(times))[:, None]
    return normals
