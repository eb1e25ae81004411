"""Risk by differences of scenarios on the same draws, in time that is linear in a payoff's dates.

The pathwise pass values a payoff twice for each thing that it reads. Here it is valued about a
dozen times, however much it reads. The whole of each Greek comes from all the paths. Its parts, by
expiry and by strike, take many more scenarios, so those share fewer paths and are then made to sum
to the whole.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.market.calendar import DAYS_A_YEAR
from bassframe.model import BassModel
from bassframe.model.joint import JointModel, evolved
from bassframe.pricing.contract import Contract
from bassframe.pricing.montecarlo.engine import MonteCarloEngine
from bassframe.pricing.risk.batches import Batch, Combination, Parts, stencil
from bassframe.pricing.risk.bumps import TRIES, dry_run, spot_moves, total_vol
from bassframe.pricing.risk.exposures import Cells
from bassframe.pricing.risk.greeks import Number, Split
from bassframe.pricing.scenarios.curves import key_rates, with_zero_moves
from bassframe.pricing.scenarios.scenario import Scenario, moved_market, shared_move, spliced
from bassframe.pricing.settings import USUAL_PATHS, Progress, Settings
from bassframe.pricing.stated_error import (
    CENTRAL_BUMP,
    ONE_SIDED_BUMP,
    PARAMETER_BUMP,
    unseen_greeks,
)
from bassframe.pricing.trimming import cut_at, skipping
from bassframe.stochastic.attached import shared_factor, vol_of
from bassframe.stochastic.factor import PARAMETERS

_MOST_READS = 4, 16  # and so many for each asset: with more, the pathwise pass is the slower
_MORE_AT_JUMPS = 40  # reads: across a jump a difference is noisy, and the pathwise pass smooths it
_VOL_BUMP, _COLUMN_BUMP = 0.04, 0.01  # of the vol at the money: a bent lift can make an arbitrage
_RATE_BUMP = 0.0025
_CORRELATION_BUMP = 0.02
_PRICES_FOR_PARTS = 3.0, 10.0  # the work that all the parts may take, without a map and with one
_FEWEST_PATHS = 1024


def needs_differences(contract: Contract) -> bool:
    """Whether a contract reads too much for the pathwise pass, or is beyond that pass."""
    if contract.has_stochastic_vol:
        return True
    most = _MOST_READS[0] + _MOST_READS[1] * len(contract.names)
    most += _MORE_AT_JUMPS * contract.jumps_on_dates()
    return contract.payoff._reads_ex_dates or len(dry_run(contract).reads) > most


class Differences:
    """One contract's sensitivities, which `greeks_of` reads as it does the adjoint's.

    Args:
        skipped: How many first expiries a market of one asset can do without.
        greeks, by_expiry, cells: What is asked for: all the Greeks, their parts, and vega maps.
    """

    method = "differences"

    def __init__(
        self,
        whole: JointModel,
        contract: Contract,
        settings: Settings,
        *,
        convention: str,
        spot_bump: float | None,
        skipped: int,
        greeks: bool,
        by_expiry: bool,
        cells: Sequence[Cells],
        progress: Progress | None,
    ) -> None:
        self.market, self._contract, self._skipped = whole, contract, skipped
        self._moves = Scenario(convention=convention)
        self._times = [
            float(each.to_own(contract.times).max(initial=0)) for each in whole.time_maps
        ]
        pairs = zip(whole.members, self._times, strict=True)
        self._base = evolved(
            whole, members=tuple(cut_at(skipping(m, skipped), t) for m, t in pairs)
        )
        run = MonteCarloEngine(
            self._base, [contract], attrs.evolve(settings, control_variates=False)
        )
        run.run()
        self.price, self._unseen = run.price(0), run.estimate(0).error.unseen
        self._sizes: dict[int, float] = {}
        self._main, self._rest = (Batch(self._base, run.pricer(0), leans=x) for x in (True, False))
        self._wholes: dict[tuple[str, int], Combination] = {}
        self._parts: dict[tuple[str, int], Parts] = {}
        self._pairs: dict[frozenset[str], Combination] = {}
        for n in range(len(whole.members)):
            self._plan_spot(n, spot_bump)
            self._plan_vols(n, by_expiry=greeks and by_expiry, cells=cells[n] if cells else None)
            for kind in ("dividends", "rate")[: greeks * (1 + contract.payoff._reads_ex_dates)]:
                self._plan_carry(n, kind, by_expiry=by_expiry)
            if greeks and whole.members[n].stochastic_vol:
                self._plan_parameters(n)
            if progress:
                progress(n + 1, 4 * len(whole.members))
        if greeks:
            self._plan_time()
            self._plan_correlations()
        paths = settings.paths or USUAL_PATHS
        share = min(_PRICES_FOR_PARTS[bool(cells)] / len(self._rest), 1.0)
        self._main.run(settings, paths, progress and (lambda a, b: progress(1 + 2 * a / b, 4)))
        fewer = max(round(share * paths), min(paths, _FEWEST_PATHS))
        self._rest.run(settings, fewer, progress and (lambda a, b: progress(3 + a / b, 4)))

    def bump_size(self, asset: int) -> float:
        """The move of the spot from which delta and gamma come."""
        return self._sizes[asset]

    def delta(self, asset: int) -> Number:
        """The derivative in one asset's spot."""
        return self._number("delta", asset)

    def gamma(self, asset: int) -> Number:
        """The second derivative in one asset's spot."""
        return self._number("gamma", asset)

    def vega(self, asset: int) -> Number:
        """The derivative in all of one asset's quoted vols."""
        return self._number("vega", asset)

    def dividend(self, asset: int) -> Number:
        """The derivative in one asset's dividend yield."""
        return self._number("dividends", asset)

    def parameters(self, asset: int) -> dict[str, Number]:
        """The derivatives in the parameters of one asset's stochastic vol, with the smiles held."""
        planned = (name for name in PARAMETERS if (name, asset) in self._wholes)
        return {name: self._main.number(self._wholes[name, asset]) for name in planned}

    def theta(self) -> Number:
        """The derivative in the date."""
        return self._number("theta", 0)

    def rho(self) -> Number:
        """The derivative in every rate: through each forward, and through the discounting."""
        kind, sign = self._forward_kind
        assets = range(len(self.market.members))
        value, error = self._main.number(
            sum((self._wholes[kind, n] for n in assets), Combination())
        )
        ((discounting,), (noise,)) = self.discounting(floats([1.0]))
        return sign * value + discounting, error.plus(sampling=noise, unseen=self._tail("rho", 0))

    def vega_parts(self, asset: int) -> Split:
        """Vega by quoted expiry."""
        return self._by_expiry("vega", asset)

    def dividend_parts(self, asset: int) -> Split:
        """Dividend risk by quoted expiry."""
        return self._by_expiry("dividends", asset)

    def forward_parts(self, asset: int) -> Split:
        """The part of rho that comes through one asset's forwards, by quoted expiry."""
        kind, sign = self._forward_kind
        values, errors = self._by_expiry(kind, asset)
        return sign * values, errors

    def discounting(self, nodes: Floats) -> Split:
        """The part of rho that comes through the discounting, by the zero rate at each node."""
        flows = self.price.cash_flows
        durations = key_rates(nodes, floats([flow.time for flow in flows]))
        values = durations @ floats([flow.present_value for flow in flows])
        return -values, durations.max(axis=1, initial=0.0) * self.price.stderr

    def correlations(self) -> dict[frozenset[str], tuple[float, float]]:
        """The derivative in the correlation of each pair of assets, and its error."""
        found = {pair: self._rest.number(each) for pair, each in self._pairs.items()}
        return {pair: (value, float(error.total)) for pair, (value, error) in found.items()}

    def exposure(self, asset: int) -> tuple[dict[int, Floats], Callable[[Floats], Split]]:
        """By interval, rows of vegas at the map's strikes, and how to reduce such rows."""
        rows = self._rest.rows(self._parts["map", asset], self.vega(asset)[0])
        return {self._skipped + n: rows[:, n] for n in range(rows.shape[1])}, self._rest.reduced

    @property
    def _forward_kind(self) -> tuple[str, float]:
        """A forward rises with the rate as it falls with the yield, but a total return does not."""
        return ("rate", 1.0) if self._contract.payoff._reads_ex_dates else ("dividends", -1.0)

    def _number(self, name: str, asset: int) -> Number:
        value, error = self._main.number(self._wholes[name, asset])
        return value, error.plus(unseen=self._tail("rho" if name == "dividends" else name, asset))

    def _tail(self, greek: str, asset: int) -> float:
        model, time = self.market.members[asset], self._times[asset]
        if not (self._unseen and time):
            return 0.0
        terms = {"spot": model.spot, "time": time, "total_vol": total_vol(model, time)}
        return unseen_greeks(self._unseen, self.price.paths, **terms)[greek]

    def _by_expiry(self, name: str, asset: int) -> Split:
        model, parts = self.market.members[asset], self._parts[name, asset]
        rows = self._rest.rows(parts, self._main.number(self._wholes[name, asset])[0])[..., 0]
        whole = np.zeros((len(rows), model.last_quoted + 1))
        for n, column in enumerate(rows.T, self._skipped):
            whole[:, min(n, model.last_quoted)] += column
        values, errors = self._rest.reduced(whole)
        unsure = np.isin(np.arange(values.size) - self._skipped, parts.unsure)
        share = np.where(unsure, np.abs(values[unsure]).sum(), ONE_SIDED_BUMP * np.abs(values))
        return values, np.hypot(errors, share)

    def _moved(self, asset: int, **moves: object) -> tuple[BassModel, float]:
        """One asset's model after some moves, and the most that a repair changed a vol."""
        return shared_move(self._base.members[asset], attrs.evolve(self._moves, **moves))  # type: ignore[arg-type]

    def _plan_spot(self, asset: int, asked: float | None) -> None:
        """The bias is read from a second pair of moves, twice as wide. None may need a repair."""
        size, steps, _ = spot_moves(self.market, asset, self._contract, asked, on_paths=True)
        spot, multiples = self._base.members[asset].spot, sorted({*steps, *(2 * s for s in steps)})
        for _ in range(TRIES):
            with contextlib.suppress(BassframeError):
                models = {
                    m: self._moved(asset, spot=m * size / spot, may_repair=False)[0]
                    for m in multiples
                }
                break
            size /= 2
        else:
            raise BassframeError(
                "Even a tiny bump of the spot leaves no valid model. convention='model' moves no "
                "smile."
            )
        self._sizes[asset] = size
        worlds = {m: self._main.with_asset(asset, model) for m, model in models.items()}
        for name, order in (("delta", 1), ("gamma", 2)):
            near, far = (
                stencil({k * s * size: worlds[k * s] for s in steps}, order) for k in (1, 2)
            )
            is_first_order = order == 2 and steps[0] != -steps[1]
            self._wholes[name, asset] = attrs.evolve(
                near, bias=(far - near) / (1 if is_first_order else 3)
            )

    def _plan_vols(self, asset: int, *, by_expiry: bool, cells: Cells | None) -> None:
        model, time = self._base.members[asset], self._times[asset] or self._base.horizon
        vol = total_vol(model, time) / math.sqrt(time)
        size = _VOL_BUMP * 2.0 ** round(math.log2(vol))  # a few sizes, which a book's trades share
        up = self._plan_whole("vega", asset, "vol", size)
        if by_expiry:
            self._parts["vega", asset] = self._plan_parts(asset, [up], size)
        if cells:
            size *= _COLUMN_BUMP / _VOL_BUMP / max(time, 1.0)
            shapes = [_Column(tuple(cells.moneyness), n) for n in range(cells.moneyness.size)]
            lifted = [self._moved(asset, vol=size, vol_shape=shape)[0] for shape in shapes]
            self._parts["map", asset] = self._plan_parts(asset, lifted, size)

    def _plan_carry(self, asset: int, kind: str, *, by_expiry: bool) -> None:
        model, size = self._base.members[asset], _RATE_BUMP
        up = self._plan_whole(kind, asset, kind, size)
        nodes = model.quoted_ends

        def from_expiry(index: int) -> BassModel:
            moves = np.where(np.arange(nodes.size) >= index, size, 0.0)
            return attrs.evolve(
                up, carry=with_zero_moves(model.carry, nodes, moves, of_rates=kind == "rate")
            )

        if by_expiry:
            self._parts[kind, asset] = self._plan_parts(asset, [up], size, from_expiry, nodes.size)

    def _plan_parameters(self, asset: int) -> None:
        model = self._base.members[asset]
        elapsed = model.intervals[0].variance(0.0, vol_of(model).horizon)
        for name in PARAMETERS:
            factors = vol_of(model).factor.bumps(name, elapsed)
            worlds = {
                move: self._main.with_asset(asset, shared_factor(model, factor))
                for move, factor in factors.items()
            }
            self._wholes[name, asset] = attrs.evolve(stencil(worlds, 1), share=PARAMETER_BUMP)

    def _plan_whole(self, name: str, asset: int, move: str, size: float) -> BassModel:
        """Plan a central difference, and return the model that is moved up."""
        moved = {each: self._moved(asset, **{move: each}) for each in (size, -size)}
        worlds = {each: self._main.with_asset(asset, model) for each, (model, _) in moved.items()}
        repairs = sum(repair for _, repair in moved.values()) / (2 * size) if move == "vol" else 0.0
        self._wholes[name, asset] = attrs.evolve(stencil(worlds, 1), share=CENTRAL_BUMP + repairs)
        return moved[size][0]

    def _plan_parts(
        self,
        asset: int,
        columns: Sequence[BassModel],
        size: float,
        from_expiry: Callable[[int], BassModel] | None = None,
        count: int | None = None,
    ) -> Parts:
        """An expiry's part is the move from that expiry on, less the move from the next one on.

        Such moves keep the expiries in order, where a move of one alone would not.
        """
        model, unsure = self._base.members[asset], list[int]()
        worlds = np.zeros(((count or len(model.intervals)) + 1, len(columns)), np.intp)
        for column, moved in enumerate(columns):
            worlds[0, column] = self._rest.with_asset(asset, moved)
            for index in reversed(range(1, len(worlds) - 1)):
                try:
                    later = spliced(model, from_expiry(index) if from_expiry else moved, index)
                    worlds[index, column] = self._rest.with_asset(asset, later)
                except BassframeError:  # the two smiles touch, so their parts cannot be told apart
                    worlds[index, column] = worlds[index + 1, column]
                    unsure += [index - 1, index]
        return Parts(worlds, size, unsure)

    def _plan_time(self) -> None:
        """Two short rolls, which end before anything happens."""
        base, generator = self._base, self._main.base.generator
        events = [1 / DAYS_A_YEAR * 4, *generator.joint.step_times[:1]]
        for model, plan in zip(base.members, generator.joint.assets, strict=True):
            events += [*model.intervals[0].clock.knots[:1], *model.carry.ex_times[:1]]
            events += [model.intervals[0].end, *plan.step_times[plan.step_times > 0][:1]]
        worlds = {}
        for elapsed in (min(events) / 4, min(events) / 2):
            roll = attrs.evolve(self._moves, hours=elapsed * DAYS_A_YEAR * 24)
            moved, _ = moved_market(base, [roll] * len(base.members))
            worlds[elapsed] = self._main.with_market(moved, elapsed)
        both, nearer = stencil(worlds, 1), stencil({min(worlds): worlds[min(worlds)]}, 1)
        self._wholes["theta", 0] = attrs.evolve(both, bias=(both - nearer) / 2)

    def _plan_correlations(self) -> None:
        """Each correlation moves towards zero, or else away from it, as far as stays valid."""
        base, size = self._base, len(self._base.names)
        for i, j in itertools.combinations(range(size), 2):
            unit = np.zeros((size, size))
            unit[i, j] = unit[j, i] = 1.0
            inward = -math.copysign(_CORRELATION_BUMP, base.correlation[i, j])
            tried = (side * inward / 2**n for n in range(TRIES) for side in (1, -1))
            valid = (
                m for m in tried if np.linalg.eigvalsh(base.correlation + m * unit)[0] > -1e-12
            )
            combination = Combination({0: math.nan})
            if move := next(valid, None):
                world = self._rest.with_market(
                    evolved(base, correlation=base.correlation + move * unit)
                )
                combination = attrs.evolve(stencil({move: world}, 1), share=ONE_SIDED_BUMP)
            self._pairs[frozenset((base.names[i], base.names[j]))] = combination


@attrs.frozen
class _Column:
    """The share of a lift that one column of a map takes, by strike over forward.

    The columns sum to 1 as the map's hats do, but are rounded at the ``nodes``: a kink in the smile
    would be an arbitrage.
    """

    nodes: tuple[float, ...]
    index: int

    def __call__(self, moneyness: Floats) -> Floats:
        hat = np.interp(moneyness, self.nodes, np.arange(len(self.nodes)) == self.index)
        return floats(hat * hat * (3 - 2 * hat))
