"""Says why the first use of a kernel on a machine is slow."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from numba.core import event

NOTICE = "Compiling simserver's kernels, each on its first use on this machine. This can take a minute."


class _Listener(event.Listener):  # type: ignore[misc]
    """Numba tells it of real compilations only, not of kernels loaded from the cache."""

    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback

    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"].__module__.startswith("simserver."):
            self._callback()

    def on_end(self, compilation: Any) -> None:
        pass


@contextmanager
def when_compiling(callback: Callable[[], None]) -> Iterator[None]:
    """Call back whenever a kernel is not in the cache."""
    with event.install_listener("numba:compile", _Listener(callback)):
        yield


@cache
def announce_compiling() -> None:
    """From now on, log the notice when a kernel is not in the cache; once a process."""
    event.register("numba:compile", _Listener(_log_once))


@cache
def _log_once() -> None:
    logging.getLogger("simserver").warning(NOTICE)
