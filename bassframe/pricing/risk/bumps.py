"""The two moves of the spot from which gamma comes, as a second difference."""

import contextlib
import math

import attrs
import numpy as np

from bassframe.errors import BassframeError
from bassframe.model import BassModel
from bassframe.payoffs.base import simulated_flows
from bassframe.payoffs.observing.tape import Tape
from bassframe.pricing.contract import Contract, Scenario
from bassframe.pricing.risk.scenarios import spot_scenario

_USUAL_BUMP = 0.01  # of the spot, as on a desk: smaller is noisier, and larger is biased
_OF_FIRST, _OF_LAST = 0.25, 0.05  # the most, in deviations of ln S at the first and last dates
_TRIES = 10  # halvings: a thousandth of the first move is all noise


@attrs.frozen(eq=False)
class SpotBumps:
    """``scenarios`` at the spot plus ``size`` times each of ``steps``: one each way, if possible.

    ``scale`` is the move over which the value can change its shape.
    """

    size: float
    steps: tuple[int, int]
    scenarios: tuple[Scenario, Scenario]
    scale: float

    @classmethod
    def of(
        cls, model: BassModel, asset: int, contract: Contract, convention: str, asked: float | None
    ) -> "SpotBumps":
        """The largest move, up to the fraction ``asked``, that leaves no arbitrage."""
        last = float(contract.times.max(initial=0.0))
        count = model.intervals.index(model.interval_at(last)) + 1
        risky = model.spot - float(model.carry.floor(0.0))
        ends = (*contract.times[:1], *contract.times[-1:])
        first_vol, last_vol = [_total_vol(model, time) for time in ends] or [1.0, 1.0]
        most = min(_OF_FIRST * first_vol, _OF_LAST * last_vol) / _USUAL_BUMP
        # Halving keeps to a few sizes, so that the trades of a book share the solving.
        size = risky * (asked or _USUAL_BUMP * 2.0 ** min(math.floor(math.log2(most)), 0))
        steps = (1, -1)
        if contract.window and contract.span and contract.span[0] == 0:
            own = len(contract.histories) == 1
            gaps = [abs(level - model.spot) for level in contract.window.levels if own]
            size = min([size, *(gap / 2 for gap in gaps if gap)])
            steps = _steps_clear_of_extremes(contract, asset, model.spot, size)
            size /= abs(steps[1])
        for _ in range(_TRIES):
            try:
                spots = (model.spot + step * size for step in steps)
                first, second = (spot_scenario(model, count, spot, convention) for spot in spots)
                return cls(size, steps, (first, second), risky * first_vol)
            except BassframeError as error:
                size, cause = size / 2, error
        raise BassframeError(
            f"Even a tiny bump of the spot leaves no valid model. {cause} "
            "convention='model' moves no smile."
        )

    @property
    def is_central(self) -> bool:
        """Whether the moves are one each way."""
        return sum(self.steps) == 0


def _total_vol(model: BassModel, time: float) -> float:
    """About the deviation of the log spot, from the expiries on either side."""
    interval = model.interval_at(time)
    ends = (interval.start, interval.end)
    vols = [np.ptp(model.marginal(end).curve([-1.0, 1.0])) / 2 if end else 0.0 for end in ends]
    return math.sqrt(np.interp(time, ends, np.square(vols)))


def _steps_clear_of_extremes(
    contract: Contract, asset: int, spot: float, size: float
) -> tuple[int, int]:
    """Gamma jumps where the spot passes the high or the low so far, so stay on today's side."""
    tape, name = Tape(recording=True), contract.histories[asset].name
    with contextlib.suppress(Exception), np.errstate(all="ignore"):  # pricing will name any fault
        list(simulated_flows(contract.payoff, contract.past(tape=tape)))
    own = (read for read in tape.reads.values() if read.side and read.source == name)
    blocked = {read.side for read in own if abs(read.bound - spot) < size}
    side = -round(sum(blocked))
    return (side, 2 * side) if side else (1, -1)
