"""The markets on the way from one model to a later one, with one more cause changed in each."""

import attrs
import numpy as np

from bassframe.arrays import floats
from bassframe.errors import BassframeError
from bassframe.market import Calendar, Carry
from bassframe.market.calendar import DAYS_A_YEAR
from bassframe.model.joint import JointModel, evolved
from bassframe.pricing.scenarios.curves import with_rates_of
from bassframe.pricing.scenarios.scenario import Scenario, moved_market
from bassframe.stochastic.attached import vol_of

_MOST_RATIO = 1.9  # of two spots: more is a split, or another underlying
_SAME_CARRY = 1e-12  # of a forward, a floor or a discount factor


def elapsed_between(before: Calendar, after: Calendar) -> float:
    """The years from one valuation to the other. Models with no date are taken at one moment."""
    days, hours = _days_and_hours(before, after)
    return (days + hours / 24) / DAYS_A_YEAR


def check_comparable(yesterday: JointModel, today: JointModel) -> None:
    """Refuse two models that are not the same assets, in the order of time."""
    if set(yesterday.names) != set(today.names):
        listed = (", ".join(each.names) or "one unnamed asset" for each in (yesterday, today))
        raise _not_comparable("the first has {}, and the second has {}.".format(*listed))
    for name, before in zip(yesterday.names, yesterday.members, strict=True):
        after, of = today.members[today.names.index(name)], name and f" of {name}"
        first, second = before.calendar, after.calendar
        if (first.valuation_date is None) != (second.valuation_date is None):
            raise _not_comparable(f"only one{of} has a valuation date. Give both their dates.")
        if (before.stochastic_vol is None) != (after.stochastic_vol is None):
            raise _not_comparable(f"only one{of} has stochastic vol. Give it to both, or to none.")
        if before.stochastic_vol and vol_of(before).factor != vol_of(after).factor:
            raise _not_comparable(
                f"the stochastic vol{of} goes from {vol_of(before).factor} to "
                f"{vol_of(after).factor}. Give both days the same parameters, and price their "
                "change by itself."
            )
        if elapsed_between(first, second) < 0:
            raise _not_comparable(
                f"the second{of} is valued before the first, on {second.valuation_date}. Give "
                "the earlier one first."
            )
        if not 1 / _MOST_RATIO < after.spot / before.spot < _MOST_RATIO:
            raise _not_comparable(
                f"the spot{of} goes from {before.spot:g} to {after.spot:g}. Check that they are of "
                "one underlying, with no split between them."
            )


def walk(
    yesterday: JointModel, today: JointModel, convention: str
) -> tuple[dict[str, JointModel], list[str]]:
    """The market after each cause in turn, and a warning for each repair on the way.

    Both markets have their assets in the same order. The first four steps are each one scenario of
    yesterday's, under the ``convention``. A cause that changes nothing repeats the market before.
    """
    rolls, carries = [], dict[str, list[Carry]]()
    for before, after in zip(yesterday.members, today.members, strict=True):
        days, hours = _days_and_hours(before.calendar, after.calendar)
        rolls.append(roll := Scenario(days=days, hours=hours, convention=convention))
        moved = (rolled := roll.carry(before)).with_spot(after.spot)
        own = rolled, moved, with_rates_of(moved, after.carry), after.carry
        for cause, carry in zip(("time", "spot", "rates", "dividends"), own, strict=True):
            carries.setdefault(cause, []).append(carry)
    markets, repairs, market = {}, list[str](), yesterday
    for cause, own_carries in carries.items():
        pairs = zip(market.members, own_carries, strict=True)
        rolls_on = cause == "time" and any(roll.elapsed for roll in rolls)
        if rolls_on or not all(_is_same(m.carry, carry, m.horizon) for m, carry in pairs):
            moves = [attrs.evolve(r, new_carry=c) for r, c in zip(rolls, own_carries, strict=True)]
            market, said = moved_market(yesterday, moves)
            repairs += (f"In the step for {cause}: {each}" for each in said)
        markets[cause] = market if cause in ("time", "spot") else evolved(market, curve=today.curve)
    markets["vols"] = evolved(today, correlation=yesterday.correlation, quantos=yesterday.quantos)
    return markets | {"correlation": today}, repairs


def _days_and_hours(before: Calendar, after: Calendar) -> tuple[int, float]:
    if before.valuation_date is None or after.valuation_date is None:
        return 0, 0.0
    days = (after.valuation_date - before.valuation_date).days
    return days, before.hours_to_close - after.hours_to_close


def _is_same(first: Carry, second: Carry, horizon: float) -> bool:
    times = floats([0.0, horizon, *first.breaks, *second.breaks, *first.ex_times, *second.ex_times])
    own, other = (
        [each.forward(times) / first.spot, each.floor(times) / first.spot, each.discount(times)]
        for each in (first, second)
    )
    return bool(np.abs(floats(own) - other).max() < _SAME_CARRY)


def _not_comparable(cause: str) -> BassframeError:
    return BassframeError(f"The two models cannot be compared: {cause}")
