"""The risk of one contract: choose a method on the assets that it reads, and read it off."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats
from bassframe.errors import BassframeError
from bassframe.model.joint import JointModel
from bassframe.pricing.contract import Contract
from bassframe.pricing.induction.engine import InductionEngine, engines_of
from bassframe.pricing.results import Price
from bassframe.pricing.risk.assembly import greeks_of
from bassframe.pricing.risk.bumps import SpotBumps, skipped_intervals
from bassframe.pricing.risk.differences import Differences, needs_differences
from bassframe.pricing.risk.exposures import Cells, Exposure, Strip, cell_sums, exposure_of
from bassframe.pricing.risk.greeks import Sensitivities
from bassframe.pricing.risk.hedging import summed
from bassframe.pricing.risk.passes import Risk, induced_risk
from bassframe.pricing.risk.results import Greeks, MultiAssetGreeks
from bassframe.pricing.risk.simulated import GROUPS, simulated_risk
from bassframe.pricing.scenarios.scenario import MODEL
from bassframe.pricing.settings import INDUCTION, Progress, Settings
from bassframe.pricing.stated_error import ROUNDED_COLUMNS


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
    """One contract's ``price``, and its ``greeks`` and ``vegas`` by asset, if they were asked for.

    A strip's vegas need no pass, so it has no price unless it has Greeks.
    """

    engine: str
    price: Price | None
    greeks: Greeks | MultiAssetGreeks | None
    vegas: Mapping[str, AssetVegas]


@attrs.frozen(eq=False, kw_only=True)
class RiskRequest:
    """What to measure, and how: ``greeks``, each asset's map on ``cells``, and for a ``hedge``."""

    market: JointModel
    settings: Settings
    convention: str
    greeks: bool = False
    by_expiry: bool = True
    spot_bump: float | None = None
    cells: Mapping[str, Cells] = attrs.Factory(dict)
    hedge: bool = False

    def measure(self, contract: Contract, progress: Progress | None = None) -> Measured:
        """All that is asked for, from one adjoint pass or else from differences."""
        market = contract.on(self.market)
        name = self.settings.engine_for(contract, risk=True)
        parts = engines_of(market, contract) if name == INDUCTION else []
        cells = {asset: self.cells[asset] for asset in market.names if self.cells}
        vegas: dict[str, AssetVegas] = {}
        if cells and len(parts) == 1 and parts[0][0] == 1:
            with (engine := parts[0][1]).checked():
                if strip := Strip.of(market.members[0], engine.program):
                    vegas = {asset: _of_strip(strip, own) for asset, own in cells.items()}
        if vegas and not self.greeks:
            return Measured(name, None, None, vegas)
        # Among several assets, even an early smile bears on how they move together. Under
        # stochastic vol, it bears on how the spot and the vol do.
        alone = len(market.names) == 1 and not contract.has_stochastic_vol
        skipped = skipped_intervals(market, 0, contract, self.convention) if alone else 0
        found: Sensitivities | Differences
        if not parts and needs_differences(contract):
            found = Differences(
                market,
                contract,
                self.settings,
                convention=self.convention,
                spot_bump=self.spot_bump,
                skipped=skipped,
                greeks=self.greeks,
                by_expiry=self.by_expiry,
                cells=list(cells.values()),
                progress=progress,
            )
            price = found.price
            vegas = {
                asset: _of_differences(found, n, cells[asset]) for n, asset in enumerate(cells)
            }
        else:
            bumps = self._bumps(market, contract, on_grid=bool(parts))
            if parts:
                risk = induced_risk(parts, bumps, skipped)
            else:
                risk = simulated_risk(market, contract, self.settings, bumps, skipped, progress)
            found = Sensitivities(risk, self.convention, bumps, self.spot_bump is not None)
            price = risk.price
            vegas = vegas or {
                a: self._of_pass(risk, n, cells[a], parts) for n, a in enumerate(cells)
            }
        terms = found, price, market, self.market, self.convention
        greeks = greeks_of(*terms, by_expiry=self.by_expiry) if self.greeks else None
        return Measured(name, price, greeks, vegas)

    def _bumps(self, market: JointModel, contract: Contract, *, on_grid: bool) -> list[SpotBumps]:
        if not self.greeks or (on_grid and self.convention == MODEL and self.spot_bump is None):
            return []
        return [
            SpotBumps.of(market, n, contract, self.convention, self.spot_bump, on_paths=not on_grid)
            for n in range(len(market.names))
        ]

    def _of_pass(
        self, risk: Risk, asset: int, cells: Cells, parts: Sequence[tuple[float, InductionEngine]]
    ) -> AssetVegas:
        sums, errors = cell_sums(risk, asset, cells)
        if not self.hedge:
            return AssetVegas(sums, errors)
        exposure, noise = Exposure(), Exposure()
        for (weight, _), finer in zip(parts, risk.passes[1::2], strict=True):
            rows = exposure_of(finer, asset)
            exposure = summed(exposure, {n: (k, v[0]) for n, (k, v) in rows.items()}, weight)
        if not parts:
            rows = exposure_of(risk.passes[0], asset)
            exposure = {n: (strikes, risk.reduce(vegas)[0]) for n, (strikes, vegas) in rows.items()}
            signs = np.resize([1.0, -1.0], GROUPS) / GROUPS
            noise = {n: (strikes, signs @ vegas[:GROUPS]) for n, (strikes, vegas) in rows.items()}
        delta = Sensitivities(risk, self.convention).delta(asset)[0]
        return AssetVegas(sums, errors, exposure, noise, delta)


def _of_differences(found: Differences, asset: int, cells: Cells) -> AssetVegas:
    rows, reduced = found.exposure(asset)
    strikes, groups = cells.moneyness, len(next(iter(rows.values())))
    sums, errors = reduced(cells.sums({n: (strikes, vegas) for n, vegas in rows.items()}, groups))
    errors = np.hypot(errors, ROUNDED_COLUMNS * sums)
    errors[-2] = found.vega(asset)[1].total
    signs = np.resize([1.0, -1.0], groups) / groups * (np.arange(groups) < groups - groups % 2)
    exposure = {n: (strikes, reduced(vegas)[0]) for n, vegas in rows.items()}
    noise = {n: (strikes, signs @ vegas) for n, vegas in rows.items()}
    return AssetVegas(sums, errors, exposure, noise, found.delta(asset)[0])


def _of_strip(strip: Strip, cells: Cells) -> AssetVegas:
    exposure = strip.exposure(cells.model)
    (sums,) = cells.sums(exposure)
    if not (np.isfinite(sums).all() and np.isfinite(strip.values).all()):
        raise BassframeError("its payout is NaN or infinite at some spots.")
    return AssetVegas(sums, 0 * sums, exposure, strip=strip)
