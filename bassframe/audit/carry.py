"""Whether the rates and forwards are those of one asset that can be bought and held."""

from collections.abc import Iterator

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.audit.neighbours import neighbour_reasons
from bassframe.audit.reasons import Reason
from bassframe.market import Chain
from bassframe.market.quote_table import some_names
from bassframe.model import BassModel

_RATES = (-0.015, 0.25)  # policy rates have not been below -0.75%, and are seldom above 25%
_LEAST_DISCOUNT = 0.001  # of price: a rate that moves prices by less does no harm
# How far a forward may gain on interest, and lose to it: at once, and for each year between.
_GAIN = (0.02, 0.2)  # above any cost of storage, and any coin's basis
_LOSS = (0.08, 0.25)  # above a year's dividend on one day, and a high yield or cost of borrowing
_YIELDS = (-0.02, 0.06)  # against a given rate: past any funding spread, and any broad index's


def carry_reasons(model: BassModel, chain: Chain) -> Iterator[Reason]:
    """An implausible rate, forwards that no cost of carry joins, and an expiry out of line."""
    expiries = model.report.expiries
    labels = np.array([expiry.label for expiry in expiries])
    times, rates, forwards = floats([(e.time, e.rate, e.forward) for e in expiries]).T
    odd = np.abs(rates - np.clip(rates, *_RATES)) * times > _LEAST_DISCOUNT
    if odd.any() and not chain.rate:
        yield Reason(
            f"At {some_names(labels[odd].tolist())}, the interest rate comes out at "
            f"{rates[odd][-1]:.1%}, which is implausible. Check exercise= (--exercise) and the "
            "units of the prices, or give rate= (--rate)."
        )
        return
    # What the user's own dividends take from the forwards needs no defence.
    stated = chain.dividend_yield * times + _dividend_drops(model, times) * bool(chain.dividends)
    excess = np.log(forwards) - rates * times + stated
    if leap := _leap(times, excess):
        first, last, grave = leap
        carry = np.log(forwards[last] / forwards[first]) / (times[last] - times[first])
        yield Reason(
            f"The forward goes from {forwards[first]:.6g} at {labels[first]} to "
            f"{forwards[last]:.6g} at {labels[last]}, an implausible carry of {carry:.0%} a year "
            f"beside interest of {rates[last]:.1%}. "
            "If each expiry is an option on a different future, as on VIX or a commodity, they "
            "are not one asset: calibrate one expiry at a time, with expiry= (--expiry). Otherwise "
            "check the forward column, or give rate= (--rate) and dividends= (--dividend).",
            grave,
        )
        return
    yield from neighbour_reasons(expiries, floats(stated), chain)
    if chain.rate and chain.unit != "forward" and (span := times[-1] - times[0]) > 0:
        income, margin = (excess[0] - excess[-1]) / span, 2 * _LEAST_DISCOUNT / span
        # Prices check the rate by parity. Beside vols, the yield is all that can.
        highest = _YIELDS[1] if chain.unit == "vol" and np.ptp(forwards) else np.inf
        if not _YIELDS[0] - margin < income < highest + margin:
            yield Reason(
                f"From {labels[0]} to {labels[-1]}, the given rate and the forwards imply a "
                f"dividend yield of {income:.1%} that was not given, which is implausible. Check "
                "rate= (--rate). If that yield is real, give it as dividends= (--dividend-yield)."
            )


def _dividend_drops(model: BassModel, times: Floats) -> Floats:
    """How far the discrete dividends have lowered the log forward by each time."""
    carry, ex_times = model.carry, floats(model.carry.ex_times)
    drops = np.log(carry.forward(ex_times, before=True) / carry.forward(ex_times))
    return floats(np.cumsum(np.r_[0.0, drops])[np.searchsorted(ex_times, times + 1e-12)])


def _leap(times: Floats, excess: Floats) -> tuple[int, int, bool] | None:
    """The two expiries between which ``excess`` moves furthest past its allowance, if any.

    The leap is grave at twice the allowance.
    """
    for sign, (at_once, yearly) in ((1, _GAIN), (-1, _LOSS)):
        net = sign * excess - yearly * times
        last = int(np.argmax(net - np.minimum.accumulate(net)))
        first = int(np.argmin(net[: last + 1]))
        if (beyond := net[last] - net[first] - at_once) > 0:
            return first, last, bool(beyond > at_once + yearly * (times[last] - times[first]))
    return None
