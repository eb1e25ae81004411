"""The Greeks of one adjoint pass. Only gamma needs the model to be bumped and solved again."""

import itertools
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import warn
from bassframe.market import Carry
from bassframe.market.carry import affine
from bassframe.model.joint import JointModel
from bassframe.pricing.risk.bumps import SpotBumps
from bassframe.pricing.risk.passes import Pass, Risk
from bassframe.pricing.risk.results import GREEK_NAMES, Greeks, MultiAssetGreeks, SpotAmount
from bassframe.pricing.scenarios.ageing import aged
from bassframe.pricing.scenarios.scenario import MODEL, STICKY_STRIKE
from bassframe.pricing.stated_error import StatedError, gamma_bias

_NUDGE = 1e-6  # of the spot, of a rate and of a year: forwards and discounts are smooth in all

Number = tuple[float, StatedError]
"""A value and its error."""


@attrs.frozen(eq=False)
class Sensitivities:
    """Reads each Greek off a ``risk``, under one ``convention``."""

    risk: Risk
    convention: str

    def delta(self, asset: int) -> Number:
        """The derivative in one asset's spot."""
        model = self.risk.market.members[asset]
        move = _NUDGE * model.spot
        if self.convention == MODEL:
            scale = float(affine(model.carry, 0.0)[0])
            return self._number(lambda own: own.surfaces[asset].by_start / scale)
        up, down = (
            self._under(asset, model.carry.with_spot(model.spot + m)) for m in (move, -move)
        )
        return self._number(lambda own: (up(own) - down(own)) / (2 * move))

    def bumped_delta(self, asset: int, bumps: SpotBumps) -> Number:
        """Delta as a difference over the two ``bumps``."""
        weights = floats([0.5, -0.5] if bumps.is_central else [2.0, -0.5]) * bumps.steps[0]
        return self._difference(asset, weights / bumps.size)

    def gamma(self, asset: int, bumps: SpotBumps | None) -> Number:
        """The second difference over ``bumps``, or with no bumps the grid's second derivative."""
        if bumps is None:
            return self._number(lambda own: own.gammas)
        weights = floats([1.0, 1.0] if bumps.is_central else [-2.0, 1.0]) / bumps.size**2
        value, error = self._difference(asset, weights)
        delta_bias = self.bumped_delta(asset, bumps)[0] - self.delta(asset)[0]
        bias = gamma_bias(value, delta_bias, bumps.size, bumps.scale, bumps.is_central)
        return value, error.plus(bump=bias)

    def vegas(self, asset: int) -> tuple[Number, dict[float, float], dict[float, float]]:
        """The whole vega, and its parts and their errors by expiry."""
        model = self.risk.market.members[asset]
        ends = [interval.end for interval in model.intervals]

        def parts(own: Pass) -> Floats:
            rows = np.zeros((own.values.size, len(ends)))
            for n, masses in enumerate(own.surfaces[asset].vegas if own.surfaces else ()):
                rows[:, min(own.skipped + n, model.last_quoted)] += masses.sum(axis=1)
            return rows

        values, errors = self.risk.estimate(parts)
        return (
            self._number(lambda own: parts(own).sum(axis=1)),
            dict(zip(ends, values.tolist(), strict=True)),
            dict(zip(ends, errors.total.tolist(), strict=True)),
        )

    def rho(self) -> Number:
        """The derivative in every interest rate at once."""
        market = self.risk.market
        moved = [
            self._under(n, m.carry.with_rate_shift(_NUDGE)) for n, m in enumerate(market.members)
        ]
        discounting = self._discounting(market.curve.with_rate_shift(_NUDGE), 0.0)
        value, error = self.risk.estimate(
            lambda own: sum((f(own) for f in moved), discounting(own)) / _NUDGE
        )
        return float(value), error

    def theta(self) -> Number:
        """The derivative in the date, at the same spots. What falls due today is held as cash."""
        market, zero_rates = self.risk.market, self.convention != MODEL
        curve = aged(market.curve, _NUDGE, market.horizon, zero_rates=zero_rates)
        discounting = self._discounting(curve, _NUDGE)

        def ageing(own: Pass) -> Floats:
            total = discounting(own) / _NUDGE
            # A contract that is ended today no longer rests on the spot, and only earns interest.
            for asset, surface in enumerate(() if own.exercised else own.surfaces):
                model = surface.model
                if zero_rates:
                    carry = aged(model.carry, _NUDGE, model.horizon, zero_rates=True)
                    change = self._under(asset, carry, _NUDGE)(own) / _NUDGE - surface.hedge_decay
                else:
                    scale, floor = affine(model.carry, _NUDGE)
                    change = surface.by_start * ((model.spot - floor) / scale - 1) / _NUDGE
                total = total + surface.decay + change
            return total

        value, error = self.risk.estimate(ageing)
        return float(value), error

    def correlations(self) -> dict[frozenset[str], tuple[float, float]]:
        """The derivative in the correlation of each pair of assets, and its error."""
        market, found = self.risk.market, self.risk.passes[0].correlations
        if found is not None:
            values, error = self.risk.reduce(found)
            errors = error.total
        elif np.diag(market.loadings).all():
            return {}
        else:
            warn(
                "The correlation matrix is singular, so a value has no derivative in it: those are "
                "NaN. Move it inside, as with 0.999 for 1."
            )
            values = errors = np.full(market.correlation.shape, np.nan)
        return {
            frozenset((first, second)): (float(values[i, j]), float(errors[i, j]))
            for (i, first), (j, second) in itertools.combinations(enumerate(market.names), 2)
        }

    def _under(self, asset: int, carry: Carry, elapsed: float = 0.0) -> Callable[[Pass], Floats]:
        def change(own: Pass) -> Floats:
            if not own.surfaces:
                return 0.0 * own.values
            sticky = self.convention == STICKY_STRIKE
            return own.surfaces[asset].change(carry, elapsed, sticky_strike=sticky)

        return change

    def _discounting(self, curve: Carry, elapsed: float) -> Callable[[Pass], Floats]:
        def change(own: Pass) -> Floats:
            times = floats([time for time, _ in own.flows])
            moves = curve.discount(np.maximum(times - elapsed, 0.0))
            moves = moves - self.risk.market.curve.discount(times)
            amounts = floats(list(own.flows.values())).reshape(times.size, own.values.size)
            return floats((moves[:, None] * amounts).sum(axis=0))

        return change

    def _difference(self, asset: int, weights: Floats) -> Number:
        """A weighted sum of the bumped values.

        A small bump may carry no path across a jump, so the error allows for two such paths.
        """
        value, error = self._number(lambda own: (own.bumped[asset] * weights).sum(axis=1))
        unseen = self.risk.jumps[asset] * np.abs(weights).max() if self.risk.jumps else 0.0
        return value, error.plus(unseen=unseen)

    def _number(self, linear: Callable[[Pass], Floats]) -> Number:
        value, error = self.risk.estimate(
            lambda own: linear(own) if own.surfaces else 0 * own.values
        )
        return float(value), error


def greeks_of(
    risk: Risk,
    whole: JointModel,
    convention: str,
    bumps: Sequence[SpotBumps],
    *,
    by_expiry: bool,
    bumped_delta: bool,
) -> Greeks | MultiAssetGreeks:
    """The Greeks to every asset of the ``whole`` market. With no ``bumps``, gamma is the grid's."""
    read, (value, value_error) = Sensitivities(risk, convention), risk.value

    def widened(asset: int, **numbers: Number) -> dict[str, Number]:
        return {g: (x, e.plus(unseen=risk.unseen(asset, g))) for g, (x, e) in numbers.items()}

    shared = widened(0, rho=read.rho(), theta=read.theta())
    assets = {}
    for name, model in zip(whole.names, whole.members, strict=True):
        numbers, size = dict.fromkeys(GREEK_NAMES, (0.0, StatedError())) | shared, 0.0
        parts = errors = {interval.end: 0.0 for interval in model.intervals}
        if name in risk.market.names:
            n = risk.market.names.index(name)
            own, (vega, parts, errors) = bumps[n] if bumps else None, read.vegas(n)
            delta = read.bumped_delta(n, own) if own and bumped_delta else read.delta(n)
            numbers |= widened(n, delta=delta, gamma=read.gamma(n, own), vega=vega)
            size = own.size if own else 0.0
        stderr = {greek: float(error.total) for greek, (_, error) in numbers.items()}
        assets[name] = Greeks(
            value=value,
            **{greek: number for greek, (number, _) in numbers.items()},
            stderr={"value": value_error} | stderr,
            vega_by_expiry=parts if by_expiry else {},
            vega_by_expiry_stderr=errors if by_expiry else {},
            convention=convention,
            spot_bump=SpotAmount(size),
            spot_bump_fraction=size / (model.spot - float(model.carry.floor(0.0))),
            engine=risk.engine,
            paths=risk.paths,
            seed=risk.seed,
        )
    if whole.is_lone:
        return assets[""]
    found, pairs = read.correlations(), itertools.combinations(whole.names, 2)
    return MultiAssetGreeks.of(assets, {p: found.get(frozenset(p), (0.0, 0.0)) for p in pairs})
