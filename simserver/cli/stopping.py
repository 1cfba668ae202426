"""Shutdown on Ctrl-C, Ctrl-Break or a termination signal."""

import os
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import NoReturn

from simserver import _atomic
from simserver.cli.console import INTERRUPTED

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
_UNINTERRUPTIBLE = ("numba.", "llvmlite.", "importlib.")
"""The compiler and some imports swallow KeyboardInterrupt, or turn it into another error."""
_STOP_TIMEOUT = 2.0  # s for the main thread to notice a stop

_stops: list[int] = []
"""The signals that the main thread has handled."""


def _on_stop(handler: Callable[[int, FrameType | None], object]) -> None:
    for number in _SIGNALS:
        signal.signal(number, handler)


def exit_now(status: int) -> NoReturn:
    """Exit without interpreter teardown, which may crash a running compiler."""
    _atomic.discard_drafts()
    with suppress(OSError, RuntimeError):  # A closed pipe, or a write that the signal interrupted.
        sys.stdout.flush()
    if os.isatty(2):
        os.write(2, b"\n")  # off the line of the progress bar, or of the ^C
    os._exit(status)


def _exit_if_uninterruptible(frame: FrameType | None) -> None:
    modules = (str(caller.f_globals.get("__name__")) for caller, _ in traceback.walk_stack(frame))
    if any(module.startswith(_UNINTERRUPTIBLE) for module in modules):
        exit_now(INTERRUPTED)


def _interrupt(number: int, frame: FrameType | None) -> None:
    _stops.append(number)
    _exit_if_uninterruptible(frame)
    raise KeyboardInterrupt


def _watchdog(signals: socket.socket, sender: socket.socket, main_thread: int) -> None:
    """Watchdog: signal handlers run on the main thread, which may be blocked in C or, on Windows, a lock."""
    with signals, sender:
        while number := signals.recv(1):
            if number[0] in _SIGNALS:
                _exit_if_uninterruptible(sys._current_frames().get(main_thread))
                time.sleep(_STOP_TIMEOUT)
                if not _stops:
                    exit_now(INTERRUPTED)


def interrupt_when_stopped() -> None:
    """From now on a stop raises KeyboardInterrupt or, where that would be lost or late, ends the process."""
    signals, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.fileno())
    threading.Thread(target=_watchdog, args=(signals, sender, threading.get_ident()), daemon=True).start()
    _on_stop(_interrupt)


def wait_until_stopped(announcement: str) -> None:
    """Print that the command is ready, and return at the first stop. A second ends the process at once."""
    _on_stop(lambda number, frame: exit_now(INTERRUPTED) if _stops else _stops.append(number))
    print(announcement, flush=True)
    while not _stops:
        time.sleep(0.1)
