"""Vega as masses on strikes at the model's expiries, and their sums in the cells of a map."""

from collections.abc import Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.market.carry import affine
from bassframe.model import BassModel
from bassframe.model.bass import SAME_TIME
from bassframe.pricing.induction.program import Observation, Program
from bassframe.pricing.risk.passes import Pass, Risk
from bassframe.pricing.risk.results import VegaMap
from bassframe.pricing.scenarios.smiles import BlackSmile

_USUAL_EXPIRIES = (1 / 12, 0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 20.0, 30.0)
_USUAL_MONEYNESS = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.5)
_STRIP_SCORES = np.linspace(-8, 8, 321)  # between which a payout is taken to be straight
_SPREAD = 1e-6  # of a strike: the call spread that stands for a digital

Exposure = dict[int, tuple[Floats, Floats]]
"""By the index of an interval: ascending strikes over forward, and the vega at each."""


@attrs.frozen(eq=False)
class Cells:
    """The nodes of a vega map on one model."""

    model: BassModel
    expiries: Floats
    moneyness: Floats

    @classmethod
    def of(cls, model: BassModel, expiries: Floats | None, moneyness: Floats | None) -> "Cells":
        """By default, the usual tenors up to the horizon, and strikes from 50% to 150%."""
        if expiries is None:
            count = np.searchsorted(_USUAL_EXPIRIES, model.horizon - SAME_TIME) + 1
            expiries = floats(_USUAL_EXPIRIES[:count])
        return cls(model, expiries, floats(_USUAL_MONEYNESS if moneyness is None else moneyness))

    def sums(self, exposure: Exposure, rows: int = 1) -> Floats:
        """One row for each row of vegas: every cell's sum, then the total and the unquoted part."""
        cells = np.zeros((rows, self.expiries.size, self.moneyness.size))
        unquoted = np.zeros(rows)
        for index, (strikes, vegas) in exposure.items():
            time, vegas = self.model.quoted_end(index), vegas.reshape(rows, -1)
            by_strike = np.einsum("rk,mk->rm", vegas, _hats(self.moneyness, strikes))
            cells += _hats(self.expiries, floats([time])) * by_strike[:, None]
            low, high = self._quoted(index)
            unquoted += vegas[:, (strikes < low) | (strikes > high)].sum(axis=1)
        return np.column_stack([cells.reshape(rows, -1), cells.sum(axis=(1, 2)), unquoted])

    def map(self, values: Floats, errors: Floats, engine: str) -> VegaMap:
        """The map of one row of `sums`, and of its errors."""
        shape = self.expiries.size, self.moneyness.size
        return VegaMap(
            expiries=self.expiries,
            moneyness=self.moneyness,
            values=values[:-2].reshape(shape),
            stderr=errors[:-2].reshape(shape),
            total_stderr=float(errors[-2]),
            unquoted=float(values[-1]),
            unquoted_stderr=float(errors[-1]),
            engine=engine,
        )

    def _quoted(self, index: int) -> tuple[float, float]:
        """The range of strikes over forward that quotes cover. A given law covers them all."""
        model = self.model
        if index >= len(model.intervals) - model.extended:
            return np.inf, -np.inf
        reports = model.report.expiries
        if index >= len(reports) or not (strikes := reports[index].fit.strikes):
            return 0.0, np.inf
        scale, floor = affine(model.carry, model.intervals[index].end)
        low, high = (scale * floats([strikes[0], strikes[-1]]) + floor) / (scale + floor)
        return low * (1 - 2 * _SPREAD), high * (1 + 2 * _SPREAD)


def exposure_of(own: Pass, asset: int) -> Exposure:
    """One asset's vegas in a pass, with a row for each of its estimates."""
    if not own.surfaces:
        return {}
    surface = own.surfaces[asset]
    pairs = zip(surface.smiles, surface.vegas, strict=True)
    return {
        index: (smile.moneyness, vegas) for index, (smile, vegas) in enumerate(pairs, own.skipped)
    }


def cell_sums(risk: Risk, asset: int, cells: Cells) -> tuple[Floats, Floats]:
    """`Cells.sums` of one asset, and their errors."""
    sums, errors = risk.estimate(lambda own: cells.sums(exposure_of(own, asset), own.values.size))
    unseen = np.zeros(sums.size)
    unseen[-2] = risk.unseen(asset, "vega")
    return sums, errors.plus(unseen=unseen).total


@attrs.frozen(eq=False)
class Strip:
    """A payoff that vanillas of one expiry replicate: its present ``values`` at ``spots``.

    It is straight between them, and ``kinks`` lists where it bends or jumps.
    """

    index: int
    spots: Floats
    values: Floats
    kinks: Floats

    @classmethod
    def of(cls, model: BassModel, program: Program) -> "Strip | None":
        """The strip of a program that looks at the spot once, on a quoted expiry."""
        if len(program.observations) != 1 or program.rights or program.span or program.drift:
            return None
        (table,) = program.observations
        interval = model.interval_at(table.time)
        if interval.end != table.time or table.time > model.quoted_end(len(model.intervals)):
            return None
        scale, floor = affine(model.carry, table.time)
        mesh = scale * interval.marginal.quantile(_STRIP_SCORES) + floor
        beside = np.outer(table.levels, [1 - _SPREAD, 1 + _SPREAD]).ravel()
        clear = np.abs(mesh[:, None] / table.levels - 1).min(axis=1, initial=1.0) > 10 * _SPREAD
        spots = np.union1d(mesh[clear & (np.diff(mesh, prepend=0.0) > _SPREAD * mesh)], beside)
        ranges, values = table.levels.searchsorted(spots), np.zeros(spots.size)
        for (paid, _), amounts in table.amounts.items():
            values += program.curve.discount(paid) * amounts[0, ranges]
        for (paid, _), column, function, _ in table.curves:
            values[ranges == column] += program.curve.discount(paid) * function(
                spots[ranges == column]
            )
        return cls(model.intervals.index(interval), spots, values, table.levels)

    def exposure(self, model: BassModel) -> Exposure:
        """The strip's vegas: it holds an option at each change of slope, with Black's vega."""
        widths = np.diff(self.spots)
        held = np.diff(np.diff(self.values) / widths)
        rounding = 1e-14 * (
            np.abs(self.values[1:-1]) + np.abs(self.values).max() * 1e-3 + self.spots[1:-1]
        )
        matters = np.abs(held) > rounding / np.minimum(widths[1:], widths[:-1])
        interval = model.intervals[self.index]
        scale, floor = map(float, affine(model.carry, interval.end))
        levels = np.maximum((self.spots[1:-1][matters] - floor) / scale, 1e-100)
        smile = BlackSmile.of(interval.marginal, levels, (scale, floor))
        vegas = held[matters] * scale * smile.vegas * np.sqrt(interval.end)
        return {self.index: (smile.moneyness, vegas)}

    @property
    def last_slope(self) -> float:
        """The units of the asset that it pays at high spots."""
        return float(np.diff(self.values[-2:])[0] / np.diff(self.spots[-2:])[0])

    def __call__(self, spots: Floats) -> Floats:
        return floats(np.interp(spots, self.spots, self.values))


def program_of(model: BassModel, strips: Sequence[tuple[float, Strip]]) -> Program:
    """Quantities of strips as one program, so that one rollback gives the delta of them all."""
    observations = []
    for index in sorted({strip.index for _, strip in strips}):
        own = [(held, strip) for held, strip in strips if strip.index == index]
        spots = np.unique(np.concatenate([strip.spots for _, strip in own]))
        kinks = np.unique(np.concatenate([strip.kinks for _, strip in own]))
        total = Strip(
            index, spots, sum((held * strip(spots) for held, strip in own), 0 * spots), kinks
        )
        curves = tuple(((0.0, ""), column, total, [0]) for column in range(kinks.size + 1))
        targets = np.zeros((1, kinks.size + 1), np.intp)
        observations.append(Observation(model.intervals[index].end, kinks, targets, 1, {}, curves))
    return Program(observations=observations, curve=model.carry)


def _hats(nodes: Floats, points: Floats) -> Floats:
    return floats([np.interp(points, nodes, unit) for unit in np.eye(nodes.size)])
