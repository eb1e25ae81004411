"""The factor that moves the vol: one Ornstein-Uhlenbeck process, as in Bergomi's one-factor model.

The factor is dY = -κ Y dτ + dB from 0, and it multiplies the vol by σ = exp(ν Y - ν² Var Y). Its
time τ is the variance of the local-vol model's W. So on a trading clock the vol rests over a
weekend and moves by many days' worth on an event, as the spot does. The code holds Y as a *score*,
which is Y over its own deviation at that time.
"""

import contextlib
import functools
import math

import attrs
import numpy as np

from bassframe.arrays import Floats, finite_number, frozen_floats, not_negative, whole_number
from bassframe.errors import BassframeError, LimitError
from bassframe.model.stochastic_vol import named

REACH = 4.0
"""Y is held within so many of its deviations at the end of each step."""

MOST_VOL_OF_VOL, MOST_MEAN_REVERSION, MOST_CORRELATION = 4.0, 50.0, 0.95
FEWEST_STEPS_A_YEAR, MOST_STEPS_A_YEAR = 12, 1_500

MOST_SPREAD = 1.5
"""The largest deviation of ln σ. There, one path in twenty has ten times the median vol."""


_BUMPS = {"vol_of_vol": 0.05, "mean_reversion": 0.05, "correlation": 0.025}

PARAMETERS = tuple(_BUMPS)
"""The parameters that a price has a derivative in."""


def _within(value: float, name: str, least: float, most: float) -> float:
    if not least <= value <= most:
        raise LimitError(
            f"{name} must lie from {least:g} to {most:g}, as a decimal, not {value:g}."
        )
    return value


def _vol_of_vol(value: float) -> float:
    return _within(not_negative(value, "vol_of_vol"), "vol_of_vol", 0, MOST_VOL_OF_VOL)


def _mean_reversion(value: float) -> float:
    return _within(not_negative(value, "mean_reversion"), "mean_reversion", 0, MOST_MEAN_REVERSION)


def _correlation(value: float) -> float:
    number = finite_number(value, "correlation")
    return _within(number, "correlation", -MOST_CORRELATION, MOST_CORRELATION)


def _steps_a_year(value: int) -> int:
    return whole_number(value, "steps_a_year", least=FEWEST_STEPS_A_YEAR, most=MOST_STEPS_A_YEAR)


@attrs.frozen(kw_only=True)
class VolFactor:
    """The parameters ν, κ and ρ, and how many times a year the vol takes a new value."""

    vol_of_vol: float = attrs.field(converter=_vol_of_vol)
    mean_reversion: float = attrs.field(converter=_mean_reversion)
    correlation: float = attrs.field(converter=_correlation)
    steps_a_year: int = attrs.field(converter=_steps_a_year)

    def deviation(self, elapsed: float) -> float:
        """The deviation of Y, ``elapsed`` after a time at which it was known."""
        decay = 2 * self.mean_reversion * elapsed
        return math.sqrt(elapsed * (-math.expm1(-decay) / decay if decay > 1e-12 else 1.0))

    def spread(self, elapsed: float) -> float:
        """The deviation of ln σ, ``elapsed`` after today."""
        return self.vol_of_vol * self.deviation(elapsed)

    def transition(self, elapsed: float, length: float) -> tuple[float, float]:
        """The weights of Y's score and of a standard shock, in its score a step later."""
        later = self.deviation(elapsed + length)
        kept = math.exp(-self.mean_reversion * length) * self.deviation(elapsed)
        return kept / later, self.deviation(length) / later

    def check_spread(self, elapsed: float) -> None:
        """Refuse parameters under which the vol spreads too far by the time ``elapsed``."""
        if (spread := self.spread(elapsed)) > MOST_SPREAD:
            raise LimitError(
                f"With {self}, the log of the vol has a deviation of {spread:.2f} by the horizon, "
                f"and the limit is {MOST_SPREAD:g}. Lower vol_of_vol, raise mean_reversion, or "
                "give an earlier horizon."
            )

    def bumps(self, name: str, elapsed: float) -> dict[float, "VolFactor"]:
        """The factor after two small moves of a parameter: one each way, if both are valid.

        Near a limit, they both lead away from it. The spread must stay valid until ``elapsed``.
        """
        value, found = getattr(self, name), {}
        size = _BUMPS[name] * max(abs(value), 1.0)
        for move in (size, -size, 2 * size, -2 * size):
            with contextlib.suppress(BassframeError):
                (moved := attrs.evolve(self, **{name: value + move})).check_spread(elapsed)
                found[move] = moved
        if not found:
            raise LimitError(f"With {self}, {name} cannot move within its limits.")
        return dict(list(found.items())[:2])

    def __str__(self) -> str:
        return named(attrs.asdict(self))


@functools.cache
def factor_nodes(rows: int) -> Floats:
    """So many evenly spaced scores of Y, out to `REACH`."""
    return frozen_floats(np.linspace(-REACH, REACH, rows))


def log_multipliers(scores: Floats, spread: float) -> Floats:
    """ln σ at these scores of Y, where ln σ has the deviation ``spread``. The mean of σ² is 1."""
    return spread * (scores - spread)
