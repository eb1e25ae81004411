"""Control variates: the value less β (controls - their known means), with β by regression.

The controls are strips of vanilla calls, whose prices the model knows exactly.
"""

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.model import BassModel
from bassframe.model.bass import SAME_TIME
from bassframe.pricing.contract import Contract, errors_named_after

_MOST_DATES = 12  # in a strip: more cost a marginal each, and explain little more
_MOST_STRIKES = 2  # a few Sobol scrambles cannot support more controls
_FURTHEST_SCORE = 2.5  # a call that few paths reach would get a wild coefficient


@attrs.frozen(eq=False)
class ControlVariates:
    """Each of ``strips`` is the mean payout of calls at one strike on some rows of spots.

    ``known`` holds their expectations. A strike of zero gives the spot itself.
    """

    strips: tuple[tuple[tuple[int, ...], float], ...] = ()
    known: Floats = attrs.field(factory=lambda: np.empty(0))

    @classmethod
    def of(cls, model: BassModel, contract: Contract, simulated: Floats) -> "ControlVariates":
        """Calls at the payoff's last time, and calls spread over all its times."""
        if not contract.times.size:
            return cls()
        rows = np.searchsorted(simulated, contract.times - 2 * SAME_TIME)
        count = min(rows.size, _MOST_DATES)
        spread = tuple(rows[((np.arange(count) + 0.5) * rows.size / count).astype(int)].tolist())
        with errors_named_after(contract.payoff):
            strikes = [float(strike) for strike in contract.payoff.control_strikes()]
        last, final = float(contract.times[-1]), (int(rows[-1]),)
        floor = float(model.carry.floor(last))
        scores = model.marginal(last).score(
            (floats(strikes) - floor) / (model.forward(last) - floor)
        )
        usable = [k for k, z in zip(strikes, scores, strict=True) if abs(z) < _FURTHEST_SCORE]
        strips = []
        for strike in usable[:_MOST_STRIKES] or [float(model.forward(last))]:
            strips += [(spread, strike), (final, strike)]
        strips[2:2] = [(tuple(rows.tolist()), 0.0), (final, 0.0)]
        unique = tuple(dict.fromkeys(strips))
        return cls(unique, floats([_expected(model, simulated[list(r)], k) for r, k in unique]))

    def values(self, spots: Floats) -> list[Floats]:
        """Each strip's payout on each path."""
        strips = []
        for rows, strike in self.strips:
            total = np.zeros(spots.shape[1])
            for row in rows:
                total += np.maximum(spots[row], strike) if strike else spots[row]
            strips.append(total / len(rows) - strike)
        return strips


def _expected(model: BassModel, times: Floats, strike: float) -> float:
    if not strike:
        return float(model.carry.forward(times).mean())
    return float((model.call(times, strike) / model.carry.discount(times)).mean())
