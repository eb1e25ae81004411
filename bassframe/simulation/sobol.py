"""Sobol points under Matoušek's linear scramble, laid along each path by a Brownian bridge.

A point's first 16 binary digits pick one of 65,536 equally likely cells of the normal law, and
the cell's mean stands for it. The bridge's first node and the outer cells also get further digits,
at random as in Owen's scramble, and an exact quantile. So every position has a continuous law, and
the other normals fall short of unit variance by less than 1e-8.
"""

import functools
import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import drot
from scipy.special import ndtri

from bassframe.arrays import Floats, Ints, floats, frozen_floats, whole_number
from bassframe.black import normal_pdf
from bassframe.errors import BassframeError
from bassframe.simulation.base import Block, PathSimulator, numbered_blocks
from bassframe.simulation.plan import PathPlan

Cells = NDArray[np.uint16]

_DIGITS = 16  # the table of means still fits the processor's cache, and no scramble has more points
_OUTER_CELLS = 64  # on each side, past 3.1 deviations, where a cell is too wide for its mean
_JOINED_PATHS = 2**13  # in a block of small scrambles: with fewer, numpy's calls outweigh its work
_MOST_SCRAMBLES = 10_000  # a few dozen already fix the error to a tenth
_MOST_DIMENSIONS = 21_201  # of Joe and Kuo's direction numbers, which scipy ships


def _scrambles(value: int) -> int:
    return whole_number(value, "scrambles", least=2, most=_MOST_SCRAMBLES)


class SobolPoints(NamedTuple):
    """One block's points, and how they become its normals, as arrays for compiled code. In order:

    1. Take ``means[cells]``, of shape (steps, paths).
    2. Put the ``exact`` values at the ascending ``places`` of that array, flattened.
    3. For each of ``pairs`` of rows (x, y) in turn, with its cosine c and sine s in ``turns``,
       replace x by c x + s y and y by c y - s x. That is the bridge: it splits a span's
       standard increment in two.
    """

    cells: Cells
    means: Floats
    places: Ints
    exact: Floats
    pairs: Ints
    turns: Floats


@attrs.frozen(kw_only=True)
class Sobol(PathSimulator):
    """Scrambled Sobol points with a Brownian bridge.

    Each part of a block is one independent scramble and gives one sample, so the standard error
    rests on at least ``scrambles`` numbers. A scramble's size is a power of two, and the number of
    paths is rounded up to whole scrambles. So few numbers leave the error itself uncertain by about
    a fifth, and it is widened by Student's t. More scrambles, up to 10,000, steady it at some cost
    in accuracy. For a payoff with only a few values it is never below about one path's worth.
    """

    scrambles: int = attrs.field(default=16, converter=_scrambles)

    def normals(self, plan: PathPlan, block: Block) -> Iterable[Floats]:
        if not plan.steps:
            return np.empty((0, block.paths))
        return self.bridged(self.points(plan, block))

    def points(self, plan: PathPlan, block: Block) -> SobolPoints:
        """The block's scrambled Sobol points, before the Brownian bridge is applied."""
        if len(plan.steps) > _MOST_DIMENSIONS:
            raise BassframeError(
                f"Sobol points have at most {_MOST_DIMENSIONS:,} dimensions, and these paths "
                f"take {len(plan.steps):,} steps. Use simulator='monte-carlo'."
            )
        times = (0.0, *plan.step_times[plan.assets - 1 :: plan.assets].tolist())
        dimensions, pairs, turns = _bridge(times, plan.assets)
        generator = block.generator()
        cells = _scrambled_cells(dimensions, block.paths // block.parts, block.parts, generator)
        outer = cells + np.uint16(_OUTER_CELLS) < 2 * _OUTER_CELLS  # the top cells wrap around
        outer[: plan.assets] = True
        places = np.flatnonzero(outer)
        within = (generator.integers(2**32, size=places.size, dtype=np.uint32) + 0.5) * 2.0**-32
        exact = ndtri((cells.take(places) + within) * 2.0**-_DIGITS)
        return SobolPoints(cells, _cell_means(), places, exact, pairs, turns)

    def bridged(self, points: SobolPoints) -> Floats:
        """The normals that ``points`` define. Override it to compile the same work."""
        normals = np.empty(points.cells.shape)
        rows = list(normals)
        for row, cells in zip(rows, points.cells, strict=True):
            points.means.take(cells, out=row, mode="clip")
        normals.reshape(-1)[points.places] = points.exact
        # A row is too short for BLAS to share among threads, so the bits do not depend on them.
        for (x, y), turn in zip(points.pairs.tolist(), points.turns.tolist(), strict=True):
            drot(rows[x], rows[y], *turn, overwrite_x=True, overwrite_y=True)
        return normals

    def samples(self, values: Floats) -> Floats:
        return floats(values.mean(axis=-1, keepdims=True))

    def block_sizes(self, plan: PathPlan, paths: int) -> list[int]:
        size = 1 << max(paths // self.scrambles, 1).bit_length() - 1
        size = min(size, self.largest_block(plan))
        return [size] * max(math.ceil(paths / size), self.scrambles)

    def blocks(self, plan: PathPlan, sizes: Sequence[int], seed: int) -> list[Block]:
        # A subclass that draws in a way of its own may not know of parts.
        inherited = type(self).normals is Sobol.normals and type(self).spots is Sobol.spots
        if not inherited or len(set(sizes)) != 1:
            return numbered_blocks(sizes, seed)
        most = max(min(_JOINED_PATHS, self.largest_block(plan)) // sizes[0], 1)
        full, rest = divmod(len(sizes), most)
        return [
            Block(seed=seed, index=index, paths=parts * sizes[0], parts=parts)
            for index, parts in enumerate([most] * full + [rest] * (rest > 0))
        ]


@functools.cache
def _cell_means() -> Floats:
    densities = normal_pdf(ndtri(np.arange(2 ** (_DIGITS - 1) + 1) * 2.0**-_DIGITS))
    upper = np.diff(densities) * 2.0**_DIGITS
    return frozen_floats(np.concatenate([-upper, upper[::-1]]))


@functools.lru_cache(maxsize=8)
def _direction_digits(dimensions: int, order: int) -> NDArray[np.bool_]:
    """Shape (digits, order, dimensions): the digits of each direction number, first digit first."""
    from scipy.stats import qmc

    # Points 1, 2, 4, ... are a basis, and sums of them give the first 2 ** order points.
    basis = qmc.Sobol(dimensions, scramble=False).random_base2(order)[2 ** np.arange(order)]
    powers = 2.0 ** np.arange(1, min(order, _DIGITS) + 1)
    return np.asarray(np.floor(basis * powers[:, None, None]) % 2 == 1)


def _scrambled_cells(
    dimensions: Ints, size: int, scrambles: int, generator: np.random.Generator
) -> Cells:
    """Shape (dimensions, scrambles × size): scipy's points under random scrambles and shifts.

    scipy scrambles the same way, but over all 32 direction numbers, which for a small block takes
    longer than the paths do.
    """
    order, shape = (size - 1).bit_length(), (dimensions.size, scrambles)
    digits = _direction_digits(dimensions.size, order)[:, :, dimensions, None]
    diagonal = (2 ** (_DIGITS - 1) >> np.arange(len(digits))).astype(np.uint16)[:, None, None]
    noise = generator.integers(2**_DIGITS, size=(len(digits) + 1, *shape), dtype=np.uint16)
    columns = diagonal | (noise[1:] & (diagonal - np.uint16(1)))
    directions = np.bitwise_xor.reduce(digits * columns[:, None], axis=0)
    # Doubling along the last axis makes short loops, so the first points are made along the first.
    few = min(order, 5)
    first = np.empty((1 << few, *shape), dtype=np.uint16)
    first[0] = noise[0]
    for k in range(few):
        np.bitwise_xor(first[: 1 << k], directions[k], out=first[1 << k : 2 << k])
    cells = np.empty((*shape, 1 << order), dtype=np.uint16)
    cells[..., : 1 << few] = first.transpose(1, 2, 0)
    for k in range(few, order):
        np.bitwise_xor(
            cells[..., : 1 << k], directions[k, ..., None], out=cells[..., 1 << k : 2 << k]
        )
    return cells[..., :size].reshape(dimensions.size, -1)


@functools.lru_cache(maxsize=8)
def _bridge(times: tuple[float, ...], assets: int) -> tuple[Ints, Ints, Floats]:
    """Each row's dimension, and the ``pairs`` and ``turns`` of `SobolPoints`.

    A span's increment is kept in the row of its first step. Nodes come coarsest first, and each
    takes the next dimensions, one for each asset.
    """
    nodes, splits, spans = [0], [], deque([(0, len(times) - 1)])
    while spans:
        left, right = spans.popleft()
        if right - left > 1:
            centre, length = (times[left] + times[right]) / 2, times[right] - times[left]
            node = min(range(left + 1, right), key=lambda n: abs(times[n] - centre))
            before, after = times[node] - times[left], times[right] - times[node]
            nodes.append(node)
            splits.append((left, node, math.sqrt(before / length), -math.sqrt(after / length)))
            spans += [(left, node), (node, right)]
    # Depth first and asset by asset, a row is still in the processor's cache when it is next used.
    splits.sort(key=lambda split: split[0])
    pairs = [(x * assets + n, y * assets + n) for n in range(assets) for x, y, _, _ in splits]
    turns = [split[2:] for split in splits] * assets
    dimensions = (np.argsort(nodes)[:, None] * assets + np.arange(assets)).ravel()
    rows = np.array(pairs, dtype=np.intp).reshape(-1, 2)
    rows.flags.writeable = False
    return dimensions, rows, frozen_floats(np.reshape(turns, (-1, 2)))
