"""The Client's blocking calls, made one at a time and off the event loop."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from simserver.client import Client
from simserver.editor.page.pages import Pages
from simserver.errors import CancelledError, SimserverError

Result = TypeVar("Result")

RETRY_DELAY = 0.3  # s for which background work waits, after giving way to the user

log = logging.getLogger("simserver.editor")


@dataclass(eq=False)
class _Call:
    label: str
    owner: object
    background: bool
    started: float = 0.0
    cancelled: bool = False


class CallQueue:
    """The server works on one request at a time, so the user's calls cancel those in the background."""

    def __init__(self, client: Client, pages: Pages) -> None:
        self.client = client
        self._pages = pages
        self._loop = asyncio.get_running_loop()
        self._thread = ThreadPoolExecutor(1, "simserver editor calls")
        self._turn = asyncio.Lock()
        self._running: _Call | None = None
        self._background: set[_Call] = set()
        """Running, or waiting for their turn."""
        self._urgent = 0
        self._tasks: set[asyncio.Task[None]] = set()
        client.on_progress = self._progress

    async def run(
        self, label: str, work: Callable[[], Result], owner: object = None, *, background: bool = False
    ) -> Result:
        """The page shows `label` meanwhile. A cancelled call raises CancelledError, and changed nothing."""
        call = _Call(label, owner, background)
        for other in () if background else self._background:
            self._cancel(other)
        if background:
            self._background.add(call)
        self._urgent += not background
        try:
            async with self._turn:
                if call.cancelled or (background and self._urgent):
                    raise CancelledError("the user's call comes first")
                self._running, call.started = call, time.monotonic()
                self._show(call, None, "")
                try:
                    return await self._loop.run_in_executor(self._thread, work)
                finally:
                    self._running = None
                    self._pages.show(busy=None)
        finally:
            self._urgent -= not background
            self._background.discard(call)

    def cancel(self, owner: object = None, older_than: float = 0.0) -> None:
        """Cancel the running call. With an `owner`, only its own, and its background calls that wait."""
        call = self._running
        if call and owner in (None, call.owner) and time.monotonic() - call.started >= older_than:
            self._cancel(call)
        for waiting in self._background - {call}:
            waiting.cancelled |= waiting.owner is owner

    def _cancel(self, call: _Call) -> None:
        call.cancelled = True
        if call is self._running:
            self.client.cancel()

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        """Run a coroutine as a background task. An error is shown in the page."""
        task = self._loop.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._finished)

    async def close(self) -> None:
        self.cancel()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        self.client.on_progress = None
        self._thread.shutdown(wait=False)

    def _finished(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()):
            self.explain(error)

    def explain(self, error: BaseException) -> None:
        if not isinstance(error, SimserverError):
            log.error("the editor failed unexpectedly, and carries on", exc_info=error)
            self._pages.notify("A fault in the editor. Its console has the details.", "error")
        elif not isinstance(error, CancelledError):
            self._pages.notify(str(error), "error")

    def _progress(self, fraction: float, text: str) -> None:
        """On the calling thread. This also stops a call that had not been sent when it was cancelled."""
        if call := self._running:
            if call.cancelled:
                raise CancelledError("the call was cancelled")
            self._loop.call_soon_threadsafe(self._show, call, fraction, text)

    def _show(self, call: _Call, fraction: float | None, text: str) -> None:
        if call is self._running:
            busy = {"label": call.label, "text": text, "fraction": fraction, "background": call.background}
            self._pages.show(busy=busy)


class LatestOnlyRunner:
    """Runs one piece of work at a time. Of those that came meanwhile, only the newest is run."""

    def __init__(self, calls: CallQueue) -> None:
        self.active = False
        self._calls = calls
        self._next: Callable[[], Awaitable[None]] | None = None

    @property
    def superseded(self) -> bool:
        return self._next is not None

    def submit(self, work: Callable[[], Awaitable[None]]) -> None:
        self._next = work
        if not self.active:
            self.active = True
            self._calls.spawn(self._drain())

    async def _drain(self) -> None:
        while work := self._next:
            self._next = None
            try:
                await work()
            except Exception as error:
                if not self.superseded:
                    self._calls.explain(error)
        self.active = False
