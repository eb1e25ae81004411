"""Continuous monitoring under stochastic vol, where each path's bridge has its own variance."""

from collections.abc import Iterator

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.payoffs.observing.underlyings import WatchedStep, between
from bassframe.pricing.barriers import FAR, stays_inside
from bassframe.pricing.montecarlo.brownian_bridge import BrownianBridge
from bassframe.simulation.lookup_tables import look_up
from bassframe.stochastic.walk import VolPaths, VolPlan


@attrs.define(eq=False, kw_only=True)
class VolBridge(BrownianBridge):
    """The `Motion` of one asset's ``paths`` under stochastic vol. It has no derivatives.

    Inside a step, W is a Brownian motion whose variance differs from path to path. So a level of
    the spot is one place on the step's map, and each path has its own line in W for it.
    """

    vol: VolPlan
    paths: VolPaths

    def steps(self, start: float, end: float, lower: float, upper: float) -> Iterator[WatchedStep]:
        for n, step in self._within(start, end):
            first, last, *dropped = step.corridors(lower, upper)
            below, above = (self._gaps(n, first[k], last[k], s) for k, s in enumerate((1.0, -1.0)))
            chance = stays_inside(below, above, self.block.paths)
            for corridor in dropped:
                chance *= between(self._place(n, self.ends[n]), *corridor)
            yield WatchedStep(step.end, chance, step.interest, _no_derivatives)

    def _gaps(self, n: int, first: float, last: float, sign: float) -> list[Floats] | None:
        """The deviations by which each path lies inside a barrier, at its ``first`` and ``last``.

        The ``sign`` is 1 for a lower barrier. One that is not there gives None.
        """
        if abs(first) == FAR:
            return None
        scale = sign / np.sqrt(self._variance(n))
        return [
            scale * (self._start(n) - self._position(n, floats(first), at_start=True)),
            scale * (self.ends[n] - self._position(n, floats(last), at_start=False)),
        ]

    def _start(self, n: int) -> Floats:
        return floats(self.paths.starts[n])

    def _variance(self, n: int) -> Floats:
        return floats(np.square(self.vol.nodes[n].move.root * self.paths.deviations[n]))

    def _place(self, n: int, positions: Floats) -> Floats:
        step, _, move = self.vol.nodes[n]
        if not move.left:
            return positions
        return step.places(positions, move.left * self.paths.deviations[n] ** 2)

    def _tilt(self, n: int, positions: Floats) -> Floats:
        places = self._place(n, positions)
        earlier = places + look_up(self.monitored[n].tables[0], places)
        return self._position(n, earlier, at_start=True) - positions

    def _position(self, n: int, places: Floats, *, at_start: bool) -> Floats:
        """Where W is on each path, at one end of the n-th node, if X has these ``places``."""
        step, _, move = self.vol.nodes[n]
        if not (left := move.left + at_start * move.root**2):
            return places
        return step.positions(places, left * self.paths.deviations[n] ** 2)

    def _pull_extreme(self, start: float, end: float, sign: float, derivatives: Floats) -> None:
        _no_derivatives(derivatives)


def _no_derivatives(_: Floats) -> None:
    raise AssertionError("Risk under stochastic vol comes from differences, not from the adjoint.")
