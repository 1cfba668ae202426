"""The two threads that touch the session.

One plays, steps and takes poses, and holds the session's lock while it does. The other runs long requests,
which take that lock only for moments. A pose whose frame has been simulated in advance needs neither: the
socket thread answers it, which saves waking one thread and then the other.
"""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from simserver.errors import CancelledError, SimserverError
from simserver.server.encoding import encode
from simserver.server.handlers import Handlers, Result
from simserver.server.idempotency import IdempotencyCache
from simserver.server.jobs import Job, JobQueue
from simserver.server.peer import Peer
from simserver.server.updates import Update, Updates, explain, log
from simserver.server.versions import for_version, from_version
from simserver.session import Session
from simserver.session.tracks.control import Caller, caller
from simserver.wire import Frame
from simserver.wire import messages as m

IDLE_FPS = 20.0
"""How often playback advances when nobody asks for more."""
MAX_FPS = 240.0


class _PostponedError(CancelledError):
    """Stops a job that is to run again after other clients' requests."""


class _BegunStep(NamedTuple):
    """A step that ends when every other driver has sent poses as far as its end."""

    end: float
    begun_at: float
    job: Job


class _Running(threading.local):
    job: Job | None = None


class Worker:
    def __init__(self, session: Session, handlers: Handlers, post: Callable[[Update], None]) -> None:
        self.fps = IDLE_FPS
        self.updates = Updates(session)
        self._session = session
        self._handlers = handlers
        self._post = post
        self._idempotency = IdempotencyCache()
        self._queue = JobQueue()
        self.submit, self.cancel = self._queue.add, self._queue.cancel
        self._running = _Running()
        self._steps: list[_BegunStep] = []
        self._gone: list[Caller] = []
        self._has_drives_to_record = False
        self._last: m.Request | None = None
        self._expects_poses = False
        self._stopping = False
        session.on_progress, session.on_event = self._progress, self.updates.told.append
        session.record_later = self._record_later

    def release_vehicles_of(self, peer: Peer) -> None:
        self._gone.append(peer.caller)
        self._queue.wake(is_long=False)

    def _record_later(self) -> None:
        self._has_drives_to_record = True
        self._queue.wake(is_long=True)

    def stop(self) -> None:
        self._stopping = True
        for is_long in (False, True):
            self._queue.wake(is_long)

    def run(self) -> None:
        """Returns once both threads have stopped."""
        other = threading.Thread(target=self._run_long_jobs, name="simserver solver", daemon=True)
        other.start()
        due = patience = time.perf_counter()
        while not self._stopping:
            wakes = [due] * self.updates.status.playing + [patience] * bool(self._steps)
            job = self._queue.take(False, min(wakes) - time.perf_counter() if wakes else None)
            with self._session.lock.urgently():
                patience = self._run_prompt(job)
                if self.updates.status.playing and not self._stopping and (now := time.perf_counter()) >= due:
                    interval = 1 / min(max(self.fps, IDLE_FPS), MAX_FPS)
                    due = max(due, now - 2 * interval) + interval
                    self._post(self.updates.collect())
        other.join()

    def answer_at_once(self, job: Job) -> bool:
        """On the socket thread: run a job with poses, if that takes no wait and no simulating."""
        if not (isinstance(job.request, m.Step | m.Drive) and job.request.poses) or self._queue:
            return False
        with self._session.lock.if_free() as is_free:
            if not (is_free and self._session.is_ready_for(job.request) and self._queue.start_alone(job)):
                return False
            self._run(job)
        if self._steps:
            self._queue.wake(is_long=False)  # That thread waits for the other drivers, and ends the step.
        return True

    def look_ahead(self) -> None:
        """Have the drivers' next frame prepared."""
        self._expects_poses = True
        self._queue.wake(is_long=False)

    def _run_long_jobs(self) -> None:
        while not self._stopping:
            self._run_long(self._queue.take(True, None))

    def _run_long(self, job: Job | None) -> None:
        if self._has_drives_to_record and not (job and job.is_release):
            self._has_drives_to_record = False
            try:
                self._session.record_drives()
            except Exception as error:
                log.warning("A drive is not an edit yet: %s", explain(error))
            with self._session.lock:
                self._post(self.updates.collect())
        if job:
            self.updates.long_job = job
            self._run(job)
            self.updates.long_job = None

    def _run_prompt(self, job: Job | None) -> float:
        """Returns when (on the wall clock) a step that waits is to wait no longer."""
        while self._gone:
            caller.set(self._gone.pop())
            if names := self._session.own():
                self._session.release(names, "disconnected")
                self._post(self.updates.collect())
        if job:
            self._run(job)
        patience = self._finish_steps()
        if job and not job.has_poses:
            self._simulate_ahead(job.request)
        elif not job and self._expects_poses:
            self._expects_poses = False
            with suppress(Exception):  # the next pose will meet the same fault, and report it
                self._session.look_ahead()
        return patience

    def _finish_steps(self) -> float:
        while self._steps:
            step = min(self._steps, key=lambda step: step.end)
            caller.set(step.job.peer.caller)
            awaited, waited = self._session.awaited(step.end), time.perf_counter() - step.begun_at
            if silent := [name for name, timeout in awaited.items() if timeout <= waited]:
                self._session.release(silent, "silent")
            if timeouts := [timeout for timeout in awaited.values() if timeout > waited]:
                step.job.progress = 0.0, f"Waiting for the pose of {next(iter(awaited))!r}"
                return step.begun_at + min(timeouts)
            self._steps.remove(step)
            self._run(step.job)
        return 0.0

    def _simulate_ahead(self, request: m.Request) -> None:
        """Simulate the next step in advance, while a lock-step client processes the last frame."""
        last, self._last = self._last, request
        if self._queue or not (isinstance(request, m.Step) and isinstance(last, m.Step)):
            return
        if request.seconds == last.seconds:
            with suppress(Exception):  # the step itself will meet the same fault, and report it
                self._session.prefetch_step(request)

    def explain_delay(self, fraction: float, text: str) -> None:
        if (job := self._running.job) is not None:
            job.progress = fraction, text

    def _progress(self, fraction: float, text: str) -> None:
        self._session.lock.give_way()
        if (job := self._running.job) is not None:
            job.progress = float(fraction), text
        if self._stopping or (job is not None and job.cancelled):
            raise CancelledError("the request was cancelled")
        if job is not None and isinstance(job.request, m.SuggestTime) and self._queue.has_edit_behind(job):
            raise _PostponedError("the request was cancelled")

    def _perform(self, job: Job) -> Result | None:
        """None if a part of it is still to run."""
        session, request = self._session, job.request
        self._progress(0.0, "Working")
        if job.rest is not None:
            return job.rest()
        if isinstance(request, m.Step):
            end = session.begin_step(request)
            job.rest = partial(session.finish_step, end)
            if not (self._steps or session.awaited(end)):
                return job.rest()
            self._steps.append(_BegunStep(end, time.perf_counter(), job))
        elif isinstance(request, m.ReleaseControl):
            job.rest = partial(session.record_drives, session.release(session.own(request.name), "asked"))
            self._queue.put_back(job, behind_others=False)
        elif isinstance(request, m.Drive):
            return session.drive_checked(request)
        else:
            in_force = partial(session.edits, suggest=False)
            return self._handlers.perform(from_version(request, job.peer.version, in_force))
        return None

    def _run(self, job: Job) -> None:
        request, client = job.request, job.peer.client
        answer: bytes | Frame | SimserverError
        applied = None
        self._running.job = job
        caller.set(job.peer.caller)
        try:
            with self._session.lock:
                receipt = None if job.rest else self._idempotency.find(client, request)
            if receipt is not None:
                result: Result | None = self._handlers.repeat(request, receipt)
            elif (result := self._perform(job)) is None:
                return
            else:
                with self._session.lock:
                    self._idempotency.record(client, request, result)
                applied = job
            answer = result if isinstance(result, Frame) else encode(for_version(result, job.peer.version))
        except Exception as error:
            if isinstance(error, _PostponedError) and self._queue.put_back(job, behind_others=True):
                return
            answer = explain(error)
        finally:
            self._running.job = None
        with self._session.lock:
            if isinstance(answer, Frame):
                update = self.updates.collect(applied, answer)
                update.answer = update.encoded_frame
            else:
                changed = self.updates.told or isinstance(request, (*m.ONCE, m.TakeControl))
                update = self.updates.collect(applied) if changed else self.updates.unchanged()
                update.answer = answer
            update.job = job
            self._post(update)
        self._queue.remove(job)
