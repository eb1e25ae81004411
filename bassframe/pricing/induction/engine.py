"""The backward induction engine. In W the pricing equation is the heat equation.

Every number comes from two grids, one twice as fine as the other. Richardson's extrapolation of
the two is the result, and the gap between them is its stated error.
"""

import contextlib
from collections.abc import Iterator

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.model import BassModel
from bassframe.payoffs.base import faithful_machine
from bassframe.pricing.contract import (
    Contract,
    Scenario,
    errors_named_after,
    idle_intervals,
    skipping,
)
from bassframe.pricing.induction.program import Program
from bassframe.pricing.induction.rollback import Rollback
from bassframe.pricing.results import Endings, Price, added, priced
from bassframe.pricing.settings import INDUCTION

FINENESSES = (1, 2)
_HARDLY_USED = 1e-4  # a gap between the grids, over the value: real early exercise leaves more


@attrs.frozen(eq=False)
class InductionEngine:
    """Prices one contract, on its model or a bump of it. The spot matters from ``first_time``."""

    title: str
    program: Program
    first_time: float = 0.0

    @classmethod
    def of(cls, model: BassModel, contract: Contract) -> "InductionEngine":
        """Refuses a payoff that has neither a state machine nor a claim."""
        payoff = contract.payoff
        with errors_named_after(payoff):
            machine = payoff.state_machine() if payoff.claim() else faithful_machine(payoff)
            if machine is None:
                raise BassframeError(
                    "backward induction cannot price it, as it defines no claim or state machine "
                    "of its own. Use engine='simulation'."
                )
            return cls(payoff.title, Program.of(model, contract, machine), contract.first_time)

    def price(self, model: BassModel) -> Price:
        """The price, with its expected cash flows unless they fall at any time."""
        program, flows, endings = self.program, self.program.known, Endings()
        model = skipping(model, idle_intervals(model, self.first_time))
        listed = not program.is_american
        values = np.full(len(FINENESSES), self.known_value(model))
        with self.checked():
            for n, fineness in enumerate(FINENESSES if program.observations else ()):
                taped = listed and fineness == FINENESSES[-1]
                rollback = Rollback(program, Scenario(model, model.spot), fineness, taped=taped)
                values[n] += rollback.value
                if taped:
                    later, endings, _ = rollback.forward(adjoint=False)
                    flows = added(flows, later)
            value, error = map(float, self.extrapolated(values))
        # Extrapolating must not turn a sign.
        value = value if np.sign(value) == np.sign(values[-1]) else float(values[-1])
        price = Price(value=value, stderr=0.0, engine=INDUCTION, grid_error=error)
        if not listed:
            return self._at_least_european(price, model)
        return priced(
            price, flows, endings, model.calendar, lambda t: float(model.carry.discount(t))
        )

    def values(self, scenario: Scenario) -> Floats:
        """The value on each grid."""
        values = np.full(len(FINENESSES), self.known_value(scenario.model))
        with self.checked():
            for n, fineness in enumerate(FINENESSES if self.program.observations else ()):
                values[n] += Rollback(self.program, scenario, fineness, taped=False).value
        return values

    def known_value(self, model: BassModel) -> float:
        """The present value of what the past has fixed."""
        known = self.program.known
        return float(model.carry.discount([paid for paid, _ in known]) @ floats([*known.values()]))

    def extrapolated(self, rows: Floats) -> tuple[Floats, Floats]:
        """The limit of numbers that have a row for each grid, and their errors."""
        if not np.isfinite(rows).all():
            raise BassframeError("its payout is NaN or infinite at some spots.")
        # Exercise on dates alone errs in step with their gap, and straight barriers as its square.
        order = 1 if self.program.is_american else 2 if self.program.span else 4
        gap = rows[1] - rows[0]
        return rows[1] + gap / (2**order - 1), np.abs(gap)

    def _at_least_european(self, price: Price, model: BassModel) -> Price:
        """A right that is hardly used leaves a small gap, and rounding could make it a cost."""
        if len(self.program.rights) > 1 or price.grid_error > _HARDLY_USED * abs(price.value):
            return price
        held = attrs.evolve(self.program, rights=[])
        european = InductionEngine(self.title, held, held.end).price(model)
        return attrs.evolve(price, value=max(price.value, european.value))

    @contextlib.contextmanager
    def checked(self) -> Iterator[None]:
        """Far tails overflow harmlessly, and any other failure is the payoff's."""
        with errors_named_after(self), np.errstate(all="ignore"):
            yield
