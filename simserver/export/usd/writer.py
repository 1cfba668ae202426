"""OpenUSD, as text or binary: z up, metres, and a time code for each frame.

It authors a layer directly. A stage would compose the scene again after each of thousands of prims.
"""

import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pxr import Gf, Sdf, Tf

from simserver.export import scenery
from simserver.export.joints import Joint, Rotation, joints, sway
from simserver.export.names import NameSanitiser
from simserver.export.scenery import SceneWriter
from simserver.export.tracks import Track
from simserver.export.usd.models import OwnModels
from simserver.export.usd.optics import add_beam, add_cameras
from simserver.export.usd.specs import TYPES, Specs, add_attribute, add_transform, bind, degrees_xyz, vectors
from simserver.meshes import people, vehicles
from simserver.meshes.mesh import Colour, Floats, Part
from simserver.meshes.models.catalogue import Appearance, Catalogue
from simserver.meshes.models.rigging import Rig

_LINGER = 0.01  # frames for which a vehicle outlasts its last sample
_SAMPLES_IN_MEMORY = 400_000


class UsdWriter(SceneWriter):
    def write(self, names: list[str], tracks: Iterator[Track]) -> None:
        """Write a binary layer first, even for text output: only it frees samples once they are saved."""
        with tempfile.TemporaryDirectory(
            prefix=".", dir=self.path.parent, ignore_cleanup_errors=True
        ) as folder:
            try:
                self._write_through(Path(folder, "spool.usdc"), names, tracks)
            except Tf.ErrorException as error:
                raise OSError(error.args[0].commentary) from error

    def _write_through(self, spool: Path, names: list[str], tracks: Iterator[Track]) -> None:
        layer, recording = Sdf.Layer.CreateNew(str(spool)), self.recording
        layer.defaultPrim = "World"
        layer.pseudoRoot.SetInfo("upAxis", "Z")
        layer.pseudoRoot.SetInfo("metersPerUnit", 1.0)
        layer.timeCodesPerSecond = layer.framesPerSecond = recording.fps
        layer.startTimeCode, layer.endTimeCode = 0, len(recording.times) - 1
        layer.customLayerData = {"scenario": _text(recording.info.name), "start": float(recording.start)}
        if credit := self.credit(models := recording.models()):
            layer.customLayerData |= {"copyright": _text(credit)}

        prims = _Prims(layer, self.origin, recording.fps, models, self.path.parent)
        add_cameras(prims, self.cameras())
        for part in self.fixed_parts():
            prims.mesh(f"/World/Roads/{part.name}", part)
        for part in self.surrounding_parts():
            prims.define("/World/Surroundings", "Xform", "component")
            prims.mesh(f"/World/Surroundings/{part.name}", part)
        for part, switch in self.signal_lamps():
            prims.switch(prims.mesh(f"/World/Signals/{part.name}", part, glows=True), switch)
        allowed = {group: NameSanitiser(_identifier, names) for group in ("Vehicles", "Persons")}
        for track in tracks:
            group = "Persons" if track.is_person else "Vehicles"
            prims.body(f"/World/{group}/{allowed[group].claim(track.name)}", track)
            if prims.unsaved_samples > _SAMPLES_IN_MEMORY:
                _check(layer.Save())
                prims.unsaved_samples = 0
        _check(layer.Save())
        if self.path.suffix.lower() == ".usdc":
            shutil.copyfile(spool, self.path)
        else:
            _check(layer.Export(str(self.path)))


class _Prims(Specs):
    def __init__(self, layer: Any, origin: Floats, fps: float, models: Catalogue, folder: Path) -> None:
        super().__init__(layer, fps)
        self._origin = origin
        self._models = models
        self._own = OwnModels(self, folder)
        world = self.define("/World", "Xform", "assembly")
        add_transform(world, translate=Gf.Vec3d(*origin.tolist()))
        for name in ("Roads", "Signals", "Vehicles", "Persons"):
            self.define(f"/World/{name}", "Xform", "component" if name in ("Roads", "Signals") else "group")
        self.define("/World/Looks", "Scope")
        Sdf.CreatePrimInLayer(layer, "/Models").specifier = Sdf.SpecifierClass

    def mesh(self, path: str, part: Part, glows: bool = False) -> Any:
        mesh = self.triangles(path, part.mesh)
        normals = add_attribute(mesh, "normals", TYPES.Normal3fArray, vectors(part.mesh.face_normals()))
        normals.SetInfo("interpolation", "uniform")
        self._colour(mesh, part.name, part.colour, glows)
        return mesh

    def body(self, path: str, track: Track) -> None:
        """The prim carries only the motion, so that another model can take the place of its child."""
        body, keys = self.define(path, "Xform", "component"), track.keys()
        add_attribute(body, "simserver:id", TYPES.String, _text(track.name)).custom = True
        add_attribute(body, "simserver:kind", TYPES.Token, track.kind).custom = True
        add_attribute(body, "simserver:size", TYPES.Double3, Gf.Vec3d(*track.size)).custom = True
        # Pitch turns about the leftward axis, so positive is nose down.
        angles = degrees_xyz(0.0 - track.pitch[keys], track.heading[keys])
        self.move(body, track.time[keys], translate=track.position[keys] - self._origin, rotateXYZ=angles)
        self.switch(body, scenery.presence(track, _LINGER / self.fps))
        self.define(model := f"{path}/model", "Xform")
        appearance = Appearance() if track.is_person else self._models.appearance(track.name, track.kind)
        root = model if track.is_person else self._vehicle_model(model, track, appearance)
        self._joints(root, joints(track, appearance), appearance.rig)
        if beam := scenery.beam(track):
            add_beam(self, f"{path}/beam", beam)

    def _vehicle_model(self, path: str, track: Track, appearance: Appearance) -> str:
        """Returns the path of a prim for the wheels, which has neither the body's scale nor its sway."""
        rig, leaning = appearance.rig, sway(track, appearance.sway)
        body = f"{path}/sprung" if rig or leaning else path
        if rig:
            model = self._own.show(body, rig, "body", rig.body)
            prefix = f"{self._own.name(rig)}_{track.kind}"
        else:
            model, prefix = self._show(body, track.kind, scenery.body_parts(track.kind)), track.kind
            self._repaint(body, vehicles.BODY, vehicles.paint(track.name, track.color))
        scale = appearance.scale(track.size, (rig or vehicles.model(track.kind)).size)
        if leaning:
            angles = np.degrees(np.column_stack([leaning.roll, leaning.pitch, np.zeros(len(leaning.time))]))
            self.move(model, leaning.time, rotateXYZ=angles, scale=scale[None])
        else:
            add_transform(model, scale=Gf.Vec3d(*scale.tolist()))
        for part, switch in scenery.vehicle_lamps(track, rig):
            if not self.layer.GetPrimAtPath(shared := f"/Models/{prefix}_{part.name}"):
                self.mesh(shared, part, glows=True)
            self.switch(self.refer(f"{body}/{part.name}", shared, "Mesh"), switch)
        wheels = self.define(f"{path}/wheels", "Xform")
        if body == path:
            add_transform(wheels, scale=Gf.Vec3d(*(1 / scale).tolist()))
        return f"{path}/wheels"

    def _joints(self, root: str, joints: list[Joint], rig: Rig | None) -> None:
        paths: list[str] = []
        first_with: dict[Rotation, str] = {}
        for joint in joints:
            path = f"{root if joint.parent < 0 else paths[joint.parent]}/{joint.name}"
            rotation = joint.rotation
            paths.append(path)
            if first_with.setdefault(rotation, path) != path:
                twin = self.refer(path, first_with[rotation])
                add_attribute(twin, "xformOp:translate", TYPES.Double3, Gf.Vec3d(*joint.offsets[0].tolist()))
                continue
            if rig:
                prim = self._own.show(path, rig, joint.shape, joint.surfaces)
            else:
                prim = self._show(path, joint.shape, joint.parts)
            angles = degrees_xyz(rotation.pitch, rotation.yaw)
            self.move(
                prim, rotation.time, translate=joint.offsets, rotateXYZ=angles, scale=np.array([joint.scale])
            )
            for part in joint.parts:
                if part.name == people.CLOTHES:
                    self._repaint(path, part.name, part.colour)

    def _show(self, path: str, model: str, parts: Iterable[Part]) -> Any:
        """Define a prim that shows a model, whose meshes are stored once."""
        if self.define_once(shared := f"/Models/{model}"):
            for part in parts:
                self.mesh(f"{shared}/{part.name}", part)
        return self.refer(path, shared)

    def _repaint(self, model: str, part: str, colour: Colour) -> None:
        """Override the colour of one part of a prim that shows a shared model."""
        self._colour(Sdf.CreatePrimInLayer(self.layer, f"{model}/{part}"), part, colour, False)

    def _colour(self, mesh: Any, name: str, colour: Colour, glows: bool) -> None:
        add_attribute(mesh, "primvars:displayColor", TYPES.Color3fArray, vectors([scenery.linear(colour)]))
        bind(mesh, self._material(scenery.material_name(name), colour, glows))

    def _material(self, name: str, colour: Colour, glows: bool) -> str:
        if not self.layer.GetPrimAtPath(path := f"/World/Looks/{name}_{bytes(colour).hex()}"):
            shader = self.material(path)
            rgb = Gf.Vec3f(*scenery.linear(colour))
            add_attribute(shader, "inputs:diffuseColor", TYPES.Color3f, rgb)
            add_attribute(shader, "inputs:emissiveColor", TYPES.Color3f, rgb if glows else Gf.Vec3f(0))
            add_attribute(shader, "inputs:roughness", TYPES.Float, scenery.roughness(name))
        return path


def _check(written: bool) -> None:
    if not written:
        raise OSError("USD could not write it")


def _identifier(name: str) -> str:
    """An ASCII identifier, which is valid in every version of USD."""
    return re.sub(r"[^A-Za-z0-9_]|^(?=[0-9])", "_", name)


def _text(text: str) -> str:
    """USD's strings are UTF-8 and end at a null."""
    return text.encode(errors="replace").decode().replace("\0", "_")
