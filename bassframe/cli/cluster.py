"""Connecting to a Dask scheduler."""

import contextlib
import logging
from collections.abc import Iterator
from concurrent.futures import Executor

from bassframe.cli.output import say
from bassframe.errors import BassframeError, import_extra


@contextlib.contextmanager
def cluster_executor(address: str | None) -> Iterator[Executor | None]:
    """The executor of the cluster at ``address``, or None without one."""
    if address is None:
        yield None
        return
    advice = "Give --scheduler the address of a running one, such as tcp://HOST:8786."
    if not address.strip():
        raise BassframeError(f"The scheduler's address is empty. {advice}")
    distributed = import_extra("distributed", extra="dask")
    say(f"Connecting to {address}.")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise BassframeError(
            f"Cannot reach a Dask scheduler at {address}: {str(error).rstrip('.')}. {advice}"
        ) from error
    with _without_dask_logs(), contextlib.closing(client):
        if not client.nthreads():
            say("The cluster has no workers yet. Waiting for one; Ctrl-C stops.")
        yield client.get_executor(pure=False)


@contextlib.contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Dask logs tracebacks for a lost cluster, which would bury the one error that names it."""
    loggers = map(logging.getLogger, ("distributed", "distributed.client"))
    with contextlib.ExitStack() as restore:
        for logger in loggers:
            restore.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield
