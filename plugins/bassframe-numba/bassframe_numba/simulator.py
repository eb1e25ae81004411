"""The simulator, which leaves numba unimported until it is asked for paths."""

import attrs
import numpy as np
from numpy.typing import NDArray

from bassframe.simulation import Block, MonteCarlo, PathPlan


@attrs.frozen(kw_only=True)
class Numba(MonteCarlo):
    """The default simulator's paths, from one compiled kernel that releases the GIL.

    It takes the same draws, so a seed gives the same price up to rounding.
    """

    def spots(self, plan: PathPlan, block: Block) -> NDArray[np.float64]:
        # Every plugin is imported to list or find any one, and numba takes a while to import.
        from bassframe_numba.kernel import fill_spots

        spots = np.empty((plan.times.size, block.paths))
        mirrored = block.paths // 2 if self.antithetic else 0
        fill_spots(spots, block.generator(), mirrored, plan.start, *plan.packed)
        return spots
