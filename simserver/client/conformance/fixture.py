"""The fixture that the checks share: connections, a vehicle to edit, and restoring the server's state."""

import math
import secrets
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from simserver.client.conformance.probe import Coverage, Probe, Skip, expect
from simserver.client.mock import Message

HORIZON = 2.0
"""Seconds ahead at which the checks place their keyframe."""


@dataclass(frozen=True)
class SampleVehicle:
    """A vehicle that is on the road from `time` for HORIZON seconds, and its position at the end."""

    name: str
    time: float
    later: complex

    def keyframe(self, **changes: Any) -> Message:
        position = [self.later.real, self.later.imag]
        edit = {"kind": "keyframe", "vehicle": self.name, "time": self.time + HORIZON, "position": position}
        return edit | changes

    def speed_edit(self) -> Message:
        return {"kind": "speed", "vehicle": self.name, "time": self.time, "speed": 1.0}


class Fixture:
    def __init__(self, endpoint: str, files: bool, **options: Any) -> None:
        self.seen = Coverage()
        self.files = files
        """Whether files may be written and another scenario loaded."""
        self.loaded = False
        self._endpoint, self._options = endpoint, options
        self._probes: list[Probe] = []
        self._steps = 0
        """Undo steps that the checks have added."""
        self._redone = 0
        self.changed = False

    def connect(self) -> Probe:
        """A new connection with no handshake, closed when the check ends."""
        self._probes.append(Probe(self._endpoint, self.seen, self._count, **self._options))
        return self._probes[-1]

    def client(self, **hello: Any) -> Probe:
        probe = self.connect()
        probe.hello(**{"name": "conformance", "client": secrets.token_hex(8), **hello})
        return probe

    def _count(self, request: Message) -> None:
        if request["type"] in ("apply", "redo", "release_control") and not request.get("amend"):
            self._steps += 1
        elif request["type"] == "undo":
            self._steps -= 1

    def needs(self, *capabilities: str) -> None:
        if lacking := [name for name in capabilities if name not in self.welcome["capabilities"]]:
            raise Skip(f"the server does not offer {lacking[0]}")

    def needs_minor(self, minor: int) -> None:
        if self.welcome["protocol"][1] < minor:
            raise Skip(f"the server speaks a protocol before 1.{minor}")

    @cached_property
    def sample_vehicle(self) -> SampleVehicle:
        probe = self.client()
        # After the scene's own keyframes if it can be, or every check would have them solved again.
        keyframes = [entry["edit"] for entry in self.edits if entry["edit"]["kind"] == "keyframe"]
        after_all = [float(math.ceil(key["time"] + key.get("hold", 0.0)) + 1) for key in keyframes]
        for time in (*sorted(after_all)[-1:], *(self.begin + wait for wait in (1, 4, 10, 30, 100, 300))):
            before = probe.positions(probe.call("seek", time=time))
            after = probe.positions(probe.call("seek", time=time + HORIZON))
            directed = {entry["edit"].get("vehicle") for entry in self.edits}
            if names := sorted(before.keys() & after.keys()):
                name = max(names, key=lambda name: (name not in directed, abs(after[name] - before[name])))
                return SampleVehicle(name, time, after[name])
        raise Skip("the scene has no traffic in its first five minutes")

    def set_up(self) -> None:
        """Pause, and go to the top of the undo history: an edit made lower down would cut off redo."""
        probe = self.connect()
        self.welcome = probe.hello(name="conformance")
        self.limits: Message = self.welcome["limits"]
        self.begin: float = self.welcome["info"]["begin"]
        self._found = self.welcome["status"], self._edits(probe)
        self.changed = True
        status = probe.call("pause")
        while status["can_redo"] and self._redone < 10_000:
            probe.call("redo")
            self._redone += 1
            status = probe.call("get_status")
        self.edits = self._edits(probe)
        self._steps = 0

    def _edits(self, probe: Probe) -> list[Message]:
        return list(probe.call("get_edits")["edits"]) if "edit" in self.welcome["capabilities"] else []

    def clean_up(self) -> None:
        """Undo a check's changes, even if it failed half-way."""
        self.disconnect_all()
        probe = self.client()
        probe.call("pause")
        for _ in range(0 if self.loaded else self._steps):
            if self._edits(probe) != self.edits:
                probe.call("undo", forget=True)
        self._steps = 0

    def restore(self) -> None:
        """The edits, the undo history, the time and the playback are put back."""
        self.clean_up()
        found, edits = self._found
        probe = self.client()
        if self.loaded:
            raise Skip("--files has loaded another file")
        for _ in range(self._redone):
            probe.call("undo")
        probe.call("play", rate=found["rate"], loop=found.get("loop"))
        if not found["playing"]:
            probe.call("pause")
        probe.call("seek", time=found["time"])
        status = probe.call("get_status")
        expect(self._edits(probe) == edits, "the edits differ from those found")
        for key in found.keys() - {"revision", "time"} if found["playing"] else found.keys() - {"revision"}:
            expect(status.get(key) == found[key], f"{key} was {found[key]}, and is now {status.get(key)}")

    def disconnect_all(self) -> None:
        while self._probes:
            self._probes.pop().close()
