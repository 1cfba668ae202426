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

    def wake(self) -> None:
        with self._lock, suppress(zmq.Again):
            if not self._sender.closed:
                self._sender.send(b"", zmq.NOBLOCK)

    def clear(self) -> None:
        with suppress(zmq.Again):
            while True:
                self.socket.recv(zmq.NOBLOCK)

    def close(self) -> None:
        with self._lock:
            self._sender.close(linger=0)
        self.socket.close(linger=0)
