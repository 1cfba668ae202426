"""The server's state for one client after the handshake: known vehicles, subscription and credit."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from msgspec.msgpack import encode

from simserver.server import limits
from simserver.session.tracks.control import Caller
from simserver.wire import messages as m
from simserver.wire.frame import Frame, Handles
from simserver.wire.packing import Newcomers, pack_frame, pack_newcomers

_NO_HANDLES: Handles = np.zeros(0, np.uint32)


@dataclass(eq=False)
class EncodedFrame:
    """A frame, encoded once however many clients get it."""

    frame: Frame
    origin: tuple[float, ...]
    _whole: dict[bool, bytes] = field(default_factory=dict)

    def within(self, region: tuple[float, ...] | None, with_persons: bool) -> bytes:
        """What lies in a region; or with None, the whole frame."""
        if region is not None:
            return encode(pack_frame(self.frame.within(region), self.origin, with_persons))
        if with_persons not in self._whole:
            self._whole[with_persons] = encode(pack_frame(self.frame, self.origin, with_persons))
        return self._whole[with_persons]

    def reply_to(self, request: m.Request, with_persons: bool) -> bytes:
        if isinstance(request, m.Step | m.Drive) and request.radius is not None:
            return encode(
                pack_frame(self.frame.around(request.poses, request.radius), self.origin, with_persons)
            )
        return self.within(None, with_persons)


@dataclass(eq=False)
class Peer:
    address: bytes
    client: str | None
    name: str
    version: tuple[int, ...]
    """Of the protocol, from its hello."""
    stream: m.Subscribe | None = None
    _credit: int = 0
    _due: float = 0.0
    _streamed: EncodedFrame | None = None
    _present: Handles = field(default_factory=lambda: _NO_HANDLES)
    _on_foot: Handles = field(default_factory=lambda: _NO_HANDLES)

    @cached_property
    def caller(self) -> Caller:
        """The same after a reconnection, if it gave a `client`."""
        return Caller(self.client or self.address, self.name)

    @property
    def knows_persons(self) -> bool:
        return self.version >= (1, 1)

    def subscribe(self, request: m.Subscribe | None) -> None:
        self.stream, self._streamed, self._due = request, None, 0.0
        self._credit = 0 if request is None else request.credit

    def grant(self, frames: int) -> None:
        if self.stream is not None:
            self._credit = min(self._credit + frames, limits.MAX_CREDIT)

    def forget_vehicles(self) -> None:
        self._present = self._on_foot = _NO_HANDLES

    def lifecycle_events(self, frame: Frame) -> list[bytes]:
        """The encoded `arrived` and `spawned` events that must precede this frame."""
        events = _changes(frame, self._present, frame.handles, m.Arrived, m.Spawned)
        self._present = frame.handles
        if self.knows_persons:
            now = frame.persons.handles
            events += _changes(frame, self._on_foot, now, m.PersonsArrived, m.PersonsSpawned)
            self._on_foot = now
        return events

    def due(self, encoded_frame: EncodedFrame) -> float:
        """When this frame may be pushed (`perf_counter` s); infinite if already sent or out of credit."""
        return self._due if self._credit and encoded_frame is not self._streamed else math.inf

    def push(self, encoded_frame: EncodedFrame, now: float) -> list[bytes]:
        """Spend one credit, and return the messages that deliver this frame."""
        assert self.stream is not None
        interval = 1 / self.stream.fps
        # Keeping to the schedule lets a late frame be made up for, but only after a short delay.
        self._due = self._due + interval if now - self._due < 2 * interval else now + interval / 2
        self._credit -= 1
        self._streamed = encoded_frame
        return [
            *self.lifecycle_events(encoded_frame.frame),
            encoded_frame.within(self.stream.region, self.knows_persons),
        ]


def _changes(
    frame: Frame,
    before: Handles,
    now: Handles,
    arrived: type[m.Arrived | m.PersonsArrived],
    spawned: type[Newcomers],
) -> list[bytes]:
    if before.tobytes() == now.tobytes():
        return []
    events = []
    if len(gone := before[np.isin(before, now, invert=True)]):
        events.append(encode(arrived(float(frame.time), gone.astype("<u4").tobytes())))
    if len(new := now[np.isin(now, before, invert=True)]):
        events.append(encode(pack_newcomers(spawned, frame.time, new, frame.roster)))
    return events
