"""One step of the stochastic-vol model: a Bass interval whose variance is drawn at its start.

Over the step σ keeps its starting value, and X = E[g(W at the end) | W], where W gains σ² times the
local-vol model's variance. One map g serves every σ, so X is an exact martingale at any step size.
"""

import functools
import math

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.cubic import Cubic, UniformCubic
from bassframe.marginals import Tabulated
from bassframe.model.interval import Interval
from bassframe.scores import increasing_run
from bassframe.simulation.lookup_tables import SpotMap, increasing_table
from bassframe.stochastic.factor import REACH, factor_nodes, log_multipliers
from bassframe.stochastic.shifts import (
    LOWEST_RUNG,
    RUNG,
    Table,
    convolved_logs,
    gaps_to,
    heat_kernels,
    read,
    rungs,
    tabulated,
)

SCORES = floats(np.arange(-85, 104) * 0.06)
"""The normal scores of X at which a map is fixed. The upper tail carries more of the mean."""

MEDIAN = int(np.abs(SCORES).argmin())

_LEAST_VARIANCE = 1e-6  # cells squared, of a table's row: a gap over less would be rounding
_TABLE_REACH = 7.0  # the score out to which a marginal between expiries is tabulated
_MARGIN = 8  # cells past the outermost knots, at the least


@attrs.frozen(kw_only=True)
class Layout:
    """All that is chosen for a step before it is solved. A scenario keeps its base's choices.

    Attributes:
        variance: What W gains over the step where σ is 1, in cells squared. It sets the cell.
        rows: The number of Y's nodes, which are evenly spaced scores out to `REACH`.
        refinement: The number of parts into which each cell of the step before is cut, where W
            restarts. It is above 1 where this step's local vol is far lower than that one's.
    """

    variance: float
    rows: int
    refinement: int

    @property
    def nodes(self) -> Floats:
        """The scores of Y on the lattice."""
        return factor_nodes(self.rows)


@attrs.frozen(eq=False, kw_only=True, repr=False, slots=False)
class VolStep:
    """The step of ``interval`` to the time ``end``. Its map takes W's quantiles to `marginal`'s.

    The ``knots`` are W's quantiles at `SCORES`, in cells from the median. A *position* is W in
    cells from the first point of the map's grid. ``spread`` is the deviation of ln σ during the
    step. Y's next score is ``kept`` times its score plus ``shock`` times a standard normal.
    """

    interval: Interval
    end: float
    layout: Layout
    spread: float
    kept: float
    shock: float
    knots: Floats

    def variances(self, scores: Floats) -> Floats:
        """What W gains over the step at these scores of Y, in cells squared."""
        return floats(self.layout.variance * np.exp(2 * log_multipliers(scores, self.spread)))

    @functools.cached_property
    def marginal(self) -> Tabulated:
        """The law of X at the step's end, which is the local-vol model's."""
        return local_law(self.interval, self.end)[1]

    @functools.cached_property
    def logs(self) -> Floats:
        """ln X at the knots."""
        return self.marginal.curve(SCORES)

    @functools.cached_property
    def origin(self) -> int:
        """The position of the median."""
        return math.ceil(self.margin - float(self.knots[0]))

    @functools.cached_property
    def log_map(self) -> UniformCubic:
        """ln g as a function of the position.

        Past the last knot g goes on straight, and so does 1 / g before the first. If g grew
        exponentially there, the largest variances would draw X's mean from where no path goes.
        """
        grid = np.arange(float(self.origin + math.ceil(self.knots[-1] + self.margin) + 1))
        scores = Cubic.through(self.knots + self.origin, SCORES)(grid)
        held, curve = scores.clip(SCORES[0], SCORES[-1]), self.marginal.curve
        inside, beyond = curve(held), scores - held
        beyond *= np.where(beyond < 0, *curve.derivative(SCORES[[0, -1]]))
        return UniformCubic.through(grid, inside + np.copysign(np.log1p(np.abs(beyond)), beyond))

    @functools.cached_property
    def start_gaps(self) -> Table:
        """W's start less its place, by node of Y and by place.

        The mean error of reading between places by lines is taken out, or X's mean would drift.
        """
        rows = convolved_logs(self.log_map, heat_kernels(*self._node_variances.tolist()))
        gaps = gaps_to(rows, self.log_map.values)
        gaps[:, 1:-1] -= np.diff(gaps, 2) / 12
        return gaps.astype(np.float32)

    def start_table(self) -> Table:
        """The table of `start_gaps` that paths read, whose Y lies between the nodes."""
        return tabulated(floats(self.start_gaps), self._node_variances)

    def __getstate__(self) -> dict[str, object]:
        """The fields without the tables, which are a hundred times their size."""
        return attrs.asdict(self, recurse=False)

    def places(self, positions: Floats, left: Floats) -> Floats:
        """The places of X, from W's ``positions`` inside the step and the variance ``left``."""
        return positions + left * read(self.place_table, rungs(left), positions)

    def positions(self, places: Floats, left: Floats) -> Floats:
        """The inverse of `places`."""
        return places + left * read(self._position_table, rungs(left), places)

    @functools.cached_property
    def place_table(self) -> Table:
        """The table of the place less W, with a row for each `RUNG`."""
        rows = convolved_logs(self.log_map, heat_kernels(*self._ladder.tolist()))
        return tabulated(gaps_to(self.log_map.values, rows), self._ladder)

    @functools.cached_property
    def level_table(self) -> Floats:
        """The look-up table from a place to X."""
        return SpotMap(self.log_map, 1.0, 0.0).table()

    def restart_table(self, before: "VolStep") -> Floats:
        """The look-up table to a place, from the last step's position times the refinement."""
        old, new, parts = before.log_map, self.log_map, self.layout.refinement
        points = np.arange((old.knots.size - 1) * parts + 1) / parts
        places = new.inverse(old(points).clip(new.values[0], new.values[-1]), last_step=1e-4)
        return increasing_table(places, old.derivative(points) / (parts * new.derivative(places)))

    @functools.cached_property
    def _position_table(self) -> Table:
        rows = convolved_logs(self.log_map, heat_kernels(*self._ladder.tolist()))
        return tabulated(gaps_to(rows, self.log_map.values), self._ladder)

    @functools.cached_property
    def _node_variances(self) -> Floats:
        return np.maximum(self.variances(self.layout.nodes), _LEAST_VARIANCE)

    @property
    def _largest_variance(self) -> float:
        return float(self.variances(floats(REACH)))

    @property
    def _ladder(self) -> Floats:
        count = math.ceil(float(rungs(floats(self._largest_variance)))) + 2
        return floats(np.exp(LOWEST_RUNG + RUNG * np.arange(max(count, 2))))

    @functools.cached_property
    def margin(self) -> float:
        """How many cells the grid reaches past the outermost knots."""
        width = float(self.knots[-1] - self.knots[0])
        return _MARGIN + min(3 * math.sqrt(self._largest_variance), width / 6)


@functools.lru_cache(maxsize=4)  # every trial of the step that is being solved asks for it
def local_law(interval: Interval, time: float) -> tuple[Floats, Tabulated]:
    """The local-vol model's W at each of `SCORES`, and its law of X, both at ``time``."""
    scores = interval.scores(time)
    if time >= interval.end:
        return scores.inverse(SCORES), interval.marginal
    own, logs = scores(interval.grid), interval.log_map(time).values
    if np.count_nonzero(near := np.abs(own) < _TABLE_REACH) < SCORES.size:
        return scores.inverse(SCORES), interval.marginal_at(time)
    run = increasing_run(own[near], logs[near])
    return scores.inverse(SCORES), Tabulated(own[near][run], logs[near][run])
