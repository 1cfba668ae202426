"""The lock by which a thread that plays or drives, and one that solves or exports, share a simulation."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

LONGEST_YIELD = 0.05  # s for which urgent work may keep other work from asking for the lock
CONTENDED_FOR = 1.0  # s after urgent work within which more of it is expected


class PriorityLock:
    """A re-entrant lock. A thread that asks for it `urgently` goes ahead of one that merely enters it."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._holder: int | None = None
        self._depth = 0
        self._no_urgent_work = threading.Event()
        self._no_urgent_work.set()
        self._urgent_at = -CONTENDED_FOR

    @property
    def is_held(self) -> bool:
        """By the calling thread."""
        return self._holder == threading.get_ident()

    @property
    def is_contended(self) -> bool:
        """Whether the calling thread should hold it only briefly."""
        return not self.is_held and time.monotonic() < self._urgent_at + CONTENDED_FOR

    def give_way(self) -> None:
        """Wait for urgent work to end, so that it need not share the interpreter either."""
        if not (self._no_urgent_work.is_set() or self.is_held):
            self._no_urgent_work.wait(LONGEST_YIELD)

    def __enter__(self) -> None:
        self.give_way()
        self._acquire()

    def _acquire(self, blocking: bool = True) -> bool:
        if is_free := self._lock.acquire(blocking):
            self._holder, self._depth = threading.get_ident(), self._depth + 1
        return is_free

    @contextmanager
    def if_free(self) -> Iterator[bool]:
        """Hold it, unless another thread does. Yields whether it is held."""
        is_free = self._acquire(blocking=False)
        try:
            yield is_free
        finally:
            if is_free:
                self.__exit__()

    def __exit__(self, *exception: object) -> None:
        self._depth -= 1
        if not self._depth:
            self._holder = None
        self._lock.release()

    @contextmanager
    def urgently(self) -> Iterator[None]:
        """For one thread only."""
        self._no_urgent_work.clear()
        self._urgent_at = time.monotonic()
        self._acquire()
        try:
            yield
        finally:
            self.__exit__()
            self._no_urgent_work.set()
