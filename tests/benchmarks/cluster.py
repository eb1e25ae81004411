"""A book of different notes with their risk, on a local Dask cluster and in one process."""

import os

import numpy as np
from benchmarks import markets
from benchmarks.measure import clocked, row, wall_seconds
from distributed import Client, LocalCluster

import bassframe as bf


def book(count=1000):
    model, rng = markets.used_model(), np.random.default_rng(0)
    notes = [
        markets.note(
            markets.SPOT * rng.uniform(0.9, 1.1),
            (rng.integers(20, 92) + 91 * np.arange(rng.integers(4, 12))) / 365,
            coupon=rng.uniform(0.01, 0.03),
            knock_in=rng.uniform(0.5, 0.7),
        )
        for _ in range(count)
    ]
    books, load = [], os.getloadavg()[0]

    def run(executor=None):
        books.append(bf.price_book(model, notes, greeks=True, executor=executor, **options))

    options = {"engine": "induction", "convention": "model"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        two = wall_seconds(lambda: run(client.get_executor()), 1)
    one = wall_seconds(run, 1)
    same = "the same" if books[0].to_json() == books[1].to_json() else "DIFFERENT"
    row(
        f"{count:,} notes with their Greeks, two processes against one",
        f"{one / two:.2f} times ({clocked(two)} against {clocked(one)}), with {same} bits, "
        f"from a load of {load:.1f}",
    )


ROWS = (book,)
