"""The client's socket thread: performs the handshake, matches replies to calls, and reconnects."""

import itertools
import queue
import secrets
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from typing import cast, get_args

import msgspec
import zmq
from msgspec.msgpack import encode

from simserver.client.sockets import dealer
from simserver.client.state_cache import FrameDecoder, StateCache, log
from simserver.errors import InputError, ProtocolError, ServerRestartedError, SimserverError, error_from_code
from simserver.wire import messages as m
from simserver.wire.wakeup import WakeupSocket

MAX_MISSED_HEARTBEATS = 5.0
"""Heartbeats missed before the connection is given up for a new one."""
RECONNECT_DELAY = 0.1  # s
REFUSED_DELAY = 1.0  # s

_TYPES = {kind.__struct_config__.tag for kind in get_args(m.ServerMessage)}
_decoder = msgspec.msgpack.Decoder(m.ServerMessage)
_CREDIT = encode(m.Credit())
_READABLE = int(zmq.POLLIN)
_CLOSED = "this client is closed. Open another."


class _Envelope(msgspec.Struct):
    type: str
    id: int = 0
    code: str = "internal"
    message: str = ""


@dataclass(eq=False)
class Call:
    request: m.Request
    updates: "queue.SimpleQueue[m.Progress | tuple[FrameDecoder, msgspec.Raw] | SimserverError]" = field(
        default_factory=queue.SimpleQueue
    )
    sent: bool = False

    def is_unsafe_after_restart(self) -> bool:
        """Whether a retry on a restarted server is unsafe: it may be applied twice, or use stale edit ids."""
        match self.request:
            case m.Apply(replace=replace, remove=remove) if replace or remove:
                return True
            case m.SuggestTime() | m.GetPreview(replace=int()):
                return True
        return self.sent and isinstance(self.request, m.ONCE)


class Connection:
    def __init__(self, endpoint: str, hello: m.Hello, server_key: str | None) -> None:
        self.state_cache = StateCache()
        self.welcome: m.Welcome | None = None
        self.connected = False
        self.last_received = time.monotonic()
        """When the server last said anything to us as a greeted client."""
        self.stream: m.Subscribe | None = None
        self.closed = False
        self._endpoint, self._server_key = endpoint, server_key
        self._hello = msgspec.structs.replace(hello, client=secrets.token_hex(16))
        self._ids = itertools.count(1)
        self._lock = threading.RLock()
        """Guards the calls and the socket."""
        self._calls: dict[int, Call] = {}
        self._unsent: deque[Call] = deque()
        self._context = zmq.Context()
        self._wakeup = WakeupSocket(self._context)
        try:
            self._connect()
        except SimserverError:
            self._context.destroy(linger=0)
            raise
        self._thread = threading.Thread(target=self._run, name="simserver client", daemon=True)
        self._thread.start()

    # Called from any thread

    def check_open(self) -> None:
        if self.closed:
            raise InputError(_CLOSED)

    def start(self, request: m.Request) -> Call:
        with self._lock:
            self.check_open()
            call = Call(msgspec.structs.replace(request, id=next(self._ids)))
            self._calls[call.request.id] = call
            self._unsent.append(call)
            self._flush()
        return call

    def cancel(self, call: Call | None = None) -> None:
        """Ask the server to stop one call, or all. Their answers tell whether it did."""
        with self._lock:
            for each in list(self._calls.values()) if call is None else [call]:
                if not each.sent and each in self._unsent:
                    self._unsent.remove(each)
                    self._finish(each.request.id, error_from_code("cancelled", "the request was cancelled"))
                elif not self.closed and not isinstance(each.request, m.Cancel):
                    self.start(m.Cancel(each.request.id))

    def abandon(self, call: Call) -> None:
        """Discard a call that has no waiter, so that it is never sent again."""
        with self._lock:
            if call.request.id in self._calls:
                self.cancel(call)
                self._calls.pop(call.request.id, None)

    def close(self) -> None:
        with self._lock:
            self.closed = True
        self._wakeup.wake()
        if threading.current_thread() is not self._thread:
            self._thread.join()
        self.state_cache.close()

    # The connection's own thread

    def _run(self) -> None:
        try:
            while not self.closed:
                self._poll_once()
            if self.connected:
                self._flush()
                self._send(encode(m.Goodbye()))
                self._socket.linger = 200
        finally:
            with self._lock:
                self.closed, self.connected = True, False
            self._fail_all(InputError(_CLOSED))
            self._disconnect()
            self._wakeup.close()
            self._context.term()

    def _poll_once(self) -> None:
        """It waits on the socket's descriptor and not on the socket, which callers may then send on."""
        with self._lock:
            has_message = self._has_message()
            data = self._socket.recv(zmq.NOBLOCK) if has_message else b""
        if has_message:
            self._receive(data)
        else:
            ready = dict(self._poller.poll(int(max(self._reconnect_at - time.monotonic(), 0.0) * 1000) + 1))
            if self._wakeup.socket in ready:
                self._wakeup.clear()
            if self._monitor in ready or time.monotonic() >= self._reconnect_at:
                self._on_break(self._monitor in ready)
        self._flush()

    def _has_message(self) -> bool:
        return bool(cast(int, self._socket.get(zmq.EVENTS)) & _READABLE)

    def _on_break(self, is_disconnected: bool) -> None:
        with self._lock:
            if self._has_message():
                return  # All that came before the break is read first.
            if is_disconnected:
                self._monitor.recv_multipart()
                self._schedule_reconnect(RECONNECT_DELAY)
            else:
                self.connected = False
                self._disconnect()
                self._connect()

    def _connect(self) -> None:
        """Connect with a new socket, so that nothing queued for an old server reaches a new one."""
        self._socket = dealer(self._context, self._endpoint, self._server_key)
        address = f"inproc://monitor-{next(self._ids)}"
        self._monitor = self._socket.get_monitor_socket(zmq.EVENT_DISCONNECTED, address)
        self._poller = zmq.Poller()
        for socket in (self._socket.get(zmq.FD), self._monitor, self._wakeup.socket):
            self._poller.register(socket, zmq.POLLIN)
        self._socket.connect(self._endpoint)
        self._greeting = next(self._ids)
        self._send(encode(msgspec.structs.replace(self._hello, id=self._greeting)))
        self._schedule_reconnect(MAX_MISSED_HEARTBEATS)

    def _disconnect(self) -> None:
        self._socket.disable_monitor()
        self._monitor.close(linger=0)
        self._socket.close()

    def _schedule_reconnect(self, delay: float) -> None:
        self.connected = False
        self._reconnect_at = time.monotonic() + delay

    def _send(self, data: bytes) -> None:
        with self._lock:
            try:
                self._socket.send(data, zmq.NOBLOCK)
            except zmq.Again:
                self._schedule_reconnect(RECONNECT_DELAY)
            # Using the socket resets its descriptor, which then would not tell of a message that has come.
            if not self.connected or self._has_message():
                self._wakeup.wake()

    def _flush(self) -> None:
        with self._lock:
            while self._unsent and self.connected:
                call = self._unsent.popleft()
                call.sent = True
                self._send(encode(call.request))

    def _receive(self, data: bytes) -> None:
        try:
            self._handle(_decoder.decode(data))
        except (ValueError, IndexError) as problem:
            # An unknown event is ignored, and an unknown error code is still an error.
            with suppress(ValueError):
                envelope = msgspec.msgpack.decode(data, type=_Envelope)
                if envelope.type == "error":
                    self._on_refused(envelope.id, error_from_code(envelope.code, envelope.message))
                elif envelope.type == "reply":
                    self._on_refused(
                        envelope.id, ProtocolError(f"the server's reply is malformed: {problem}")
                    )
                elif envelope.type in _TYPES:
                    log.warning("ignored a malformed %s event: %s", envelope.type, problem)
        if self.connected and self.welcome is not None:
            self.last_received = time.monotonic()
            self._reconnect_at = self.last_received + MAX_MISSED_HEARTBEATS * self.welcome.heartbeat

    def _handle(self, message: m.ServerMessage) -> None:
        match message:
            case m.Error(id, code, text):
                self._on_refused(id, error_from_code(code, text))
            case m.Reply(id, result) if id == self._greeting:
                self._on_welcome(msgspec.msgpack.decode(result, type=m.Welcome))
            case m.Progress(id) if id == self._greeting:  # The server's first start is compiling.
                self.last_received = time.monotonic()
                self._schedule_reconnect(MAX_MISSED_HEARTBEATS)
            case _ if self.welcome is None:
                pass
            case m.Reply(id, result):
                call = self._calls.get(id)
                if call is not None and isinstance(request := call.request, m.Subscribe | m.Unsubscribe):
                    self.stream = request if isinstance(request, m.Subscribe) else None
                    self.state_cache.drop_frame()
                self._finish(id, (self.state_cache.decoder, result))
            case m.PackedFrame():
                self.state_cache.put_frame(message)
                self._send(_CREDIT)
            case m.Progress(id):
                if (call := self._calls.get(id)) is not None:
                    call.updates.put(message)
            case m.Heartbeat():
                pass
            case _:
                self.state_cache.apply_event(message)

    def _on_refused(self, id: int, error: SimserverError) -> None:
        if id == self._greeting:
            self._fail_all(error)
            self._schedule_reconnect(REFUSED_DELAY)
        elif error.code == "no_handshake":
            self._schedule_reconnect(0.0)
        else:
            self._finish(id, error)

    def _on_welcome(self, welcome: m.Welcome) -> None:
        """Finish the handshake. Listeners get a `Loaded` event, since any state may have changed."""
        restarted = self.welcome is not None and self.welcome.server != welcome.server
        self.welcome = welcome
        self.state_cache.apply_event(m.Loaded(welcome.info))
        self.state_cache.apply_event(m.StatusChanged(welcome.status))
        if self.stream is not None:
            self._send(encode(msgspec.structs.replace(self.stream, id=0)))
        with self._lock:
            for id, call in list(self._calls.items()):
                if restarted and call.is_unsafe_after_restart():
                    text = (
                        "the server restarted during the call. Look at edits() and status() before retrying."
                    )
                    self._finish(id, ServerRestartedError(text))
            self._unsent, self.connected = deque(self._calls.values()), True

    def _finish(self, id: int, outcome: tuple[FrameDecoder, msgspec.Raw] | SimserverError) -> None:
        with self._lock:
            if (call := self._calls.pop(id, None)) is not None:
                call.updates.put(outcome)

    def _fail_all(self, error: SimserverError) -> None:
        with self._lock:
            self._unsent.clear()
            for id in list(self._calls):
                self._finish(id, type(error)(*error.args))
