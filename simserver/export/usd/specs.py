"""Authors prims, attributes and time samples in a layer."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pxr import Sdf, Vt

from simserver.export.scenery import VisibilityTrack
from simserver.meshes.mesh import Floats, Mesh

TYPES = Sdf.ValueTypeNames


class Specs:
    def __init__(self, layer: Any, fps: float) -> None:
        self.layer = layer
        self.fps = fps
        self.unsaved_samples = 0

    def define(self, path: str, schema: str, kind: str | None = None) -> Any:
        prim = Sdf.CreatePrimInLayer(self.layer, path)
        prim.specifier, prim.typeName = Sdf.SpecifierDef, schema
        if kind:
            prim.kind = kind
        return prim

    def refer(self, path: str, target: str, schema: str = "Xform") -> Any:
        """Define a prim that shows another."""
        prim = self.define(path, schema)
        prim.referenceList.Prepend(Sdf.Reference(primPath=target))
        return prim

    def define_once(self, path: str) -> bool:
        """Define an Xform unless it is there. Whether it is new, and so still needs its children."""
        if is_new := not self.layer.GetPrimAtPath(path):
            self.define(path, "Xform")
        return is_new

    def triangles(self, path: str, mesh: Mesh) -> Any:
        prim, (vertices, faces) = self.define(path, "Mesh"), mesh
        add_attribute(prim, "points", TYPES.Point3fArray, vectors(vertices))
        add_attribute(
            prim, "extent", TYPES.Float3Array, vectors([vertices.min(axis=0), vertices.max(axis=0)])
        )
        for name, numbers in (
            ("faceVertexCounts", np.full(len(faces), 3)),
            ("faceVertexIndices", faces.ravel()),
        ):
            add_attribute(prim, name, TYPES.IntArray, Vt.IntArray.FromNumpy(numbers.astype(np.int32)))
        add_attribute(prim, "subdivisionScheme", TYPES.Token, "none", uniform=True)
        return prim

    def shader(self, path: str, id: str) -> Any:
        shader = self.define(path, "Shader")
        add_attribute(shader, "info:id", TYPES.Token, id, uniform=True)
        return shader

    def material(self, path: str) -> Any:
        """Returns its UsdPreviewSurface."""
        material, shader = self.define(path, "Material"), self.shader(f"{path}/surface", "UsdPreviewSurface")
        connect(Sdf.AttributeSpec(material, "outputs:surface", TYPES.Token), shader, "surface", TYPES.Token)
        return shader

    def move(self, prim: Any, time: Floats, **operations: Floats) -> None:
        """Each operation has a row for each time, or one for all."""
        motion = {name: Vt.Vec3dArray.FromNumpy(rows.round(6)) for name, rows in operations.items()}
        attributes = add_transform(prim, **{name: values[0] for name, values in motion.items()})
        for attribute, values in zip(attributes, motion.values(), strict=True):
            if len(values) > 1:
                self.sample(attribute, time, values)

    def switch(self, prim: Any, switch: VisibilityTrack) -> None:
        if not switch.shown.all():
            tokens = ["inherited" if shown else "invisible" for shown in switch.shown]
            self.sample(add_attribute(prim, "visibility", TYPES.Token, tokens[0]), switch.time, tokens)

    def sample(self, attribute: Any, time: Floats, values: Iterable[Any]) -> None:
        set_sample, path = self.layer.SetTimeSample, attribute.path
        self.unsaved_samples += len(time)
        with Sdf.ChangeBlock():
            for code, value in zip((time * self.fps).round(5).tolist(), values, strict=True):
                set_sample(path, code, value)


def connect(attribute: Any, shader: Any, output: str, type: Any) -> None:
    """Feed an attribute from a new output of a shader."""
    attribute.connectionPathList.explicitItems = [Sdf.AttributeSpec(shader, f"outputs:{output}", type).path]


def apply_schema(prim: Any, name: str) -> None:
    prim.SetInfo("apiSchemas", Sdf.TokenListOp.Create(prependedItems=[name]))


def bind(mesh: Any, material: str) -> None:
    apply_schema(mesh, "MaterialBindingAPI")
    Sdf.RelationshipSpec(mesh, "material:binding", custom=False).targetPathList.explicitItems = [material]


def add_attribute(prim: Any, name: str, type: Any, value: Any, uniform: bool = False) -> Any:
    attribute = Sdf.AttributeSpec(
        prim, name, type, Sdf.VariabilityUniform if uniform else Sdf.VariabilityVarying
    )
    attribute.default = value
    return attribute


def add_transform(prim: Any, **operations: Any) -> list[Any]:
    """The outermost operation comes first."""
    names = [f"xformOp:{operation}" for operation in operations]
    add_attribute(prim, "xformOpOrder", TYPES.TokenArray, names, uniform=True)
    return [
        add_attribute(prim, name, TYPES.Double3, v)
        for name, v in zip(names, operations.values(), strict=True)
    ]


def degrees_xyz(pitch: Floats, yaw: Floats) -> Floats:
    """Rows for `rotateXYZ`, from radians about the leftward and the upward axis."""
    return np.column_stack([np.zeros(len(pitch)), np.degrees(pitch), np.degrees(yaw)])


def vectors(rows: Any) -> Any:
    return Vt.Vec3fArray.FromNumpy(np.asarray(rows, np.float32))
