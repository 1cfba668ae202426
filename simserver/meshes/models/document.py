"""Opens a .glb: the part of its JSON that a vehicle needs, and the arrays that this points to."""

import base64
import binascii
import struct
from collections.abc import Sequence
from typing import Annotated, Any, Literal, TypeVar

import msgspec
import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from simserver.errors import InputError, LimitError
from simserver.meshes.models.gltf import Json

MAX_BYTES = 64 << 20
MAX_NODES = 10_000
MAX_TRIANGLES = 1_000_000
MAX_VALUES = 2_000_000  # in the JSON
MAX_UNPACKED = 4 * MAX_BYTES  # of arrays and images, any number of which may point to the same bytes

Item = TypeVar("Item")
Index = Annotated[int, Meta(ge=0, le=2**32)]

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4}
_IMAGE_TYPES = {b"\x89PNG": "image/png", b"\xff\xd8\xff": "image/jpeg"}
_READABLE_EXTENSIONS = ("KHR_materials_", "KHR_texture_transform", "KHR_mesh_quantization", "KHR_lights_")


class _Object(Struct, rename="camel"):
    pass


class Node(_Object):
    name: str = ""
    children: tuple[Index, ...] = ()
    mesh: Index | None = None
    skin: Index | None = None
    matrix: Annotated[tuple[float, ...], Meta(min_length=16, max_length=16)] | None = None
    translation: tuple[float, float, float] = (0, 0, 0)
    rotation: tuple[float, float, float, float] = (0, 0, 0, 1)
    scale: tuple[float, float, float] = (1, 1, 1)


class Primitive(_Object):
    attributes: dict[str, Index]
    indices: Index | None = None
    material: Index | None = None
    mode: int = 4


class _Mesh(_Object):
    primitives: tuple[Primitive, ...]
    name: str = ""


class _Scene(_Object):
    nodes: tuple[Index, ...] = ()


class _Rows(_Object):
    buffer_view: Index | None = None
    byte_offset: Index = 0
    component_type: Literal[5120, 5121, 5122, 5123, 5125, 5126] = 5126


class _Sparse(_Object):
    count: Index
    indices: _Rows
    values: _Rows


class _Accessor(_Rows):
    count: Index = 0
    type: str = "SCALAR"
    normalized: bool = False
    sparse: _Sparse | None = None


class _BufferView(_Object):
    buffer: Index
    byte_length: Index
    byte_offset: Index = 0
    byte_stride: Index = 0


class _Source(_Object):
    """A buffer or an image."""

    uri: str | None = None
    buffer_view: Index | None = None


class _Texture(_Object):
    source: Index | None = None
    sampler: Index | None = None


class _Asset(_Object):
    version: str
    copyright: str = ""


class _Root(_Object):
    asset: _Asset
    scene: Index = 0
    scenes: tuple[_Scene, ...] = ()
    nodes: tuple[Node, ...] = ()
    meshes: tuple[_Mesh, ...] = ()
    accessors: tuple[_Accessor, ...] = ()
    buffer_views: tuple[_BufferView, ...] = ()
    buffers: tuple[_Source, ...] = ()
    materials: tuple[Json, ...] = ()
    textures: tuple[_Texture, ...] = ()
    samplers: tuple[dict[str, Any], ...] = ()
    images: tuple[_Source, ...] = ()
    extensions_required: tuple[str, ...] = ()


def damaged(what: str) -> InputError:
    return InputError(f"it is damaged: {what}. Export it again.")


def too_large(what: str) -> LimitError:
    return LimitError(f"it has over {what}, the limit for a model. Simplify it.")


def item(items: Sequence[Item], index: int, what: str) -> Item:
    if not 0 <= index < len(items):
        raise damaged(f"there is no {what} {index}")
    return items[index]


class Document:
    def __init__(self, data: bytes) -> None:
        """Raises an InputError whose text follows the file's name."""
        text, self._binary = _chunks(memoryview(data))
        if sum(map(bytes(text).count, (b",", b"[", b"{"))) > MAX_VALUES:
            raise too_large(f"{MAX_VALUES:,} values in its JSON")
        try:
            self.root = root = msgspec.json.decode(text, type=_Root)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise damaged(str(error)[:200]) from None
        for name in root.extensions_required:
            if not name.startswith(_READABLE_EXTENSIONS):
                raise InputError(
                    f"it needs {name[:60]}. Export it with no compression, and PNG or JPEG textures."
                )
        if len(root.nodes) > MAX_NODES:
            raise too_large(f"{MAX_NODES:,} nodes")
        self._buffers: dict[int, memoryview] = {}
        self._images: dict[int, tuple[bytes, str]] = {}
        self._arrays: dict[int, NDArray[Any]] = {}
        self._unpacked = 0

    def array(self, index: int, *widths: int) -> NDArray[Any]:
        """An accessor's rows, which must have one of these widths. Normalized integers become fractions.

        Callers share them, and must not change them.
        """
        accessor = item(self.root.accessors, index, "accessor")
        if (width := _WIDTHS.get(accessor.type, 0)) not in widths:
            raise damaged(f"accessor {index} is a {accessor.type[:20]}")
        if index not in self._arrays:
            self._arrays[index] = self._array(index, accessor, width)
            self._count(self._arrays[index].nbytes)
        return self._arrays[index]

    def _count(self, size: int) -> None:
        self._unpacked += size
        if self._unpacked > MAX_UNPACKED:
            raise too_large(f"{MAX_UNPACKED >> 20} MB of arrays and images")

    def _array(self, index: int, accessor: _Accessor, width: int) -> NDArray[Any]:
        if accessor.count > 3 * MAX_TRIANGLES:
            raise too_large(f"{MAX_TRIANGLES:,} triangles")
        rows = self._rows(accessor, accessor.count, width)
        if sparse := accessor.sparse:
            changed = self._rows(sparse.indices, min(sparse.count, len(rows)), 1)[:, 0]
            if changed.dtype.kind != "u" or (changed >= len(rows)).any():
                raise damaged(f"accessor {index} replaces a row that it lacks")
            values = msgspec.structs.replace(sparse.values, component_type=accessor.component_type)
            rows[changed] = self._rows(values, len(changed), width)
        if not np.isfinite(rows).all():
            raise damaged(f"accessor {index} has a number that is not finite")
        if accessor.normalized and rows.dtype.kind != "f":
            rows = np.maximum(rows / np.iinfo(rows.dtype).max, -1)
        return rows

    def image(self, index: int) -> tuple[bytes, str]:
        """Its bytes and media type."""
        if index not in self._images:
            image = item(self.root.images, index, "image")
            data = _inline(image.uri) if image.buffer_view is None else bytes(self._view(image.buffer_view))
            kind = next((kind for mark, kind in _IMAGE_TYPES.items() if data.startswith(mark)), None)
            if kind is None:
                raise InputError(f"its image {index} is neither PNG nor JPEG. Export it with one of those.")
            self._count(len(data))
            self._images[index] = data, kind
        return self._images[index]

    def _rows(self, rows: _Rows, count: int, width: int) -> NDArray[Any]:
        dtype = np.dtype(_COMPONENTS[rows.component_type])
        if rows.buffer_view is None or not count:
            return np.zeros((count, width), dtype)
        view, size = self._view(rows.buffer_view), width * dtype.itemsize
        stride = self.root.buffer_views[rows.buffer_view].byte_stride or size
        if rows.byte_offset + (count - 1) * stride + size > len(view):
            raise damaged(f"an accessor runs past the end of buffer view {rows.buffer_view}")
        return np.ndarray((count, width), dtype, view, rows.byte_offset, (stride, dtype.itemsize)).copy()

    def _view(self, index: int) -> memoryview:
        view = item(self.root.buffer_views, index, "buffer view")
        if view.buffer not in self._buffers:
            uri = item(self.root.buffers, view.buffer, "buffer").uri
            self._buffers[view.buffer] = self._binary if uri is None else memoryview(_inline(uri))
        data = self._buffers[view.buffer][view.byte_offset : view.byte_offset + view.byte_length]
        if len(data) < view.byte_length:
            raise damaged(f"buffer view {index} runs past the end of its buffer")
        return data


def _chunks(data: memoryview) -> tuple[memoryview, memoryview]:
    """The JSON, and the binary buffer."""
    if bytes(data[:23]) == b"version https://git-lfs":
        raise InputError("it is a Git LFS pointer, not the model. Run: git lfs pull")
    if len(data) < 20 or bytes(data[:4]) != b"glTF":
        raise InputError("it is not binary glTF. Export the model as a .glb.")
    version, total, length, kind = struct.unpack_from("<III4s", data, 4)
    if version != 2:
        raise InputError(f"it is glTF {version}. Export it as glTF 2.0.")
    if total > len(data):
        raise damaged(f"it ends after {len(data):,} of its {total:,} bytes")
    if kind != b"JSON":
        raise damaged("its first chunk is not JSON")
    return data[20 : 20 + length], data[28 + length : total]


def _inline(uri: str | None) -> bytes:
    """No other file is ever opened."""
    head, _, text = (uri or "").partition(";base64,")
    if not head.startswith("data:"):
        raise InputError(f"it refers to another file, {head[:80]!r}. Export it with everything embedded.")
    try:
        return base64.b64decode(text)
    except (binascii.Error, ValueError):
        raise damaged("a data URI is not base64") from None
