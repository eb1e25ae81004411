"""Pseudo-random paths."""

from collections.abc import Iterable

import attrs
import numpy as np

from bassframe.arrays import Floats, flag
from bassframe.simulation.base import Block, PathSimulator
from bassframe.simulation.plan import PathPlan


@attrs.frozen(kw_only=True)
class MonteCarlo(PathSimulator):
    """Pseudo-random draws from SFC64, in antithetic pairs.

    The second half of a block mirrors the first, and each pair is one sample, so an odd number
    of paths is rounded up. With ``antithetic=False`` every path is independent.
    """

    antithetic: bool = True

    def __attrs_post_init__(self) -> None:
        flag(self.antithetic, "antithetic")

    def normals(self, plan: PathPlan, block: Block) -> Iterable[Floats]:
        generator = block.generator()
        mirrored = block.paths // 2 if self.antithetic else 0
        drawn = block.paths - mirrored
        for _ in plan.steps:
            row = np.empty(block.paths)
            generator.standard_normal(out=row[:drawn])
            np.negative(row[:mirrored], out=row[drawn:])
            yield row

    def samples(self, values: Floats) -> Floats:
        if not self.antithetic:
            return values
        half = values.shape[-1] // 2
        return 0.5 * (values[..., :half] + values[..., half:])

    def block_sizes(self, plan: PathPlan, paths: int) -> list[int]:
        return super().block_sizes(plan, paths + paths % 2 if self.antithetic else paths)
