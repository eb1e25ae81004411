"""Whether a model can be trusted: the outcome of repricing its source."""

from typing import Literal, TypeAlias

import attrs

Verdict: TypeAlias = Literal["good", "doubtful", "bad"]


@attrs.frozen(kw_only=True)
class Audit:
    """A verdict, its reasons with the gravest first, and the counts behind it.

    ``quoted`` counts the source's two-sided quotes by expiry, used or not, and ``inside`` those of
    them that the model prices within bid and ask. ``marks`` counts the quotes with only a mid.
    The model misses them by ``mark_error_bp`` of vol on average, and ``worst_mark_bp`` at most.
    """

    verdict: Verdict
    reasons: tuple[str, ...] = ()
    quoted: dict[str, int] = attrs.field(factory=dict)
    inside: dict[str, int] = attrs.field(factory=dict)
    marks: int = 0
    mark_error_bp: float = 0.0
    worst_mark_bp: float = 0.0

    def repriced(self, expiry: str | None = None) -> float | None:
        """The share inside, in all or at the expiry of this label; None with no such quotes."""
        labels = self.quoted if expiry is None else (expiry,)
        quoted = sum(self.quoted.get(label, 0) for label in labels)
        return sum(self.inside.get(label, 0) for label in labels) / quoted if quoted else None

    def headline(self) -> str:
        """The verdict and its evidence, in one line."""
        parts = [f"Verdict: {self.verdict}."]
        if (share := self.repriced()) is not None:
            count = sum(self.quoted.values())
            parts.append(f"Of the source's {count:,} two-sided quotes, {share:.1%} are repriced.")
        if self.marks:
            parts.append(
                f"{'Its' if share is not None else 'The'} {self.marks:,} mids are missed by "
                f"{self.mark_error_bp:.1f} bp of vol on average, {self.worst_mark_bp:.1f} at worst."
            )
        return " ".join(parts)


NEVER_AUDITED = Audit(
    verdict="doubtful",
    reasons=("This model was never audited against its source. Calibrate it again for a verdict.",),
)
