"""The adjoint pass by simulation. Blocks are summed in groups, whose spread gives every error."""

import contextlib
import math
from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np
from scipy.sparse import csr_array

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.model import BassModel
from bassframe.model.joint import JointModel, evolved
from bassframe.payoffs.observing.tape import Tape
from bassframe.pricing.adjoint import Adjoint
from bassframe.pricing.contract import Contract
from bassframe.pricing.grid import SpatialGrid
from bassframe.pricing.montecarlo import pathwise
from bassframe.pricing.montecarlo.blocks import AssetPaths, AssetPlan
from bassframe.pricing.montecarlo.engine import MonteCarloEngine
from bassframe.pricing.montecarlo.estimates import PayoffStatistics
from bassframe.pricing.montecarlo.path_pricer import PathPricer
from bassframe.pricing.montecarlo.statistics import widening
from bassframe.pricing.results import Flows
from bassframe.pricing.risk.bumps import SpotBumps, total_vol
from bassframe.pricing.risk.passes import Pass, Risk
from bassframe.pricing.risk.surface import SurfaceRisk
from bassframe.pricing.settings import USUAL_PATHS, Progress, Settings
from bassframe.pricing.stated_error import RULE_SHAPE, StatedError, unseen_greeks
from bassframe.pricing.trimming import skipping
from bassframe.simulation import Block
from bassframe.simulation.base import numbered_blocks

GROUPS = 16  # each costs a row in every convolution, and with fewer an error is too unsure
_CHECKED_GROUPS = 4  # that also measure the biases, whose noise is then a fifth of the error
_WIDER = 3.0  # times the move, to measure its bias: that is 8 times as large there
_WIDEST = 0.3  # of a read's spread, for a run of few paths: wider, the bias is not a square law
_AT_JUMPS = 1.25  # times the usual move, for a note, whose noise is far above its bias
_FINENESS = 1

Sums = dict[Hashable, Floats]
"""Sums over paths, by name."""


@attrs.frozen(eq=False)
class _BlockResult:
    """The ``sums`` of the pass on one block, and the ``changes`` in them that measure each bias.

    The changes are named after the part of `StatedError` that they measure.
    """

    statistics: PayoffStatistics
    sums: Sums
    changes: dict[str, Sums]
    jumps: list[float]


@attrs.frozen(eq=False)
class _BlockAdjoint:
    """The work on one block. ``transfers`` take an interval's histograms to the adjoint's grid."""

    pricer: PathPricer
    bumped: Sequence[Sequence[AssetPlan]]
    transfers: Sequence[Sequence[csr_array]]
    width: float

    def __call__(self, block: Block) -> _BlockResult:
        generator, tape = self.pricer.generator, Tape(recording=True)
        normals = generator.joint.normals(generator.simulator, block)
        increments = generator.joint.correlated(normals)
        paths = generator.walked(increments, block, positions=True)
        assets = self.pricer.assets(paths)
        statistics, values = PayoffStatistics.of(self.pricer, assets, paths, tape, block)

        bumped = [
            [plan.paths(generator.simulator, own, block, positions=False) for plan in plans]
            for own, plans in zip(increments, self.bumped, strict=False)
        ]

        def swept(pricer: PathPricer, tape: Tape, width: float = self.width) -> Sums:
            pathwise.pull_back(pricer, assets, paths, tape, width)
            return self._swept(paths, [each.derivatives for each in assets.values()], normals)

        valued, jumps = _valued(self.pricer, paths, bumped, values, statistics.flows)
        sums, others = swept(self.pricer, tape) | valued, dict[str, Sums]()
        if block.index % GROUPS < _CHECKED_GROUPS:
            others["smoothing"] = swept(self.pricer, tape, _WIDER * self.width)
            if tape.approximated:
                self.pricer.value(assets, tape := Tape(recording=True, comonotone=True))
                others["step_bias"] = swept(self.pricer, tape)
            if self.pricer.rules:
                pricer, tape = self.pricer.leaning(), Tape(recording=True)
                found = pricer.value(assets, tape)
                valued, _ = _valued(pricer, paths, bumped, found.values, found.flows)
                others["rule"] = swept(pricer, tape) | valued
        changes = {
            part: {key: total - sums.get(key, 0.0) for key, total in other.items()}
            for part, other in others.items()
        }
        return _BlockResult(statistics, sums, changes, jumps)

    def _swept(
        self, paths: Sequence[AssetPaths], derivatives: Sequence[Floats | None], normals: Floats
    ) -> Sums:
        generator, sums, rows = self.pricer.generator, Sums(), []
        joint = generator.joint
        for asset, (own, slopes) in enumerate(zip(paths, derivatives, strict=True)):
            if slopes is None or not len(normals):
                break
            transfers = self.transfers[asset]
            sizes = [matrix.shape[1] for matrix in transfers]
            drift = 0.0 if joint.drifts is None else joint.drifts[own.bridge.plan.first_move, asset]
            found = pathwise.sweep(generator.simulator, own, slopes, sizes, drift)
            for instant, masses in found.observed.items():
                sums["observed", asset, instant] = transfers[instant[0]] @ masses
            for index, masses in enumerate(found.restarts):
                sums["restart", asset, index] = transfers[index] @ masses
            sums["start", asset] = floats([found.start, found.decay, found.drifting]).sum(axis=1)
            if len(paths) > 1:
                rows.append((normals @ found.increments[:, :, None])[:, :, 0])
        if rows and joint.loadings.diagonal(axis1=-2, axis2=-1).all():
            sums["correlations"] = joint.by_correlation(np.stack(rows, axis=1))
        return sums


def _valued(
    pricer: PathPricer,
    paths: Sequence[AssetPaths],
    bumped: Sequence[Sequence[AssetPaths]],
    values: Floats,
    flows: Flows,
) -> tuple[Sums, list[float]]:
    """The sums of the values, the cash flows and the gains from each asset's ``bumped`` paths.

    It also returns the largest jump in value that each asset's bumps show.
    """
    sums: Sums = {("flow", *key): floats(total) for key, total in flows.items()}
    jumps = []
    for asset, alternatives in enumerate(bumped):
        worlds = (pricer.assets([*paths[:asset], own, *paths[asset + 1 :]]) for own in alternatives)
        moves = [pricer.value(each, Tape(), in_full=False).values for each in worlds]
        base = moves.pop() if len(moves) > 2 else values
        moves = [each - base for each in moves]
        sums["bumped", asset] = floats([each.sum() for each in moves])
        jumps.append(_jump(*moves))
    return sums | {"value": floats(values.sum())}, jumps


def simulated_risk(
    whole: JointModel,
    contract: Contract,
    settings: Settings,
    bumps: Sequence[SpotBumps],
    skipped: int,
    progress: Progress | None,
) -> Risk:
    """The pass on paths of its own, with any exercise rule trained once and then held.

    A market of one asset goes without its first ``skipped`` expiries.
    """
    market = evolved(whole, members=(skipping(whole.members[0], skipped),)) if skipped else whole
    engine = MonteCarloEngine(market, [contract], attrs.evolve(settings, control_variates=False))
    generator, paths = engine.generator, settings.paths or USUAL_PATHS
    sizes = settings.simulator.block_sizes(generator.joint.draws, paths)
    if len(sizes) < GROUPS:
        sizes = settings.simulator.block_sizes(generator.joint.draws, -(-paths // GROUPS)) * GROUPS
    width = pathwise.USUAL_WIDTH * (_AT_JUMPS if contract.jumps_on_dates() else 1.0)
    job = _BlockAdjoint(
        engine.pricer(0),
        [
            [generator.bumped(market, n, each) for each in own.all_models]
            for n, own in enumerate(bumps)
        ],
        [
            _transfers(model, plan.intervals)
            for model, plan in zip(market.members, generator.joint.assets, strict=True)
        ],
        min(width * (USUAL_PATHS / sum(sizes)) ** 0.2, _WIDEST),
    )
    counts, jumps, parts = np.zeros(0), np.zeros(len(bumps)), list[str]()
    totals: Sums = {}
    with contextlib.closing(engine.results(job, numbered_blocks(sizes, settings.seed))) as results:
        for index, result in enumerate(results):
            engine.add([result.statistics])
            group, jumps = index % GROUPS, np.maximum(jumps, result.jumps)
            if not index:
                parts = list(result.changes)
                counts = np.zeros(GROUPS + len(parts) * _CHECKED_GROUPS)
            # A row for each group, and then for each bias a row for each checked group.
            rows = group, *range(GROUPS + group, counts.size, _CHECKED_GROUPS)
            for row, sums in zip(rows, [result.sums, *result.changes.values()], strict=False):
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
    price, unseen, tails = engine.price(0), engine.estimate(0).error.unseen, []
    for model, times in zip(market.members, market.time_maps, strict=True) if unseen else ():
        time = float(times.to_own(contract.times[-1])) or float(contract.times[-1])
        terms = {"spot": model.spot, "time": time, "total_vol": total_vol(model, time)}
        tails.append(unseen_greeks(unseen, price.paths, **terms))
    return Risk(
        market=whole,
        passes=[attrs.evolve(_pass(market, totals, len(bumps)), skipped=skipped)],
        reduce=_Groups(counts, parts),
        price=price,
        jumps=(math.sqrt(2) * jumps / price.paths).tolist(),
        tails=tails,
    )


@attrs.frozen(eq=False)
class _Groups:
    """Reduces the groups' rows to their mean, less the smoothing's bias, and to its error.

    ``counts`` has each row's number of paths. The rows after the groups' own measure ``parts``.
    """

    counts: Floats
    parts: list[str]

    def __call__(self, rows: Floats) -> tuple[Floats, StatedError]:
        def mean(values: Floats, first: int, count: int) -> Floats:
            weights = self.counts[first : first + count]
            return floats(np.average(values[first : first + count], axis=0, weights=weights))

        value = mean(rows, 0, GROUPS)
        sampling = np.sqrt(mean(np.square(rows - value), 0, GROUPS) / (GROUPS - 1))
        biases = {
            part: mean(rows, GROUPS + n * _CHECKED_GROUPS, _CHECKED_GROUPS)
            for n, part in enumerate(self.parts)
        }
        biases["smoothing"] /= _WIDER**2 - 1
        error = StatedError(sampling=sampling * widening(GROUPS - 1), **biases)
        return value - biases["smoothing"], error.plus(rule=RULE_SHAPE * value * ("rule" in biases))


def _pass(market: JointModel, means: Sums, bumped: int) -> Pass:
    named = [(key, rows) for key, rows in means.items() if isinstance(key, tuple)]
    surfaces = []
    for asset, model in enumerate(market.members):
        if ("start", asset) in means:
            own = [(key, rows) for key, rows in named if key[0] != "flow" and key[1] == asset]
            with np.errstate(all="ignore"):
                surfaces.append(
                    SurfaceRisk.of(
                        model, _adjoint(model, own, means["start", asset], market.drifts[asset])
                    )
                )
    return Pass(
        values=means["value"],
        surfaces=surfaces,
        flows={key[1:]: rows for key, rows in named if key[0] == "flow"},
        bumped=[means["bumped", asset] for asset in range(bumped)],
        correlations=means.get("correlations"),
    )


def _adjoint(model: BassModel, means: list[Any], start: Floats, drift: float) -> Adjoint:
    """One asset's adjoint, from the ``means`` of its histograms and of its ``start``."""

    def sharpened(index: int, masses: Floats) -> Floats:
        """A histogram's linear sharing adds a sixth of a squared cell of variance: take it off."""
        interval = model.intervals[index]
        blur = interval.log_map(interval.end).step ** 2 / 6
        return SpatialGrid.of(interval, _FINENESS).expected(masses, -blur, padded=False)

    initial = model.intervals[0].log_map(0.0)
    slopes, decay, drifting = start.T / initial.step ** floats([[1], [2], [1]])
    pace = model.intervals[0].clock.rate(0.0)
    # With X held, a later start is from a W that has moved by f″ / 2 f′ for each unit of variance.
    beside = initial.inverse(0.0) + floats([-1.0, 0.0, 1.0]) * initial.step
    below, vol, above = initial.derivative(beside)
    bend = vol + (above - below) / (2 * initial.step * vol)
    return Adjoint(
        fineness=_FINENESS,
        observed={k[2]: sharpened(k[2][0], rows) for k, rows in means if k[0] == "observed"},
        restarts=[sharpened(k[2], rows) for k, rows in means if k[0] == "restart"],
        start=slopes,
        decay=pace * (decay + slopes * bend / 2) - math.sqrt(pace) * drift * drifting,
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
