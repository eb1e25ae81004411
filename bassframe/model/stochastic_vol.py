"""What a model knows of its stochastic vol, and the report of how well that keeps the vanillas."""

from typing import Any, Protocol, Self

import attrs

from bassframe.arrays import Floats
from bassframe.text import aligned

LARGEST_MISS_BP = 1.0
"""A larger miss at an expiry gives a warning."""


class VolDynamics(Protocol):
    """The part of a model that `bassframe.stochastic` makes."""

    @property
    def horizon(self) -> float:
        """The last time that paths can reach."""

    @property
    def step_ends(self) -> Floats:
        """The times at which the vol takes a new value, and paths must stop."""

    def later(self, elapsed: float) -> Self:
        """The same vol, for the model that starts ``elapsed`` later."""

    def to_body(self) -> Any:
        """The calibration as plain values."""


@attrs.frozen(kw_only=True)
class Miss:
    """The largest error in the vanillas' vols at one time, from the 1% to the 99% quantile."""

    label: str
    time: float
    error_bp: float


@attrs.frozen(kw_only=True, repr=False)
class StochasticVolReport:
    """The vanillas' misses under stochastic vol's own dynamics, against the local-vol model.

    ``expiries`` has a miss for each expiry, and ``between`` has misses at other times, mostly in
    the middle of steps. ``stalled`` lists the ends of any of the ``steps`` at which the solver
    stopped short of its tolerance, with its own miss there.
    """

    parameters: dict[str, float]
    steps: int
    expiries: tuple[Miss, ...]
    between: tuple[Miss, ...]
    stalled: tuple[Miss, ...]

    @property
    def expiry_error_bp(self) -> float:
        """The largest miss at an expiry."""
        return max((miss.error_bp for miss in self.expiries), default=0.0)

    @property
    def between_error_bp(self) -> float:
        """The largest miss that was found between the expiries."""
        return max((miss.error_bp for miss in self.between), default=0.0)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a user must not miss."""
        return tuple(
            f"With {named(self.parameters)}, stochastic vol {what} {worst.label} by "
            f"{worst.error_bp:,.1f} bp of vol. Lower vol_of_vol, or raise mean_reversion."
            for misses, what in (
                (self.expiries, "misses the vanillas of"),
                (self.stalled, "falls short of converging in the step to"),
            )
            if misses and (worst := _worst(misses)).error_bp > LARGEST_MISS_BP
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """The parameters and the misses, in a sentence or two."""
        notes = [f"Stochastic vol with {named(self.parameters)}: {self.summary()}."]
        if self.stalled:
            notes.append(
                f"Its solver stopped short of its tolerance in {len(self.stalled):,} of the steps, "
                f"with a miss of up to {_worst(self.stalled).error_bp:.2f} bp."
            )
        return tuple(notes)

    def records(self) -> list[dict[str, Any]]:
        """One dictionary for each expiry, with the largest miss since the expiry before."""
        starts = (0.0, *(miss.time for miss in self.expiries))
        return [
            {
                "expiry": miss.label,
                "time": miss.time,
                "error_bp": miss.error_bp,
                "between_error_bp": max(
                    (each.error_bp for each in self.between if start < each.time < miss.time),
                    default=0.0,
                ),
            }
            for start, miss in zip(starts, self.expiries, strict=False)
        ]

    def summary(self) -> str:
        """The misses in one line."""
        at_expiries = f"{self.expiry_error_bp:.2f} bp at the expiries and " * bool(self.expiries)
        return (
            f"{self.steps:,} steps, vanillas within {at_expiries}"
            f"{self.between_error_bp:.1f} bp between steps"
        )

    def __repr__(self) -> str:
        return f"StochasticVolReport({self.summary()})"

    def __str__(self) -> str:
        rows = [["expiry", "miss bp", "between steps"]] + [
            [each["expiry"], f"{each['error_bp']:.2f}", f"{each['between_error_bp']:.1f}"]
            for each in self.records()
        ]
        return "\n".join([self.summary(), *aligned(rows)])


def named(parameters: dict[str, float]) -> str:
    """Parameters as the keywords that give them."""
    return ", ".join(f"{name}={value:g}" for name, value in parameters.items())


def _worst(misses: tuple[Miss, ...]) -> Miss:
    return max(misses, key=lambda miss: miss.error_bp)
