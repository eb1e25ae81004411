"""A payoff as a weighted sum of parts that can be priced apart."""

from bassframe.payoffs.base import Payoff
from bassframe.payoffs.editing import replaced
from bassframe.payoffs.wrappers.base import PayoffWrapper
from bassframe.payoffs.wrappers.geared import Geared
from bassframe.payoffs.wrappers.sums import Sum


def separable_parts(payoff: Payoff) -> list[tuple[float, Payoff]]:
    """The terms of a sum, each inside any wrappers that only rescale the spot.

    Terms that remember nothing stay together, since one row of the grid holds them all. The states
    of other terms would multiply.
    """
    kind = type(payoff)
    if kind is Sum and isinstance(payoff, Sum):
        plain = [pair for pair in payoff.terms if _remembers_nothing(pair[1])]
        others = [pair for pair in payoff.terms if not _remembers_nothing(pair[1])]
        parts = [(w * inner, part) for w, term in others for inner, part in separable_parts(term)]
        return [(1.0, Sum(tuple(plain)) if others else payoff), *parts] if plain else parts
    only_rescales = kind.cash_flows is PayoffWrapper.cash_flows and (
        getattr(kind, "inner_paths", None) in (PayoffWrapper.inner_paths, Geared.inner_paths)
    )
    if only_rescales and isinstance(payoff, PayoffWrapper):
        parts = separable_parts(payoff.payoff)
        if parts[0][1] is not payoff.payoff:
            return [(weight, replaced(payoff, "payoff", part)) for weight, part in parts]
    return [(1.0, payoff)]


def _remembers_nothing(payoff: Payoff) -> bool:
    claim = payoff.claim()
    return claim is not None and not (claim.exercise or claim.monitoring)
