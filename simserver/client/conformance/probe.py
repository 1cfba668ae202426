"""A mock client that validates each received message against the schema and the ordering rules."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import msgpack
import numpy as np

from simserver.client.conformance import schema
from simserver.client.mock import Message, MockClient


class ProtocolViolation(Exception):
    """The server broke the protocol."""


class Skip(Exception):
    """The check cannot be made on this server or scene."""


def expect(condition: object, otherwise: str) -> None:
    if not condition:
        raise ProtocolViolation(otherwise)


@dataclass
class Coverage:
    """The request types, message types and error codes that a run has exercised."""

    requests: set[str] = field(default_factory=set)
    messages: set[str] = field(default_factory=set)
    codes: set[str] = field(default_factory=set)


class Probe(MockClient):
    def __init__(
        self, endpoint: str, seen: Coverage, on_reply: Callable[[Message], None], **options: Any
    ) -> None:
        super().__init__(endpoint, **options)
        self.info: Message = {}
        self._seen = seen
        self._on_reply = on_reply
        self._unanswered: dict[int, Message] = {}

    def send(self, type: str, /, **fields: Any) -> int:
        id = super().send(type, **fields)
        self._unanswered[id] = {"type": type, **fields}
        self._seen.requests.add(type)
        return id

    def expect_error(self, code: str, type: str, /, **fields: Any) -> None:
        """The request must fail with this code."""
        answer = self.answer(self.send(type, **fields))
        got = answer.get("code", "a reply")
        expect(got == code, f"{type} {str(fields)[:80]} should get {code}, but got {got}")

    def expect_error_for_bytes(self, codes: tuple[str, ...], data: bytes, what: str) -> None:
        self.send_bytes(data)
        error = self.event("error", self.timeout)
        got = "no answer" if error is None else error["code"]
        expect(got in codes, f"{what} should get {' or '.join(codes)}, but got {got}")

    def take_events(self, type: str) -> list[Message]:
        """Remove and return the events of this type that arrived before the last reply."""
        events = [message for message in self.inbox if message["type"] == type]
        for event in events:
            self.inbox.remove(event)
        return events

    def note(self, message: Message) -> None:
        expect(isinstance(message, dict) and isinstance(message.get("type"), str), "a message has no type")
        kind = message["type"]
        if (name := schema.members("ServerMessage").get(kind)) is None:
            return
        self._seen.messages.add(kind)
        _conform(name, message)
        expect(next(iter(message)) == "type", f"type is not the first key of a {kind} message")
        if kind in ("reply", "error"):
            self._note_answer(message)
        elif kind == "frame":
            self._check_frame(message, is_partial=True)
        elif kind == "loaded":
            self.info = message["info"]
        elif kind in ("spawned", "arrived", "persons_spawned", "persons_arrived"):
            self._check_lifecycle(name, message)
        super().note(message)

    def _note_answer(self, message: Message) -> None:
        expect(list(message)[1] == "id", f"id is not the second key of a {message['type']} message")
        request = self._unanswered.pop(message["id"], None)
        if message["type"] == "error":
            self._seen.codes.add(message["code"])
            expect(message["message"].strip(), f"a {message['code']} error has no message")
            expect(request is not None or message["id"] == 0, "an error answers no open request")
            return
        if request is None:
            raise ProtocolViolation(f"a reply has id {message['id']}, which is that of no open request")
        if (name := schema.result_of(request["type"])) is None:
            raise ProtocolViolation(f"{request['type']} must not get a reply")
        self._on_reply({**request, "id": message["id"]})
        _conform(name, message["result"])
        if name == "Welcome":
            self.info = message["result"]["info"]
        elif name == "PackedFrame":
            self._check_frame(message["result"], is_partial=request.get("radius") is not None)

    def _check_lifecycle(self, name: str, message: Message) -> None:
        columns = schema.columns(name, message)
        present = self.persons if name.startswith("Persons") else self.vehicles
        known = [handle in present for handle in columns["handle"].tolist()]
        if name.endswith("Arrived"):
            expect(all(known), "arrived names a vehicle that was not on the road")
        else:
            expect(not any(known), "spawned repeats a vehicle that is already on the road")
            lengths = {len(column) for column in (*columns.values(), message["name"], message["kind"])}
            expect(len(lengths) == 1, "the columns of spawned differ in length")

    def _check_frame(self, frame: Message, is_partial: bool) -> None:
        columns = schema.columns("PackedFrame", frame)
        letters = sum(signal["count"] for signal in self.info.get("signals", ()))
        expect(len(columns.pop("signals")) == letters, "a frame's signals do not match the scene's")
        for name, column in columns.items():
            expect(
                len(column) == frame["count"], f"a frame's {name} has {len(column)} rows of {frame['count']}"
            )
        handles = set(columns["handle"].tolist())
        expect(len(handles) == frame["count"], "a frame holds a handle twice")
        expect(handles <= self.vehicles.keys(), "a frame holds a vehicle that no spawned event introduced")
        expect(is_partial or len(handles) == len(self.vehicles), "a vehicle left with no arrived event")
        self._check_persons(frame.get("persons"), is_partial)

    def _check_persons(self, persons: Message | None, is_partial: bool) -> None:
        handles = set()
        if persons is not None:
            columns = schema.columns("PackedPersons", persons)
            lengths = {len(column) for column in columns.values()}
            expect(lengths == {persons["count"]}, "the columns of a frame's persons differ from their count")
            handles = set(columns["handle"].tolist())
        expect(handles <= self.persons.keys(), "a frame holds a person that no event introduced")
        expect(handles.isdisjoint(self.vehicles), "a person has the handle of a vehicle")
        expect(is_partial or len(handles) == len(self.persons), "a person left with no persons_arrived event")

    def positions(self, frame: Message) -> dict[str, complex]:
        """Each vehicle's x + iy (m, network coordinates) by name, for the last frame received."""
        columns = schema.columns("PackedFrame", frame)
        points = columns["x"].astype(np.float64) + 1j * columns["y"] + complex(*self.info["origin"][:2])
        names = (self.vehicles[handle]["name"] for handle in columns["handle"].tolist())
        return dict(zip(names, points.tolist(), strict=True))


def _conform(name: str, value: object) -> None:
    if (problem := schema.violation(name, value)) is not None:
        raise ProtocolViolation(problem)


def packed(**fields: Any) -> bytes:
    return bytes(msgpack.packb(fields))
