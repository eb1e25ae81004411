"""The model as users hold it."""

import os
from typing import Self

import attrs
import numpy as np

from bassframe.arrays import Floats, whole_number
from bassframe.errors import BassframeError, warn
from bassframe.market import Time
from bassframe.model import BassModel
from bassframe.model.bass import SAME_TIME, Times
from bassframe.model.report import warn_if_bad
from bassframe.model.storage import write_model
from bassframe.pricing.scenarios.scenario import STICKY_STRIKE, Scenario
from bassframe.registry import resolve
from bassframe.simulation import PathSimulator
from bassframe.simulation.executors import checked_seed
from bassframe.simulation.spots import local_source, simulate_spots
from bassframe.stochastic.attached import checked, stochastic_source, with_stochastic_vol
from bassframe.stochastic.factor import VolFactor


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
        self.check_paths_reach(float(fractions.max()))
        return simulate_spots(
            self,
            fractions,
            resolve(PathSimulator, simulator),
            whole_number(paths, "paths", least=1),
            checked_seed(seed),
            whole_number(workers, "workers", least=1),
            stochastic_source if self.stochastic_vol else local_source,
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
        return self._with_warnings(checked(moves.applied(self)))

    def with_stochastic_vol(
        self,
        vol_of_vol: float = 1.0,
        mean_reversion: float = 2.0,
        correlation: float = -0.7,
        steps_a_year: int = 52,
        horizon: Time | None = None,
    ) -> "Model":
        """The model with the same marginals, clock and carry, whose vol is also random.

        The vol is multiplied by exp(ν Y - ν² Var Y), where dY = -κ Y dt + dB, and the local part is
        calibrated so that the vanillas stay as they are. ``report.stochastic_vol`` says how nearly
        they do, and a miss of over 1 bp at an expiry gives a warning. Every payoff is then priced
        by simulation. `call`, `implied_vol`, `marginal` and `local_vol` stay those of local vol.

        Args:
            vol_of_vol: ν, from 0 to 4. The deviation of the log vol may not pass 1.5.
            mean_reversion: κ, a year, from 0 to 50.
            correlation: Of the vol with the spot, from -0.95 to 0.95.
            steps_a_year: How often the vol takes a new value, from 12 to 1,500.
            horizon: The last date that paths must reach. By default, the model's horizon.

        >>> import bassframe as bf
        >>> model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, spot=100.0)
        >>> lsv = model.with_stochastic_vol(vol_of_vol=1.0, steps_a_year=12)
        >>> round(bf.price(lsv, bf.European(strike=100, expiry=1.0), simulator="sobol").value, 1)
        8.0
        """
        factor = VolFactor(
            vol_of_vol=vol_of_vol,
            mean_reversion=mean_reversion,
            correlation=correlation,
            steps_a_year=steps_a_year,
        )
        if (last := self.horizon if horizon is None else self.time(horizon)) <= SAME_TIME:
            raise BassframeError(f"horizon must lie after the valuation date, not at {horizon}.")
        return self._with_warnings(with_stochastic_vol(self, factor, last))

    def _with_warnings(self, changed: BassModel) -> "Model":
        """A model that was made from this one, with a warning of each thing that is new."""
        for message in changed.report.warnings:
            if message not in self.report.warnings:
                warn(message)
        return Model.of(changed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as versioned JSON, atomically. `load` reads it back."""
        write_model(self, path)
