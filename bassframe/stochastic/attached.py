"""Stochastic vol as a part of a model, which follows that model through any scenario.

A moved model keeps its base's calibration, and solves its own steps from that one when a price
first needs them, and only as far as that price reaches.
"""

from typing import Any

import attrs
import numpy as np

from bassframe.arrays import Floats
from bassframe.cache import cached
from bassframe.errors import BassframeError
from bassframe.model import BassModel
from bassframe.model.bass import SAME_TIME
from bassframe.model.joint import JointModel
from bassframe.model.stochastic_vol import StochasticVolReport
from bassframe.simulation import Block, PathSimulator
from bassframe.simulation.joint_plan import JointPlan
from bassframe.simulation.spots import Source
from bassframe.stochastic.body import steps_from_body, steps_to_body
from bassframe.stochastic.calibration import VolSteps, calibrated, reported
from bassframe.stochastic.factor import VolFactor
from bassframe.stochastic.step import VolStep
from bassframe.stochastic.walk import VolPlan


@attrs.frozen(eq=False, repr=False)
class StochasticVol:
    """The ``factor`` of a model that starts ``elapsed`` later than the calibration ``base``."""

    base: VolSteps
    factor: VolFactor
    elapsed: float = 0.0

    @property
    def horizon(self) -> float:
        """The last time that paths can reach."""
        return float(self.base.ends[-1]) - self.elapsed

    @property
    def step_ends(self) -> Floats:
        """The times at which the vol takes a new value."""
        ends = self.base.ends - self.elapsed
        return ends[ends > SAME_TIME]

    def later(self, elapsed: float) -> "StochasticVol":
        """The same vol, for the model that starts ``elapsed`` later. Y then starts again at 0."""
        return attrs.evolve(self, elapsed=self.elapsed + elapsed)

    def to_body(self) -> Any:
        """The calibration as plain values."""
        return steps_to_body(self.base)

    def __repr__(self) -> str:
        return f"StochasticVol({self.factor})"


def with_stochastic_vol(model: BassModel, factor: VolFactor, horizon: float) -> BassModel:
    """``model`` with this factor in place of any that it had, calibrated and checked."""
    return _attached(model, *calibrated(without_stochastic_vol(model), factor, horizon))


def without_stochastic_vol(model: BassModel) -> BassModel:
    """The local-vol model with the same marginals."""
    if model.stochastic_vol is None:
        return model
    return attrs.evolve(model, stochastic_vol=None, report=model.report.with_stochastic_vol(None))


def shared_factor(model: BassModel, factor: VolFactor) -> BassModel:
    """A scenario of a model's parameters, on the same steps, which a book's trades share."""
    vol = attrs.evolve(vol_of(model), factor=factor)
    return cached(model, factor, lambda: attrs.evolve(model, stochastic_vol=vol), lambda _: 0)


def checked(model: BassModel) -> BassModel:
    """A moved model with a calibration and a report of its own, so that it can be saved."""
    if model.stochastic_vol is None:
        return model
    vol = vol_of(model)
    if not vol.step_ends.size:
        raise BassframeError("days takes the model past the horizon of its stochastic vol.")
    steps, errors = vol.base.on(without_stochastic_vol(model), vol.horizon, vol.factor, vol.elapsed)
    if steps.steps == vol.base.steps and model.report.stochastic_vol:
        return _attached(model, steps, model.report.stochastic_vol)
    return _attached(model, steps, reported(steps, errors))


def restored(model: BassModel, body: Any) -> BassModel:
    """A loaded model with the stochastic vol of its ``body``, if it has any."""
    stored, report = body.get("stochastic_vol"), model.report.stochastic_vol
    if stored is None and report is None:
        return model
    if stored is None or report is None:
        raise BassframeError("it has only a part of its stochastic vol")
    parameters: dict[str, Any] = report.parameters
    steps = steps_from_body(stored, model, VolFactor(**parameters))
    return attrs.evolve(model, stochastic_vol=StochasticVol(steps, steps.factor))


def steps_of(model: BassModel, until: float) -> VolSteps:
    """The steps of a model with stochastic vol, at least as far as the time ``until``."""
    vol = vol_of(model)
    shared = vol.base.shared_with(model, vol.factor, vol.elapsed)

    def solved() -> list[VolStep]:
        steps = vol.base.on(model, until, vol.factor, vol.elapsed)[0].steps
        return [attrs.evolve(step) for step in steps[len(shared) :]]

    # A scenario's steps are cached as copies that hold no tables, so that a book's all fit.
    key = "vol steps", int(vol.step_ends.searchsorted(until - SAME_TIME))
    own = cached(model, key, solved, lambda steps: 2 * sum(each.knots.nbytes for each in steps))
    return VolSteps(model, vol.factor, (*shared, *(attrs.evolve(step) for step in own)))


def stochastic_source(model: BassModel, times: Floats, simulator: PathSimulator) -> Source:
    """The `Source` of spots at ascending ``times`` under stochastic vol."""
    joint = JointPlan.build(JointModel.of_one(model), times, times[:0])
    nodes = joint.assets[0].step_times
    steps = steps_of(model, nodes.max(initial=0.0))
    plan = VolPlan.on_nodes(steps, nodes, np.isin(joint.step_times, times))

    def spots(block: Block) -> Floats:
        (normals,) = joint.correlated(joint.normals(simulator, block))
        return plan.walk(normals, simulator).spots

    return joint.draws, spots


def vol_of(model: BassModel) -> StochasticVol:
    """The stochastic vol of a model that has some."""
    assert isinstance(model.stochastic_vol, StochasticVol)
    return model.stochastic_vol


def _attached(model: BassModel, steps: VolSteps, report: StochasticVolReport) -> BassModel:
    return attrs.evolve(
        model,
        stochastic_vol=StochasticVol(steps, steps.factor),
        report=model.report.with_stochastic_vol(report),
    )
