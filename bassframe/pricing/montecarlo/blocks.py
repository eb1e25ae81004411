"""From a model and some contracts to blocks of paths, on which any of them can be valued."""

import functools
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Bools, Floats
from bassframe.market import Carry
from bassframe.model import BassModel
from bassframe.model.joint import JointModel
from bassframe.pricing.contract import Contract
from bassframe.pricing.montecarlo.brownian_bridge import (
    BrownianBridge,
    MonitoredStep,
    bridge_stops,
    monitored_steps,
)
from bassframe.pricing.montecarlo.vol_bridge import VolBridge
from bassframe.pricing.trimming import StartedModel
from bassframe.simulation import Block, PathPlan, PathSimulator
from bassframe.simulation.joint_plan import JointPlan, distinct, restart_times
from bassframe.simulation.plan import start_position
from bassframe.simulation.spots import checked_spots
from bassframe.stochastic.attached import steps_of
from bassframe.stochastic.walk import VolPlan


@attrs.frozen(eq=False)
class AssetPlan:
    """One asset's ``plan``, and the steps of it in which some contract watches the spot.

    It is the source of that asset's paths: the engine asks it only for `paths`. This class walks
    under local vol, and `VolAssetPlan` under stochastic vol.
    """

    asset: int
    plan: PathPlan
    monitored: dict[int, MonitoredStep]

    def paths(
        self, simulator: PathSimulator, increments: Floats, block: Block, *, positions: bool
    ) -> "AssetPaths":
        """The paths of these increments, with their ``positions`` if asked for or needed."""
        ends = np.empty(increments.shape) if positions or self.monitored else None
        return self.holding(simulator.walk(self.plan, increments, ends), ends, block)

    def holding(self, spots: Floats, ends: Floats | None, block: Block) -> "AssetPaths":
        """Paths that have already been walked."""
        spots = spots.view()
        spots.flags.writeable = False
        positions = np.empty((0, 0)) if ends is None else ends
        return AssetPaths(
            spots, BrownianBridge(self.plan, self.monitored, positions, block, self.asset)
        )


@attrs.frozen(eq=False)
class VolAssetPlan(AssetPlan):
    """The source of paths under stochastic vol. Its ``plan`` has only the times."""

    vol: VolPlan

    def paths(
        self, simulator: PathSimulator, increments: Floats, block: Block, *, positions: bool
    ) -> "AssetPaths":
        found = self.vol.walk(increments, simulator, strides=bool(self.monitored))
        found.spots.flags.writeable = False
        terms = self.plan, self.monitored, found.ends, block, self.asset
        return AssetPaths(found.spots, VolBridge(*terms, vol=self.vol, paths=found), found.scores)


def asset_plan(
    asset: int,
    model: BassModel,
    plan: PathPlan,
    step_times: Floats,
    curve: Carry,
    spans: Sequence[tuple[float, float]],
    observed: Bools,
) -> AssetPlan:
    """The source of paths that ``model`` needs, with the arguments of `monitored_steps`."""
    if not (model.stochastic_vol and plan.steps):
        return AssetPlan(asset, plan, monitored_steps(model, plan, step_times, curve, spans))
    vol = VolPlan.on_nodes(steps_of(model, plan.step_times[-1]), plan.step_times, observed)
    maps = [node.step.log_map for node in vol.nodes]
    return VolAssetPlan(
        asset, plan, monitored_steps(model, plan, step_times, curve, spans, maps), vol
    )


@attrs.frozen(eq=False)
class AssetPaths:
    """One asset's ``spots`` of shape (times, paths), its motion between them, and any ``vols``."""

    spots: Floats
    bridge: BrownianBridge
    vols: Floats | None = None


@attrs.frozen(eq=False, slots=False)
class PathGenerator:
    """Turns a block into paths. It can be pickled, and holds look-up tables in place of a model.

    For theta, its ``curve`` and its assets' plans may start a little later, by ``elapsed``.
    """

    simulator: PathSimulator
    joint: JointPlan
    assets: tuple[AssetPlan, ...]
    curve: Carry
    spans: tuple[tuple[float, float], ...]
    elapsed: float = 0.0

    @classmethod
    def of(
        cls,
        market: JointModel,
        contracts: Sequence[Contract],
        simulator: PathSimulator,
        bridge_step: float,
        stops: ArrayLike = (),
    ) -> "PathGenerator":
        """Paths on every time that ``contracts`` read. They also pause at any further ``stops``."""
        times, own = times_and_stops(market, contracts, bridge_step)
        spans = tuple({contract.span for contract in contracts if contract.span})
        stops = (
            np.union1d(own, distinct(stops, beside=[0.0, *times, *own])) if np.size(stops) else own
        )
        joint = JointPlan.build(market, times, stops)
        observed = np.isin(joint.step_times, times)
        assets = tuple(
            asset_plan(n, model, plan, joint.step_times, market.curve, spans, observed)
            for n, (model, plan) in enumerate(zip(market.members, joint.assets, strict=True))
        )
        return cls(simulator, joint, assets, market.curve, spans)

    @property
    def times(self) -> Floats:
        """The time of each row of spots."""
        return self.joint.times

    def bumped(
        self, market: JointModel, asset: int, start: StartedModel, elapsed: float = 0.0
    ) -> AssetPlan:
        """One asset's plan on the same steps, for a bumped model that starts ``elapsed`` later."""
        own, model = self.assets[asset], start.model
        if model is not market.members[asset]:
            times, observed = self.joint.step_times, np.isin(self.joint.step_times, self.times)
            plan = PathPlan.on_nodes(
                model, np.maximum(own.plan.step_times - elapsed, 0.0), observed
            )
            own = asset_plan(asset, model, plan, times, self.curve, self.spans, observed)
        return attrs.evolve(
            own, plan=attrs.evolve(own.plan, start=start_position(model, start.spot))
        )

    def moved(self, market: JointModel, moved: JointModel, elapsed: float = 0.0) -> "PathGenerator":
        """The generator with the same steps for a scenario of its ``market``."""
        assets = tuple(
            own if new is old else self.bumped(market, n, StartedModel(new, new.spot), elapsed)
            for n, (own, old, new) in enumerate(
                zip(self.assets, market.members, moved.members, strict=True)
            )
        )
        is_as_correlated = np.array_equal(moved.correlation, market.correlation)
        joint = self.joint if is_as_correlated else self.joint.correlated_as(moved)
        return attrs.evolve(self, joint=joint, assets=assets, curve=moved.curve, elapsed=elapsed)

    def __call__(self, block: Block) -> list[AssetPaths]:
        first = self.assets[0]
        if self.joint.is_plain and not first.monitored:
            return [first.holding(checked_spots(self.simulator, first.plan, block), None, block)]
        return self.walked(self.joint.correlated(self.joint.normals(self.simulator, block)), block)

    def walked(
        self, increments: Sequence[Floats], block: Block, *, positions: bool = False
    ) -> list[AssetPaths]:
        """Each asset's paths from its own increments."""
        pairs = zip(self.assets, increments, strict=True)
        return [each.paths(self.simulator, own, block, positions=positions) for each, own in pairs]

    def discount(self, time: float) -> float:
        """The value of 1 paid at ``time``."""
        if time not in self._discounts:
            self._discounts[time] = float(self.curve.discount(max(time - self.elapsed, 0.0)))
        return self._discounts[time]

    @functools.cached_property
    def _discounts(self) -> dict[float, float]:
        return {}


def times_and_stops(
    market: JointModel, contracts: Sequence[Contract], bridge_step: float
) -> tuple[Floats, Floats]:
    """The times at which ``contracts`` read spots, and the stops that their monitoring needs."""
    times = distinct(np.concatenate([contract.times for contract in contracts]))
    further = np.concatenate([contract.exercise_times for contract in contracts])
    times = np.union1d(times, distinct(further, beside=times)) if further.size else times
    if not (spans := [contract.span for contract in contracts if contract.span]):
        return times, times[:0]
    taken = [0.0, *times, *restart_times(market)]
    return times, distinct(bridge_stops(market, spans, bridge_step), beside=taken)
