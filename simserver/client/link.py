"""The thread that owns a client's socket: it greets, matches answers to calls, and reconnects."""

import itertools
import queue
import secrets
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from typing import get_args

import msgspec
import zmq
from msgspec.msgpack import encode

from simserver.client.dialling import dealer
from simserver.client.mirror import Mirror, View, log
from simserver.errors import InputError, ProtocolError, ServerRestartedError, SimserverError, error_from_code
from simserver.wire import messages as m
from simserver.wire.waking import Waker

SILENCE = 5.0
"""Heartbeats missed before the connection is given up for a new one."""
REDIAL_DELAY = 0.1  # s
REFUSED_DELAY = 1.0  # s

_TYPES = {kind.__struct_config__.tag for kind in get_args(m.ServerMessage)}
_decoder = msgspec.msgpack.Decoder(m.ServerMessage)
_CREDIT = encode(m.Credit())
_CLOSED = "this client is closed. Open another."


class _Envelope(msgspec.Struct):
    type: str
    id: int = 0
    code: str = "internal"
    message: str = ""


@dataclass(eq=False)
class Call:
    request: m.Request
    news: "queue.SimpleQueue[m.Progress | tuple[View, msgspec.Raw] | SimserverError]" = field(
        default_factory=queue.SimpleQueue
    )
    sent: bool = False

    def is_void_after_restart(self) -> bool:
        """It may have been applied already, or it names edits by ids that the new server has given anew."""
        names_edits = isinstance(self.request, m.Apply) and bool(self.request.replace or self.request.remove)
        return names_edits or (self.sent and isinstance(self.request, m.ONCE))


class Link:
    def __init__(self, endpoint: str, hello: m.Hello, server_key: str | None) -> None:
        self.mirror = Mirror()
        self.welcome: m.Welcome | None = None
        self.connected = False
        self.heard = time.monotonic()
        """When the server last said anything to us as a greeted client."""
        self.stream: m.Subscribe | None = None
        self.closed = False
        self._endpoint, self._server_key = endpoint, server_key
        self._hello = msgspec.structs.replace(hello, client=secrets.token_hex(16))
        self._ids = itertools.count(1)
        self._lock = threading.RLock()
        self._calls: dict[int, Call] = {}
        self._unsent: deque[Call] = deque()
        self._context = zmq.Context()
        try:
            self._dial()
        except SimserverError:
            self._context.destroy()
            raise
        self._waker = Waker(self._context)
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
        self._waker.wake()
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
        """Nobody waits for this call any more, so it must never be sent again."""
        with self._lock:
            if call.request.id in self._calls:
                self.cancel(call)
                self._calls.pop(call.request.id, None)

    def close(self) -> None:
        with self._lock:
            self.closed = True
        self._waker.wake()
        if threading.current_thread() is not self._thread:
            self._thread.join()
        self.mirror.close()

    # The link's own thread

    def _run(self) -> None:
        try:
            while not self.closed:
                self._turn()
            if self.connected:
                self._flush()
                self._send(encode(m.Goodbye()))
                self._socket.linger = 200
        finally:
            self.closed = True
            self.connected = False
            self._fail_all(InputError(_CLOSED))
            self._hang_up()
            self._waker.close()
            self._context.term()

    def _turn(self) -> None:
        poller = zmq.Poller()
        for socket in (self._socket, self._monitor, self._waker.socket):
            poller.register(socket, zmq.POLLIN)
        ready = dict(poller.poll(int(max(self._redial_at - time.monotonic(), 0.0) * 1000) + 1))
        if self._waker.socket in ready:
            self._waker.clear()
        if self._socket in ready:
            self._receive(self._socket.recv(zmq.NOBLOCK))
        elif self._monitor in ready:  # only once all that came before the break has been read
            self._monitor.recv_multipart()
            self._lose(REDIAL_DELAY)
        elif time.monotonic() >= self._redial_at:
            self._hang_up()
            self._dial()
        if self.connected:
            self._flush()

    def _dial(self) -> None:
        """A new socket each time, so that nothing queued for an old server reaches a new one."""
        self._socket = dealer(self._context, self._endpoint, self._server_key)
        address = f"inproc://monitor-{next(self._ids)}"
        self._monitor = self._socket.get_monitor_socket(zmq.EVENT_DISCONNECTED, address)
        self._socket.connect(self._endpoint)
        self._greeting = next(self._ids)
        self._send(encode(msgspec.structs.replace(self._hello, id=self._greeting)))
        self._lose(SILENCE)

    def _hang_up(self) -> None:
        self._socket.disable_monitor()
        self._monitor.close(linger=0)
        self._socket.close()

    def _lose(self, delay: float) -> None:
        self.connected = False
        self._redial_at = time.monotonic() + delay

    def _send(self, data: bytes) -> None:
        try:
            self._socket.send(data, zmq.NOBLOCK)
        except zmq.Again:
            self._lose(REDIAL_DELAY)

    def _flush(self) -> None:
        with self._lock:
            while self._unsent:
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
                    self._refused(envelope.id, error_from_code(envelope.code, envelope.message))
                elif envelope.type == "reply":
                    self._refused(envelope.id, ProtocolError(f"the server's reply is malformed: {problem}"))
                elif envelope.type in _TYPES:
                    log.warning("ignored a malformed %s event: %s", envelope.type, problem)
        if self.connected and self.welcome is not None:
            self.heard = time.monotonic()
            self._redial_at = self.heard + SILENCE * self.welcome.heartbeat

    def _handle(self, message: m.ServerMessage) -> None:
        match message:
            case m.Error(id, code, text):
                self._refused(id, error_from_code(code, text))
            case m.Reply(id, result) if id == self._greeting:
                self._welcomed(msgspec.msgpack.decode(result, type=m.Welcome))
            case _ if self.welcome is None:
                pass
            case m.Reply(id, result):
                call = self._calls.get(id)
                if call is not None and isinstance(request := call.request, m.Subscribe | m.Unsubscribe):
                    self.stream = request if isinstance(request, m.Subscribe) else None
                    self.mirror.drop_frame()
                self._finish(id, (self.mirror.view, result))
            case m.PackedFrame():
                self.mirror.put_frame(message)
                self._send(_CREDIT)
            case m.Progress(id):
                if (call := self._calls.get(id)) is not None:
                    call.news.put(message)
            case m.Heartbeat():
                pass
            case _:
                self.mirror.hear(message)

    def _refused(self, id: int, error: SimserverError) -> None:
        if id == self._greeting:
            self._fail_all(error)
            self._lose(REFUSED_DELAY)
        elif error.code == "no_handshake":
            self._lose(0.0)
        else:
            self._finish(id, error)

    def _welcomed(self, welcome: m.Welcome) -> None:
        """Anything may have happened meanwhile, so listeners hear of it as a load."""
        restarted = self.welcome is not None and self.welcome.server != welcome.server
        self.welcome, self.connected = welcome, True
        self.mirror.hear(m.Loaded(welcome.info))
        self.mirror.hear(m.StatusChanged(welcome.status))
        if self.stream is not None:
            self._send(encode(msgspec.structs.replace(self.stream, id=0)))
        with self._lock:
            for id, call in list(self._calls.items()):
                if restarted and call.is_void_after_restart():
                    text = (
                        "the server restarted during the call. Look at edits() and status() before retrying."
                    )
                    self._finish(id, ServerRestartedError(text))
            self._unsent = deque(self._calls.values())

    def _finish(self, id: int, outcome: tuple[View, msgspec.Raw] | SimserverError) -> None:
        with self._lock:
            if (call := self._calls.pop(id, None)) is not None:
                call.news.put(outcome)

    def _fail_all(self, error: SimserverError) -> None:
        with self._lock:
            self._unsent.clear()
            for id in list(self._calls):
                self._finish(id, type(error)(*error.args))
