"""Wrappers whose inner spot may be a fixed multiple of one asset's, which the grid can price."""

from abc import abstractmethod
from collections.abc import Iterable

import attrs

from bassframe.payoffs.base import Payoff, faithful_machine
from bassframe.payoffs.flows import ExerciseRight
from bassframe.payoffs.observing.paths import Paths
from bassframe.payoffs.states import StateMachine, geared, geared_amount
from bassframe.payoffs.wrappers.base import PayoffWrapper


@attrs.frozen
class Geared(PayoffWrapper):
    """Restates the inner payoff's levels in the asset's own spot, where it has a `_gearing`."""

    def state_machine(self) -> StateMachine | None:
        machine = faithful_machine(self.payoff) if (gearing := self._gearing()) else None
        return machine and geared(machine, gearing)

    def exercise_rights(self) -> tuple[ExerciseRight, ...]:
        return tuple(
            attrs.evolve(right, amount=geared_amount(right.amount, self._gearing() or 1.0))
            for right in self.payoff.exercise_rights()
        )

    def control_strikes(self) -> Iterable[float]:
        gearing = self._gearing()
        return [strike / gearing for strike in self.payoff.control_strikes()] if gearing else ()

    @property
    def engine(self) -> str:  # type: ignore[override]
        return self.payoff.engine if faithful_machine(self) else Payoff.engine

    def inner_paths(self, paths: Paths) -> Paths:
        return self._geared_paths(paths)

    @abstractmethod
    def _geared_paths(self, paths: Paths) -> Paths:
        """The inner paths. A user's subclass that overrides `inner_paths` is then simulated."""

    @abstractmethod
    def _gearing(self) -> float:
        """The inner payoff's spot over the one asset's spot, or 0 if it is no such multiple."""
