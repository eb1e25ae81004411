"""Forwards and discount factors from put-call parity, for all expiries at once.

Parity says that call - put = prepaid - discount x strike, where ``prepaid`` is the discounted
forward. Each line is fitted by reweighted least squares, from a median in which the pairs near the
money outvote the rest.
"""

import attrs
import numpy as np

from bassframe.arrays import Floats, Ints, floats
from bassframe.market.forwards.pairs import Pairs, Regression, row_medians
from bassframe.market.forwards.rate_smoothing import smooth_rates

_ROUNDS = 6  # of reweighting, which settles in three or four
_TRIAL_SLOPES = 12  # enough that one avoids the stale quotes
_FEWEST_FOR_LEVEL, _FEWEST_FOR_SLOPE = 2, 5  # equal votes, so that one stray pair never decides
_AGREED = 0.1  # half spreads: a smaller miss near the money is chance, and no finer a yardstick


@attrs.frozen(eq=False)
class Parity:
    """By expiry: the forward and rate to use, and the rate that its own quotes give."""

    forwards: Floats
    rates: Floats
    raw_rates: Floats
    rate_errors: Floats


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
