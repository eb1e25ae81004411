"""Moves of a carry's curves that are not parallel: by expiry, and towards another day's."""

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.market import Carry
from bassframe.market.rates import integrated


def key_rates(nodes: Floats, times: Floats) -> Floats:
    """How far the integral of a rate up to each of ``times`` moves with the zero rate at each node.

    The shape is (nodes, times). Forward rates move evenly between nodes, and the last zero rate
    holds past the last node. So the rows sum to ``times``, which is a parallel move.
    """
    return floats([integrated((nodes, unit), times) for unit in np.eye(nodes.size)])


def with_zero_moves(carry: Carry, nodes: Floats, moves: Floats, *, of_rates: bool) -> Carry:
    """``carry`` with the zero yield, or else the zero rate, at each of ``nodes`` moved."""
    breaks = np.union1d(carry.breaks, nodes)
    edges, (rates, drifts) = np.r_[0.0, breaks, breaks[-1] + 1], _on(carry, breaks)
    changes = np.diff(integrated((nodes, moves), edges)) / np.diff(edges)
    if of_rates:
        return attrs.evolve(carry, breaks=breaks, rates=rates + changes, drifts=drifts + changes)
    return attrs.evolve(carry, breaks=breaks, rates=rates, drifts=drifts - changes)


def with_rates_of(carry: Carry, other: Carry) -> Carry:
    """``carry`` with the interest rates of the ``other``, and its own yields and dividends."""
    breaks = np.union1d(carry.breaks, other.breaks)
    (rates, drifts), (new, _) = _on(carry, breaks), _on(other, breaks)
    return attrs.evolve(carry, breaks=breaks, rates=new, drifts=drifts + (new - rates))


def _on(carry: Carry, breaks: Floats) -> Floats:
    """The forward rates and the drifts on the pieces that finer ``breaks`` cut out."""
    pieces = np.searchsorted(carry.breaks, np.r_[0.0, breaks], side="right")
    return floats([carry.rates, carry.drifts])[:, pieces]
