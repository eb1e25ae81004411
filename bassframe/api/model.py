"""The model as users hold it."""

import os
from typing import Self

import attrs
import numpy as np

from bassframe.arrays import Floats, whole_number
from bassframe.errors import BassframeError, warn
from bassframe.model import BassModel
from bassframe.model.bass import Times
from bassframe.model.report import warn_if_bad
from bassframe.model.storage import write_model
from bassframe.pricing.scenarios.scenario import STICKY_STRIKE, Scenario
from bassframe.registry import resolve
from bassframe.simulation import PathSimulator
from bassframe.simulation.executors import checked_seed
from bassframe.simulation.spots import simulate_spots


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Model(BassModel):
    """A calibrated Bass model: prices, vols, marginals and paths at any time up to its horizon.

    Get one from `calibrate`, `calibrate_marginals` or `load`. It is immutable, and can be
    pickled and shared between threads. A time is a year fraction, a date or an ISO date.
    """

    @classmethod
    def of(cls, model: BassModel) -> Self:
        """``model`` as this class."""
        return cls(**{field.name: getattr(model, field.name) for field in attrs.fields(BassModel)})

    def simulate(
        self,
        times: Times,
        paths: int = 100_000,
        seed: int | None = 1,
        *,
        simulator: str | PathSimulator | None = None,
        workers: int = 1,
    ) -> Floats:
        """Spot levels of shape (paths, len(times)), exact on any times, in the order given.

        A seed gives the same paths for any number of ``workers``, which are threads. The default
        simulator's paths come in antithetic pairs, so they are not all independent.

        >>> import bassframe as bf
        >>> model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, spot=100.0)
        >>> model.simulate([0.5, 1.0], paths=1000, seed=1).shape
        (1000, 2)
        """
        fractions = np.atleast_1d(self._times(times))
        if fractions.ndim != 1 or not fractions.size:
            raise BassframeError("times must be a flat list of one or more times.")
        warn_if_bad(self.report)
        return simulate_spots(
            self,
            fractions,
            resolve(PathSimulator, simulator),
            whole_number(paths, "paths", least=1),
            checked_seed(seed),
            whole_number(workers, "workers", least=1),
        )

    def shifted(
        self,
        *,
        spot: float = 0.0,
        vol: float = 0.0,
        rate: float = 0.0,
        days: int = 0,
        convention: str = STICKY_STRIKE,
        dividends: float = 0.0,
    ) -> "Model":
        """The model after a move. One that makes an arbitrage is repaired, with a warning.

        The smiles past the quotes follow the last quoted one. Today's fixing stays at the spot
        before the move, so no trade is struck again: to strike one anew, give it a ``history``.

        Args:
            spot: The move of the spot, as a fraction of it.
            vol: What is added to every implied vol.
            rate: What is added to every interest rate.
            days: How far the valuation date rolls on. Year fractions then count from there, so
                only a payoff on dates ages. It needs the ``history`` of any date that the roll
                skips over. A dividend that goes ex meanwhile takes the spot down.
            convention: What stays put meanwhile, as in `greeks`.
            dividends: What is added to the dividend yield. Cash dividends stay as they are.

        >>> import bassframe as bf
        >>> model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, spot=100.0)
        >>> crash = model.shifted(spot=-0.1, vol=0.05)
        >>> crash.spot, round(float(crash.implied_vol(1.0, 100)), 6)
        (90.0, 0.25)
        """
        moves = Scenario(
            spot=spot, vol=vol, rate=rate, dividends=dividends, days=days, convention=convention
        )
        moved = moves.applied(self)
        for message in moved.report.warnings[len(self.report.warnings) :]:
            warn(message)
        return Model.of(moved)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as versioned JSON, atomically. `load` reads it back."""
        write_model(self, path)
