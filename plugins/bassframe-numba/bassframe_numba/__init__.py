"""A compiled path simulator for bassframe."""

import bassframe as bf
from bassframe_numba.simulator import Numba

__all__ = ["Numba"]


@bf.hookimpl
def bassframe_simulators() -> dict[str, type[bf.PathSimulator]]:
    return {"numba": Numba}
