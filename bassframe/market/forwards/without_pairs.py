"""Forwards and rates where no strike has both a put and a call."""

import numpy as np

from bassframe.arrays import Floats, Ints, floats
from bassframe.market.forwards.curves import NO_INTEREST, Income
from bassframe.market.forwards.rate_smoothing import smooth_rates
from bassframe.market.forwards.unpaired import fit_shape
from bassframe.market.quote_table import QuoteTable
from bassframe.market.rates import ZeroCurve, integrated

REMEDY = (
    "For exact ones add a forward column, or give spot=, rate= and dividends= (--spot, --rate, "
    "and --dividend or --dividend-yield, which may be 0)."
)


def without_pairs(
    quotes: QuoteTable,
    expiries: Ints,
    income: Income,
    interest: ZeroCurve | None,
    given: Floats,
) -> tuple[ZeroCurve | None, Floats]:
    """The interest curve, if one can be found, and ``given`` with the forwards that can."""
    times, spot, had_rate = quotes.times[expiries], quotes.chain.spot, interest is not None
    if interest is None:
        fits = [fit_shape(quotes, e, rate=np.nan, forward=given[e]) for e in expiries]
        rates, errors = floats([(fit.rate, fit.rate_error) for fit in fits]).T
        if errors.min() < 0.02:
            interest = (times, smooth_rates(times, rates, errors))
            quotes.note(
                "No strike has both a put and a call, so rates were estimated from prices far in "
                f"the money, at about {interest[1][-1]:.2%}. Pass rate= (--rate).",
                warn=True,
            )
    if np.isfinite(given[expiries]).any():
        return interest, given
    curve, forwards = interest or NO_INTEREST, given.copy()
    # Early exercise hides the forward from the shape, so there the user's figures always stand.
    if spot is not None and had_rate and (quotes.is_american or income.is_given):
        return interest, forwards
    found, errors = shape_forwards(quotes, expiries, curve)
    if spot is not None and had_rate and np.isfinite(found).any():
        gaps = np.abs(np.log(found / income.carry(spot, curve).forward(times)))
        if np.nanmedian(gaps / (errors + 1e-4)) < 2:
            return interest, forwards
    adopt(quotes, forwards, expiries, found)
    return interest, forwards


def shape_forwards(quotes: QuoteTable, expiries: Ints, curve: ZeroCurve) -> tuple[Floats, Floats]:
    """Forwards from the shape of the prices (NaN where it leaves them open), and their errors."""
    times = quotes.times[expiries]
    rates = zip(expiries, integrated(curve, times) / times, strict=True)
    fits = [fit_shape(quotes, expiry, rate=rate, forward=np.nan) for expiry, rate in rates]
    errors = floats([fit.forward_error for fit in fits])
    return np.where(errors < 0.002 + 0.01 * times, [fit.forward for fit in fits], np.nan), errors


def adopt(quotes: QuoteTable, forwards: Floats, expiries: Ints, found: Floats) -> None:
    """Write forwards from `shape_forwards` into ``forwards``, and record the doubt."""
    forwards[expiries] = found
    if (estimated := expiries[np.isfinite(found)]).size:
        quotes.doubt(
            f"No strike of {quotes.names(estimated)} has both a put and a call, so forwards were "
            f"estimated from the shape of the prices. {REMEDY}"
        )
