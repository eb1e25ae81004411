"""How a run is done, checked once."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import attrs

from bassframe.arrays import positive_number, whole_number
from bassframe.errors import BassframeError
from bassframe.payoffs import Payoff
from bassframe.payoffs.terms import flag, one_of
from bassframe.simulation import PathSimulator
from bassframe.simulation.running import checked_seed

SIMULATION, INDUCTION = "simulation", "induction"
USUAL_PATHS = 100_000
BRIDGE_STEP = 1 / 52
MOST_PATHS_FOR_A_TARGET = 100_000_000
_MOST_PATHS = 10**10
_SHORTEST_STEP = 1e-4

Progress = Callable[[float, float], object]
"""Called with the work done so far and the work in all."""

_engine = one_of(SIMULATION, INDUCTION)


def _optional(check: Callable[[Any, str], Any], name: str) -> Callable[[Any], Any]:
    return lambda value: None if value is None else check(value, name)


def _paths(value: Any, name: str) -> int:
    paths = whole_number(value, name, least=4)
    if paths > _MOST_PATHS:
        raise BassframeError(f"paths is {paths:,}, and the limit is {_MOST_PATHS:,}.")
    return paths


def _workers(value: Any) -> int:
    return whole_number(value, "workers", least=1)


@attrs.frozen(kw_only=True)
class Settings:
    """The keywords that `price`, `greeks` and `price_book` share."""

    simulator: PathSimulator
    paths: int | None = attrs.field(default=None, converter=_optional(_paths, "paths"))
    seed: int = attrs.field(default=1, converter=checked_seed)
    workers: int = attrs.field(default=1, converter=_workers)
    executor: Executor | None = None
    engine: str | None = attrs.field(default=None, converter=_optional(_engine, "engine"))
    target_stderr: float | None = attrs.field(
        default=None, converter=_optional(positive_number, "target_stderr")
    )
    control_variates: bool = False
    bridge_step: float = BRIDGE_STEP

    def __attrs_post_init__(self) -> None:
        flag(self.control_variates, "control_variates")
        if positive_number(self.bridge_step, "bridge_step") < _SHORTEST_STEP:
            raise BassframeError(f"bridge_step must be at least {_SHORTEST_STEP:g} years.")
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise BassframeError(f"executor must be an Executor, not {self.executor!r}.")
        if hasattr(self.executor, "get_executor"):
            raise BassframeError("executor is a Dask client. Pass client.get_executor() instead.")

    def engine_for(self, payoff: Payoff) -> str:
        """The engine asked for, or else the payoff's own."""
        return self.engine or _engine(payoff.engine, f"{payoff.title}: engine")
