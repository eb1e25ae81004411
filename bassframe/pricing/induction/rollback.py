"""One pass from a contract's last date back to today, and its transpose forward again."""

import itertools
import math

import attrs
import numpy as np
from scipy.sparse import csr_array

from bassframe.arrays import Floats, floats
from bassframe.model.bass import SAME_TIME
from bassframe.pricing.adjoint import Adjoint, Instant
from bassframe.pricing.barriers import FAR, within
from bassframe.pricing.grid import SpatialGrid
from bassframe.pricing.induction import operators
from bassframe.pricing.induction.operators import Corridor, ForwardPass, Transpose
from bassframe.pricing.induction.program import Choice, Program
from bassframe.pricing.induction.stages import GridSpots, Stage, handed_on
from bassframe.pricing.induction.time_steps import Stop, TimeSteps
from bassframe.pricing.results import Endings, Flows
from bassframe.pricing.trimming import StartedModel


@attrs.frozen(eq=False)
class _Entry:
    """One operator's transpose, kept for the forward pass.

    The sensitivities that it finds belong to ``instant``, or to a restart of W if that is None.
    """

    stage: Stage
    transpose: Transpose
    instant: Instant | None
    has_masses: bool = True
    is_right: bool = False


class Rollback:
    """The present values of a program on one grid. With ``taped``, it can also run forward.

    ``value`` leaves out what the past has fixed. ``exercised`` says that it is best ended today.
    """

    def __init__(
        self, program: Program, start: StartedModel, fineness: int, *, taped: bool
    ) -> None:
        self.program, self.fineness, self.exercised = program, fineness, False
        self._steps = TimeSteps.of(program, start, fineness)
        self._tape: list[_Entry] | None = [] if taped else None
        stops = self._steps.stops
        self._discounts = dict(
            zip(stops.tolist(), program.curve.discount(stops).tolist(), strict=True)
        )
        self._next = len(program.observations)
        rights = zip(program.rights, self._steps.choices, strict=True)
        self._rights = [(right, own, max(own, default=-1.0)) for (right, _), own in rights][::-1]
        legs = self._steps.legs
        self._values = np.zeros((program.observations[-1].count, legs[-1].stage.grid.size))
        for leg in reversed(legs):
            if leg.restart is not None:
                self._restart(leg.stage, leg.restart)
            for earlier, stop in reversed(list(itertools.pairwise(leg.stops))):
                self._at(leg.stage, stop)
                self._step(leg.stage, earlier, stop)
        self._today = today = legs[0].stops[0].after
        self._place = today.place(start.spot)
        self._decide(legs[0].stage, today, 0.0, self._place)
        self.value = self._at_start(self._values[0])

    @property
    def gamma(self) -> float:
        """The second derivative in today's spot, with the maps held."""
        grid, spots = self._today.grid, self._today.spots
        slopes = grid.slopes(spots)
        return self._at_start(grid.slopes(grid.slopes(self._values[0]) / slopes) / slopes)

    def forward(self, *, adjoint: bool) -> tuple[Flows, Endings, Adjoint]:
        """The expected cash flows, how the contract ends and, if asked for, the adjoint."""
        assert self._tape is not None
        state = ForwardPass(np.zeros(self._values.shape))
        points, weights = self._today.grid.around(self._place)
        state.law[0, points] = weights
        observed: dict[Instant, Floats] = {}
        restarts, counts = [], bool(self.program.rights)
        for entry in reversed(self._tape):
            wanted = adjoint and entry.has_masses
            state.masses = np.zeros(entry.stage.grid.size) if wanted else None
            alive = state.law.sum() if counts and entry.instant else 0.0
            entry.transpose(state)
            if counts and entry.instant and (entry.is_right or not self.program.tells_outcomes):
                kind = "called" if entry.is_right else "matured"
                state.end(entry.instant[1], kind, alive - state.law.sum())
            if state.masses is not None:
                masses = self._on_whole_grid(entry.stage, state.masses)[None]
                if entry.instant is None:
                    restarts.append(masses)
                else:
                    observed[entry.instant] = observed.get(entry.instant, 0.0) + masses
        grid = self._today.grid
        vol, slope = (self._at_start(grid.slopes(x)) for x in (self._today.spots, self._values[0]))
        pace = self._steps.legs[0].stage.interval.clock.rate(0.0)
        decay = -0.5 * pace * vol**2 * self.gamma - math.sqrt(pace) * self.program.drift * slope
        return (
            state.flows,
            state.endings,
            Adjoint(
                fineness=self.fineness,
                observed=observed,
                restarts=restarts,
                start=floats([slope]),
                decay=floats([decay]),
            ),
        )

    def _discount(self, time: float) -> float:
        if time not in self._discounts:
            self._discounts[time] = float(self.program.curve.discount(time))
        return float(self._discounts[time])

    def _step(self, stage: Stage, earlier: Stop, later: Stop) -> None:
        grid, span, start, end = stage.grid, self.program.span, earlier.time, later.time
        variance, drift = stage.interval.variance(start, end), self.program.drift
        move = grid, variance, drift and drift * stage.interval.clock.root(start, end)
        if span and within(start, end, *span) and operators.watchable(grid, variance):
            corridor, middle = self._corridor(earlier.after, later.before), (start + end) / 2
            touch = self.program.touches[self._next]
            paid = (middle, "touch"), self._discount(middle)
            step = operators.diffuse_watched(self._values, *move, corridor, touch, paid)
            self._apply(stage, step, (stage.index, middle, False))
        else:
            step = operators.diffuse(self._values, *move)
            self._apply(stage, step, None, has_masses=False)

    def _at(self, stage: Stage, stop: Stop) -> None:
        """Undo what happens at a stop: a dividend, a touch, observations, and then decisions."""
        program, steps, time, at = self.program, self._steps, stop.time, stop.after
        instant = stage.index, time, False
        self._decide(stage, at, time)
        while self._next and steps.stop_of[program.observations[self._next - 1].time] == time:
            self._next -= 1
            table = program.observations[self._next]
            self._apply(stage, operators.observe(self._values, table, at, self._discount), instant)
        drops, span = time in steps.ex_times, program.span
        if span and within(time, time, *span) and (drops or time == steps.stop_of[span[0]]):
            table = program.at_touch(self._next, time)
            self._apply(stage, operators.observe(self._values, table, at, self._discount), instant)
        if drops:
            self._decide(stage, stop.before, time, before=True)

    def _decide(
        self,
        stage: Stage,
        at: GridSpots,
        time: float,
        place: float | None = None,
        *,
        before: bool = False,
    ) -> None:
        # Only the first choice after a step gains as little as waiting for that step would lose.
        after_step = place is None and not before
        for right, choices, last in self._rights:  # the innermost has the first word
            if right.continuous:
                is_open = time < last or (before and time <= last + SAME_TIME)
                choice = Choice(time, right.amount) if is_open else None
            else:
                choice = None if before else choices.get(time)
            if choice is None or not len(held := self._values):
                continue
            if choice.called is not None:
                step = operators.announce(held, right, at.grid, choice, place)
                self._apply(stage, step, None, has_masses=False)
                continue
            terms = held, right, at, choice, self._discount(choice.paid), place
            step = operators.exercise(*terms, relaxed=right.continuous and after_step)
            after_step = False
            self._apply(stage, step, (stage.index, time, before), is_right=True)
            self.exercised |= place is not None and not np.array_equal(held[0], self._values[0])

    def _restart(self, stage: Stage, matrix: csr_array) -> None:
        values = floats((matrix @ self._values.T).T)

        def transpose(state: ForwardPass) -> None:
            if state.masses is not None:
                state.masses += (state.law * stage.grid.slopes(values)).sum(axis=0)
            state.law = handed_on(state.law, matrix)

        self._apply(stage, (values, transpose), None)

    def _apply(
        self, stage: Stage, step: tuple[Floats, Transpose], instant: Instant | None, **kind: bool
    ) -> None:
        self._values = step[0]
        if self._tape is not None:
            self._tape.append(_Entry(stage, step[1], instant, **kind))

    def _corridor(self, first: GridSpots, last: GridSpots) -> Corridor:
        """The barriers' places at both ends of a step. A place off the grid moves to its edge."""

        def places(level: float) -> tuple[float, float]:
            ends = first.place(level), last.place(level)
            if ends[0] == ends[1] and abs(ends[0]) == FAR:
                return ends
            return min(max(ends[0], 0.0), first.grid.size), min(max(ends[1], 0.0), first.grid.size)

        return places(self.program.barriers[0]), places(self.program.barriers[1])

    def _at_start(self, values: Floats) -> float:
        points, weights = self._today.grid.around(self._place)
        return float((values[points] * weights).sum())

    def _on_whole_grid(self, stage: Stage, masses: Floats) -> Floats:
        whole = SpatialGrid.of(stage.interval, self.fineness)
        if whole.spacing == stage.grid.spacing:
            first, padded = (
                round((stage.grid.first - whole.first) / whole.spacing),
                np.zeros(whole.size),
            )
            padded[first : first + masses.size] = masses
            return padded
        used = np.flatnonzero(masses)
        points, weights = whole.stencil((stage.grid.levels[used] - whole.first) / whole.spacing)
        return floats(
            np.bincount(points.ravel(), (masses[used, None] * weights).ravel(), whole.size)
        )
