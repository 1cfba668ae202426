"""Writes the surfaces of a user's model into a glTF file."""

import io
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from simserver.meshes.mesh import Floats
from simserver.meshes.models.gltf import Gltf, Json
from simserver.meshes.models.reading import ModelFile, Surface, with_textures
from simserver.meshes.models.rigging import Rig

_MAX_PREVIEW_METAL = 0.2  # With nothing to reflect, metal is black.


class Packer:
    """Each material and image is stored once, however many surfaces have it."""

    def __init__(self, gltf: Gltf) -> None:
        self._gltf = gltf
        self._material = cache(self._add_material)
        self._texture = cache(self._add_texture)
        self._image = cache(self._add_image)

    def mesh(self, name: str, file: ModelFile, surfaces: Iterable[Surface], axes: Floats) -> int:
        """The rows of `axes` are where the surfaces' x, y and z go."""
        primitives = []
        for surface in (each.transformed(axes) for each in surfaces):
            columns: dict[str, ArrayLike] = {"POSITION": surface.mesh.vertices, **surface.attributes}
            attributes = {key: self._gltf.accessor(rows, vertices=True) for key, rows in columns.items()}
            indices, material = self._gltf.indices(surface.mesh.faces), self._material(file, surface.material)
            primitives.append({"attributes": attributes, "indices": indices, "material": material})
        return self._gltf.add("meshes", {"name": name, "primitives": primitives})

    def _add_material(self, file: ModelFile, index: int) -> int:
        material = with_textures(file.materials[index], partial(self._texture, file))
        self._gltf.extensions.update(_extensions(material))
        return self._gltf.add("materials", material)

    def _add_texture(self, file: ModelFile, index: int) -> int:
        data, media_type, sampler = file.textures[index]
        sampling = {"sampler": self._gltf.add("samplers", sampler)} if sampler else {}
        return self._gltf.add("textures", {"source": self._image(data, media_type), **sampling})

    def _add_image(self, data: bytes, media_type: str) -> int:
        return self._gltf.add("images", {"bufferView": self._gltf.view(data), "mimeType": media_type})


def _extensions(value: Json) -> set[str]:
    named = set(value["extensions"]) if isinstance(value.get("extensions"), dict) else set()
    return named.union(*(_extensions(inner) for inner in value.values() if isinstance(inner, dict)))


def preview(rig: Rig) -> bytes:
    """A .glb of the whole rig in its own axes, whose surfaces all have the same attributes."""
    wheels = (each.transformed(np.eye(3), wheel.centre) for wheel in rig.wheels for each in wheel.surfaces)
    surfaces = []
    for surface in (*rig.body, *wheels):
        given, count = surface.attributes, len(surface.mesh.vertices)
        attributes = {
            "NORMAL": given["NORMAL"],
            "TEXCOORD_0": given.get("TEXCOORD_0", np.zeros((count, 2))),
            "COLOR_0": given.get("COLOR_0", np.ones((count, 3)))[:, :3],
        }
        surfaces.append(replace(surface, attributes=attributes))
    materials = list(rig.file.materials)
    for index in {surface.material for surface in surfaces}:
        metal = {"metallicFactor": min(rig.file.material(index).pbr.metallic_factor, _MAX_PREVIEW_METAL)}
        pbr = materials[index].get("pbrMetallicRoughness", {}) | metal
        materials[index] = materials[index] | {"pbrMetallicRoughness": pbr}
    gltf, file = Gltf(io.BytesIO()), io.BytesIO()
    mesh = Packer(gltf).mesh("model", replace(rig.file, materials=tuple(materials)), surfaces, np.eye(3))
    gltf.save(file, {"nodes": [gltf.add("nodes", {"mesh": mesh})]})
    return file.getvalue()
