"""Spreads variants over the workers of a Dask cluster."""

import asyncio
import logging
import pickle
import secrets
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker, Security, get_worker
from distributed.comm import connect

from simserver._progress import Say
from simserver.errors import InputError, SimserverError
from simserver.sweep.local_cluster import local_cluster
from simserver.sweep.variant import Job, Outcome, failure, run_variant

_CONNECT_TIMEOUT = 10.0  # s
_MAX_QUEUED = 2000  # variants that the scheduler knows of at one time
_POLL_INTERVAL = (
    0.5  # s without a result before a look at the cluster; on Windows, also before Ctrl-C is heard
)
_LOGGERS = ("distributed", "distributed.client", "tornado.application")  # Their faults reach us as errors.
_CONFIG = {
    "distributed.admin.large-graph-warning-threshold": "4GB",  # A city's files travel in the graph, once.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}


@contextmanager
def connected(scheduler: str | None, workers: int | None, variants: int) -> Iterator[Any]:
    """A client of that scheduler, or else of a cluster on this machine that lasts as long as the client."""
    with dask.config.set(_CONFIG), ExitStack() as stack:
        for name in _LOGGERS:
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)  # Dask calls a closed connection critical.
        if scheduler:
            asyncio.run(_check_reachable(scheduler))
        cluster = scheduler or stack.enter_context(local_cluster(min(workers or CPU_COUNT, variants)))
        yield stack.enter_context(Client(cluster, timeout=_CONNECT_TIMEOUT, set_as_default=False))


async def _check_reachable(address: str) -> None:
    """Test the address first, since a Dask Client that fails to start is slow and noisy to close."""
    try:
        connection = await connect(address, _CONNECT_TIMEOUT, **Security().get_connection_args("client"))
    except (OSError, ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address}: {error}. Give the address that "
            "`dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from error
    await connection.close()


def outcomes(client: Any, job: Job, numbers: Sequence[int], say: Say) -> Iterator[Outcome]:
    """Run variants, and yield each as it ends. The scheduler hands a lost worker's share to the others."""
    # As a task, unlike scattered data, the job outlives the workers that hold it.
    token = secrets.token_hex(8)
    shared = client.submit(pickle.loads, pickle.dumps(job), key=f"job-{token}")
    waiting = iter(numbers)
    running: dict[object, int] = {}
    ended: SimpleQueue[Any] = SimpleQueue()
    while True:
        for number in islice(waiting, _MAX_QUEUED - len(running)):
            future = client.submit(
                _run_on_worker, shared, number, key=(f"variant-{token}", number), priority=-number
            )
            future.add_done_callback(ended.put)
            running[future.key] = number
        if not running:
            return
        future = _next_ended(client, ended, say)
        yield _outcome(future, running.pop(future.key))
        future.release()


def _run_on_worker(job: Job, number: int) -> Outcome:
    """Run a variant in the worker's local directory, which Dask deletes even after a kill."""
    return run_variant(job, number, get_worker().local_directory)


def _next_ended(client: Any, ended: SimpleQueue[Any], say: Say) -> Any:
    told = False
    while True:
        try:
            return ended.get(timeout=_POLL_INTERVAL)
        except Empty:
            if not _has_workers(client) and not told:
                say("The cluster has no workers. Waiting for one.")
                told = True


def _has_workers(client: Any) -> bool:
    try:
        if client.status == "running":
            return bool(client.nthreads())
    except OSError as error:
        raise _lost() from error
    raise _lost()


def _outcome(future: Any, number: int) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except KilledWorker:
        return failure(number, "worker_died", "Each worker that ran it died, perhaps for lack of memory.")
    except (CancelledError, OSError) as error:
        raise _lost() from error
    except SimserverError:
        raise
    except Exception as error:
        raise SimserverError(
            f"the cluster cannot run the sweep ({type(error).__name__}: {error}). "
            "Install the same versions of Python, Dask and simserver on the scheduler and every worker."
        ) from error
    return outcome


def _lost() -> SimserverError:
    return SimserverError("lost the Dask scheduler. Run the same command again to resume.")
