"""Control variates: the value less β (controls - their known means), with β by regression.

The controls are strips of vanilla calls, whose prices the model knows exactly.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, Ints, floats
from bassframe.market.carry import affine
from bassframe.model import BassModel
from bassframe.model.bass import SAME_TIME
from bassframe.model.joint import JointModel
from bassframe.pricing.contract import Contract, errors_named_after

_MOST_DATES = 12  # in a strip: more cost a marginal each, and explain little more
_MOST_STRIKES = 2  # a few Sobol scrambles cannot support more controls
_MOST_CONTROLS = 32  # over several assets: the regression's cost grows with their square
_FURTHEST_SCORE = 2.5  # a call that few paths reach would get a wild coefficient

Strip = tuple[tuple[int, ...], float]
"""Rows of spots, and a strike. A strike of zero gives the spot itself."""


@attrs.frozen(eq=False)
class ControlVariates:
    """Each of ``strips`` is an asset and the mean payout of calls on it, with a ``known`` mean."""

    strips: tuple[tuple[int, Strip], ...] = ()
    known: Floats = attrs.field(factory=lambda: np.empty(0))

    @classmethod
    def of(cls, market: JointModel, contract: Contract, simulated: Floats) -> "ControlVariates":
        """Calls at the payoff's last time, and calls spread over all its times.

        A quanto asset has none, as its vanillas' prices are those of another currency.
        """
        if not contract.times.size:
            return cls()
        rows = np.searchsorted(simulated, contract.times - 2 * SAME_TIME)
        with errors_named_after(contract.payoff):
            strikes = [float(strike) for strike in contract.payoff.control_strikes()]
        own = [each.to_own(simulated) for each in market.time_maps]
        ranked = sorted(
            (rank, asset, strip)
            for asset, model in enumerate(market.members)
            if not market.drifts[asset] and own[asset][rows[-1]] > SAME_TIME
            for rank, strip in enumerate(_strips(model, rows, own[asset], strikes))
        )
        strips = tuple((asset, strip) for _, asset, strip in ranked[:_MOST_CONTROLS])
        known = [_expected(market.members[n], own[n][list(r)], k) for n, (r, k) in strips]
        return cls(strips, floats(known))

    def values(self, spots: Sequence[Floats]) -> list[Floats]:
        """Each strip's payout on each path, from each asset's spots."""
        strips = []
        for asset, (rows, strike) in self.strips:
            total = np.zeros(spots[asset].shape[1])
            for row in rows:
                total += np.maximum(spots[asset][row], strike) if strike else spots[asset][row]
            strips.append(total / len(rows) - strike)
        return strips


def _strips(model: BassModel, rows: Ints, simulated: Floats, strikes: list[float]) -> list[Strip]:
    """One asset's strips, the most useful first."""
    count = min(rows.size, _MOST_DATES)
    spread = tuple(rows[((np.arange(count) + 0.5) * rows.size / count).astype(int)].tolist())
    last, final = float(simulated[int(rows[-1])]), (int(rows[-1]),)
    scale, floor = affine(model.carry, last)
    scores = model.marginal(last).score((floats(strikes) - floor) / scale)
    usable = [k for k, z in zip(strikes, scores, strict=True) if abs(z) < _FURTHEST_SCORE]
    strips: list[Strip] = []
    for strike in usable[:_MOST_STRIKES] or [float(scale + floor)]:
        strips += [(spread, strike), (final, strike)]
    strips[2:2] = [(tuple(rows.tolist()), 0.0), (final, 0.0)]
    return [each for each in dict.fromkeys(strips) if _is_known(model, each, simulated)]


def _is_known(model: BassModel, strip: Strip, simulated: Floats) -> bool:
    """Stochastic vol keeps the model's calls only at the ends of its steps, and not inside them."""
    rows, strike = strip
    if not (model.stochastic_vol and strike):
        return True
    gaps = np.abs(simulated[list(rows), None] - model.stochastic_vol.step_ends)
    return bool(gaps.min(axis=1).max() <= 2 * SAME_TIME)


def _expected(model: BassModel, times: Floats, strike: float) -> float:
    if not strike:
        return float(model.carry.forward(times).mean())
    return float((model.call(times, strike) / model.carry.discount(times)).mean())
