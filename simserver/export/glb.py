"""glTF 2.0: the roads, and a node for each vehicle and person with one animation over them all.

glTF is right-handed with y up, and a model's front faces +z. It has no visibility, so a hidden node has
a scale of zero.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from simserver.export import scenery
from simserver.export.gltf import Gltf, Json
from simserver.export.joints import Joint, Rotation, joints
from simserver.export.scenery import SceneWriter, VisibilityTrack
from simserver.export.tracks import Track
from simserver.meshes import vehicles
from simserver.meshes.mesh import Colour, Floats, Mesh, Part

# Rows are where a source's x, y and z axes go.
_WORLD_AXES = np.array([(1, 0, 0), (0, 0, -1), (0, 1, 0)])  # east, north, up
_MODEL_AXES = np.array([(0, 0, 1), (1, 0, 0), (0, 1, 0)])  # forward, left, up


class GlbWriter(SceneWriter):
    def write(self, names: list[str], tracks: Iterator[Track]) -> None:
        recording = self.recording
        # Players round times to float32, so a switch comes a little before the frame that shows it.
        lead = min(max(1e-3, 4 * float(np.spacing(np.float32(self.duration)))), 0.25 / recording.fps)
        with self.scratch() as buffer:
            gltf = Gltf(buffer)
            nodes = _Nodes(gltf, self.origin, lead)
            groups = {
                "Roads": [nodes.fixed(part) for part in self.fixed_parts()],
                "Surroundings": [nodes.fixed(part) for part in self.surrounding_parts()],
                "Signals": [nodes.fixed(*lamp) for lamp in self.signal_lamps()],
            }
            for track in tracks:
                groups.setdefault("Persons" if track.is_person else "Vehicles", []).append(nodes.body(track))
            roots = [gltf.add("nodes", {"name": name, "children": c}) for name, c in groups.items() if c]
            if nodes.channels:
                gltf.add(
                    "animations", {"name": "traffic", "channels": nodes.channels, "samplers": nodes.samplers}
                )
            extras = {"origin": self.origin.tolist(), "start": recording.start, "fps": recording.fps}
            gltf.save(
                self.path,
                {"name": recording.info.name, "nodes": roots, "extras": extras},
                recording.info.credit,
            )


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
        self._last_times = np.empty(0, np.float32), -1
        """With their accessor, which the next channel may share."""

    def fixed(self, part: Part, switch: VisibilityTrack | None = None) -> int:
        """Add a static part. With a visibility track, it is a lamp."""
        material = self._material(scenery.material_name(part.name), part.colour, switch is not None)
        primitive = {"attributes": self._add_shape(part.mesh, _WORLD_AXES), "material": material}
        mesh = self._gltf.add("meshes", {"name": part.name, "primitives": [primitive]})
        node = {"name": part.name, "mesh": mesh}
        return self._gltf.add("nodes", node) if switch is None else self._switched(node, switch)

    def body(self, track: Track) -> int:
        sort = "person" if track.is_person else "vehicle"
        node: Json = {
            "name": track.name,
            "extras": {sort: track.name, "kind": track.kind, "size": list(track.size)},
            "children": [],
        }
        if not track.is_person:
            self._add_vehicle_model(track, node)
        self._add_joints(track.name, joints(track), node)
        index = self._switched(node, scenery.presence(track, 2 * self._lead))

        keys = track.keys()
        motion = {
            "translation": (track.position[keys] - self._origin) @ _WORLD_AXES,
            # A model at rest faces south.
            "rotation": _quaternions(track.heading[keys] + np.pi / 2, -track.pitch[keys]),
        }
        node |= {path: values[0].tolist() for path, values in motion.items()}
        self._animate([index], track.time[keys], motion, "LINEAR")
        return index

    def _add_vehicle_model(self, track: Track, node: Json) -> None:
        paint = vehicles.paint(track.name, track.color)
        parts = [
            part._replace(colour=paint) if part.name == vehicles.BODY else part
            for part in scenery.body_parts(track.kind)
        ]
        scale = tuple(np.divide(track.size, vehicles.model(track.kind).size).tolist())
        node["mesh"] = self._mesh(track.kind, track.kind, parts, scale)
        for part, switch in scenery.vehicle_lamps(track):
            mesh = self._mesh(part.name, track.kind, [part], scale, glows=True)
            node["children"].append(
                self._switched({"name": f"{track.name} {part.name}", "mesh": mesh}, switch)
            )

    def _add_joints(self, name: str, joints: list[Joint], body: Json) -> None:
        nodes: list[Json] = []
        turning: dict[Rotation, list[int]] = {}
        for joint in joints:
            rotation, offsets = joint.rotation, joint.offsets @ _MODEL_AXES
            node = {
                "name": f"{name} {joint.name}",
                "mesh": self._mesh(joint.shape, joint.shape, joint.parts),
                "translation": offsets[0].tolist(),
                "rotation": _quaternions(rotation.yaw[:1], rotation.pitch[:1])[0].tolist(),
            }
            if joint.scale != (1, 1, 1):
                node["scale"] = (joint.scale @ _MODEL_AXES).tolist()
            index = self._gltf.add("nodes", node)
            (body if joint.parent < 0 else nodes[joint.parent]).setdefault("children", []).append(index)
            nodes.append(node)
            turning.setdefault(rotation, []).append(index)
            if len(offsets) > 1:
                self._animate([index], rotation.time, {"translation": offsets}, "LINEAR")
        for rotation, indices in turning.items():
            self._animate(
                indices, rotation.time, {"rotation": _quaternions(rotation.yaw, rotation.pitch)}, "LINEAR"
            )

    def _switched(self, node: Json, switch: VisibilityTrack) -> int:
        index = self._gltf.add("nodes", node)
        scales = np.outer(switch.shown, np.ones(3))
        if not switch.shown[0]:
            node["scale"] = [0, 0, 0]
        if len(scales) > 1:
            self._animate([index], np.maximum(switch.time - self._lead, 0), {"scale": scales}, "STEP")
        return index

    def _animate(self, nodes: list[int], time: Floats, motion: dict[str, Floats], interpolation: str) -> None:
        rounded = time.astype(np.float32)
        distinct = np.diff(rounded, append=np.inf) > 0
        if not np.array_equal(rounded, self._last_times[0]):
            self._last_times = rounded, self._gltf.accessor(rounded[distinct])
        for path, values in motion.items():
            self.channels += [
                {"sampler": len(self.samplers), "target": {"node": n, "path": path}} for n in nodes
            ]
            output = self._gltf.accessor(values[distinct])
            self.samplers.append(
                {"input": self._last_times[1], "output": output, "interpolation": interpolation}
            )

    def _mesh(
        self,
        name: str,
        model: str,
        parts: Sequence[Part],
        scale: tuple[float, ...] = (1, 1, 1),
        glows: bool = False,
    ) -> int:
        """Within one model, a part's name tells its shape."""
        look = model, scale, name, *(part.colour for part in parts)
        if look not in self._meshes:
            primitives = []
            for part in parts:
                if (shape := (model, scale, part.name)) not in self._shapes:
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


def _quaternions(yaw: Floats, nose_down: Floats) -> Floats:
    """x, y, z, w. A model dips about its leftward x, then turns about y."""
    turn, dip = yaw / 2, nose_down / 2
    cos, sin = np.cos(turn), np.sin(turn)
    return np.column_stack([cos * np.sin(dip), sin * np.cos(dip), -sin * np.sin(dip), cos * np.cos(dip)])
