"""Common random numbers that keep a bumped path close to its twin.

A bump of the clock, or of one expiry's vol, changes one short step's variance by a large share.
On the same draws, the two paths part there for good. Turning the draws by a small rotation, which
leaves them independent standard normals, brings the paths back together by their end.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.marginals import Marginal
from bassframe.model import BassModel
from bassframe.simulation import PathPlan


def at_the_money(marginal: Marginal) -> float:
    """The total vol at the forward."""
    return float(marginal.implied_total_vol(1.0))


def loadings(model: BassModel, plan: PathPlan, vol: Callable[[Marginal], float]) -> Floats:
    """Roughly how much each step's draw moves the last log spot, as a unit vector."""
    ends = [plan.now, *(interval.end for interval in model.intervals)]
    vols = [0.0, *(vol(each.marginal) for each in model.intervals)]
    variances = np.interp(np.append(plan.now, plan.step_times), ends, np.square(vols))
    shares = np.maximum(np.diff(variances), 1e-300)
    return floats(np.sqrt(shares / shares.sum()))


def rotated(normals: Sequence[Floats], old: Floats, new: Floats) -> Iterator[Floats]:
    """The rows of ``normals`` under the least rotation that takes ``old`` to ``new``."""
    if np.array_equal(old, new):
        yield from normals
        return
    along_old, along_new = np.zeros((2, normals[0].size))
    for row, before, after in zip(normals, old, new, strict=True):
        along_old += before * row
        along_new += after * row
    both = (along_old + along_new) / (1 + float((old * new).sum()))
    along_old *= 2
    along_old -= both
    for row, before, after in zip(normals, old, new, strict=True):
        yield row - before * both + after * along_old
