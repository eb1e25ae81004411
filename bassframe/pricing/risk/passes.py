"""One adjoint pass of a contract, by either engine, in a form that all risk is read from."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.model.joint import JointModel
from bassframe.pricing.induction.engine import FINENESSES, InductionEngine
from bassframe.pricing.induction.rollback import Rollback
from bassframe.pricing.results import FlowKey, added
from bassframe.pricing.risk.bumps import SpotBumps
from bassframe.pricing.risk.surface import SurfaceRisk
from bassframe.pricing.settings import INDUCTION
from bassframe.pricing.stated_error import EXERCISE_BOUNDARY, TABLES, StatedError
from bassframe.pricing.trimming import StartedModel, skipping


@attrs.frozen(eq=False, kw_only=True)
class Pass:
    """Some estimates of a contract's risk: every array has a row for each.

    Attributes:
        surfaces: One for each asset, or none if nothing is left to observe.
        flows: The expected cash flows.
        bumped: For each asset, the change in value in its two `SpotBumps`, on the last axis.
        gammas: The second derivative in the spot, with the maps held, if the engine has it.
        correlations: The derivative in each correlation, on the last two axes.
        skipped: How many of the model's first intervals the surfaces leave out.
    """

    values: Floats
    surfaces: Sequence[SurfaceRisk]
    flows: dict[FlowKey, Floats]
    bumped: Sequence[Floats] = ()
    gammas: Floats = attrs.Factory(lambda: np.empty(0))
    correlations: Floats | None = None
    skipped: int = 0


@attrs.frozen(eq=False, kw_only=True)
class Risk:
    """The ``passes`` of one contract, on the assets of ``market`` that it reads.

    Attributes:
        reduce: Turns the rows of all the passes into one result and its error.
        jumps: For each asset, what its bumped values may miss of a jump that no path crossed.
        exercised: Whether the contract is best ended today.
        tails: For each asset, the part of each Greek's error from events too rare for the paths.
    """

    market: JointModel
    passes: Sequence[Pass]
    reduce: Callable[[Floats], tuple[Floats, StatedError]]
    value: tuple[float, float]
    engine: str
    paths: int = 0
    seed: int | None = None
    jumps: Sequence[float] = ()
    exercised: bool = False
    tails: Sequence[dict[str, float]] = ()

    def unseen(self, asset: int, greek: str) -> float:
        """The part of a Greek's error from events too rare for the paths."""
        return self.tails[asset].get(greek, 0.0) if self.tails else 0.0

    def estimate(self, linear: Callable[[Pass], Floats]) -> tuple[Floats, StatedError]:
        """Any numbers that are ``linear`` in a pass, and their errors."""
        return self.reduce(np.concatenate([linear(each) for each in self.passes]))


def induced_risk(engine: InductionEngine, bumps: Sequence[SpotBumps], skipped: int = 0) -> Risk:
    """The pass on each of the two grids, on the model without its first ``skipped`` expiries."""
    model, program = skipping(engine.market.members[0], skipped), engine.program
    bumped = [floats([engine.values(each) for each in own.models]).T for own in bumps]
    passes, exercised = [], False
    shared = (EXERCISE_BOUNDARY if program.is_american else TABLES) * bool(program.observations)
    for n, fineness in enumerate(FINENESSES):
        value, flows, surfaces, gamma = engine.known_value, program.known, [], 0.0
        if program.observations:
            with engine.checked():
                rollback = Rollback(program, StartedModel(model, model.spot), fineness, taped=True)
                later, _, adjoint = rollback.forward(adjoint=True)
                surfaces, gamma = [SurfaceRisk.of(model, adjoint)], rollback.gamma
            value, exercised = value + rollback.value, rollback.exercised
            flows = added(flows, later)
        passes.append(
            Pass(
                values=floats([value]),
                surfaces=surfaces,
                flows={key: floats([amount]) for key, amount in flows.items()},
                bumped=[each[n : n + 1] - value for each in bumped],
                gammas=floats([gamma]),
                skipped=skipped,
            )
        )

    def reduce(rows: Floats) -> tuple[Floats, StatedError]:
        with engine.checked():
            values, errors = engine.extrapolated(rows)
        return values, StatedError(grid=errors, shared=shared * np.abs(values))

    with engine.checked():
        value, error = map(float, engine.extrapolated(np.concatenate([p.values for p in passes])))
    return Risk(
        market=engine.market,
        passes=passes,
        reduce=reduce,
        value=(value, error),
        engine=INDUCTION,
        exercised=exercised,
    )
