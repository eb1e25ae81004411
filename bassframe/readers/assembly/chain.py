"""Raw quotes and the user's options, made into a chain."""

import datetime as dt

import attrs
import numpy as np

from bassframe.arrays import Floats
from bassframe.errors import BassframeError
from bassframe.market import Calendar, Chain, Dividends, Rate
from bassframe.market.calendar import DAYS_A_YEAR
from bassframe.market.chain import NO_VALUATION_DATE, check_count
from bassframe.market.deltas import DeltaConvention
from bassframe.market.listing import expiry_times
from bassframe.readers.assembly import conventions, picking
from bassframe.readers.assembly.quotes import PRICES, VOLS, Quotes
from bassframe.readers.assembly.sets import pick_set
from bassframe.readers.assembly.strikes import place_by_delta, place_by_moneyness
from bassframe.readers.assembly.units import check_vols, in_its_unit
from bassframe.readers.assembly.unread import check_columns
from bassframe.readers.values import some, typical

_LOWEST_SOURCE_VOL = 1e-3  # vendors write 0 or 0.00001 where they found none


@attrs.frozen(kw_only=True)
class Overrides:
    """The user's options that override or complete a source."""

    valuation_date: dt.date | None
    spot: float | None
    exercise: str | None
    rate: Rate | None
    dividends: Dividends | float | None
    underlying: str | None
    expiry: dt.date | float | None
    delta: DeltaConvention | None
    price_unit: str | float | None


def assemble(quotes: Quotes, given: Overrides) -> Chain:
    """The chain of one moment and one underlying, with every other row on record."""
    moment = _narrow(quotes, given)
    exercise, is_firm = given.exercise, True
    if exercise is None:
        exercise, is_firm = conventions.pick_exercise(quotes)
    conventions.check_one_asset(quotes)
    quotes.columns["time"] = _times(quotes, Calendar(moment))
    spot = given.spot or (None if np.isnan(own := typical(quotes["spot"])) else own)
    settled = attrs.evolve(
        given, valuation_date=moment or _implied_date(quotes), spot=spot, exercise=exercise
    )
    if "delta" in quotes.given:
        quotes.columns["strike"] = np.ones(quotes["row"].size)
        market = _chain(quotes, settled)
        spot = place_by_delta(quotes, given.delta, market)
    elif "strike" not in quotes.given:
        spot = place_by_moneyness(quotes, spot)
    if given.delta is not None and "delta" not in quotes.given:
        quotes.note("delta= (--delta) was not used, as the quotes are not by delta.", warn=True)
    chain = in_its_unit(quotes, _chain(quotes, attrs.evolve(settled, spot=spot)), given.price_unit)
    check_columns(quotes, chain)
    check_vols(quotes, chain)
    return attrs.evolve(
        chain,
        spot_is_firm=given.spot is not None,
        exercise_is_firm=is_firm,
        dropped=tuple(quotes.dropped),
        doubts=tuple(dict.fromkeys(quotes.doubts)),
        notes=tuple(dict.fromkeys(quotes.notes)),
        warnings=tuple(dict.fromkeys(quotes.warnings)),
    )


def _narrow(quotes: Quotes, given: Overrides) -> dt.date | None:
    """Leave the quotes of one chain, and give its valuation date, with any time of day."""
    wanted = picking.on_exchange_clock(quotes, given.valuation_date)
    day = picking.pick_date(quotes, Calendar(wanted).valuation_date)
    picking.pick_underlying(quotes, given.underlying)
    if given.expiry is not None:
        picking.pick_expiry(quotes, given.expiry)
    for reason in np.unique(quotes["skip"][quotes["skip"] != ""]).tolist():
        quotes.drop(quotes["skip"] == reason, reason)
    if isinstance(wanted, dt.datetime):
        picking.pick_snapshot(quotes, wanted)
    pick_set(quotes)
    check_count(quotes["row"].size)
    return wanted if isinstance(wanted, dt.datetime) else picking.valuation_moment(quotes, day)


def _chain(quotes: Quotes, given: Overrides) -> Chain:
    times, vols = quotes["time"], quotes["implied_vol"]
    names = quotes.given & {*PRICES, *([] if quotes.has_prices else VOLS)}
    chain = Chain.from_arrays(
        expiry=times if np.isnat(quotes["expiry"]).any() else quotes["expiry"],
        time=times,
        strike=quotes["strike"],
        right=quotes["right"],
        settlement=quotes["settlement"],
        forward=quotes["forward"],
        valuation_date=given.valuation_date,
        spot=given.spot,
        exercise=given.exercise,
        rate=given.rate,
        dividends=given.dividends,
        **{name: quotes[name] for name in names},
    )
    rates = np.where(np.isnan(quotes["rate"]), -np.log(quotes["discount"]) / times, quotes["rate"])
    return attrs.evolve(
        chain,
        zero_rates=np.where(np.abs(rates * times) < 10, rates, np.nan),
        source_vols=np.where(quotes.has_prices & (vols > _LOWEST_SOURCE_VOL), vols, np.nan),
        rows=quotes["row"].copy(),
    )


def _times(quotes: Quotes, now: Calendar) -> Floats:
    """The source's own times, and the dates' where it has none or gives them in another unit."""
    times, dated = quotes["time"].copy(), ~np.isnat(quotes["expiry"])
    if now.valuation_date is None:
        if np.isnan(times).any():
            raise BassframeError(NO_VALUATION_DATE)
        if times.min() >= 7 and times.max() > 30 and (times % 1 == 0).all():
            quotes.note(
                f"Expiries of {some(times)} were read as years. If they are days, say so in the "
                "header, or pass columns={'days': HEADER} (--column days=HEADER).",
                warn=True,
            )
        return times
    from_dates = np.full(times.size, np.nan)
    from_dates[dated] = expiry_times(quotes["expiry"][dated], quotes["settlement"][dated], now)
    if typical(np.abs(times - from_dates) / (np.abs(from_dates) + 0.1) + 1e-9) > 0.2:
        quotes.note("The times to expiry disagree with the dates, so dates were used.", warn=True)
        times[dated] = np.nan
    return np.where(np.isnan(times), from_dates, times)


def _implied_date(quotes: Quotes) -> dt.date | None:
    """The valuation date, if expiry dates less their times all agree on one."""
    if np.isnat(quotes["expiry"]).any() or np.unique(quotes["expiry"]).size < 2:
        return None
    for days_a_year in (DAYS_A_YEAR, 365.25):
        starts = quotes["expiry"].astype(np.int64) - quotes["time"] * days_a_year
        if np.abs(starts - np.round(starts[0])).max() < 0.05 and abs(starts[0]) < 1e5:
            day = dt.date(1970, 1, 1) + dt.timedelta(days=round(starts[0]))
            quotes.note(f"The expiries' dates and times put the valuation date at {day}.")
            return day
    return None
