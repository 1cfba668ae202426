"""The one thread that touches the session. It runs requests in order, and playback in between."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import msgspec

from simserver.errors import CancelledError, FileError, LimitError, SimserverError
from simserver.server.encoding import encode
from simserver.server.handlers import Handlers, Result
from simserver.server.idempotency import IdempotencyCache
from simserver.server.peer import EncodedFrame, Peer
from simserver.server.versions import for_version
from simserver.session import Session
from simserver.wire import Frame
from simserver.wire import messages as m

log = logging.getLogger("simserver.server")

IDLE_FPS = 20.0
"""How often playback advances when nobody asks for more."""
MAX_FPS = 240.0
_EDITING = (m.Apply, m.Undo, m.Redo, m.Load, m.GetPreview)
"""The requests that do not wait for another client's `suggest_time`."""


class _PostponedError(CancelledError):
    """Stops a job that is to run again after other clients' requests."""


@dataclass(eq=False)
class Job:
    peer: Peer
    request: m.Request
    report_at: float
    """When to send the next progress event."""
    started: bool = False
    cancelled: bool = False
    progress: tuple[float, str] = (0.0, "Waiting for earlier requests")


@dataclass
class Update:
    """A state change, passed from the worker thread to the socket thread."""

    encoded_frame: EncodedFrame
    status: m.Status
    events: list[m.ServerMessage] = field(default_factory=list)
    job: Job | None = None
    answer: bytes | EncodedFrame | SimserverError = b""


class Worker:
    def __init__(self, session: Session, handlers: Handlers, post: Callable[[Update], None]) -> None:
        self.fps = IDLE_FPS
        self.encoded_frame = EncodedFrame(session.frame(), session.info().origin)
        self.status = session.status()
        self._session = session
        self._handlers = handlers
        self._post = post
        self._idempotency = IdempotencyCache()
        self._waiting: deque[Job] = deque()
        self._changed = threading.Condition()
        self._running: Job | None = None
        self._last: m.Request | None = None
        self._stopping = False
        session.on_progress = self._progress

    def submit(self, job: Job) -> None:
        with self._changed:
            self._waiting.append(job)
            self._changed.notify()

    def cancel(self, job: Job) -> bool:
        """Cancel a job. Returns True if it had not started; otherwise it will still be answered."""
        with self._changed:
            job.cancelled = True
            if not job.started:
                self._waiting.remove(job)
            return not job.started

    def stop(self) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify()

    def _take(self, timeout: float | None) -> Job | None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._stopping, timeout)
            if not self._waiting:
                return None
            self._waiting[0].started = True
            return self._waiting.popleft()

    def run(self) -> None:
        due = time.perf_counter()
        while not self._stopping:
            if job := self._take(due - time.perf_counter() if self.status.playing else None):
                self._run(job)
                self._simulate_ahead(job.request)
            if self.status.playing and not self._stopping and (now := time.perf_counter()) >= due:
                interval = 1 / min(max(self.fps, IDLE_FPS), MAX_FPS)
                due = max(due, now - 2 * interval) + interval
                self._post(self._collect_update())

    def _simulate_ahead(self, request: m.Request) -> None:
        """Simulate the next step in advance, while a lock-step client processes the last frame."""
        last, self._last = self._last, request
        if self._waiting or not (isinstance(request, m.Step) and isinstance(last, m.Step)):
            return
        if request.seconds == last.seconds:
            with suppress(Exception):  # the step itself will meet the same fault, and report it
                self._session.prefetch_step(request)

    def explain_delay(self, text: str) -> None:
        if (job := self._running) is not None:
            job.progress = job.progress[0], text

    def _progress(self, fraction: float, text: str) -> None:
        if (job := self._running) is not None:
            job.progress = float(fraction), text
        if self._stopping or (job is not None and job.cancelled):
            raise CancelledError("the request was cancelled")
        if job is not None and isinstance(job.request, m.SuggestTime):
            with self._changed:
                if any(j.peer is not job.peer and isinstance(j.request, _EDITING) for j in self._waiting):
                    raise _PostponedError("the request was cancelled")

    def _postpone(self, job: Job) -> bool:
        """Queue a job again, behind other clients' and ahead of its own client's. False if cancelled."""
        with self._changed:
            if not job.cancelled:
                job.started = False
                self._waiting = deque(sorted([job, *self._waiting], key=lambda each: each.peer is job.peer))
            return not job.cancelled

    def _run(self, job: Job) -> None:
        request, client = job.request, job.peer.client
        answer: bytes | Frame | SimserverError
        applied = None
        self._running = job
        try:
            if (receipt := self._idempotency.find(client, request)) is not None:
                result: Result = self._handlers.repeat(request, receipt)
            else:
                self._progress(0.0, "Working")
                result = self._handlers.perform(request)
                self._idempotency.record(client, request, result)
                applied = job
            answer = result if isinstance(result, Frame) else encode(for_version(result, job.peer.version))
        except Exception as error:
            if isinstance(error, _PostponedError) and self._postpone(job):
                return
            answer = _explain(error)
        finally:
            self._running = None
        if isinstance(answer, Frame):
            update = self._collect_update(applied, answer)
            update.answer = update.encoded_frame
        else:
            changed = applied is not None and isinstance(request, m.ONCE)
            update = self._collect_update(applied) if changed else Update(self.encoded_frame, self.status)
            update.answer = answer
        update.job = job
        self._post(update)

    def _collect_update(self, job: Job | None = None, frame: Frame | None = None) -> Update:
        """Build the update for the clients after a job or a period of playback."""
        session, request = self._session, job and job.request
        try:
            status = session.status()  # first: if it says that playback has ended, this is the last frame
            frame = session.frame() if frame is None else frame
        except Exception as error:
            _explain(error)
            self.status = msgspec.structs.replace(self.status, playing=False)
            return Update(self.encoded_frame, self.status, [m.StatusChanged(self.status)])

        events: list[m.ServerMessage] = []
        now, before = float(frame.time), self.encoded_frame.frame.time
        if isinstance(request, m.Load):
            events.append(m.Loaded(session.info()))
            if session.unsaved_copy is not None:
                log.warning("The last scenario's unsaved edits are in %s", session.unsaved_copy)
        elif job is not None and isinstance(request, m.Apply | m.Undo | m.Redo):
            edits = session.edits(suggest=False)
            events += [m.Edited(status.revision, job.peer.name, edits), m.Jumped(now, "edit")]
        elif isinstance(request, m.Seek):
            events.append(m.Jumped(now, "seek"))
        elif now < before or (isinstance(request, m.Play) and request.loop and before < request.loop[0]):
            events.append(m.Jumped(now, "loop"))
        if events or now != before:
            self.encoded_frame = EncodedFrame(frame, session.info().origin)
        if msgspec.structs.replace(status, time=self.status.time) != self.status:
            events.append(m.StatusChanged(status))
        self.status = status
        return Update(self.encoded_frame, status, events)


def _explain(error: Exception) -> SimserverError:
    if isinstance(error, SimserverError):
        # A fresh one, since the traceback would keep the failed call's arrays alive.
        plain = SimserverError(str(error))
        plain.code = error.code
        return plain
    if isinstance(error, OSError):
        return FileError(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    if isinstance(error, MemoryError):
        return LimitError("the server ran out of memory. Try a shorter time range or fewer vehicles.")
    log.error("a request failed unexpectedly; the server carries on", exc_info=error)
    return SimserverError(f"a fault in the server ({type(error).__name__}); its console has the details")
