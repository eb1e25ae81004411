"""Our times beside QuantLib's."""

import functools
import tempfile
from pathlib import Path

import numpy as np
from benchmarks import peer
from benchmarks.markets import CHAINS, beside_q, in_q, spx_2011, vol_table
from benchmarks.measure import compared, python, row, seconds, wall_seconds

import bassframe as bf

FIXINGS = np.arange(1, 53) * 7 / 365
SCIPY = "import scipy.special, scipy.linalg, scipy.optimize, scipy.interpolate"
TEN_MILLION = """
import resource, sys, numpy as np, bassframe as bf
model = bf.load(sys.argv[1])
bf.price(model, bf.Asian(strike=model.spot, fixings=np.arange(1, 53) * 7 / 365), paths=10**7)
try:  # on Linux, ru_maxrss starts from the parent's peak
    print(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1e3)
except OSError:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
"""
HEAP = """
import sys, time, numpy as np, bassframe as bf, bassframe.simulation.executors as executors
if sys.argv[1] == "narrow":
    executors.widen_heap = lambda: None
model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, spot=100.0)
asian, start = bf.Asian(strike=100, fixings=np.arange(1, 53) / 52), time.process_time()
bf.price(model, asian, 2**20, simulator="sobol")
print(time.process_time() - start)
"""


def against_q(work, run):
    row(work, beside_q(run))


def calibration():
    table, model = vol_table(), spx_2011()
    laws = {t: bf.Lognormal(total_vol=t**0.5) for t in (1.0, 1.2, 1.5)}
    against_q("The Black-Scholes case", lambda: bf.calibrate_marginals(laws))
    against_q("The Andreasen-Huge table, quotes to model", lambda: bf.calibrate(table))
    if CHAINS:
        chain = bf.read_chain(Path(CHAINS, "spx_2020-03-20_cboe_quotedata.dat"))
        against_q("SPX March 2020, quotes to model", lambda: bf.calibrate(chain))
        apple = Path(CHAINS, "aapl_2025-10-06_yfinance.csv")
        against_q("AAPL 2025, American, file to model", lambda: bf.calibrate(bf.read_chain(apple)))
    strikes, times = (
        model.spot * np.linspace(0.7, 1.3, 100),
        np.geomspace(0.02, 0.95 * model.horizon, 20),
    )
    smiles = [seconds(functools.partial(model.implied_vol, t, strikes), 10) for t in times]
    row("A 100-strike smile, the mean of 20 new maturities", in_q(np.mean(smiles)))
    flat = bf.calibrate_marginals({1.0: bf.Lognormal(0.2)}, spot=100.0, rate=0.05)
    put = bf.American(strike=100, expiry=1.0, right="put")
    against_q("An American put under flat vol", lambda: bf.price(flat, put))


def paths():
    model = spx_2011()
    asian, count = bf.Asian(strike=model.spot, fixings=FIXINGS), 1_000_000

    def ours(repeats=3, timer=seconds, **options):
        return timer(lambda: bf.price(model, asian, paths=count, **options), repeats) / (52 * count)

    process = peer.local_vol_process(model, 1.0)
    theirs = seconds(lambda: peer.asian(process, model.spot, FIXINGS, paths=40_000, seed=1), 3) / (
        52 * 40_000
    )
    rng, draws = np.random.default_rng(0), np.empty(8192)
    draw = seconds(lambda: rng.standard_normal(out=draws), 300) / draws.size
    one = ours()
    detail = f"{theirs / one:.0f} times QuantLib ({1e9 * one:.1f} against {1e9 * theirs:.0f} ns)"
    row("52-fixing Asian, per path and step", detail)
    row("The same, in numpy normal draws", f"{one / draw:.2f}")
    try:
        fused = ours(simulator="numba")
        row("The same with `numba`", f"{theirs / fused:.0f} times QuantLib")
        row("`numba` against the default", f"{one / fused:.2f} times")
    except bf.BassframeError:
        row("The same with `numba`", "the plugin is not installed")
    alone, two = (ours(3, wall_seconds, workers=workers) for workers in (1, 2))
    row("Two threads against one", f"{alone / two:.2f} times")
    book = [bf.Asian(strike=k * model.spot, fixings=FIXINGS) for k in np.linspace(0.8, 1.2, 100)]
    ratio, hundred, single = compared(
        *(functools.partial(bf.price_book, model, book[:n]) for n in (100, 1))
    )
    detail = f"{ratio:.1f} times one ({hundred:.2f} against {single:.2f} s)"
    row("100 Asians on one schedule, 100,000 paths", detail)
    with tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder, "model.json"))
        peak = float(python("-c", TEN_MILLION, Path(folder, "model.json")))
    row("10 million paths: peak of the whole process", f"{peak:.0f} MB")


def time_to_accuracy():
    """The time of the fewest paths whose error, against that side's own limit, is 1e-4 of spot.

    Our error is the root mean square over seeds. QuantLib's Sobol points are the same for every
    seed, so its error is that of its one sequence, which must stay within the target from there
    on. Its engine takes one Euler step a fixing, and the bias of that is not held against it.
    """
    model = spx_2011()
    target, asian = 1e-4 * model.spot, bf.Asian(strike=model.spot, fixings=FIXINGS)
    limit = bf.price(model, asian, paths=2**22, simulator="sobol").value
    sobol = bf.Sobol(scrambles=2)
    for count in 2 ** np.arange(7, 18):
        run = functools.partial(bf.price, model, asian, paths=int(count), simulator=sobol)
        if np.sqrt(np.mean([(run(seed=seed).value - limit) ** 2 for seed in range(30)])) <= target:
            break
    ours = seconds(run)
    theirs = functools.partial(
        peer.asian, peer.local_vol_process(model, 1.0), model.spot, FIXINGS, seed=1
    )
    their_limit, their_count = theirs(paths=2**19 - 1, sobol=True), 2**17
    while abs(theirs(paths=their_count // 2 - 1, sobol=True) - their_limit) <= target:
        their_count //= 2
    time = seconds(lambda: theirs(paths=their_count - 1, sobol=True), 3)
    sides = f"{count} paths in {1e3 * ours:.0f} ms, against {their_count} in {1e3 * time:.0f} ms"
    detail = f"{time / ours:.1f} times sooner ({sides})"
    row("To an error of 1e-4 of spot, Sobol on both sides", detail)
    values = [theirs(paths=2000, seed=seed) for seed in range(1, 41)]
    plain = seconds(lambda: theirs(paths=20_000), 2) * 0.1 * (np.std(values, ddof=1) / target) ** 2
    row("The same against QuantLib's pseudo-random paths", f"about {plain / ours:.0f} times sooner")
    row(
        "QuantLib's Euler bias, left out above",
        f"{abs(their_limit - limit) / model.spot:.1e} of spot",
    )


def start_up():
    base = wall_seconds(lambda: python("-c", SCIPY), 9)
    for work, arguments in (
        ("`import bassframe`", ("-c", "import bassframe")),
        ("`bassframe --help`", ("-m", "bassframe", "--help")),
    ):
        ratio = wall_seconds(functools.partial(python, *arguments), 9) / base
        row(work, f"{ratio:.2f} times our scipy imports ({base:.2f} s)")
    loaded = wall_seconds(lambda: python("-c", "from bassframe import *"), 9)
    row("Every name loaded, which the import puts off", f"{loaded / base:.2f} times")


def heap():
    wide, narrow = (min(float(python("-c", HEAP, x)) for _ in range(3)) for x in ("wide", "narrow"))
    row("The Asian without `simulation/heap.py`", f"{narrow / wide:.2f} times as long")


ROWS = calibration, paths, time_to_accuracy, start_up, heap
