"""Exact steps of several assets: one plan each on the same times, and correlated increments."""

import itertools
from collections.abc import Callable, Iterable, Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError, LimitError
from bassframe.model import BassModel
from bassframe.model.bass import SAME_TIME
from bassframe.model.joint import JointModel, cholesky_factor
from bassframe.simulation.base import Block, PathSimulator
from bassframe.simulation.plan import PathPlan, Step

_MOST_STEPS = 100_000  # over all assets: ten years of daily dates on forty
_MOST_CELLS = 50_000_000  # in all look-up tables, which then take 1.6 GB


@attrs.frozen(eq=False)
class JointPlan:
    """A plan for each of the ``assets``, with steps to ``step_times`` and spots at ``times``.

    Those are joint times, and each asset's plan is in its own. A simulator draws normals for the
    plan ``draws``, which has a step for each asset in turn at each time. So any simulator serves,
    whether or not it knows of assets.

    Attributes:
        loadings: The factor of the correlation. Where the assets' times run unevenly, there is one
            for each step, on the first axis.
        overlaps: By step, the share of each pair's correlation that those uneven times leave.
        drifts: The quanto drifts in deviations, by step and asset, if there are any.
        vols: The assets with stochastic vol. Each takes one more draw, after those of the assets.
    """

    assets: tuple[PathPlan, ...]
    draws: PathPlan
    times: Floats
    step_times: Floats
    loadings: Floats
    overlaps: Floats | float = 1.0
    drifts: Floats | None = None
    vols: tuple[int, ...] = ()

    @classmethod
    def build(cls, model: JointModel, times: Floats, stops: Floats) -> "JointPlan":
        """Plans that give spots at ``times``, and pause at ``stops`` and wherever W restarts."""
        count, last = len(model.members), max(times.max(initial=0.0), stops.max(initial=0.0))
        ends = distinct(restart_times(model), beside=[*times, *stops])
        nodes = np.unique(np.concatenate([times, stops, ends[ends < last]]))
        steps = nodes.size * count
        cells = sum(_cells(each, times) for each in model.members) if steps > 1000 else 0
        if steps > _MOST_STEPS or cells > _MOST_CELLS:
            raise LimitError(
                f"The paths would take {steps:,} steps over all assets, on tables of {cells:,} "
                f"cells. The limits are {_MOST_STEPS:,} and {_MOST_CELLS:,}. Use fewer dates, or a "
                "longer bridge_step."
            )
        observed = np.isin(nodes, times)
        vols = tuple(n for n, each in enumerate(model.members) if each.stochastic_vol and steps)
        plans = [
            PathPlan.on_nodes(each, _snapped(each, own.to_own(nodes)), observed)
            for each, own in zip(model.members, model.time_maps, strict=True)
        ]
        return cls.of(plans, times, nodes, model.loadings, vols).correlated_as(model)

    @classmethod
    def of(
        cls,
        plans: Sequence[PathPlan],
        times: Floats,
        step_times: Floats,
        loadings: Floats,
        vols: tuple[int, ...] = (),
    ) -> "JointPlan":
        """The joint plan of ``plans`` that have no drift, and whose times run evenly."""
        count, edges, draws = len(plans) + len(vols), np.append(0.0, step_times), plans[0]
        if count > 1:
            parts = (np.linspace(*pair, count + 1)[1:] for pair in itertools.pairwise(edges))
            turns = tuple(Step(float(time), 0.0, None, None) for part in parts for time in part)
            draws = PathPlan(edges[:0], 0.0, turns, count)
        return cls(tuple(plans), draws, times, step_times, loadings, vols=vols)

    def correlated_as(self, model: JointModel) -> "JointPlan":
        """The same plans, with the correlations and the quanto drifts of ``model``.

        Two Brownian motions that gain the variances dv and dw have the covariance ρ √(dv dw).
        The exchange rate behind a quanto's drift gains its variance in the asset's own time.
        """
        if len(model.members) == 1 and not model.drifts.any():
            return self
        plain = attrs.evolve(self, loadings=model.loadings, overlaps=1.0, drifts=None)
        knots = [each.joint for each in model.time_maps if each.joint is not None]
        knots.append(joint_times(model, lambda each: each.intervals[0].clock.knots))
        edges = np.unique(np.concatenate([[0.0], self.step_times, *knots]))
        if not self.step_times.size or not (sum(map(len, knots)) or model.drifts.any()):
            return plain
        edges = edges[edges <= self.step_times[-1]]
        own = floats([each.to_own(edges) for each in model.time_maps])
        pairs = zip(model.members, own, strict=True)
        variances = floats([each.intervals[0].variance(t[:-1], t[1:]) for each, t in pairs])
        firsts = edges.searchsorted(np.append(0.0, self.step_times[:-1]))
        deviations = np.sqrt(np.add.reduceat(variances, firsts, axis=1)).T + 1e-100
        pulls = np.add.reduceat(np.sqrt(variances * np.diff(own)), firsts, axis=1).T
        plan = attrs.evolve(
            plain, drifts=pulls / deviations * model.drifts if model.drifts.any() else None
        )
        if len(model.members) == 1 or np.allclose(variances, variances[0], 1e-9, 1e-14):
            return plan
        shared = floats([part @ part.T for part in np.split(np.sqrt(variances), firsts[1:], 1)])
        overlaps = shared / (deviations[:, :, None] * deviations[:, None])
        overlaps = np.where(np.eye(len(model.members)), 1.0, overlaps)
        loadings = floats([cholesky_factor(model.correlation * each) for each in overlaps])
        return attrs.evolve(plan, loadings=loadings, overlaps=overlaps)

    @property
    def is_plain(self) -> bool:
        """Whether there is one asset, under local vol and with no quanto drift."""
        return self.draws.assets == 1 and self.drifts is None

    def normals(self, simulator: PathSimulator, block: Block) -> Floats:
        """Independent standard normals, of shape (steps, assets and vols, paths)."""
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
        return floats(given).reshape(-1, self.draws.assets, block.paths)

    def correlated(self, normals: Floats) -> Sequence[Floats]:
        """Each asset's increments, in deviations, of shape (steps, paths).

        One with stochastic vol has two such arrays. The second, its vol's own, is independent of
        every other draw.
        """
        count = len(self.assets)
        if self.vols and count == 1 and self.drifts is None:
            return [normals.transpose(1, 0, 2)]
        moves = self.loadings @ normals[:, :count] if count > 1 else normals[:, :count]
        if self.drifts is not None:
            moves = moves + self.drifts[:, :, None]
        increments = list(moves.transpose(1, 0, 2))
        for own, asset in enumerate(self.vols, count):
            increments[asset] = np.stack([increments[asset], normals[:, own]])
        return increments

    def by_correlation(self, by_loadings: Floats) -> Floats:
        """A value's derivative in each correlation, from its derivatives in each step's loadings.

        With C = L Lᵀ, the derivative in C is ½ (∂V/∂L) L⁻¹, and a correlation stands in C twice.
        """
        halves = (by_loadings @ np.linalg.inv(self.loadings) * self.overlaps).sum(axis=0) / 2
        return floats(halves + halves.T)


def joint_times(model: JointModel, own: Callable[[BassModel], Iterable[float]]) -> Floats:
    """Some ``own`` times of every asset, moved to the joint origin, in ascending order."""
    pairs = zip(model.members, model.time_maps, strict=True)
    return distinct(np.concatenate([times.to_joint(list(own(each))) for each, times in pairs]))


def expiry_times(model: JointModel) -> Floats:
    """The joint time at which each interval of each asset ends."""
    return joint_times(model, lambda member: (each.end for each in member.intervals))


def restart_times(model: JointModel) -> Floats:
    """The joint times at which some asset's W restarts: its expiries, and its vol's steps."""
    steps = joint_times(model, lambda m: m.stochastic_vol.step_ends if m.stochastic_vol else ())
    expiries = expiry_times(model)
    return floats(np.union1d(expiries, distinct(steps, beside=expiries)))


def distinct(times: ArrayLike, beside: ArrayLike = ()) -> Floats:
    """``times`` ascending, less any that repeats another, or one of ``beside``, to a rounding."""
    ordered, others = np.unique(floats(times)), np.sort(np.append(floats(beside), np.inf))
    repeated = np.diff(ordered, prepend=-np.inf) <= SAME_TIME
    taken = others[np.searchsorted(others, ordered - SAME_TIME)] <= ordered + SAME_TIME
    return floats(ordered[~(repeated | taken)])


def _snapped(model: BassModel, times: Floats) -> Floats:
    """``times``, with each that is an expiry but for rounding put exactly on that expiry."""
    ends = floats([interval.end for interval in model.intervals])
    nearest = ends.take(ends.searchsorted(times - 2 * SAME_TIME), mode="clip")
    return np.where(nearest <= times + 2 * SAME_TIME, nearest, times)


def _cells(model: BassModel, times: Floats) -> int:
    counts = np.bincount(np.searchsorted([each.end for each in model.intervals], times))
    return sum(int(n) * each.grid.size for n, each in zip(counts, model.intervals, strict=False))
