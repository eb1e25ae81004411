"""What one day's risk said that each step of a walk would bring."""

from collections.abc import Mapping

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.market import Carry
from bassframe.model import BassModel
from bassframe.model.joint import JointModel
from bassframe.pricing.books.book import by_asset
from bassframe.pricing.risk.exposures import Exposure
from bassframe.pricing.risk.results import Greeks, MultiAssetGreeks
from bassframe.pricing.scenarios.ageing import EXPIRED
from bassframe.pricing.scenarios.scenario import STICKY_STRIKE

_FURTHEST_SCORE = 5.0  # past it, a vol says more of a table's end than of the market


def predicted(
    greeks: Greeks | MultiAssetGreeks,
    yesterday: JointModel,
    markets: Mapping[str, JointModel],
    elapsed: float,
) -> dict[str, float]:
    """The prediction for each cause but the vols. It has no cross-gammas."""
    spot = dividends = 0.0
    rates = _by_zero_rates(
        greeks.rho_by_expiry, markets["spot"].curve, markets["rates"].curve, elapsed
    )
    for n, name in enumerate(yesterday.names):
        own = by_asset(greeks)[name]
        rolled, moved, at_rates, paying = (
            markets[c].members[n].carry for c in ("time", "spot", "rates", "dividends")
        )
        move = moved.spot - rolled.spot
        spot += own.delta * move + own.gamma * move**2 / 2
        # Where an asset's own rates move by more than the discount curve, only its forwards do.
        rates -= _by_zero_rates(own.dividend_by_expiry, moved, at_rates, elapsed)
        rates += _by_zero_rates(
            own.dividend_by_expiry, markets["spot"].curve, markets["rates"].curve, elapsed
        )
        times, risks = _ahead(own.dividend_by_expiry, elapsed)
        dividends += float(
            risks @ (np.log(at_rates.forward(times) / paying.forward(times)) / times)
        )
    moves, names = markets["correlation"].correlation - yesterday.correlation, yesterday.names
    pairs = getattr(greeks, "correlation", {}).items()
    return {
        "time": greeks.theta * elapsed,
        "spot": spot,
        "rates": rates,
        "dividends": dividends,
        "correlation": sum(
            risk * move
            for (a, b), risk in pairs
            if (move := float(moves[names.index(a), names.index(b)]))
        ),
    }


def by_vols(
    exposure: Exposure,
    yesterday: BassModel,
    before: BassModel,
    after: BassModel,
    elapsed: float,
    convention: str,
) -> dict[float, float]:
    """By yesterday's expiry, the vega at each strike times the move of the vol there.

    That move is from the model ``before`` the vols changed, to the one ``after``.
    """
    parts: dict[float, float] = {}
    for index, (moneyness, vegas) in sorted(exposure.items()):
        end = yesterday.quoted_end(index)
        if (time := min(end - elapsed, after.horizon)) > EXPIRED:
            forward = (
                yesterday.forward(end) if convention == STICKY_STRIKE else before.forward(time)
            )
            reach = before.marginal(time).quantile(floats([-_FURTHEST_SCORE, _FURTHEST_SCORE]))
            floor = float(before.carry.floor(time))
            strikes = np.clip(
                moneyness * forward, *(floor + (before.forward(time) - floor) * reach)
            )
            moves = after.implied_vol(time, strikes) - before.implied_vol(time, strikes)
            parts[end] = parts.get(end, 0.0) + float(vegas @ np.nan_to_num(moves))
    return parts


def _ahead(parts: Mapping[float, float], elapsed: float) -> tuple[Floats, Floats]:
    """The time that is left to each expiry that has not passed, and its part of a Greek."""
    times, risks = floats(list(parts)) - elapsed, floats(list(parts.values()))
    return times[times > EXPIRED], risks[times > EXPIRED]


def _by_zero_rates(
    parts: Mapping[float, float], before: Carry, after: Carry, elapsed: float
) -> float:
    times, risks = _ahead(parts, elapsed)
    return float(risks @ (np.log(before.discount(times) / after.discount(times)) / times))
