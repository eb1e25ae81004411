"""Find the quotes of a smile that are plainly wrong.

A quote is an outlier only if it offers a butterfly or spread arbitrage against its neighbours
after every spread has been widened. So an arbitrage-free smile loses none, however odd its shape.
Nor is a mark that continues a smooth curve an outlier: its arbitrage is left to the repair.
"""

import numpy as np

from bassframe.arrays import Bools, Floats, Ints, floats
from bassframe.black import black_price
from bassframe.cubic import cubic_misses

_NEIGHBOURS = np.array([(-1, 1), (-2, 1), (-1, 2), (-2, 2), (-3, 3)])
_NOISE_MULTIPLE = 5.0  # of the median wiggle: fewer would drop ordinary noise
_LEAST_MARGIN = 0.004  # Of the vol.
_SMOOTH = 0.002  # of the vol: over what a sharp smile bends, and under the least margin
_LEAST_SMOOTH = 8  # strikes: fewer show no curve
_MOST_ROUNDS = 30  # each drops one quote a neighbourhood; the repair mends what is left


def find_outliers(strikes: Floats, vols: Floats, time: float) -> Bools:
    """Mark the outliers. ``vols`` has rows bid, mid and ask; bid and ask may be NaN."""
    outliers = np.zeros(strikes.size, dtype=bool)
    if strikes.size < 4:
        return outliers
    bids, mids, asks = vols * np.sqrt(time)
    logs = np.log(strikes)
    wiggle = np.abs(_line(logs, mids, np.arange(strikes.size - 2), 2, 1) / mids[1:-1] - 1)
    noise = np.sort(wiggle)[(wiggle.size - 1) // 2] if wiggle.size > 6 else 0.0
    half_spreads = np.nan_to_num(asks - bids) / 2
    margins = np.maximum(half_spreads / 2, mids * max(_LEAST_MARGIN, _NOISE_MULTIPLE * noise))
    lows = black_price(strikes, np.fmin(bids, mids) - margins, True)
    highs = black_price(strikes, np.fmax(asks, mids) + margins, True)
    smooth = _smooth_marks(logs, mids) & (half_spreads == 0)
    for _ in range(_MOST_ROUNDS):
        kept = np.flatnonzero(~outliers)
        clashes = _clashes(strikes[kept], lows[kept], highs[kept])
        clashes = clashes[~smooth[kept][clashes].all(axis=1)]
        if not clashes.size or kept.size < 4:
            break
        oddness = _oddness(logs[kept], mids[kept]) / (half_spreads + margins)[kept]
        blamed = clashes[np.arange(len(clashes)), oddness[clashes].argmax(axis=1)]
        # Only the oddest of neighbouring suspects goes in a round: it may explain the others.
        suspicion = np.zeros(kept.size + 6)
        suspicion[blamed + 3] = oddness[blamed] + 1e-9
        worst = np.lib.stride_tricks.sliding_window_view(suspicion, 7).max(axis=1)
        outliers[kept[blamed[suspicion[blamed + 3] >= worst[blamed]]]] = True
    return outliers


def _smooth_marks(logs: Floats, vols: Floats) -> Bools:
    """The vols of which every run of five, with them in it, lies on about one cubic."""
    if logs.size < _LEAST_SMOOTH:
        return np.zeros(logs.size, dtype=bool)
    rough = np.abs(cubic_misses(logs, vols)) > _SMOOTH * vols[2:-2]
    return np.asarray(np.convolve(rough, np.ones(5)) == 0)


def _line(x: Floats, y: Floats, first: Ints, second: int | Ints, at: int | Ints) -> Floats:
    """The line through points ``first`` and ``first + second``, at point ``first + at``."""
    weight = (x[first + at] - x[first]) / (x[first + second] - x[first])
    return floats(y[first] + weight * (y[first + second] - y[first]))


def _clashes(strikes: Floats, lows: Floats, highs: Floats) -> Ints:
    """Triples of quotes whose middle one sells for more than the outer two cost."""
    # A call struck at zero is worth 1, and one struck far above the rest next to nothing.
    count = strikes.size
    x, y = np.r_[0.0, strikes, 1e9 * strikes[-1]], np.r_[1.0, highs, 0.0]
    middle = np.arange(1, count + 1)
    left = np.maximum(middle + _NEIGHBOURS[:, :1], 0)
    right = np.minimum(middle + _NEIGHBOURS[:, 1:], count + 1)
    rule, place = np.nonzero(lows > _line(x, y, left, right - left, middle - left) + 1e-13)
    triples = np.stack([left[rule, place] - 1, place, right[rule, place] - 1], axis=1)
    return np.asarray(np.clip(triples, 0, count - 1), dtype=np.intp)


def _oddness(logs: Floats, vols: Floats) -> Floats:
    """Each vol's distance from the median of the lines through pairs of its nearest others."""
    count = logs.size
    size = min(7, count)
    own = np.arange(count)[:, None]
    others = np.clip(own - size // 2, 0, count - size) + np.arange(size - 1)
    others = others + (others >= own)
    first, second = (others[:, column] for column in np.triu_indices(size - 1, 1))
    guesses = _line(logs, vols, first, second - first, own - first)
    return floats(np.abs(vols - np.median(guesses, axis=1)))
