import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import bassframe as bf
from support.flat import flat_model, skewed_model

ASIAN = bf.Asian(strike=100, fixings=bf.schedule(0, 1, count=6))
LOOKBACK = bf.Lookback(expiry=0.2)


class CountingPool(ProcessPoolExecutor):
    jobs_sent = tasks_sent = 0

    def submit(self, function, *arguments):
        self.tasks_sent += 1
        self.jobs_sent += any(callable(argument) for argument in arguments)
        return super().submit(function, *arguments)


def test_spawned_processes_give_the_same_bits_and_get_the_job_rarely():
    model = skewed_model()
    with CountingPool(2, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(bf.price, model, ASIAN).result() == bf.price(model, ASIAN)
        assert bf.price(model, ASIAN, 2**22, executor=pool) == bf.price(model, ASIAN, 2**22)
        assert pool.tasks_sent > 128 > 10 > pool.jobs_sent
        options = {"simulator": "sobol", "control_variates": True, "paths": 4096}
        assert bf.price(model, LOOKBACK, executor=pool, **options) == bf.price(
            model, LOOKBACK, **options
        )
        assert bf.greeks(model, ASIAN, 20_000, executor=pool) == bf.greeks(
            model, ASIAN, 20_000, workers=2
        )
        with pytest.raises(bf.BassframeError, match="unpickle"):
            bf.price(model, bf.FunctionPayoff(lambda spots: spots[:, 0], [1.0]), executor=pool)


def test_two_valuation_dates_in_two_threads():
    models = [
        bf.calibrate_marginals({"2026-01-01": bf.Lognormal(0.2)}, spot=100, valuation_date=today)
        for today in ("2025-01-01", "2025-05-01")
    ]
    asian = bf.Asian(strike=100, fixings=["2025-06-02", "2025-12-01"])
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(lambda model: bf.price(model, asian), models))
    assert together == [bf.price(model, asian) for model in models]
    assert together[0].value > together[1].value


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_bits():
    distributed = pytest.importorskip("distributed")
    model, lost = flat_model(), threading.Event()
    # The client would otherwise wait half a minute for results that the closed worker held.
    impatient = pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "3s"})
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with impatient, cluster, distributed.Client(cluster) as client:

        def close_a_worker(done, total):
            if done > total / 4 and not lost.is_set():
                lost.set()
                cluster.sync(next(iter(cluster.workers.values())).close)

        remote = bf.price(
            model, ASIAN, 2**21, executor=client.get_executor(), progress=close_a_worker
        )
        assert len(client.nthreads()) == 1
        with pytest.raises(bf.BassframeError, match="get_executor"):
            bf.price(model, ASIAN, executor=client)
    assert remote == bf.price(model, ASIAN, 2**21)
