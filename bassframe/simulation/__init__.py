"""Exact paths of the model, in independent blocks."""

from bassframe.simulation.base import Block, PathSimulator
from bassframe.simulation.monte_carlo import MonteCarlo
from bassframe.simulation.plan import PackedPlan, PathPlan, Step
from bassframe.simulation.sobol import Sobol, SobolPoints

__all__ = [
    "Block",
    "MonteCarlo",
    "PackedPlan",
    "PathPlan",
    "PathSimulator",
    "Sobol",
    "SobolPoints",
    "Step",
]

BUILTIN_SIMULATORS: dict[str, type[PathSimulator]] = {"monte-carlo": MonteCarlo, "sobol": Sobol}
