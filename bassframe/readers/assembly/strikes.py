"""Strikes for quotes that are placed by moneyness or by delta."""

import numpy as np

from bassframe.arrays import floats
from bassframe.errors import BassframeError
from bassframe.market import Carry, Chain
from bassframe.market.deltas import CHOICES, DeltaConvention
from bassframe.market.listing import group_times
from bassframe.readers.assembly.quotes import Quotes

_NO_SPOT = "Strikes are relative and there is no spot, so it is 1. Pass spot= (--spot)."


def place_by_moneyness(quotes: Quotes, spot: float | None) -> float | None:
    """Fill in the strikes, and give the spot that they were taken on."""
    if spot is None and (quotes["forward"] > 0).all():
        quotes.note("With no spot, moneyness was taken as strike over forward.")
        quotes.columns["strike"] = quotes["moneyness"] * quotes["forward"]
        return None
    if spot is None:
        quotes.note(_NO_SPOT)
    quotes.columns["strike"] = quotes["moneyness"] * (spot or 1.0)
    return spot or 1.0


def place_by_delta(
    quotes: Quotes, convention: DeltaConvention | None, market: Chain
) -> float | None:
    """Fill in the strikes, and give the spot. ``market`` is the chain but for its strikes."""
    if convention is None:
        raise BassframeError(
            "The vols are quoted by delta, and no file says which delta. Pass delta= (--delta): "
            f"{CHOICES}."
        )
    if quotes.has_prices:
        raise BassframeError("Quotes by delta must be vols, and these are prices.")
    times, has_forwards = np.maximum(market.times, 0.0), bool((quotes["forward"] > 0).all())
    spot = market.spot or (None if has_forwards else 1.0)
    if spot and not market.spot:
        quotes.note(_NO_SPOT)
    rates = market.rate or _own_rates(market)
    carry = Carry.from_rates(
        spot=spot or float(quotes["forward"][0]),
        rate=rates or 0.0,
        dividend_yield=market.dividend_yield,
        dividends=market.dividends,
        calendar=market.calendar,
    )
    forwards = quotes["forward"] if has_forwards else carry.forward(times)
    # The foreign discount factor is the forward's value today, over the spot.
    by_forwards = has_forwards and spot and (rates or not market.dividends_are_given)
    foreign = (
        (forwards if by_forwards else carry.forward(times)) * carry.discount(times) / carry.spot
    )
    knows_foreign = market.dividends_are_given or (has_forwards and spot and rates)
    if not (has_forwards or (rates and knows_foreign)) or (
        convention.is_spot and not knows_foreign
    ):
        quotes.note(
            "Strikes from deltas depend on both interest rates, and one that is not given was "
            "taken as zero. Pass rate= (--rate), and the foreign rate or yield as dividends= "
            "(--dividend-yield).",
            warn=True,
        )
    vols = np.where(np.isnan(market.mids), (market.bids + market.asks) / 2, market.mids)
    moneyness = convention.moneyness(quotes["delta"], vols, times, floats(foreign))
    moneyness = np.where(np.isnan(quotes["delta"]), quotes["moneyness"], moneyness)
    quotes.columns["strike"], quotes.columns["forward"] = moneyness * forwards, forwards
    quotes.note(f"Strikes come from {convention}.")
    quotes.drop(~((vols > 0) & (times > 0)), "no vol or no time, and so no strike for its delta")
    if (lost := ~(quotes["strike"] > 0) | np.isinf(quotes["strike"])).any():
        quotes.note(f"{lost.sum()} vols were left out, as no strike has their delta.", warn=True)
        quotes.drop(lost, "no strike has this delta")
    return spot


def _own_rates(market: Chain) -> list[tuple[float, float]]:
    """The source's zero rate to each expiry that has one."""
    times, which = group_times(market.times)
    known = np.isfinite(market.zero_rates) & (market.times > 0)
    return list(dict(zip(times[which[known]], market.zero_rates[known], strict=True)).items())
