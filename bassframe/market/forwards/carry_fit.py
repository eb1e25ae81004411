"""Decide each expiry's forward and discount, and the spot, from the best evidence at hand."""

import attrs
import numpy as np

from bassframe.arrays import Floats, Ints, floats
from bassframe.errors import BassframeError
from bassframe.market.american.trinomial import TreeMarket
from bassframe.market.carry import Carry
from bassframe.market.forwards import american_parity as american
from bassframe.market.forwards.curves import (
    NO_INTEREST,
    Income,
    carry_through,
    implied_spot,
    shows_drift,
)
from bassframe.market.forwards.dividends import american_income, european_income
from bassframe.market.forwards.exercise import settle_exercise
from bassframe.market.forwards.pairs import Pairs, find_pairs
from bassframe.market.forwards.parity import Parity, european_parity
from bassframe.market.forwards.without_pairs import REMEDY, adopt, shape_forwards, without_pairs
from bassframe.market.listing import OPEN_TO_CLOSE
from bassframe.market.quote_table import QuoteTable
from bassframe.market.rates import ZeroCurve, dividend_schedule, integrated

_STALE_SPOT = 0.005  # a spot and quotes taken minutes apart differ by less
_FAR_BEYOND = 0.25  # years past the last forward: a yield that is 2% off then moves one by 0.5%
_GROSS_GAP = 1e-3  # of the forward, between a column and parity: less is a matter of timing
_FEWEST_TO_CLASH = 9  # pairs: fewer, with one stale run among them, fit some other rate too


@attrs.frozen(eq=False)
class Terms:
    """What is settled before the forwards are: the dividends, and the rate if it is given.

    ``start`` is a solution of American parity under them, if one has been found on the way.
    """

    income: Income
    interest: ZeroCurve | None
    start: Parity | None = None


def settle_terms(quotes: QuoteTable, expiries: Ints) -> Terms:
    """Decide the exercise style, and infer dividends if none are given. ``expiries`` are usable."""
    income, interest = _income(quotes), _given_interest(quotes)
    if quotes.chain.unit != "price":
        return Terms(income, interest)
    settle_exercise(quotes, expiries, income, interest)
    if (pairs := _pairs(quotes, expiries)) is None:
        return Terms(income, interest)
    if quotes.is_american:
        income = american.with_implied_yield(quotes, pairs, income, interest)
    if income.is_given:
        return Terms(income, interest)
    if not quotes.is_american:
        return Terms(european_income(quotes, pairs, income, interest), interest)
    solution = american_income(quotes, pairs, income, interest)
    return Terms(solution.income, interest, solution.parity)


def fit_carry(quotes: QuoteTable, expiries: Ints, terms: Terms) -> tuple[Carry, TreeMarket]:
    """The carry of a chain, and the setting of its American options."""
    chain, income = quotes.chain, terms.income
    interest, forwards = _forwards(quotes, expiries, terms)
    known = expiries[np.isfinite(forwards[expiries])]
    times, forwards = quotes.times[known], forwards[known]
    if interest is None:
        interest = NO_INTEREST
        levels = np.r_[forwards, chain.spot or []]
        quotes.note(
            "Nothing gives an interest rate, so prices are not discounted. Pass rate= (--rate).",
            warn=chain.unit == "price" or bool(levels.size and np.ptp(np.log(levels)) > 1e-6),
        )
    if known.size:
        spots = income.spots(interest, times, forwards)
        carry = carry_through(income, _spot(quotes, times, spots), interest, times, forwards)
        base = income.carry(american.pricing_spot(chain.spot, times, spots), interest)
        _note_missing(quotes, np.setdiff1d(expiries, known), times[-1], income)
    elif chain.spot is None:
        raise BassframeError(
            "The quotes do not fix the forward, and there is no spot. Pass spot= (--spot), "
            "or add a forward column."
        )
    else:
        carry = base = income.carry(chain.spot, interest)
        quotes.note("Forwards are the spot, carried at the given rate and dividends (or none).")
        if chain.unit != "vol" and not (income.is_given and terms.interest):
            quotes.doubt(
                f"The forwards of {quotes.names(expiries)} rest on no put-call pair: they are the "
                f"spot, carried at a rate and dividends that were not both given. {REMEDY}"
            )
    ahead = np.maximum(quotes.times, 0.0)
    return carry, TreeMarket(base, carry.forward(ahead), carry.discount(ahead))


def _pairs(quotes: QuoteTable, expiries: Ints) -> Pairs | None:
    return (american.near_money_pairs if quotes.is_american else find_pairs)(quotes, expiries)


def _forwards(quotes: QuoteTable, expiries: Ints, terms: Terms) -> tuple[ZeroCurve | None, Floats]:
    """The interest curve, and each expiry's forward where the source or its quotes give one."""
    chain = quotes.chain
    forwards = quotes.by_expiry(np.where(chain.forwards > 0, chain.forwards, np.nan))
    if chain.unit == "vol":
        return terms.interest, forwards
    if chain.unit == "forward":
        return terms.interest, _from_coin_parity(quotes, expiries, forwards)
    if (pairs := _pairs(quotes, expiries)) is None:
        return without_pairs(quotes, expiries, terms.income, terms.interest, forwards)
    interest, forwards = _from_parity(quotes, pairs, terms, forwards)
    # One expiry's forward says nothing of the yield that would lead to the others'.
    if not shows_drift(pairs.times) and not quotes.is_american:
        unknown = expiries[np.isnan(forwards[expiries])]
        adopt(quotes, forwards, unknown, shape_forwards(quotes, unknown, interest)[0])
    return interest, forwards


def _note_missing(quotes: QuoteTable, missing: Ints, last_known: float, income: Income) -> None:
    """Between known forwards little can go wrong. Far past them, the dividends are a guess."""
    far = quotes.times[missing] > last_known + _FAR_BEYOND
    far &= quotes.chain.unit != "vol" and not income.is_given
    if far.any():
        quotes.doubt(
            f"The forwards of {quotes.names(missing[far])} rest on no put-call pair: they carry on "
            f"the dividend yield of earlier expiries. {REMEDY}"
        )
    if not far.all():
        quotes.note(f"The forwards of {quotes.names(missing[~far])} come from the other expiries.")


def _income(quotes: QuoteTable) -> Income:
    chain = quotes.chain
    ex_times, cash, proportions = dividend_schedule(chain.dividends, chain.calendar)
    # The stock opens ex-dividend, so an AM expiry on the ex-date settles after the drop.
    for time in quotes.times[quotes.times > 0][::-1].tolist():
        same_day = np.flatnonzero(np.abs(ex_times - OPEN_TO_CLOSE - time) < 1e-9)
        ex_times[same_day] = time
    if (past := len(chain.dividends) - ex_times.size) > 0:
        quotes.note(f"{past} of the dividends are past, zero or share an ex-date with another.")
    given = chain.dividends_are_given or bool(chain.dividend_yield or ex_times.size)
    return Income(chain.dividend_yield, (ex_times, cash, proportions), is_given=given)


def _given_interest(quotes: QuoteTable) -> ZeroCurve | None:
    if quotes.chain.rate:
        times, zeros = floats(quotes.chain.rate).T
        return times, zeros
    zeros = quotes.by_expiry(quotes.chain.zero_rates)
    known = np.isfinite(zeros) & (quotes.times > 0)
    return (quotes.times[known], zeros[known]) if known.any() else None


def _from_parity(
    quotes: QuoteTable, pairs: Pairs, terms: Terms, given: Floats
) -> tuple[ZeroCurve, Floats]:
    income, interest = terms.income, terms.interest
    if quotes.is_american:
        parity = american.american_parity(quotes, pairs, income, interest, terms.start)
    else:
        rates = None if interest is None else integrated(interest, pairs.times) / pairs.times
        parity = european_parity(pairs, rates)
    _note_rates(quotes, pairs, parity, given=interest is not None)
    interest = interest or (pairs.times, parity.rates)
    found = _credible(pairs, parity.forwards, income, interest)
    return interest, _checked(quotes, pairs, given, found)


def _from_coin_parity(quotes: QuoteTable, expiries: Ints, given: Floats) -> Floats:
    """With prices as shares of the forward, call less put is 1 - K / F."""
    amounts, scale = quotes.less(0.0), given[quotes.expiry]
    for side in (amounts.bids, amounts.asks, amounts.mids):
        side *= scale
    if (pairs := find_pairs(amounts, expiries[np.isfinite(given[expiries])])) is None:
        return given
    stated = given[pairs.expiries, None]
    found = pairs.lines().voted_median(pairs.strikes / (1 - pairs.gaps / stated), 3)
    return _checked(quotes, pairs, given, np.where(found > 0, found, stated[:, 0]))


def _checked(quotes: QuoteTable, pairs: Pairs, given: Floats, found: Floats) -> Floats:
    """The ``given`` forwards, with those ``found`` by parity where they are missing or refuted."""
    forwards, stated = given.copy(), given[pairs.expiries]
    # Off by more than this, a forward puts the quotes at the money outside their spreads.
    slack = pairs.lines().voted_median(pairs.noise, 3) / 2
    refuted = (np.abs(stated - found) > slack) & (pairs.counts > 2)
    if refuted.any():
        quotes.note(
            f"The given forwards of {quotes.names(pairs.expiries[refuted])} break put-call parity, "
            f"by up to {np.abs(stated / found - 1)[refuted].max():.2%}. Parity's were used.",
            warn=bool((np.abs(stated - found) > 6 * slack + _GROSS_GAP * found)[refuted].any()),
        )
    forwards[pairs.expiries] = np.where(refuted | np.isnan(stated), found, stated)
    return forwards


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
        widespread = clash.sum() > (pairs.times > 0.2).sum() / 2
        if widespread and pairs.counts[clash].sum() >= _FEWEST_TO_CLASH:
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
