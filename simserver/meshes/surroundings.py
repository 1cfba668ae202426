"""A scene's buildings, parks and water, relative to its origin."""

import zlib
from collections import defaultdict

import numpy as np

from simserver.meshes.mesh import Colour, Mesh, Part, merge
from simserver.meshes.roads import GROUND
from simserver.wire import messages as m
from simserver.wire import unpack_points

BUILDING_PARTS = ("roofs", "walls_")
"""How the names of the buildings' parts start."""

_TOPS: dict[str, tuple[str, Colour]] = {
    "ground": ("raised_ground", GROUND),
    "park": ("parks", (92, 140, 80)),
    "water": ("water", (96, 148, 184)),
    "building": ("roofs", (150, 142, 138)),
}
_FACADES: tuple[Colour, ...] = ((226, 218, 202), (208, 192, 174), (200, 204, 208))
_RETAINING_WALL: Colour = (168, 166, 160)


def surrounding_parts(scene: m.Scene) -> list[Part]:
    """The top of each kind, then the walls. No part is empty."""
    walls: dict[tuple[str, Colour], list[m.Surrounding]] = defaultdict(list)
    for each in scene.surroundings:
        if each.kind == "building":
            shade = zlib.crc32(each.id.encode()) % len(_FACADES)
            walls[f"walls_{shade + 1}", _FACADES[shade]].append(each)
        elif each.height > 0:
            walls["retaining_walls", _RETAINING_WALL].append(each)
    parts = [Part(name, tops(scene, kind), colour) for kind, (name, colour) in _TOPS.items()]
    parts += [Part(name, merge(map(_walls, group)), colour) for (name, colour), group in walls.items()]
    return [part for part in parts if len(part.mesh.faces)]


def tops(scene: m.Scene, kind: str) -> Mesh:
    """The level surfaces of one kind."""
    chosen = (each for each in scene.surroundings if each.kind == kind)
    return merge(
        Mesh.of(unpack_points(each.outline), np.frombuffer(each.triangles, "<u4")) for each in chosen
    )


def _walls(solid: m.Surrounding) -> Mesh:
    """Two triangles under each side of each ring, facing out."""
    top, ends = unpack_points(solid.outline), np.frombuffer(solid.rings, "<u4").astype(np.intp)
    here = np.arange(len(top))
    following = here + 1
    following[ends - 1] = [0, *ends[:-1]]
    faces = np.column_stack(
        [here, here + len(top), following + len(top), here, following + len(top), following]
    )
    return Mesh.of(np.concatenate([top, top - (0, 0, solid.height)]), faces)
