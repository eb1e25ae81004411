"""Compiled path simulators for bassframe."""

import bassframe as bf
from bassframe_numba.simulator import Numba, NumbaSobol

__all__ = ["Numba", "NumbaSobol"]


@bf.hookimpl
def bassframe_simulators() -> dict[str, type[bf.PathSimulator]]:
    return {"numba": Numba, "numba-sobol": NumbaSobol}
