"""The two moves of the spot from which gamma comes, as a second difference."""

import math

import attrs
import numpy as np

from bassframe.arrays import floats
from bassframe.errors import BassframeError
from bassframe.model import BassModel
from bassframe.model.joint import JointModel
from bassframe.payoffs.base import simulated_flows
from bassframe.payoffs.observing.tape import Tape
from bassframe.payoffs.observing.timeline import PAST
from bassframe.pricing.contract import Contract
from bassframe.pricing.scenarios.scenario import MODEL, bumped_spot
from bassframe.pricing.trimming import StartedModel, idle_intervals, skipping

_USUAL_BUMP = 0.01  # of the spot, as on a desk
_OF_SCALE = 0.25  # the most, in the move over which the value changes shape: the bias is then 1%
_OF_LAST = 0.05  # the most, in deviations of ln S at the last date
_ON_PATHS = 4.0  # times those two: at a jump, noise falls as the move to the power 1.5
_AT_JUMPS = 3.0  # times the move for a note on several assets: a fifth of the noise, for some bias
_LARGEST_BUMP = 0.06  # of the spot: a larger move makes an arbitrage in most real smiles
_OF_A_GAP = 1 / 3  # of the way to a barrier that is watched on dates: the value's scale, from afar
TRIES = 10  # halvings: a thousandth of the first move is all noise


@attrs.frozen(eq=False)
class SpotBumps:
    """The ``models`` at the spot plus ``size`` times each of ``steps``: one each way, if possible.

    ``scale`` is the move of the spot over which the value can change its shape. The models leave
    out their first expiries where they can. Among several assets that changes the value a little,
    so the bumps are then measured from a ``base`` that leaves out the same expiries.
    """

    size: float
    steps: tuple[int, int]
    models: tuple[StartedModel, StartedModel]
    scale: float
    base: StartedModel | None

    @classmethod
    def of(
        cls,
        market: JointModel,
        asset: int,
        contract: Contract,
        convention: str,
        asked: float | None,
        *,
        on_paths: bool,
    ) -> "SpotBumps":
        """The largest move, up to the fraction ``asked``, that leaves no arbitrage."""
        model, skipped = (
            market.members[asset],
            skipped_intervals(market, asset, contract, convention),
        )
        last = float(market.time_maps[asset].to_own(contract.times).max(initial=0.0))
        used = range(skipped, model.intervals.index(model.interval_at(last)) + 1)
        size, steps, scale = spot_moves(market, asset, contract, asked, on_paths=on_paths)
        base = StartedModel(skipping(model, skipped), model.spot)
        needs_base = skipped and len(market.members) > 1
        for _ in range(TRIES):
            try:
                spots = (model.spot + step * size for step in steps)
                first, second = (bumped_spot(model, used, spot, convention) for spot in spots)
                return cls(size, steps, (first, second), scale, base if needs_base else None)
            except BassframeError as error:
                size, cause = size / 2, error
        raise BassframeError(
            f"Even a tiny bump of the spot leaves no valid model. {cause} "
            "convention='model' moves no smile."
        )

    @property
    def all_models(self) -> list[StartedModel]:
        """The two bumped models, and then any base."""
        return [*self.models, *([self.base] if self.base else [])]

    @property
    def is_central(self) -> bool:
        """Whether the moves are one each way."""
        return sum(self.steps) == 0


def spot_moves(
    market: JointModel, asset: int, contract: Contract, asked: float | None, *, on_paths: bool
) -> tuple[float, tuple[int, int], float]:
    """The ``size``, the ``steps`` and the ``scale`` of `SpotBumps`, before any arbitrage is met."""
    model, times = market.members[asset], market.time_maps[asset].to_own(contract.times)
    last, tape = float(times.max(initial=0.0)), dry_run(contract)
    risky = model.spot - float(model.carry.floor(0.0))
    last_vol = total_vol(model, last) if last else 1.0
    scale = min(_scale(market, asset, contract, tape), last_vol) if last else 1.0
    name, widest = contract.names[asset], _ON_PATHS if on_paths else 1.0
    extremes = [read for read in tape.reads.values() if read.side and read.source == name]
    most = min(_OF_SCALE * scale, widest * min(_OF_LAST * last_vol, _USUAL_BUMP))
    # Halving keeps to a few sizes, so that the trades of a book share the solving.
    usual = _USUAL_BUMP * 2.0 ** math.floor(math.log2(most / _USUAL_BUMP))
    if len(contract.names) > 1 and contract.jumps_on_dates():
        usual = min(_AT_JUMPS * usual, _LARGEST_BUMP)
    size, steps = risky * (asked or usual), (1, -1)
    if contract.window and contract.span and contract.span[0] == 0:
        size = min([size, *(gap / 2 for gap in _gaps(contract, tape, model.spot) if gap)])
        # Gamma jumps where the spot passes the high or the low so far: stay on today's side.
        blocked = {read.side for read in extremes if abs(read.bound - model.spot) < size}
        if side := -round(sum(blocked)):
            steps, size = (side, 2 * side), size / (2 if asked else 2 * widest)
    return size, steps, risky * scale


def skipped_intervals(market: JointModel, asset: int, contract: Contract, convention: str) -> int:
    """How many of an asset's first intervals its risk can leave out.

    That is none under the model's own convention, where a move of the spot acts through them all.
    """
    first = float(market.time_maps[asset].to_own(contract.first_time))
    idle = idle_intervals(market.members[asset], first, market.drifts[asset])
    return 0 if convention == MODEL else idle


def dry_run(contract: Contract) -> Tape:
    """A tape of what the payoff reads, and of where its value has edges, from a dry run."""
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


def _scale(market: JointModel, asset: int, contract: Contract, tape: Tape) -> float:
    """The move of one asset's ln S over which the value can change its shape.

    Each date on which the value has an edge sets a scale: the spot's deviation by then, or a share
    of the way to the edge if that is more. Under a barrier or an American right, a dividend makes
    such a date too, and it brings the spot nearer to the edge. With no edge the middle date stands
    in, or among several assets the first, as the worst of them has a kink on every date.
    """
    model, times = market.members[asset], market.time_maps[asset].to_own(contract.times)
    dated = [(row, gap) for row, gap in tape.edges if row is not None]
    usual = times.size // 2 if len(contract.names) == 1 else 0
    first = min((row for row, gap in dated if not gap), default=usual)
    edges = [(times[first], 0.0), *((times[row], gap) for row, gap in dated if gap)]
    gaps = [gap for row, gap in tape.edges if row is None]
    gaps += [0.0 for right in contract.rights if right.continuous]
    carry = model.carry
    drops = np.cumsum(floats(carry.cash) / model.spot + carry.proportions)
    for time, drop in zip(carry.ex_times, drops, strict=True):
        edges += [(time, gap - drop) for gap in gaps if time <= times[-1]]
    scales = [max(total_vol(model, time), _OF_A_GAP * gap) for time, gap in edges if time]
    if not times[first]:  # the asset waits until then, and only the others' moves smooth the edge
        spans = (float(each.to_own(contract.times[first])) for each in market.time_maps)
        scales += [total_vol(m, t) for m, t in zip(market.members, spans, strict=True) if t]
    return min(scales, default=1.0)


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
    share = interval.variance(interval.start, time) / interval.whole_variance
    return math.sqrt(np.interp(share, [0.0, 1.0], np.square(vols)))
