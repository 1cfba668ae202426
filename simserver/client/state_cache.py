"""The client's copy of the server's state, kept current by events, and the latest frame."""

import logging
import queue
import threading
from collections.abc import Callable
from dataclasses import dataclass

from simserver.wire import messages as m
from simserver.wire.frame import Frame
from simserver.wire.packing import unpack_frame, unpack_spawned
from simserver.wire.roster import Roster

Event = m.Edited | m.StatusChanged | m.Jumped | m.Loaded | m.Contact | m.Released
"""What a listener hears."""

log = logging.getLogger("simserver.client")


@dataclass(frozen=True)
class FrameDecoder:
    """The scene info and vehicle table needed to decode one loaded scenario's frames."""

    info: m.SceneInfo
    roster: Roster

    def unpack(self, frame: m.PackedFrame) -> Frame:
        return unpack_frame(frame, self.info.origin, self.roster)


class StateCache:
    """Written by the connection's thread; readable from any thread."""

    decoder: FrameDecoder
    """Set by the first welcome."""

    def __init__(self) -> None:
        self.playing = False
        self.on_event: Callable[[Event], None] | None = None
        self._newest: tuple[FrameDecoder, m.PackedFrame] | None = None
        self._changed = threading.Condition()
        self._closed = False
        self._events: queue.SimpleQueue[Event | None] = queue.SimpleQueue()
        self._event_thread: threading.Thread | None = None

    def apply_event(self, event: Event | m.Spawned | m.Arrived | m.PersonsSpawned | m.PersonsArrived) -> None:
        match event:
            case m.Loaded(info):
                self.decoder = FrameDecoder(info, Roster(info.signals))
                self.drop_frame()
            case m.Jumped():
                self.drop_frame()
            case m.Spawned() | m.PersonsSpawned():
                unpack_spawned(event, self.decoder.roster)
            case m.StatusChanged(status):
                self.playing = status.playing
        if self.on_event is not None and isinstance(event, Event):
            self._events.put(event)
            if self._event_thread is None:
                self._event_thread = threading.Thread(
                    target=self._dispatch_events, name="simserver events", daemon=True
                )
                self._event_thread.start()

    def _dispatch_events(self) -> None:
        """Call the listener on a separate thread, so that it may block or call the client."""
        while (event := self._events.get()) is not None and not self._closed:
            try:
                if (listener := self.on_event) is not None:
                    listener(event)
            except Exception:
                if not self._closed:
                    log.exception("on_event failed")

    def put_frame(self, frame: m.PackedFrame) -> None:
        with self._changed:
            self._newest = self.decoder, frame
            self._changed.notify_all()

    def drop_frame(self) -> None:
        with self._changed:
            self._newest = None

    def take_frame(self, timeout: float) -> Frame | None:
        with self._changed:
            self._changed.wait_for(lambda: self._newest is not None or self._closed, timeout)
            newest, self._newest = self._newest, None
        return None if newest is None else newest[0].unpack(newest[1])

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._events.put(None)
        if self._event_thread not in (None, threading.current_thread()):
            self._event_thread.join(1.0)
