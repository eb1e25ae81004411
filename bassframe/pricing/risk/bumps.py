"""The two moves of the spot from which gamma comes, as a second difference."""

import math

import attrs
import numpy as np

from bassframe.errors import BassframeError
from bassframe.model import BassModel
from bassframe.payoffs.base import simulated_flows
from bassframe.payoffs.observing.tape import Tape
from bassframe.payoffs.observing.timeline import PAST
from bassframe.pricing.contract import Contract, Scenario, idle_intervals, skipping
from bassframe.pricing.risk.scenarios import MODEL, spot_scenario

_USUAL_BUMP = 0.01  # of the spot, as on a desk
_OF_SCALE = 0.25  # the most, in the move over which the value changes shape: the bias is then 1%
_OF_LAST = 0.05  # the most, in deviations of ln S at the last date
_ON_PATHS = 4.0  # times those two: at a jump, noise falls as the move to the power 1.5
_OF_A_GAP = 1 / 3  # of the way to a barrier that is watched on dates: the value's scale, from afar
_TRIES = 10  # halvings: a thousandth of the first move is all noise


@attrs.frozen(eq=False)
class SpotBumps:
    """``scenarios`` at the spot plus ``size`` times each of ``steps``: one each way, if possible.

    ``scale`` is the move over which the value can change its shape. The scenarios leave out the
    model's first expiries where they can, so a named asset needs a ``base`` that does too.
    """

    size: float
    steps: tuple[int, int]
    scenarios: tuple[Scenario, Scenario]
    scale: float
    base: Scenario | None

    @classmethod
    def of(
        cls,
        model: BassModel,
        asset: int,
        contract: Contract,
        convention: str,
        asked: float | None,
        *,
        on_paths: bool,
    ) -> "SpotBumps":
        """The largest move, up to the fraction ``asked``, that leaves no arbitrage."""
        last, tape = float(contract.times.max(initial=0.0)), _recorded(contract)
        skipped = skipped_intervals(model, contract, convention)
        used = range(skipped, model.intervals.index(model.interval_at(last)) + 1)
        risky = model.spot - float(model.carry.floor(0.0))
        last_vol = total_vol(model, last) if last else 1.0
        scale = min(_scale(model, contract, tape), last_vol) if last else 1.0
        name, widest = contract.histories[asset].name, _ON_PATHS if on_paths else 1.0
        extremes = [read for read in tape.reads.values() if read.side and read.source == name]
        most = min(_OF_SCALE * scale, widest * min(_OF_LAST * last_vol, _USUAL_BUMP))
        # Halving keeps to a few sizes, so that the trades of a book share the solving.
        size = risky * (asked or _USUAL_BUMP * 2.0 ** math.floor(math.log2(most / _USUAL_BUMP)))
        steps = (1, -1)
        if contract.window and contract.span and contract.span[0] == 0:
            size = min([size, *(gap / 2 for gap in _gaps(contract, tape, model.spot) if gap)])
            # Gamma jumps where the spot passes the high or the low so far: stay on today's side.
            blocked = {read.side for read in extremes if abs(read.bound - model.spot) < size}
            if side := -round(sum(blocked)):
                steps, size = (side, 2 * side), size / (2 if asked else 2 * widest)
        base = Scenario(skipping(model, skipped), model.spot) if skipped and name else None
        for _ in range(_TRIES):
            try:
                spots = (model.spot + step * size for step in steps)
                first, second = (spot_scenario(model, used, spot, convention) for spot in spots)
                return cls(size, steps, (first, second), risky * scale, base)
            except BassframeError as error:
                size, cause = size / 2, error
        raise BassframeError(
            f"Even a tiny bump of the spot leaves no valid model. {cause} "
            "convention='model' moves no smile."
        )

    @property
    def all_scenarios(self) -> list[Scenario]:
        """The two moves, and then any base."""
        return [*self.scenarios, *([self.base] if self.base else [])]

    @property
    def is_central(self) -> bool:
        """Whether the moves are one each way."""
        return sum(self.steps) == 0


def skipped_intervals(model: BassModel, contract: Contract, convention: str) -> int:
    """Under the model's own convention, a move of the spot acts through every interval."""
    return 0 if convention == MODEL else idle_intervals(model, contract.first_time)


def _recorded(contract: Contract) -> Tape:
    """What the payoff reads, as far as it gets on a path with no future."""
    tape = Tape(recording=True)
    try:
        with np.errstate(all="ignore"):
            list(simulated_flows(contract.payoff, contract.past(tape=tape)))
    except Exception:  # pricing will name any real fault
        tape.edges.add((0, 0.0))
    rights = tuple(date for right in contract.rights for date in right.dates)
    rows = contract.timeline(contract.times).rows(rights)
    tape.edges.update((row, 0.0) for row in rows if row != PAST)
    return tape


def _scale(model: BassModel, contract: Contract, tape: Tape) -> float:
    """The move of ln S over which the value can change its shape."""
    dated = [(row, gap) for row, gap in tape.edges if row is not None]
    first = min((row for row, gap in dated if not gap), default=contract.times.size // 2)
    edges = [(first, 0.0), *(edge for edge in dated if edge[1])]
    return min(max(total_vol(model, contract.times[row]), _OF_A_GAP * gap) for row, gap in edges)


def _gaps(contract: Contract, tape: Tape, spot: float) -> list[float]:
    """How far the spot is from each barrier that is watched continuously."""
    listed = contract.window.levels if contract.window and len(contract.histories) == 1 else ()
    watched = (-spot * math.expm1(-gap) for row, gap in tape.edges if row is None)
    return [*watched, *(abs(level - spot) for level in listed)]


def total_vol(model: BassModel, time: float) -> float:
    """About the deviation of the log spot, from the expiries on either side."""
    interval = model.interval_at(time)
    ends = (interval.start, interval.end)
    vols = [np.ptp(model.marginal(end).curve([-1.0, 1.0])) / 2 if end else 0.0 for end in ends]
    return math.sqrt(np.interp(time, ends, np.square(vols)))
