"""The binary glTF 2.0 container: a JSON document, and one buffer that it indexes."""

import json
import shutil
import struct
from collections import defaultdict
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike

from simserver.errors import LimitError

Json = dict[str, Any]

_FLOAT = 5126
_ARRAY_BUFFER = 34962
_TYPES = {1: "SCALAR", 3: "VEC3", 4: "VEC4"}
_MAX_BYTES = 2**32 - 1


class Gltf:
    def __init__(self, buffer: IO[bytes]) -> None:
        """`buffer` is an empty temporary file."""
        self._buffer = buffer
        self._lists: defaultdict[str, list[Json]] = defaultdict(list)

    def add(self, kind: str, item: Json) -> int:
        """Append to one of the document's lists, such as "nodes", and return the index."""
        self._lists[kind].append(item)
        return len(self._lists[kind]) - 1

    def accessor(self, values: ArrayLike, *, vertices: bool = False) -> int:
        """Store rows of 1, 3 or 4 numbers as float32."""
        array = np.asarray(values, "<f4")
        rows = array.reshape(len(array), -1)
        view = {"buffer": 0, "byteOffset": self._buffer.tell(), "byteLength": rows.nbytes}
        self._buffer.write(rows.tobytes())
        _check_size(self._buffer.tell())
        accessor = {
            "bufferView": self.add("bufferViews", view | ({"target": _ARRAY_BUFFER} if vertices else {})),
            "componentType": _FLOAT,
            "count": len(rows),
            "type": _TYPES[rows.shape[1]],
        }
        if vertices or array.ndim == 1:  # Positions and times must state their bounds.
            accessor |= {"min": rows.min(axis=0).tolist(), "max": rows.max(axis=0).tolist()}
        return self.add("accessors", accessor)

    def save(self, path: Path, scene: Json, credit: str | None = None) -> None:
        size = self._buffer.tell()
        document = {
            "asset": {"version": "2.0", "generator": "simserver"} | ({"copyright": credit} if credit else {}),
            "scene": 0,
            "scenes": [scene],
            "buffers": [{"byteLength": size}],
            **self._lists,
        }
        text = json.dumps(document, separators=(",", ":"), allow_nan=False).encode()
        text += b" " * (-len(text) % 4)
        total = 12 + 8 + len(text) + 8 + size
        _check_size(total)
        with path.open("wb") as file:
            file.write(struct.pack("<4sII", b"glTF", 2, total))
            file.write(struct.pack("<I4s", len(text), b"JSON") + text)
            file.write(struct.pack("<I4s", size, b"BIN\0"))
            self._buffer.seek(0)
            shutil.copyfileobj(self._buffer, file)


def _check_size(size: int) -> None:
    if size > _MAX_BYTES:
        raise LimitError("a .glb holds at most 4 GB. Lower `fps`, shorten the range or choose vehicles.")
