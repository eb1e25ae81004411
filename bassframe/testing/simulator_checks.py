"""The contract of a PathSimulator. Statistical checks are seeded, and allow six deviations."""

import functools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bassframe.api.calibration import calibrate_marginals
from bassframe.arrays import Floats, floats
from bassframe.marginals import SSVI
from bassframe.model import BassModel
from bassframe.simulation import Block, PathPlan, PathSimulator
from bassframe.simulation.base import numbered_blocks
from bassframe.simulation.joint_plan import JointPlan
from bassframe.testing.expectations import check_pickles, require, require_close

_TIMES = (0.1, 0.25, 0.4, 0.9, 1.0)
_PATHS = 2**17
_CORRELATION = floats([[1.0, 0.6, -0.3], [0.6, 1.0, 0.2], [-0.3, 0.2, 1.0]])


def check_shapes(simulator: PathSimulator) -> None:
    """Blocks cover the paths asked for, with a row of normals a step and a row of spots a time."""
    plan = _plan()
    for paths in (1, 7, 1000, 40_001):
        sizes = simulator.block_sizes(plan, paths)
        require(min(sizes) > 0 and sum(sizes) >= paths, "block_sizes must add up to the paths.")
        block = Block(seed=1, index=0, paths=sizes[-1])
        require(
            np.shape(list(simulator.normals(plan, block))) == (len(plan.steps), block.paths),
            "normals must give a row for each of plan.steps, which can outnumber plan.times.",
        )
        spots = simulator.spots(plan, block)
        require(np.shape(spots) == (len(_TIMES), block.paths), "spots must be (times, paths).")
        require(np.isfinite(spots) & (spots > 0), "spots must be finite and positive.")
        require(
            np.shape(simulator.samples(spots))[:-1] == (len(_TIMES),),
            "samples must average along the last axis only, and keep that axis.",
        )


def check_normals(simulator: PathSimulator) -> None:
    """Along a path, the normals are standard and independent."""
    rows = ([row.copy() for row in simulator.normals(_plan(), b)] for b in _blocks(simulator))
    normals = np.hstack([floats(each) for each in rows])
    _require_mean(normals, 0, "The normals must have a mean of 0.")
    _require_mean(normals**2, 1, "The normals must have a variance of 1. The plan scales them.")
    _require_mean(normals**4, 3, "The draws must be normal, in their tails too.")
    first, second = np.triu_indices(len(normals), 1)
    _require_mean(normals[first] * normals[second], 0, "Each step needs draws of its own.")


def check_martingale(simulator: PathSimulator) -> None:
    """Spot over forward has a mean of 1, and no drift from wherever it stands."""
    ratios = _spots(simulator) / _model().forward(_TIMES)[:, None]
    _require_mean(ratios, 1, "The mean spot must be the forward. Take every one of plan.steps.")
    advice = "The spot must not drift, given its level. Apply the restart table at each expiry."
    for bucket in (ratios[:-1] < 0.95, ratios[:-1] > 1.05):
        _require_mean(np.diff(ratios, axis=0) * bucket, 0, advice)


def check_vanillas(simulator: PathSimulator) -> None:
    """Paths reprice the model's own calls."""
    spots, model = _spots(simulator), _model()
    for strike in (90.0, 100.0, 110.0):
        calls = model.call(_TIMES, strike) / model.discount(_TIMES)
        advice = f"Paths must reprice the calls at {strike:g}: each time needs the model's law."
        _require_mean(np.maximum(spots - strike, 0), calls, advice)


def check_seeding(simulator: PathSimulator) -> None:
    """A block depends on its seed and its index, and on nothing else."""
    size = simulator.block_sizes(_plan(), 4096)[0]
    blocks = [Block(seed=seed, index=n, paths=size) for seed in (0, 1) for n in (0, 1)]
    run = functools.partial(simulator.spots, _plan())
    kept = [run(block) for block in blocks]
    alone = [run(block).copy() for block in reversed(blocks)][::-1]
    with ThreadPoolExecutor(2) as pool:
        threaded = list(pool.map(run, blocks))
    require(
        np.array_equal(kept, alone) and np.array_equal(threaded, alone),
        "A block must give the same paths in any order and on any thread. Draw from "
        "block.generator(), and keep no state or buffer between calls.",
    )
    require(
        len({spots.tobytes() for spots in alone}) == len(blocks),
        "Each seed and each index must give other paths. Draw from block.generator().",
    )


def check_standard_error(simulator: PathSimulator) -> None:
    """samples keeps the mean, and gives values independent enough for an honest error."""
    size = simulator.block_sizes(_plan(), 256)[0]
    firsts = np.array([simulator.spots(_plan(), b)[0] for b in numbered_blocks([size] * 400, 1)])
    moves = np.log(firsts / np.median(firsts))
    for values in (moves, np.abs(moves)):
        samples = np.array([simulator.samples(block) for block in values])
        means = samples.mean(axis=1)
        require_close(means, values.mean(axis=1), "samples must keep a block's mean.", atol=1e-12)
        ratio = means.std() * math.sqrt(samples.shape[1]) / samples.std()
        require(
            ratio < 1.2,
            f"Prices would vary {ratio:.2f} times as much as their standard error says. "
            "Override samples, to average the paths that depend on each other.",
        )


def check_walk(simulator: PathSimulator) -> None:
    """walk takes the plan's steps on given normals, which may be strided, and leaves them alone."""
    plan = _plan()
    normals = _normals(plan, 2)[:, 0]
    given, ends, wanted_ends = normals.copy(), np.zeros(normals.shape), np.zeros(normals.shape)
    wanted = plan.walk(normals, normals.shape[1], wanted_ends)
    for each in (None, ends):
        spots = simulator.walk(plan, normals, each)
        require(np.shape(spots) == wanted.shape, "walk must return (times, paths).")
        require(np.array_equal(normals, given), "walk must not change the normals.")
        require_close(spots, wanted, "walk must give the spots of plan.walk.", atol=1e-9 * wanted)
    advice = "walk must fill ends with each step's positions, before any restart."
    require_close(ends, wanted_ends, advice, atol=1e-8)


def check_sweep(simulator: PathSimulator) -> None:
    """sweep gives the derivatives and the histograms of plan.sweep."""
    plan = _plan()
    normals, in_spots, in_ends, in_starts = _normals(plan, 4).transpose(1, 0, 2)
    ends, results = np.empty(normals.shape), []
    plan.walk(normals, normals.shape[1], ends)
    for sweep in (functools.partial(simulator.sweep, plan), plan.sweep):
        increments, starts = in_ends.copy(), {n: in_starts[n].copy() for n in (0, 2)}
        start, read, handed = sweep(ends.copy(), in_spots[: len(_TIMES)].copy(), increments, starts)
        results.append(
            {"the derivative in today's position": start, "the increments, in place": increments}
            | {f"the spots' histogram of step {n}": each for n, each in read.items()}
            | {f"the histogram of restart {n}": each for n, each in enumerate(handed)}
        )
    for name, wanted in results[1].items():
        found, advice = (
            results[0].get(name, np.empty(0)),
            f"sweep must give {name}, as plan.sweep does.",
        )
        require(np.shape(found) == wanted.shape, advice)
        require_close(found, wanted, advice, atol=1e-9 * np.abs(wanted).max())


def check_several_assets(simulator: PathSimulator) -> None:
    """Three assets' increments have their correlation within a step, and none between steps."""
    loadings = floats(np.linalg.cholesky(_CORRELATION))
    plan = JointPlan.of([_plan()] * 3, _plan().times, _plan().step_times, loadings)
    sizes = simulator.block_sizes(plan.draws, _PATHS // 4)
    blocks = simulator.blocks(plan.draws, sizes, 1)
    moves = np.hstack([np.vstack(plan.correlated(plan.normals(simulator, b))) for b in blocks])
    wanted = floats(np.kron(_CORRELATION, np.eye(len(_plan().steps))))
    advice = "With several assets, each of plan.steps still needs standard normals of its own."
    _require_mean(moves, 0, advice)
    first, second = np.triu_indices(len(moves))
    _require_mean(moves[first] * moves[second], wanted[first, second], advice)


def _normals(plan: PathPlan, sets: int) -> Floats:
    """Of shape (steps, sets, paths). The first two paths leave the tables, on either side."""
    normals = np.random.default_rng(0).standard_normal((len(plan.steps), sets, 1001))
    normals[0, 0, :2] = -40.0, 40.0
    return normals


def _require_mean(values: Floats, expected: Floats | float, advice: str) -> None:
    errors = values.std(axis=1) / math.sqrt(values.shape[1])
    require_close(values.mean(axis=1), expected, advice, atol=6 * errors)


def _blocks(simulator: PathSimulator) -> list[Block]:
    sizes = simulator.block_sizes(_plan(), _PATHS)
    blocks = simulator.blocks(_plan(), sizes, 1)
    parts = [block.paths / block.parts for block in blocks for _ in range(block.parts)]
    require(parts == list(sizes), "blocks must have a part of each of the sizes, in order.")
    require([b.index for b in blocks] == list(range(len(blocks))), "blocks must count from 0.")
    return blocks


def _spots(simulator: PathSimulator) -> Floats:
    return np.hstack([simulator.spots(_plan(), block) for block in _blocks(simulator)])


@functools.cache
def _model() -> BassModel:
    """Skews and an uneven term structure, since flat vol hides a wrong restart."""
    laws = {
        time: SSVI(atm_variance=variance, correlation=-0.6, curvature=0.8 / math.sqrt(variance))
        for time, variance in ((0.25, 0.01), (0.5, 0.03), (1.0, 0.14))
    }
    return calibrate_marginals(dict(laws.items()), spot=100.0, rate=0.03)


@functools.cache
def _plan() -> PathPlan:
    return PathPlan.build(_model(), _TIMES)


CHECKS = (
    check_shapes,
    check_normals,
    check_martingale,
    check_vanillas,
    check_seeding,
    check_standard_error,
    check_walk,
    check_sweep,
    check_several_assets,
    check_pickles,
)
