"""Each expiry's forward and rate against what the other expiries imply.

Parity fixes each forward from its own expiry's quotes alone, so the model reprices a stale expiry
as well as a sound one. Only its neighbours can show it. The forward's excess over interest,
ln F - r T, falls with dividends and rises with a cost of storage, but it does not turn back.
"""

from collections.abc import Iterator

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.audit.reasons import Reason
from bassframe.market import Chain
from bassframe.market.quote_table import some_names
from bassframe.model import ExpiryReport

_FORWARD_SLACK = (0.004, 0.005)  # at once and for each year to a neighbour: spreads and funding
_LAST_SLACK = 0.025  # a year: how far a yield or a rate may change past the last neighbour
_RATE_SLACK = 0.015  # no curve has a hump of this size at one expiry
_LEAST_DISCOUNT = 0.002  # of price: a rate that moves prices by less does no harm


def neighbour_reasons(
    expiries: tuple[ExpiryReport, ...], stated: Floats, chain: Chain
) -> Iterator[Reason]:
    """``stated`` is how far the user's dividends have lowered each expiry's log forward."""
    if len(expiries) < 3:
        return
    labels = np.array([expiry.label for expiry in expiries])
    times, rates, forwards = floats([(e.time, e.rate, e.forward) for e in expiries]).T
    gaps = _forward_gaps(times, np.log(forwards) - rates * times + stated)
    if gaps.any():
        worst = int(np.abs(gaps).argmax())
        yield Reason(
            f"At {labels[worst]}, the forward of {forwards[worst]:.6g} is at least "
            f"{abs(gaps[worst]):.1%} {'above' if gaps[worst] > 0 else 'below'} what the expiries "
            "beside it imply. Its quotes or its forward are probably stale: mend or remove them. "
            "If a dividend explains it, pass dividends= (--dividend)."
        )
    humps = np.abs(_outside_neighbours(rates))
    odd = (humps > _RATE_SLACK) & (humps * times > _LEAST_DISCOUNT)
    if odd.any() and not chain.rate:
        yield Reason(
            f"At {some_names(labels[odd].tolist())}, the interest rate of {rates[odd][-1]:.1%} is "
            f"{humps[odd][-1]:.1%} outside those of the expiries beside it. Its quotes are "
            "probably stale: mend or remove them, or give rate= (--rate)."
        )


def _outside_neighbours(values: Floats) -> Floats:
    """How far each value lies above both of its neighbours, or below both. The ends get zero."""
    low, high = np.minimum(values[:-2], values[2:]), np.maximum(values[:-2], values[2:])
    return floats(np.r_[0.0, values[1:-1] - np.clip(values[1:-1], low, high), 0.0])


def _forward_gaps(times: Floats, excess: Floats) -> Floats:
    """How far each excess is from any that the others allow, or zero if it is within the slack."""
    spans = np.diff(times)
    gaps = _outside_neighbours(excess)
    slack = _FORWARD_SLACK[0] + _FORWARD_SLACK[1] * np.r_[0, np.minimum(spans[:-1], spans[1:]), 0]
    if not (np.abs(gaps) > slack).any():
        gaps[-1], slack[-1] = _last_gap(times, excess), _FORWARD_SLACK[0] + _LAST_SLACK * spans[-1]
    return np.where(np.abs(gaps) > slack, gaps, 0.0)


def _last_gap(times: Floats, excess: Floats) -> float:
    """The last step against the earlier drift. It may hold a year's dividend, or none."""
    seen, span = times[-2] - times[0], times[-1] - times[-2]
    drift = (excess[-2] - excess[0]) / seen
    # Under a year of expiries may have missed the dividends, so then any fall is allowed.
    lowest = min(drift, 0.0) * np.ceil(span) - _LAST_SLACK if seen >= 1 else -np.inf
    step = excess[-1] - excess[-2]
    return float(step - np.clip(step, lowest, max(drift, 0.0) * span))
