"""Flattens a .glb into surfaces of one material each, in the file's own axes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np
from msgspec import Meta, Struct
from numpy.typing import ArrayLike, NDArray

from simserver.errors import InputError
from simserver.meshes.mesh import Floats, Mesh
from simserver.meshes.models.document import (
    MAX_NODES,
    MAX_TRIANGLES,
    Document,
    Index,
    Node,
    Primitive,
    damaged,
    item,
    too_large,
)
from simserver.meshes.models.gltf import Json

_TRIANGLES, _STRIP, _FAN = 4, 5, 6
_ATTRIBUTES = {"NORMAL": (3,), "TANGENT": (4,), "TEXCOORD_0": (2,), "TEXCOORD_1": (2,), "COLOR_0": (3, 4)}
"""Those that are kept, with the widths that they may have."""
_MAX_DEPTH = 100  # of nodes within nodes
_MAX_MATERIAL_DEPTH = 8
_MAX_COORDINATE = 1e9

Share = Annotated[float, Meta(ge=0)]


class Texture(NamedTuple):
    data: bytes
    media_type: str
    sampler: Json


class UvTransform(Struct):
    offset: tuple[float, float] = (0, 0)
    rotation: float = 0
    scale: tuple[float, float] = (1, 1)


class _TextureExtensions(Struct):
    transform: UvTransform = msgspec.field(name="KHR_texture_transform", default_factory=UvTransform)


class TextureUse(Struct, rename="camel"):
    index: Index
    tex_coord: Index = 0
    extensions: _TextureExtensions = msgspec.field(default_factory=_TextureExtensions)


class _Pbr(Struct, rename="camel"):
    base_color_factor: tuple[Share, Share, Share, Share] = (1, 1, 1, 1)
    base_color_texture: TextureUse | None = None
    metallic_factor: Share = 1
    roughness_factor: Share = 1


class Material(Struct, rename="camel"):
    """What other formats take from a glTF material."""

    name: str = ""
    pbr: _Pbr = msgspec.field(name="pbrMetallicRoughness", default_factory=_Pbr)
    emissive_factor: tuple[Share, Share, Share] = (0, 0, 0)
    emissive_texture: TextureUse | None = None
    alpha_mode: str = "OPAQUE"
    double_sided: bool = False
    extensions: dict[str, Json] = {}


@dataclass(frozen=True, eq=False)
class Surface:
    nodes: tuple[tuple[int, str], ...]
    """The index and lower-case name of its node and of those above, from the top down."""
    material: int
    """An index of `ModelFile.materials`."""
    mesh: Mesh
    attributes: dict[str, Floats]
    """By glTF's name, a row for each vertex. There is always a NORMAL."""

    def transformed(self, matrix: Floats, offset: ArrayLike = 0.0) -> "Surface":
        """With each vertex at `vertex @ matrix + offset`."""
        (vertices, faces), attributes = self.mesh, dict(self.attributes)
        handedness = np.sign(np.linalg.det(matrix))
        attributes["NORMAL"] = _unit(attributes["NORMAL"] @ np.linalg.pinv(matrix).T)
        if (tangents := attributes.get("TANGENT")) is not None:
            sides = np.where(tangents[:, 3] * handedness < 0, -1.0, 1.0)
            attributes["TANGENT"] = np.column_stack([_unit(tangents[:, :3] @ matrix), sides])
        mesh = Mesh.of(vertices @ matrix + np.asarray(offset), faces[:, ::-1] if handedness < 0 else faces)
        return replace(self, mesh=mesh, attributes=attributes)


@dataclass(frozen=True, eq=False)
class ModelFile:
    data: bytes
    surfaces: tuple[Surface, ...]
    materials: tuple[Json, ...]
    """As the file has them, and then glTF's default."""
    textures: dict[int, Texture]
    """Those that the materials use."""
    credit: str

    def material(self, index: int) -> Material:
        return msgspec.convert(self.materials[index], Material)


def read_model(data: bytes) -> ModelFile:
    """Raises an InputError whose text follows the file's name."""
    document = Document(data)
    surfaces: list[Surface] = []
    triangles = vertices = 0
    with np.errstate(all="ignore"):
        for surface in _surfaces(document):
            surfaces.append(surface)
            triangles, vertices = triangles + len(surface.mesh.faces), vertices + len(surface.mesh.vertices)
            if max(triangles, vertices / 3) > MAX_TRIANGLES:
                raise too_large(f"{MAX_TRIANGLES:,} triangles")
    if not surfaces or not np.ptp(bounds(surfaces), axis=0).min() > 1e-6:
        raise InputError("it has no solid shape in its scene. Export the vehicle's meshes.")
    textures: dict[int, Texture] = {}

    def note(index: int) -> int:
        texture = item(document.root.textures, index, "texture")
        if texture.source is None:
            raise InputError(f"its texture {index} has no PNG or JPEG image. Export it with one of those.")
        sampler = {} if texture.sampler is None else item(document.root.samplers, texture.sampler, "sampler")
        textures[index] = Texture(*document.image(texture.source), sampler)
        return index

    model = ModelFile(
        data, tuple(surfaces), (*document.root.materials, {}), textures, document.root.asset.copyright
    )
    for index in {surface.material for surface in surfaces}:
        try:
            model.material(index)
            with_textures(model.materials[index], note)
        except msgspec.ValidationError as error:
            raise damaged(f"in material {index}, {str(error)[:200]}") from None
    return model


def with_textures(material: Json, renumbered: Callable[[int], int], depth: int = 0) -> Json:
    """A copy of a material with another index for each texture, in its extensions too."""
    copy = {}
    for key, value in material.items():
        if key == "extras" or depth > _MAX_MATERIAL_DEPTH:
            continue
        if key.endswith("Texture") and value is not None:
            index = renumbered(msgspec.convert(value, TextureUse).index)
            copy[key] = value | {"index": index}
        else:
            copy[key] = with_textures(value, renumbered, depth + 1) if isinstance(value, dict) else value
    return copy


def bounds(surfaces: list[Surface] | tuple[Surface, ...]) -> Floats:
    """The least and the greatest coordinates, (2, 3)."""
    corners = np.array([end(each.mesh.vertices, axis=0) for each in surfaces for end in (np.min, np.max)])
    return np.array([corners.min(axis=0), corners.max(axis=0)], np.float64)


def _surfaces(document: Document) -> Iterator[Surface]:
    root, seen, count = document.root, set(), 0
    tops = item(root.scenes, root.scene, "scene").nodes if root.scenes else ()
    stack: list[tuple[int, Floats, tuple[tuple[int, str], ...]]] = [(n, np.eye(4), ()) for n in tops[::-1]]
    while stack:
        index, above, path = stack.pop()
        node = item(root.nodes, index, "node")
        if index in seen:
            raise damaged(f"node {index} is in the scene twice")
        if len(path) > _MAX_DEPTH:
            raise too_large(f"{_MAX_DEPTH} levels of nodes")
        seen.add(index)
        matrix, path = _matrix(node) @ above, (*path, (index, node.name.lower()))
        stack += [(child, matrix, path) for child in node.children[::-1]]
        placed = matrix if node.skin is None else np.eye(4)  # A skinned mesh stands as it was bound.
        if not np.abs(placed).max() < _MAX_COORDINATE:
            raise damaged(f"node {index} is out of all scale")
        if node.mesh is None or not np.linalg.det(placed[:3, :3]):
            continue
        for primitive in item(root.meshes, node.mesh, "mesh").primitives:
            if (count := count + 1) > MAX_NODES:
                raise too_large(f"{MAX_NODES:,} pieces")
            if surface := _surface(document, primitive, path):
                yield surface.transformed(placed[:3, :3], placed[3, :3])


def _matrix(node: Node) -> Floats:
    """For row vectors."""
    if node.matrix is not None:
        return np.reshape(node.matrix, (4, 4)).astype(np.float64)
    *axis, w = np.divide(node.rotation, np.linalg.norm(node.rotation) or 1.0)
    twice = 2 * np.cross(axis, np.eye(3))
    matrix = np.eye(4)
    matrix[:3, :3] = np.array(node.scale)[:, None] * (np.eye(3) + w * twice + np.cross(axis, twice))
    matrix[3, :3] = node.translation
    return matrix


def _surface(document: Document, primitive: Primitive, path: tuple[tuple[int, str], ...]) -> Surface | None:
    """None for points and lines."""
    if primitive.mode not in (_TRIANGLES, _STRIP, _FAN) or "POSITION" not in primitive.attributes:
        return None
    vertices = document.array(primitive.attributes["POSITION"], 3)
    given = primitive.indices
    corners = np.arange(len(vertices), dtype=np.uint32) if given is None else document.array(given, 1)[:, 0]
    if corners.dtype.kind != "u" or (corners >= len(vertices)).any():
        raise damaged("a triangle has a corner that its mesh lacks")
    if not len(faces := _faces(corners, primitive.mode)):
        return None
    attributes = {
        name: document.array(primitive.attributes[name], *widths)
        for name, widths in _ATTRIBUTES.items()
        if name in primitive.attributes
    }
    if any(len(rows) != len(vertices) for rows in attributes.values()):
        raise damaged("the attributes of a mesh differ in length")
    if "NORMAL" in attributes:
        used, faces = np.unique(faces.ravel(), return_inverse=True)
    else:  # glTF then asks for flat shading.
        used, faces = faces.ravel(), np.arange(faces.size)
    if not np.abs(vertices := vertices[used]).max() < _MAX_COORDINATE:
        raise damaged("a vertex is out of all scale")
    mesh = Mesh.of(vertices, faces)
    attributes = {name: rows[used].astype(np.float64) for name, rows in attributes.items()}
    if "NORMAL" not in attributes:
        attributes["NORMAL"] = np.repeat(mesh.face_normals(), 3, axis=0)
    materials = document.root.materials
    if primitive.material is not None:
        item(materials, primitive.material, "material")
    return Surface(
        path, len(materials) if primitive.material is None else primitive.material, mesh, attributes
    )


def _faces(corners: NDArray[Any], mode: int) -> NDArray[Any]:
    if mode == _TRIANGLES or len(corners) < 3:
        return corners[: len(corners) // 3 * 3].reshape(-1, 3)
    faces = np.column_stack([corners[:-2], corners[1:-1], corners[2:]])
    if mode == _FAN:
        faces[:, 0] = corners[0]
    else:
        faces[1::2] = faces[1::2, ::-1]
    return faces


def _unit(rows: Floats) -> Floats:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.where(lengths > 0, rows / np.where(lengths > 0, lengths, 1), (0.0, 0.0, 1.0))
