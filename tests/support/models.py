"""A pickup as a .glb, written with none of simserver's code."""

import io
import json
import math
import struct

import numpy as np
from PIL import Image

from simserver.meshes.mesh import box, cylinder, merge

SIZE = (4.6, 1.9, 1.7)
RADIUS, AXLES, SIDE = 0.4, (1.45, -1.35), 0.8
_TURNS = {"+z": 0, "+x": 1, "-z": 2, "-x": 3}  # quarters about y


def pickup(forward="+z", unit=1.0):
    """The JSON and the buffer. It stands off its origin, and its wheels share a mesh under a group."""
    document = {
        "asset": {"version": "2.0", "copyright": "A. Modeller"},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
    }
    buffer = bytearray()

    def add(kind, item):
        document.setdefault(kind, []).append(item)
        return len(document[kind]) - 1

    def view(data, **more):
        index = add("bufferViews", {"buffer": 0, "byteOffset": len(buffer), "byteLength": len(data), **more})
        buffer.extend(data + bytes(-len(data) % 4))
        return index

    def accessor(rows):
        rows = np.asarray(rows, "<f4")
        shape = {"componentType": 5126, "count": len(rows), "type": f"VEC{rows.shape[1]}"}
        limits = {"min": rows.min(axis=0).tolist(), "max": rows.max(axis=0).tolist()}
        return add("accessors", {"bufferView": view(rows.tobytes(), target=34962), **shape, **limits})

    def material(name, colour, **more):
        surface = {"baseColorFactor": [*colour, 1], "metallicFactor": 0, **more}
        return add("materials", {"name": name, "pbrMetallicRoughness": surface})

    def mesh(*pieces):
        """Each piece is a solid whose axes are forward, left and up, and its material."""
        primitives = []
        for solid, look in pieces:
            corners = solid.vertices[solid.faces.ravel()]
            attributes = {"POSITION": accessor(corners[:, [1, 2, 0]])}
            if look == paint:
                attributes["TEXCOORD_0"] = accessor(corners[:, [0, 2]] / 2)
            primitives.append({"attributes": attributes, "material": look})
        return add("meshes", {"primitives": primitives})

    def node(name, place=(0, 0, 0), **more):
        return add("nodes", {"name": name, "translation": [place[1], place[2], place[0]], **more})

    stripes, image = Image.new("RGB", (16, 16), (230, 40, 160)), io.BytesIO()
    stripes.paste((255, 255, 255), (0, 0, 4, 16))
    stripes.save(image, "PNG")
    add(
        "textures", {"source": add("images", {"bufferView": view(image.getvalue()), "mimeType": "image/png"})}
    )
    paint = material("paint", (1, 1, 1), baseColorTexture={"index": 0})
    dark, light = material("rubber", (0.01, 0.01, 0.01)), material("chrome", (0.9, 0.9, 0.6))
    half = _TURNS[forward] * math.pi / 4
    top = node("Pickup", (3, 1, 0.5), rotation=[0, math.sin(half), 0, math.cos(half)], scale=[unit] * 3)
    tyre, spoke = (
        cylinder((0, 0, 0), RADIUS, 0.26, axis=1, sides=24),
        box((-0.04, 0.04), (-0.15, 0.15), (0, 0.36)),
    )
    wheel = mesh((tyre, dark), (spoke, light))
    wheels = [
        node(f"Wheel.{end}{side}", (x, y, RADIUS), mesh=wheel, scale=[math.copysign(1, y), 1, 1])
        for end, x in zip("FR", AXLES, strict=True)
        for side, y in (("L", SIDE), ("R", -SIDE))
    ]
    shell = merge([box((-2.3, 2.25), (-0.75, 0.75), (0.45, 1.1)), box((-0.3, 1.1), (-0.7, 0.7), (1.6, 1.7))])
    lamps = box((2.2, 2.3), (0.35, 0.7), (0.75, 0.95)).with_mirror_image()
    document["nodes"][top]["children"] = [
        node("Body", mesh=mesh((shell, paint), (box((-0.25, 1.05), (-0.66, 0.66), (1.1, 1.6)), dark))),
        node("Headlights", mesh=mesh((lamps, light))),
        node("Wheels", children=wheels),
        node("Spare wheel", (-1.4, 0, 1.25), mesh=wheel),
    ]
    document["buffers"] = [{"byteLength": len(buffer)}]
    return document, bytes(buffer)


def packed(document, buffer):
    text = json.dumps(document).encode()
    text += b" " * (-len(text) % 4)
    chunks = (
        struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(buffer), b"BIN\0") + buffer
    )
    return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks


def write_pickup(path, **options):
    path.write_bytes(packed(*pickup(**options)))
    return path


def slip(matrices):
    """Of a wheel's matrices at short steps, the way (m) that its lowest point slides along it, and its hub's.

    The columns of a matrix are the wheel's forward, left and up at rest, and its hub, over level ground at 0.
    """
    hubs, turns = (
        matrices[:, :3, 3],
        matrices[:, :3, :3] / np.linalg.norm(matrices[:, :3, :3], axis=1)[:, None],
    )
    ahead = np.cross(turns[:, :, 1], (0, 0, 1))
    roll = np.unwrap(np.arctan2((turns[:, :, 2] * ahead).sum(axis=1), turns[:, 2, 2]))
    travel = (np.diff(hubs, axis=0) * (ahead[1:] + ahead[:-1]) / 2).sum(axis=1)
    return np.abs(travel - np.diff(roll) * hubs[1:, 2]).sum(), np.abs(travel).sum()
