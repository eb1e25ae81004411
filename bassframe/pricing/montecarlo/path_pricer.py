"""The path pricer: from one block of paths to a payoff's present value on each."""

import contextlib
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, Ints, floats
from bassframe.errors import BassframeError
from bassframe.model.bass import SAME_TIME
from bassframe.payoffs import CashFlow, Paths
from bassframe.payoffs.base import simulated_flows
from bassframe.payoffs.flows import Outcome
from bassframe.payoffs.observing.observer import Evaluation
from bassframe.payoffs.observing.tape import Tape
from bassframe.payoffs.observing.timeline import Timeline
from bassframe.payoffs.observing.underlyings import Asset
from bassframe.pricing.contract import Contract, errors_named_after
from bassframe.pricing.montecarlo.blocks import AssetPaths, PathGenerator
from bassframe.pricing.montecarlo.control_variates import ControlVariates
from bassframe.pricing.montecarlo.exercise import Decisions, is_nothing
from bassframe.pricing.montecarlo.longstaff_schwartz import ExerciseRule
from bassframe.pricing.results import Endings, Flows

_NEVER = 1e9  # years

_LEAN = 1.25  # times a rule's noise: with less, a rule that is far off shows too little change


@attrs.frozen(eq=False)
class Valuation:
    """The present ``values`` by path, and the cash ``flows`` and ``endings`` summed over paths."""

    values: Floats
    flows: Flows
    endings: Endings
    decisions: Decisions
    reads_ahead: bool


@attrs.frozen(eq=False)
class PathPricer:
    """One contract, ready to read a generator's paths, with a rule for each exercise right."""

    contract: Contract
    generator: PathGenerator
    timeline: Timeline
    controls: ControlVariates = attrs.Factory(ControlVariates)
    rules: tuple[ExerciseRule, ...] = ()

    def leaning(self) -> "PathPricer":
        """The pricer with each exercise rule moved by its own noise."""
        rules = tuple(attrs.evolve(rule, lean=_LEAN) for rule in self.rules)
        return attrs.evolve(self, rules=rules)

    def assets(self, paths: Sequence[AssetPaths]) -> dict[str, Asset]:
        """The simulated ``paths`` of each asset, after this contract's history."""
        pairs = zip(self.contract.histories, paths, strict=True)
        return {
            past.name: Asset(past.name, own.spots, past, own.bridge, vols=own.vols)
            for past, own in pairs
        }

    def value(self, assets: dict[str, Asset], tape: Tape, *, in_full: bool = True) -> Valuation:
        """The contract on these paths. Its cash flows are listed and checked only ``in_full``."""
        payoff, discount = self.contract.payoff, self.generator.discount
        paths, evaluation, decisions = self._view(assets, tape, in_full)
        values, flows, known = np.zeros(len(paths)), Flows(), 0.0
        if keeps := tape.recording and in_full:
            tape.flows = []
        with errors_named_after(payoff), np.errstate(all="ignore"):
            for flow in simulated_flows(payoff, paths):
                total = _checked_total(flow, paths) if in_full else 0.0
                known = max(known, paths.time(flow.observed))
                if (paid := paths.time(flow.observed if flow.paid is None else flow.paid)) >= 0:
                    if not is_nothing(flow.amount):
                        values += floats(flow.amount) * discount(paid)
                        if keeps:
                            tape.flows.append((paths.time(flow.observed), floats(flow.amount)))
                    flows[paid, flow.label] = flows.get((paid, flow.label), 0.0) + total
            if flows and evaluation.latest_read > known + 2 * SAME_TIME:
                late, last = map(self.timeline.calendar.describe, (evaluation.latest_read, known))
                raise BassframeError(
                    f"it reads the spot at {late}, after its last cash flow is known, at {last}. "
                    "Check the order of its dates."
                )
            endings = _endings(evaluation.outcomes or (), paths)
        if keeps:
            tape.ends = [end for each in decisions.ends for end in each]
        return Valuation(values, flows, endings, decisions, evaluation.latest_read > 0)

    def living(self, assets: dict[str, Asset], tape: Tape, times: Sequence[float]) -> list[Ints]:
        """The paths on which the contract has not ended before each of ascending ``times``.

        ``tape`` has recorded it in full. It ends when a right is used, or when its states say so.
        If a later cash flow belies that, as where a payoff wraps another and adds to it, no path
        is taken to have ended.
        """
        payoff, (paths, *_) = self.contract.payoff, self._view(assets, Tape(), False)
        ends = np.full(len(paths), np.inf)
        dead = [np.zeros(1, dtype=bool)] * len(times)
        # A wrapper may forward the states of a payoff that reads other paths: they then fail.
        with (
            contextlib.suppress(BassframeError),
            errors_named_after(payoff),
            np.errstate(all="ignore"),
        ):
            # On a tape of their own, so that what only the states read is not moved.
            own = {paths.time(date): date for date in self.contract.dates}
            states = payoff.regression_states(paths, [own.get(time, time) for time in times])
            dead = [np.equal(state.get("alive", True), False) for state in states]
        for time, ended in [*tape.ends, *zip(times, dead, strict=True)]:
            if ended.any():
                # Arithmetic on the mask is several times as quick as assignment through it.
                np.minimum(ends, time + 2 * SAME_TIME + _NEVER * ~ended, out=ends)
        if any(((ends < time) & (amount != 0)).any() for time, amount in tape.flows):
            ends[:] = np.inf
        return [np.flatnonzero(ends >= time) for time in times]

    def _view(
        self, assets: dict[str, Asset], tape: Tape, in_full: bool
    ) -> tuple[Paths, Evaluation, Decisions]:
        evaluation = Evaluation(self.timeline, assets, self.contract.window, tape)
        decisions = Decisions(self.contract, self.rules, self.generator.discount, tape)
        evaluation.decide, evaluation.outcomes = decisions, [] if in_full else None
        return Paths(evaluation), evaluation, decisions


def _endings(outcomes: Iterable[Outcome], paths: Paths) -> Endings:
    """The number of paths on which each outcome happens, from today on."""
    endings = Endings()
    for outcome in outcomes:
        if (key := (paths.time(outcome.observed), outcome.kind))[0] >= 0:
            chances = np.asarray(outcome.chance)
            total = np.count_nonzero(chances) if chances.dtype == bool else chances.sum()
            endings[key] = endings.get(key, 0.0) + float(total) * len(paths) / chances.size
    return endings


def _checked_total(flow: object, paths: Paths) -> float:
    """A cash flow's sum over the paths."""
    if not isinstance(flow, CashFlow):
        raise BassframeError(
            f"cash_flows must give CashFlow(amount, date) objects, not {type(flow).__name__}."
        )
    amount, observed = floats(flow.amount), paths.time(flow.observed)
    if amount.shape not in ((), (len(paths),)):
        raise BassframeError(
            f"its cash flow at {flow.observed} has the shape {amount.shape}. It must be one "
            f"number, or one for each path: ({len(paths)},)."
        )
    total = float(amount.sum() if amount.ndim else amount * len(paths))
    if not np.isfinite(total):
        raise BassframeError(
            f"its cash flow at {flow.observed} is NaN or infinite on some paths. "
            "Check it for a division by zero, or the log or root of a negative number."
        )
    if flow.paid is not None and paths.time(flow.paid) < observed - SAME_TIME:
        raise BassframeError(
            f"it pays at {flow.paid}, before the amount is known at {flow.observed}."
        )
    if observed <= 0 and amount.min() != amount.max():
        raise BassframeError(
            f"its cash flow is said to be known at {flow.observed}, but depends on later spots."
        )
    return total
