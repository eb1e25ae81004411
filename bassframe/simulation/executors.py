"""Running blocks in this thread, on threads or on any executor, with results in block order."""

import contextlib
import heapq
import itertools
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from os import getpid
from typing import Any, Generic, TypeVar

import numpy as np

from bassframe.arrays import whole_number
from bassframe.errors import BassframeError
from bassframe.simulation.base import Block

Result = TypeVar("Result")

_TASKS_IN_FLIGHT = 32  # keeps a small cluster busy, and little is lost on a cancel
_TASKS_PER_SLOT = 8  # at least, so that a slow worker does not hold up the end
_MOST_BLOCKS_A_TASK = 16  # about half a second, so that progress and Ctrl-C stay prompt
_JOBS_KEPT = 4  # by a worker: a few runs at once, in bounded memory

# What a worker process remembers between tasks, so that a job travels to it once.
_jobs: dict[str, Callable[[Block], Any]] = {}
_jobs_lock = threading.Lock()
_machine = uuid.uuid4().hex


def checked_seed(seed: int | None) -> int:
    """``seed``, or a fresh one from the system for None."""
    if seed is None:
        return int(np.random.default_rng().integers(2**53))
    return whole_number(seed, "seed", least=0)


def numbered_blocks(sizes: Sequence[int], seed: int) -> list[Block]:
    """A block of each size."""
    return [Block(seed=seed, index=index, paths=size) for index, size in enumerate(sizes)]


def run_blocks(
    job: Callable[[Block], Result],
    blocks: Sequence[Block],
    *,
    workers: int = 1,
    executor: Executor | None = None,
) -> Generator[Result, None, None]:
    """Yield ``job(block)`` for each block in order. Closing the generator cancels the rest."""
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
    token: str, job: Callable[[Block], Any] | None, blocks: Sequence[Block], _attempt: int
) -> list[Any] | str:
    """On a worker: the blocks' results, or the worker's name if it does not have the job."""
    with _jobs_lock:
        known = _jobs.pop(token, job)
        if known is None:
            return f"{_machine}-{getpid()}"
        _jobs[token] = known
        if len(_jobs) > _JOBS_KEPT:
            del _jobs[next(iter(_jobs))]
    return [known(block) for block in blocks]


class _Dispatch(Generic[Result]):
    """Feeds an executor, which has no way to broadcast.

    Tasks carry a token in place of the job. A worker that does not know the token says so, and
    one task is sent again with the job. That also serves workers that join or restart mid-run.
    """

    def __init__(
        self,
        job: Callable[[Block], Result],
        blocks: Sequence[Block],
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

    def results(self) -> Generator[Result, None, None]:
        try:
            self._fill()
            for index in range(len(self.tasks)):
                while index not in self.finished:
                    self._collect()
                yield from self.finished.pop(index)
        finally:
            for future in self.running:
                with contextlib.suppress(Exception):  # the executor itself may be what failed
                    future.cancel()
            with _jobs_lock:
                _jobs.pop(self.token, None)

    def _fill(self) -> None:
        while self.waiting and len(self.running) < self.slots:
            self._submit(heapq.heappop(self.waiting), None)

    def _submit(self, index: int, for_worker: str | None) -> None:
        job = None if for_worker is None else self.job
        # Dask answers a repeated call from its memory, so each attempt is numbered.
        blocks, attempt = self.tasks[index], next(self.attempts)
        future: Future[Any] = self.executor.submit(_run_task, self.token, job, blocks, attempt)
        self.running[future] = (index, for_worker)

    def _collect(self) -> None:
        progressed = False
        # The timeout lets Ctrl-C through on every platform.
        for future in wait(self.running, timeout=0.5, return_when=FIRST_COMPLETED).done:
            index, _ = self.running.pop(future)
            answer = _answer(future)
            if not isinstance(answer, str):
                self.finished[index], progressed = answer, True
            elif any(worker == answer for _, worker in self.running.values()):
                heapq.heappush(self.waiting, index)
            else:
                self._submit(index, answer)
        if progressed:
            self._fill()


def _answer(future: Future[Any]) -> Any:
    try:
        return future.result()
    except BassframeError:
        raise
    except Exception as error:
        raise BassframeError(
            f"The executor could not run a block: {type(error).__name__}: {error}. Its workers "
            "need bassframe and any plugins installed, and payoffs that they can unpickle."
        ) from error
