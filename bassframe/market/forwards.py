"""Decide each expiry's forward and discount, and the spot, from the best evidence at hand."""

import attrs
import numpy as np

from bassframe.arrays import Floats, Ints, floats
from bassframe.errors import BassframeError
from bassframe.market import american
from bassframe.market.carry import Carry
from bassframe.market.curves import Income, carry_through, implied_spot
from bassframe.market.lattice import Setting
from bassframe.market.ledger import Ledger
from bassframe.market.listing import OPEN_TO_CLOSE
from bassframe.market.parity import Pairs, Parity, european_parity, find_pairs
from bassframe.market.rates import Curve, dividend_schedule, integrated
from bassframe.market.smoothing import smooth_rates
from bassframe.market.unpaired import fit_shape

_STALE_SPOT = 0.005
_NO_INTEREST = (floats([1.0]), floats([0.0]))


def fit_carry(ledger: Ledger, expiries: Ints) -> tuple[Carry, Setting]:
    """The carry of a chain, and the setting of its American options. ``expiries`` are usable."""
    chain, income = ledger.chain, _income(ledger)
    interest = _given_interest(ledger)
    forwards = ledger.by_expiry(np.where(chain.forwards > 0, chain.forwards, np.nan))
    if chain.unit == "price":
        interest, forwards = _from_prices(ledger, expiries, income, interest, forwards)
    known = expiries[np.isfinite(forwards[expiries])]
    times, forwards = ledger.times[known], forwards[known]
    if interest is None:
        interest = _NO_INTEREST
        levels = np.r_[forwards, chain.spot or []]
        ledger.note(
            "Nothing gives an interest rate, so prices are not discounted. Pass rate= (--rate).",
            warn=chain.unit == "price" or bool(levels.size and np.ptp(np.log(levels)) > 1e-6),
        )
    if known.size:
        spots = income.spots(interest, times, forwards)
        carry = carry_through(income, _spot(ledger, times, spots), interest, times, forwards)
        base = income.carry(american.pricing_spot(chain.spot, times, spots), interest)
        if (missing := np.setdiff1d(expiries, known)).size:
            ledger.note(f"The forwards of {ledger.names(missing)} come from the other expiries.")
    elif chain.spot is None:
        raise BassframeError(
            "The quotes do not fix the forward, and there is no spot. Pass spot= (--spot), "
            "or add a forward column."
        )
    else:
        carry = base = income.carry(chain.spot, interest)
        ledger.note("Forwards are the spot, carried at the given rate and dividends (or none).")
    ahead = np.maximum(ledger.times, 0.0)
    return carry, Setting(base, carry.forward(ahead), carry.discount(ahead))


def _income(ledger: Ledger) -> Income:
    chain = ledger.chain
    ex_times, cash, proportions = dividend_schedule(chain.dividends, chain.calendar)
    # The stock opens ex-dividend, so an AM expiry on the ex-date settles after the drop.
    for time in ledger.times[ledger.times > 0][::-1].tolist():
        same_day = np.flatnonzero(np.abs(ex_times - OPEN_TO_CLOSE - time) < 1e-9)
        ex_times[same_day] = time
    if (past := len(chain.dividends) - ex_times.size) > 0:
        ledger.note(f"{past} of the dividends are past, zero or share an ex-date with another.")
    return Income(chain.dividend_yield, (ex_times, cash, proportions))


def _given_interest(ledger: Ledger) -> Curve | None:
    if ledger.chain.rate:
        times, zeros = floats(ledger.chain.rate).T
        return times, zeros
    zeros = ledger.by_expiry(ledger.chain.zero_rates)
    known = np.isfinite(zeros) & (ledger.times > 0)
    return (ledger.times[known], zeros[known]) if known.any() else None


def _from_prices(
    ledger: Ledger, expiries: Ints, income: Income, interest: Curve | None, given: Floats
) -> tuple[Curve | None, Floats]:
    is_american = ledger.chain.exercise == "american"
    if is_american:
        pairs = find_pairs(ledger, expiries, most=american.MOST_PAIRS, reach=american.REACH)
    else:
        pairs = find_pairs(ledger, expiries)
    if pairs is None:
        return _without_pairs(ledger, expiries, income, interest, given)
    if is_american:
        parity = american.american_parity(ledger, pairs, income, interest)
    else:
        rates = None if interest is None else integrated(interest, pairs.times) / pairs.times
        parity = european_parity(pairs, rates)
        _check_european(ledger, pairs)
    _note_rates(ledger, pairs, parity, given=interest is not None)
    interest = interest or (pairs.times, parity.rates)
    found = _credible(pairs, parity.forwards, income, interest)
    forwards, stated = given.copy(), given[pairs.expiries]
    slack = np.min(pairs.noise, axis=1) * 3 + 1e-3 * found
    refuted = (np.abs(stated - found) > slack) & (pairs.counts > 2)
    if refuted.any():
        ledger.note(
            f"The given forwards of {ledger.names(pairs.expiries[refuted])} break put-call parity, "
            f"by up to {np.abs(stated / found - 1)[refuted].max():.2%}. Parity's were used.",
            warn=True,
        )
    forwards[pairs.expiries] = np.where(refuted | np.isnan(stated), found, stated)
    return interest, forwards


def _credible(pairs: Pairs, forwards: Floats, income: Income, interest: Curve) -> Floats:
    """``forwards``, with NaN where one or two pairs give a forward far from the others."""
    forwards = np.where(forwards > 0, forwards, np.nan)
    firm = (pairs.counts > 2) & np.isfinite(forwards)
    if not firm.any():
        return forwards
    levels = np.log(income.spots(interest, pairs.times, forwards))
    gap = np.abs(levels - np.interp(pairs.times, pairs.times[firm], levels[firm]))
    return np.where(firm | (gap < 0.01 + 0.05 * pairs.times), forwards, np.nan)


def _note_rates(ledger: Ledger, pairs: Pairs, parity: Parity, *, given: bool) -> None:
    gaps = np.abs(parity.raw_rates - parity.rates)
    if given:
        clash = (gaps > 0.015 + 4 * parity.rate_errors) & (gaps * pairs.times > 0.003)
        if clash.sum() > (pairs.times > 0.2).sum() / 2:
            ledger.note(
                f"The given rate was used, but put-call parity implies "
                f"{np.median(parity.raw_rates[clash]):.2%}. Check rate= (--rate).",
                warn=True,
            )
        return
    ledger.note("Forwards and rates come from put-call parity.")
    if (smoothed := ~(gaps < 0.0025)).any():
        ledger.note(
            f"The parity rates of {ledger.names(pairs.expiries[smoothed])} are noisy, and were "
            "smoothed along the curve."
        )
    if np.min(parity.rate_errors) * pairs.times[-1] > 0.01:
        ledger.note(
            f"The quotes barely fix the interest rate, taken as {parity.rates[-1]:.2%}. "
            "Pass rate= (--rate).",
            warn=True,
        )


def _check_european(ledger: Ledger, pairs: Pairs) -> None:
    """Warn where an unstated exercise style looks American: parity bends, as premiums grow."""
    if ledger.chain.exercise is not None:
        return
    ledger.note("Exercise is taken to be European. If it is not, pass exercise= (--exercise).")
    bent = 0
    judged = np.flatnonzero((pairs.counts >= 8) & (pairs.times > 0.2))
    for row in judged.tolist():
        strikes, gaps, noise = (
            v[row, pairs.mask[row]] for v in (pairs.strikes, pairs.gaps, pairs.noise)
        )
        half = strikes.size // 2
        slopes = np.diff(gaps) / np.diff(strikes)
        bend = np.median(slopes[:half]) - np.median(slopes[half:])
        bent += bend > 0.01 * pairs.times[row] and bend * np.ptp(strikes) / 2 > np.median(noise)
    if bent > judged.size / 2:
        ledger.note(
            "Put-call parity bends as it does for American options, which were read as European. "
            "Pass exercise='american' (--exercise american).",
            warn=True,
        )


def _without_pairs(
    ledger: Ledger, expiries: Ints, income: Income, interest: Curve | None, given: Floats
) -> tuple[Curve | None, Floats]:
    times, spot, had_rate = ledger.times[expiries], ledger.chain.spot, interest is not None
    if ledger.chain.exercise is None:
        ledger.note("Exercise is taken to be European. If it is not, pass exercise= (--exercise).")
    if interest is None:
        fits = [fit_shape(ledger, e, rate=np.nan, forward=given[e]) for e in expiries]
        rates, errors = floats([(fit.rate, fit.rate_error) for fit in fits]).T
        if errors.min() < 0.02:
            interest = (times, smooth_rates(times, rates, errors))
            ledger.note(
                "No strike has both a put and a call, so rates were estimated from prices far in "
                f"the money, at about {interest[1][-1]:.2%}. Pass rate= (--rate).",
                warn=True,
            )
    if np.isfinite(given[expiries]).any():
        return interest, given
    curve = interest or _NO_INTEREST
    rates = integrated(curve, times) / times
    fits = [
        fit_shape(ledger, e, rate=r, forward=np.nan) for e, r in zip(expiries, rates, strict=True)
    ]
    found, errors = floats([attrs.astuple(fit)[:2] for fit in fits]).T
    usable = errors < 0.002 + 0.01 * times
    if spot is not None and had_rate and usable.any():
        gaps = np.abs(np.log(found / income.carry(spot, curve).forward(times)))
        usable &= np.median((gaps / (errors + 1e-4))[usable]) > 2
    forwards = given.copy()
    forwards[expiries[usable]] = found[usable]
    if usable.any():
        ledger.note(
            "No strike has both a put and a call, so forwards were estimated from the shape of the "
            "prices. For exact ones add a forward column, or give the spot, rate and dividends.",
            warn=True,
        )
    return interest, forwards


def _spot(ledger: Ledger, times: Floats, spots: Floats) -> float:
    quoted = ledger.chain.spot
    implied, slack = implied_spot(times, spots)
    if quoted is None:
        ledger.note(f"There is no spot, so it was inferred from the forwards: {implied:.6g}.")
        return implied
    if abs(np.log(quoted / implied)) <= _STALE_SPOT + slack:
        return quoted
    clash = f"{quoted:.6g} is {quoted / implied - 1:+.1%} from the {implied:.6g} that the forwards imply"
    if ledger.chain.spot_is_firm:
        ledger.note(f"The given spot was used, but {clash}. Check spot= (--spot).", warn=True)
        return quoted
    ledger.note(
        f"The quoted spot looks stale: {clash}, which was used instead. To keep it, pass spot= "
        "(--spot). If a dividend explains the gap, pass dividends= (--dividend).",
        warn=True,
    )
    return implied
