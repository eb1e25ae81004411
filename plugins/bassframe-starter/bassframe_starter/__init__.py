"""A bassframe plugin to copy. The entry point in pyproject.toml names this module."""

import bassframe as bf
from bassframe_starter.accumulator import Accumulator
from bassframe_starter.anderson import Anderson
from bassframe_starter.simpson import Simpson

__all__ = ["Accumulator", "Anderson", "Simpson"]


@bf.hookimpl
def bassframe_payoffs() -> dict[str, type[bf.Payoff]]:
    return {"accumulator": Accumulator}


@bf.hookimpl
def bassframe_solvers() -> dict[str, type[bf.FixedPointSolver]]:
    return {"anderson": Anderson}


@bf.hookimpl
def bassframe_quadratures() -> dict[str, type[bf.Quadrature]]:
    return {"simpson": Simpson}
