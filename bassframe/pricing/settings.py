"""How a run is done, checked once."""

import functools
from collections.abc import Callable
from concurrent.futures import Executor

import attrs

from bassframe.arrays import flag, one_of, positive_number, whole_number
from bassframe.errors import BassframeError
from bassframe.model.joint import JointModel
from bassframe.payoffs import Payoff
from bassframe.payoffs.terms import term
from bassframe.simulation import PathSimulator
from bassframe.simulation.executors import checked_seed

SIMULATION, INDUCTION = "simulation", "induction"
USUAL_PATHS = 100_000  # an error of a few basis points of spot, in a fraction of a second
BRIDGE_STEP = 1 / 24  # years: the bias under a real skew is then below the usual error
MOST_PATHS_FOR_A_TARGET = 100_000_000  # minutes of work, so a hopeless target ends
_MOST_PATHS = 10**10  # hours of work: more is a slip
_MOST_WORKERS = 10_000  # threads, or the size of a cluster
_SHORTEST_STEP = 1e-4  # years, about an hour: shorter only costs memory

Progress = Callable[[float, float], object]
"""Called with the work done so far and the work in all."""

_engine = one_of(SIMULATION, INDUCTION)
_keyword = functools.partial(term, owned=False)


@attrs.frozen(kw_only=True)
class Settings:
    """The keywords that `price`, `greeks` and `price_book` share.

    ``tunes_simulation`` says that some keyword which only a simulation uses was given.
    """

    simulator: PathSimulator
    paths: int | None = _keyword(functools.partial(whole_number, least=4, most=_MOST_PATHS), None)
    seed: int = attrs.field(default=1, converter=checked_seed)
    workers: int = _keyword(functools.partial(whole_number, least=1, most=_MOST_WORKERS), 1)
    executor: Executor | None = None
    engine: str | None = _keyword(_engine, None)
    target_stderr: float | None = _keyword(positive_number, None)
    control_variates: bool = _keyword(flag, False)
    bridge_step: float = _keyword(positive_number, BRIDGE_STEP)
    tunes_simulation: bool = False

    def __attrs_post_init__(self) -> None:
        if self.bridge_step < _SHORTEST_STEP:
            raise BassframeError(f"bridge_step must be at least {_SHORTEST_STEP:g} years.")
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise BassframeError(f"executor must be an Executor, not {self.executor!r}.")
        if hasattr(self.executor, "get_executor"):
            raise BassframeError("executor is a Dask client. Pass client.get_executor() instead.")

    def engine_for(self, payoff: Payoff, market: JointModel) -> str:
        """The engine asked for, or else the payoff's own. Several assets are always simulated."""
        if market.is_lone:
            return self.engine or _engine(payoff.engine, f"{payoff.title}: engine")
        if self.engine == INDUCTION:
            raise BassframeError(
                f"{payoff.title}: backward induction needs a lone model, not a MultiAssetModel. "
                "Use engine='simulation'."
            )
        return SIMULATION
