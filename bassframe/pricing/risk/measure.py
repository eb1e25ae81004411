"""The risk of one contract: choose an engine, make its one pass, and read off the results."""

from collections.abc import Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats
from bassframe.errors import BassframeError
from bassframe.model.joint import JointModel
from bassframe.payoffs.base import faithful_machine
from bassframe.pricing.contract import Contract, errors_named_after
from bassframe.pricing.induction.engine import InductionEngine
from bassframe.pricing.risk.bumps import SpotBumps, skipped_intervals
from bassframe.pricing.risk.exposures import Cells, Exposure, Strip, cell_sums, exposure_of
from bassframe.pricing.risk.greeks import Sensitivities, greeks_of
from bassframe.pricing.risk.passes import Risk, induced_risk
from bassframe.pricing.risk.results import Greeks, MultiAssetGreeks
from bassframe.pricing.risk.scenarios import MODEL
from bassframe.pricing.risk.simulated import GROUPS, simulated_risk
from bassframe.pricing.settings import INDUCTION, Progress, Settings


@attrs.frozen(eq=False)
class AssetVegas:
    """One contract's vega to one asset: `Cells.sums` and their ``errors``, and what a hedge needs.

    ``noise`` is a random draw as large as the error in ``exposure``. A contract that is a ``strip``
    has no ``delta`` yet, since all strips get theirs together.
    """

    sums: Floats
    errors: Floats
    exposure: Exposure = attrs.Factory(dict)
    noise: Exposure = attrs.Factory(dict)
    delta: float = 0.0
    strip: Strip | None = None


@attrs.frozen(eq=False)
class Measured:
    """The ``greeks`` of one contract, and its ``vegas`` by asset, as far as they were asked for."""

    engine: str
    greeks: Greeks | MultiAssetGreeks | None
    vegas: Sequence[AssetVegas]


@attrs.frozen(eq=False, kw_only=True)
class RiskRequest:
    """What to measure, and how: ``greeks``, each asset's map on ``cells``, and for a ``hedge``."""

    market: JointModel
    settings: Settings
    convention: str
    greeks: bool = False
    by_expiry: bool = True
    spot_bump: float | None = None
    cells: Sequence[Cells] = ()
    hedge: bool = False

    def engine_for(self, contract: Contract) -> str:
        """Induction where it can, unless the settings ask for anything of a simulation."""
        settings = self.settings
        if settings.engine is None and self.market.is_lone and not settings.tunes_simulation:
            with errors_named_after(contract.payoff):
                if faithful_machine(contract.payoff) is not None:
                    return INDUCTION
        return settings.engine_for(contract.payoff, self.market)

    def measure(self, contract: Contract, progress: Progress | None = None) -> Measured:
        """All that is asked for, from one adjoint pass."""
        market, name = self.market, self.engine_for(contract)
        engine = InductionEngine.of(market.members[0], contract) if name == INDUCTION else None
        strip = None
        if engine and self.cells:
            with engine.checked():
                strip = Strip.of(market.members[0], engine.program)
        greeks, vegas = None, [] if strip is None else [self._of_strip(strip, contract)]
        if self.greeks or strip is None:
            bumps = self._bumps(contract, on_grid=engine is not None)
            # Among several assets, even an early smile bears on how they move together.
            skipped = market.is_lone * skipped_intervals(
                market.members[0], contract, self.convention
            )
            if engine is None:
                risk = simulated_risk(market, contract, self.settings, bumps, skipped, progress)
            else:
                risk = induced_risk(market, engine, bumps, skipped)
            if self.greeks:
                bumped = self.spot_bump is not None
                greeks = greeks_of(
                    risk, self.convention, bumps, by_expiry=self.by_expiry, bumped_delta=bumped
                )
            vegas = vegas or [self._of_pass(risk, *each) for each in enumerate(self.cells)]
        if engine and progress:
            progress(1, 1)
        return Measured(name, greeks, vegas)

    def _bumps(self, contract: Contract, *, on_grid: bool) -> list[SpotBumps]:
        if not self.greeks or (on_grid and self.convention == MODEL and self.spot_bump is None):
            return []
        return [
            SpotBumps.of(model, n, contract, self.convention, self.spot_bump, on_paths=not on_grid)
            for n, model in enumerate(self.market.members)
        ]

    def _of_strip(self, strip: Strip, contract: Contract) -> AssetVegas:
        exposure = strip.exposure(self.market.members[0])
        (sums,) = self.cells[0].sums(exposure)
        if not (np.isfinite(sums).all() and np.isfinite(strip.values).all()):
            raise BassframeError(
                f"{contract.payoff.title}: its payout is NaN or infinite at some spots."
            )
        return AssetVegas(sums, 0 * sums, exposure, strip=strip)

    def _of_pass(self, risk: Risk, asset: int, cells: Cells) -> AssetVegas:
        sums, errors = cell_sums(risk, asset, cells)
        if not self.hedge:
            return AssetVegas(sums, errors)
        rows, noise = exposure_of(risk.passes[-1], asset), Exposure()
        if risk.engine == INDUCTION:
            exposure = {index: (strikes, vegas[0]) for index, (strikes, vegas) in rows.items()}
        else:
            exposure = {n: (strikes, risk.reduce(vegas)[0]) for n, (strikes, vegas) in rows.items()}
            signs = np.resize([1.0, -1.0], GROUPS) / GROUPS
            noise = {n: (strikes, signs @ vegas[:GROUPS]) for n, (strikes, vegas) in rows.items()}
        delta = Sensitivities(risk, self.convention).delta(asset)[0]
        return AssetVegas(sums, errors, exposure, noise, delta)
