"""American quotes to European ones: invert an American pricer, and reprice at the same vol.

Parity does not hold for American prices, and the pricer needs the forward and the rate that parity
would give. `american_parity` solves the two together.
"""

import attrs
import numpy as np
from scipy.optimize import minimize_scalar

from bassframe.arrays import Bools, Floats, Ints, floats
from bassframe.black import black_price, black_vega, implied_total_vol
from bassframe.market.curves import Income, implied_spot, shows_drift
from bassframe.market.lattice import Lattice, Options, Pricer, Setting
from bassframe.market.ledger import Ledger
from bassframe.market.parity import (
    Lines,
    Pairs,
    Parity,
    european_parity,
    find_pairs,
    fit_prepaid,
    row_medians,
    solve_parity,
)
from bassframe.market.rates import Curve, integrated

_TRIAL_RATES = (0.002, 0.02, 0.04, 0.06, 0.09, 0.14)
_MOST_ROUNDS = 12
_ROUGH_STEPS = 24
_PRICER_ERROR = 0.05  # Of a premium: a flat vol and a smooth yield only approximate it.
_HIGHEST_TOTAL_VOL = 6.0


@attrs.frozen(eq=False)
class Terms:
    """What turns the present values of some options into prices of options on X."""

    strikes: Floats
    units: Floats
    is_call: Bools

    @classmethod
    def of(cls, setting: Setting, times: Floats, options: Options) -> "Terms":
        floors = setting.carry.floor(times)[options.expiry]
        scales = np.maximum(setting.forwards[options.expiry] - floors, 1e-12 * setting.carry.spot)
        strikes = np.maximum((options.strikes - floors) / scales, 1e-9)
        return cls(strikes, scales * setting.discounts[options.expiry], options.rights > 0)

    def vols(self, prices: Floats) -> Floats:
        return implied_total_vol(prices / self.units, self.strikes, self.is_call)

    def vols_with_premium(self, prices: Floats, at: Floats, value: Floats, slope: Floats) -> Floats:
        """The total vols that give ``prices``, with a premium that is linear in the vol."""
        vols = self.vols(prices - value)
        for _ in range(4):
            european = black_price(self.strikes, vols, self.is_call) * self.units
            vega = black_vega(self.strikes, vols) * self.units
            miss = european + value + slope * (vols - at) - prices
            step = miss / np.maximum(vega + slope, 0.05 * vega + 1e-300)
            vols = vols - np.clip(step, -vols / 4, vols / 4)
        return vols


def american_vols(setting: Setting, times: Floats, options: Options, prices: Floats) -> Floats:
    """The total vols of X at which the options are worth ``prices``; NaN where none is.

    ``prices`` has rows bid, mid and ask. The mid is inverted on the pricer, and the other two with
    the premium's slope there.
    """
    pricer = Pricer(times, floats(setting.carry.ex_times))
    terms, mids = Terms.of(setting, times, options), prices[1]
    vols = terms.vols(mids)
    at, premiums, slopes = vols.copy(), np.zeros_like(vols), np.zeros_like(vols)
    unsettled = np.flatnonzero(vols < _HIGHEST_TOTAL_VOL)
    for attempt in range(_MOST_ROUNDS):
        fresh = pricer.premiums(setting, options[unsettled], vols[unsettled])
        if attempt:
            slopes[unsettled] = (fresh - premiums[unsettled]) / (vols - at)[unsettled]
        at[unsettled], premiums[unsettled] = vols[unsettled], fresh
        vols = terms.vols_with_premium(mids, at, premiums, slopes)
        unsettled = np.flatnonzero(np.abs(vols - at) > (3e-4 if attempt else 3e-5) * at)
        if not unsettled.size:
            break
    result = terms.vols_with_premium(prices, at, premiums, slopes)
    result[:, unsettled] = np.nan
    return result


def pricing_spot(quoted: float | None, times: Floats, spots: Floats) -> float:
    """The spot for the pricer: the quoted one, as far as the first forward bears it out.

    A spot that is slightly out of step with the quotes would look like a huge yield to a short
    expiry, and so like a reason to exercise.
    """
    implied, slack = implied_spot(times, spots)
    if quoted is None:
        return implied
    return float(np.clip(quoted, implied * np.exp(-slack), implied * np.exp(slack)))


def telling_pairs(ledger: Ledger, expiries: Ints) -> Pairs | None:
    """A few pairs around the money. Each costs a lattice, and far ones are mostly premium."""
    return find_pairs(ledger, expiries, most=16, reach=2.2)


def american_parity(ledger: Ledger, pairs: Pairs, income: Income, curve: Curve | None) -> Parity:
    """The forwards and rates at which the European prices satisfy parity."""
    parity, moves, _ = _solve(_Problem(ledger, pairs, income, curve))
    if (unsettled := moves > 3e-4).any():
        ledger.note(
            f"The American forwards of {ledger.names(pairs.expiries[unsettled])} did not "
            f"converge: they still moved by {moves.max():.2%}. Give spot= (--spot), rate= (--rate) "
            "and dividends= (--dividend).",
            warn=True,
        )
    return parity


def explains_parity(ledger: Ledger, pairs: Pairs, income: Income, curve: Curve | None) -> bool:
    """Whether early exercise accounts for most of what European parity leaves unexplained."""
    european = _misfit(pairs, pairs.lines(), european_parity(pairs, None))
    income = with_implied_yield(ledger, pairs, income, curve)
    return _solve(_Problem(ledger, pairs, income, curve))[2] < european / 2


def with_implied_yield(ledger: Ledger, pairs: Pairs, income: Income, curve: Curve | None) -> Income:
    """``income`` with the yield that early exercise implies, where nothing else can fix it.

    That is so with no spot, no given dividends, and expiries too close together to show a drift.
    """
    if ledger.chain.spot or income.is_given or shows_drift(pairs.times):
        return income

    def misfit(dividend_yield: float) -> float:
        trial = attrs.evolve(income, dividend_yield=dividend_yield)
        return _solve(_Problem(ledger, pairs, trial, curve))[2]

    best = minimize_scalar(misfit, bounds=(0.0, 0.12), method="bounded", options={"xatol": 2e-5})
    if best.fun > misfit(0.0) / 3:
        return income
    return attrs.evolve(income, dividend_yield=float(best.x))


def _solve(problem: "_Problem") -> tuple[Parity, Floats, float]:
    """Gauss-Newton on forwards and rates. Also returns each expiry's last move, and the misfit."""
    pairs, curve = problem.pairs, problem.curve
    known = None if curve is None else integrated(curve, pairs.times) / pairs.times
    trials = [np.full(pairs.times.size, r) for r in _TRIAL_RATES] if known is None else [known]
    # The misfit can have a second minimum at a rate near zero, where no put is exercised.
    _, forwards, rates = min((problem.rough_fit(trial) for trial in trials), key=lambda t: t[0])
    for attempt in range(_MOST_ROUNDS):
        lines = problem.linearised(forwards, rates, refresh=attempt < 3)
        parity = solve_parity(pairs, lines, np.exp(-rates * pairs.times), known)
        reach = 0.02 * 0.6**attempt
        next_rates = rates + np.clip(parity.rates - rates, -reach, reach)
        discounts = np.exp(-next_rates * pairs.times)
        next_forwards = _bounded(fit_prepaid(pairs, lines, discounts) / discounts, forwards)
        moves = np.abs(np.log(next_forwards / forwards))
        moves += 0.1 * np.abs(parity.rates - rates) * pairs.times
        forwards, rates = next_forwards, next_rates
        if moves.max() < 3e-5:
            break
    parity = attrs.evolve(parity, forwards=forwards, rates=rates)
    return parity, moves, _misfit(pairs, attrs.evolve(lines, noise=pairs.noise), parity)


def _misfit(pairs: Pairs, lines: Lines, parity: Parity) -> float:
    """The mean miss in half spreads, without the worst fifth, which may be stale quotes."""
    discounts = np.exp(-parity.rates * pairs.times)
    misses = np.sort(np.abs(lines.misses(parity.forwards * discounts, discounts))[pairs.mask])
    return float(misses[: misses.size - misses.size // 5].mean())


def _bounded(forwards: Floats, previous: Floats) -> Floats:
    return np.clip(forwards, 0.8 * previous, 1.25 * previous)


class _Problem:
    """The premiums of each pair, both taken at the vol of its out-of-the-money side."""

    def __init__(self, ledger: Ledger, pairs: Pairs, income: Income, curve: Curve | None) -> None:
        self.pairs, self.income, self.curve, self.spot = pairs, income, curve, ledger.chain.spot
        expiry = np.nonzero(pairs.mask)[0]
        strikes = pairs.strikes[pairs.mask]
        rights = np.where(strikes < pairs.centres[expiry], -1, 1)
        self.outer = Options(expiry, strikes, rights)
        self.both = Options(np.tile(expiry, 2), np.tile(strikes, 2), np.r_[rights, -rights])
        self.prices = ledger.mids[
            np.where(rights > 0, pairs.calls[pairs.mask], pairs.puts[pairs.mask])
        ]
        self.rough = Lattice(pairs.times, income.schedule[0], _ROUGH_STEPS)
        self.fine = Pricer(pairs.times, income.schedule[0], steps=64)
        self.outer_premiums = np.zeros_like(strikes)
        self.on_prepaid = self.on_discount = np.zeros_like(pairs.gaps)

    def rough_fit(self, rates: Floats) -> tuple[float, Floats, Floats]:
        """The misfit and the forwards at fixed ``rates``, on the rough lattice."""
        pairs = self.pairs
        discounts = np.exp(-rates * pairs.times)
        forwards = _bounded(european_parity(pairs, rates).forwards, pairs.centres)
        self.outer_premiums = np.zeros_like(self.prices)
        for _ in range(3):
            gaps, self.outer_premiums = self._gaps(self.rough, self._setting(forwards, rates))
            lines = pairs.lines(gaps)
            forwards = _bounded(fit_prepaid(pairs, lines, discounts) / discounts, forwards)
        misses = np.abs(lines.misses(forwards * discounts, discounts))
        capped = np.minimum(misses, 5 * row_medians(misses, pairs.mask)[:, None])
        return (
            float(np.log((capped * pairs.mask).sum(axis=1) + 1e-12) @ pairs.times),
            forwards,
            rates,
        )

    def linearised(self, forwards: Floats, rates: Floats, *, refresh: bool) -> Lines:
        """Parity with premiums that are linear in the prepaid forward and the discount."""
        pairs, setting = self.pairs, self._setting(forwards, rates)
        discounts = setting.discounts
        if refresh:
            level, self.outer_premiums = self._gaps(self.rough, setting)
            level = self._gaps(self.rough, setting)[0]
            bump = np.exp(-0.002 * pairs.times)
            richer = attrs.evolve(setting, forwards=forwards / bump)
            dearer = attrs.evolve(richer, discounts=discounts * bump)
            change = (forwards * discounts * (1 / bump - 1))[:, None]
            self.on_prepaid = np.maximum((self._gaps(self.rough, richer)[0] - level) / change, -0.9)
            change = (discounts * (bump - 1))[:, None]
            self.on_discount = (self._gaps(self.rough, dearer)[0] - level) / change
        gaps, self.outer_premiums = self._gaps(self.fine, setting)
        linear = (self.on_prepaid * forwards[:, None] + self.on_discount) * discounts[:, None]
        return Lines(
            pairs.gaps - gaps + linear,
            1 + self.on_prepaid,
            self.on_discount - pairs.strikes,
            np.hypot(pairs.noise, _PRICER_ERROR * gaps),
        )

    def _setting(self, forwards: Floats, rates: Floats) -> Setting:
        times = self.pairs.times
        interest = self.curve or (times, rates)
        # Noise in the rates of short expiries must not feed back into an inferred spot.
        steady = self.curve or (times[-1:], rates[-1:])
        spot = pricing_spot(self.spot, times, self.income.spots(steady, times, forwards))
        return Setting(self.income.carry(spot, interest), forwards, np.exp(-rates * times))

    def _gaps(self, pricer: Lattice | Pricer, setting: Setting) -> tuple[Floats, Floats]:
        """Each pair's call premium less its put premium, and the out-of-the-money premiums."""
        pairs = self.pairs
        vols = Terms.of(setting, pairs.times, self.outer).vols(self.prices - self.outer_premiums)
        vols = np.where(np.isnan(vols), (pairs.widths / pairs.centres)[self.outer.expiry], vols)
        vols = np.clip(vols, 1e-6, _HIGHEST_TOTAL_VOL)
        outer, inner = np.split(pricer.premiums(setting, self.both, np.tile(vols, 2)), 2)
        gaps = np.zeros_like(pairs.gaps)
        gaps[pairs.mask] = self.outer.rights * (outer - inner)
        return gaps, np.minimum(outer, 0.9 * self.prices)
