"""glTF 2.0: the roads, and a node for each vehicle and person with one animation over them all.

glTF is right-handed with y up, and a model's front faces +z. It has no visibility, so a hidden node has
a scale of zero.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from simserver.export import scenery
from simserver.export.glb.animation import MODEL_AXES, WORLD_AXES, Animation, quaternions
from simserver.export.glb.optics import add_beam, add_camera
from simserver.export.joints import Joint, Rotation, joints, sway
from simserver.export.scenery import SceneWriter, VisibilityTrack
from simserver.export.tracks import Track
from simserver.meshes import vehicles
from simserver.meshes.mesh import Colour, Floats, Mesh, Part
from simserver.meshes.models.catalogue import Appearance, Catalogue
from simserver.meshes.models.gltf import Gltf, Json
from simserver.meshes.models.packing import Packer
from simserver.meshes.models.reading import Surface
from simserver.meshes.models.rigging import Rig


class GlbWriter(SceneWriter):
    def write(self, names: list[str], tracks: Iterator[Track]) -> None:
        recording = self.recording
        with self.scratch() as buffer:
            gltf = Gltf(buffer)
            animation, models = Animation(gltf), recording.models()
            nodes = _Nodes(gltf, animation, models, self.origin, self.lead)
            groups = {
                "Cameras": [add_camera(gltf, animation, *camera) for camera in self.cameras().items()],
                "Roads": [nodes.fixed(part) for part in self.fixed_parts()],
                "Surroundings": [nodes.fixed(part) for part in self.surrounding_parts()],
                "Signals": [nodes.fixed(*lamp) for lamp in self.signal_lamps()],
            }
            for track in tracks:
                groups.setdefault("Persons" if track.is_person else "Vehicles", []).append(nodes.body(track))
                if beam := scenery.beam(track):
                    light = add_beam(gltf, animation, track, beam, self.origin, self.lead)
                    groups.setdefault("Headlights", []).append(light)
            roots = [gltf.add("nodes", {"name": name, "children": c}) for name, c in groups.items() if c]
            animation.finish("traffic")
            extras = {"origin": self.origin.tolist(), "start": recording.start, "fps": recording.fps}
            with self.path.open("wb") as file:
                gltf.save(
                    file, {"name": recording.info.name, "nodes": roots, "extras": extras}, self.credit(models)
                )


class _Nodes:
    """Adds nodes with their meshes and motion. Vehicles that look alike share their data."""

    def __init__(
        self, gltf: Gltf, animation: Animation, models: Catalogue, origin: Floats, lead: float
    ) -> None:
        self._animation = animation
        self._models = models
        self._packer = Packer(gltf)
        self._own_mesh = cache(self._add_own_mesh)
        self._gltf = gltf
        self._origin = origin
        self._lead = lead
        self._material = cache(self._add_material)
        self._shapes: dict[object, Json] = {}
        self._meshes: dict[object, int] = {}

    def fixed(self, part: Part, switch: VisibilityTrack | None = None) -> int:
        """Add a static part. With a visibility track, it is a lamp."""
        material = self._material(scenery.material_name(part.name), part.colour, switch is not None)
        primitive = {"attributes": self._add_shape(part.mesh, WORLD_AXES), "material": material}
        mesh = self._gltf.add("meshes", {"name": part.name, "primitives": [primitive]})
        node = {"name": part.name, "mesh": mesh}
        return self._gltf.add("nodes", node) if switch is None else self._switched(node, switch)

    def body(self, track: Track) -> int:
        sort = "person" if track.is_person else "vehicle"
        node: Json = {
            "name": track.name,
            "extras": {sort: track.name, "kind": track.kind, "size": list(track.size)},
        }
        appearance = Appearance() if track.is_person else self._models.appearance(track.name, track.kind)
        if not track.is_person:
            self._add_vehicle_model(track, appearance, node)
        self._add_joints(track.name, joints(track, appearance), appearance.rig, node)
        index = self._switched(node, scenery.presence(track, 2 * self._lead))

        keys = track.keys()
        motion = {
            "translation": (track.position[keys] - self._origin) @ WORLD_AXES,
            # A model at rest faces south.
            "rotation": quaternions(track.heading[keys] + np.pi / 2, -track.pitch[keys]),
        }
        node |= {path: values[0].tolist() for path, values in motion.items()}
        self._animation.add([index], track.time[keys], motion, "LINEAR")
        return index

    def _add_vehicle_model(self, track: Track, appearance: Appearance, node: Json) -> None:
        """The built-in body is the node's own mesh. One that sways, or a user's, is a child's."""
        rig, leaning = appearance.rig, sway(track, appearance.sway)
        if rig or leaning:
            parent, node = node, {"name": f"{track.name} body"}
            parent["children"] = [index := self._gltf.add("nodes", node)]
            if leaning:
                turns = quaternions(np.zeros(len(leaning.time)), leaning.pitch, leaning.roll)
                self._animation.add([index], leaning.time, {"rotation": turns}, "LINEAR")
        model: object = rig, track.kind
        scale: tuple[float, ...] = (1, 1, 1)
        if rig:
            node["mesh"] = self._own_mesh("body", rig, rig.body)
            node["scale"] = (appearance.scale(track.size, rig.size) @ MODEL_AXES).tolist()
        else:
            paint = vehicles.paint(track.name, track.color)
            parts = [
                part._replace(colour=paint) if part.name == vehicles.BODY else part
                for part in scenery.body_parts(track.kind)
            ]
            model, scale = track.kind, tuple(np.divide(track.size, vehicles.model(track.kind).size).tolist())
            node["mesh"] = self._mesh(track.kind, model, parts, scale)
        for part, switch in scenery.vehicle_lamps(track, rig):
            mesh = self._mesh(part.name, model, [part], scale, glows=True)
            lamp = self._switched({"name": f"{track.name} {part.name}", "mesh": mesh}, switch)
            node.setdefault("children", []).append(lamp)

    def _add_own_mesh(self, name: str, rig: Rig, surfaces: tuple[Surface, ...]) -> int:
        return self._packer.mesh(name, rig.file, surfaces, MODEL_AXES)

    def _add_joints(self, name: str, joints: list[Joint], rig: Rig | None, body: Json) -> None:
        nodes: list[Json] = []
        turning: dict[Rotation, list[int]] = {}
        for joint in joints:
            rotation, offsets = joint.rotation, joint.offsets @ MODEL_AXES
            node = {
                "name": f"{name} {joint.name}",
                "mesh": self._own_mesh(joint.shape, rig, joint.surfaces)
                if rig
                else self._mesh(joint.shape, joint.shape, joint.parts),
                "translation": offsets[0].tolist(),
                "rotation": quaternions(rotation.yaw[:1], rotation.pitch[:1])[0].tolist(),
            }
            if joint.scale != (1, 1, 1):
                node["scale"] = (joint.scale @ MODEL_AXES).tolist()
            index = self._gltf.add("nodes", node)
            (body if joint.parent < 0 else nodes[joint.parent]).setdefault("children", []).append(index)
            nodes.append(node)
            turning.setdefault(rotation, []).append(index)
            if len(offsets) > 1:
                self._animation.add([index], rotation.time, {"translation": offsets}, "LINEAR")
        for rotation, indices in turning.items():
            self._animation.add(
                indices, rotation.time, {"rotation": quaternions(rotation.yaw, rotation.pitch)}, "LINEAR"
            )

    def _switched(self, node: Json, switch: VisibilityTrack) -> int:
        index = self._gltf.add("nodes", node)
        scales = np.outer(switch.shown, np.ones(3))
        if not switch.shown[0]:
            node["scale"] = [0, 0, 0]
        if len(scales) > 1:
            self._animation.add([index], np.maximum(switch.time - self._lead, 0), {"scale": scales}, "STEP")
        return index

    def _mesh(
        self,
        name: str,
        model: object,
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
                    self._shapes[shape] = self._add_shape(part.mesh.scaled(scale), MODEL_AXES)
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
