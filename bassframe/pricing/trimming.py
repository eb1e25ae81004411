"""A model cut down to the intervals that bear on a contract, and started from any spot."""

import attrs

from bassframe.cache import cached
from bassframe.model import BassModel


@attrs.frozen(eq=False)
class StartedModel:
    """``model`` with its paths leaving from ``spot``, which is its own spot unless bumped."""

    model: BassModel
    spot: float


def idle_intervals(model: BassModel, first: float, drift: float) -> int:
    """How many intervals a contract can skip, if the spot first matters to it at ``first``.

    X is Markov, so the value depends on no smile before the last one ahead of that time. A quanto's
    ``drift`` acts through every interval, and the last quoted smile decides all later ones.
    """
    before = model.intervals.index(model.interval_at(first)) - 1
    return 0 if drift else max(min(before, model.last_quoted), 0)


def cut_at(model: BassModel, time: float) -> BassModel:
    """The model without the intervals that start after ``time``."""
    count = model.intervals.index(model.interval_at(time)) + 1

    def build() -> BassModel:
        extended = max(model.extended - len(model.intervals) + count, 0)
        rule = model.extrapolation if extended else None
        kept = model.intervals[:count]
        return attrs.evolve(model, intervals=kept, extended=extended, extrapolation=rule)

    return cached(model, ("cut", count), build, lambda _: 2**16)


def skipping(model: BassModel, count: int) -> BassModel:
    """The model without its first ``count`` expiries."""

    def build() -> BassModel:
        first = attrs.evolve(model.intervals[count], start=0.0, start_law=None)
        return attrs.evolve(model, intervals=(first, *model.intervals[count + 1 :]))

    return cached(model, ("skipping", count), build, lambda _: 2**16) if count else model
