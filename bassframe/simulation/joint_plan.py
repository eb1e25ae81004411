"""Exact steps of several assets: one plan each on the same times, and correlated increments."""

import itertools
from collections.abc import Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError, LimitError
from bassframe.model import BassModel
from bassframe.model.joint import JointModel
from bassframe.simulation.base import Block, PathSimulator
from bassframe.simulation.plan import PathPlan, Step

_MOST_STEPS = 100_000  # over all assets: ten years of daily dates on forty
_MOST_CELLS = 50_000_000  # in all look-up tables, which then take 1.6 GB


@attrs.frozen(eq=False)
class JointPlan:
    """The ``assets``' plans, and the plan of ``draws`` from which a simulator gives their normals.

    With several assets, that has a step for each asset in turn at each time. So any simulator
    serves, whether or not it knows of assets. ``drifts`` is in deviations, by step and asset.
    """

    assets: tuple[PathPlan, ...]
    draws: PathPlan
    loadings: Floats
    drifts: Floats | None

    @classmethod
    def build(cls, model: JointModel, times: Floats, stops: Floats) -> "JointPlan":
        """Plans that give spots at ``times``, and pause at ``stops`` and at every expiry."""
        count, last = len(model.members), max(times.max(initial=0.0), stops.max(initial=0.0))
        ends = floats([interval.end for each in model.members for interval in each.intervals])
        stops = np.union1d(stops, ends[ends < last])
        steps = np.union1d(times, stops).size * count
        cells = sum(_cells(each, times) for each in model.members) if steps > 1000 else 0
        if steps > _MOST_STEPS or cells > _MOST_CELLS:
            raise LimitError(
                f"The paths would take {steps:,} steps over all assets, on tables of {cells:,} "
                f"cells. The limits are {_MOST_STEPS:,} and {_MOST_CELLS:,}. Use fewer dates, a "
                "longer bridge_step, or smaller books."
            )
        plans = [PathPlan.build(each, times, stops=stops) for each in model.members]
        return cls.of(plans, model.loadings, model.drifts)

    @classmethod
    def of(cls, plans: Sequence[PathPlan], loadings: Floats, drifts: Floats) -> "JointPlan":
        """From ``plans`` with the same steps, the correlation's factor and each W's drift."""
        count, edges = len(plans), np.append(0.0, plans[0].step_times)
        scaled = np.outer(np.sqrt(np.diff(edges)), drifts) if drifts.any() else None
        draws = plans[0]
        if count > 1:
            parts = (np.linspace(*pair, count + 1)[1:] for pair in itertools.pairwise(edges))
            turns = tuple(Step(float(time), 0.0, None, None) for part in parts for time in part)
            draws = PathPlan(edges[:0], 0.0, turns, count)
        return cls(tuple(plans), draws, loadings, scaled)

    @property
    def is_plain(self) -> bool:
        """Whether the one asset's own plan says everything."""
        return len(self.assets) == 1 and self.drifts is None

    def normals(self, simulator: PathSimulator, block: Block) -> Floats:
        """Independent standard normals, of shape (steps, assets, paths)."""
        given, shape = simulator.normals(self.draws, block), (len(self.draws.steps), block.paths)
        if not isinstance(given, np.ndarray):
            rows, given, filled = iter(given), np.empty(shape), 0
            for target, row in zip(given, rows, strict=False):
                if np.shape(row) == shape[1:]:
                    target[:], filled = row, filled + 1
            given = given[:filled]
        if given.shape != shape:
            raise BassframeError(
                f"A simulator's normals must be {shape[0]} rows, one for each step, "
                f"of {block.paths} numbers, one for each path."
            )
        return floats(given).reshape(-1, len(self.assets), block.paths)

    def correlated(self, normals: Floats) -> Sequence[Floats]:
        """Each asset's increments, in deviations, of shape (steps, paths)."""
        if len(self.assets) > 1:
            normals = self.loadings @ normals
        if self.drifts is not None:
            normals = normals + self.drifts[:, :, None]
        return list(normals.transpose(1, 0, 2))


def _cells(model: BassModel, times: Floats) -> int:
    counts = np.bincount(np.searchsorted([each.end for each in model.intervals], times))
    return sum(int(n) * each.grid.size for n, each in zip(counts, model.intervals, strict=False))
