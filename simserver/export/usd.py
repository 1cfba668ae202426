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
from pxr import Gf, Sdf, Tf, Vt

from simserver.export import scenery
from simserver.export.joints import Joint, Rotation, joints
from simserver.export.names import NameSanitiser
from simserver.export.scenery import SceneWriter, VisibilityTrack
from simserver.export.tracks import Track
from simserver.meshes import people, vehicles
from simserver.meshes.mesh import Colour, Floats, Part

_LINGER = 0.01  # frames for which a vehicle outlasts its last sample
_SAMPLES_IN_MEMORY = 400_000

_TYPES = Sdf.ValueTypeNames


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
        if recording.info.credit:
            layer.customLayerData |= {"copyright": recording.info.credit}

        prims = _Prims(layer, self.origin, recording.fps)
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


class _Prims:
    def __init__(self, layer: Any, origin: Floats, fps: float) -> None:
        self._layer = layer
        self._origin = origin
        self._fps = fps
        self.unsaved_samples = 0
        world = self.define("/World", "Xform", "assembly")
        _transform(world, translate=Gf.Vec3d(*origin.tolist()))
        for name in ("Roads", "Signals", "Vehicles", "Persons"):
            self.define(f"/World/{name}", "Xform", "component" if name in ("Roads", "Signals") else "group")
        self.define("/World/Looks", "Scope")
        Sdf.CreatePrimInLayer(layer, "/Models").specifier = Sdf.SpecifierClass

    def define(self, path: str, schema: str, kind: str | None = None) -> Any:
        prim = Sdf.CreatePrimInLayer(self._layer, path)
        prim.specifier, prim.typeName = Sdf.SpecifierDef, schema
        if kind:
            prim.kind = kind
        return prim

    def mesh(self, path: str, part: Part, glows: bool = False) -> Any:
        mesh, (vertices, faces) = self.define(path, "Mesh"), part.mesh
        _attribute(mesh, "points", _TYPES.Point3fArray, _vectors(vertices))
        _attribute(mesh, "extent", _TYPES.Float3Array, _vectors([vertices.min(axis=0), vertices.max(axis=0)]))
        for name, numbers in (
            ("faceVertexCounts", np.full(len(faces), 3)),
            ("faceVertexIndices", faces.ravel()),
        ):
            _attribute(mesh, name, _TYPES.IntArray, Vt.IntArray.FromNumpy(numbers.astype(np.int32)))
        normals = _attribute(mesh, "normals", _TYPES.Normal3fArray, _vectors(part.mesh.face_normals()))
        normals.SetInfo("interpolation", "uniform")
        _attribute(mesh, "subdivisionScheme", _TYPES.Token, "none", uniform=True)
        self._colour(mesh, part.name, part.colour, glows)
        return mesh

    def body(self, path: str, track: Track) -> None:
        """The prim carries only the motion, so that another model can take the place of its child."""
        body, keys = self.define(path, "Xform", "component"), track.keys()
        _attribute(body, "simserver:id", _TYPES.String, _text(track.name)).custom = True
        _attribute(body, "simserver:kind", _TYPES.Token, track.kind).custom = True
        _attribute(body, "simserver:size", _TYPES.Double3, Gf.Vec3d(*track.size)).custom = True
        # Pitch turns about the leftward axis, so positive is nose down.
        angles = _angles(0.0 - track.pitch[keys], track.heading[keys])
        self._move(body, track.time[keys], translate=track.position[keys] - self._origin, rotateXYZ=angles)
        self.switch(body, scenery.presence(track, _LINGER / self._fps))
        self.define(model := f"{path}/model", "Xform")
        self._joints(model if track.is_person else self._vehicle_model(model, track), joints(track))

    def _vehicle_model(self, path: str, track: Track) -> str:
        """Returns the path of a prim for the wheels, which undoes the model's uneven scale."""
        scale = np.divide(track.size, vehicles.model(track.kind).size)
        paint = vehicles.paint(track.name, track.color)
        model = self._refer(path, track.kind, scenery.body_parts(track.kind))
        _transform(model, scale=Gf.Vec3d(*scale.tolist()))
        self._colour(
            Sdf.CreatePrimInLayer(self._layer, f"{path}/{vehicles.BODY}"), vehicles.BODY, paint, False
        )
        for part, switch in scenery.vehicle_lamps(track):
            if not self._layer.GetPrimAtPath(shared := f"/Models/{track.kind}_{part.name}"):
                self.mesh(shared, part, glows=True)
            lamp = self.define(f"{path}/{part.name}", "Mesh")
            lamp.referenceList.Prepend(Sdf.Reference(primPath=shared))
            self.switch(lamp, switch)
        _transform(self.define(f"{path}/wheels", "Xform"), scale=Gf.Vec3d(*(1 / scale).tolist()))
        return f"{path}/wheels"

    def _joints(self, root: str, joints: list[Joint]) -> None:
        paths: list[str] = []
        first_with: dict[Rotation, str] = {}
        for joint in joints:
            path, rotation = (
                f"{root if joint.parent < 0 else paths[joint.parent]}/{joint.name}",
                joint.rotation,
            )
            paths.append(path)
            if first_with.setdefault(rotation, path) != path:
                twin = self.define(path, "Xform")
                twin.referenceList.Prepend(Sdf.Reference(primPath=first_with[rotation]))
                _attribute(twin, "xformOp:translate", _TYPES.Double3, Gf.Vec3d(*joint.offsets[0].tolist()))
                continue
            prim, angles = self._refer(path, joint.shape, joint.parts), _angles(rotation.pitch, rotation.yaw)
            self._move(
                prim, rotation.time, translate=joint.offsets, rotateXYZ=angles, scale=np.array([joint.scale])
            )
            for part in joint.parts:
                if part.name == people.CLOTHES:
                    self._colour(
                        Sdf.CreatePrimInLayer(self._layer, f"{path}/{part.name}"),
                        part.name,
                        part.colour,
                        False,
                    )

    def _move(self, prim: Any, time: Floats, **operations: Floats) -> None:
        """Each operation has a row for each time, or one for all."""
        motion = {name: Vt.Vec3dArray.FromNumpy(rows.round(6)) for name, rows in operations.items()}
        attributes = _transform(prim, **{name: values[0] for name, values in motion.items()})
        for attribute, values in zip(attributes, motion.values(), strict=True):
            if len(values) > 1:
                self._sample(attribute, time, values)

    def _refer(self, path: str, model: str, parts: Iterable[Part]) -> Any:
        """Define a prim that shows a model, whose meshes are stored once."""
        if not self._layer.GetPrimAtPath(shared := f"/Models/{model}"):
            self.define(shared, "Xform")
            for part in parts:
                self.mesh(f"{shared}/{part.name}", part)
        prim = self.define(path, "Xform")
        prim.referenceList.Prepend(Sdf.Reference(primPath=shared))
        return prim

    def switch(self, prim: Any, switch: VisibilityTrack) -> None:
        if not switch.shown.all():
            tokens = ["inherited" if shown else "invisible" for shown in switch.shown]
            self._sample(_attribute(prim, "visibility", _TYPES.Token, tokens[0]), switch.time, tokens)

    def _sample(self, attribute: Any, time: Floats, values: Iterable[Any]) -> None:
        set_sample, path = self._layer.SetTimeSample, attribute.path
        self.unsaved_samples += len(time)
        with Sdf.ChangeBlock():
            for code, value in zip((time * self._fps).round(5).tolist(), values, strict=True):
                set_sample(path, code, value)

    def _colour(self, mesh: Any, name: str, colour: Colour, glows: bool) -> None:
        _attribute(mesh, "primvars:displayColor", _TYPES.Color3fArray, _vectors([scenery.linear(colour)]))
        mesh.SetInfo("apiSchemas", Sdf.TokenListOp.Create(prependedItems=["MaterialBindingAPI"]))
        binding = Sdf.RelationshipSpec(mesh, "material:binding", custom=False)
        binding.targetPathList.explicitItems = [self._material(scenery.material_name(name), colour, glows)]

    def _material(self, name: str, colour: Colour, glows: bool) -> str:
        if not self._layer.GetPrimAtPath(path := f"/World/Looks/{name}_{bytes(colour).hex()}"):
            material, shader = self.define(path, "Material"), self.define(f"{path}/surface", "Shader")
            rgb = Gf.Vec3f(*scenery.linear(colour))
            _attribute(shader, "info:id", _TYPES.Token, "UsdPreviewSurface", uniform=True)
            _attribute(shader, "inputs:diffuseColor", _TYPES.Color3f, rgb)
            _attribute(shader, "inputs:emissiveColor", _TYPES.Color3f, rgb if glows else Gf.Vec3f(0))
            _attribute(shader, "inputs:roughness", _TYPES.Float, scenery.roughness(name))
            source, surface = (
                Sdf.AttributeSpec(p, "outputs:surface", _TYPES.Token) for p in (shader, material)
            )
            surface.connectionPathList.explicitItems = [source.path]
        return path


def _attribute(prim: Any, name: str, type: Any, value: Any, uniform: bool = False) -> Any:
    attribute = Sdf.AttributeSpec(
        prim, name, type, Sdf.VariabilityUniform if uniform else Sdf.VariabilityVarying
    )
    attribute.default = value
    return attribute


def _transform(prim: Any, **operations: Any) -> list[Any]:
    """The outermost operation comes first."""
    names = [f"xformOp:{operation}" for operation in operations]
    _attribute(prim, "xformOpOrder", _TYPES.TokenArray, names, uniform=True)
    return [
        _attribute(prim, name, _TYPES.Double3, v) for name, v in zip(names, operations.values(), strict=True)
    ]


def _angles(pitch: Floats, yaw: Floats) -> Floats:
    """Rows for `rotateXYZ`, from radians about the leftward and the upward axis."""
    return np.column_stack([np.zeros(len(pitch)), np.degrees(pitch), np.degrees(yaw)])


def _vectors(rows: Any) -> Any:
    return Vt.Vec3fArray.FromNumpy(np.asarray(rows, np.float32))


def _check(written: bool) -> None:
    if not written:
        raise OSError("USD could not write it")


def _identifier(name: str) -> str:
    """An ASCII identifier, which is valid in every version of USD."""
    return re.sub(r"[^A-Za-z0-9_]|^(?=[0-9])", "_", name)


def _text(text: str) -> str:
    """USD's strings are UTF-8 and end at a null."""
    return text.encode(errors="replace").decode().replace("\0", "_")
