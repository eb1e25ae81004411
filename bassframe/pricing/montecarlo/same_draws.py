"""Several valuations on the same random draws, so that their differences have little noise."""

import contextlib
from collections.abc import Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.payoffs.observing.tape import Tape
from bassframe.pricing.montecarlo.blocks import AssetPaths
from bassframe.pricing.montecarlo.path_pricer import PathPricer
from bassframe.pricing.montecarlo.statistics import widening
from bassframe.pricing.settings import Progress, Settings
from bassframe.simulation import Block
from bassframe.simulation.executors import run_blocks

_GROUPS = 32  # of samples, whose spread gives the error of any sum of the valuations


@attrs.frozen(eq=False)
class Means:
    """The mean of each valuation, of shape (groups, valuations), over ``counts`` of samples."""

    rows: Floats
    counts: Floats

    def reduced(self, rows: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard error of any numbers that have a row for each group."""
        mean, freedom = np.average(rows, axis=0, weights=self.counts), max(len(rows) - 1, 1)
        variance = np.average(np.square(rows - mean), axis=0, weights=self.counts) / freedom
        return floats(mean), floats(np.sqrt(variance) * widening(freedom))


def on_same_draws(
    pricers: Sequence[PathPricer], settings: Settings, paths: int, progress: Progress | None = None
) -> Means:
    """Each pricer's value on the draws of the first.

    A pricer with fewer steps, as on a later day, takes the draws of the last steps.
    """
    simulator, plan = settings.simulator, pricers[0].generator.joint.draws
    blocks = simulator.blocks(plan, simulator.block_sizes(plan, paths), settings.seed)
    results = run_blocks(
        _Job(pricers), blocks, workers=settings.workers, executor=settings.executor
    )
    sums = np.zeros((len(pricers) + 1, _GROUPS))
    with contextlib.closing(results):
        for done, result in enumerate(results, 1):
            sums += result
            if progress:
                progress(done, len(blocks))
    if not np.isfinite(sums).all():
        title = pricers[0].contract.payoff.title
        raise BassframeError(f"{title}: its cash flows are NaN or infinite after a small move.")
    used = sums[:, sums[-1] > 0]
    return Means((used[:-1] / used[-1]).T, used[-1])


@attrs.frozen(eq=False)
class _Job:
    """The work on one block: each pricer's sum in each group, and last the groups' counts."""

    pricers: Sequence[PathPricer]

    def __call__(self, block: Block) -> Floats:
        first = self.pricers[0].generator
        normals, rows = first.joint.normals(first.simulator, block), []
        increments = first.joint.correlated(normals)
        usual, latest, paths = first.walked(increments, block), first, list[AssetPaths]()
        for pricer in self.pricers:
            own = pricer.generator
            if own is first:
                paths = usual
            elif own.joint is not first.joint and own is not latest:
                later = normals[len(normals) - own.joint.step_times.size :]
                paths = own.walked(own.joint.correlated(later), block)
            elif own is not latest:  # only some assets' models differ
                paths = [
                    walked
                    if plan is old
                    else plan.paths(own.simulator, draws, block, positions=False)
                    for plan, old, walked, draws in zip(
                        own.assets, first.assets, usual, increments, strict=True
                    )
                ]
            latest, values = own, pricer.value(pricer.assets(paths), Tape(), in_full=False).values
            samples = first.simulator.samples(values.reshape(block.parts, -1)).ravel()
            groups = (block.index * block.parts + np.arange(samples.size)) % _GROUPS
            rows.append(np.bincount(groups, samples, _GROUPS))
        return floats([*rows, np.bincount(groups, minlength=_GROUPS)])
