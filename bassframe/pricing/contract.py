"""A payoff placed in time by a model's calendar, and the state of the market that values it."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.market import Carry, Time
from bassframe.model import BassModel
from bassframe.model.bass import SAME_TIME
from bassframe.payoffs import Payoff, Window
from bassframe.payoffs.terms import as_time
from bassframe.payoffs.timeline import Timeline, read_history


@attrs.frozen(eq=False)
class Scenario:
    """``model`` with its paths leaving from ``spot`` at ``now``, which is today unless bumped."""

    model: BassModel
    spot: float
    now: float = 0.0


def discount(carry: Carry, now: float, times: ArrayLike) -> Floats:
    """The value at ``now`` of 1 paid at ``times``. What fell due since today is held as cash."""
    return carry.discount(np.maximum(floats(times), now)) / carry.discount(now)


@contextlib.contextmanager
def errors_named_after(payoff: Payoff) -> Iterator[None]:
    """Give any failure inside a payoff the payoff's name."""
    try:
        yield
    except BassframeError as error:
        if str(error).startswith(f"{payoff.title}: "):
            raise
        raise type(error)(f"{payoff.title}: {error}") from error.__cause__
    except Exception as error:
        raise BassframeError(f"{payoff.title}: {type(error).__name__}: {error}") from error


@attrs.frozen(eq=False, kw_only=True)
class Contract:
    """``payoff`` with its declared ``dates``, of which ``times`` are those after today.

    ``history`` always holds today's fixing, so that no bump of the spot moves it. ``span`` is
    the part of ``window`` that lies ahead, if any does.
    """

    payoff: Payoff
    dates: tuple[Time, ...]
    times: Floats
    history: dict[float, float]
    window: Window | None
    span: tuple[float, float] | None

    @classmethod
    def of(cls, model: BassModel, payoff: Any, history: Mapping[Any, float] | None) -> "Contract":
        """Place ``payoff``, refusing times that the model does not cover."""
        if not isinstance(payoff, Payoff):
            raise BassframeError(
                f"Cannot price {payoff!r}: it is not an instance of Payoff. For a plain function, "
                "use FunctionPayoff(function, fixings)."
            )
        fixings = read_history(history, model.calendar)
        fixings.setdefault(0.0, model.spot)
        with errors_named_after(payoff):
            window, span = payoff.window(), None
            edges = [] if window is None else [window.start, window.end]
            declared = [*payoff.dates(), *(edge for edge in edges if edge is not None)]
            dates = tuple(as_time(date, "each of its dates") for date in declared)
            times = np.unique([ahead(model, date) for date in dates])
            if window is not None and (end := ahead(model, window.end)) > 0:
                span = (0.0 if window.start is None else ahead(model, window.start), end)
                if span[0] >= end:
                    raise BassframeError("its continuous monitoring must start before it ends.")
        return cls(
            payoff=payoff,
            dates=dates,
            times=times[times > 0],
            history=fixings,
            window=window,
            span=span,
        )

    def timeline(self, model: BassModel, simulated: Floats) -> Timeline:
        """Its dates among the rows ``simulated``."""
        return Timeline(self.dates, simulated, self.history, model.calendar)


def ahead(model: BassModel, date: Time) -> float:
    """``date`` as a year fraction that the model covers, or 0 if it is today or past."""
    return model.time(date) if model.calendar.year_fraction(date) > SAME_TIME else 0.0


def distinct(times: ArrayLike, beside: ArrayLike = ()) -> Floats:
    """``times`` ascending, less any that repeats another, or one of ``beside``, to a rounding."""
    ordered, others = np.unique(floats(times)), np.sort(np.append(floats(beside), np.inf))
    repeated = np.diff(ordered, prepend=-np.inf) <= SAME_TIME
    taken = others[np.searchsorted(others, ordered - SAME_TIME)] <= ordered + SAME_TIME
    return floats(ordered[~(repeated | taken)])
