"""The mock client: the protocol in plain pyzmq and msgpack, as a game engine would speak it.

It uses none of the generated types, so it shows what the bytes alone are enough for.
"""

import itertools
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Self

import msgpack
import numpy as np
import zmq

from simserver.client.sockets import dealer, parse_endpoint
from simserver.errors import NoAnswerError, ProtocolError, error_from_code

Message = dict[str, Any]

PROTOCOL = [1, 1]


class MockClient:
    def __init__(
        self, endpoint: str, *, token: str | None = None, server_key: str | None = None, timeout: float = 10.0
    ) -> None:
        self.endpoint = parse_endpoint(endpoint)
        self.token = token
        self.timeout = timeout
        self.vehicles: dict[int, Message] = {}
        """By handle: the name, kind, length, width and color of each vehicle on the road."""
        self.persons: dict[int, Message] = {}
        """The same of each person on foot."""
        self.inbox: deque[Message] = deque()
        """What came while something else was awaited."""
        self._ids = itertools.count(1)
        self.socket = dealer(zmq.Context.instance(), self.endpoint, server_key)
        self.socket.connect(self.endpoint)

    def hello(self, **fields: Any) -> Message:
        self.vehicles.clear()
        self.persons.clear()
        return self.call("hello", **{"protocol": PROTOCOL, "name": "mock", "token": self.token, **fields})

    def send(self, type: str, /, **fields: Any) -> int:
        """Send a request, and return its id."""
        request = {"type": type, "id": next(self._ids), **fields}
        self.send_bytes(msgpack.packb(request))
        return int(request["id"])

    def send_bytes(self, data: bytes) -> None:
        if not self.socket.poll(int(self.timeout * 1000), zmq.POLLOUT):
            raise NoAnswerError(f"{self.endpoint} takes no messages")
        self.socket.send(data)

    def call(self, type: str, /, **fields: Any) -> Message:
        """Send a request, and return its result or raise its error."""
        answer = self.answer(self.send(type, **fields))
        if answer["type"] == "error":
            raise error_from_code(answer["code"], answer["message"])
        return dict(answer["result"])

    def answer(self, id: int) -> Message:
        """The reply or error. The timeout starts again whenever the server reports progress."""
        kinds = ("reply", "error", "progress")
        while message := self.wait(lambda m: m["type"] in kinds and m.get("id") == id, self.timeout):
            if message["type"] != "progress":
                return message
        raise NoAnswerError(f"no answer from {self.endpoint} in {self.timeout:g} s")

    def event(self, type: str, timeout: float) -> Message | None:
        return self.wait(lambda message: message["type"] == type, timeout)

    def wait(self, wanted: Callable[[Message], bool], timeout: float) -> Message | None:
        """Take the first wanted message, and leave the others in the inbox."""
        for index, waiting in enumerate(self.inbox):
            if wanted(waiting):
                del self.inbox[index]
                return waiting
        deadline = time.monotonic() + timeout
        while (left := deadline - time.monotonic()) > 0:
            if (message := self.receive(min(left, 0.1))) is not None:
                if wanted(message):
                    return message
                self.inbox.append(message)
        return None

    def receive(self, timeout: float) -> Message | None:
        """The next message from the socket."""
        if not self.socket.poll(int(timeout * 1000) + 1):
            return None
        try:
            message: Message = msgpack.unpackb(self.socket.recv())
            self.note(message)
        except (ValueError, TypeError, KeyError) as error:
            raise ProtocolError(f"the server sent a malformed message: {error!r}") from None
        return message

    def note(self, message: Message) -> None:
        """Update the tables of vehicles and people from a received message."""
        known = self.persons if message["type"] in ("persons_arrived", "persons_spawned") else self.vehicles
        if message["type"] == "loaded":
            self.vehicles.clear()
            self.persons.clear()
        elif message["type"] in ("arrived", "persons_arrived"):
            for handle in np.frombuffer(message["handle"], "<u4").tolist():
                known.pop(handle, None)
        elif message["type"] in ("spawned", "persons_spawned"):
            columns = {key: message[key] for key in ("name", "kind")}
            for key, dtype in (("handle", "<u4"), ("length", "<f4"), ("width", "<f4"), ("color", "<u4")):
                columns[key] = np.frombuffer(message[key], dtype).tolist()
            for row in zip(*columns.values(), strict=True):
                body = dict(zip(columns, row, strict=True))
                known[body["handle"]] = body

    def close(self) -> None:
        self.socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
