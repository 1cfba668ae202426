"""Compiles every kernel that the cache lacks, in worker processes, while this process carries on.

A call of a kernel waits only until that one is there. One that no worker delivers is compiled in this
process. Workers end with the process that started them, and the next start takes up what is left.
"""

import atexit
import logging
import math
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path

from simserver._progress import Progress, has_terminal, progress_bar
from simserver._threads import usable_cores
from simserver.errors import FileError
from simserver.jit.cache import Entry, cache_folder, usual_folder
from simserver.jit.digests import PACKAGE
from simserver.jit.inventory import FIRST_FRAME, Inventory, completion_mark
from simserver.jit.kernels import Kernel

NOTICE = "Compiling simserver for this machine. This happens only once."
TASK = "Compiling for this machine"
MAX_WORKERS = 8  # More would wait for the step, whose last stage takes one core.
_WORK_PER_WORKER = 16  # at least, in inner functions
_POLL_INTERVAL = 0.05  # s between looks for a kernel
_SURVEY_INTERVAL = 0.5  # s between measurements of the progress
_LOG_INTERVAL = 10.0  # s between lines of progress, where there is no terminal for a bar

log = logging.getLogger("simserver")
_listeners: list[Progress] = []
_starting = threading.Lock()


def _start_worker(kernels: list[str]) -> "subprocess.Popen[bytes]":
    """Not by `multiprocessing`, which would run the user's script again."""
    if getattr(sys, "frozen", False) or not Path(sys.executable or "").name.lower().startswith("python"):
        raise OSError("Python is embedded in another program")
    settings = {
        "PYTHONPATH": os.pathsep.join([str(PACKAGE.parent), *filter(None, map(str, sys.path))]),
        "SIMSERVER_CACHE": str(cache_folder()),
        "OPENBLAS_NUM_THREADS": "1",
    }
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "simserver.jit.worker", *kernels],
        bufsize=0,
        env=os.environ | settings,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # with those flags, so that a Ctrl-C that this process survives spares them
        creationflags=flags,
    )


class _Compilation:
    """A thread that has the workers run, or waits for those of another process."""

    def __init__(self) -> None:
        self.ended = threading.Event()
        self.ended.set()
        self._stopping = threading.Event()
        self._workers: list[subprocess.Popen[bytes]] = []
        self._fraction = 0.0
        self._logged_at: float | None = None
        self._is_started = False

    def start(self, most_workers: int) -> None:
        if self._is_started:
            return
        self._is_started = True
        if (mark := completion_mark()).exists():
            return
        inventory = Inventory()
        if not inventory.missing():
            return mark.save(b"")
        self.ended.clear()
        arguments = inventory, mark, most_workers
        threading.Thread(target=self._run, args=arguments, name="simserver compile", daemon=True).start()

    def _run(self, inventory: Inventory, mark: Entry, most_workers: int) -> None:
        work = inventory.work_left()
        count = min(most_workers, math.ceil(work / _WORK_PER_WORKER))

        def goes_on() -> bool:
            self._fraction = max(1 - inventory.work_left() / max(work, 1), self._fraction)
            return bool(inventory.missing()) and not self._stopping.wait(_SURVEY_INTERVAL)

        try:
            while True:
                with inventory.workers_entry().claimed(wait=False) as granted:
                    if granted:
                        self._run_workers(inventory, count, goes_on)
                if granted or not goes_on():
                    break
            if not inventory.missing():
                mark.save(b"")
        finally:
            self.ended.set()

    def _run_workers(self, inventory: Inventory, count: int, goes_on: Callable[[], bool]) -> None:
        kernels = [f"{kernel.module}:{kernel.name}" for kernel in inventory.missing()]
        with ExitStack() as stack:
            with suppress(OSError):
                for _ in range(count if kernels else 0):
                    self._workers.append(stack.enter_context(_start_worker(kernels)))
                    stack.callback(self._workers[-1].kill)  # A fork of this process may hold its pipe open.
            while any(worker.poll() is None for worker in self._workers) and goes_on():
                pass

    def stop(self) -> None:
        self._stopping.set()
        self.ended.wait()

    def put_first(self, kernel: Kernel) -> None:
        function = kernel.py_func
        if not f"{function.__module__.replace('.', '/')}.py".partition("/")[2].startswith(FIRST_FRAME):
            for worker in self._workers:
                with suppress(OSError, ValueError):  # It has ended.
                    if worker.stdin:
                        worker.stdin.write(f"{function.__module__}:{function.__name__}\n".encode())

    def wait(self, is_ready: Callable[[], bool]) -> None:
        """Report the progress at least once, and until something is ready or the workers have ended."""
        with ExitStack() as stack:
            self._log()
            listeners = [*_listeners] or [stack.enter_context(progress_bar())]
            while True:
                for listener in listeners:
                    listener(self._fraction, TASK)
                if self.ended.wait(_POLL_INTERVAL) or is_ready():
                    return
                self._log()

    def _log(self) -> None:
        if self._logged_at is None:
            log.warning(NOTICE)
            if cache_folder() != usual_folder():
                text = (
                    "%s cannot be written to, so the result goes in %s. SIMSERVER_CACHE names another folder."
                )
                log.warning(text, usual_folder(), cache_folder())
        elif has_terminal() or time.monotonic() < self._logged_at + _LOG_INTERVAL:
            return
        else:
            log.warning("%s (%.0f%%)", TASK, 100 * self._fraction)
        self._logged_at = time.monotonic()


@cache
def _of_process(process: int) -> _Compilation:
    """By process, since a thread does not outlive a fork."""
    return _Compilation()


def _await_kernel(kernel: Kernel) -> None:
    compilation = _of_process(os.getpid())
    compilation.put_first(kernel)
    compilation.wait(kernel.entry.exists)


def start(workers: int | None = None) -> None:
    """Begin to compile whatever is missing. Only the first call in a process does anything."""
    with _starting:
        Kernel.on_missing = _await_kernel
        _of_process(os.getpid()).start(workers or min(usable_cores(), MAX_WORKERS))


def finish() -> None:
    """Wait for the workers, so that no later start has to."""
    if not (compilation := _of_process(os.getpid())).ended.is_set():
        compilation.wait(lambda: False)


@cache
def finish_at_exit() -> None:
    """For a script. One that fails or is interrupted ends at once."""

    @atexit.register
    def at_exit() -> None:
        with suppress(KeyboardInterrupt):
            if not hasattr(sys, "last_value"):
                finish()


atexit.register(lambda: _of_process(os.getpid()).stop())


def compile_all(workers: int | None = None) -> int:
    """Returns how many kernels were missing."""
    inventory = Inventory()
    missing = inventory.missing()
    start(workers)
    finish()
    for kernel in inventory.missing():
        getattr(import_module(kernel.module), kernel.name).entry_point()
    if inventory.missing():
        raise FileError(f"cannot write to {cache_folder()}. Free some space, or set SIMSERVER_CACHE.")
    return len(missing)


@contextmanager
def reported_to(progress: Progress) -> Iterator[None]:
    """Have `progress` hear of each wait for a kernel, on the thread that waits, in place of a bar."""
    _listeners.append(progress)
    try:
        yield
    finally:
        _listeners.remove(progress)
