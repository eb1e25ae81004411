"""Put-call parity for American quotes: C - P - (call premium - put premium) = D (F - K).

The early-exercise premiums depend on the forward F and the discount D, so Gauss-Newton solves for
all of them together.
"""

import attrs
import numpy as np
from scipy.optimize import minimize_scalar

from bassframe.arrays import Floats, Ints
from bassframe.market.american.implied_vols import HIGHEST_TOTAL_VOL, Normalisation
from bassframe.market.american.trinomial import (
    OptionSet,
    RichardsonTrees,
    TreeMarket,
    TrinomialTree,
)
from bassframe.market.forwards.curves import Income, implied_spot, shows_drift
from bassframe.market.forwards.pairs import Pairs, Regression, find_pairs, row_medians
from bassframe.market.forwards.parity import Parity, european_parity, fit_prepaid, solve_parity
from bassframe.market.quote_table import QuoteTable
from bassframe.market.rates import ZeroCurve, integrated

_TRIAL_RATES = (0.002, 0.02, 0.04, 0.06, 0.09, 0.14)  # starts that span usual rates
_MOST_ROUNDS = 12  # of Gauss-Newton, whose steps shrink to nothing by then
_SETTLED = 3e-5  # a move of the log forward that is within the trees' own error
_ROUGH_STEPS = 24  # enough for starts and derivatives, which need no accuracy
_OBEYED = 0.3  # half spreads: the mean miss of mids from a parity that holds
_EXACT = 0.1  # half spreads: a smaller miss may be the trees' own error
_FEWEST_TO_REFUTE = 9  # pairs: a line through fewer is no evidence
_RATE_BIAS = 0.004  # in each expiry: with less, the rates swing from pass to pass of a round trip
_PRICER_ERROR = 0.05  # Of a premium: a flat vol and a smooth yield only approximate it.


@attrs.frozen(eq=False)
class Solution:
    """Parity solved under ``income``, with each expiry's last move.

    ``misfit`` is the mean miss in half spreads, without the worst. ``loss`` is Cauchy's, over all.
    """

    parity: Parity
    income: Income
    moves: Floats
    misfit: float
    loss: float


def pricing_spot(quoted: float | None, times: Floats, spots: Floats) -> float:
    """The spot for the pricer: the quoted one, as far as the first forward bears it out.

    A spot that is slightly out of step with the quotes would look like a huge yield to a short
    expiry, and so like a reason to exercise.
    """
    implied, slack = implied_spot(times, spots)
    if quoted is None:
        return implied
    return float(np.clip(quoted, implied * np.exp(-slack), implied * np.exp(slack)))


def near_money_pairs(quotes: QuoteTable, expiries: Ints) -> Pairs | None:
    """A few pairs around the money. Each costs a tree, and far ones are mostly premium."""
    return find_pairs(quotes, expiries, most=16, reach=2.2)


def american_parity(
    quotes: QuoteTable, pairs: Pairs, income: Income, curve: ZeroCurve | None, start: Parity | None
) -> Parity:
    """The forwards and rates at which the European prices satisfy parity."""
    solution = solve_american(quotes, pairs, income, curve, start=start)
    parity, moves = solution.parity, solution.moves
    if (unsettled := moves > 10 * _SETTLED).any():
        quotes.doubt(
            f"The American forwards of {quotes.names(pairs.expiries[unsettled])} did not "
            f"converge: they still moved by {moves.max():.2%}. Give spot= (--spot), rate= (--rate) "
            "and dividends= (--dividend).",
        )
    return parity


def explains_parity(
    quotes: QuoteTable, pairs: Pairs, income: Income, curve: ZeroCurve | None
) -> bool:
    """Whether early exercise accounts for most of what European parity leaves unexplained."""
    european = _misfit(pairs, pairs.lines(), european_parity(pairs, None))
    income = with_implied_yield(quotes, pairs, income, curve)
    return solve_american(quotes, pairs, income, curve).misfit < european / 2


def breaks_parity(quotes: QuoteTable, pairs: Pairs, income: Income) -> bool:
    """Whether early exercise, at any rate, would spoil a European parity that the quotes obey."""
    european = _misfit(pairs, pairs.lines(), european_parity(pairs, None))
    if european > _OBEYED or pairs.counts.sum() < _FEWEST_TO_REFUTE:
        return False
    income = with_implied_yield(quotes, pairs, income, None)
    return solve_american(quotes, pairs, income, None).misfit > max(3 * european, _EXACT)


def with_implied_yield(
    quotes: QuoteTable, pairs: Pairs, income: Income, curve: ZeroCurve | None
) -> Income:
    """``income`` with the yield that early exercise implies, where nothing else can fix it.

    That is so with no spot, no given dividends, and expiries too close together to show a drift.
    """
    pays = income.dividend_yield or income.schedule[0].size
    if quotes.chain.spot or pays or shows_drift(pairs.times):
        return income

    def misfit(dividend_yield: float) -> float:
        trial = attrs.evolve(income, dividend_yield=dividend_yield)
        return solve_american(quotes, pairs, trial, curve).misfit

    best = minimize_scalar(misfit, bounds=(0.0, 0.12), method="bounded", options={"xatol": 2e-5})
    if best.fun > misfit(0.0) / 3:
        return income
    return attrs.evolve(income, dividend_yield=float(best.x))


def solve_american(
    quotes: QuoteTable,
    pairs: Pairs,
    income: Income,
    curve: ZeroCurve | None,
    start: Parity | None = None,
) -> Solution:
    """Gauss-Newton on forwards and rates, from ``start`` or from the best of a few flat rates."""
    problem = _AmericanParityFit(quotes, pairs, income, curve)
    known = None if curve is None else integrated(curve, pairs.times) / pairs.times
    trials = [np.full(pairs.times.size, r) for r in _TRIAL_RATES] if known is None else [known]
    if start is not None and start.forwards.size == pairs.times.size:
        forwards, rates = start.forwards, start.rates
        problem.warm_up(forwards, rates)
    else:
        # The misfit can have a second minimum at a rate near zero, where no put is exercised.
        _, forwards, rates = min(map(problem.rough_fit, trials), key=lambda fit: fit[0])
    for attempt in range(_MOST_ROUNDS):
        lines = problem.linearised(forwards, rates, refresh=attempt < 3)
        parity = solve_parity(pairs, lines, np.exp(-rates * pairs.times), known, _RATE_BIAS)
        reach = 0.02 * 0.6**attempt
        next_rates = rates + np.clip(parity.rates - rates, -reach, reach)
        discounts = np.exp(-next_rates * pairs.times)
        next_forwards = _bounded(fit_prepaid(pairs, lines, discounts) / discounts, forwards)
        moves = np.abs(np.log(next_forwards / forwards))
        moves += 0.1 * np.abs(parity.rates - rates) * pairs.times
        forwards, rates = next_forwards, next_rates
        if moves.max() < _SETTLED:
            break
    parity = attrs.evolve(parity, forwards=forwards, rates=rates)
    lines = attrs.evolve(lines, noise=pairs.noise)
    loss = float(np.log1p(lines.misses(forwards * discounts, discounts)[pairs.mask] ** 2).mean())
    misfit = _misfit(pairs, lines, parity)
    return Solution(parity, problem.sized_income(forwards, rates), moves, misfit, loss)


def _misfit(pairs: Pairs, lines: Regression, parity: Parity) -> float:
    """The mean miss in half spreads, without the worst fifth, which may be stale quotes."""
    discounts = np.exp(-parity.rates * pairs.times)
    misses = np.sort(np.abs(lines.misses(parity.forwards * discounts, discounts))[pairs.mask])
    return float(misses[: misses.size - misses.size // 5].mean())


def _bounded(forwards: Floats, previous: Floats) -> Floats:
    return np.clip(forwards, 0.8 * previous, 1.25 * previous)


class _AmericanParityFit:
    """The premiums of each pair, both taken at the vol of its out-of-the-money side."""

    def __init__(
        self, quotes: QuoteTable, pairs: Pairs, income: Income, curve: ZeroCurve | None
    ) -> None:
        self.pairs, self.income, self.curve, self.spot = pairs, income, curve, quotes.chain.spot
        expiry = np.nonzero(pairs.mask)[0]
        strikes = pairs.strikes[pairs.mask]
        rights = np.where(strikes < pairs.centres[expiry], -1, 1)
        self.outer = OptionSet(expiry, strikes, rights)
        self.both = OptionSet(np.tile(expiry, 2), np.tile(strikes, 2), np.r_[rights, -rights])
        self.prices = quotes.mids[
            np.where(rights > 0, pairs.calls[pairs.mask], pairs.puts[pairs.mask])
        ]
        self.rough = TrinomialTree(pairs.times, income.schedule[0], _ROUGH_STEPS)
        self.fine = RichardsonTrees(pairs.times, income.schedule[0], steps=64)
        self.outer_premiums = np.zeros_like(strikes)
        self.on_prepaid = self.on_discount = np.zeros_like(pairs.gaps)

    def rough_fit(self, rates: Floats) -> tuple[float, Floats, Floats]:
        """The misfit and the forwards at fixed ``rates``, on the rough tree."""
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

    def warm_up(self, forwards: Floats, rates: Floats) -> None:
        """Settle the out-of-the-money premiums at a known solution."""
        for _ in range(2):
            self.outer_premiums = self._gaps(self.rough, self._setting(forwards, rates))[1]

    def sized_income(self, forwards: Floats, rates: Floats) -> Income:
        """The dividends, at the size that these forwards and rates imply if it is unknown."""
        times = self.pairs.times
        return self.income.sized(self.spot, self.curve or (times, rates), times, forwards)

    def linearised(self, forwards: Floats, rates: Floats, *, refresh: bool) -> Regression:
        """Parity with premiums that are linear in the prepaid forward and the discount."""
        pairs, market = self.pairs, self._setting(forwards, rates)
        discounts = market.discounts
        if refresh:
            level, self.outer_premiums = self._gaps(self.rough, market)
            level = self._gaps(self.rough, market)[0]
            bump = np.exp(-0.002 * pairs.times)
            richer = attrs.evolve(market, forwards=forwards / bump)
            dearer = attrs.evolve(richer, discounts=discounts * bump)
            if np.isnan(self.income.schedule[1]).any():  # unknown dividends move with the forwards
                paid = np.searchsorted(self.income.schedule[0], pairs.times + 1e-12)
                lift = np.exp(0.0005 * np.maximum(paid, pairs.times))
                richer = self._setting(forwards * lift, rates)
            change = ((richer.forwards - forwards) * discounts)[:, None]
            self.on_prepaid = np.maximum((self._gaps(self.rough, richer)[0] - level) / change, -0.9)
            change = (discounts * (bump - 1))[:, None]
            self.on_discount = (self._gaps(self.rough, dearer)[0] - level) / change
        gaps, self.outer_premiums = self._gaps(self.fine, market)
        linear = (self.on_prepaid * forwards[:, None] + self.on_discount) * discounts[:, None]
        return Regression(
            pairs.gaps - gaps + linear,
            1 + self.on_prepaid,
            self.on_discount - pairs.strikes,
            np.hypot(pairs.noise, _PRICER_ERROR * gaps),
            pairs.votes(gaps),
        )

    def _setting(self, forwards: Floats, rates: Floats) -> TreeMarket:
        times = self.pairs.times
        interest = self.curve or (times, rates)
        # Noise in the rates of short expiries must not feed back into an inferred spot.
        steady = self.curve or (times[-1:], rates[-1:])
        income = self.sized_income(forwards, rates)
        spot = pricing_spot(self.spot, times, income.spots(steady, times, forwards))
        return TreeMarket(income.carry(spot, interest), forwards, np.exp(-rates * times))

    def _gaps(
        self, pricer: TrinomialTree | RichardsonTrees, market: TreeMarket
    ) -> tuple[Floats, Floats]:
        """Each pair's call premium less its put premium, and the out-of-the-money premiums."""
        pairs = self.pairs
        vols = Normalisation.of(market, pairs.times, self.outer).vols(
            self.prices - self.outer_premiums
        )
        vols = np.where(np.isnan(vols), (pairs.widths / pairs.centres)[self.outer.expiry], vols)
        vols = np.clip(vols, 1e-6, HIGHEST_TOTAL_VOL)
        outer, inner = np.split(pricer.premiums(market, self.both, np.tile(vols, 2)), 2)
        gaps = np.zeros_like(pairs.gaps)
        gaps[pairs.mask] = self.outer.rights * (outer - inner)
        return gaps, np.minimum(outer, 0.9 * self.prices)
