"""The base of the 3D writers: the origin, the static meshes and visibility over time."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from simserver.export.recording import Recording
from simserver.export.tracks import Track, TrackWriter, changing
from simserver.meshes import roads, signals, vehicles
from simserver.meshes.mesh import Colour, Floats, Mesh, Part
from simserver.meshes.models.catalogue import Catalogue
from simserver.meshes.models.rigging import Rig
from simserver.meshes.surroundings import surrounding_parts
from simserver.wire import Frame
from simserver.wire.looks import CUT_LEAD, Views

MAIN_CAMERA = "main_cam"  # the one that USD's tools look through unless told otherwise
NEAR, FAR = 0.1, 10_000.0  # m from a camera, between which it sees

_MAX_UNSHIFTED_COORDINATE = 8192.0  # m from zero, within which float32 resolves half a millimetre
_GROUND_MARGIN = 60.0  # m
_STAGGER = 0.002  # m
_GOLDEN = (5**0.5 - 1) / 2  # The fractions of its multiples are as far apart as any.


class VisibilityTrack(NamedTuple):
    """Visibility over time. The first time is 0, and each later one is a change."""

    time: Floats
    shown: NDArray[np.bool_]

    @classmethod
    def of(cls, time: Floats, shown: NDArray[np.bool_]) -> "VisibilityTrack":
        """Build from samples. The first sample holds from time 0."""
        changes = np.flatnonzero(np.concatenate([[True], shown[1:] != shown[:-1]]))
        return cls(np.concatenate([[0.0], time[changes[1:]]]), shown[changes])


class Lamp(NamedTuple):
    """An emissive mesh that is visible only while it is lit."""

    part: Part
    switch: VisibilityTrack


class SceneWriter(TrackWriter):
    """A track writer that also records the traffic lights' states."""

    def __init__(self, path: Path, recording: Recording) -> None:
        super().__init__(path, recording)
        info = recording.info
        self.origin = (
            np.zeros(3) if max(map(abs, info.bounds)) < _MAX_UNSHIFTED_COORDINATE else np.array(info.origin)
        )
        """The network's own, unless float32 would be too coarse there. Meshes are relative to it."""
        self._letters = np.zeros(sum(signal.count for signal in info.signals), np.uint8)
        self._changes: list[list[tuple[float, str]]] = [[] for _ in self._letters]

    def add(self, frame: Frame) -> None:
        super().add(frame)
        time = round(frame.time - self.recording.start, 9)
        for index in np.flatnonzero(frame.signal_letters != self._letters).tolist():
            self._changes[index].append((time, chr(frame.signal_letters[index])))
        self._letters = frame.signal_letters

    @property
    def lead(self) -> float:
        """Players round times to float32, so a switch comes this much (s) before the frame that shows it."""
        rounding = 4 * float(np.spacing(np.float32(self.duration)))
        return min(max(CUT_LEAD, rounding), 0.25 / self.recording.fps)

    def credit(self, models: Catalogue) -> str | None:
        """The notices of the map and of the model files."""
        notices = [
            self.recording.info.credit,
            *(entry.rig.file.credit for entry in models.entries if entry.rig),
        ]
        return "; ".join(dict.fromkeys(filter(None, notices))) or None

    def cameras(self) -> dict[str, Views]:
        """One that holds the whole edit, and if that has cuts, one for each shot. Their times start at 0."""
        views = self.recording.views(np.array(self.recording.times), self.lead)
        views = views._replace(
            time=(views.time - self.recording.start).round(9),
            position=views.position - self.origin,
            target=views.target - self.origin,
        )
        views = views.chosen(changing(np.column_stack(views[1:]).round(6)))
        shots = np.unique(views.shot).tolist() if views.shot[0] != views.shot[-1] else []
        return {MAIN_CAMERA: views} | {f"shot_{n + 1:03}": views.chosen(views.shot == n) for n in shots}

    def fixed_parts(self) -> list[Part]:
        scene = self.recording.scene()
        surfaces = (part._replace(mesh=_staggered(part.mesh)) for part in roads.road_parts(scene))
        parts = [roads.ground(scene, _GROUND_MARGIN), *surfaces, *signals.signal_parts(scene)]
        return [part._replace(mesh=part.mesh.moved(scene.info.origin - self.origin)) for part in parts]

    def surrounding_parts(self) -> list[Part]:
        scene = self.recording.scene()
        offset = scene.info.origin - self.origin
        return [part._replace(mesh=_staggered(part.mesh).moved(offset)) for part in surrounding_parts(scene)]

    def signal_lamps(self) -> Iterator[Lamp]:
        """Lamps of one colour that always switch together are one mesh."""
        scene = self.recording.scene()
        positions, headings, indices = signals.heads(scene)
        for name, letters in signals.LAMP_LETTERS.items():
            groups: dict[bytes, tuple[VisibilityTrack, list[int]]] = {}
            for head, index in enumerate(indices.tolist()):
                times, states = zip(*self._changes[index], strict=True)
                switch = VisibilityTrack.of(np.array(times), np.array([state in letters for state in states]))
                if switch.shown.any():
                    key = switch.time.tobytes() + switch.shown.tobytes()
                    groups.setdefault(key, (switch, []))[1].append(head)
            lifted = positions + scene.info.origin - self.origin + (0, 0, signals.LAMP_HEIGHTS[name])
            for number, (switch, heads) in enumerate(groups.values(), 1):
                mesh = signals.LAMP.placed(lifted[heads], headings[heads])
                yield Lamp(Part(f"{name}_{number}", mesh, signals.LAMP_COLOURS[name]), switch)


def _staggered(mesh: Mesh) -> Mesh:
    """Offset each piece in height, since a ray tracer renders coplanar faces black."""
    count = len(mesh.vertices)
    edges = mesh.faces[:, :2].ravel(), mesh.faces[:, 1:].ravel()
    _, piece = connected_components(
        coo_array((np.ones(len(edges[0])), edges), (count, count)), directed=False
    )
    # A piece may also overlap itself, so its corners differ a little too.
    depths = _STAGGER * (piece * _GOLDEN % 1 + 0.15 * (np.arange(count) * _GOLDEN % 1))
    return mesh.moved(np.outer(depths, (0, 0, -1)))


def presence(track: Track, linger: float) -> VisibilityTrack:
    """It is shown from the first sample of each span until `linger` seconds after the last."""
    changes = [(0.0, False)] if track.enters else []
    for first, last in track.spans:
        changes += [(track.time[first], True), (track.time[last] + linger, False)]
    return VisibilityTrack(*map(np.array, zip(*(changes if track.leaves else changes[:-1]), strict=True)))


def vehicle_lamps(track: Track, rig: Rig | None) -> Iterator[Lamp]:
    """The vehicle's lamps that are ever lit, at the model's own size."""
    model = vehicles.model(track.kind)
    for name, lit in vehicles.lit_lamps(track.rows).items():
        if lit.any():
            part = Part(
                name, rig.lamp(name, track.kind) if rig else getattr(model, name), vehicles.LAMP_COLOURS[name]
            )
            yield Lamp(part, VisibilityTrack.of(track.time, lit))


class Beam(NamedTuple):
    """The light that a vehicle's headlights throw: one spot, in the middle of its nose."""

    offset: tuple[float, float, float]
    switch: VisibilityTrack


BEAM_COLOUR = vehicles.LAMP_COLOURS["lit_headlights"]
BEAM_INTENSITY, BEAM_RANGE = 12_000.0, 80.0  # cd, m
BEAM_DIP, BEAM_ANGLE = 0.12, 0.5  # rad below the vehicle's level; rad from the beam's middle to its edge
_BEAM_AHEAD, _BEAM_HEIGHT = 0.12, 0.7  # m from the nose and the road


def beam(track: Track) -> Beam | None:
    """None if the headlights are never on."""
    if not track.rows.headlights.any():
        return None
    lit = track.rows.headlights.copy()
    lit[-1] &= not track.leaves
    time, lit = (np.append(0.0, track.time), np.append(False, lit)) if track.enters else (track.time, lit)
    return Beam((track.size[0] / 2 + _BEAM_AHEAD, 0.0, _BEAM_HEIGHT), VisibilityTrack.of(time, lit))


def body_parts(kind: str) -> list[Part]:
    """A vehicle's model without its wheels, which are joints."""
    return [part for part in vehicles.model(kind).parts if part.name != vehicles.WHEELS]


def linear(colour: Colour) -> list[float]:
    """Convert sRGB to linear colour, which glTF and USD materials use."""
    shares = (channel / 255 for channel in colour)
    return [round(c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4, 6) for c in shares]


def material_name(part_name: str) -> str:
    """Numbered parts share a material."""
    return part_name.rstrip("0123456789_")


def roughness(part_name: str) -> float:
    return {vehicles.BODY: 0.35, "glass": 0.15}.get(part_name, 0.9)
