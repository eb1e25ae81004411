"""The adjoint pass by simulation. Blocks are summed in groups, whose spread gives every error."""

import contextlib
import math
from collections.abc import Hashable, Sequence

import attrs
import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtri

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.model import BassModel
from bassframe.model.joint import JointModel
from bassframe.payoffs.observing.tape import Tape
from bassframe.pricing.adjoint import Adjoint
from bassframe.pricing.contract import Contract, skipping
from bassframe.pricing.grid import SpatialGrid
from bassframe.pricing.montecarlo import pathwise
from bassframe.pricing.montecarlo.blocks import AssetPaths, AssetPlan
from bassframe.pricing.montecarlo.engine import MonteCarloEngine
from bassframe.pricing.montecarlo.estimates import PayoffStatistics
from bassframe.pricing.montecarlo.path_pricer import PathPricer
from bassframe.pricing.montecarlo.statistics import widening
from bassframe.pricing.risk.bumps import SpotBumps, total_vol
from bassframe.pricing.risk.passes import Pass, Risk
from bassframe.pricing.risk.surface import SurfaceRisk
from bassframe.pricing.settings import SIMULATION, USUAL_PATHS, Progress, Settings
from bassframe.simulation import Block
from bassframe.simulation.base import numbered_blocks

GROUPS = 16  # each costs a row in every convolution, and with fewer an error is too unsure
_CHECKED_GROUPS = 4  # that also measure the biases, whose noise is then a fifth of the error
_WIDER = 3.0  # times the move, to measure its bias: that is 8 times as large there
_WIDEST = 0.3  # of a read's spread, for a run of few paths: wider, the bias is not a square law
_RULE_ERROR = 0.015  # of a Greek: an exercise rule's faults are of first order there
_PAST_THE_REACH = 1.0  # deviations from a sample's furthest path to where its unseen value lies
_FINENESS = 1

Sums = dict[Hashable, Floats]
"""Sums over paths, by name."""


@attrs.frozen(eq=False)
class _BlockResult:
    """``sums`` holds those of the pass itself, and then the change in each that measures a bias."""

    statistics: PayoffStatistics
    sums: list[Sums]
    jumps: list[float]


@attrs.frozen(eq=False)
class _BlockAdjoint:
    """The work on one block. ``transfers`` take an interval's histograms to the adjoint's grid."""

    pricer: PathPricer
    bumped: Sequence[Sequence[AssetPlan]]
    transfers: Sequence[Sequence[csr_array]]
    width: float
    groups: int

    def __call__(self, block: Block) -> _BlockResult:
        generator, tape = self.pricer.generator, Tape(recording=True)
        normals = generator.joint.normals(generator.simulator, block)
        increments = generator.joint.correlated(normals)
        paths = generator.walked(increments, block, positions=True)
        assets = self.pricer.assets(paths)
        statistics, values = PayoffStatistics.of(self.pricer, assets, paths, tape, block)

        def swept(tape: Tape, width: float) -> Sums:
            pathwise.pull_back(self.pricer, assets, paths, tape, width)
            return self._swept(paths, [each.derivatives for each in assets.values()], normals)

        sums, jumps = [swept(tape, self.width)], []
        if block.index % self.groups < _CHECKED_GROUPS:
            others = [swept(tape, _WIDER * self.width)]
            if tape.approximated:
                tape = Tape(recording=True, comonotone=True)
                self.pricer.value(assets, tape)
                others.append(swept(tape, self.width))
            sums += [{key: each[key] - own for key, own in sums[0].items()} for each in others]
        for asset, plans in enumerate(self.bumped):
            moves = []
            for plan in plans:
                own = plan.paths(generator.simulator, increments[asset], block, positions=False)
                moved = self.pricer.assets([*paths[:asset], own, *paths[asset + 1 :]])
                moves.append(self.pricer.value(moved, Tape(), in_full=False).values)
            base = moves.pop() if len(moves) > 2 else values
            moves = [each - base for each in moves]
            sums[0]["bumped", asset] = floats([each.sum() for each in moves])
            jumps.append(_jump(*moves))
        sums[0]["value"] = floats(values.sum())
        sums[0] |= {("flow", *key): floats(total) for key, total in statistics.flows.items()}
        return _BlockResult(statistics, sums, jumps)

    def _swept(
        self, paths: Sequence[AssetPaths], derivatives: Sequence[Floats | None], normals: Floats
    ) -> Sums:
        generator, sums, rows = self.pricer.generator, Sums(), []
        drifts = generator.joint.drifts
        for asset, (own, slopes) in enumerate(zip(paths, derivatives, strict=True)):
            if slopes is None or not len(normals):
                break
            transfers = self.transfers[asset]
            sizes = [matrix.shape[1] for matrix in transfers]
            drift = 0.0 if drifts is None else float(drifts[0, asset])
            found = pathwise.sweep(generator.simulator, own, slopes, sizes, drift)
            for instant, masses in found.observed.items():
                sums["observed", asset, instant] = transfers[instant[0]] @ masses
            for index, masses in enumerate(found.restarts):
                sums["restart", asset, index] = transfers[index] @ masses
            sums["start", asset] = floats([found.start.sum(), found.decay.sum()])
            if len(paths) > 1:
                rows.append((normals @ found.increments[:, :, None]).sum(axis=0)[:, 0])
        return sums | ({"loadings": floats(rows)} if rows else {})


def simulated_risk(
    whole: JointModel,
    contract: Contract,
    settings: Settings,
    bumps: Sequence[SpotBumps],
    skipped: int,
    progress: Progress | None,
) -> Risk:
    """The pass on paths of its own, with any exercise rule trained once and then held.

    A lone model goes without its first ``skipped`` expiries.
    """
    market = JointModel.of_one(skipping(whole.members[0], skipped)) if skipped else whole
    engine = MonteCarloEngine(market, [contract], attrs.evolve(settings, control_variates=False))
    generator, paths = engine.generator, settings.paths or USUAL_PATHS
    sizes = settings.simulator.block_sizes(generator.joint.draws, paths)
    if len(sizes) < GROUPS:
        sizes = settings.simulator.block_sizes(generator.joint.draws, -(-paths // GROUPS)) * GROUPS
    job = _BlockAdjoint(
        engine.pricer(0),
        [
            [generator.bumped(market, n, each) for each in own.all_scenarios]
            for n, own in enumerate(bumps)
        ],
        [
            _transfers(model, plan.intervals)
            for model, plan in zip(market.members, generator.joint.assets, strict=True)
        ],
        min(pathwise.USUAL_WIDTH * (USUAL_PATHS / sum(sizes)) ** 0.2, _WIDEST),
        GROUPS,
    )
    counts, jumps = np.zeros(GROUPS + 2 * _CHECKED_GROUPS), np.zeros(len(bumps))
    totals: Sums = {}
    with contextlib.closing(engine.results(job, numbered_blocks(sizes, settings.seed))) as results:
        for index, result in enumerate(results):
            engine.add([result.statistics])
            group, jumps = index % GROUPS, np.maximum(jumps, result.jumps)
            if not index:
                counts = counts[: GROUPS + (len(result.sums) - 1) * _CHECKED_GROUPS]
            rows = group, GROUPS + group, GROUPS + _CHECKED_GROUPS + group
            for row, sums in zip(rows, result.sums, strict=False):
                counts[row] += result.statistics.paths
                for key, total in sums.items():
                    if key not in totals:
                        totals[key] = np.zeros((counts.size, *total.shape))
                    totals[key][row] += total
            if progress:
                progress(index + 1, len(sizes))
    for total in totals.values():
        total /= counts.reshape(-1, *[1] * (total.ndim - 1))
        if not np.isfinite(total).all():
            raise BassframeError(f"{contract.payoff.title}: its derivatives are NaN or infinite.")
    price, tail = engine.price(0), engine.estimate(0).tail
    return Risk(
        market=whole,
        passes=[attrs.evolve(_pass(market, totals, len(bumps)), skipped=skipped)],
        reduce=_Groups(counts, _RULE_ERROR * bool(job.pricer.rules)),
        value=(price.value, price.stderr),
        engine=SIMULATION,
        paths=price.paths,
        seed=price.seed,
        jumps=(math.sqrt(2) * jumps / price.paths).tolist(),
        tails=[_tail_errors(m, contract, tail, price.paths) for m in market.members],
    )


@attrs.frozen(eq=False)
class _Groups:
    """The mean of the groups' rows, less the smoothing's bias, with both biases in its error."""

    counts: Floats
    relative_error: float

    def __call__(self, rows: Floats) -> tuple[Floats, Floats]:
        def mean(values: Floats, first: int, count: int) -> Floats:
            weights = self.counts[first : first + count]
            return floats(np.average(values[first : first + count], axis=0, weights=weights))

        value = mean(rows, 0, GROUPS)
        variance = mean(np.square(rows - value), 0, GROUPS) * widening(GROUPS - 1) ** 2
        smoothing = mean(rows, GROUPS, _CHECKED_GROUPS) / (_WIDER**2 - 1)
        variance = variance / (GROUPS - 1) + smoothing**2 + (self.relative_error * value) ** 2
        if len(rows) > GROUPS + _CHECKED_GROUPS:
            variance += mean(rows, GROUPS + _CHECKED_GROUPS, _CHECKED_GROUPS) ** 2
        return value - smoothing, np.sqrt(variance)


def _tail_errors(model: BassModel, contract: Contract, tail: float, paths: int) -> dict[str, float]:
    """A ``tail`` of the value lies about z deviations out, where a density moves as z or z²."""
    if not tail:
        return {}
    time, score = float(contract.times[-1]), _PAST_THE_REACH - float(ndtri(1 / paths))
    vol = total_vol(model, time)
    by_log = tail * score / vol
    return {
        "delta": by_log / model.spot,
        "gamma": by_log * score / (vol * model.spot**2),
        "vega": by_log * score * math.sqrt(time),
        "rho": by_log * time,
        "theta": tail * score**2 / (2 * time),
    }


def _pass(market: JointModel, means: Sums, bumped: int) -> Pass:
    named = [(key, rows) for key, rows in means.items() if isinstance(key, tuple)]
    surfaces = []
    for asset, model in enumerate(market.members):
        if ("start", asset) in means:
            own = [(key, rows) for key, rows in named if key[0] != "flow" and key[1] == asset]
            with np.errstate(all="ignore"):
                surfaces.append(SurfaceRisk.of(model, _adjoint(model, own, means["start", asset])))
    return Pass(
        values=means["value"],
        surfaces=surfaces,
        flows={key[1:]: rows for key, rows in named if key[0] == "flow"},
        bumped=[means["bumped", asset] for asset in range(bumped)],
        loadings=means.get("loadings"),
    )


def _adjoint(model: BassModel, means: list[tuple[tuple, Floats]], start: Floats) -> Adjoint:  # type: ignore[type-arg]
    def sharpened(index: int, masses: Floats) -> Floats:
        """A histogram's linear sharing adds a sixth of a squared cell of variance: take it off."""
        interval = model.intervals[index]
        blur = interval.log_map(interval.end).step ** 2 / 6
        return SpatialGrid.of(interval, _FINENESS).expected(masses, -blur, padded=False)

    initial = model.intervals[0].log_map(0.0)
    slopes = start[:, 0] / initial.step
    # With X held, a later start is from a W that has moved by f″ / 2 f′ a year.
    beside = initial.inverse(0.0) + floats([-1.0, 0.0, 1.0]) * initial.step
    below, vol, above = initial.derivative(beside)
    bend = vol + (above - below) / (2 * initial.step * vol)
    return Adjoint(
        fineness=_FINENESS,
        observed={k[2]: sharpened(k[2][0], rows) for k, rows in means if k[0] == "observed"},
        restarts=[sharpened(k[2], rows) for k, rows in means if k[0] == "restart"],
        start=slopes,
        decay=start[:, 1] + slopes * bend / 2,
    )


def _transfers(model: BassModel, indices: list[int]) -> list[csr_array]:
    """For each interval in use, from masses per cell on its own grid to masses per unit of W."""
    return [
        (SpatialGrid.of(each, _FINENESS).interpolation(each.grid) / each.log_map(each.end).step).T
        for each in model.intervals[: max(indices, default=-1) + 1]
    ]


def _jump(first: Floats, second: Floats) -> float:
    """The largest jump that a bump each way shows. Across a mere kink, the moves mostly cancel."""
    bend = float(np.abs(first + second).max())
    return bend if bend > 0.8 * np.abs(first - second).max() else 0.0
