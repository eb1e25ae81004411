"""The Greeks of one adjoint pass. Only gamma needs the model to be bumped and solved again."""

import itertools
import math
import warnings
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeWarning
from bassframe.market import Carry
from bassframe.market.carry import affine
from bassframe.pricing.risk.bumps import SpotBumps
from bassframe.pricing.risk.passes import Pass, Risk
from bassframe.pricing.risk.results import Greeks, MultiAssetGreeks, SpotAmount
from bassframe.pricing.risk.scenarios import MODEL, STICKY_STRIKE, aged

_NUDGE = 1e-6  # of the spot, of a rate and of a year: forwards and discounts are smooth in all

Number = tuple[float, float]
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
        """The difference across a move each way."""
        weights = floats([0.5, -0.5] if bumps.is_central else [2.0, -0.5]) * bumps.steps[0]
        return self._difference(asset, weights / bumps.size)

    def gamma(self, asset: int, bumps: SpotBumps | None) -> Number:
        """The second difference over ``bumps``, with its own bias in its error; or the grid's."""
        if bumps is None:
            return self._number(lambda own: own.gammas)
        weights = floats([1.0, 1.0] if bumps.is_central else [-2.0, 1.0]) / bumps.size**2
        value, error = self._difference(asset, weights)
        reach = bumps.size / bumps.scale
        # The bias is h² / 12 of the fourth derivative. Gamma tells its size, as does delta's bias.
        by_delta = abs(self.bumped_delta(asset, bumps)[0] - self.delta(asset)[0]) / bumps.scale
        by_gamma = abs(value) * (reach**2 / 4 if bumps.is_central else reach)
        return value, math.hypot(error, by_gamma, by_delta)

    def vegas(self, asset: int) -> tuple[Number, dict[float, float], dict[float, float]]:
        """The whole vega, and its parts and their errors by expiry."""
        ends = [interval.end for interval in self.risk.market.members[asset].intervals]

        def parts(own: Pass) -> Floats:
            rows = np.zeros((own.values.size, len(ends) + 1))
            for n, masses in enumerate(own.surfaces[asset].vegas if own.surfaces else ()):
                rows[:, own.skipped + n + 1] = masses.sum(axis=1)
            rows[:, 0] = rows.sum(axis=1)
            return rows

        (total, *values), (error, *errors) = (each.tolist() for each in self.risk.estimate(parts))
        return (
            (total, error),
            dict(zip(ends, values, strict=True)),
            dict(zip(ends, errors, strict=True)),
        )

    def rho(self) -> Number:
        """The derivative in every interest rate at once."""
        market = self.risk.market
        moved = [
            self._under(n, m.carry.with_rate_shift(_NUDGE)) for n, m in enumerate(market.members)
        ]
        discounting = self._discounting(market.curve.with_rate_shift(_NUDGE), 0.0)
        value, error = self.risk.estimate(
            lambda own: sum((f(own) for f in moved), discounting(own))
        )
        return float(value) / _NUDGE, float(error) / _NUDGE

    def theta(self) -> Number:
        """The derivative in the date, at the same spots. What falls due today is held as cash."""
        market, zero_rates = self.risk.market, self.convention != MODEL
        if self.risk.exercised:
            return 0.0, 0.0
        curve = aged(market.curve, _NUDGE, market.horizon, zero_rates=zero_rates)
        discounting = self._discounting(curve, _NUDGE)

        def ageing(own: Pass) -> Floats:
            total = discounting(own) / _NUDGE
            for asset, surface in enumerate(own.surfaces):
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
        return float(value), float(error)

    def correlations(self) -> tuple[Floats, Floats]:
        """The derivative in each correlation. With C = L Lᵀ, that in C is ½ (∂V/∂L) L⁻¹."""
        loadings, first = self.risk.market.loadings, self.risk.passes[0]
        if first.loadings is None:
            return np.zeros(loadings.shape), np.zeros(loadings.shape)
        if not np.diag(loadings).all():
            warnings.warn(
                "The correlation matrix is singular, so a value has no derivative in it: those are "
                "NaN. Move it inside, as with 0.999 for 1.",
                BassframeWarning,
                stacklevel=2,
            )
            return np.full(loadings.shape, np.nan), np.full(loadings.shape, np.nan)
        halves = first.loadings @ np.linalg.inv(loadings) / 2
        return self.risk.reduce(halves + halves.transpose(0, 2, 1))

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
        """A small bump may carry no path across a jump, so the error allows for two missed."""
        value, error = self._number(lambda own: (own.bumped[asset] * weights).sum(axis=1))
        unseen = self.risk.jumps[asset] * np.abs(weights).max() if self.risk.jumps else 0.0
        return value, float(np.hypot(error, unseen))

    def _number(self, linear: Callable[[Pass], Floats]) -> Number:
        value, error = self.risk.estimate(
            lambda own: linear(own) if own.surfaces else 0 * own.values
        )
        return float(value), float(error)


def greeks_of(
    risk: Risk, convention: str, bumps: Sequence[SpotBumps], *, by_expiry: bool, bumped_delta: bool
) -> Greeks | MultiAssetGreeks:
    """All the Greeks. With no ``bumps``, gamma comes from the grid."""
    market, read = risk.market, Sensitivities(risk, convention)
    shared = {"value": risk.value, "rho": read.rho(), "theta": read.theta()}
    assets = {}
    for n, (name, model) in enumerate(zip(market.names, market.members, strict=True)):
        own, (vega, parts, part_errors) = bumps[n] if bumps else None, read.vegas(n)
        delta = read.bumped_delta(n, own) if own and bumped_delta else read.delta(n)
        numbers = {
            "value": risk.value,
            "delta": delta,
            "gamma": read.gamma(n, own),
            "vega": vega,
        } | shared
        size = own.size if own else 0.0
        assets[name] = Greeks(
            **{greek: value for greek, (value, _) in numbers.items()},
            stderr={greek: risk.widened(n, greek, error) for greek, (_, error) in numbers.items()},
            vega_by_expiry=parts if by_expiry else {},
            vega_by_expiry_stderr=part_errors if by_expiry else {},
            convention=convention,
            spot_bump=SpotAmount(size),
            spot_bump_fraction=size / (model.spot - float(model.carry.floor(0.0))),
            engine=risk.engine,
            paths=risk.paths,
            seed=risk.seed,
        )
    if market.is_lone:
        return assets[""]
    pairs = list(itertools.combinations(range(len(assets)), 2))
    values, errors = (
        {(market.names[i], market.names[j]): float(matrix[i, j]) for i, j in pairs}
        for matrix in read.correlations()
    )
    return MultiAssetGreeks.of(assets, values, errors)
