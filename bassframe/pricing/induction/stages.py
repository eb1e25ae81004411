"""The grids of one rollback: one for each interval, fine enough for the dates that fall in it."""

import functools
import itertools
import math
import weakref

import attrs
import numpy as np
from scipy.sparse import csr_array

from bassframe.arrays import Floats, floats
from bassframe.cache import cached
from bassframe.model import BassModel
from bassframe.model.interval import Interval
from bassframe.pricing.barriers import FAR
from bassframe.pricing.grid import REACH, STENCIL, SpatialGrid
from bassframe.simulation.lookup_tables import LOG_RANGE

# The widest cell of the coarser grid, in deviations of W over a time. Errors go as its 4th power.
_CELL_A_GAP = 0.5  # between two dates: a jump is then smooth before it meets the next
_CELL_A_FIRST_GAP = 0.125  # from today to the first date, as gamma is read off the grid
_CELL_IN_LOGS = 0.06  # of ln X, at high vols: a cubic follows an exponential only so far
_START_SCORE = 6.0  # a chance of 1e-9: further out, W's law can be several times as wide
_MOST_POINTS = 8_000  # of the coarser grid: bounds the time where two dates nearly coincide


@attrs.frozen(eq=False)
class Stage:
    """The ``times`` of a rollback, both ends included, in the interval of this ``index``."""

    index: int
    interval: Interval
    grid: SpatialGrid
    times: list[float]

    def last_levels(self) -> Floats:
        """X at each point, at the last time."""
        interval, grid, time = self.interval, self.grid, self.times[-1]

        def build() -> Floats:
            logs = interval.log_map(time)(grid.levels)
            return floats(np.exp(np.clip(logs, -LOG_RANGE, LOG_RANGE)))

        return cached(interval, ("levels", grid, time), build, lambda levels: levels.nbytes)

    def levels(self) -> list[Floats]:
        """X at each point and time. It solves the heat equation, as values do."""

        def build() -> list[Floats]:
            rows = [self.last_levels()]
            for start, end in reversed(list(itertools.pairwise(self.times))):
                rows.append(self.grid.expected(rows[-1], self.interval.variance(start, end)))
            return rows[::-1]

        key = "all levels", self.grid, tuple(self.times)
        return cached(self.interval, key, build, lambda rows: 2 * len(rows) * rows[0].nbytes)


@attrs.frozen(eq=False)
class GridSpots:
    """The spot at each point of a grid at one instant: ``scale`` X + ``floor``.

    The grid's own heat kernel gives these levels of X, so that forwards are exact on the grid. The
    look-up tables of paths come from the model's maps instead, which cost more for each date.
    """

    grid: SpatialGrid
    levels: Floats
    scale: float
    floor: float

    @property
    def spots(self) -> Floats:
        """The spot at each point."""
        return self.scale * self.levels + self.floor

    def at(self, places: Floats) -> Floats:
        """The spot at any places."""
        logs = self.grid.interpolate(np.log(np.maximum(self.levels, 1e-300)), places)
        return floats(self.scale * np.exp(logs) + self.floor)

    def place(self, spot: float) -> float:
        """Where the spot takes this level, by inverse interpolation; far away if off the grid."""
        level = (spot - self.floor) / self.scale
        cell = int(self.levels.searchsorted(level)) - 1
        if not 1 <= cell < self.grid.size - 2:
            return -FAR if cell < 1 else FAR
        logs = (math.log(max(x, 1e-300) / level) for x in self.levels[cell - 1 : cell + 3].tolist())
        a, b, c, d = logs
        linear, square = c - b / 2 - a / 3 - d / 6, (a + c) / 2 - b
        cubic, x = (d - a) / 6 + (b - c) / 2, b / (b - c) if b < c else 0.0
        for _ in range(3):  # Newton's method on the cubic through the four points
            if (slope := (3 * cubic * x + 2 * square) * x + linear) > 0:
                x = min(max(x - (((cubic * x + square) * x + linear) * x + b) / slope, 0.0), 1.0)
        return cell + x


def lay_out(
    model: BassModel,
    stops: Floats,
    dates: Floats,
    widest: Floats,
    fineness: int,
    level: float = 1.0,
) -> list[Stage]:
    """Stages over ascending ``stops``, which begin today and hold every expiry on the way.

    Values may jump or bend on ``dates``. ``widest`` limits the coarser grid's cells in each of
    the model's intervals. X starts at ``level``.
    """
    stages = []
    indices = np.searchsorted([interval.end for interval in model.intervals], stops[1:])
    grids = [SpatialGrid.of(interval, fineness) for interval in model.intervals[: indices[-1] + 1]]
    # All the times below are measured by the variance that W has gained since today.
    elapsed = functools.partial(model.intervals[0].variance, 0.0)
    ends = elapsed(floats([0.0, *(interval.end for interval in model.intervals[: len(grids)])]))
    dates = elapsed(dates)
    variances = np.cumsum(np.r_[0.0, np.diff(ends) * [grid.growth**2 for grid in grids]])
    log_variances = np.interp(dates, ends, variances)
    for index, grid in enumerate(grids):
        interval = model.intervals[index]
        first, last = indices.searchsorted([index, index + 1])
        own = stops[first : last + 1]
        times = elapsed(own).tolist()
        since, until = dates.searchsorted([times[0], times[-1]], side="right")
        gaps = [b - a for a, b in itertools.pairwise([times[0], *dates[since:until].tolist()])]
        if until < dates.size:  # the next date's jumps, as this interval's W sees them
            gaps.append(max(log_variances[until] - variances[index + 1], 0.0) / grid.growth**2)
        cell = min(float(widest[index]), _CELL_A_GAP * math.sqrt(min(gaps, default=np.inf)))
        cell, low, high = min(cell, _CELL_IN_LOGS / grid.growth), -np.inf, np.inf
        if index == 0:
            cell = min(cell, _CELL_A_FIRST_GAP * math.sqrt(gaps[0] if gaps else times[-1]))
            if len(grids) == 1:
                start = float(interval.log_map(interval.start).inverse(math.log(level)))
                reach = (REACH + 1) * math.sqrt(times[-1])
                low, high = start - reach, start + reach + 2 * grid.growth * times[-1]
        if (law := interval.start_law) is not None:
            # Calls take their value from further up than the mass lies, by about the total vol.
            scores = [-_START_SCORE, _START_SCORE + 2 * math.sqrt(variances[index])]
            reach = REACH * math.sqrt(span := times[-1] - times[0])
            low, high = np.interp(scores, law.scores, law.levels).tolist()
            low, high = low - reach, high + reach + 2 * grid.growth * span
        coarse = grid.spacing * fineness
        most = max(int(_MOST_POINTS / min(grid.size / fineness, (high - low) / coarse)), 1)
        parts = most if cell * most <= coarse else math.ceil(coarse / cell - 1e-9)
        stages.append(Stage(index, interval, grid.refined(max(parts, 1), low, high), own.tolist()))
    return stages


def restart_matrix(
    ending: Interval, old: SpatialGrid, starting: Interval, new: SpatialGrid
) -> csr_array:
    """Values on the ``old`` grid from those on the ``new`` one, at the same X."""

    def build() -> csr_array:
        logs = ending.log_map(ending.end)(old.levels)
        return new.interpolation(starting.log_map(starting.start).inverse(logs))

    key = "restart", old, weakref.ref(starting), new
    return cached(ending, key, build, lambda matrix: 2 * matrix.data.nbytes)


def handed_on(masses: Floats, restart: csr_array) -> Floats:
    """Rows of probability ``masses``, carried forward over an expiry to the next grid."""
    weights, size = restart.data.reshape(-1, STENCIL.size).T, restart.shape[1]
    points = restart.indices.reshape(-1, STENCIL.size).T.ravel()
    return floats([np.bincount(points, (weights * row).ravel(), size) for row in masses]).reshape(
        -1, size
    )
