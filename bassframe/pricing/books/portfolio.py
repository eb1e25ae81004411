"""The vega of many trades added up, and the hedge of the sum."""

from collections.abc import Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.model.joint import JointModel
from bassframe.payoffs import Payoff
from bassframe.pricing.induction.engine import InductionEngine
from bassframe.pricing.risk.exposures import Cells, Exposure, Strip, program_of
from bassframe.pricing.risk.greeks import Sensitivities
from bassframe.pricing.risk.hedging import SmileMoves, summed
from bassframe.pricing.risk.measure import AssetVegas
from bassframe.pricing.risk.passes import induced_risk
from bassframe.pricing.risk.results import Hedge, VegaMap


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

    def add(self, quantity: float, vegas: AssetVegas, engine: str) -> None:
        """Take in a ``quantity`` of one contract."""
        self.sums = self.sums + quantity * vegas.sums
        self.errors = self.errors + abs(quantity) * vegas.errors
        self.exposure = summed(self.exposure, vegas.exposure, quantity)
        self.noise = summed(self.noise, vegas.noise, quantity)
        self.delta += quantity * vegas.delta
        self.strips = self.strips + ([(quantity, vegas.strip)] if vegas.strip else [])
        self.only_strips &= vegas.strip is not None
        self.engines |= {engine}

    def vega_map(self) -> VegaMap:
        """The map of the sum."""
        nothing = self.cells.sums({})[0]
        engines = " and ".join(sorted(self.engines))
        return self.cells.map(nothing + self.sums, nothing + self.errors, engines)

    def hedge(self, options: Sequence[tuple[Payoff, AssetVegas, str]], convention: str) -> Hedge:
        """The quantities of ``options`` that best cancel the sum, and the shares that finish it."""
        model, vegas = self.cells.model, [each for _, each, _ in options]
        slopes = floats([each.strip.last_slope if each.strip else 0.0 for each in vegas])
        slope = sum(held * strip.last_slope for held, strip in self.strips)
        exposures = [each.exposure for each in vegas]
        quantities = SmileMoves(model).hedge(
            self.exposure, self.noise, exposures, slopes, slope if self.only_strips else None
        )
        hedged = attrs.evolve(self)
        for quantity, (_, each, engine) in zip(quantities.tolist(), options, strict=True):
            hedged.add(quantity, attrs.evolve(each, exposure={}), engine)
        if hedged.strips:
            induction = InductionEngine("The hedge", program_of(model, hedged.strips))
            risk = induced_risk(JointModel.of_one(model), induction, [])
            hedged.delta += Sensitivities(risk, convention).delta(0)[0]
        return Hedge(
            options=tuple(payoff for payoff, _, _ in options),
            quantities=quantities + np.zeros(1),
            shares=0.0 - hedged.delta,
            vegas=self.vega_map(),
            residual=hedged.vega_map(),
            convention=convention,
        )
