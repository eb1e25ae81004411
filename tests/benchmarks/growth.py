"""How time and memory grow when one size is multiplied by ten."""

import functools

import attrs
import numpy as np
from benchmarks.measure import heading, peak_megabytes, row, seconds

import bassframe as bf
from support.surfaces import clean_chain, ssvi_surface


def calibration(expiries, strikes):
    chain = clean_chain(ssvi_surface(), np.linspace(0, 2, expiries + 1)[1:], strikes=strikes)
    noise = 5e-4 * np.random.default_rng(0).normal(size=len(chain))
    noisy = attrs.evolve(chain, bids=chain.bids + noise, asks=chain.asks + noise)
    return functools.partial(bf.calibrate, noisy)


def pricing(model, dates, paths):
    asian = bf.Asian(strike=100, fixings=np.linspace(0, 1, dates + 1)[1:])
    return functools.partial(bf.price, model, asian, paths=paths)


def main():
    model = bf.calibrate(bf.demo_chain())
    heading("Size", "Time", "Peak memory")
    for name, usual, large in (
        ("12 to 120 expiries, 100 strikes", calibration(12, 100), calibration(120, 100)),
        ("100 to 1,000 strikes, 12 expiries", calibration(12, 100), calibration(12, 1000)),
        ("52 to 520 dates, 100,000 paths", pricing(model, 52, 10**5), pricing(model, 520, 10**5)),
        (
            "100,000 to 1 million paths, 52 dates",
            pricing(model, 52, 10**5),
            pricing(model, 52, 10**6),
        ),
    ):
        (t0, m0), (t1, m1) = ((seconds(work, 3), peak_megabytes(work)) for work in (usual, large))
        row(
            name,
            f"× {t1 / t0:.1f} ({t0:.2f} to {t1:.2f} s)",
            f"× {m1 / m0:.1f} ({m0:.0f} to {m1:.0f} MB)",
        )
