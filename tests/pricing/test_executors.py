import functools
import itertools
import multiprocessing
import operator
import os
import threading
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import pytest

import bassframe as bf
from bassframe.errors import ExecutorError
from bassframe.simulation.executors import run_blocks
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


def test_a_books_model_reaches_each_process_once_and_gives_the_same_bits():
    model, dates = skewed_model(), [0.3, 0.6]
    notes = [
        bf.Autocallable(initial=90 + n / 2, observations=dates, coupon=0.02) for n in range(40)
    ]
    options = {"greeks": True, "engine": "induction", "convention": "model"}
    with CountingPool(2, multiprocessing.get_context("spawn")) as pool:
        remote = bf.price_book(model, notes, executor=pool, **options)
    assert remote.to_json() == bf.price_book(model, notes, **options).to_json()
    assert pool.tasks_sent >= 2 * len(notes)
    assert pool.jobs_sent <= 10  # for prices and for Greeks; one may go to a worker that has it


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


class LosingResults(ThreadPoolExecutor):
    """Stands for Dask's executor, with the error that it gives for a result lost on its way."""

    _client = SimpleNamespace(status="running")

    def __init__(self, error, lost):
        super().__init__(2)
        self.error, self.lost, self.count = error, lost, itertools.count()

    def submit(self, *arguments):
        if not self.lost(next(self.count)):
            return super().submit(*arguments)
        future = Future()
        future.set_exception(self.error)
        return future


@pytest.mark.parametrize(
    "error",
    [ValueError("too many values to unpack"), AttributeError("no attribute 'with_traceback'")],
)
def test_a_result_that_dask_loses_on_its_way_is_worked_out_again(error):
    with LosingResults(error, lambda n: n in (0, 5, 21, 40)) as executor:
        assert list(run_blocks(abs, range(50), executor=executor)) == list(range(50))
    with LosingResults(error, lambda n: True) as executor:
        until_it_fails(run_blocks(abs, range(50), executor=executor), str(error))


def until_it_fails(results, cause, after_the_first=lambda: None):
    """The results that come before the error, read on a thread so that a hang fails the test."""
    seen, errors = [], []

    def read():
        try:
            for result in results:
                seen.append(result)
                if len(seen) == 1:
                    after_the_first()
        except Exception as error:
            errors.append(error)

    reader = threading.Thread(target=read, daemon=True)
    reader.start()
    reader.join(60)
    [error] = errors
    assert isinstance(error, ExecutorError)
    assert cause in str(error)
    return seen


def test_blocks_may_be_any_items():
    items = [("a", 1), "text", [1, 2, 3], ()]
    with ThreadPoolExecutor(2) as pool:
        for options in ({}, {"workers": 2}, {"executor": pool}):
            assert list(run_blocks(repr, items, **options)) == [repr(item) for item in items]


@pytest.mark.parametrize("count", [8, 1000])
def test_a_pool_that_is_shut_down_ends_the_run_after_the_results_so_far(count):
    pool, release = ThreadPoolExecutor(1), threading.Event()

    def job(item):
        in_the_first_task = item < max(3, count // 50)  # a task holds up to 16 items of a long run
        return item if in_the_first_task or release.wait(60) else None

    def shut_down():
        pool.shutdown(wait=False, cancel_futures=True)
        release.set()

    seen = until_it_fails(run_blocks(job, range(count), executor=pool), "shut down", shut_down)
    assert seen == list(range(len(seen))) != []
    with pytest.raises(ExecutorError, match="shut down"):
        bf.price(flat_model(), ASIAN, executor=pool)


def test_a_worker_process_that_dies():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        calls = [*[int] * 50, functools.partial(os._exit, 1), *[int] * 50]
        seen = until_it_fails(run_blocks(operator.call, calls, executor=pool), "process died")
        assert seen == [0] * len(seen) != []
        with pytest.raises(ExecutorError, match="worker process died"):
            bf.price(flat_model(), ASIAN, executor=pool)


def test_a_fault_of_the_job_is_not_blamed_on_pickling():
    with ThreadPoolExecutor(1) as pool:
        results = run_blocks(lambda item: item.real, [1, 2, None], executor=pool)
        assert until_it_fails(results, "failed on a worker (AttributeError") == [1, 2]


@pytest.fixture
def own_cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with (
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=1, processes=False, **options
        ) as c,
        distributed.Client(c, set_as_default=False, timeout=2) as client,
    ):
        yield client


@pytest.mark.parametrize("part", ["cluster", "client"])
def test_ones_own_cluster_closed_mid_run(own_cluster, part, caplog):
    close = own_cluster.close if part == "client" else own_cluster.cluster.close
    results = run_blocks(abs, range(100_000), executor=own_cluster.get_executor())
    seen = until_it_fails(results, "Dask cluster or its client was closed", close)
    assert seen == list(range(len(seen))) != []
    logged = [each for each in caplog.records if each.name != "distributed.scheduler"]
    assert not [each for each in logged if each.exc_info and "_run_task" in str(each.exc_info[1])]


def test_a_payoff_that_dask_cannot_pickle(own_cluster):
    lock = threading.Lock()
    payoff = bf.FunctionPayoff(lambda spots: spots[:, 0] + lock.locked(), [1.0])
    with pytest.raises(ExecutorError, match=r"cannot be sent to the workers.*_thread\.lock"):
        bf.price(flat_model(), payoff, executor=own_cluster.get_executor())
