"""How time and memory grow when one size is multiplied by ten."""

import functools

import attrs
import numpy as np
from benchmarks.measure import compared, peak_megabytes, row

import bassframe as bf
from support.surfaces import clean_chain, ssvi_surface


def calibration(expiries, strikes, noise=5e-4):
    chain = clean_chain(ssvi_surface(), np.linspace(0, 2, expiries + 1)[1:], strikes=strikes)
    misses = noise * np.random.default_rng(0).normal(size=len(chain))
    noisy = attrs.evolve(chain, bids=chain.bids + misses, asks=chain.asks + misses)
    return functools.partial(bf.calibrate, noisy)


def pricing(dates, paths):
    asian = bf.Asian(strike=100, fixings=np.linspace(0, 1, dates + 1)[1:])
    return functools.partial(bf.price, _model(), asian, paths=paths)


def expiries():
    _grown("12 to 120 expiries, 100 strikes", calibration(12, 100), calibration(120, 100))
    _grown("The same with no noise", calibration(12, 100, 0.0), calibration(120, 100, 0.0))


def strikes():
    _grown("100 to 1,000 strikes, 12 expiries", calibration(12, 100), calibration(12, 1000))


def dates():
    _grown("52 to 520 dates, 100,000 paths", pricing(52, 10**5), pricing(520, 10**5))


def paths():
    _grown("100,000 to 1 million paths, 52 dates", pricing(52, 10**5), pricing(52, 10**6))


@functools.cache
def _model():
    return bf.calibrate(bf.demo_chain())


def _grown(name, usual, large):
    ratio, after, before = compared(large, usual)
    few, many = map(peak_megabytes, (usual, large))
    time = f"time × {ratio:.1f} ({before:.2f} to {after:.2f} s)"
    row(name, f"{time}, peak memory × {many / few:.1f} ({few:.0f} to {many:.0f} MB)")


ROWS = expiries, strikes, dates, paths
