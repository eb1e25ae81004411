"""The adjoint of one block of paths: Giles and Glasserman's backward sweep, for any payoff.

The derivative in each read of a payoff is a central difference. That is the pathwise derivative of
the payoff smoothed over the move, so jumps need no special care, at a bias of the move's square.
The sweep carries it back through the look-up tables, and sums it in histograms over W.
"""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.payoffs.observing.tape import Read, Tape
from bassframe.payoffs.observing.underlyings import Asset
from bassframe.pricing.adjoint import Instant
from bassframe.pricing.montecarlo.blocks import AssetPaths
from bassframe.pricing.montecarlo.brownian_bridge import END, START, BridgeAdjoint
from bassframe.pricing.montecarlo.path_pricer import PathPricer
from bassframe.pricing.montecarlo.revaluation import differences
from bassframe.simulation import PathSimulator
from bassframe.simulation.lookup_tables import located

USUAL_WIDTH = 0.2
"""The move of a read, over its spread, for 100,000 paths. Narrower is noisy, and wider biased."""

_WIDEST_MOVE = 0.04  # of a level: wider, it would blur a note's barriers into one another
_CHANCE_MOVE = 1e-4  # a payoff is linear in a chance
_SPREAD_SAMPLE = 512  # paths that size each move, which needs no precision


@attrs.frozen(eq=False)
class Sweep:
    """One asset's derivatives on one block, in cells of each interval's own grid.

    ``observed`` and ``restarts`` are as in `Adjoint`, summed over the paths. The next three are by
    path: the derivatives in the position at the ``start``, in the variance that a later start takes
    from the first step (``decay``), and in that step's mean (``drifting``). ``increments`` is by
    step and path, in deviations.
    """

    observed: dict[Instant, Floats]
    restarts: list[Floats]
    start: Floats
    decay: Floats
    drifting: Floats
    increments: Floats


def pull_back(
    pricer: PathPricer,
    assets: dict[str, Asset],
    paths: Sequence[AssetPaths],
    tape: Tape,
    width: float,
) -> None:
    """Leave the value's derivatives with each asset and its bridge.

    ``tape`` has recorded the payoff. Each read moves by ``width`` of its own spread.
    """
    for asset, own in zip(assets.values(), paths, strict=True):
        asset.derivatives, own.bridge.adjoint = np.zeros(own.spots.shape), BridgeAdjoint()
    moves = _moves(dict(tape.reads), width)
    derivatives = differences(pricer, assets, tape, moves)
    for key, slopes in derivatives.items():
        down, up = moves[key]
        with np.errstate(all="ignore"):
            np.divide(slopes, up - down, out=slopes)
        slopes[~np.isfinite(slopes)] = 0.0
    tape.pull_back(derivatives)


def sweep(
    simulator: PathSimulator,
    paths: AssetPaths,
    derivatives: Floats,
    sizes: Sequence[int],
    drift: float,
) -> Sweep:
    """Carry one asset's ``derivatives`` in its spots back to today.

    ``sizes`` counts each interval's grid points. ``drift`` is the quanto drift of the first step in
    which the asset moves, in deviations of that step.
    """
    bridge, plan = paths.bridge, paths.bridge.plan
    ends, owed = bridge.ends, bridge.adjoint
    increments = np.zeros(ends.shape)
    for (n, instant), slopes in owed.positions.items():
        if instant == END:
            increments[n] += slopes
    leaving = {n: slopes for (n, instant), slopes in owed.positions.items() if instant == START}
    start, read, handed = simulator.sweep(plan, ends, derivatives, increments, leaving)
    observed: dict[Instant, Floats] = defaultdict(float)  # type: ignore[arg-type]
    for n, masses in read.items():
        observed[plan.intervals[n], plan.steps[n].time, False] += masses
    edges = [0.0, *plan.step_times.tolist()]
    for n, instant, places, slopes in owed.reads:
        index = plan.intervals[n]
        key = index, edges[n + (instant != START)], instant == END
        observed[key] += located(places).histogram(slopes, sizes[index])
    first = plan.steps[n := plan.first_move]
    # A later start takes variance from the first step, whose noise goes with the root of that.
    noise = ends[n] - plan.start - drift * first.deviation
    decay = owed.decay - increments[n] * noise / (2 * first.deviation**2)
    drifting = increments[n].copy()
    increments *= floats([step.deviation for step in plan.steps])[:, None]
    return Sweep(dict(observed), handed, start, decay, drifting, increments)


def _moves(reads: dict[Hashable, Read], width: float) -> dict[Hashable, tuple[Floats, Floats]]:
    """Each read's values, moved down and up: in ratio if they are positive."""
    series: dict[Hashable, list[Read]] = defaultdict(list)
    for read in sorted(reads.values(), key=lambda read: read.row or 0):
        if read.row is not None:
            series[read.source].append(read)
    beside: dict[Read, list[Read]] = defaultdict(list)
    for earlier, later in (pair for each in series.values() for pair in itertools.pairwise(each)):
        beside[earlier].append(later)
        beside[later].append(earlier)
    moves = {}
    for key, read in reads.items():
        values, in_ratio = read.values, not read.is_chance and bool(read.values.min() > 0)
        size = _CHANCE_MOVE if read.is_chance else width * _spread(read, beside[read], in_ratio)
        if in_ratio:
            size = min(size, _WIDEST_MOVE * width / USUAL_WIDTH)
        down, up = (
            (values * np.exp(-size), values * np.exp(size))
            if in_ratio
            else (values - size, values + size)
        )
        down = np.maximum(down, read.bound) if read.side > 0 else down
        up = np.minimum(up, read.bound) if read.side < 0 else up
        if size > 0:
            moves[key] = down, up
    _keep_inside_extremes(reads, moves)
    return moves


def _keep_inside_extremes(
    reads: dict[Hashable, Read], moves: dict[Hashable, tuple[Floats, Floats]]
) -> None:
    """Shorten any move that would take a spot past the continuous extreme of its own path.

    No real path does that, so a payoff may bend there, as a floating lookback does.
    """
    for key, extreme in ((key, reads[key]) for key in moves if reads[key].outer):
        inward = int(extreme.outer < 0)
        further, nearer = (np.minimum, np.maximum) if inward else (np.maximum, np.minimum)
        for other, level in ((other, reads[other]) for other in moves):
            if level.source == extreme.source and level.row in extreme.over:
                further(moves[key][inward], level.values, out=moves[key][inward])
                nearer(moves[other][1 - inward], extreme.values, out=moves[other][1 - inward])


def _spread(read: Read, neighbours: list[Read], in_ratio: bool) -> float:
    """A read's deviation, or that of its change to the date before or after, if that is less."""
    scale = np.log if in_ratio else floats
    with np.errstate(all="ignore"):
        own, *others = (scale(each.values[:_SPREAD_SAMPLE]) for each in (read, *neighbours))
        spreads = np.array([own, *(own - other for other in others)]).std(axis=1)
        spread = float(np.fmin.reduce(spreads))
    return spread or float(scale(read.values).std())
