"""Strikes from deltas, under the conventions of currency options.

With s the total vol, d± = ln(F/K) / s ± s/2, and φ 1 for a call and -1 for a put, the forward
delta is φ N(φ d+), or φ (K/F) N(φ d-) if it is premium-adjusted. A spot delta is that times the
foreign discount factor. At the money is the strike of the delta-neutral straddle: F exp(s²/2), or
F exp(-s²/2) if premium-adjusted.
"""

import re
from collections.abc import Callable

import attrs
import numpy as np
from scipy.special import log_ndtr, ndtri

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.market.calendar import tenor_years

CHOICES = "'spot', 'forward', 'spot-premium-adjusted' or 'forward-premium-adjusted'"
_WORDS = re.compile(r"atm(?:forward|fwd|f)|premiumadjusted|unadjusted|pa|spot|forward|fwd|delta")
_SWITCH = re.compile(r"(?:forward|fwd) +(?:after|beyond) +([\d.]+ ?[a-z]+)")
_ROLLED = 1.02  # a tenor's date may roll a few days past its length
_WIDEST_SCORE = 12.0  # N(-12) is far below any quoted delta
_HALVINGS = 60  # of that range, to the last bit


@attrs.frozen
class DeltaConvention:
    """What a delta is measured against, and where a quote at the money is struck."""

    is_spot: bool
    is_adjusted: bool
    atm_is_forward: bool = False
    spot_until: float = np.inf

    @classmethod
    def of(cls, text: object) -> "DeltaConvention":
        """From words such as ``"spot"`` or ``"forward-premium-adjusted, atm-forward"``."""
        kind = text.lower() if isinstance(text, str) else "?"
        until = (switch := _SWITCH.search(kind)) and tenor_years(switch[1])
        letters = re.sub(r"[\W_]", "", _SWITCH.sub("", kind) if until else kind)
        words = set(_WORDS.findall(letters))
        if _WORDS.sub("", letters) or ("spot" in words) == bool(words & {"forward", "fwd"}):
            raise BassframeError(
                f"delta (--delta) must be {CHOICES}, not {text!r}. To change the kind at a tenor, "
                "write as in 'spot, forward after 1Y'."
            )
        atm_is_forward = any(word.startswith("atm") for word in words)
        is_adjusted = bool(words & {"pa", "premiumadjusted"})
        return cls("spot" in words, is_adjusted, atm_is_forward, until or np.inf)

    def __str__(self) -> str:
        kind = "premium-adjusted " * self.is_adjusted + ("spot" if self.is_spot else "forward")
        atm = "the forward" if self.atm_is_forward else "the delta-neutral straddle"
        switch = f" (forward after {self.spot_until:g} years)" * (self.spot_until < np.inf)
        return f"{kind} deltas{switch}, with ATM at {atm}"

    def moneyness(self, deltas: Floats, vols: Floats, times: Floats, foreign: Floats) -> Floats:
        """Strike over forward, or NaN where no strike has that delta. A delta of 0 means ATM.

        ``foreign`` is the foreign discount factor to each time.
        """
        signs, s = np.sign(deltas), vols * np.sqrt(times)
        is_spot = self.is_spot & (times <= self.spot_until * _ROLLED)
        sizes = np.abs(deltas) / np.where(is_spot, foreign, 1.0)
        if self.is_adjusted:
            logs, at_the_money = -s * _adjusted_score(signs, sizes, s) - s**2 / 2, -(s**2) / 2
        else:
            logs, at_the_money = -signs * s * ndtri(sizes) + s**2 / 2, s**2 / 2
        logs = np.where(deltas == 0, 0.0 if self.atm_is_forward else at_the_money, logs)
        return floats(np.exp(np.where(np.isfinite(logs), logs, np.nan)))


def _adjusted_score(signs: Floats, sizes: Floats, s: Floats) -> Floats:
    """d- at a premium-adjusted delta. A call's rises and falls, and the higher strike is meant."""

    def excess(x: Floats) -> Floats:
        return floats(log_ndtr(x) - signs * s * x - s**2 / 2 - np.log(sizes))

    widest = np.full(s.shape, _WIDEST_SCORE)
    peak = _root(lambda x: np.log(s * np.sqrt(2 * np.pi)) + log_ndtr(x) + x**2 / 2, widest)
    highest = np.where(signs > 0, peak, widest)
    return floats(np.where(excess(highest) >= 0, signs * _root(excess, highest), np.nan))


def _root(rising: Callable[[Floats], Floats], high: Floats) -> Floats:
    """Bisection on every quote at once."""
    low = np.full(high.shape, -_WIDEST_SCORE)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_above = rising(middle) > 0
        low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
    return low
