"""Moving a marginal's smile, in closed form."""

import numpy as np
from scipy.special import ndtr

from bassframe.arrays import floats
from bassframe.black import normal_pdf
from bassframe.errors import BassframeError
from bassframe.marginals import Tabulated
from bassframe.scores import normal_score

_CHECKED_SCORE = 5.5  # further out, the law is cut where it stops rising, and goes on lognormal
_LEAST_DENSITY = 0.3  # of the old one: a bump that takes more is not a small one


class MovableSmile:
    """A marginal as its total vol v and the slope dv/dk, at the log strikes k of its own table.

    They give the law back through cdf = N(-d2) + n(d2) dv/dk, so a moved smile's law needs no
    finite differences, and a move of zero changes nothing.
    """

    def __init__(self, marginal: Tabulated, name: str) -> None:
        self.name, self.scores, self.logs = name, marginal.scores, marginal.log_levels
        self.vols = marginal.implied_total_vol(np.exp(self.logs))
        with np.errstate(all="ignore"):
            black = self.logs / self.vols + self.vols / 2
            side = np.where(marginal.scores > 0, -1.0, 1.0)
            excess = side * (ndtr(side * marginal.scores) - ndtr(side * black))
            self.slopes = excess / normal_pdf(black)

    def moved(self, *, shift: float = 0.0, scale: float = 1.0, lift: float = 0.0) -> Tabulated:
        """The law whose total vol at the log strike k is ``scale`` v(k + ``shift``) + ``lift``."""
        logs, vols, old = self.logs - shift, scale * self.vols + lift, self.scores
        with np.errstate(all="ignore"):
            black = logs / vols + vols / 2
            tilt = normal_pdf(black) * scale * self.slopes
            scores = normal_score(ndtr(black) + tilt, ndtr(-black) - tilt)
            kept = np.diff(scores) > _LEAST_DENSITY * np.diff(old)
        if (lost := ~kept & (np.abs(old[1:]) < _CHECKED_SCORE)).any():
            strike = np.exp(self.logs[1:][lost][0])
            raise BassframeError(
                f"The smile at {self.name} has next to no density at {strike:.4g} of the forward, "
                "and moving it makes a butterfly arbitrage."
            )
        return Tabulated.from_quantiles(scores, floats(logs))
