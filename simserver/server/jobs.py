"""The requests that wait for the session, and which of them may run next.

Two threads take jobs. One has those that move time, and one has the long ones, so that no solve, plot or
export holds up a stream or a drive. One client's jobs run in order, whichever thread has them.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass

from simserver.server.handlers import Result
from simserver.server.peer import Peer
from simserver.wire import messages as m

_PROMPT = (m.GetStatus, m.GetFrame, m.Step, m.Seek, m.Play, m.Pause, m.TakeControl, m.Drive, m.ReleaseControl)
_EDITING = (m.Apply, m.Undo, m.Redo, m.Load, m.GetPreview, m.ReleaseControl)
"""The requests that do not wait for another client's `suggest_time`."""


@dataclass(eq=False)
class Job:
    peer: Peer
    request: m.Request
    report_at: float
    """When to send the next progress event."""
    started: bool = False
    cancelled: bool = False
    progress: tuple[float, str] = (0.0, "Waiting for earlier requests")
    rest: Callable[[], Result] | None = None
    """What is left of one that runs in two parts."""

    @property
    def is_long(self) -> bool:
        """A release takes effect at once; its drive is then solved as an edit."""
        return not isinstance(self.request, _PROMPT) or (self.rest is not None and self.is_release)

    @property
    def is_release(self) -> bool:
        return isinstance(self.request, m.ReleaseControl)

    @property
    def has_poses(self) -> bool:
        return isinstance(self.request, m.Step | m.Drive) and bool(self.request.poses)

    def must_follow(self, earlier: "Job") -> bool:
        """Poses overtake their own client's queries and exports."""
        changes = isinstance(earlier.request, m.ONCE) and not isinstance(earlier.request, m.Export | m.Save)
        is_overtaken = self.has_poses and earlier.is_long and (earlier.is_release or not changes)
        return earlier.peer.caller.key == self.peer.caller.key and not is_overtaken


class JobQueue:
    def __init__(self) -> None:
        self._jobs: list[Job] = []
        """Waiting or started, in order."""
        self._lock = threading.Lock()
        self._changed = {is_long: threading.Condition(self._lock) for is_long in (False, True)}
        self._woken: set[bool] = set()

    def __bool__(self) -> bool:
        return bool(self._jobs)

    def _notify(self) -> None:
        for is_long in {job.is_long for job in self._jobs if not job.started}:
            self._changed[is_long].notify()

    def add(self, job: Job) -> None:
        with self._lock:
            self._jobs.append(job)
            self._notify()

    def start_alone(self, job: Job) -> bool:
        """Add a job as started, if there is no other."""
        with self._lock:
            if not self._jobs:
                self._jobs.append(job)
                job.started = True
            return job.started

    def remove(self, job: Job) -> None:
        with self._lock:
            self._jobs.remove(job)
            self._notify()

    def cancel(self, job: Job) -> bool:
        """Returns True if it had not started; otherwise it will still be answered."""
        with self._lock:
            if job.rest is not None and (job.is_release or job.has_poses):
                return False  # It has taken effect.
            job.cancelled = True
            if not job.started:
                self._jobs.remove(job)
                self._notify()
            return not job.started

    def wake(self, is_long: bool) -> None:
        """Have one thread's `take` return, with a job or without."""
        with self._lock:
            self._woken.add(is_long)
            self._changed[is_long].notify()

    def _next(self, is_long: bool) -> Job | None:
        for index, job in enumerate(self._jobs):
            if (
                not job.started
                and job.is_long == is_long
                and not any(map(job.must_follow, self._jobs[:index]))
            ):
                return job
        return None

    def take(self, is_long: bool, timeout: float | None) -> Job | None:
        with self._lock:
            self._changed[is_long].wait_for(lambda: is_long in self._woken or self._next(is_long), timeout)
            self._woken.discard(is_long)
            if job := self._next(is_long):
                job.started = True
            return job

    def has_edit_behind(self, running: Job) -> bool:
        """Whether another client waits to edit."""
        with self._lock:
            waiting = (job for job in self._jobs if not job.started and job.peer is not running.peer)
            return any(isinstance(job.request, _EDITING) for job in waiting)

    def put_back(self, job: Job, *, behind_others: bool) -> bool:
        """Queue a started job again, ahead of its own client's later ones. False if it was cancelled."""
        with self._lock:
            if job.cancelled and behind_others:
                return False
            job.started = False
            if behind_others:
                self._jobs.sort(key=lambda each: each.peer is job.peer)
            self._notify()
            return True
