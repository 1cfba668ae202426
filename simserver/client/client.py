"""A scenario on a server, with the same calls as a Session."""

import math
import os
import queue
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeVar, cast

import msgspec

from simserver._defaults import ENDPOINT
from simserver.client.connection import Call, Connection
from simserver.client.sockets import parse_endpoint
from simserver.client.state_cache import Event, FrameDecoder
from simserver.errors import (
    InputError,
    LimitError,
    NoAnswerError,
    ProtocolError,
    SimserverError,
    VersionError,
)
from simserver.wire import Api, Frame, Preview, Trajectory
from simserver.wire import messages as m
from simserver.wire.additions import newer_parts
from simserver.wire.checking import check_region, checked
from simserver.wire.packing import unpack_preview, unpack_trajectory

Result = TypeVar("Result")

_POLL_INTERVAL = 0.1
"""Seconds between looks at the clock; on Windows, also between chances for Ctrl-C."""


class Client(Api):
    """A connection to `simserver serve`. It reconnects by itself, and any thread may use it.

    A call raises NoAnswerError when the server has said nothing for `timeout` seconds. A server that is
    working says so, and may then take up to `max_wait` seconds, or as long as it needs.
    """

    def __init__(
        self,
        endpoint: str = ENDPOINT,
        *,
        token: str | None = None,
        timeout: float = 10.0,
        max_wait: float | None = None,
        name: str = "python",
        server_key: str | None = None,
    ) -> None:
        if timeout is None or not timeout > 0 or not (max_wait is None or max_wait > 0):
            raise InputError("timeout and max_wait are seconds, above 0; math.inf is no limit")
        self.endpoint = parse_endpoint(endpoint)
        self.timeout = timeout
        self.max_wait = max_wait
        hello = m.Hello(m.VERSION, name=name, token=token or os.environ.get("SIMSERVER_TOKEN"))
        self._connection = Connection(self.endpoint, checked(hello), server_key)
        self._close = weakref.finalize(self, self._connection.close)
        try:
            self.ping()
        except BaseException:
            self.close()
            raise

    # The connection

    @property
    def connected(self) -> bool:
        return self._connection.connected

    @property
    def server_id(self) -> str:
        """Differs after the server has restarted."""
        return cast(m.Welcome, self._connection.welcome).server

    @property
    def on_event(self) -> Callable[[Event], None] | None:
        """Called with each event, in order, on a thread of its own. A reconnection is heard as `Loaded`."""
        return self._connection.state_cache.on_event

    @on_event.setter
    def on_event(self, listener: Callable[[Event], None] | None) -> None:
        self._connection.state_cache.on_event = listener

    def ping(self) -> float:
        """The seconds that a round trip takes."""
        started = time.perf_counter()
        self._call(m.Ping(), m.Pong)
        return time.perf_counter() - started

    def cancel(self) -> None:
        """Stop the calls that other threads wait in. Each raises CancelledError, unless it had ended."""
        self._connection.cancel()

    def scenarios(self) -> m.ScenarioList:
        """What `load` can open."""
        return self._call(m.ListScenarios(), m.ScenarioList)

    def close(self) -> None:
        self._close()

    # The stream

    def subscribe(self, fps: float = 60.0, *, region: Sequence[float] | None = None) -> None:
        """Have the server send the current frame, and then every change, for `next_frame`."""
        self._call(check_region(checked(m.Subscribe(fps, cast(Any, region)))), m.Done)

    def unsubscribe(self) -> None:
        self._call(m.Unsubscribe(), m.Done)

    def next_frame(self, timeout: float | None = None) -> Frame | None:
        """The newest frame not yet taken, or None if there is none within `timeout` seconds."""
        if self._connection.stream is None:
            raise InputError("call subscribe() before next_frame()")
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        while True:
            left = deadline - time.monotonic()
            frame = self._connection.state_cache.take_frame(min(left, _POLL_INTERVAL))
            if frame is not None or left <= _POLL_INTERVAL or self._connection.closed:
                return frame

    def _live_frames(self, request: m.Subscribe) -> Iterator[Frame]:
        connection, earlier, last = self._connection, self._connection.stream, None
        self._call(request, m.Done)
        try:
            while connection.state_cache.playing and not connection.closed:
                if (frame := connection.state_cache.take_frame(_POLL_INTERVAL)) is not None:
                    last = frame.time
                    yield frame
                elif time.monotonic() - connection.last_received > self.timeout:
                    raise self._silence()
            if (frame := self.frame()).time != last:
                yield frame if request.region is None else frame.within(request.region)
        finally:
            # Not waited for: this also runs when an abandoned iterator is collected.
            with suppress(SimserverError):
                connection.start(earlier or m.Unsubscribe())

    # The calls shared with Session

    def info(self) -> m.SceneInfo:
        self._connection.check_open()
        return self._connection.state_cache.decoder.info

    def scene(self) -> m.Scene:
        return self._call(m.GetScene(), m.Scene)

    def status(self) -> m.Status:
        return self._call(m.GetStatus(), m.Status)

    def frame(self) -> Frame:
        return self._frame(m.GetFrame())

    def pause(self) -> m.Status:
        return self._call(m.Pause(), m.Status)

    def _step(self, request: m.Step) -> Frame:
        return self._frame(request)

    def _take_control(self, request: m.TakeControl) -> m.Control:
        return self._call(request, m.Control)

    def _drive(self, request: m.Drive) -> Frame:
        return self._frame(request)

    def _release_control(self, request: m.ReleaseControl) -> m.Applied:
        return self._call(request, m.Applied)

    def _contacts(self, request: m.GetContacts) -> tuple[m.Contact, ...]:
        return self._call(request, m.ContactList).contacts

    def _seek(self, request: m.Seek) -> Frame:
        return self._frame(request)

    def _play(self, request: m.Play) -> m.Status:
        return self._call(request, m.Status)

    def _apply(self, request: m.Apply) -> m.Applied:
        return self._call(self._within_limit(request), m.Applied)

    def _undo(self, request: m.Undo) -> m.Applied:
        return self._call(request, m.Applied)

    def _redo(self, request: m.Redo) -> m.Applied:
        return self._call(request, m.Applied)

    def _edits(self, request: m.GetEdits) -> tuple[m.EditEntry, ...]:
        return self._call(request, m.EditList).edits

    def _preview(self, request: m.GetPreview) -> Preview:
        decoder, packed = self._exchange(request, m.PackedPreview)
        return unpack_preview(packed, decoder.info.origin)

    def _suggest_time(self, request: m.SuggestTime) -> float | None:
        return self._call(request, m.Suggestion).time

    def _trajectory(self, request: m.GetTrajectory) -> Trajectory:
        decoder, packed = self._exchange(request, m.PackedTrajectory)
        return unpack_trajectory(packed, decoder.info.origin)

    def _reach(self, request: m.GetReach) -> m.Reach:
        return self._call(request, m.Reach)

    def _locate(self, request: m.Locate) -> tuple[m.Position, ...]:
        return self._call(request, m.Located).positions

    def _views(self, request: m.GetViews) -> tuple[m.View, ...]:
        return self._call(request, m.ViewList).views

    def _model_file(self, request: m.GetModel) -> m.ModelFile:
        return self._call(request, m.ModelFile)

    def _obstacles(self, request: m.GetObstacles) -> tuple[m.Obstacle, ...]:
        return self._call(request, m.ObstacleList).obstacles

    def _save(self, request: m.Save) -> str:
        return self._call(request, m.Written).path

    def _load(self, request: m.Load) -> m.SceneInfo:
        return self._call(request, m.SceneInfo)

    def _export(self, request: m.Export) -> str:
        return self._call(self._within_limit(request), m.Written).path

    # Making a call

    def _within_limit(self, request: m.Request) -> m.Request:
        """Check the size locally: the server silently drops an oversized message, causing endless retries."""
        most = cast(m.Welcome, self._connection.welcome).limits.message_bytes
        if (size := len(msgspec.msgpack.encode(request))) > most:
            raise LimitError(f"the request has {size} bytes; the server's limit is {most}. Split it.")
        return request

    def _check_version(self, request: m.Request) -> None:
        """An older server would ignore the fields that it does not know, and so do something else."""
        welcome = self._connection.welcome
        if welcome is not None and welcome.protocol < m.VERSION:
            for part in newer_parts(request, welcome.protocol):
                version = ".".join(map(str, welcome.protocol))
                raise VersionError(
                    f"the server is {welcome.software}, whose protocol {version} has no `{part}`. Upgrade it."
                )

    def _frame(self, request: m.Request) -> Frame:
        decoder, packed = self._exchange(request, m.PackedFrame)
        return decoder.unpack(packed)

    def _call(self, request: m.Request, kind: type[Result]) -> Result:
        return self._exchange(request, kind)[1]

    def _exchange(self, request: m.Request, kind: type[Result]) -> tuple[FrameDecoder, Result]:
        self._check_version(request)
        call = self._connection.start(request)
        try:
            decoder, result = self._wait(call)
        except BaseException:
            self._connection.abandon(call)
            raise
        try:
            return decoder, msgspec.msgpack.decode(result, type=kind)
        except ValueError as error:
            raise ProtocolError(f"the server's {kind.__name__} is malformed: {error}") from None

    def _wait(self, call: Call) -> tuple[FrameDecoder, msgspec.Raw]:
        started = time.monotonic()
        objection: Exception | None = None
        while True:
            try:
                updates = call.updates.get(
                    timeout=min(_POLL_INTERVAL, self.timeout, self.max_wait or _POLL_INTERVAL)
                )
            except queue.Empty:
                updates = None
            if isinstance(updates, tuple):
                return updates
            if isinstance(updates, SimserverError):
                raise objection or updates
            if updates is not None and self.on_progress is not None and objection is None:
                try:
                    self.on_progress(updates.fraction, updates.text)
                except Exception as error:
                    # Raised only once the server agrees, so that an exception always means no change.
                    objection = error
                    self._connection.cancel(call)
            now = time.monotonic()
            if now - max(started, self._connection.last_received) > self.timeout:
                raise self._silence()
            if self.max_wait is not None and now - started > self.max_wait:
                raise NoAnswerError(f"the server was asked to stop after max_wait, {self.max_wait:g} s")

    def _silence(self) -> NoAnswerError:
        hint = " Has `simserver serve` said that it is listening there? If it uses --curve, give its key."
        text = f"no answer from {self.endpoint} in {self.timeout:g} s."
        return NoAnswerError(text + hint if self._connection.welcome is None else text)
