"""How far a repair may move a fitted law at each strike."""

import math

import attrs
import numpy as np

from bassframe.arrays import Bools, Floats, floats
from bassframe.black import normal_pdf
from bassframe.marginals.stitched import Stitched
from bassframe.market import SmileQuotes
from bassframe.smile import half_spreads
from bassframe.smile.tolerance import ROUNDING, passes_through

_LEAST_SHAPE = 0.02  # of the lognormal density: a mark that needs less is not held to


@attrs.frozen(eq=False)
class Trust:
    """An expiry's quotes, and which of them are ``marks``: those that its law passes through."""

    quotes: SmileQuotes
    marks: Bools

    @classmethod
    def of(cls, candidate: Stitched, quotes: SmileQuotes) -> "Trust":
        """Find the marks of ``candidate``, which any fitter may have made."""
        marks = passes_through(candidate.smile, quotes)
        if marks.any():
            strikes, vols = quotes.strikes, quotes.total_vols
            lognormal = normal_pdf(np.log(strikes) / vols + vols / 2) / (strikes * vols)
            sound = candidate.pdf(strikes) > _LEAST_SHAPE * lognormal
            sound &= np.abs(candidate.implied_total_vol(strikes) - vols) < (
                half_spreads(quotes) * math.sqrt(quotes.time)
            )
            # A fitter that follows noise passes through every quote, but not with a sound density.
            marks &= sound & (sound.mean() > 0.7)
        return cls(quotes, marks)

    def without(self, doubted: Bools) -> "Trust":
        """This, with no marks at the ``doubted`` quotes or beside them."""
        near = np.convolve(doubted, np.ones(3))[1:-1] > 0
        return Trust(self.quotes, self.marks & ~near)

    def tolerances(self, logs: Floats) -> Floats:
        """In total vol: a mark's rounding, or else half the spread. Level past the ends."""
        quotes = self.quotes
        halves = np.log(np.where(self.marks, ROUNDING, half_spreads(quotes)))
        between = np.exp(np.interp(logs, np.log(quotes.strikes), halves))
        return floats(between * math.sqrt(quotes.time))

    def beyond(self, logs: Floats) -> Floats:
        """How far each log strike lies outside the quotes."""
        low, high = np.log(self.quotes.strikes[[0, -1]])
        return floats(np.maximum(np.maximum(low - logs, logs - high), 0.0))
