"""A Dask cluster on this machine, which stops quickly and quietly.

A terminal sends Ctrl-C to the workers too, and each would print a traceback. So they ignore it, and the
command stops them.
"""

import asyncio
import ctypes
import logging
import multiprocessing
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any

from distributed import LocalCluster

from simserver.errors import SimserverError

_LOOPBACK = "127.0.0.1"
_STOP_TIMEOUT = 1.0  # s for a worker to stop after an error or Ctrl-C
_MAX_SIGINT_IGNORED = 3.0  # s
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"
"""For a worker that is started later, in place of one that died."""


@contextmanager
def local_cluster(workers: int) -> Iterator[Any]:
    with LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        memory_limit=0,  # Dask would pause a worker for good over memory that it cannot spill.
        host=_LOOPBACK,
        # Dask listens for HTTP even without a dashboard, by default on every interface.
        dashboard_address=f"{_LOOPBACK}:0",
        worker_dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        preload=[_IGNORE_CTRL_C],
        silence_logs=logging.CRITICAL,
    ) as cluster:
        try:
            _start_workers(cluster, workers)
            yield cluster
        except BaseException:
            cluster.sync(_abort, list(cluster.workers.values()))
            raise


def _start_workers(cluster: Any, count: int) -> None:
    """Start the workers with Ctrl-C ignored, so that they also ignore it during their slow imports."""
    if sys.platform == "win32":
        # Only the whole process can be deaf, so that lasts no longer than it takes to create them.
        deadline = time.monotonic() + _MAX_SIGINT_IGNORED
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
        try:
            cluster.scale(count)
            while len(multiprocessing.active_children()) < count and time.monotonic() < deadline:
                time.sleep(0.01)
        finally:
            ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
    else:
        resource_tracker.ensure_running()  # Started later, it would lift the block.
        cluster.loop.add_callback(signal.pthread_sigmask, signal.SIG_BLOCK, [signal.SIGINT])
        cluster.scale(count)
    cluster.sync(_started, cluster)
    if not cluster.scheduler.workers:
        raise SimserverError("no worker process could be started. --workers 1 needs none.")


async def _started(cluster: Any) -> None:
    """Await the start. Ctrl-C cancels this wait only, since a half-started cluster cannot be closed."""
    await asyncio.shield(cluster)


async def _abort(nannies: list[Any]) -> None:
    """Stop the workers at once; a graceful close would wait for the running variants."""
    await asyncio.gather(*(nanny.close(timeout=_STOP_TIMEOUT) for nanny in nannies), return_exceptions=True)
