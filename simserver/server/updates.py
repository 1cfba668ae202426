"""What the clients are told of the session: its frame, its status, and the events since the last update."""

import logging
from dataclasses import dataclass, field

import msgspec

from simserver.errors import FileError, LimitError, SimserverError
from simserver.server.jobs import Job
from simserver.server.peer import EncodedFrame
from simserver.session import Session
from simserver.wire import Frame
from simserver.wire import messages as m

log = logging.getLogger("simserver.server")


@dataclass
class Update:
    """A state change, passed from the worker's threads to the socket thread."""

    encoded_frame: EncodedFrame
    status: m.Status
    events: list[m.ServerMessage] = field(default_factory=list)
    job: Job | None = None
    answer: bytes | EncodedFrame | SimserverError = b""


class Updates:
    def __init__(self, session: Session) -> None:
        self.encoded_frame = EncodedFrame(session.frame(), session.info().origin)
        self.status = session.status()
        self.told: list[m.ServerMessage] = []
        """The session's own events, which the next update takes along."""
        self.long_job: Job | None = None
        """The one that is running, which an edit or a load is put down to."""
        self._session = session

    def unchanged(self) -> Update:
        return Update(self.encoded_frame, self.status)

    def collect(self, job: Job | None = None, frame: Frame | None = None) -> Update:
        """The update after a job or a period of playback. The caller holds the lock."""
        session, request = self._session, job and job.request
        try:
            # The status comes first: if it says that playback has ended, this is the last frame.
            status = session.status() if frame is None else session.status_at(frame.time)
            if frame is None:
                is_same = (status.time, status.revision) == (
                    self.encoded_frame.frame.time,
                    self.status.revision,
                )
                frame = self.encoded_frame.frame if is_same else session.frame()
        except Exception as error:
            explain(error)
            self.status = msgspec.structs.replace(self.status, playing=False)
            return Update(self.encoded_frame, self.status, [m.StatusChanged(self.status)])

        now, before = float(frame.time), self.encoded_frame.frame.time
        events = self._changes(status, now) if status.revision != self.status.revision else []
        if isinstance(request, m.Seek):
            events.append(m.Jumped(now, "seek"))
        elif not events and (
            now < before or (isinstance(request, m.Play) and request.loop and before < request.loop[0])
        ):
            events.append(m.Jumped(now, "loop"))
        if events or now != before:
            origin = session.info().origin if events else self.encoded_frame.origin
            self.encoded_frame = EncodedFrame(frame, origin)
        events[:0], self.told[:] = self.told, []
        if msgspec.structs.replace(status, time=self.status.time) != self.status:
            events.append(m.StatusChanged(status))
        self.status = status
        return Update(self.encoded_frame, status, events)

    def _changes(self, status: m.Status, now: float) -> list[m.ServerMessage]:
        """The events of a load or an edit. Either thread may be the first to see it."""
        session, job = self._session, self.long_job
        if job and isinstance(job.request, m.Load):
            if session.unsaved_copy is not None:
                log.warning("The last scenario's unsaved edits are in %s", session.unsaved_copy)
            return [m.Loaded(session.info())]
        edited = m.Edited(status.revision, job.peer.name if job else "", session.edits(suggest=False))
        jumps = job and isinstance(job.request, m.Apply | m.Undo | m.Redo)
        return [edited, m.Jumped(now, "edit")] if jumps else [edited]


def explain(error: Exception) -> SimserverError:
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
