"""The two ways to calibrate a model."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping

from bassframe.api.model import Model
from bassframe.arrays import one_of
from bassframe.audit.grading import audited, audited_without_quotes
from bassframe.audit.round_trip import RECIPES, fit_and_reprice
from bassframe.audit.source import misreadings
from bassframe.calibration.from_marginals import join_marginals
from bassframe.calibration.from_market import fit_market
from bassframe.calibration.joining import Joiner
from bassframe.errors import BassframeError, BassframeWarning
from bassframe.marginals import Marginal
from bassframe.market import Calendar, Carry, Chain, Clock, Dividends, Market, Rate, Time
from bassframe.market.prepare import Preparation
from bassframe.model import BassModel
from bassframe.model.report import verdict_warning
from bassframe.quadrature import Quadrature
from bassframe.registry import resolve
from bassframe.smile import SmileFitter
from bassframe.solvers import FixedPointSolver
from bassframe.tails import TailModel


def calibrate(
    chain: Chain,
    *,
    smile: str | SmileFitter | None = None,
    tails: str | TailModel | None = None,
    quadrature: str | Quadrature | None = None,
    solver: str | FixedPointSolver | None = None,
    horizon: Time | None = None,
    extrapolation: str = "fade",
    strict: bool = False,
    blend: tuple[float, float] | None = None,
    american: str = "round-trip",
    clock: Clock | None = None,
) -> Model:
    """Fit a Bass model to an option chain, and audit it against every quote of that chain.

    ``model.report.verdict`` is the outcome. Any but ``"good"`` gives a `BassframeWarning`.

    Args:
        chain: From `read_chain` or ``Chain.from_arrays``.
        smile, tails, quadrature, solver: A registered name or an instance. The defaults are
            ``"lqr"``, ``"lognormal-mixture"``, ``"trapezoid"`` and ``"newton"``.
        horizon: Extend the model past its last expiry, to this time.
        extrapolation: Past the last expiry, ``"fade"`` lets the skew die out, and ``"hold"`` keeps
            the last smile in forward moneyness as far as arbitrage allows.
        strict: Raise an error where the verdict is ``"bad"``, or an expiry would be dropped or
            repaired by more than its quotes' spreads. Otherwise each gives a warning.
        blend: The range of strikes, over the forward, in which put and call vols are blended.
            The default is a narrow band at the forward.
        american: ``"round-trip"`` strips the model's own early-exercise premium from American
            quotes, and calibrates again until they reprice. ``"one-pass"`` strips that of a flat
            vol once, as the paper does.
        clock: How variance is spread between expiries, over weekends, holidays and events. By
            default it is spread evenly over calendar time.

    >>> import bassframe as bf
    >>> model = bf.calibrate(bf.demo_chain())
    >>> model.report.verdict, model.report.repriced > 0.95
    ('good', True)
    """
    fitter, tail_model = resolve(SmileFitter, smile), resolve(TailModel, tails)
    joiner = _joiner(quadrature, solver)
    recipe, clock = one_of(*RECIPES)(american, "american"), _checked_clock(clock)

    def fit(market: Market) -> BassModel:
        return fit_market(
            market,
            smile=fitter,
            tails=tail_model,
            joiner=joiner,
            horizon=_horizon(horizon, market.calendar),
            extrapolation=extrapolation,
            strict=strict,
            clock=clock,
        )

    with _misreadings_named(chain):
        model = audited(fit_and_reprice(Preparation.of(chain, blend), fit, recipe), chain)
    if strict and model.report.verdict == "bad":
        raise BassframeError(
            f"{verdict_warning(model.report.audit)} To keep it, calibrate without strict."
        )
    return _announced(model)


def calibrate_marginals(
    marginals: Mapping[Time, Marginal],
    *,
    spot: float = 1.0,
    rate: Rate = 0.0,
    dividend_yield: Rate = 0.0,
    dividends: Dividends = (),
    valuation_date: Time | None = None,
    quadrature: str | Quadrature | None = None,
    solver: str | FixedPointSolver | None = None,
    horizon: Time | None = None,
    extrapolation: str = "fade",
    clock: Clock | None = None,
) -> Model:
    """Join known laws of spot over forward, one for each expiry, into a Bass model.

    The laws must be in strict convex order: they are never repaired. ``rate`` and
    ``dividend_yield`` are continuously compounded decimals, or zero curves. With cash
    ``dividends``, the laws are those of X in S = (F - D) X + D. Dates need a ``valuation_date``.

    >>> import bassframe as bf
    >>> laws = {1.0: bf.Lognormal(total_vol=0.2), 2.0: bf.Lognormal(total_vol=0.35)}
    >>> round(float(bf.calibrate_marginals(laws, spot=100.0).implied_vol(1.0, 110.0)), 6)
    0.2
    """
    calendar = Calendar(valuation_date)
    carry = Carry.from_rates(
        spot=spot, rate=rate, dividend_yield=dividend_yield, dividends=dividends, calendar=calendar
    )
    model = join_marginals(
        marginals,
        carry=carry,
        calendar=calendar,
        joiner=_joiner(quadrature, solver),
        horizon=_horizon(horizon, calendar),
        extrapolation=extrapolation,
        clock=_checked_clock(clock),
    )
    return _announced(audited_without_quotes(model))


@contextlib.contextmanager
def _misreadings_named(chain: Chain) -> Iterator[None]:
    """A misread chain can fail at any stage, so add the likely cause to that stage's error."""
    try:
        yield
    except BassframeError as error:
        if isinstance(chain, Chain) and (reasons := misreadings(chain)):
            raise type(error)(" ".join([str(error), *(each.text for each in reasons)])) from None
        raise


def _joiner(quadrature: str | Quadrature | None, solver: str | FixedPointSolver | None) -> Joiner:
    return Joiner(
        quadrature=resolve(Quadrature, quadrature), solver=resolve(FixedPointSolver, solver)
    )


def _checked_clock(clock: Clock | None) -> Clock | None:
    if not isinstance(clock, Clock | None):
        raise BassframeError(f"clock must be a Clock, such as Clock(closed=0.1), not {clock!r}.")
    return clock


def _horizon(horizon: Time | None, calendar: Calendar) -> float | None:
    if horizon is None:
        return None
    time = calendar.year_fraction(horizon)
    if time <= 0:
        raise BassframeError(f"The horizon {horizon} is zero or negative. It must lie ahead.")
    return time


def _announced(model: BassModel) -> Model:
    for message in model.report.warnings:
        warnings.warn(message, BassframeWarning, stacklevel=3)
    return Model.of(model)
