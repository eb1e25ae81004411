"""The contract of a SmileFitter."""

import math

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.marginals import SSVI
from bassframe.market import SmileQuotes
from bassframe.smile import Smile, SmileFitter
from bassframe.testing.expectations import require, require_close, require_elementwise

_HALF_SPREAD = 0.005


def check_range(fitter: SmileFitter) -> None:
    """fit returns a Smile at the quotes' time, over their strikes."""
    quotes = _skewed(0.5)
    smile = fitter.fit(quotes)
    require(isinstance(smile, Smile), f"fit must return a Smile, not {type(smile).__name__}.")
    require_close(smile.time, quotes.time, "The smile must keep the quotes' time.", rtol=1e-12)
    require(
        smile.lower <= quotes.strikes[2] and smile.upper >= quotes.strikes[-3],
        "lower and upper must span the quoted strikes. They are strikes, not log strikes.",
    )
    require_elementwise(smile.vol, "The smile's curve", _inside(smile, 6))


def check_flat_smile(fitter: SmileFitter) -> None:
    """Quotes at one vol give that vol back."""
    strikes = np.linspace(0.7, 1.4, 15)
    smile = fitter.fit(SmileQuotes(time=0.25, strikes=strikes, vols=np.full(15, 0.3)))
    advice = "Flat quotes must give their own vol: annualised, not a total vol or a variance."
    between = _inside(smile, 50)
    require_close(smile.vol(between), 0.3, advice, atol=1e-4, at=between)


def check_follows_quotes(fitter: SmileFitter) -> None:
    """A smooth skew, short or long, is met inside its spread of one vol point."""
    for quotes in map(_skewed, (7 / 365, 0.5, 5.0)):
        advice = f"At {quotes.time:.3g} years, the smile must stay inside the quotes' spread."
        strikes, vols = quotes.strikes[2:-2], quotes.vols[2:-2]
        require_close(fitter.fit(quotes).vol(strikes), vols, advice, atol=_HALF_SPREAD, at=strikes)


def check_derivatives(fitter: SmileFitter) -> None:
    """The curve's slope and bend are the derivatives of its vol, in the strike."""
    smile = fitter.fit(_skewed(0.5, noise=0.5))
    strikes, step = _inside(smile, 37), 1e-6
    here, up, down = (smile.curve(strikes + shift) for shift in (0.0, step, -step))
    for order, name in ((1, "slope"), (2, "bend")):
        expected = floats(up[order - 1] - down[order - 1]) / (2 * step)
        advice = (
            f"The curve's {name} must be derivative {order} of its vol in the strike. "
            "For derivatives in log strike, use Smile.in_log_strike."
        )
        allowed = 1e-5 + 1e-4 * np.abs(expected).max()
        require_close(here[order], expected, advice, atol=allowed, at=strikes)


def check_few_quotes(fitter: SmileFitter) -> None:
    """Too few quotes raise BassframeError, which drops that expiry alone."""
    for count in (1, 2, 3, 4):
        try:
            smile = fitter.fit(_skewed(0.5, count=count))
        except BassframeError:
            continue
        vols = smile.vol(_inside(smile, 10))
        require(vols > 0, f"With {count} quotes, give positive vols or raise BassframeError.")


def check_surface(fitter: SmileFitter) -> None:
    """fit_surface gives a Smile or a BassframeError for each expiry, in order."""
    surface = [_skewed(0.25), _skewed(0.5, count=1), _skewed(1.0)]
    smiles = list(fitter.fit_surface(surface))
    advice = "fit_surface must return a Smile, or a BassframeError, for each expiry in order."
    require(len(smiles) == len(surface), advice)
    for quotes, smile in zip(surface, smiles, strict=True):
        excused = isinstance(smile, BassframeError) and quotes.strikes.size == 1
        require(excused or (isinstance(smile, Smile) and smile.time == quotes.time), advice)


def check_repeatable(fitter: SmileFitter) -> None:
    """The same quotes give the same smile, whatever else has been fitted."""
    quotes = _skewed(0.5, noise=0.5)
    smile = fitter.fit(quotes)
    strikes = _inside(smile, 10)
    before = smile.vol(strikes)
    fitter.fit(_skewed(5.0))
    advice = "The same quotes must give the same smile. Keep no state, and seed any randomness."
    require_close(smile.vol(strikes), before, advice, atol=1e-12)
    require_close(fitter.fit(quotes).vol(strikes), before, advice, atol=1e-12)


def _skewed(time: float, *, count: int = 25, noise: float = 0.0) -> SmileQuotes:
    total_vol = 0.2 * math.sqrt(time)
    law = SSVI(atm_variance=total_vol**2, correlation=-0.5, curvature=0.5 / total_vol)
    strikes = np.exp(total_vol * np.linspace(-2.0, 1.5, count))
    vols = law.implied_total_vol(strikes) / math.sqrt(time)
    vols += noise * _HALF_SPREAD * np.random.default_rng(0).uniform(-1, 1, count)
    bids, asks = vols - _HALF_SPREAD, vols + _HALF_SPREAD
    return SmileQuotes(time=time, strikes=strikes, vols=vols, bid_vols=bids, ask_vols=asks)


def _inside(smile: Smile, count: int) -> Floats:
    return floats(np.linspace(smile.lower, smile.upper, count + 2)[1:-1])


CHECKS = (
    check_range,
    check_flat_smile,
    check_follows_quotes,
    check_derivatives,
    check_few_quotes,
    check_surface,
    check_repeatable,
)
