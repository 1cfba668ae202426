"""Makes a vehicle of a model file: turns its nose to +x, and finds its wheels and lamps."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simserver.meshes import vehicles
from simserver.meshes.mesh import Floats, Mesh, merge
from simserver.meshes.models.reading import ModelFile, Surface, bounds

_FORWARD = {"+z": (0, 0, 1), "-z": (0, 0, -1), "+x": (1, 0, 0), "-x": (-1, 0, 0)}
_UP = (0, 1, 0)
_ROUNDNESS = 0.2  # of a wheel's height, by which its length may differ
_CLEARANCE = 0.25  # of a wheel's radius, by which it may miss the ground, or a hub its middle
_AXLE_WIDTH = 0.6  # of the vehicle's, from which one of its wheels is really a pair
_LAMP_LIFT = 0.002  # of the model's length, by which a lit lamp stands off the dark one
_LAMP_NAMES = {
    "lit_headlights": r"head[ _.-]?(light|lamp)",
    "brake_lights": r"(brake|tail)[ _.-]?(light|lamp)",
    "reversing_lights": r"revers\w*[ _.-]?(light|lamp)",
    "left_indicator": "indicator|blinker",
    "right_indicator": "indicator|blinker",
    "beacon": "beacon",
}
_SIDES = {"left_indicator": 1, "right_indicator": -1}


class Wheel(NamedTuple):
    surfaces: tuple[Surface, ...]
    """About its own centre."""
    centre: Floats
    radius: float
    steers: bool


@dataclass(frozen=True, eq=False)
class Rig:
    """In the file's units: nose to +x and z up, with the middle of its footprint as its origin."""

    file: ModelFile
    size: tuple[float, float, float]
    body: tuple[Surface, ...]
    wheels: tuple[Wheel, ...]
    lamps: dict[str, Mesh]
    """Those that the file names, by the keys of LAMP_COLOURS."""

    def lamp(self, name: str, kind: str) -> Mesh:
        """Its own, or else that of the built-in model of a kind."""
        built_in = vehicles.model(kind)
        stand_in: Mesh = getattr(built_in, name).scaled(np.divide(self.size, built_in.size))
        return self.lamps.get(name, stand_in)

    def front_at(self, height: float) -> float:
        """The greatest x of the body's section at a height, or 0 if it has none."""
        vertices, faces = merge(surface.mesh for surface in self.body)
        starts, ends = vertices[faces.ravel()], vertices[np.roll(faces, 1, axis=1).ravel()]
        crossing = (starts[:, 2] < height) != (ends[:, 2] < height)
        (x, _, z), (across, _, rise) = starts[crossing].T, (ends - starts)[crossing].T
        return float(max(x + across * (height - z) / rise, default=0.0))


def rig(file: ModelFile, forward: str | None) -> Rig:
    """`forward` is an axis of the file. glTF's own is +z, but no vehicle is wider than it is long."""
    across, _, along = np.ptp(bounds(file.surfaces), axis=0)
    ahead = np.array(_FORWARD[forward or ("+x" if across > along else "+z")], np.float64)
    axes = np.column_stack([ahead, np.cross(_UP, ahead), _UP])
    low, high = np.sort(bounds(file.surfaces) @ axes, axis=0)
    origin = np.array([*(low + high)[:2] / 2, low[2]])
    surfaces = [surface.transformed(axes, -origin) for surface in file.surfaces]
    length, width, height = (high - low).tolist()
    groups = _wheel_groups(surfaces, width)
    turning = {surface for group in groups for surface in group}
    body = tuple(surface for surface in surfaces if surface not in turning)
    if not body:  # The whole vehicle is named as a wheel.
        body, groups = tuple(surfaces), []
    lamps = {name: _lamp(file, body, name, _LAMP_LIFT * length) for name in _LAMP_NAMES}
    wheels = tuple(_wheel(group, width) for group in groups)
    return Rig(file, (length, width, height), body, wheels, {k: v for k, v in lamps.items() if len(v.faces)})


def _wheel_groups(surfaces: list[Surface], width: float) -> list[list[Surface]]:
    """The surfaces under each node with `wheel` in its name that is round from the side and on the ground.

    So a steering wheel, a spare, an arch and a group of wheels are none. A hub joins the wheel that it is in.
    """
    named: defaultdict[int, list[Surface]] = defaultdict(list)
    for surface in surfaces:
        for node, name in surface.nodes:
            if "wheel" in name:
                named[node].append(surface)
    boxes = {node: bounds(group) for node, group in named.items()}
    wheels: dict[int, list[Surface]] = {}
    taken: set[Surface] = set()
    for node in sorted(named, key=lambda node: -np.ptp(boxes[node][:, 2])):
        group, box = named[node], boxes[node]
        length, across, height = np.ptp(box, axis=0)
        if taken.intersection(group) or abs(length - height) >= _ROUNDNESS * height:
            continue
        if across > _AXLE_WIDTH * width and any(set(other) < set(group) for other in named.values()):
            continue
        around = next((other for other in wheels if _is_within(box, boxes[other])), None)
        if around is not None or box[0, 2] < _CLEARANCE * height / 2:
            wheels.setdefault(node if around is None else around, []).extend(group)
            taken.update(group)
    return sorted(wheels.values(), key=lambda group: bounds(group).mean(axis=0).round(3).tolist())


def _is_within(hub: Floats, wheel: Floats) -> bool:
    apart, (_, width, height) = np.abs(hub.mean(axis=0) - wheel.mean(axis=0)), np.ptp(wheel, axis=0)
    return bool(max(apart[0], apart[2]) < _CLEARANCE * height / 2 and apart[1] < width)


def _wheel(group: list[Surface], vehicle_width: float) -> Wheel:
    box = bounds(group)
    centre, (length, width, height) = box.mean(axis=0), np.ptp(box, axis=0).tolist()
    is_axle = width > max(_AXLE_WIDTH * vehicle_width, height)
    surfaces = tuple(surface.transformed(np.eye(3), -centre) for surface in group)
    return Wheel(surfaces, centre, max(length, height) / 2, bool(centre[0] > 0) and not is_axle)


def _lamp(file: ModelFile, body: tuple[Surface, ...], lamp: str, lift: float) -> Mesh:
    """The surfaces whose node or material has the lamp's name."""
    found = []
    for surface in body:
        names = [file.material(surface.material).name.lower(), *(name for _, name in surface.nodes)]
        if any(re.search(_LAMP_NAMES[lamp], name) for name in names):
            vertices, faces = surface.mesh
            on_side = vertices[faces, 1].mean(axis=1) * _SIDES.get(lamp, 0) >= 0
            found.append(Mesh.of(vertices + lift * surface.attributes["NORMAL"], faces[on_side]))
    return merge(found)
