"""How well a stochastic-vol model keeps the vanillas of the local-vol model under it."""

from typing import Any

import attrs

from bassframe.stochastic.factor import VolFactor
from bassframe.text import aligned, inert

LARGEST_MISS_BP = 1.0
"""A larger miss at an expiry gives a warning."""

LARGEST_MISS_BETWEEN_BP = 25.0
"""The same between expiries, where no quote decides the smile."""


@attrs.frozen(kw_only=True)
class Miss:
    """The largest error in the vanillas' vols at one time, from the 1% to the 99% quantile."""

    label: str
    time: float
    error_bp: float


@attrs.frozen(kw_only=True, repr=False)
class StochasticVolReport:
    """The vanillas' misses under the model's own dynamics, against the local-vol model's prices.

    ``expiries`` has a miss for each expiry, and ``between`` has misses at other times, mostly in
    the middle of steps. ``iterations`` is the solver's mean count for each of the ``steps``.
    ``stalled`` lists the ends of any steps at which it stopped a little short of its tolerance.
    """

    factor: VolFactor
    steps: int
    iterations: float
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
        checks = (
            (
                self.expiries,
                LARGEST_MISS_BP,
                "at the expiry",
                "Lower vol_of_vol or the correlation's size",
            ),
            (self.between, LARGEST_MISS_BETWEEN_BP, "between expiries, at", "Raise steps_a_year"),
        )
        return tuple(
            f"With {self.factor}, the model misses vanillas by {worst.error_bp:,.1f} bp of vol "
            f"{place} {worst.label}. {remedy}."
            for misses, most, place, remedy in checks
            if misses and (worst := _worst(misses)).error_bp > most
        )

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
            f"{self.steps:,} steps; vanillas are within {at_expiries}"
            f"{self.between_error_bp:.1f} bp between steps"
        )

    def __repr__(self) -> str:
        return f"StochasticVolReport({self.summary()})"

    def __str__(self) -> str:
        rows = [["expiry", "miss bp", "between steps"]] + [
            [each["expiry"], f"{each['error_bp']:.2f}", f"{each['between_error_bp']:.1f}"]
            for each in self.records()
        ]
        lines = [f"Stochastic vol: {self.factor}", self.summary(), "", *aligned(rows), ""]
        if self.stalled:
            worst = _worst(self.stalled)
            lines.append(
                f"note: the solver stopped short of its tolerance in {len(self.stalled)} of the "
                f"steps, and furthest at {worst.label}, by {worst.error_bp:.2f} bp."
            )
        lines += [f"warning: {warning}" for warning in self.warnings]
        return "\n".join(map(inert, lines)).rstrip()


def _worst(misses: tuple[Miss, ...]) -> Miss:
    return max(misses, key=lambda miss: miss.error_bp)
