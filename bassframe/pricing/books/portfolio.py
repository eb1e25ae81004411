"""The vega of many trades added up, and the hedge of the sum."""

from collections.abc import Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.model.joint import JointModel
from bassframe.payoffs import Payoff
from bassframe.pricing.contract import Contract
from bassframe.pricing.induction.engine import InductionEngine
from bassframe.pricing.past import Past
from bassframe.pricing.risk.exposures import Cells, Exposure, Strip, program_of
from bassframe.pricing.risk.greeks import Sensitivities
from bassframe.pricing.risk.hedging import SmileMoves, summed
from bassframe.pricing.risk.measure import AssetVegas, RiskRequest
from bassframe.pricing.risk.passes import induced_risk
from bassframe.pricing.risk.results import Hedge, VegaMap
from bassframe.pricing.settings import Settings
from bassframe.stochastic.attached import without_stochastic_vol


@attrs.define(eq=False)
class Portfolio:
    """A running sum of trades' vegas to one asset. Errors add up, as trades share draws."""

    cells: Cells
    sums: Floats | float = 0.0
    errors: Floats | float = 0.0
    exposure: Exposure = attrs.Factory(dict)
    noise: Exposure = attrs.Factory(dict)
    delta: float = 0.0
    strips: list[tuple[float, Strip]] = attrs.Factory(list)
    only_strips: bool = True
    engines: frozenset[str] = frozenset()

    def add(self, quantity: float, vegas: AssetVegas | None, engine: str) -> None:
        """Take in a ``quantity`` of one contract, whose vegas are None if it reads other assets."""
        self.engines |= {engine}
        if vegas is None:
            return
        self.sums = self.sums + quantity * vegas.sums
        self.errors = self.errors + abs(quantity) * vegas.errors
        self.exposure = summed(self.exposure, vegas.exposure, quantity)
        self.noise = summed(self.noise, vegas.noise, quantity)
        self.delta += quantity * vegas.delta
        self.strips = self.strips + ([(quantity, vegas.strip)] if vegas.strip else [])
        self.only_strips &= vegas.strip is not None

    def vega_map(self) -> VegaMap:
        """The map of the sum."""
        nothing = self.cells.sums({})[0]
        engines = " and ".join(sorted(self.engines))
        return self.cells.map(nothing + self.sums, nothing + self.errors, engines)

    def hedge(self, options: Sequence[Payoff], request: RiskRequest) -> Hedge:
        """The quantities of ``options`` that best cancel the sum, and the shares that finish it.

        The options are valued on this asset's own model, by induction where they can be. That is
        local vol, which has the same vanillas as any stochastic vol.
        """
        model, convention = self.cells.model, request.convention
        past = Past(lone := JointModel.of_one(without_stochastic_vol(model)), None)
        settings = Settings(simulator=request.settings.simulator, workers=request.settings.workers)
        own = attrs.evolve(
            request, market=lone, settings=settings, cells={"": self.cells}, greeks=False
        )
        measured = [own.measure(Contract.of(option, past, alone=True)) for option in options]
        vegas = [each.vegas[""] for each in measured]
        slopes = floats([each.strip.last_slope if each.strip else 0.0 for each in vegas])
        slope = sum(held * strip.last_slope for held, strip in self.strips)
        exposures = [each.exposure for each in vegas]
        quantities = SmileMoves(model).hedge(
            self.exposure, self.noise, exposures, slopes, slope if self.only_strips else None
        )
        hedged = attrs.evolve(self)
        for quantity, each, found in zip(quantities.tolist(), vegas, measured, strict=True):
            hedged.add(quantity, attrs.evolve(each, exposure={}), found.engine)
        if hedged.strips:
            induction = InductionEngine("The hedge", lone, program_of(model, hedged.strips))
            hedged.delta += Sensitivities(induced_risk([(1.0, induction)], []), convention).delta(
                0
            )[0]
        return Hedge(
            options=tuple(options),
            quantities=quantities + np.zeros(1),
            shares=0.0 - hedged.delta,
            vegas=self.vega_map(),
            residual=hedged.vega_map(),
            convention=convention,
        )
