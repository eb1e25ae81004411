"""Early-exercise premiums of many American options at once, on a trinomial tree.

The tree carries a lognormal X in S = (F - D) X + D, so it serves rate curves and every kind of
dividend. A premium is the American value less the European one on the same tree, which cancels
most of the tree's own error: the control variate of Hull and White (1988).
"""

import math

import attrs
import numpy as np

from bassframe.arrays import Floats, Ints, floats
from bassframe.black import black_price
from bassframe.market.american.bounds import may_gain
from bassframe.market.carry import Carry

_REACH = 4.8  # Standard deviations on each side.
_STRETCH = 1.6  # The squared node spacing over the variance of an average step.
_BLOCK = 384  # Options a pass, so that the working arrays stay in cache.


@attrs.frozen(eq=False)
class OptionSet:
    """Options to value: each one's expiry (a column of the tree), strike and right (1, -1)."""

    expiry: Ints
    strikes: Floats
    rights: Ints

    def __getitem__(self, index: Ints | slice) -> "OptionSet":
        return OptionSet(self.expiry[index], self.strikes[index], self.rights[index])


@attrs.frozen(eq=False)
class TreeMarket:
    """The market that early exercise is judged in.

    ``carry`` gives the spot, the rate curve and the known dividends. Each expiry adds the flat
    yield that meets its entry of ``forwards``, and the flat rate that meets its ``discounts``.
    """

    carry: Carry
    forwards: Floats
    discounts: Floats


class TrinomialTree:
    """Time grids of ``steps`` steps to each of ``times``, with a node on every ex-date."""

    def __init__(self, times: Floats, ex_times: Floats, steps: int) -> None:
        self.steps = steps
        self.grids = np.array([_grid(time, ex_times, steps) for time in times.tolist()]).T
        self.shares = np.diff(self.grids, axis=0) / times
        self.spacing = np.sqrt(np.maximum(_STRETCH / steps, 1.05 * self.shares.max(axis=0)))
        self.moves = self.shares / (2 * self.spacing**2)
        self.half = min(math.ceil(_REACH * math.sqrt(steps / _STRETCH)), steps)
        self.arrivals = self._arrivals()

    def premiums(self, market: TreeMarket, options: OptionSet, total_vols: Floats) -> Floats:
        """The present value of the right to exercise early, at total vols of X."""
        elapsed = self.grids / self.grids[-1]
        carry = market.carry
        discounts = carry.discount(self.grids)
        discounts = discounts * (market.discounts / discounts[-1]) ** elapsed
        # Index 0 is just after any dividend, when puts exercise; 1 is just before, for calls.
        floors = np.array([carry.floor(self.grids, before=b) for b in (False, True)])
        scales = np.array([carry.forward(self.grids, before=b) for b in (False, True)]) - floors
        growth = np.maximum((market.forwards - floors[0, -1]) / scales[0, -1], 1e-9)
        scales = scales * growth**elapsed
        side, expiry = (options.rights > 0).astype(np.intp), options.expiry
        side = np.outer(np.arange(self.steps + 1) < self.steps, side)  # expiry follows a dividend
        steps, signed = np.arange(self.steps + 1)[:, None], options.rights * discounts[:, expiry]
        chosen = np.flatnonzero(
            may_gain(
                signed * scales[side, steps, expiry],
                signed * (options.strikes - floors[side, steps, expiry]),
                np.exp(_REACH * total_vols),
            )
        )
        premiums = np.zeros(total_vols.size)
        for block in (chosen[start : start + _BLOCK] for start in range(0, chosen.size, _BLOCK)):
            premiums[block] = self._roll(
                discounts, scales, floors, options[block], total_vols[block]
            )
        return premiums

    def _arrivals(self) -> Floats:
        """The chance of each node one step before expiry. The outermost nodes absorb."""
        chances = np.zeros((2 * self.half + 1, self.grids.shape[1]))
        chances[self.half] = 1.0
        for move in self.moves[:-1]:
            leaving = chances[1:-1] * move
            chances[1:-1] -= 2 * leaving
            chances[2:] += leaving
            chances[:-2] += leaving
        return chances

    def _roll(
        self, discounts: Floats, scales: Floats, floors: Floats, options: OptionSet, vols: Floats
    ) -> Floats:
        expiry, sign, half = options.expiry, options.rights, self.half
        side = (sign > 0).astype(np.intp)
        moves, jump = self.moves[:, expiry], vols * self.spacing[expiry]
        levels = np.exp(np.arange(-half, half + 1)[:, None] * jump)
        # Dividing by the tree's own mean keeps X a martingale exactly.
        means = np.ones_like(moves)
        means[1:] = np.cumprod(1 + 2 * moves[:-1] * (np.cosh(jump) - 1), axis=0)
        signed = sign * discounts[:, expiry]
        slopes = signed[:-1] * scales[side, :-1, expiry].T / means
        costs = signed * (options.strikes - floors[side, :, expiry].T)

        def last_step(when: Ints) -> Floats:
            forwards = scales[when, -1, expiry] * levels / means[-1]
            strikes = np.maximum((options.strikes - floors[when, -1, expiry]) / forwards, 1e-200)
            values = black_price(strikes, vols * np.sqrt(self.shares[-1, expiry]), sign > 0)
            return floats(discounts[-1, expiry] * forwards * values)

        values = last_step(0 * side)
        european = (values * self.arrivals[:, expiry]).sum(axis=0)
        if (scales[0, -1] + floors[0, -1] != scales[1, -1] + floors[1, -1]).any():
            values = last_step(side)
        np.maximum(values, levels * slopes[-1] - costs[-2], out=values)
        stays, scratch = 1 - 2 * moves, np.empty_like(values)
        for step in range(self.steps - 2, -1, -1):
            low = max(half - step, 1)
            high = 2 * half + 1 - low
            inner, work = values[low:high], scratch[low:high]
            np.add(values[low - 1 : high - 1], values[low + 1 : high + 1], out=work)
            work *= moves[step]
            inner *= stays[step]
            inner += work
            np.multiply(levels[low:high], slopes[step], out=work)
            work -= costs[step]
            np.maximum(inner, work, out=inner)
        return floats(np.maximum(values[half] - european, 0.0))


class RichardsonTrees:
    """Premiums from two trees, extrapolated to continuous exercise."""

    def __init__(self, times: Floats, ex_times: Floats, steps: int = 96) -> None:
        steps = max(steps, 4 * min(int((ex_times < times.max()).sum()), 100))
        self._fine = TrinomialTree(times, ex_times, steps)
        self._coarse = TrinomialTree(times, ex_times, steps // 2)

    def premiums(self, market: TreeMarket, options: OptionSet, total_vols: Floats) -> Floats:
        """As `TrinomialTree.premiums`."""
        fine = self._fine.premiums(market, options, total_vols)
        return np.maximum(2 * fine - self._coarse.premiums(market, options, total_vols), 0.0)


def _grid(time: float, ex_times: Floats, steps: int) -> Floats:
    inside = ex_times[ex_times < time * (1 - 1e-9)]
    nodes, first = np.unique(
        np.clip(np.round(inside / time * steps), 1, steps - 1), return_index=True
    )
    return floats(
        np.interp(np.arange(steps + 1), np.r_[0, nodes, steps], np.r_[0, inside[first], time])
    )
