"""The backward induction engine. In W the pricing equation is the heat equation.

Every number comes from two grids, one twice as fine as the other. Richardson's extrapolation of
the two is the result, and the gap between them is its stated error.
"""

import contextlib
import math
from collections.abc import Iterator

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.model.joint import JointModel
from bassframe.payoffs.base import faithful_machine
from bassframe.pricing.contract import Contract, errors_named_after
from bassframe.pricing.induction.program import Program
from bassframe.pricing.induction.rollback import Rollback
from bassframe.pricing.results import Flows, Price, added, priced
from bassframe.pricing.settings import INDUCTION
from bassframe.pricing.trimming import StartedModel, idle_intervals, skipping

FINENESSES = (1, 2)
_HARDLY_USED = 1e-4  # a gap between the grids, over the value: real early exercise leaves more


@attrs.frozen(eq=False)
class InductionEngine:
    """Prices one contract on a ``market`` of one asset. The spot matters from ``first_time`` on."""

    title: str
    market: JointModel
    program: Program
    first_time: float = 0.0

    @classmethod
    def of(cls, market: JointModel, contract: Contract) -> "InductionEngine":
        """The engine for a contract, which is refused if it has no state machine and no claim."""
        payoff = contract.payoff
        with errors_named_after(payoff):
            if (machine := faithful_machine(payoff)) is None:
                raise BassframeError(
                    "backward induction cannot price it, as it defines no claim or state machine "
                    "of its own. Use engine='simulation'."
                )
            program = Program.of(market, contract, machine)
        return cls(payoff.title, market, program, contract.first_time)

    def price(self) -> Price:
        """The price, with its expected cash flows unless they fall at any time."""
        program, flows, endings = self.program, self.program.known, self.program.endings
        start, listed = self.start, not program.is_american
        values = np.full(len(FINENESSES), self.known_value)
        with self.checked():
            for n, fineness in enumerate(FINENESSES if program.observations else ()):
                taped = listed and fineness == FINENESSES[-1]
                rollback = Rollback(program, start, fineness, taped=taped)
                values[n] += rollback.value
                if taped:
                    later, ends, _ = rollback.forward(adjoint=False)
                    flows, endings = added(flows, later), added(endings, ends)
            value, error = map(float, self.extrapolated(values))
        # Extrapolating must not turn a sign.
        value = value if np.sign(value) == np.sign(values[-1]) else float(values[-1])
        price = Price(value=value, stderr=0.0, engine=INDUCTION, grid_error=error)
        if not listed:
            return self._floored(price)
        if program.tells_outcomes and endings:
            endings = added({(program.end, "loss"): 0.0}, endings)
        return priced(price, flows, endings, self.market)

    @property
    def start(self) -> StartedModel:
        """The model at today's spot, without the first expiries that the contract can skip."""
        model = self.market.members[0]
        idle = idle_intervals(model, self.first_time, self.program.drift)
        return StartedModel(skipping(model, idle), model.spot)

    def value(self, start: StartedModel, fineness: int) -> float:
        """The value on one grid alone, on today's model or on a bumped one."""
        if not self.program.observations:
            return self.known_value
        with self.checked():
            return self.known_value + Rollback(self.program, start, fineness, taped=False).value

    @property
    def known_value(self) -> float:
        """The present value of what the past has fixed."""
        known = self.program.known
        return float(self.program.curve.discount([t for t, _ in known]) @ floats([*known.values()]))

    def extrapolated(self, rows: Floats) -> tuple[Floats, Floats]:
        """Richardson's limit of numbers that have a row for each grid, and the grids' gap."""
        if not np.isfinite(rows).all():
            raise BassframeError("its payout is NaN or infinite at some spots.")
        # Exercise on dates alone errs in step with their gap, and straight barriers as its square.
        order = 1 if self.program.is_american else 2 if self.program.span else 4
        gap = rows[1] - rows[0]
        return rows[1] + gap / (2**order - 1), np.abs(gap)

    def _floored(self, price: Price) -> Price:
        """An American's price, kept from rounding below the European's where it is hardly used."""
        if len(self.program.rights) > 1 or price.grid_error > _HARDLY_USED * abs(price.value):
            return price
        held = attrs.evolve(self.program, rights=[])
        european = InductionEngine(self.title, self.market, held, held.end).price()
        return attrs.evolve(price, value=max(price.value, european.value))

    @contextlib.contextmanager
    def checked(self) -> Iterator[None]:
        """Ignore the overflows of far tails, and name the payoff in any other failure."""
        with errors_named_after(self), np.errstate(all="ignore"):
            yield


def engines_of(market: JointModel, contract: Contract) -> list[tuple[float, InductionEngine]]:
    """The weight and the engine of each part of a contract that goes on the grid by itself."""
    return [(weight, InductionEngine.of(market, part)) for weight, part in contract.grid_parts()]


def coarse_price(market: JointModel, contract: Contract) -> Price:
    """The value on the coarser grid alone, in about a fifth of the time of `induced_price`."""
    parts = engines_of(market, contract)
    value = sum(weight * engine.value(engine.start, FINENESSES[0]) for weight, engine in parts)
    if not math.isfinite(value):
        raise BassframeError(f"{contract.payoff.title}: its payout is NaN or infinite.")
    return Price(value=value, stderr=0.0, engine=INDUCTION)


def induced_price(market: JointModel, contract: Contract) -> Price:
    """The price by induction. A sum's errors add up, and it has the outcomes of its only note."""
    parts = [(weight, engine.price()) for weight, engine in engines_of(market, contract)]
    if len(parts) == 1 and parts[0][0] == 1:
        return parts[0][1]
    flows, ending = Flows(), [part for _, part in parts if part.expected_life is not None]
    for weight, part in parts:
        flows = added(flows, {(f.time, f.label): weight * f.amount for f in part.cash_flows})
    total = attrs.evolve(
        ending[0] if len(ending) == 1 else Price(value=0.0, stderr=0.0, engine=INDUCTION),
        value=sum(weight * part.value for weight, part in parts),
        grid_error=sum(abs(weight) * part.grid_error for weight, part in parts),
    )
    is_listed = not any(right.continuous for right in contract.rights)
    listed = priced(total, flows if is_listed else {}, {}, market).cash_flows
    return attrs.evolve(total, cash_flows=listed)
