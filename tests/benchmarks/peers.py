"""The time to an answer of a given accuracy, as a share of the fastest peer's.

A simulation's error is the root mean square, over seeds or over runs of points, from the limit. A
grid gets the quickest of many settings that meets the tolerance, and still does when refined.
Building a peer's local vol surface is not timed.
"""

import functools
import importlib
import itertools

import numpy as np
from benchmarks import markets, peer
from benchmarks.markets import ASIAN, SPOT, beside_q, local_vols, new_model, used_model
from benchmarks.measure import clocked, compared, row, seconds

import bassframe as bf

TOLERANCE = 1e-4 * SPOT
CARRY = 0.04, 0.02  # a rate and a yield, without which a put is never exercised early
_SEEDS = 100
_MANY = {"paths": 2**20, "simulator": "sobol"}


def asian():
    dal = importlib.import_module("benchmarks.peer_dal")
    limit = bf.price(used_model(), ASIAN, 2**20, simulator="sobol").value
    theirs = dal.asian(step=7)  # its longest step is one fixing, and the bias of that fits
    count, error = _fewest(lambda n: dal.block_values(lambda n: theirs(n)["PV"], n, 16) - limit)
    theirs = functools.partial(theirs, count)
    row("52-fixing Asian to 1e-4 of spot: dal-python", f"{count:,} paths, error {error:.2g}")
    for simulator in ("sobol", "numba-sobol"):
        price = functools.partial(bf.price, payoff=ASIAN, simulator=simulator)
        try:
            count, error = _fewest(functools.partial(_misses, price, used_model(), limit))
        except bf.BassframeError:
            row(f"`{simulator}`", "the plugin is not installed")
            continue
        work = functools.partial(price, paths=count)
        row(f"`{simulator}`, {count:,} paths, error {error:.2g}", _shares(work, theirs))


def note():
    quantark = importlib.import_module("benchmarks.peer_quantark")
    work = functools.partial(bf.price, payoff=markets.note(), engine="induction")
    ours, simulated = work(used_model()), work(used_model(), engine="simulation", **_MANY)
    steps, points = (7, 10, 13, 18, 26, 39), (100, 200, 400, 800)
    setting, miss = _quickest(quantark.note, (steps, points), ours.value, TOLERANCE)
    row("Quarterly note to 1e-4: quantark", _grid(setting, miss))
    check = f"{ours.value:.4f}, and {simulated.value:.4f} ± {simulated.stderr:.4f} on paths"
    row(f"By induction: {check}", _shares(work, quantark.note(*setting)))


def greeks():
    theirs, count = importlib.import_module("benchmarks.peer_dal").note(step=7), 2**14

    def work(model):
        bf.vega_map(model, markets.note(), convention="model")
        return bf.greeks(model, markets.note(), convention="model")

    row("The note's risk: dal-python's adjoint", f"{count:,} paths")
    shares = _shares(work, lambda: theirs(count, adjoint=True), rounds=5)
    row("`greeks` and then `vega_map`, under `model`", shares)


def american():
    def theirs(steps, points, scheme="Douglas"):
        return peer.american_put(local_vols(365, steps, 400, CARRY), SPOT, CARRY, points, scheme)

    # Its error is of first order in the time step.
    limit = 2 * theirs(1600, 3200)() - theirs(800, 3200)()
    settings = (100, 200, 300, 400, 600, 800), (200, 400, 600, 800, 1200, 1600)
    setting, miss = _quickest(theirs, settings, limit, TOLERANCE / 10)
    row("American put to 1e-5 of spot: QuantLib", _grid(setting, miss))
    work = functools.partial(bf.price, payoff=bf.American(strike=SPOT, expiry=1.0, right="put"))
    miss = work(used_model(*CARRY)).value - limit
    shares = _shares(work, theirs(*setting), carry=CARRY)
    row(f"By induction, {miss:+.2g} from QuantLib's limit", shares)


def worst_of():
    """dal-python is given our paths and weekly steps, whatever error that leaves it with."""
    market = markets.copies(used_model(), 3)
    payoff = bf.WorstOf(markets.note(initial=1.0), initial=market.spots)
    price = functools.partial(bf.price, market, payoff, simulator=bf.Sobol(scrambles=8))
    limit = price(paths=2**22, seed=0)
    # The longer run has the same blocks, so it gives the error of a shorter one.
    count = 2**15 * int(np.ceil(2**7 * (limit.stderr / TOLERANCE) ** 2))
    theirs, values = importlib.import_module("benchmarks.peer_dal").note(step=7, assets=3), []
    time = seconds(lambda: values.append(theirs(count)["PV"]), 1)
    detail = f"{clocked(time)} on {count:,} paths, {values[0] - limit.value:+.2g} from our limit"
    row("Three-asset worst-of note to 1e-4: dal-python", detail)
    for simulator in ("sobol", "numba-sobol"):
        try:
            ours = seconds(functools.partial(price, paths=count, simulator=simulator), 2)
        except bf.BassframeError:
            row(f"`{simulator}`", "the plugin is not installed")
        else:
            row(f"`{simulator}`", f"{ours / time:.2f} ({clocked(ours)})")


def calibration():
    chain = markets.spx_2023_chain()
    row("SPX 2023, quotes to audited model", beside_q(lambda: bf.calibrate(chain), 9))


def _misses(price, model, limit, paths):
    return [price(model, paths=paths, seed=seed).value - limit for seed in range(_SEEDS)]


def _fewest(misses):
    """The fewest paths that meet the tolerance, in steps of at most a quarter, and their error."""
    count = 2**11
    while (error := np.sqrt(np.mean(np.square(misses(count))))) > TOLERANCE:
        count += 2 ** count.bit_length() // 8
    return count, error


def _quickest(pricer, axes, limit, tolerance):
    """The quickest setting of steps and points, and its miss."""
    miss = functools.cache(lambda *setting: pricer(*setting)() - limit)
    found = []
    for steps, finer_steps in itertools.pairwise(axes[0]):
        for points, finer_points in itertools.pairwise(axes[1]):
            if all(
                abs(miss(*s)) <= tolerance for s in ((steps, points), (finer_steps, finer_points))
            ):
                found.append((seconds(pricer(steps, points), 9), (steps, points)))
                break
    _, setting = min(found)
    return setting, miss(*setting)


def _grid(setting, miss):
    return f"{setting[0]} steps and {setting[1]} points, error {miss:+.2g}"


def _shares(work, theirs, rounds=31, carry=()):
    used = compared(lambda: work(used_model(*carry)), theirs, rounds)
    new = compared(work, theirs, rounds, fresh=lambda: new_model(*carry))
    return (
        f"{used.ratio:.2f} ({clocked(used.ours)} against {clocked(used.theirs)}); "
        f"on a new model, {new.ratio:.2f}"
    )


ROWS = asian, note, greeks, american, worst_of, calibration
