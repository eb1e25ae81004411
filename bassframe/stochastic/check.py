"""The vanillas' miss under the stochastic-vol model's own dynamics, pushed forward from today.

The check shares no grid with the solver. Its nodes of Y are closer and lie between the rows of the
tables, its atoms lie between their columns, and it moves them by the look-ups that paths use. Its
law is never reset to a marginal, so the errors of the solver and of the tables all add up here.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtri

from bassframe.arrays import Floats, floats
from bassframe.black import otm_vol
from bassframe.model import BassModel
from bassframe.model.stochastic_vol import Miss
from bassframe.simulation.lookup_tables import look_up
from bassframe.stochastic.factor import factor_nodes
from bassframe.stochastic.lattice import StartingLaw, masses_on_grid
from bassframe.stochastic.shifts import started
from bassframe.stochastic.step import VolStep

_CHECKED_SCORES = np.linspace(-1, 1, 41) * ndtri(0.99)
_OFFSET = 0.5 - math.sqrt(3) / 6  # of a cell: there, reading by lines makes its mean error
_MORE_ROWS = 1.37  # than the solver's, so that nodes fall all over the cells of its tables


def misses(
    model: BassModel, steps: Sequence[VolStep], correlation: float, doubted: set[float]
) -> tuple[list[Miss], list[Miss]]:
    """The miss at each expiry, and the misses at times between the expiries.

    Those times are the middles of each interval's first and last steps, where the local vol changes
    fastest, the end of the last step, and the ends of the ``doubted`` steps.
    """
    at_expiries, between, start = [], [], 0.0
    for law in _pushed_laws(steps, correlation):
        end = law.step.end
        interval = model.interval_at(end)
        if start == interval.start or end == interval.end:
            middle = interval.time_at(interval.variance(0.0, floats([start, end])).mean())
            between.append(_miss(model, float(middle), *_atoms_halfway(law)))
        if end == interval.end:
            at_expiries.append(_miss(model, end, *_atoms_at_end(law)))
        elif end in doubted or law.step is steps[-1]:
            between.append(_miss(model, end, *_atoms_at_end(law)))
        start = end
    return at_expiries, between


def _pushed_laws(steps: Sequence[VolStep], correlation: float) -> Iterator[StartingLaw]:
    law: StartingLaw | None = None
    for step in steps:
        rows = 2 * round(_MORE_ROWS * (step.layout.rows - 1) / 2) + 1
        nodes = factor_nodes(rows)
        if law is None:
            places, masses = step.log_map.inverse([0.0]), np.eye(rows)[:, [rows // 2]]
        else:
            spectra, points = law.moved(nodes, correlation), law.step.log_map.knots.size
            masses = masses_on_grid(spectra, points, step.layout.refinement, _OFFSET)[:, :-1]
            places = look_up(step.restart_table(law.step), floats(range(masses.shape[1])) + _OFFSET)
        starts = started(step.start_table(), places, nodes[:, None], step.variances(nodes)[:, None])
        yield (law := StartingLaw.of(step, nodes, starts, masses / masses.sum()))


def _atoms_at_end(law: StartingLaw) -> tuple[Floats, Floats]:
    logs = law.step.log_map.values
    return logs[None], masses_on_grid(law.spread().sum(axis=0), logs.size)[None]


def _atoms_halfway(law: StartingLaw) -> tuple[Floats, Floats]:
    step, log_map = law.step, law.step.log_map
    places = step.places(log_map.knots, step.variances(law.nodes)[:, None] / 2)
    return log_map(places), masses_on_grid(law.spread(0.5), log_map.knots.size)


def _miss(model: BassModel, time: float, logs: Floats, masses: Floats) -> Miss:
    marginal = model.interval_at(time).marginal_at(time)
    strikes = marginal.quantile(_CHECKED_SCORES)
    prices = sum(_prices(np.exp(row), own, strikes) for row, own in zip(logs, masses, strict=True))
    pushed, wanted = otm_vol(np.stack([prices, marginal.otm_price(strikes)]), strikes)
    error = float(np.abs(np.nan_to_num(pushed) - wanted).max()) / math.sqrt(time)
    return Miss(label=model.calendar.describe(time), time=time, error_bp=1e4 * error)


def _prices(levels: Floats, masses: Floats, strikes: Floats) -> Floats:
    """Out-of-the-money prices on even atoms, with Euler and Maclaurin's term for the kink."""
    cells = np.clip(levels.searchsorted(strikes) - 1, 0, levels.size - 2)
    chances, means = masses.cumsum(), (masses * levels).cumsum()
    puts = strikes * chances[cells] - means[cells]
    calls = puts + means[-1] - strikes * chances[-1]
    widths = np.maximum(levels[cells + 1] - levels[cells], 1e-300)
    part = np.clip((strikes - levels[cells]) / widths, 0, 1)
    density = masses[cells] + part * (masses[cells + 1] - masses[cells])
    kink = density * widths * (part * (part - 1) + 1 / 6) / 2
    return floats(np.where(strikes < 1, puts, calls) + kink)
