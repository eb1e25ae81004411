"""Stochastic vol: its fit, its prices beside the particle method's, its speed and its soundness."""

import functools
from collections import Counter
from pathlib import Path

import numpy as np
from benchmarks import peer
from benchmarks.markets import CHAINS, beside_q, in_q, spx_2011
from benchmarks.measure import compared, row, seconds

import bassframe as bf
from bassframe.black import otm_vol
from support.stochastic_vol import random_parameters, vanilla_misses
from support.surfaces import random_chain, random_grid

MONTHS = np.arange(25) / 12
SOBOL = {"simulator": "sobol", "paths": 2**18}
_MOST_ERRORS = 4.5  # of a vanilla on paths: chance breaks one of the 1,400 once in a hundred runs


def path_errors(model, time, paths):
    """The largest miss of seven vanillas on paths, in its standard errors and in bp of vol."""
    simulator = bf.MonteCarlo(antithetic=False)
    spots = model.simulate([time], paths=paths, simulator=simulator)[:, 0]
    floor = model.carry.floor(time)
    levels = (spots - floor) / (model.forward(time) - floor)
    found, errors = vanilla_misses(model.marginal(time), levels)
    return np.abs(found / errors).max(), 1e4 * np.abs(found).max() / time**0.5


def real_chains():
    """Every chain of one date, to its last expiry within three years."""
    for path in sorted(Path(CHAINS).glob("*.*[vt]")) if CHAINS else ():
        try:
            model = bf.calibrate(bf.read_chain(path))
        except bf.BassframeError:  # it holds several dates
            continue
        last = max(model.expiries[model.expiries < 3], default=model.expiries[0])
        for parameters in ((1, 2, -0.7), (2, 4, -0.8)):
            lsv = model.with_stochastic_vol(*parameters, horizon=last)
            errors, size = path_errors(lsv, last, 200_000)
            on_paths = f"on paths {size:.0f} bp, or {errors:.1f} errors"
            row(f"{path.name}, {parameters}", f"{lsv.report.stochastic_vol.summary()}; {on_paths}")


def reference_trades(spot):
    """Each trade, with its price by particles in 1,500 Euler steps a year, on SPX 2011."""
    cliquet = functools.partial(bf.Cliquet, global_floor=0, notional=100)
    barrier = bf.Barrier(
        strike=spot, expiry=1.0, barrier=1.2 * spot, knock="up-out", monitoring=MONTHS[1:13]
    )
    note = bf.Autocallable(
        initial=spot,
        observations=MONTHS[3::3],
        coupon=0.02,
        coupon_barrier=0.7,
        memory=True,
        knock_in=0.6,
        notional=100,
    )
    return {
        "Monthly cliquet": (cliquet(fixings=MONTHS, local_cap=0.02), 0.855),
        "Quarterly cliquet": (
            cliquet(fixings=MONTHS[::3], local_floor=-0.05, local_cap=0.05),
            5.949,
        ),
        "Barrier": (100 / spot * barrier, 3.437),
        "Autocallable": (note, 100.71),
    }


def prices():
    model, trades = spx_2011(), reference_trades(spx_2011().spot)
    models = {
        "local vol": model,
        "a vol of vol of 0.001": model.with_stochastic_vol(0.001, horizon=2),
        "weekly": model.with_stochastic_vol(horizon=2),
        "daily": model.with_stochastic_vol(steps_a_year=365, horizon=2),
    }
    payoffs = {name: payoff for name, (payoff, _) in trades.items()}
    books = {key: bf.price_book(each, payoffs, **SOBOL) for key, each in models.items()}
    for name, (_, particles) in trades.items():
        found = (f"{key} {b[name].value:.3f} ({b[name].stderr:.3f})" for key, b in books.items())
        row(name, f"{', '.join(found)}; particles {particles if CHAINS else 'need the real chain'}")
    spots, strikes = models["daily"].simulate([1.0, 1.25], **SOBOL), np.array([0.9, 1.0, 1.1])
    returns = spots[:, [1]] / spots[:, [0]] * model.forward(1.0) / model.forward(1.25)
    payouts = np.maximum(np.where(strikes < 1, -1, 1) * (returns - strikes), 0)
    vols = 100 * otm_vol(payouts.mean(axis=0), strikes) / 0.25**0.5
    row("Vol from 1 to 1.25 years, at 0.9, 1 and 1.1", f"daily {vols.round(1)}")


def speed():
    model = spx_2011()
    calibrate = functools.partial(model.with_stochastic_vol, horizon=2)
    row("Calibration to two years, weekly, with its check", beside_q(calibrate))
    processes, theirs = [], peer.heston_slv(model, 2.0)
    row("QuantLib's HestonSLVMCModel", in_q(seconds(lambda: processes.append(theirs()), 1)))
    lsv, call = calibrate(), bf.European(strike=model.spot, expiry=2.0)
    steps = lsv.report.stochastic_vol.steps
    for simulator in ("monte-carlo", "numba"):
        try:
            ratio, ours, other = compared(
                functools.partial(bf.price, lsv, call, paths=100_000, simulator=simulator),
                functools.partial(peer.draw_paths, processes[0], 2.0, steps, 5_000),
                rounds=5,
            )
        except bf.BassframeError:
            row(f"A path-step with `{simulator}`", "the plugin is not installed")
            continue
        times = f"{1e4 * ours / steps:.1f} against {2e5 * other / steps:.0f} ns"
        row(f"A path-step with `{simulator}`", f"1/{20 / ratio:.0f} of QuantLib's ({times})")


def random_surfaces():
    """Dirty chains and marked grids in turn, each to its last expiry within three years."""
    outcomes, misses = Counter(), []
    for seed in range(200):
        model = bf.calibrate(random_chain(seed) if seed % 2 else random_grid(seed)[0])
        last = max(model.expiries[model.expiries < 3.01], default=min(model.expiries[0], 3.0))
        try:
            lsv = model.with_stochastic_vol(**random_parameters(seed), horizon=last)
        except bf.BassframeError as error:
            outcomes["not converged" if isinstance(error, bf.ConvergenceError) else "refused"] += 1
            continue
        if (report := lsv.report.stochastic_vol).warnings:
            outcomes["warned"] += 1
        elif path_errors(lsv, last, 40_000)[0] > _MOST_ERRORS:
            outcomes[f"unsound, seed {seed}"] += 1
        else:
            outcomes["sound"] += 1
            misses.append(report.expiry_error_bp)
    counts = ", ".join(f"{count} {name}" for name, count in outcomes.most_common())
    row("200 random surfaces and parameters", f"{counts}; median miss {np.median(misses):.2f} bp")


ROWS = real_chains, prices, speed, random_surfaces
