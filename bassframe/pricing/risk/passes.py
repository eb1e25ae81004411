"""One adjoint pass of a contract, by either engine, in a form that all risk is read from."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.model.joint import JointModel
from bassframe.pricing.induction.engine import FINENESSES, InductionEngine
from bassframe.pricing.induction.rollback import Rollback
from bassframe.pricing.results import FlowKey, Price, added
from bassframe.pricing.risk.bumps import SpotBumps
from bassframe.pricing.risk.surface import SurfaceRisk
from bassframe.pricing.settings import INDUCTION
from bassframe.pricing.stated_error import EXERCISE_BOUNDARY, TABLES, StatedError
from bassframe.pricing.trimming import StartedModel, skipping


@attrs.frozen(eq=False, kw_only=True)
class Pass:
    """A contract's sensitivities from one adjoint pass. Each array has a row an estimate.

    Attributes:
        surfaces: One for each asset, or none if nothing is left to observe.
        flows: The expected cash flows.
        bumped: For each asset, the change in value in its two `SpotBumps`, on the last axis.
        gammas: The second derivative in the spot, with the maps held, if the engine has it.
        correlations: The derivative in each correlation, on the last two axes.
        skipped: How many of the model's first intervals the surfaces leave out.
        exercised: Whether the contract is best ended today.
    """

    values: Floats
    surfaces: Sequence[SurfaceRisk]
    flows: dict[FlowKey, Floats]
    bumped: Sequence[Floats] = ()
    gammas: Floats = attrs.Factory(lambda: np.empty(0))
    correlations: Floats | None = None
    skipped: int = 0
    exercised: bool = False


@attrs.frozen(eq=False, kw_only=True)
class Risk:
    """The ``passes`` of one contract, on the assets of ``market`` that it reads.

    Attributes:
        reduce: Turns the rows of all the passes into one result and its error.
        jumps: For each asset, what its bumped values may miss of a jump that no path crossed.
        tails: For each asset, the part of each Greek's error from events too rare for the paths.
    """

    market: JointModel
    passes: Sequence[Pass]
    reduce: Callable[[Floats], tuple[Floats, StatedError]]
    price: Price
    jumps: Sequence[float] = ()
    tails: Sequence[dict[str, float]] = ()

    def unseen(self, asset: int, greek: str) -> float:
        """The part of a Greek's error from events too rare for the paths."""
        return self.tails[asset].get(greek, 0.0) if self.tails else 0.0

    def estimate(self, linear: Callable[[Pass], Floats]) -> tuple[Floats, StatedError]:
        """The values and errors of the numbers that a ``linear`` function reads off each pass."""
        return self.reduce(np.concatenate([linear(each) for each in self.passes]))


def induced_risk(
    parts: Sequence[tuple[float, InductionEngine]], bumps: Sequence[SpotBumps], skipped: int = 0
) -> Risk:
    """A pass on each of the two grids for each weighted part of a contract.

    The passes leave out the model's first ``skipped`` expiries.
    """
    passes = [_pass(engine, n, bumps, skipped) for _, engine in parts for n in FINENESSES]

    def reduce(rows: Floats) -> tuple[Floats, StatedError]:
        total, error = np.zeros(rows.shape[1:]), StatedError()
        for (weight, engine), own in zip(parts, np.split(rows, len(parts)), strict=True):
            with engine.checked():
                values, gaps = engine.extrapolated(own * weight)
            share = EXERCISE_BOUNDARY if engine.program.is_american else TABLES
            shared = share * np.abs(values) * bool(engine.program.observations)
            total = total + values
            error = StatedError(grid=error.grid + gaps, shared=error.shared + shared)
        return total, error

    value, error = reduce(np.concatenate([each.values for each in passes]))
    return Risk(
        market=parts[0][1].market,
        passes=passes,
        reduce=reduce,
        price=Price(value=float(value), stderr=0.0, grid_error=float(error.grid), engine=INDUCTION),
    )


def _pass(engine: InductionEngine, fineness: int, bumps: Sequence[SpotBumps], skipped: int) -> Pass:
    model, program = skipping(engine.market.members[0], skipped), engine.program
    value, flows, surfaces, gamma, exercised = engine.known_value, program.known, [], 0.0, False
    if program.observations:
        with engine.checked():
            rollback = Rollback(program, StartedModel(model, model.spot), fineness, taped=True)
            later, _, adjoint = rollback.forward(adjoint=True)
            surfaces, gamma = [SurfaceRisk.of(model, adjoint)], rollback.gamma
        value, exercised, flows = value + rollback.value, rollback.exercised, added(flows, later)
    return Pass(
        values=floats([value]),
        surfaces=surfaces,
        flows={key: floats([amount]) for key, amount in flows.items()},
        bumped=[floats([[engine.value(m, fineness) - value for m in own.models]]) for own in bumps],
        gammas=floats([gamma]),
        skipped=skipped,
        exercised=exercised,
    )
