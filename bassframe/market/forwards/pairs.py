"""The puts and calls that share a strike, and parity between them as a regression.

Arrays have one row an expiry, padded to a common width and masked.
"""

import functools

import attrs
import numpy as np

from bassframe.arrays import Bools, Floats, Ints, floats
from bassframe.market.quote_table import QuoteTable

_MOST_PAIRS = 160  # an expiry: neighbours share their errors, so more add nothing
_VOTE_REACH = 0.25  # deviations from the money: much wider, and stale pairs win at long expiries
_VOTING_PREMIUM = 0.03  # of a deviation: a larger premium hides the forward
_USUAL_REACH = 1.5  # deviations: wide enough that a run of wide pairs at the money leaves some
_WIDE = 3.0  # times a tight spread: ticks and depth in the money explain up to this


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

        It is largest at the money. It is small where early exercise makes up much of the gap, and
        where the pair's spread is far wider than is usual near the money.
        """
        exercised = premiums / self.widths[:, None] / _VOTING_PREMIUM
        nearness = self.mask / (1 + (self.scores / _VOTE_REACH) ** 2 + exercised**2) ** 2
        return floats(nearness * self._tightness)

    @functools.cached_property
    def _tightness(self) -> Floats:
        """1 up to a few times the lower quartile of the spreads, and falling fast beyond."""
        near = self.mask & (np.abs(self.scores) < _USUAL_REACH)
        tighter = near & (self.noise <= row_medians(self.noise, near)[:, None])
        usual = row_medians(self.noise, tighter)
        return floats(np.minimum(_WIDE * usual[:, None] / self.noise, 1.0) ** 4)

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
