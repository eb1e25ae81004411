"""Running blocks in this thread, on threads or on any executor, with results in block order."""

import contextlib
import heapq
import itertools
import logging
import re
import threading
import uuid
from collections import Counter, deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from os import getpid
from typing import Any, Generic, TypeVar

import numpy as np

from bassframe.arrays import whole_number
from bassframe.errors import BassframeError, ExecutorError
from bassframe.simulation.heap import room_in_heap, widen_heap

Item = TypeVar("Item")
Result = TypeVar("Result")

_TASKS_IN_FLIGHT = 32  # keeps a small cluster busy, and little is lost on a cancel
_TASKS_PER_SLOT = 4  # with fewer a slow worker holds up the end, and Dask spends 10 ms on each
_MOST_BLOCKS_A_TASK = 16  # about half a second, so that progress and Ctrl-C stay prompt
_MOST_RESENDS = 2  # of one task: an error that comes back more often is no lost result
_JOBS_KEPT = 4  # by a worker: a few runs at once, in bounded memory
_POLL = 0.5  # seconds: how soon Ctrl-C, or an executor that has stopped without a word, is noticed
_PICKLING = re.compile("pickl|serializ", re.IGNORECASE)  # its errors have no type of their own

# What a worker process remembers between tasks, so that a job travels to it once.
_jobs: dict[str, Callable[[Any], Any]] = {}
_jobs_lock = threading.Lock()
_machine = uuid.uuid4().hex


def checked_seed(seed: int | None) -> int:
    """``seed``, or a fresh one from the system for None."""
    if seed is None:
        return int(np.random.default_rng().integers(2**53))
    return whole_number(seed, "seed", least=0)


def run_blocks(
    job: Callable[[Item], Result],
    blocks: Sequence[Item],
    *,
    workers: int = 1,
    executor: Executor | None = None,
) -> Generator[Result, None, None]:
    """Yield ``job(block)`` for each block in order. Closing the generator cancels the rest.

    A block is any item of work. If ``executor`` fails, the results that are in hand and next in
    order are yielded, and then `ExecutorError` is raised with the cause.
    """
    widen_heap()
    if executor is not None:
        yield from _Dispatch(job, blocks, executor, max(_TASKS_IN_FLIGHT, 2 * workers)).results()
    elif workers == 1 or len(blocks) == 1:
        yield from map(job, blocks)
    else:
        pool, pending = ThreadPoolExecutor(workers, "bassframe"), deque[Future[Result]]()
        try:
            for block in blocks:
                pending.append(pool.submit(job, block))
                if len(pending) > 2 * workers:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def _run_task(
    token: str, job: Callable[[Any], Any] | None, blocks: Sequence[Any], _attempt: int
) -> list[Any] | str:
    """On a worker: the blocks' results, or the worker's name if it does not have the job."""
    with _jobs_lock:
        known = _jobs.pop(token, job)
        if known is None:
            return f"{_machine}-{getpid()}"
        _jobs[token] = known
        if len(_jobs) > _JOBS_KEPT:
            del _jobs[next(iter(_jobs))]
    try:
        with room_in_heap():
            return [known(block) for block in blocks]
    except BassframeError:
        raise
    except (Exception, SystemExit) as error:
        raise ExecutorError(f"The work failed on a worker ({_described(error)}).") from error


class _Dispatch(Generic[Item, Result]):
    """Feeds an executor, which has no way to broadcast.

    Tasks carry a token in place of the job. A worker that does not know the token says so, and
    one task is sent again with the job. That also serves workers that join or restart mid-run.
    """

    def __init__(
        self,
        job: Callable[[Item], Result],
        blocks: Sequence[Item],
        executor: Executor,
        slots: int,
    ) -> None:
        size = min(max(len(blocks) // (_TASKS_PER_SLOT * slots), 1), _MOST_BLOCKS_A_TASK)
        self.tasks = [blocks[first : first + size] for first in range(0, len(blocks), size)]
        self.job, self.executor, self.slots = job, executor, slots
        self.token, self.attempts = uuid.uuid4().hex, itertools.count()
        self.waiting = list(range(len(self.tasks)))
        self.running: dict[Future[Any], tuple[int, str | None]] = {}
        self.finished: dict[int, list[Result]] = {}
        self.resent = Counter[int]()
        self.failure: BaseException | None = None
        self.dask_client = getattr(executor, "_client", None)
        if self.dask_client is not None:
            logging.getLogger("tornado.application").addFilter(_is_news)

    def results(self) -> Generator[Result, None, None]:
        try:
            self._fill()
            for index in range(len(self.tasks)):
                while index not in self.finished:
                    if isinstance(self.failure, BassframeError):
                        raise self.failure
                    if self.failure is not None:
                        raise ExecutorError(self._explained(self.failure)) from self.failure
                    self._collect()
                yield from self.finished.pop(index)
        finally:
            # An executor that is gone drops its own futures, and logs a traceback for each that
            # is cancelled meanwhile.
            if not (self._closed() or isinstance(self.failure, BrokenExecutor)):
                for future in self.running:
                    with contextlib.suppress(Exception):
                        future.cancel()
            with _jobs_lock:
                _jobs.pop(self.token, None)

    def _fill(self) -> None:
        while self.waiting and len(self.running) < self.slots and self.failure is None:
            self._submit(heapq.heappop(self.waiting), None)

    def _submit(self, index: int, for_worker: str | None) -> None:
        job = None if for_worker is None else self.job
        # Dask answers a repeated call from its memory, so each attempt is numbered.
        blocks, attempt = self.tasks[index], next(self.attempts)
        try:
            future: Future[Any] = self.executor.submit(_run_task, self.token, job, blocks, attempt)
        except Exception as error:
            self._fail(error)
        else:
            self.running[future] = (index, for_worker)

    def _collect(self) -> None:
        progressed = False
        wait(self.running, timeout=_POLL, return_when=FIRST_COMPLETED)
        # Each is asked, since `wait` never reports one that was cancelled by a pool's shutdown.
        for future in [each for each in self.running if each.done()]:
            index, _ = self.running.pop(future)
            error = CancelledError() if future.cancelled() else future.exception()
            if self._may_be_lost(index, error):
                self.resent[index] += 1
                self._submit(index, None)
            elif error is not None:
                self._fail(error)
            elif not isinstance(answer := future.result(), str):
                self.finished[index], progressed = answer, True
            elif self.failure or any(worker == answer for _, worker in self.running.values()):
                heapq.heappush(self.waiting, index)
            else:
                self._submit(index, answer)
        if self._closed():
            self._fail(CancelledError())
        if progressed:
            self._fill()

    def _may_be_lost(self, index: int, error: BaseException | None) -> bool:
        """If a worker goes just as Dask fetches its result, Dask unpacks that as an exception."""
        unpacked = self.dask_client is not None and isinstance(error, ValueError | AttributeError)
        is_ours = isinstance(error, BassframeError)
        return unpacked and not (is_ours or self.failure) and self.resent[index] < _MOST_RESENDS

    def _fail(self, error: BaseException) -> None:
        """The first failure is the cause, and later ones follow from it."""
        if isinstance(error, KeyboardInterrupt):  # Ctrl-C reaches a pool's processes too
            raise error
        if self.failure is None:
            self.failure = error

    def _closed(self) -> bool:
        """Whether a Dask client has lost its cluster. Its futures may then never end."""
        return getattr(self.dask_client, "status", None) in ("connecting", "closing", "closed")

    def _explained(self, error: BaseException) -> str:
        cause = _described(error)
        if self._closed():
            return (
                "The Dask cluster or its client was closed, or the connection was lost, before "
                "the run was done. Keep both open until it ends."
            )
        if isinstance(error, CancelledError) or "after shutdown" in cause:
            return (
                "The executor was shut down, or its work was cancelled, before the run was done. "
                "Keep it open until the run ends."
            )
        if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
            return (
                f"A worker process died ({cause}). It may have run out of memory, or have been "
                "unable to import a payoff's module: see its own output. Start a new executor."
            )
        if _PICKLING.search(cause) or isinstance(error, ImportError | AttributeError):
            return (
                f"A payoff or a component cannot be sent to the workers ({cause}). They must be "
                "able to unpickle it: define it at the top level of a module that they can import, "
                "with no lambda, lock or open file in it. Or use threads, with workers=."
            )
        return f"The executor could not run a block ({cause})."


def _is_news(record: logging.LogRecord) -> bool:
    """False for the traceback that Dask logs for each of our tasks that a closing cluster drops."""
    error = record.exc_info and record.exc_info[1]
    return not (isinstance(error, CancelledError) and _run_task.__name__ in str(error))


def _described(error: BaseException) -> str:
    """The error that began it all, since an executor may wrap one in a vaguer one of its own."""
    while isinstance(error, TypeError) and isinstance(error.__cause__, TypeError):
        error = error.__cause__
    return f"{type(error).__name__}: {error}".rstrip(".: ")
