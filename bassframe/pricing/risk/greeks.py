"""The Greeks of one adjoint pass. Only gamma needs the model to be bumped and solved again."""

import itertools
from collections.abc import Callable, Sequence
from typing import ClassVar

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import warn
from bassframe.market import Carry
from bassframe.market.carry import affine
from bassframe.pricing.risk.bumps import SpotBumps
from bassframe.pricing.risk.passes import Pass, Risk
from bassframe.pricing.scenarios.ageing import aged
from bassframe.pricing.scenarios.curves import key_rates, with_zero_moves
from bassframe.pricing.scenarios.scenario import MODEL, STICKY_STRIKE
from bassframe.pricing.stated_error import StatedError, gamma_bias

_NUDGE = 1e-6  # of the spot, of a rate and of a year: forwards and discounts are smooth in all

Number = tuple[float, StatedError]
"""A value and its error."""

Split = tuple[Floats, Floats]
"""The parts of a Greek, and their errors."""


@attrs.frozen(eq=False)
class Sensitivities:
    """Reads each Greek off a ``risk``, under one ``convention``.

    With no ``bumps``, gamma is the grid's. With ``bumped_delta``, delta is a difference over them.
    """

    risk: Risk
    convention: str
    bumps: Sequence[SpotBumps] = ()
    bumped_delta: bool = False
    method: ClassVar[str] = "adjoint"

    def bump_size(self, asset: int) -> float:
        """The move of the spot from which gamma comes."""
        return self.bumps[asset].size if self.bumps else 0.0

    def delta(self, asset: int) -> Number:
        """The derivative in one asset's spot."""
        return self._widened(
            "delta", asset, (self._bumped if self.bumped_delta else self._slope)(asset)
        )

    def _slope(self, asset: int) -> Number:
        model = self.risk.market.members[asset]
        move = _NUDGE * model.spot
        if self.convention == MODEL:
            scale = float(affine(model.carry, 0.0)[0])
            return self._number(lambda own: own.surfaces[asset].by_start / scale)
        up, down = (
            self._under(asset, model.carry.with_spot(model.spot + m)) for m in (move, -move)
        )
        return self._number(lambda own: (up(own) - down(own)) / (2 * move))

    def _bumped(self, asset: int) -> Number:
        bumps = self.bumps[asset]
        weights = floats([0.5, -0.5] if bumps.is_central else [2.0, -0.5]) * bumps.steps[0]
        return self._difference(asset, weights / bumps.size)

    def gamma(self, asset: int) -> Number:
        """The second difference over the bumps, or with none the grid's second derivative."""
        if not self.bumps:
            return self._number(lambda own: own.gammas)
        bumps = self.bumps[asset]
        weights = floats([1.0, 1.0] if bumps.is_central else [-2.0, 1.0]) / bumps.size**2
        value, error = self._difference(asset, weights)
        delta_bias = self._bumped(asset)[0] - self._slope(asset)[0]
        bias = gamma_bias(value, delta_bias, bumps.size, bumps.scale, bumps.is_central)
        return self._widened("gamma", asset, (value, error.plus(bump=bias)))

    def vega(self, asset: int) -> Number:
        """The derivative in all of one asset's quoted vols."""
        total = self._number(lambda own: self._vegas(own, asset).sum(axis=1))
        return self._widened("vega", asset, total)

    def vega_parts(self, asset: int) -> Split:
        """Vega by quoted expiry."""
        return self._split(lambda own: self._vegas(own, asset))

    def dividend(self, asset: int) -> Number:
        """The derivative in one asset's dividend yield, which acts as a fall in its drift."""
        falling = self._under(asset, self.risk.market.members[asset].carry.with_rate_shift(-_NUDGE))
        return self._widened("rho", asset, self._number(lambda own: falling(own) / _NUDGE))

    def dividend_parts(self, asset: int) -> Split:
        """Dividend risk by quoted expiry: the derivative in the zero yield to each."""
        model, passes = self.risk.market.members[asset], self.risk.passes
        nodes = model.quoted_ends
        reached = max(
            (own.skipped + len(s.smiles) for own in passes for s in own.surfaces), default=0
        )
        moves = [
            self._under(asset, with_zero_moves(model.carry, nodes, move, of_rates=False))
            for move in _NUDGE * np.eye(nodes.size)[:reached]
        ]

        def parts(own: Pass) -> Floats:
            rows = np.zeros((own.values.size, nodes.size))
            for column, move in zip(rows.T, moves, strict=False):
                column[:] = move(own) / _NUDGE
            return rows

        return self._split(parts)

    def discounting(self, nodes: Floats) -> Split:
        """The part of rho that comes through the discounting, by the zero rate at each node."""

        def parts(own: Pass) -> Floats:
            times, amounts = _flows(own)
            weights = key_rates(nodes, times) * self.risk.market.curve.discount(times)
            return floats(-np.einsum("nt,tr->rn", weights, amounts))

        return self._split(parts)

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
        return self._widened("rho", 0, (float(value), error))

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
        return self._widened("theta", 0, (float(value), error))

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
            times, amounts = _flows(own)
            moves = curve.discount(np.maximum(times - elapsed, 0.0))
            moves = moves - self.risk.market.curve.discount(times)
            return floats((moves[:, None] * amounts).sum(axis=0))

        return change

    def _difference(self, asset: int, weights: Floats) -> Number:
        """A weighted sum of the bumped values.

        A small bump may carry no path across a jump, so the error allows for two such paths.
        """
        value, error = self._number(lambda own: (own.bumped[asset] * weights).sum(axis=1))
        unseen = self.risk.jumps[asset] * np.abs(weights).max() if self.risk.jumps else 0.0
        return value, error.plus(unseen=unseen)

    def _vegas(self, own: Pass, asset: int) -> Floats:
        last = self.risk.market.members[asset].last_quoted
        rows = np.zeros((own.values.size, last + 1))
        for n, masses in enumerate(own.surfaces[asset].vegas if own.surfaces else (), own.skipped):
            rows[:, min(n, last)] += masses.sum(axis=1)
        return rows

    def _widened(self, greek: str, asset: int, number: Number) -> Number:
        return number[0], number[1].plus(unseen=self.risk.unseen(asset, greek))

    def _split(self, linear: Callable[[Pass], Floats]) -> Split:
        values, errors = self.risk.estimate(linear)
        return values, errors.total

    def _number(self, linear: Callable[[Pass], Floats]) -> Number:
        value, error = self.risk.estimate(
            lambda own: linear(own) if own.surfaces else 0 * own.values
        )
        return float(value), error


def _flows(own: Pass) -> tuple[Floats, Floats]:
    """The times of a pass's expected cash flows, and their amounts, of shape (times, rows)."""
    times = floats([time for time, _ in own.flows])
    return times, floats(list(own.flows.values())).reshape(times.size, own.values.size)
