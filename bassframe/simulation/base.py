"""The PathSimulator interface."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats
from bassframe.simulation.plan import PathPlan

# Smaller blocks make numpy calls so short that threads spend their time handing over the GIL.
_LARGEST_BLOCK, _SMALLEST_BLOCK = 2**15, 2**9
_BLOCK_VALUES = 2**21  # 16 MB of spots, and up to four times that for many assets


@attrs.frozen(kw_only=True)
class Block:
    """The ``index``-th batch of a run, of ``paths`` paths. Blocks are independent of each other.

    Its paths are so many equal ``parts``, side by side, which are independent too. There is one
    part unless the simulator's own `PathSimulator.blocks` joins several.
    """

    seed: int
    index: int
    paths: int
    parts: int = 1

    def generator(self, stream: int = 0) -> np.random.Generator:
        """A fresh generator that depends on the seed, the index and ``stream`` alone."""
        entropy = np.random.SeedSequence(self.seed, spawn_key=(self.index, stream))
        return np.random.Generator(np.random.SFC64(entropy))


def numbered_blocks(sizes: Sequence[int], seed: int) -> list[Block]:
    """A block of each size."""
    return [Block(seed=seed, index=index, paths=size) for index, size in enumerate(sizes)]


class PathSimulator(ABC):
    """Turns a model's `PathPlan` and a seed into blocks of paths.

    Implement `normals`. A block's result must depend on the plan and the block alone: that is
    what makes a price the same on any threads or machines. Override `samples` if the paths of a
    block are not independent, and `spots`, `walk` and `sweep` to compile the same work.

    >>> class Plain(PathSimulator):
    ...     def normals(self, plan, block):
    ...         return block.generator().standard_normal((len(plan.steps), block.paths))
    """

    @abstractmethod
    def normals(self, plan: PathPlan, block: Block) -> Iterable[Floats]:
        """One row of ``block.paths`` standard normals for each of ``plan.steps``.

        Return an array, or yield the rows. Along one path they are independent.
        """

    def spots(self, plan: PathPlan, block: Block) -> Floats:
        """Spots of shape (``len(plan.times)``, ``block.paths``), where nothing else is needed."""
        normals = self.normals(plan, block)
        if isinstance(normals, np.ndarray) and normals.shape == (len(plan.steps), block.paths):
            return self.walk(plan, normals, None)
        return plan.spots(normals, block.paths)

    def walk(self, plan: PathPlan, normals: Floats, ends: Floats | None) -> Floats:
        """One asset's spots from given ``normals``, of shape (steps, paths).

        Each row of ``ends``, if it is given, receives the positions at the end of its step, before
        any restart. This serves several assets, continuous monitoring and risk.
        """
        return plan.walk(normals, normals.shape[1], ends)

    def sweep(
        self,
        plan: PathPlan,
        ends: Floats,
        spots: Floats,
        increments: Floats,
        starts: Mapping[int, Floats],
    ) -> tuple[Floats, dict[int, Floats], list[Floats]]:
        """The adjoint of `walk`, as `PathPlan.sweep` defines it."""
        return plan.sweep(ends, spots, increments, starts)

    def samples(self, values: Floats) -> Floats:
        """Average a block's values, one a path on the last axis, into independent samples.

        The standard error comes from these, so all samples of a run must have the same law.
        """
        return values

    def block_sizes(self, plan: PathPlan, paths: int) -> list[int]:
        """How many paths each block has. The sum may be rounded up from ``paths``."""
        full, rest = divmod(paths, self.largest_block(plan))
        return [self.largest_block(plan)] * full + [rest] * (rest > 0)

    def blocks(self, plan: PathPlan, sizes: Sequence[int], seed: int) -> list[Block]:
        """A block of each of ``sizes``, numbered from 0.

        Override it to join small ones as the parts of one. `samples` is given a part at a time.
        """
        return numbered_blocks(sizes, seed)

    def largest_block(self, plan: PathPlan) -> int:
        """A power of two, small enough that a step's arrays stay in the processor's cache."""
        values = _BLOCK_VALUES << min(plan.assets.bit_length() - 1, 2)
        fits = values >> max(len(plan.steps) - 1, 0).bit_length()
        return min(max(fits, _SMALLEST_BLOCK), _LARGEST_BLOCK)
