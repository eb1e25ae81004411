"""Forwards and discount factors from put-call parity, for all expiries at once.

Parity says that call - put = prepaid - discount x strike, where ``prepaid`` is the discounted
forward. Arrays have one row an expiry, padded to a common width and masked.
"""

import attrs
import numpy as np

from bassframe.arrays import Bools, Floats, Ints, floats
from bassframe.market.forwards.rate_smoothing import smooth_rates
from bassframe.market.quote_table import QuoteTable

_ROUNDS = 6  # of reweighting, which settles in three or four
_TRIAL_SLOPES = 12  # enough that one avoids the stale quotes
_MOST_PAIRS = 160  # an expiry: neighbours share their errors, so more add nothing
_VOTE_REACH = 0.25  # deviations from the money: much wider, and stale pairs win at long expiries
_FEWEST_FOR_LEVEL, _FEWEST_FOR_SLOPE = 2, 5  # equal votes, so that one stray pair never decides
_VOTING_PREMIUM = 0.03  # of a deviation: a larger premium hides the forward
_AGREED = 0.1  # half spreads: a smaller miss near the money is chance, and no finer a yardstick


@attrs.frozen(eq=False)
class Pairs:
    """The strikes at which both a put and a call are quoted.

    ``gaps`` is call less put, ``noise`` its half spread, and ``centres`` and ``widths`` are rough
    values of each expiry's forward and of the spot's standard deviation, in price.
    """

    expiries: Ints
    times: Floats
    puts: Ints
    calls: Ints
    mask: Bools
    strikes: Floats
    gaps: Floats
    noise: Floats
    centres: Floats
    widths: Floats

    @property
    def counts(self) -> Ints:
        return np.asarray(self.mask.sum(axis=1), dtype=np.intp)

    @property
    def scores(self) -> Floats:
        """Each strike's distance from the money, in standard deviations."""
        centres = self.centres[:, None]
        return floats(np.log(self.strikes / centres) * centres / self.widths[:, None])

    def votes(self, premiums: Floats | float = 0.0) -> Floats:
        """Each pair's say in which of them are stale.

        It is largest at the money, and small where early exercise makes up much of the gap.
        """
        exercised = premiums / self.widths[:, None] / _VOTING_PREMIUM
        return floats(self.mask / (1 + (self.scores / _VOTE_REACH) ** 2 + exercised**2) ** 2)

    def lines(self, premiums: Floats | float = 0.0) -> "Regression":
        """Parity on the gaps, less the part of each that is due to early exercise."""
        ones, votes = np.ones_like(self.gaps), self.votes(premiums)
        return Regression(self.gaps - premiums, ones, -self.strikes, self.noise, votes)


@attrs.frozen(eq=False)
class Regression:
    """Parity as a regression: targets = on_prepaid x prepaid + on_discount x discount + noise."""

    targets: Floats
    on_prepaid: Floats
    on_discount: Floats
    noise: Floats
    votes: Floats

    def voted_median(self, values: Floats, equals: int) -> Floats:
        """Each row's median, weighted by votes, of which the ``equals`` largest count the same."""
        rows, counts = np.arange(len(values)), np.count_nonzero(self.votes, axis=1)
        cap = -np.sort(-self.votes, axis=1)[rows, np.minimum(equals, counts) - 1, None]
        order = np.argsort(values, axis=1)
        running = np.take_along_axis(np.minimum(self.votes, cap), order, axis=1).cumsum(axis=1)
        return floats(values[rows, order[rows, (running >= running[:, -1:] / 2).argmax(axis=1)]])

    def misses(self, prepaid: Floats, discounts: Floats) -> Floats:
        """The residuals, in units of the noise."""
        fitted = self.on_prepaid * prepaid[:, None] + self.on_discount * discounts[:, None]
        return (self.targets - fitted) / self.noise


@attrs.frozen(eq=False)
class Parity:
    """By expiry: the forward and rate to use, and the rate that its own quotes give."""

    forwards: Floats
    rates: Floats
    raw_rates: Floats
    rate_errors: Floats


def find_pairs(
    quotes: QuoteTable, expiries: Ints, *, most: int = _MOST_PAIRS, reach: float = np.inf
) -> Pairs | None:
    """Up to ``most`` pairs an expiry, within ``reach`` standard deviations of the money."""
    found = []
    for expiry in expiries.tolist():
        puts, calls = quotes.twins(quotes.live_in(expiry))
        if not puts.size:
            continue
        strikes, gaps = quotes.strikes[puts], quotes.mids[calls] - quotes.mids[puts]
        near = np.argsort(np.abs(gaps))[:5]
        centre = np.sort((strikes + gaps)[near])[near.size // 2]
        if centre <= 0:
            continue
        width = 1.25 * np.sort((quotes.mids[calls] + quotes.mids[puts])[near])[(near.size - 1) // 2]
        keep = np.abs(np.log(strikes / centre)) * centre <= reach * width
        keep[near] = True
        chosen = np.flatnonzero(keep)
        if chosen.size > most:
            chosen = chosen[np.linspace(0, chosen.size - 1, most).round().astype(int)]
        found.append((expiry, puts[chosen], calls[chosen], centre, width))
    if not found:
        return None
    paired, put_rows, call_rows, centres, widths = zip(*found, strict=True)
    counts = np.array([row.size for row in put_rows])
    places = np.arange(counts.max())
    padded = (np.cumsum(counts) - counts)[:, None] + np.minimum(places, counts[:, None] - 1)
    puts, calls = np.concatenate(put_rows)[padded], np.concatenate(call_rows)[padded]
    mask = places < counts[:, None]
    return Pairs(
        expiries=np.array(paired),
        times=quotes.times[list(paired)],
        puts=puts,
        calls=calls,
        mask=mask,
        strikes=quotes.strikes[puts],
        gaps=quotes.mids[calls] - quotes.mids[puts],
        noise=_noise(quotes, puts, calls, mask),
        centres=floats(centres),
        widths=floats(widths),
    )


def european_parity(pairs: Pairs, rates: Floats | None) -> Parity:
    """Parity on European prices. ``rates`` are the zero rates, if they are known."""
    return solve_parity(pairs, pairs.lines(), _rough_discounts(pairs), rates)


def solve_parity(
    pairs: Pairs, lines: Regression, start: Floats, rates: Floats | None, bias: float = 0.0
) -> Parity:
    """Fit each expiry's line from the discounts ``start``, smooth the rates, and refit forwards.

    ``bias`` is an error in each expiry's rate that the scatter of its pairs does not show.
    """
    discounts, errors = _fit_discounts(pairs, lines, start)
    raw_rates = -np.log(np.where(discounts > 0, discounts, np.nan)) / pairs.times
    rate_errors = errors / np.maximum(discounts, 1e-9) / pairs.times
    if rates is None:
        rates = smooth_rates(pairs.times, raw_rates, rate_errors, bias)
    discounts = np.exp(-rates * pairs.times)
    return Parity(fit_prepaid(pairs, lines, discounts) / discounts, rates, raw_rates, rate_errors)


def fit_prepaid(pairs: Pairs, lines: Regression, discounts: Floats) -> Floats:
    """The discounted forwards, given the discounts.

    Strikes near the money count most, because that is where puts hand over to calls.
    """
    nearness = pairs.mask / (1 + (pairs.scores / 0.7) ** 2) ** 2
    prepaid = _median_prepaid(lines, discounts, _FEWEST_FOR_LEVEL)
    slopes = lines.on_prepaid / lines.noise
    for _ in range(_ROUNDS):
        misses = lines.misses(prepaid, discounts)
        weights = nearness * _robust_weights(lines, misses, _FEWEST_FOR_LEVEL)[0] * slopes
        prepaid = prepaid + (weights * misses).sum(axis=1) / (weights * slopes).sum(axis=1)
    return prepaid


def row_medians(values: Floats, mask: Bools) -> Floats:
    """Each row's median over its masked entries; infinite for a row with none."""
    ordered = np.sort(np.where(mask, values, np.inf), axis=1)
    counts, rows = mask.sum(axis=1), np.arange(len(values))
    return floats(ordered[rows, np.maximum(counts - 1, 0) // 2] + ordered[rows, counts // 2]) / 2


def _noise(quotes: QuoteTable, puts: Ints, calls: Ints, mask: Bools) -> Floats:
    spreads = quotes.asks - quotes.bids
    noise = np.hypot(spreads[puts], spreads[calls]) / 2
    known = np.isfinite(noise)
    typical = row_medians(noise, mask & known)[:, None]
    guess = 0.01 * (quotes.mids[puts] + quotes.mids[calls])
    return np.where(
        known, np.maximum(noise, typical / 10), np.where(typical < np.inf, typical, guess)
    )


def _rough_discounts(pairs: Pairs) -> Floats:
    """Discounts from the slopes between strikes half the range apart.

    Their median is the start. Where stale quotes have spoilt most of the slopes, one that leaves a
    far smaller miss near the money takes its place. So may a slope across the money alone.
    """
    counts, places, lines = pairs.counts[:, None], np.arange(pairs.mask.shape[1]), pairs.lines()

    def slopes_between(first: Ints, second: Ints) -> Floats:
        rise, run = (
            np.take_along_axis(column, second, axis=1) - np.take_along_axis(column, first, axis=1)
            for column in (pairs.gaps, pairs.strikes)
        )
        return floats(-rise / np.where(run > 0, run, 1.0))

    def near_miss(discounts: Floats) -> Floats:
        misses = lines.misses(_median_prepaid(lines, discounts, _FEWEST_FOR_SLOPE), discounts)
        return _near_scale(lines, np.abs(misses), _FEWEST_FOR_SLOPE)

    partners = places + (counts + 1) // 2
    slopes = slopes_between(places + 0 * counts, np.minimum(partners, counts - 1))
    best = np.where(pairs.counts > 1, row_medians(slopes, partners < counts), 1.0)
    shares = np.arange(0.5, _TRIAL_SLOPES) / _TRIAL_SLOPES
    wide = np.take_along_axis(slopes, (shares * (counts // 2)).astype(int), axis=1)
    money, reaches = np.abs(pairs.scores).argmin(axis=1)[:, None], 2 ** np.arange(1, 5)
    narrow = slopes_between(np.maximum(money - reaches, 0), np.minimum(money + reaches, counts - 1))
    least = np.where(pairs.counts >= 8, near_miss(best) / 3, 0.0)
    for trial in np.hstack([wide, narrow[:, ::-1]]).T:
        miss = near_miss(trial)
        best, least = np.where(miss < least, trial, best), np.minimum(miss, least)
    return best


def _median_prepaid(lines: Regression, discounts: Floats, equals: int) -> Floats:
    each = (lines.targets - lines.on_discount * discounts[:, None]) / lines.on_prepaid
    return lines.voted_median(each, equals)


def _near_scale(lines: Regression, sizes: Floats, equals: int) -> Floats:
    """The median of all the misses, unless the pairs near the money agree far better."""
    near = np.maximum(lines.voted_median(sizes, equals), _AGREED)
    return np.minimum(row_medians(sizes, lines.votes > 0), near)


def _robust_weights(lines: Regression, misses: Floats, equals: int) -> tuple[Floats, Floats]:
    """Weights that fall fast beyond a few times the typical miss, and that typical miss."""
    scale = np.maximum(1.48 * _near_scale(lines, np.abs(misses), equals), 1e-10)
    return (lines.votes > 0) / (1 + (misses / (4 * scale[:, None])) ** 2) ** 2, scale


def _fit_discounts(pairs: Pairs, lines: Regression, discounts: Floats) -> tuple[Floats, Floats]:
    """Each expiry's own discount, and its standard error."""
    prepaid = _median_prepaid(lines, discounts, _FEWEST_FOR_LEVEL)
    first, second = lines.on_prepaid / lines.noise, lines.on_discount / lines.noise
    counts = pairs.counts
    for _ in range(_ROUNDS):
        misses = lines.misses(prepaid, discounts)
        weights, scale = _robust_weights(lines, misses, _FEWEST_FOR_SLOPE)
        norm = (weights * first**2).sum(axis=1)
        overlap = (weights * first * second).sum(axis=1) / norm
        lever = second - overlap[:, None] * first
        information = np.where(counts > 1, (weights * lever**2).sum(axis=1), 0.0) + 1e-6
        step = (weights * lever * misses).sum(axis=1) / information
        prepaid = prepaid + (weights * first * misses).sum(axis=1) / norm - overlap * step
        discounts = discounts + step
    # With few pairs the scatter says little, so the spreads stand in for it. With many, errors
    # in neighbouring mids are far from independent.
    scale = np.where(counts < 5, np.maximum(scale, 0.3), scale * np.sqrt(1 + counts / 4))
    exact = (counts > 2) & (np.abs(misses * pairs.mask).max(axis=1) < 1e-7)
    errors = np.where(exact, 0.0, scale) / np.sqrt(information)
    return discounts, np.where(counts > 1, errors, np.inf)
