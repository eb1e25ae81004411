"""Each expiry's forward and rate against what the other expiries imply.

Parity fixes each forward from its own expiry's quotes alone, so the model reprices a stale expiry
as well as a sound one. Only its neighbours can show it. The forward's excess over interest,
ln F - r T, falls with dividends and rises with a cost of storage, but it does not turn back by more
than any interest that r leaves out.
"""

from collections.abc import Iterator

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.audit.reasons import Reason
from bassframe.market import Chain
from bassframe.market.quote_table import some_names
from bassframe.model import ExpiryReport

_FORWARD_SLACK = (0.004, 0.005)  # at once and for each year to a neighbour: spreads and funding
_DRIFT_SLACK = 0.015  # a year: how far a yield or a cost of funding changes along the curve
_UNKNOWN_INTEREST = 0.06  # a year, where nothing gives a rate: that of most currencies is less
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
    excess = np.log(forwards) - rates * times + stated
    # Interest that the rates leave out, as under futures-style margin, lifts it between dividends.
    gain = np.median(np.diff(excess) / np.diff(times)) if rates.any() else _UNKNOWN_INTEREST
    gaps = _forward_gaps(times, excess, max(float(gain), 0.0), chain)
    if gaps.any():
        worst = int(np.abs(gaps).argmax())
        yield Reason(
            f"At {labels[worst]}, the forward of {forwards[worst]:.6g} is at least "
            f"{abs(gaps[worst]):.1%} {'above' if gaps[worst] > 0 else 'below'} what the other "
            "expiries imply. Its quotes or its forward are probably stale: mend or remove them. "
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


def _forward_gaps(times: Floats, excess: Floats, gain: float, chain: Chain) -> Floats:
    """How far each excess is from any that the others allow, or zero if it is within the slack.

    ``gain`` is how fast the excess may rise, a year.
    """
    spans = np.diff(times)
    gaps = _outside_neighbours(excess)
    slack = _FORWARD_SLACK[0] + _FORWARD_SLACK[1] * np.r_[0, np.minimum(spans[:-1], spans[1:]), 0]
    slack += gain * np.r_[0, np.maximum(spans[:-1], spans[1:]), 0]
    gaps = np.where(np.abs(gaps) > slack, gaps, 0.0)
    # Only parity parts interest from yield. A coin's rate, or none, leaves both in the excess.
    if chain.unit == "price":
        drifts = _outside_drift(times, excess - gain * times)
        # The step back from a stale expiry is no fault of the next one, so only the first counts.
        slack = _FORWARD_SLACK[0] + _DRIFT_SLACK * np.r_[0, spans]
        first = np.flatnonzero(np.abs(drifts) > slack)[:1]
        gaps[first] = drifts[first]
    return gaps


def _outside_drift(times: Floats, excess: Floats) -> Floats:
    """How far each step lies outside what the drift of all the earlier expiries allows.

    This finds a stale last expiry, and a run of stale ones. A step may hold no dividend, or twice
    the usual amount for each year that it touches. Until a year has shown that amount, any fall is
    allowed.
    """
    seen, spans, steps = times[1:-1] - times[0], np.diff(times)[1:], np.diff(excess)[1:]
    drifts = (excess[1:-1] - excess[0]) / seen
    lowest = np.where(seen >= 1, 2 * np.minimum(drifts, 0.0) * np.ceil(spans), -np.inf)
    return floats(np.r_[0.0, 0.0, steps - np.clip(steps, lowest, np.maximum(drifts, 0.0) * spans)])
