"""Greeks as finite differences across bumped markets, path by path."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import attrs
import numpy as np

from bassframe.errors import BassframeError
from bassframe.model import BassModel
from bassframe.pricing.contract import Contract, Scenario
from bassframe.pricing.induction.engine import InductionEngine
from bassframe.pricing.montecarlo.engine import MonteCarloEngine, path_times
from bassframe.pricing.results import GREEK_NAMES, Greeks
from bassframe.pricing.risk.bumps import Bumps
from bassframe.pricing.settings import INDUCTION, Progress, Settings

Stencil = list[tuple[Scenario, float]]
"""Weights on the changes in value from today's market to others."""

Made = TypeVar("Made")

_SPOT_BUMPS = (0.25, 0.05)  # deviations of the log spot at the payoff's first and last dates
_LARGEST_SPOT_BUMP = 0.01  # the usual desk bump: smaller is noisier, and larger is biased
_VOL_BUMP = 0.02  # of the lowest at-the-money vol
_RATE_BUMP = 1e-3  # prices are nearly linear in the rate
_TIME_BUMP = 1 / 365
_TRIES = 10  # halvings: a thousandth of the first bump is all noise


def measure_greeks(
    bumps: Bumps,
    contract: Contract,
    settings: Settings,
    *,
    by_expiry: bool = True,
    spot_bump: float | None = None,
    progress: Progress | None = None,
) -> Greeks:
    """The Greeks of one contract. ``spot_bump`` is a fraction of the spot."""
    model, engine = bumps.model, settings.engine_for(contract.payoff)
    last = float(contract.times.max(initial=0.0))
    count = model.intervals.index(model.interval_at(last)) + 1
    induction = InductionEngine.of(model, contract) if engine == INDUCTION else None
    size = _spot_bump(model, contract, spot_bump)
    move, (delta, gamma) = _fitting("spot", size, lambda h: _spot_stencils(bumps, count, h))
    _, vegas = _fitting("vols", _vol_bump(model), lambda h: _vegas(bumps, count, h, by_expiry))
    _, rho = _fitting("rates", _RATE_BUMP, lambda h: _central(lambda x: bumps.rate(count, x), h))
    wait = _time_bump(model, contract, settings)
    _, theta = _fitting("clock", wait, lambda h: _forward(lambda x: bumps.time(count, x), h))
    stencils = [delta, gamma, vegas[0], rho, theta, *vegas[1:]]

    today = Scenario(model, model.spot)
    if induction is None:
        means, errors, paths = _simulated(today, stencils, contract, settings, progress)
    else:
        means, paths = _induced(today, stencils, induction, progress), 0
        errors = [0.0] * len(means)
    names, ends = ("value", *GREEK_NAMES), [each.end for each in model.intervals if by_expiry]
    untouched = [0.0] * len(ends)
    return Greeks(
        **dict(zip(names, means, strict=False)),
        stderr=dict(zip(names, errors, strict=False)),
        vega_by_expiry=dict(zip(ends, means[len(names) :] + untouched, strict=False)),
        vega_by_expiry_stderr=dict(zip(ends, errors[len(names) :] + untouched, strict=False)),
        convention=bumps.convention,
        spot_bump=move,
        engine=engine,
        paths=paths,
        seed=settings.seed if paths else None,
    )


def _simulated(
    today: Scenario,
    stencils: Sequence[Stencil],
    contract: Contract,
    settings: Settings,
    progress: Progress | None,
) -> tuple[list[float], list[float], int]:
    scenarios = _scenarios(today, stencils)
    terms = [[(scenarios.index(each), weight) for each, weight in stencil] for stencil in stencils]
    plain = attrs.evolve(settings, control_variates=False, target_stderr=None)
    run = MonteCarloEngine(scenarios, [contract], plain, terms)
    run.run(progress)
    statistics = run.statistics(0)
    # A small bump may carry no path across a payoff's jump, and then the sample shows no error at
    # all. So the error allows for two crossings that were not seen.
    weights = [0.0, *(max(abs(weight) for _, weight in stencil) for stencil in stencils)]
    unseen = math.sqrt(2) * statistics.jump * np.array(weights) / statistics.paths
    errors = np.hypot(statistics.moments.stderrs, unseen)
    return statistics.moments.means.tolist(), errors.tolist(), statistics.paths


def _induced(
    today: Scenario,
    stencils: Sequence[Stencil],
    induction: InductionEngine,
    progress: Progress | None,
) -> list[float]:
    scenarios, values = _scenarios(today, stencils), {}
    for done, scenario in enumerate(scenarios, 1):
        values[scenario] = induction.value(scenario)[0]
        if progress:
            progress(done, len(scenarios))
    moves = [sum(w * (values[each] - values[today]) for each, w in stencil) for stencil in stencils]
    return [values[today], *moves]


def _scenarios(today: Scenario, stencils: Sequence[Stencil]) -> list[Scenario]:
    return list(dict.fromkeys([today, *(each for stencil in stencils for each, _ in stencil)]))


def _fitting(what: str, size: float, make: Callable[[float], Made]) -> tuple[float, Made]:
    """The largest bump, from ``size`` down, that leaves a market free of arbitrage."""
    for _ in range(_TRIES):
        try:
            return size, make(size)
        except BassframeError as error:
            size, cause = size / 2, error
    raise BassframeError(
        f"Even a tiny bump of the {what} leaves no valid model. {cause} "
        "convention='model' moves no smile for delta, gamma, rho and theta."
    )


def _central(bumped: Callable[[float], Scenario], size: float) -> Stencil:
    return [(bumped(size), 0.5 / size), (bumped(-size), -0.5 / size)]


def _forward(bumped: Callable[[float], Scenario], size: float) -> Stencil:
    """A one-sided derivative of second order, whose furthest bump is ``size``."""
    return [(bumped(size / 2), 4 / size), (bumped(size), -1 / size)]


def _spot_stencils(bumps: Bumps, count: int, size: float) -> tuple[Stencil, Stencil]:
    delta = _central(lambda move: bumps.spot(count, bumps.model.spot + move), size)
    return delta, [(scenario, 1 / size**2) for scenario, _ in delta]


def _vegas(bumps: Bumps, count: int, size: float, by_expiry: bool) -> list[Stencil]:
    """The whole vega, then each expiry's: that from it onward, less that from the next onward."""

    def onward(first: int) -> Stencil:
        return _forward(lambda lift: bumps.vol(count, lift, first), size)

    if not by_expiry:
        return [onward(0)]
    tails = [*map(onward, range(count)), []]
    return [tails[0], *(tails[n] + [(s, -w) for s, w in tails[n + 1]] for n in range(count))]


def _spot_bump(model: BassModel, contract: Contract, asked: float | None) -> float:
    """A move that is small beside the payoff's own spread, and crosses no barrier in force."""
    if asked is None:
        asked = _LARGEST_SPOT_BUMP
        for times, share in zip(
            (contract.times[:1], contract.times[-1:]), _SPOT_BUMPS, strict=True
        ):
            for time in times:
                asked = min(asked, share * float(model.marginal(time).implied_total_vol(1.0)))
    in_force = contract.window and contract.span and contract.span[0] == 0
    levels = contract.window.levels if contract.window and in_force else ()
    gaps = [abs(level - model.spot) for level in levels if level != model.spot]
    return min([asked * (model.spot - float(model.carry.floor(0.0))), *(gap / 2 for gap in gaps)])


def _vol_bump(model: BassModel) -> float:
    vols = (each.marginal.implied_total_vol(1.0) / math.sqrt(each.end) for each in model.intervals)
    return _VOL_BUMP * float(min(vols))


def _time_bump(model: BassModel, contract: Contract, settings: Settings) -> float:
    """Up to a day, and short enough that no fixing, expiry or ex-date passes."""
    times, stops = path_times(model, [contract], settings.bridge_step)
    carry = model.carry
    events = np.concatenate([times, stops, carry.ex_times, carry.breaks, [model.intervals[0].end]])
    return min(_TIME_BUMP, float(events.min()) / 2, float(times.max(initial=0.0)) / 20 or np.inf)
