"""The markets and trades that the sections share, and the time unit Q."""

import functools
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
from benchmarks import peer
from benchmarks.measure import clocked, compared, seconds

import bassframe as bf
from support.surfaces import clean_chain, ssvi_surface

CHAINS = os.environ.get("BASSFRAME_CHAINS")
SPOT = 100.0
WEEKS, QUARTERS = 7 * np.arange(1, 53), 91 * np.arange(1, 12)  # in days, as the peers need dates
ASIAN = bf.Asian(strike=SPOT, fixings=WEEKS / 365)
COUPON, COUPON_BARRIER, KNOCK_IN = 0.02, 0.7, 0.6


def note(initial=SPOT, observations=QUARTERS / 365, **changes):
    """A quarterly autocallable with memory, on a notional of 100."""
    terms = {"coupon": COUPON, "coupon_barrier": COUPON_BARRIER, "knock_in": KNOCK_IN} | changes
    return bf.Autocallable(
        initial=initial, observations=observations, memory=True, notional=100, **terms
    )


def _chain(name, expiries, **options):
    if CHAINS:
        return bf.read_chain(Path(CHAINS, name))
    print(f"BASSFRAME_CHAINS is not set: a synthetic chain stands in for {name}.")
    return clean_chain(ssvi_surface(), expiries, **options)


@functools.cache
def vol_table():
    name = "sx5e_2010-03-01_andreasen_huge_volmatrix.csv"
    return _chain(name, np.geomspace(0.025, 5.8, 12), strikes=13, width=1.5)


@functools.cache
def spx_2023_chain():
    return _chain("spx_2023-02-15_gatheral_ivols.csv", np.geomspace(0.003, 4.8, 48), strikes=100)


@functools.cache
def spx_2011_chain():
    return _chain("spx_2011-01-24_cboe_legacy.csv", np.geomspace(0.07, 2.9, 12))


@functools.cache
def spx_2011():
    return bf.calibrate(spx_2011_chain())


def new_model(rate=0.0, dividend_yield=0.0):
    """SPX 2011's marginals on a spot of 100, with nothing cached."""
    laws = {time: spx_2011().marginal(time) for time in spx_2011().expiries}
    return bf.calibrate_marginals(laws, spot=SPOT, rate=rate, dividend_yield=dividend_yield)


used_model = functools.cache(new_model)


def copies(model, count, correlation=0.6):
    """So many assets, each of which follows ``model``."""
    matrix = np.where(np.eye(count), 1.0, correlation)
    return bf.MultiAssetModel({f"A{n}": model for n in range(count)}, matrix)


class Surface(NamedTuple):
    """Local ``vols`` by step and spot, for a peer that steps between ``edges``."""

    edges: np.ndarray
    spots: np.ndarray
    vols: np.ndarray

    @property
    def middles(self):
        return (self.edges[1:] + self.edges[:-1]) / 2


@functools.cache
def local_vols(days, steps, spots, carry=()):
    """Each step's root mean variance, which suits a peer best, as local vol jumps at expiries."""
    model, edges = used_model(*carry), np.linspace(0, days / 365, steps + 1)
    levels = SPOT * np.exp(np.sinh(np.linspace(-3.8, 3.1, spots)) / 10)
    cuts = np.union1d(edges, [time for time in model.expiries if time < edges[-1]])
    middles, variances = (cuts[1:] + cuts[:-1]) / 2, np.zeros((steps, spots))
    for time, length in zip(middles, np.diff(cuts), strict=True):
        variances[edges.searchsorted(time) - 1] += length * model.local_vol(time, levels) ** 2
    return Surface(edges, levels, np.sqrt(variances / edges[1]))


def _andreasen_huge():
    table = vol_table()
    vols = np.where(np.isnan(table.mids), (table.bids + table.asks) / 2, table.mids)
    peer.andreasen_huge(table.times, table.strikes / table.spot, vols)


@functools.cache
def unit():
    """Q, in seconds."""
    return seconds(_andreasen_huge, 3)


def in_q(duration, share=None):
    share = share or duration / unit()
    return (f"{share:.3g} Q" if share > 0.6 else f"Q/{1 / share:.3g}") + f" ({clocked(duration)})"


def beside_q(work, rounds=5):
    """`in_q` for work that can be repeated, and so can take turns with Q."""
    found = compared(work, _andreasen_huge, rounds)
    return in_q(found.ours, found.ratio)
