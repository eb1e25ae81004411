"""Seeded random surfaces: 500 dirty chains, 300 noisy grids and 200 clean ones."""

from collections import Counter

import numpy as np

import bassframe as bf
from support.invariants import assert_sound
from support.surfaces import count_modes, noisy_grid, random_chain, random_grid


def main():
    soundness("Dirty chains", random_chain, 500)
    soundness("Noisy grids", noisy_grid, 300)
    marked_grids()


def soundness(title, chain_of, count):
    print(title)
    outcomes, reports = Counter(), []
    for seed in range(count):
        try:
            model = bf.calibrate(chain_of(seed))
            assert_sound(model, maturities=30)
        except (bf.BassframeError, AssertionError) as error:
            outcomes["named error" if isinstance(error, bf.BassframeError) else "unsound"] += 1
            print(f"seed {seed}: {error}")
        else:
            outcomes["sound"] += 1
            reports.append(model.report)
    print(dict(outcomes))
    shares = [r.inside_spread for r in reports if r.inside_spread is not None]
    print(f"Median share inside the spread: {np.median(shares):.1%}")
    print(f"Largest dynamics error: {max(r.dynamics_error_bp for r in reports):.2g} bp")
    dropped, kept = (
        sum(len(getattr(r, name)) for r in reports) for name in ("dropped_expiries", "expiries")
    )
    print(f"Expiries dropped: {dropped} of {dropped + kept}")


def marked_grids():
    at_marks, between, modes = [], [], []
    for seed in range(200):
        chain, surface = random_grid(seed)
        model, plain = bf.calibrate(chain), bf.calibrate(chain, smile="breeden-litzenberger")
        for expiry in model.report.expiries:
            time, strikes = expiry.time, np.array(expiry.fit.strikes)
            middles = (strikes[1:] + strikes[:-1]) / 2
            vols = [each.implied_vol(time, middles * expiry.forward) for each in (model, plain)]
            between.append(1e4 * np.abs(vols - surface(time, middles) / np.sqrt(time)))
            at_marks += expiry.fit.errors_bp
            modes.append(count_modes(model.marginal(time), strikes[0], strikes[-1]))
    ours, theirs = np.hstack(between).mean(axis=1)
    print(f"Marks: mean error {np.mean(at_marks):.2f} bp, worst {max(at_marks):.2f} bp")
    print(f"Between them: mean error {ours:.2f} bp, and {theirs:.2f} bp by Breeden-Litzenberger")
    print(
        f"Densities with a second mode among the marks: {sum(m > 1 for m in modes)} of {len(modes)}"
    )
