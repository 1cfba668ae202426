"""What the 3D formats share: the origin, the fixed meshes, and what is shown when."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from simserver.export.drives import Drive, DriveWriter
from simserver.export.recording import Recording
from simserver.meshes import roads, signals, vehicles
from simserver.meshes.mesh import Colour, Floats, Mesh, Part
from simserver.wire import Frame

_NEAR = 8192.0  # m from zero, within which float32 resolves half a millimetre
_GROUND_MARGIN = 60.0  # m
_STAGGER = 0.002  # m
_GOLDEN = (5**0.5 - 1) / 2  # The fractions of its multiples are as far apart as any.
_BLINKS = 1.5  # a second
_RED: Colour = (255, 36, 28)
_AMBER: Colour = (255, 170, 20)
_GREEN: Colour = (40, 230, 110)
_SIGNAL_COLOURS = {"red": _RED, "amber": _AMBER, "green": _GREEN}


class Switch(NamedTuple):
    """When something is shown. The first time is 0, and each later one is a change."""

    time: Floats
    shown: NDArray[np.bool_]

    @classmethod
    def of(cls, time: Floats, shown: NDArray[np.bool_]) -> "Switch":
        """From samples. The first holds from the start."""
        changes = np.flatnonzero(np.concatenate([[True], shown[1:] != shown[:-1]]))
        return cls(np.concatenate([[0.0], time[changes[1:]]]), shown[changes])


class Lamp(NamedTuple):
    """A glowing mesh that is there only while it is lit."""

    part: Part
    switch: Switch


class SceneWriter(DriveWriter):
    """Also follows the traffic lights."""

    def __init__(self, path: Path, recording: Recording) -> None:
        super().__init__(path, recording)
        info = recording.info
        self.origin = np.zeros(3) if max(map(abs, info.bounds)) < _NEAR else np.array(info.origin)
        """The network's own, unless float32 would be too coarse there. Meshes are relative to it."""
        self._letters = np.zeros(sum(signal.count for signal in info.signals), np.uint8)
        self._changes: list[list[tuple[float, str]]] = [[] for _ in self._letters]

    def add(self, frame: Frame) -> None:
        super().add(frame)
        time = round(frame.time - self.recording.start, 9)
        for index in np.flatnonzero(frame.signal_letters != self._letters).tolist():
            self._changes[index].append((time, chr(frame.signal_letters[index])))
        self._letters = frame.signal_letters

    def fixed_parts(self) -> list[Part]:
        scene = self.recording.scene()
        surfaces = (part._replace(mesh=_staggered(part.mesh)) for part in roads.road_parts(scene))
        parts = [roads.ground(scene, _GROUND_MARGIN), *surfaces, *signals.signal_parts(scene)]
        return [part._replace(mesh=part.mesh.moved(scene.info.origin - self.origin)) for part in parts]

    def signal_lamps(self) -> Iterator[Lamp]:
        """Lamps of one colour that always switch together are one mesh."""
        scene = self.recording.scene()
        positions, headings, indices = signals.heads(scene)
        for name, letters in signals.LAMP_LETTERS.items():
            groups: dict[bytes, tuple[Switch, list[int]]] = {}
            for head, index in enumerate(indices.tolist()):
                times, states = zip(*self._changes[index], strict=True)
                switch = Switch.of(np.array(times), np.array([state in letters for state in states]))
                if switch.shown.any():
                    key = switch.time.tobytes() + switch.shown.tobytes()
                    groups.setdefault(key, (switch, []))[1].append(head)
            lifted = positions + scene.info.origin - self.origin + (0, 0, signals.LAMP_HEIGHTS[name])
            for number, (switch, heads) in enumerate(groups.values(), 1):
                mesh = signals.LAMP.placed(lifted[heads], headings[heads])
                yield Lamp(Part(f"{name}_{number}", mesh, _SIGNAL_COLOURS[name]), switch)


def _staggered(mesh: Mesh) -> Mesh:
    """Each piece at a depth of its own. A ray tracer draws black where two faces lie in one plane."""
    count = len(mesh.vertices)
    edges = mesh.faces[:, :2].ravel(), mesh.faces[:, 1:].ravel()
    _, piece = connected_components(
        coo_array((np.ones(len(edges[0])), edges), (count, count)), directed=False
    )
    # A piece may also overlap itself, so its corners differ a little too.
    depths = _STAGGER * (piece * _GOLDEN % 1 + 0.15 * (np.arange(count) * _GOLDEN % 1))
    return mesh.moved(np.outer(depths, (0, 0, -1)))


def presence(drive: Drive, linger: float) -> Switch:
    """The vehicle is shown from its first sample until `linger` seconds after its last."""
    changes = [(0.0, False), (drive.time[0], True)] if drive.enters else [(0.0, True)]
    changes += [(drive.time[-1] + linger, False)] if drive.leaves else []
    return Switch(*map(np.array, zip(*changes, strict=True)))


def vehicle_lamps(drive: Drive) -> Iterator[Lamp]:
    """Those that are ever lit, at the model's own size."""
    model = vehicles.model(drive.kind)
    blink = (drive.time * _BLINKS + 1e-6) % 1 < 0.5
    for part, lit in (
        (Part("brake_lights", model.brake_lights, _RED), drive.brake),
        (Part("left_indicator", model.left_indicator, _AMBER), (drive.indicator > 0) & blink),
        (Part("right_indicator", model.right_indicator, _AMBER), (drive.indicator < 0) & blink),
    ):
        if lit.any():
            yield Lamp(part, Switch.of(drive.time, lit))


def linear(colour: Colour) -> list[float]:
    """From sRGB: materials in glTF and USD are in linear light."""
    shares = (channel / 255 for channel in colour)
    return [round(c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4, 6) for c in shares]


def material_name(part_name: str) -> str:
    """Numbered parts share a material."""
    return part_name.rstrip("0123456789_")


def roughness(part_name: str) -> float:
    return {vehicles.BODY: 0.35, "glass": 0.15}.get(part_name, 0.9)
