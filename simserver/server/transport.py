"""The non-blocking ROUTER socket, with a bounded send backlog per client."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import suppress

import zmq

from simserver.errors import InputError
from simserver.server import limits
from simserver.server.access import Access
from simserver.wire.wakeup import WakeupSocket

_TRACKED_BYTES = 32 << 10
"""Smaller messages are bounded well enough by their number."""
_BATCH = 64
_MORE = int(zmq.NOBLOCK | zmq.SNDMORE)


class Transport:
    def __init__(self, access: Access) -> None:
        self._context = zmq.Context()
        self._socket = socket = self._context.socket(zmq.ROUTER)
        socket.linger = 200
        socket.router_mandatory = 1
        socket.maxmsgsize = limits.MAX_WIRE_BYTES
        socket.rcvhwm = limits.MAX_PENDING
        socket.sndhwm = limits.MAX_BACKLOG_MESSAGES
        socket.tcp_keepalive = 1
        # Naming a domain makes libzmq refuse ZMTP 1.0, as which it would read a web page's HTTP POST.
        socket.zap_domain = b"simserver"
        if access.curve_secret is not None:
            socket.curve_secretkey = access.curve_secret
            socket.curve_server = True
        socket.ipv6 = access.address.version == 6
        host = f"[{access.address}]" if socket.ipv6 else str(access.address)
        try:
            socket.bind(f"tcp://{host}:{access.port or '*'}")
        except zmq.ZMQError as error:
            self._context.destroy(linger=0)
            raise InputError(
                f"cannot listen on {host}:{access.port}: {zmq.strerror(error.errno or 0)}. "
                "Check --host, or give another --port (0 picks a free one)."
            ) from None
        self.endpoint = socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self.wakeup = WakeupSocket(self._context)
        self._poller = zmq.Poller()
        self._poller.register(socket, zmq.POLLIN)
        self._poller.register(self.wakeup.socket, zmq.POLLIN)
        self._backlogs: dict[bytes, deque[tuple[zmq.MessageTracker, int]]] = {}
        self._held: list[list[bytes]] = []

    def receive(self, timeout: float) -> Iterator[list[bytes]]:
        """Wait for messages or a wake-up. Yields one batch, so that a flood cannot starve the streams."""
        while self._held:
            yield self._held.pop(0)
        ready = dict(self._poller.poll(math.ceil(max(timeout, 0.0) * 1000)))
        if self.wakeup.socket in ready:
            self.wakeup.clear()
        for _ in range(_BATCH if self._socket in ready else 0):
            try:
                yield self._socket.recv_multipart(zmq.NOBLOCK)
            except zmq.Again:
                return

    def look_ahead(self, most: int) -> list[list[bytes]]:
        """The messages that have come since the last call. `receive` will yield them, and holds `most`."""
        seen = len(self._held)
        with suppress(zmq.Again):
            while (
                len(self._held) < most
                and sum(len(part) for each in self._held for part in each) < limits.MAX_WIRE_BYTES
            ):
                self._held.append(self._socket.recv_multipart(zmq.NOBLOCK))
        return self._held[seen:]

    def send(self, address: bytes, data: bytes, delimited: bool = False) -> bool:
        """Queue a message. Returns False if the client has disconnected or its backlog is full."""
        tracked = len(data) > _TRACKED_BYTES
        if tracked and not self._has_room(address):
            return False
        try:
            self._socket.send(address, _MORE)
            if delimited:
                self._socket.send(b"", _MORE)
            if tracked:
                frame = zmq.Frame(data, track=True, copy=False)
                tracker = self._socket.send(frame, zmq.NOBLOCK, copy=False, track=True)
                self._backlogs.setdefault(address, deque()).append((tracker, len(data)))
            else:
                self._socket.send(data, zmq.NOBLOCK)
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EAGAIN, zmq.EHOSTUNREACH):
                raise
            return False
        return True

    def _unsent(self, address: bytes) -> int:
        backlog = self._backlogs.get(address, deque())
        while backlog and backlog[0][0].done:
            backlog.popleft()
        if not backlog:
            self._backlogs.pop(address, None)
        return sum(size for _, size in backlog)

    def _has_room(self, address: bytes) -> bool:
        unsent = self._unsent(address)
        return unsent == 0 or (
            unsent < limits.MAX_BACKLOG_BYTES and self.prune_sent() < limits.MAX_TOTAL_BACKLOG_BYTES
        )

    def prune_sent(self) -> int:
        """Stop tracking the messages that have been sent, and return the bytes still queued."""
        return sum(map(self._unsent, list(self._backlogs)))

    def close(self) -> None:
        self.wakeup.close()
        self._socket.close()
        self._context.term()
