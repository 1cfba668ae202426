"""What a client knows of the server from its events, and the newest frame."""

import logging
import queue
import threading
from collections.abc import Callable
from dataclasses import dataclass

from simserver.wire import messages as m
from simserver.wire.frame import Frame, Roster
from simserver.wire.packing import unpack_frame, unpack_spawned

Event = m.Edited | m.StatusChanged | m.Jumped | m.Loaded
"""What a listener hears."""

log = logging.getLogger("simserver.client")


@dataclass(frozen=True)
class View:
    """What gives one loaded scenario's binary columns their meaning."""

    info: m.SceneInfo
    roster: Roster

    def unpack(self, frame: m.PackedFrame) -> Frame:
        return unpack_frame(frame, self.info.origin, self.roster)


class Mirror:
    """Written by the link's thread; read by any."""

    view: View
    """Set by the first welcome."""

    def __init__(self) -> None:
        self.playing = False
        self.on_event: Callable[[Event], None] | None = None
        self._newest: tuple[View, m.PackedFrame] | None = None
        self._changed = threading.Condition()
        self._closed = False
        self._events: queue.SimpleQueue[Event | None] = queue.SimpleQueue()
        self._announcer: threading.Thread | None = None

    def hear(self, event: Event | m.Spawned | m.Arrived) -> None:
        match event:
            case m.Loaded(info):
                self.view = View(info, Roster(info.signals))
                self.drop_frame()
            case m.Jumped():
                self.drop_frame()
            case m.Spawned():
                unpack_spawned(event, self.view.roster)
            case m.StatusChanged(status):
                self.playing = status.playing
        if self.on_event is not None and isinstance(event, Event):
            self._events.put(event)
            if self._announcer is None:
                self._announcer = threading.Thread(
                    target=self._announce, name="simserver events", daemon=True
                )
                self._announcer.start()

    def _announce(self) -> None:
        """On a thread of its own, so that a listener may be slow, or call the client."""
        while (event := self._events.get()) is not None and not self._closed:
            try:
                if (listener := self.on_event) is not None:
                    listener(event)
            except Exception:
                if not self._closed:
                    log.exception("on_event failed")

    def put_frame(self, frame: m.PackedFrame) -> None:
        with self._changed:
            self._newest = self.view, frame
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
        if self._announcer not in (None, threading.current_thread()):
            self._announcer.join(1.0)
