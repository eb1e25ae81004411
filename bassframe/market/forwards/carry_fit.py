"""Decide each expiry's forward and discount, and the spot, from the best evidence at hand."""

import numpy as np

from bassframe.arrays import Floats, Ints, floats
from bassframe.errors import BassframeError
from bassframe.market.american.trinomial import TreeMarket
from bassframe.market.carry import Carry
from bassframe.market.forwards import american_parity as american
from bassframe.market.forwards.curves import (
    Income,
    carry_through,
    implied_spot,
    shows_drift,
)
from bassframe.market.forwards.exercise import settle_exercise
from bassframe.market.forwards.parity import Pairs, Parity, european_parity, find_pairs
from bassframe.market.forwards.rate_smoothing import smooth_rates
from bassframe.market.forwards.unpaired import fit_shape
from bassframe.market.listing import OPEN_TO_CLOSE
from bassframe.market.quote_table import QuoteTable
from bassframe.market.rates import ZeroCurve, dividend_schedule, integrated

_STALE_SPOT = 0.005  # a spot and quotes taken minutes apart differ by less
_NO_INTEREST = (floats([1.0]), floats([0.0]))


def fit_carry(quotes: QuoteTable, expiries: Ints) -> tuple[Carry, TreeMarket]:
    """The carry of a chain, and the setting of its American options. ``expiries`` are usable."""
    chain, income = quotes.chain, _income(quotes)
    interest = _given_interest(quotes)
    forwards = quotes.by_expiry(np.where(chain.forwards > 0, chain.forwards, np.nan))
    if chain.unit == "price":
        settle_exercise(quotes, expiries, income, interest)
        pairs = (american.near_money_pairs if quotes.is_american else find_pairs)(quotes, expiries)
        if pairs is None:
            interest, forwards = _without_pairs(quotes, expiries, income, interest, forwards)
        else:
            if quotes.is_american:
                income = american.with_implied_yield(quotes, pairs, income, interest)
            interest, forwards = _from_parity(quotes, pairs, income, interest, forwards)
            # One expiry's forward says nothing of the yield that would lead to the others'.
            if not shows_drift(pairs.times) and not quotes.is_american:
                unknown = expiries[np.isnan(forwards[expiries])]
                _adopt(quotes, forwards, unknown, _shape_forwards(quotes, unknown, interest)[0])
    known = expiries[np.isfinite(forwards[expiries])]
    times, forwards = quotes.times[known], forwards[known]
    if interest is None:
        interest = _NO_INTEREST
        levels = np.r_[forwards, chain.spot or []]
        quotes.note(
            "Nothing gives an interest rate, so prices are not discounted. Pass rate= (--rate).",
            warn=chain.unit == "price" or bool(levels.size and np.ptp(np.log(levels)) > 1e-6),
        )
    if known.size:
        spots = income.spots(interest, times, forwards)
        carry = carry_through(income, _spot(quotes, times, spots), interest, times, forwards)
        base = income.carry(american.pricing_spot(chain.spot, times, spots), interest)
        if (missing := np.setdiff1d(expiries, known)).size:
            quotes.note(f"The forwards of {quotes.names(missing)} come from the other expiries.")
    elif chain.spot is None:
        raise BassframeError(
            "The quotes do not fix the forward, and there is no spot. Pass spot= (--spot), "
            "or add a forward column."
        )
    else:
        carry = base = income.carry(chain.spot, interest)
        quotes.note("Forwards are the spot, carried at the given rate and dividends (or none).")
    ahead = np.maximum(quotes.times, 0.0)
    return carry, TreeMarket(base, carry.forward(ahead), carry.discount(ahead))


def _income(quotes: QuoteTable) -> Income:
    chain = quotes.chain
    ex_times, cash, proportions = dividend_schedule(chain.dividends, chain.calendar)
    # The stock opens ex-dividend, so an AM expiry on the ex-date settles after the drop.
    for time in quotes.times[quotes.times > 0][::-1].tolist():
        same_day = np.flatnonzero(np.abs(ex_times - OPEN_TO_CLOSE - time) < 1e-9)
        ex_times[same_day] = time
    if (past := len(chain.dividends) - ex_times.size) > 0:
        quotes.note(f"{past} of the dividends are past, zero or share an ex-date with another.")
    return Income(chain.dividend_yield, (ex_times, cash, proportions))


def _given_interest(quotes: QuoteTable) -> ZeroCurve | None:
    if quotes.chain.rate:
        times, zeros = floats(quotes.chain.rate).T
        return times, zeros
    zeros = quotes.by_expiry(quotes.chain.zero_rates)
    known = np.isfinite(zeros) & (quotes.times > 0)
    return (quotes.times[known], zeros[known]) if known.any() else None


def _from_parity(
    quotes: QuoteTable,
    pairs: Pairs,
    income: Income,
    interest: ZeroCurve | None,
    given: Floats,
) -> tuple[ZeroCurve, Floats]:
    if quotes.is_american:
        parity = american.american_parity(quotes, pairs, income, interest)
    else:
        rates = None if interest is None else integrated(interest, pairs.times) / pairs.times
        parity = european_parity(pairs, rates)
    _note_rates(quotes, pairs, parity, given=interest is not None)
    interest = interest or (pairs.times, parity.rates)
    found = _credible(pairs, parity.forwards, income, interest)
    forwards, stated = given.copy(), given[pairs.expiries]
    slack = np.min(pairs.noise, axis=1) * 3 + 1e-3 * found
    refuted = (np.abs(stated - found) > slack) & (pairs.counts > 2)
    if refuted.any():
        quotes.note(
            f"The given forwards of {quotes.names(pairs.expiries[refuted])} break put-call parity, "
            f"by up to {np.abs(stated / found - 1)[refuted].max():.2%}. Parity's were used.",
            warn=True,
        )
    forwards[pairs.expiries] = np.where(refuted | np.isnan(stated), found, stated)
    return interest, forwards


def _credible(pairs: Pairs, forwards: Floats, income: Income, interest: ZeroCurve) -> Floats:
    """``forwards``, with NaN where one or two pairs give a forward far from the others."""
    forwards = np.where(forwards > 0, forwards, np.nan)
    firm = (pairs.counts > 2) & np.isfinite(forwards)
    if not firm.any():
        return forwards
    levels = np.log(income.spots(interest, pairs.times, forwards))
    gap = np.abs(levels - np.interp(pairs.times, pairs.times[firm], levels[firm]))
    return np.where(firm | (gap < 0.01 + 0.05 * pairs.times), forwards, np.nan)


def _note_rates(quotes: QuoteTable, pairs: Pairs, parity: Parity, *, given: bool) -> None:
    gaps = np.abs(parity.raw_rates - parity.rates)
    if given:
        clash = (gaps > 0.015 + 4 * parity.rate_errors) & (gaps * pairs.times > 0.003)
        # A few pairs with one stale run among them fit some other rate, too.
        if clash.sum() > (pairs.times > 0.2).sum() / 2 and pairs.counts[clash].sum() >= 9:
            quotes.doubt(
                f"The given rate was used, but put-call parity implies "
                f"{np.median(parity.raw_rates[clash]):.2%} at "
                f"{quotes.names(pairs.expiries[clash])}. Check rate= (--rate)."
            )
        return
    quotes.note("Forwards and rates come from put-call parity.")
    if (smoothed := ~(gaps < 0.0025)).any():
        quotes.note(
            f"The parity rates of {quotes.names(pairs.expiries[smoothed])} are noisy, and were "
            "smoothed along the curve."
        )
    if np.min(parity.rate_errors) * pairs.times[-1] > 0.01:
        quotes.note(
            f"The quotes barely fix the interest rate, taken as {parity.rates[-1]:.2%}. "
            "Pass rate= (--rate).",
            warn=True,
        )


def _without_pairs(
    quotes: QuoteTable,
    expiries: Ints,
    income: Income,
    interest: ZeroCurve | None,
    given: Floats,
) -> tuple[ZeroCurve | None, Floats]:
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
    curve, forwards = interest or _NO_INTEREST, given.copy()
    # Early exercise hides the forward from the shape, so there the user's figures always stand.
    if spot is not None and had_rate and (quotes.is_american or income.is_given):
        return interest, forwards
    found, errors = _shape_forwards(quotes, expiries, curve)
    if spot is not None and had_rate and np.isfinite(found).any():
        gaps = np.abs(np.log(found / income.carry(spot, curve).forward(times)))
        if np.nanmedian(gaps / (errors + 1e-4)) < 2:
            return interest, forwards
    _adopt(quotes, forwards, expiries, found)
    return interest, forwards


def _shape_forwards(quotes: QuoteTable, expiries: Ints, curve: ZeroCurve) -> tuple[Floats, Floats]:
    """Forwards from the shape of the prices (NaN where it leaves them open), and their errors."""
    times = quotes.times[expiries]
    rates = zip(expiries, integrated(curve, times) / times, strict=True)
    fits = [fit_shape(quotes, expiry, rate=rate, forward=np.nan) for expiry, rate in rates]
    errors = floats([fit.forward_error for fit in fits])
    return np.where(errors < 0.002 + 0.01 * times, [fit.forward for fit in fits], np.nan), errors


def _adopt(quotes: QuoteTable, forwards: Floats, expiries: Ints, found: Floats) -> None:
    forwards[expiries] = found
    if (estimated := expiries[np.isfinite(found)]).size:
        quotes.doubt(
            f"No strike of {quotes.names(estimated)} has both a put and a call, so forwards were "
            "estimated from the shape of the prices. For exact ones add a forward column, or give "
            "the spot, rate and dividends.",
        )


def _spot(quotes: QuoteTable, times: Floats, spots: Floats) -> float:
    quoted = quotes.chain.spot
    implied, slack = implied_spot(times, spots)
    if quoted is None:
        # A far first expiry leaves the dividend yield open, and early exercise depends on it.
        quotes.note(
            f"There is no spot, so it was inferred from the forwards: {implied:.6g}. "
            "To fix it, pass spot= (--spot).",
            warn=quotes.is_american and slack > 0.03,
        )
        return implied
    if abs(np.log(quoted / implied)) <= _STALE_SPOT + slack:
        return quoted
    gap = quoted / implied - 1
    clash = f"{quoted:.6g} is {gap:+.1%} from the {implied:.6g} that the forwards imply"
    if quotes.chain.spot_is_firm:
        quotes.doubt(
            f"The given spot was used, but {clash}. Check spot= (--spot) and the forwards."
        )
        return quoted
    quotes.note(
        f"The quoted spot looks stale: {clash}, which was used instead. To keep it, pass spot= "
        "(--spot). If a dividend explains the gap, pass dividends= (--dividend).",
        warn=True,
    )
    return implied
