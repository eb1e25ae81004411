"""Exact paths of the model, in independent blocks."""

from bassframe.simulation.base import Block, PathSimulator
from bassframe.simulation.monte_carlo import MonteCarlo
from bassframe.simulation.plan import PackedPlan, PathPlan, Step
from bassframe.simulation.sobol import Sobol

__all__ = ["Block", "MonteCarlo", "PackedPlan", "PathPlan", "PathSimulator", "Sobol", "Step"]

BUILTIN_SIMULATORS: dict[str, type[PathSimulator]] = {"monte-carlo": MonteCarlo, "sobol": Sobol}
