"""A wake-up socket with which any thread can interrupt a ZeroMQ poll, on any platform."""

import threading
from contextlib import suppress

import zmq


class WakeupSocket:
    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]") -> None:
        address = f"inproc://wake-{id(self)}"
        self.socket = context.socket(zmq.PAIR)
        """Poll this; it is readable after `wake`."""
        self.socket.bind(address)
        self._sender = context.socket(zmq.PAIR)
        self._sender.connect(address)
        self._lock = threading.RLock()
        self._is_set = False

    def wake(self) -> None:
        with self._lock, suppress(zmq.Again):
            if not (self._is_set or self._sender.closed):
                self._sender.send(b"", zmq.NOBLOCK)
                self._is_set = True

    def clear(self) -> None:
        """Call it when the socket is readable, and before looking for what the wake-up was about."""
        with self._lock:
            self.socket.recv(zmq.NOBLOCK)
            self._is_set = False

    def close(self) -> None:
        with self._lock:
            self._sender.close(linger=0)
        self.socket.close(linger=0)
