"""From a value's sensitivity to the model's maps, to its sensitivity to every vanilla price.

This is section 5 of Conze and Henry-Labordère (SSRN 3853085). Any increasing terminal maps g give a
martingale, so they are the model's parameters. For each expiry there is a vanilla payoff h such
that the trade less Σ h(X) has no sensitivity to any map. Then δV = Σ ∫ h″(K) δC(K) dK, for any move
δC of the call prices, with no recalibration.

Let s be the sensitivity to one interval's g, q the law of W at its end, and M the heat kernel from
its start law's points. The delta u of the whole hedge at that expiry, and its delta v at the start,
satisfy q u - Mᵀ v = s and M (g′ u) = v M g′. So L v = M (g′ s / q), for a banded graph Laplacian L.
"""

import functools
import math
from collections import defaultdict

import attrs
import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from bassframe.arrays import Floats, floats
from bassframe.black import normal_pdf
from bassframe.cache import cached
from bassframe.market import Carry
from bassframe.market.carry import affine
from bassframe.model import BassModel
from bassframe.model.interval import Interval
from bassframe.pricing.adjoint import Adjoint
from bassframe.pricing.grid import SpatialGrid
from bassframe.pricing.induction.stages import handed_on, restart_matrix
from bassframe.pricing.risk.extrapolated import followed
from bassframe.pricing.scenarios.smiles import BlackSmile
from bassframe.simulation.lookup_tables import LOG_RANGE
from bassframe.solvers.atoms import atom_weights, graph_laplacian, kernel_blocks

_FLATTEST = 1e-9  # slope of X in W: dividing by less magnifies rounding, where X is next to zero
_LEAST_DENSITY = 1e-11  # of W, weighted by X above 1: further out a hedge is all truncation error


@attrs.frozen(eq=False)
class _Factors:
    """What the solve needs of one interval, on one grid.

    ``levels`` and ``slopes`` are g and g′, ``law`` is q, and ``cholesky`` is the factor of L.
    ``kernel`` holds the heat kernel M as a matrix, in dense blocks, since the solve needs both M
    and its transpose between two different sets of points.
    """

    levels: Floats
    slopes: Floats
    law: Floats
    kernel: list[tuple[slice, slice, Floats]]
    cholesky: Floats | None

    @classmethod
    def of(cls, interval: Interval, grid: SpatialGrid) -> "_Factors":
        return cached(interval, ("adjoint", grid), lambda: cls._built(interval, grid), cls._bytes)

    @classmethod
    def _built(cls, interval: Interval, grid: SpatialGrid) -> "_Factors":
        points, deviation = grid.levels, math.sqrt(interval.whole_variance)
        levels = np.exp(np.clip(interval.log_map(interval.end)(points), -LOG_RANGE, LOG_RANGE))
        slopes, cell = _slopes(grid, levels), grid.spacing / deviation
        if interval.start_law is None:
            law = normal_pdf((points - interval.log_map(0.0).inverse(0.0)) / deviation) * cell
            return cls(levels, slopes, law + 1e-300, [], None)
        weights = atom_weights(interval.start_law.scores)
        blocks = kernel_blocks(points, interval.start_law.levels, deviation)
        peak = cell / math.sqrt(2 * math.pi)
        kernel = [(b.rows, b.atoms, b.heights * (peak * weights[b.atoms])) for b in blocks]
        law = np.concatenate([block.sum(axis=1) for _, _, block in kernel]) + 1e-300
        band = graph_laplacian(blocks, weights, slopes * peak)
        band[0] += 1e-300
        band[0, np.argmax(weights)] *= 2  # a constant v changes nothing, so tie one point down
        return cls(levels, slopes, law, kernel, cholesky_banded(band, lower=True))

    def hedge_deltas(self, sensitivity: Floats) -> Floats:
        """The hedge's delta u at the interval's end, up to a constant, for each row of s."""
        total = sensitivity.copy()
        if self.cholesky is not None:
            weighted = sensitivity * (self.slopes / self.law)
            load = np.zeros((len(sensitivity), self.cholesky.shape[1]))
            for rows, atoms, block in self.kernel:
                load[:, atoms] += weighted[:, rows] @ block
            starts = cho_solve_banded((self.cholesky, True), load.T, check_finite=False).T
            for rows, atoms, block in self.kernel:
                total[:, rows] += starts[:, atoms] @ block.T
        density = self.law * np.maximum(self.levels, 1.0) / self.law.max()
        first, last = np.flatnonzero(density > _LEAST_DENSITY)[[0, -1]]
        return floats((total / self.law)[:, np.arange(self.law.size).clip(first, last)])

    def _bytes(self) -> int:
        blocks = sum(block.nbytes for _, _, block in self.kernel)
        return 3 * self.law.nbytes + blocks + (0 if self.cholesky is None else self.cholesky.nbytes)


@attrs.frozen(eq=False, kw_only=True)
class SurfaceRisk:
    """One asset's sensitivities. Arrays have a row for each of the adjoint's estimates.

    Attributes:
        holdings: For each interval, h″ as the number of options on X at each strike of ``smiles``.
            Past the quotes, these are options on the last quoted expiry.
        times, before: The instants at which the spot is read.
        by_scale, by_floor: The derivatives in the scale and the floor at each, with X held.
        by_start: The derivative in today's X, with the maps held.
        decay, hedge_decay: The derivatives in time of the trade and of its hedge, likewise.
    """

    model: BassModel
    smiles: list[BlackSmile]
    holdings: list[Floats]
    times: Floats
    before: Floats
    by_scale: Floats
    by_floor: Floats
    by_start: Floats
    decay: Floats
    hedge_decay: Floats

    @classmethod
    def of(cls, model: BassModel, adjoint: Adjoint) -> "SurfaceRisk":
        """Solve for the hedge, one interval at a time."""
        reads: dict[int, list[tuple[float, bool, Floats]]] = defaultdict(list)
        for (index, time, before), masses in sorted(adjoint.observed.items(), key=lambda e: e[0]):
            reads[index].append((time, before, masses))
        intervals = model.intervals[: len(adjoint.restarts) + 1]
        grids = [SpatialGrid.of(interval, adjoint.fineness) for interval in intervals]
        factors = [_Factors.of(*each) for each in zip(intervals, grids, strict=True)]
        initial = intervals[0].log_map(0.0)
        origin = float(initial.inverse(0.0))
        by_start = adjoint.start / float(initial.derivative(origin))
        moments, deltas, handed = [], [], None
        for index, (interval, grid, own) in enumerate(zip(intervals, grids, factors, strict=True)):
            entering = np.zeros((by_start.size, grid.size)) if handed is None else -handed
            sensitivity, found = _carried(interval, grid, own.levels, entering, reads[index])
            moments += found
            if index + 1 < len(intervals):
                leaving = adjoint.restarts[index] / own.slopes
                sensitivity = sensitivity + leaving
                matrix = restart_matrix(interval, grid, intervals[index + 1], grids[index + 1])
                handed = handed_on(leaving, matrix)
            if index == 0:
                sensitivity = sensitivity - by_start[:, None] * own.law
                scores = own.slopes * (grid.levels - origin) / interval.whole_variance
                hedge_decay = -0.5 * (sensitivity * scores).sum(axis=1)
            deltas.append(own.hedge_deltas(sensitivity))
        for index in range(len(intervals) - 1):  # each expiry's own part, without the later ones
            later, grid, own = intervals[index + 1], grids[index + 1], factors[index + 1]
            parts = np.vstack([deltas[index + 1] * own.slopes, own.slopes])
            parts = grid.expected(parts, later.whole_variance)
            matrix = restart_matrix(intervals[index], grids[index], later, grid)
            deltas[index] = deltas[index] - (matrix @ (parts[:-1] / parts[-1]).T).T
        smiles, holdings, ageing = [], [], 0.0 * by_start
        for index, (interval, grid, own) in enumerate(zip(intervals, grids, factors, strict=True)):
            levels, held = own.levels, grid.slopes(deltas[index]) * grid.spacing
            if index > model.last_quoted:
                levels, held, gain = followed(model, interval, levels, held, adjoint.fineness)
                ageing = ageing + gain
            smiles.append(_smile(model, index, grid, levels))
            holdings.append(held)
        instants = floats([read[:2] for index in sorted(reads) for read in reads[index]])
        times, sides = instants.reshape(-1, 2).T
        by_floor, by_scale = floats(moments).reshape(-1, 2, by_start.size).transpose(1, 2, 0)
        scales = _affine(model.carry, times, sides)[0]
        return cls(
            model=model,
            smiles=smiles,
            holdings=holdings,
            times=times,
            before=sides,
            by_scale=by_scale / scales,
            by_floor=by_floor / scales,
            by_start=by_start,
            decay=adjoint.decay,
            hedge_decay=(hedge_decay - ageing) * intervals[0].clock.rate(0.0),
        )

    @property
    def vegas(self) -> list[Floats]:
        """For each interval, the derivative in the annualised Black vol at each strike."""
        parts = zip(self._ends, self.smiles, self.holdings, strict=True)
        return [held * (smile.vegas * math.sqrt(end)) for end, smile, held in parts]

    @functools.cached_property
    def _ends(self) -> Floats:
        return floats([self.model.quoted_end(index) for index in range(len(self.smiles))])

    def change(self, carry: Carry, elapsed: float, *, sticky_strike: bool) -> Floats:
        """The first-order change in value under another ``carry``, seen from ``elapsed`` later.

        Today's X is 1, and each expiry keeps its vols in the clock's time: at each strike if
        ``sticky_strike``, and otherwise at each level of X.
        """
        old, times = self.model.carry, np.maximum(self.times, elapsed)
        moves = _affine(carry, times - elapsed, self.before) - _affine(old, times, self.before)
        total = (self.by_scale * moves[0] + self.by_floor * moves[1]).sum(axis=1)
        ends, first = self._ends, self.model.intervals[0]
        by_log_vol, by_scale, by_floor = self._by_expiry
        if elapsed:
            total -= by_log_vol @ (first.variance(0.0, elapsed) / (2 * first.variance(0.0, ends)))
        if sticky_strike:
            moves = floats(affine(carry, ends - elapsed)) - floats(affine(old, ends))
            total += by_scale @ moves[0] + by_floor @ moves[1]
        return floats(total)

    @functools.cached_property
    def _by_expiry(self) -> Floats:
        """Three derivatives at each expiry, of shape (3, rows, expiries).

        The first is in the log of its vols. The others are in its scale and its floor, through the
        smile of X that moves with them if the spot keeps its vol at each strike.
        """
        parts = []
        for smile, held in zip(self.smiles, self.holdings, strict=True):
            sticky = smile.sticky_strike_changes
            changes = floats([smile.vegas * smile.vols, sticky(1.0, 0.0), sticky(0.0, 1.0)])
            parts.append(np.einsum("ck,rk->cr", changes, held))
        return np.stack(parts, axis=-1)


def _carried(
    interval: Interval,
    grid: SpatialGrid,
    levels: Floats,
    entering: Floats,
    reads: list[tuple[float, bool, Floats]],
) -> tuple[Floats, list[tuple[Floats, Floats]]]:
    """The sensitivity s to an interval's terminal map, from the spots read inside the interval.

    It is the sum over reads of K(T - t) * (masses / f′). Also returned, for each read, are the
    total of masses / f′ and its moment of X: the derivatives in the floor and in the scale.
    """
    maps, later = [], interval.end
    for time, _, _ in reversed(reads):
        levels, later = grid.expected(levels, interval.variance(time, later)), time
        maps.append(levels)
    total, earlier, moments = entering, interval.start, []
    for (time, _, masses), levels in zip(reads, reversed(maps), strict=True):
        measure = masses / _slopes(grid, levels)
        moments.append((measure.sum(axis=1), (measure * levels).sum(axis=1)))
        total = grid.expected(total, interval.variance(earlier, time), padded=False) + measure
        earlier = time
    return grid.expected(total, interval.variance(earlier, interval.end), padded=False), moments


def _slopes(grid: SpatialGrid, levels: Floats) -> Floats:
    return np.maximum(levels * grid.slopes(np.log(np.maximum(levels, 1e-300))), _FLATTEST)


def _smile(model: BassModel, index: int, grid: SpatialGrid, levels: Floats) -> BlackSmile:
    quoted = model.intervals[min(index, model.last_quoted)]
    scale, floor = map(float, affine(model.carry, quoted.end))
    build = functools.partial(BlackSmile.of, quoted.marginal, levels, (scale, floor))
    key = "smile", grid, scale, floor, quoted.end
    return cached(model.intervals[index], key, build, lambda _: 3 * levels.nbytes)


def _affine(carry: Carry, times: Floats, before: Floats) -> Floats:
    return np.where(before, affine(carry, times, before=True), affine(carry, times))
