"""glTF 2.0: the roads, and a node for each vehicle with one animation over them all.

glTF is right-handed with y up, and a model's front faces +z. It has no visibility, so a hidden node has
a scale of zero.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from simserver.export import scenery
from simserver.export.gltf import Gltf, Json
from simserver.export.scenery import SceneWriter, VisibilityTrack
from simserver.export.tracks import VehicleTrack
from simserver.meshes import vehicles
from simserver.meshes.mesh import Colour, Floats, Mesh, Part

# Rows are where a source's x, y and z axes go.
_WORLD_AXES = np.array([(1, 0, 0), (0, 0, -1), (0, 1, 0)])  # east, north, up
_MODEL_AXES = np.array([(0, 0, 1), (1, 0, 0), (0, 1, 0)])  # forward, left, up


class GlbWriter(SceneWriter):
    def write(self, names: list[str], tracks: Iterator[VehicleTrack]) -> None:
        recording = self.recording
        # Players round times to float32, so a switch comes a little before the frame that shows it.
        lead = min(max(1e-3, 4 * float(np.spacing(np.float32(self.duration)))), 0.25 / recording.fps)
        with self.scratch() as buffer:
            gltf = Gltf(buffer)
            nodes = _Nodes(gltf, self.origin, lead)
            groups = {
                "Roads": [nodes.fixed(part) for part in self.fixed_parts()],
                "Signals": [nodes.fixed(*lamp) for lamp in self.signal_lamps()],
                "Vehicles": [nodes.vehicle(track) for track in tracks],
            }
            roots = [gltf.add("nodes", {"name": name, "children": c}) for name, c in groups.items() if c]
            if nodes.channels:
                gltf.add(
                    "animations", {"name": "traffic", "channels": nodes.channels, "samplers": nodes.samplers}
                )
            extras = {"origin": self.origin.tolist(), "start": recording.start, "fps": recording.fps}
            gltf.save(self.path, {"name": recording.info.name, "nodes": roots, "extras": extras})


class _Nodes:
    """Adds nodes with their meshes and motion. Vehicles that look alike share their data."""

    def __init__(self, gltf: Gltf, origin: Floats, lead: float) -> None:
        self.channels: list[Json] = []
        self.samplers: list[Json] = []
        self._gltf = gltf
        self._origin = origin
        self._lead = lead
        self._material = cache(self._add_material)
        self._shapes: dict[object, Json] = {}
        self._meshes: dict[object, int] = {}

    def fixed(self, part: Part, switch: VisibilityTrack | None = None) -> int:
        """Add a static part. With a visibility track, it is a lamp."""
        material = self._material(scenery.material_name(part.name), part.colour, switch is not None)
        primitive = {"attributes": self._add_shape(part.mesh, _WORLD_AXES), "material": material}
        mesh = self._gltf.add("meshes", {"name": part.name, "primitives": [primitive]})
        node = {"name": part.name, "mesh": mesh}
        return self._gltf.add("nodes", node) if switch is None else self._switched(node, switch)

    def vehicle(self, track: VehicleTrack) -> int:
        paint = vehicles.paint(track.name, track.color)
        parts = [
            part._replace(colour=paint) if part.name == vehicles.BODY else part
            for part in vehicles.model(track.kind).parts
        ]
        length, width, height = track.size
        node: Json = {
            "name": track.name,
            "mesh": self._vehicle_mesh(track, track.kind, parts, False),
            "extras": {"vehicle": track.name, "kind": track.kind, "size": [length, width, height]},
        }
        for part, switch in scenery.vehicle_lamps(track):
            lamp = {
                "name": f"{track.name} {part.name}",
                "mesh": self._vehicle_mesh(track, part.name, [part], True),
            }
            node.setdefault("children", []).append(self._switched(lamp, switch))
        index = self._switched(node, scenery.presence(track, 2 * self._lead))

        keys = track.keys()
        motion = {
            "translation": (track.position[keys] - self._origin) @ _WORLD_AXES,
            "rotation": _quaternions(track.heading[keys], track.pitch[keys]),
        }
        node |= {path: values[0].tolist() for path, values in motion.items()}
        self._animate(index, track.time[keys], motion, "LINEAR")
        return index

    def _switched(self, node: Json, switch: VisibilityTrack) -> int:
        index = self._gltf.add("nodes", node)
        scales = np.outer(switch.shown, np.ones(3))
        if not switch.shown[0]:
            node["scale"] = [0, 0, 0]
        if len(scales) > 1:
            self._animate(index, np.maximum(switch.time - self._lead, 0), {"scale": scales}, "STEP")
        return index

    def _animate(self, node: int, time: Floats, motion: dict[str, Floats], interpolation: str) -> None:
        rounded = time.astype(np.float32)
        distinct = np.diff(rounded, append=np.inf) > 0
        times = self._gltf.accessor(rounded[distinct])
        for path, values in motion.items():
            self.channels.append({"sampler": len(self.samplers), "target": {"node": node, "path": path}})
            output = self._gltf.accessor(values[distinct])
            self.samplers.append({"input": times, "output": output, "interpolation": interpolation})

    def _vehicle_mesh(self, track: VehicleTrack, name: str, parts: Sequence[Part], glows: bool) -> int:
        look = track.kind, track.size, name, *(part.colour for part in parts)
        if look not in self._meshes:
            scale, primitives = np.divide(track.size, vehicles.model(track.kind).size), []
            for part in parts:
                if (shape := (track.kind, track.size, part.name)) not in self._shapes:
                    self._shapes[shape] = self._add_shape(part.mesh.scaled(scale), _MODEL_AXES)
                material = self._material(part.name, part.colour, glows)
                primitives.append({"attributes": self._shapes[shape], "material": material})
            self._meshes[look] = self._gltf.add("meshes", {"name": name, "primitives": primitives})
        return self._meshes[look]

    def _add_shape(self, mesh: Mesh, axes: ArrayLike) -> Json:
        """Each face has its own corners and normal: left to themselves, some importers smooth them."""
        columns = {
            "POSITION": mesh.vertices[mesh.faces.ravel()],
            "NORMAL": np.repeat(mesh.face_normals(), 3, axis=0),
        }
        return {
            name: self._gltf.accessor(rows @ np.asarray(axes), vertices=True)
            for name, rows in columns.items()
        }

    def _add_material(self, name: str, colour: Colour, glows: bool) -> int:
        rgb = scenery.linear(colour)
        surface = {
            "baseColorFactor": [*rgb, 1],
            "metallicFactor": 0,
            "roughnessFactor": scenery.roughness(name),
        }
        material: Json = {"name": name, "pbrMetallicRoughness": surface}
        return self._gltf.add("materials", material | ({"emissiveFactor": rgb} if glows else {}))


def _quaternions(heading: Floats, pitch: Floats) -> Floats:
    """x, y, z, w. A model at rest faces south; it dips about its leftward x, then turns about y."""
    turn, dip = (heading + np.pi / 2) / 2, -pitch / 2
    cos, sin = np.cos(turn), np.sin(turn)
    return np.column_stack([cos * np.sin(dip), sin * np.cos(dip), -sin * np.sin(dip), cos * np.cos(dip)])
