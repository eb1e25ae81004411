"""The simulation engine: contracts on shared paths, reduced block by block in order."""

import contextlib
import functools
import itertools
import warnings
from collections.abc import Sequence

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError, BassframeWarning
from bassframe.model import BassModel
from bassframe.pricing.contract import Contract, Scenario, distinct
from bassframe.pricing.montecarlo.brownian_bridge import bridge_stops, monitored_steps
from bassframe.pricing.montecarlo.common_random_numbers import at_the_money, loadings
from bassframe.pricing.montecarlo.control_variates import ControlVariates
from bassframe.pricing.montecarlo.path_pricer import (
    BlockPricer,
    PathPricer,
    PayoffStatistics,
    ScenarioPlan,
)
from bassframe.pricing.results import ExpectedFlow, Price
from bassframe.pricing.settings import (
    MOST_PATHS_FOR_A_TARGET,
    SIMULATION,
    USUAL_PATHS,
    Progress,
    Settings,
)
from bassframe.simulation import Block, PathPlan
from bassframe.simulation.executors import numbered_blocks, run_blocks
from bassframe.simulation.lookup_tables import Tables

Outcome = PayoffStatistics | BassframeError


class MonteCarloEngine:
    """One run. ``scenarios[0]`` is today's market, and ``combinations`` are as in `BlockPricer`.

    ``outcomes`` holds each contract's statistics or failure, and is valid if `run` is interrupted.
    """

    def __init__(
        self,
        scenarios: Sequence[Scenario],
        contracts: Sequence[Contract],
        settings: Settings,
        combinations: Sequence[Sequence[tuple[int, float]]] = (),
    ) -> None:
        self.model, self.settings = scenarios[0].model, settings
        times, stops = path_times(self.model, contracts, settings.bridge_step)
        spans, tables = [c.span for c in contracts if c.span], Tables()
        plans, vol = [], functools.cache(at_the_money)
        for each in scenarios:
            plan = PathPlan.build(
                each.model, times, stops=stops, now=each.now, spot=each.spot, tables=tables
            )
            monitored = monitored_steps(each, plan, spans, tables) if spans else {}
            weights = loadings(each.model, plan, vol) if combinations else np.empty(0)
            plans.append(ScenarioPlan(plan, monitored, each.model.carry, weights))
        self._refused: dict[int, BassframeError] = {}
        pricers = [self._pricer(n, contract, times) for n, contract in enumerate(contracts)]
        self.job = BlockPricer(settings.simulator, plans, pricers, combinations)
        self.outcomes: list[Outcome] = []

    def run(self, progress: Progress | None = None) -> None:
        """Simulate until the paths are used up, the target is met or every contract has failed."""
        settings, (blocks, fewest) = self.settings, self._blocks()
        results = run_blocks(self.job, blocks, workers=settings.workers, executor=settings.executor)
        with contextlib.closing(results):
            for done, fresh in enumerate(results, 1):
                fresh = [self._refused.get(n, outcome) for n, outcome in enumerate(fresh)]
                self.outcomes = list(map(_merged, self.outcomes, fresh)) if done > 1 else fresh
                needed = self._needed(done, fewest, len(blocks))
                if progress:
                    progress(done, needed)
                if done >= needed:
                    break
        if settings.target_stderr and (worst := self._worst()) > settings.target_stderr:
            warnings.warn(
                f"The standard error is {worst:.2g} after {sum(b.paths for b in blocks):,} paths, "
                f"short of the target of {settings.target_stderr:.2g}. Allow more paths, or use "
                "simulator='sobol' or control_variates=True.",
                BassframeWarning,
                stacklevel=4,
            )

    def statistics(self, index: int) -> PayoffStatistics:
        """The results of one contract; its failure is raised."""
        outcome = self.outcomes[index]
        if isinstance(outcome, BassframeError):
            raise outcome
        return outcome

    def price(self, index: int) -> Price:
        """The price of one contract; its failure is raised."""
        statistics, model = self.statistics(index), self.model
        value, stderr = statistics.estimate(self.job.pricers[index].controls)
        flows = tuple(
            ExpectedFlow(
                date=model.calendar.describe(time),
                time=time,
                label=label,
                amount=total / statistics.paths,
                present_value=total / statistics.paths * self.job.scenarios[0].discount(time),
            )
            for (time, label), total in sorted(
                statistics.flows.items(), key=lambda flow: flow[0][0]
            )
        )
        return Price(
            value=value,
            stderr=stderr,
            engine=SIMULATION,
            paths=statistics.paths,
            seed=self.settings.seed,
            cash_flows=flows,
        )

    def _pricer(self, index: int, contract: Contract, times: Floats) -> PathPricer:
        controls = ControlVariates()
        if self.settings.control_variates:
            try:
                controls = ControlVariates.of(self.model, contract, times)
            except BassframeError as error:
                self._refused[index] = error
        return PathPricer(
            contract.payoff, contract.timeline(self.model, times), contract.window, controls
        )

    def _blocks(self) -> tuple[list[Block], int]:
        """Every block that may run, and how many must."""
        settings, plan = self.settings, self.job.scenarios[0].plan
        if settings.target_stderr is None:
            sizes = settings.simulator.block_sizes(plan, settings.paths or USUAL_PATHS)
            return numbered_blocks(sizes, settings.seed), len(sizes)
        # A first round of fair size, so that a lucky early error cannot end the run.
        most = settings.paths or MOST_PATHS_FOR_A_TARGET
        first = settings.simulator.block_sizes(plan, min(most, 2**15))
        count = max(most * len(first) // sum(first), len(first))
        sizes = list(itertools.islice(itertools.cycle(first), count))
        return numbered_blocks(sizes, settings.seed), len(first)

    def _needed(self, done: int, fewest: int, most: int) -> int:
        """The best guess so far at the number of blocks that the run will take."""
        if not any(isinstance(outcome, PayoffStatistics) for outcome in self.outcomes):
            return done
        if self.settings.target_stderr is None or done < fewest:
            return fewest if done < fewest else most
        excess = min(self._worst() / self.settings.target_stderr, 1e9)
        return done if excess <= 1 else min(int(done * excess**2) + 1, most)

    def _worst(self) -> float:
        pairs = zip(self.outcomes, self.job.pricers, strict=True)
        errors = [
            outcome.estimate(pricer.controls)[1]
            for outcome, pricer in pairs
            if isinstance(outcome, PayoffStatistics)
        ]
        return max(errors, default=0.0)


def path_times(
    model: BassModel, contracts: Sequence[Contract], bridge_step: float
) -> tuple[Floats, Floats]:
    """The times that ``contracts`` read, and the further stops that continuous monitoring needs."""
    times = distinct(np.concatenate([contract.times for contract in contracts]))
    stops = bridge_stops(model, [c.span for c in contracts if c.span], bridge_step)
    ends = floats([interval.end for interval in model.intervals])
    return times, distinct(stops, beside=np.concatenate([[0.0], times, ends]))


def _merged(earlier: Outcome, later: Outcome) -> Outcome:
    if isinstance(earlier, BassframeError):
        return earlier
    return later if isinstance(later, BassframeError) else earlier.merged(later)
