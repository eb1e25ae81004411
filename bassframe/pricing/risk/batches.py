"""Scenarios of one contract that are valued together on the same draws, and differences of them."""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import attrs
import numpy as np

from bassframe.arrays import Floats, Ints, floats
from bassframe.model import BassModel
from bassframe.model.joint import JointModel, evolved
from bassframe.pricing.montecarlo.path_pricer import PathPricer
from bassframe.pricing.montecarlo.same_draws import Means, on_same_draws
from bassframe.pricing.past import joint_carry
from bassframe.pricing.results import added
from bassframe.pricing.settings import Progress, Settings
from bassframe.pricing.stated_error import RULE_SHAPE, StatedError

_SCENARIOS_AT_ONCE = 8  # under stochastic vol: about 200 MB of tables, for two years of weeks


@attrs.frozen(eq=False)
class Combination:
    """A sum of a batch's values with ``weights``, by the index of each scenario.

    Its bump's bias is about the combination ``bias``, and at most a further ``share`` of itself.
    """

    weights: dict[int, float] = attrs.Factory(dict)
    bias: "Combination | None" = None
    share: float = 0.0

    def __add__(self, other: "Combination") -> "Combination":
        return Combination(added(self.weights, other.weights), share=max(self.share, other.share))

    def __truediv__(self, divisor: float) -> "Combination":
        return Combination({index: weight / divisor for index, weight in self.weights.items()})

    def __sub__(self, other: "Combination") -> "Combination":
        return self + other / -1


def stencil(scenarios: Mapping[float, int], order: int) -> Combination:
    """The derivative of this order, from the base and the index of the scenario at each move."""
    moves = floats([0.0, *scenarios])
    scale = np.abs(moves).max()
    weights = np.linalg.inv(np.vander(moves / scale, increasing=True))[order]
    weights *= math.factorial(order) / scale**order
    return Combination(dict(zip([0, *scenarios.values()], weights.tolist(), strict=True)))


class Parts(NamedTuple):
    """A Greek's parts: each is one of ``scenarios`` less the next, over the ``size`` of the move.

    ``scenarios`` has shape (intervals + 1, columns). The ``unsure`` intervals' parts are mixed up.
    """

    scenarios: Ints
    size: float
    unsure: list[int]


class Batch:
    """A contract's ``pricer`` on its ``market``, as scenario 0, and on scenarios of that market.

    Any exercise rule is held. If the batch ``leans``, each scenario is also valued with the rule
    moved by its own noise, to measure what a difference owes to that.
    """

    def __init__(self, market: JointModel, pricer: PathPricer, *, leans: bool) -> None:
        self.market, self.base = market, pricer
        self._scenarios: list[tuple[JointModel, float]] = []
        self._leans = leans and bool(pricer.rules)
        self._means = Means(np.zeros((1, 1)), np.ones(1))

    def __len__(self) -> int:
        return 1 + len(self._scenarios)

    def with_asset(self, asset: int, model: BassModel) -> int:
        """Add the scenario in which one asset has another ``model``, and give its index."""
        members = self.market.members
        return self.with_market(
            evolved(self.market, members=(*members[:asset], model, *members[asset + 1 :]))
        )

    def with_market(self, market: JointModel, elapsed: float = 0.0) -> int:
        """Add the scenario of a ``market`` that starts ``elapsed`` later, and give its index."""
        self._scenarios.append((market, elapsed))
        return len(self._scenarios)

    def run(self, settings: Settings, paths: int, progress: Progress | None) -> None:
        """Value every scenario. Those of stochastic vol have large tables, so they take turns."""
        count, parts = len(self._scenarios), list[Means]()
        size = _SCENARIOS_AT_ONCE if self.base.contract.has_stochastic_vol else max(count, 1)
        for first in range(0, count, size):
            chosen = self._scenarios[first : first + size]
            pricers = [self.base, *(self._pricer(*each) for each in chosen)]
            if self._leans:
                pricers = [each for pricer in pricers for each in (pricer, pricer.leaning())]
            share = progress and functools.partial(_share_of, progress, first, len(chosen), count)
            parts.append(on_same_draws(pricers, settings, paths, share))
        if parts:
            later = (each.rows[:, 1 + self._leans :] for each in parts[1:])
            self._means = Means(np.hstack([parts[0].rows, *later]), parts[0].counts)

    def _pricer(self, market: JointModel, elapsed: float) -> PathPricer:
        base = self.base
        contract, generator = base.contract, base.generator.moved(self.market, market, elapsed)
        if contract.payoff._reads_ex_dates and not elapsed:
            pasts = enumerate(contract.histories)
            histories = tuple(attrs.evolve(each, carry=joint_carry(market, n)) for n, each in pasts)
            contract = attrs.evolve(contract, histories=histories)
        return attrs.evolve(base, contract=contract, generator=generator)

    def number(self, combination: Combination) -> tuple[float, StatedError]:
        """A combination's value and its error."""
        value, sampling = map(float, self._means.reduced(self._sums(combination)))
        bias = self._means.reduced(self._sums(combination.bias or Combination()))[0]
        error = StatedError(sampling=sampling, bump=math.hypot(bias, combination.share * value))
        if self._leans:
            leaning = self._means.reduced(self._sums(combination, leaning=True))[0]
            error = error.plus(rule=math.hypot(leaning - value, RULE_SHAPE * value))
        return value, error

    def rows(self, parts: Parts, whole: float) -> Floats:
        """The parts, of shape (groups, intervals, columns), corrected to sum to ``whole``.

        The noisiest parts take the most of that correction.
        """
        rows = -np.diff(self._means.rows[:, parts.scenarios], axis=1) / parts.size
        values, errors = self._means.reduced(rows)
        shares = errors**2 + (1e-3 * values) ** 2
        return floats(rows + (whole - values.sum()) * shares / (shares.sum() or 1.0))

    def reduced(self, rows: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard error of any numbers that have a row for each group."""
        return self._means.reduced(rows)

    def _sums(self, combination: Combination, *, leaning: bool = False) -> Floats:
        rows = self._means.rows[:, int(leaning) :: 2] if self._leans else self._means.rows
        return floats(rows[:, list(combination.weights)] @ floats([*combination.weights.values()]))


def _share_of(
    progress: Progress, first: int, size: int, count: int, done: float, of: float
) -> None:
    """Report the progress of ``size`` scenarios, which follow ``first`` of ``count``."""
    progress(first + size * done / of, count)
