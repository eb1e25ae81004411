"""How a run is done, checked once."""

import functools
from collections.abc import Callable
from concurrent.futures import Executor

import attrs

from bassframe.arrays import flag, one_of, positive_number, whole_number
from bassframe.errors import BassframeError
from bassframe.market.rates import checked_rate
from bassframe.payoffs.terms import term
from bassframe.pricing.contract import Contract
from bassframe.simulation import PathSimulator
from bassframe.simulation.executors import checked_seed

SIMULATION, INDUCTION, AUTO = "simulation", "induction", "auto"
USUAL_PATHS = 100_000  # an error of a few basis points of spot, in a fraction of a second
BRIDGE_STEP = 1 / 24  # years: the bias under a real skew is then below the usual error
MOST_PATHS_FOR_A_TARGET = 100_000_000  # minutes of work, so a hopeless target ends
_MOST_PATHS = 10**10  # hours of work: more is a slip
_MOST_WORKERS = 10_000  # threads, or the size of a cluster
_SHORTEST_STEP = 1e-4  # years, about an hour: shorter only costs memory

Progress = Callable[[float, float], object]
"""Called with the work done so far and the work in all."""

_engine = one_of(SIMULATION, INDUCTION, AUTO)
keyword = functools.partial(term, owned=False)
"""A field that a check cleans, and whose refusal names the field alone."""


@attrs.frozen(kw_only=True)
class Settings:
    """The keywords that `price`, `greeks` and `price_book` share.

    ``asks_for_paths`` says that a number of paths, a simulator, a target or controls were given.
    ``coarse`` asks for induction on the coarser of its two grids alone, which states no error.
    """

    simulator: PathSimulator
    paths: int | None = keyword(functools.partial(whole_number, least=4, most=_MOST_PATHS), None)
    seed: int = attrs.field(default=1, converter=checked_seed)
    workers: int = keyword(functools.partial(whole_number, least=1, most=_MOST_WORKERS), 1)
    executor: Executor | None = None
    engine: str | None = keyword(_engine, None)
    target_stderr: float | None = keyword(positive_number, None)
    control_variates: bool = keyword(flag, False)
    bridge_step: float = keyword(positive_number, BRIDGE_STEP)
    funding_spread: float = keyword(checked_rate, 0.0)
    asks_for_paths: bool = False
    coarse: bool = False

    def __attrs_post_init__(self) -> None:
        if self.bridge_step < _SHORTEST_STEP:
            raise BassframeError(f"bridge_step must be at least {_SHORTEST_STEP:g} years.")
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise BassframeError(f"executor must be an Executor, not {self.executor!r}.")
        if hasattr(self.executor, "get_executor"):
            raise BassframeError("executor is a Dask client. Pass client.get_executor() instead.")

    def engine_for(self, contract: Contract, *, risk: bool) -> str:
        """The one rule that chooses an engine, for a price or for its ``risk``.

        With no engine named, a price takes the payoff's own engine. So does risk, if the settings
        ask for paths, and otherwise it takes ``"auto"``: the grid wherever the contract fits it.
        """
        payoff, several = contract.payoff, len(contract.names) > 1
        own = AUTO if risk and not self.asks_for_paths else payoff.engine
        if (engine := self.engine or _engine(own, f"{payoff.title}: engine")) == AUTO:
            return INDUCTION if contract.fits_the_grid() else SIMULATION
        if several and self.engine == INDUCTION:
            raise BassframeError(
                f"{payoff.title}: backward induction prices one asset, and it reads several: "
                f"{', '.join(contract.names)}. Use engine='simulation' or engine='auto'."
            )
        if contract.has_stochastic_vol and self.engine == INDUCTION:
            raise BassframeError(
                f"{payoff.title}: backward induction prices local vol, and the model has "
                "stochastic vol. Use engine='simulation' or engine='auto'."
            )
        return SIMULATION if several or contract.has_stochastic_vol else engine
