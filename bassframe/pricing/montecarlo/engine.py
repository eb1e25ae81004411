"""The Monte Carlo engine: contracts on shared paths, reduced block by block in order."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Generator, Sequence
from typing import TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bassframe.errors import BassframeError, ExecutorError, warn
from bassframe.model.joint import JointModel
from bassframe.payoffs.observing.tape import Tape
from bassframe.pricing.contract import Contract
from bassframe.pricing.induction.engine import induced_price
from bassframe.pricing.montecarlo.blocks import PathGenerator
from bassframe.pricing.montecarlo.control_variates import ControlVariates
from bassframe.pricing.montecarlo.estimates import Estimate, PayoffStatistics, estimate, far_rows
from bassframe.pricing.montecarlo.exercise import TrainingSet, has_opposed_rights, rule_biases
from bassframe.pricing.montecarlo.longstaff_schwartz import ExerciseRule
from bassframe.pricing.montecarlo.path_pricer import PathPricer
from bassframe.pricing.montecarlo.statistics import IncrementalStatistics
from bassframe.pricing.results import Price, priced
from bassframe.pricing.settings import (
    MOST_PATHS_FOR_A_TARGET,
    SIMULATION,
    USUAL_PATHS,
    Progress,
    Settings,
)
from bassframe.simulation import Block
from bassframe.simulation.executors import run_blocks

Outcome = PayoffStatistics | BassframeError
Result = TypeVar("Result")

_FIRST_ROUND = 2**15  # paths before a target may end a run, so that a lucky early error cannot
_TRAINING_PATHS = 2**14, 2**16  # fewest and most: a callable note loses 0.05% and 0.02%
_TRAINING_VALUES = 2**23  # paths times dates, which bounds the memory of a daily right
_FANNED = 0.04  # of W's whole variance, in the training paths' start: about the largest bump
_TWO_SIDES = (
    "on paths, the holder's rule does not foresee the issuer's call, so the value can be too low "
    "by a tenth. On one asset, use engine='induction'."
)
_TRAINING_INDEX = 2**40  # of the first training block, past any that prices


@attrs.frozen(eq=False)
class BlockPricer:
    """The work on one block of paths: each pricer's statistics or its failure, and their total's.

    The total is that of the ``quantities`` held, if any are given.
    """

    generator: PathGenerator
    pricers: Sequence[PathPricer | BassframeError]
    quantities: Sequence[float]

    def __call__(self, block: Block) -> tuple[list[Outcome], IncrementalStatistics | None]:
        paths, tape = self.generator(block), Tape()
        outcomes: list[Outcome] = []
        total = np.zeros(block.paths)
        for n, pricer in enumerate(self.pricers):
            try:
                if isinstance(pricer, BassframeError):
                    raise pricer
                assets = pricer.assets(paths)
                found, values = PayoffStatistics.of(pricer, assets, paths, tape, block)
                outcomes.append(found)
                if self.quantities:
                    total += self.quantities[n] * values
            except BassframeError as error:
                outcomes.append(error)
        if not self.quantities:
            return outcomes, None
        samples = self.generator.simulator.samples(total.reshape(block.parts, -1))
        with np.errstate(all="ignore"):
            return outcomes, IncrementalStatistics.of(samples.reshape(1, -1), crossed=False)


class MonteCarloEngine:
    """One run. ``outcomes`` holds each contract's statistics or failure, even if cut short."""

    def __init__(
        self,
        market: JointModel,
        contracts: Sequence[Contract],
        settings: Settings,
        stops: ArrayLike = (),
    ) -> None:
        self.market, self.settings = market, settings
        self.generator = PathGenerator.of(
            market, contracts, settings.simulator, settings.bridge_step, stops
        )
        self.pricers = [self._pricer(contract) for contract in contracts]
        self.outcomes: list[Outcome] = []
        self._total: IncrementalStatistics | None = None
        self._far = functools.cache(lambda index: far_rows(self.pricer(index)))
        self._exact = functools.cache(self._by_induction)

    def run(self, progress: Progress | None = None, quantities: Sequence[float] = ()) -> None:
        """Simulate until the paths are used up, the target is met or every contract has failed.

        With the ``quantities`` held of the contracts, it also measures `total_error`.
        """
        settings, (blocks, fewest) = self.settings, self._blocks()
        job = BlockPricer(self.generator, self.pricers, quantities)
        with contextlib.closing(self.results(job, blocks)) as results:
            for done, (fresh, total) in enumerate(results, 1):
                self.add(fresh)
                self._total = self._total.merged(total) if self._total and total else total
                needed = self._needed(done, fewest, len(blocks))
                if progress:
                    progress(done, needed)
                if done >= needed:
                    break
        if settings.target_stderr and np.inf > (worst := self._worst()) > settings.target_stderr:
            warn(
                f"The standard error is {worst:.2g} after {sum(b.paths for b in blocks):,} paths, "
                f"short of the target of {settings.target_stderr:.2g}. Allow more paths, or use "
                "simulator='sobol' or control_variates=True."
            )

    def results(
        self, job: Callable[[Block], Result], blocks: Sequence[Block]
    ) -> Generator[Result, None, None]:
        """``job`` on each block in order, on the threads or the executor of the settings."""
        return run_blocks(
            job, blocks, workers=self.settings.workers, executor=self.settings.executor
        )

    def add(self, fresh: list[Outcome]) -> None:
        """Take in the next block."""
        self.outcomes = list(map(_merged, self.outcomes, fresh)) if self.outcomes else fresh

    def pricer(self, index: int) -> PathPricer:
        """The pricer of one contract; its failure is raised."""
        if isinstance(pricer := self.pricers[index], BassframeError):
            raise pricer
        return pricer

    def statistics(self, index: int) -> PayoffStatistics:
        """The results of one contract; its failure is raised."""
        if isinstance(outcome := self.outcomes[index], BassframeError):
            raise outcome
        return outcome

    def estimate(self, index: int) -> Estimate:
        """The value of one contract so far."""
        found = self.statistics(index)
        far = self._far(index) if found.reads_ahead else np.empty((1, 0))
        agree = found.reads_ahead and np.isclose(
            found.spread.lowest, found.spread.highest, 1e-11, 0
        )
        return estimate(
            found, self.pricer(index).controls.known, far, self._exact(index) if agree else None
        )

    def price(self, index: int) -> Price:
        """The price of one contract, with a warning if its error is in doubt."""
        found, result = self.statistics(index), self.estimate(index)
        contract = self.pricer(index).contract
        if result.doubt:
            warn(f"{contract.payoff.title}: {result.doubt}")
        sides = rule_biases(contract.payoff) if self.pricer(index).rules else set()
        if sides and has_opposed_rights(contract.payoff):
            warn(f"{contract.payoff.title}: {_TWO_SIDES}")
        price = Price(
            value=result.value,
            stderr=float(result.error.total),
            engine=SIMULATION,
            paths=found.paths,
            seed=self.settings.seed,
            grid_error=result.error.step_bias,
            bias=(None, "high" if 1 in sides else "low", "either")[len(sides)],
        )
        flows = {key: total / found.paths for key, total in found.flows.items()}
        endings = {key: total / found.paths for key, total in found.endings.items()}
        return priced(price, flows, endings, self.market)

    def total_error(self, quantities: Sequence[float]) -> float:
        """The error of the sum of the ``quantities`` that the run was given.

        The sampling error is measured on the sum itself, so trades that offset each other cancel.
        What else each trade's error holds is added up, as is all of it under control variates.
        """
        sizes = np.abs(quantities)
        errors = np.array([self.estimate(n).error.total for n in range(sizes.size)])
        if self._total is None or self.settings.control_variates:
            return float(sizes @ errors)
        own = np.array([self.statistics(n).moments.stderrs[0] for n in range(sizes.size)])
        rest = np.sqrt(np.maximum(errors**2 - own**2, 0.0))
        return float(np.hypot(self._total.stderrs[0], sizes @ rest))

    def _pricer(self, contract: Contract) -> PathPricer | BassframeError:
        times = self.generator.times
        pricer = PathPricer(contract, self.generator, contract.timeline(times))
        try:
            if self.settings.control_variates:
                pricer = attrs.evolve(
                    pricer, controls=ControlVariates.of(self.market, contract, times)
                )
            for _ in contract.rights:
                pricer = self._trained(pricer)
        except ExecutorError:
            raise
        except BassframeError as error:
            return error
        return pricer

    def _trained(self, pricer: PathPricer) -> PathPricer:
        """The pricer with a rule for its next exercise right."""
        settings, contract = self.settings, pricer.contract
        dates = contract.exercise_times.size + max(len(right.dates) for right in contract.rights)
        paths = int(np.clip((settings.paths or USUAL_PATHS) // 2, *_TRAINING_PATHS))
        paths = min(1 << (paths - 1).bit_length(), _TRAINING_VALUES // dates)
        simulator, plan = settings.simulator, self.generator.joint.draws
        blocks = [
            attrs.evolve(block, index=_TRAINING_INDEX + block.index)
            for block in simulator.blocks(plan, simulator.block_sizes(plan, paths), settings.seed)
        ]
        sets = [
            each for each in self.results(functools.partial(_training_set, pricer), blocks) if each
        ]
        if not sets:
            return pricer
        joined = TrainingSet.joined(sets)
        rule = ExerciseRule.trained(joined.sign, joined.states, joined.received, joined.paid)
        return attrs.evolve(pricer, rules=(*pricer.rules, rule))

    def _by_induction(self, index: int) -> float | None:
        contract = self.pricer(index).contract
        with contextlib.suppress(BassframeError):
            if contract.fits_the_grid():
                return induced_price(self.market, contract).value
        return None

    def _blocks(self) -> tuple[list[Block], int]:
        """Every block that may run, and how many of them must run before a target can end it."""
        settings, plan = self.settings, self.generator.joint.draws
        blocks_of = functools.partial(settings.simulator.blocks, plan, seed=settings.seed)
        if settings.target_stderr is None:
            sizes = settings.simulator.block_sizes(plan, settings.paths or USUAL_PATHS)
            blocks = blocks_of(sizes)
            return blocks, len(blocks)
        most = settings.paths or MOST_PATHS_FOR_A_TARGET
        first = settings.simulator.block_sizes(plan, min(most, _FIRST_ROUND))
        count = max(most * len(first) // sum(first), len(first))
        sizes = list(itertools.islice(itertools.cycle(first), count))
        return blocks_of(sizes), len(blocks_of(first))

    def _needed(self, done: int, fewest: int, most: int) -> int:
        """The best guess so far at the number of blocks that the run will take."""
        if not any(isinstance(outcome, PayoffStatistics) for outcome in self.outcomes):
            return done
        if self.settings.target_stderr is None or done < fewest:
            return fewest if done < fewest else most
        excess = min(self._worst() / self.settings.target_stderr, 1e9)
        return done if excess <= 1 else min(int(done * excess**2) + 1, most)

    def _worst(self) -> float:
        """The largest error that more paths would shrink. With no variation, it is unknown."""
        priced = (n for n, each in enumerate(self.outcomes) if isinstance(each, PayoffStatistics))
        estimates = [self.estimate(n) for n in priced]
        errors = (
            np.inf if e.blind else np.hypot(e.error.sampling, e.error.unseen) for e in estimates
        )
        return max(errors, default=0.0)


def _training_set(pricer: PathPricer, block: Block) -> TrainingSet | None:
    """One block's data for training the next exercise rule.

    The first step is widened, so that the rule also holds where a bump moves today's spot.
    """
    generator = pricer.generator
    normals = np.array(generator.joint.normals(generator.simulator, block))
    for asset, plan in enumerate(generator.joint.assets if len(normals) else ()):
        first, last = plan.step_times[[plan.first_move, -1]]
        normals[plan.first_move, asset] *= np.sqrt(1 + _FANNED * last / (first or 1.0))
    paths = generator.walked(generator.joint.correlated(normals), block)
    return pricer.value(pricer.assets(paths), Tape()).decisions.training


def _merged(earlier: Outcome, later: Outcome) -> Outcome:
    if isinstance(earlier, BassframeError):
        return earlier
    return later if isinstance(later, BassframeError) else earlier.merged(later)
