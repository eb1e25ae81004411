"""The model as users hold it."""

import os
import warnings
from typing import Any, Self

import attrs
import numpy as np

from bassframe.arrays import Floats, finite_number, one_of, whole_number
from bassframe.errors import BassframeError, BassframeWarning
from bassframe.market.quote_table import some_names
from bassframe.market.rates import checked_rate
from bassframe.model import BassModel
from bassframe.model.bass import Times
from bassframe.model.report import warn_if_bad
from bassframe.model.storage import write_model
from bassframe.pricing.risk.scenarios import CONVENTIONS, STICKY_STRIKE, shifted
from bassframe.registry import resolve
from bassframe.simulation import PathSimulator
from bassframe.simulation.executors import checked_seed
from bassframe.simulation.spots import simulate_spots

_LARGEST_MOVE = 4.0  # of the spot, upward: a larger one is in percent, or is a level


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
    ) -> "Model":
        """The model after a move. One that makes an arbitrage is repaired, with a warning.

        Args:
            spot: The move of the spot, as a fraction of it.
            vol: What is added to every implied vol.
            rate: What is added to every interest rate.
            days: How far the valuation date rolls on. Year fractions then count from there, so
                only a payoff on dates ages, and it needs the ``history`` of those that passed.
            convention: What stays put meanwhile, as in `greeks`.

        >>> import bassframe as bf
        >>> model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, spot=100.0)
        >>> crash = model.shifted(spot=-0.1, vol=0.05)
        >>> crash.spot, round(float(crash.implied_vol(1.0, 100)), 6)
        (90.0, 0.25)
        """
        return shifted_model(self, spot, vol, rate, days, convention)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as versioned JSON, atomically. `load` reads it back."""
        write_model(self, path)


def shifted_model(
    model: BassModel, spot: Any, vol: Any, rate: Any, days: Any, convention: Any, name: str = ""
) -> Model:
    """`Model.shifted`, whose warning begins with the ``name``."""
    moves = {"spot": finite_number(spot, "spot"), "vol": finite_number(vol, "vol")}
    if not -1 < moves["spot"] <= _LARGEST_MOVE or abs(moves["vol"]) >= 1:
        raise BassframeError(
            f"spot and vol are moves, as decimals: spot=-0.1 is 10% down, and vol=0.05 is five "
            f"vol points up. They cannot be {spot:g} and {vol:g}."
        )
    moved, repaired = shifted(
        model,
        **moves,
        rate=checked_rate(rate, "rate"),
        days=whole_number(days, "days", least=0),
        convention=one_of(*CONVENTIONS)(convention, "convention"),
    )
    if repaired:
        listed, worst = some_names(list(repaired)), max(repaired, key=repaired.__getitem__)
        message = (
            f"{name}The move makes an arbitrage at {listed}, which was repaired. Near the money "
            f"that moved vols by up to {1e4 * repaired[worst]:.0f} bp, at {worst}."
        )
        warnings.warn(message, BassframeWarning, stacklevel=3)
        report = attrs.evolve(moved.report, warnings=(*moved.report.warnings, message))
        moved = attrs.evolve(moved, report=report)
    return Model.of(moved)
