"""Convex order between two marginals: every call price, and so every total vol, must rise."""

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.black import otm_vol
from bassframe.errors import BassframeError
from bassframe.marginals.quantiles import upper_reach
from bassframe.marginals.tabulated import Tabulated, prices_at_scores

CHECKED_SCORE = 5.0
"""Order is required out to this score, a probability of 3e-7. Beyond, given laws may be noise."""

_SCORE_RANGE = 8.0  # as far as the law of W reaches


@attrs.frozen(eq=False)
class ConvexOrder:
    """Two laws' total vols, ``before`` and ``after``, at the ``scores`` of the earlier one."""

    earlier: Tabulated
    scores: Floats
    logs: Floats
    before: Floats
    after: Floats

    @classmethod
    def of(cls, earlier: Tabulated, later: Tabulated) -> "ConvexOrder":
        """Compare the smiles of two laws."""
        top = upper_reach(earlier.scores, earlier.log_levels, _SCORE_RANGE)
        scores = floats(np.arange(-_SCORE_RANGE, top + 0.01, 0.1))
        logs = earlier.curve(scores)
        strikes = np.exp(logs)
        prices = prices_at_scores(earlier, strikes, scores), later.otm_price(strikes)
        before, after = otm_vol(prices, strikes)
        return cls(earlier, scores, logs, before, np.fmax(after, 0.0))

    @property
    def strict(self) -> bool:
        """Whether the later law is strictly above the earlier, beyond rounding."""
        worst = self._narrowest
        return bool(self.after[worst] > self.before[worst] * (1 + 1e-7))

    def require_strict(self) -> None:
        """Refuse laws that no Bass martingale joins."""
        if not self.strict:
            worst = self._narrowest
            raise BassframeError(
                "the marginals are not in strict convex order (calendar arbitrage). At "
                f"{np.exp(self.logs[worst]):.4g} of the forward, the total vol goes from "
                f"{self.before[worst]:.6g} to {self.after[worst]:.6g}. It must rise everywhere."
            )

    def law_slopes(self) -> Floats:
        """Roughly dw/dz of the Bass starting law, in roots of the interval's length.

        It is exact for lognormals and for short intervals, and not finite where the smiles cross.
        """
        with np.errstate(all="ignore"):
            black_scores = self.logs / self.before + self.before / 2
            density_ratio = np.exp((black_scores**2 - self.scores**2) / 2)
            room = (self.after**2 - self.before**2) / self.before
            return floats(
                np.sqrt(density_ratio * self.earlier.curve.derivative(self.scores) / room)
            )

    @property
    def _narrowest(self) -> int:
        distances = np.abs(self.scores)
        # The tiny tilt picks the money when two smiles are parallel.
        ratios = self.after / self.before + 1e-9 * distances
        return int(np.argmin(np.where(distances <= CHECKED_SCORE + 1e-9, ratios, np.inf)))
