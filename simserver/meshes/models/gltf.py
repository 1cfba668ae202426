"""The binary glTF 2.0 container: a JSON document, and one buffer that it indexes."""

import json
import shutil
import struct
from collections import defaultdict
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike

from simserver.errors import LimitError

Json = dict[str, Any]

_UINT, _FLOAT = 5125, 5126
_ARRAY_BUFFER, _ELEMENT_ARRAY_BUFFER = 34962, 34963
_TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4"}
_MAX_BYTES = 2**32 - 1


class Gltf:
    def __init__(self, buffer: IO[bytes]) -> None:
        """`buffer` is an empty temporary file."""
        self._buffer = buffer
        self._lists: defaultdict[str, list[Json]] = defaultdict(list)
        self.extensions: set[str] = set()
        """The names of those that are used."""
        self.lights: list[Json] = []

    def add(self, kind: str, item: Json) -> int:
        """Append to one of the document's lists, such as "nodes", and return the index."""
        self._lists[kind].append(item)
        return len(self._lists[kind]) - 1

    def view(self, data: bytes, target: int | None = None) -> int:
        view = {"buffer": 0, "byteOffset": self._buffer.tell(), "byteLength": len(data)}
        self._buffer.write(data + bytes(-len(data) % 4))
        _check_size(self._buffer.tell())
        return self.add("bufferViews", view | ({"target": target} if target else {}))

    def indices(self, faces: ArrayLike) -> int:
        corners = np.asarray(faces, "<u4").ravel()
        view = self.view(corners.tobytes(), _ELEMENT_ARRAY_BUFFER)
        accessor = {"bufferView": view, "componentType": _UINT, "count": len(corners), "type": "SCALAR"}
        return self.add("accessors", accessor)

    def accessor(self, values: ArrayLike, *, vertices: bool = False) -> int:
        """Store rows of 1 to 4 numbers as float32."""
        array = np.asarray(values, "<f4")
        rows = array.reshape(len(array), -1)
        accessor = {
            "bufferView": self.view(rows.tobytes(), _ARRAY_BUFFER if vertices else None),
            "componentType": _FLOAT,
            "count": len(rows),
            "type": _TYPES[rows.shape[1]],
        }
        if vertices or array.ndim == 1:  # Positions and times must state their bounds.
            accessor |= {"min": rows.min(axis=0).tolist(), "max": rows.max(axis=0).tolist()}
        return self.add("accessors", accessor)

    def save(self, file: IO[bytes], scene: Json, credit: str | None = None) -> None:
        size = self._buffer.tell()
        document: Json = {
            "asset": {"version": "2.0", "generator": "simserver"} | ({"copyright": credit} if credit else {}),
            "scene": 0,
            "scenes": [scene],
            "buffers": [{"byteLength": size}],
            **self._lists,
        }
        if self.lights:
            self.extensions.add("KHR_lights_punctual")
            document["extensions"] = {"KHR_lights_punctual": {"lights": self.lights}}
        if self.extensions:
            document["extensionsUsed"] = sorted(self.extensions)
        text = json.dumps(document, separators=(",", ":"), allow_nan=False).encode()
        text += b" " * (-len(text) % 4)
        total = 12 + 8 + len(text) + 8 + size
        _check_size(total)
        file.write(struct.pack("<4sII", b"glTF", 2, total))
        file.write(struct.pack("<I4s", len(text), b"JSON") + text)
        file.write(struct.pack("<I4s", size, b"BIN\0"))
        self._buffer.seek(0)
        shutil.copyfileobj(self._buffer, file)


def _check_size(size: int) -> None:
    if size > _MAX_BYTES:
        raise LimitError("a .glb holds at most 4 GB. Lower `fps`, shorten the range or choose vehicles.")
