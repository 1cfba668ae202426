"""A scene's surfaces and paint, relative to its origin."""

from collections.abc import Sequence

import numpy as np

from simserver.meshes.lines import Lines, strips
from simserver.meshes.mesh import Colour, Mesh, Part, merge
from simserver.wire import messages as m
from simserver.wire import unpack_points

GROUND: Colour = (122, 150, 98)
GROUND_DEPTH = 0.25  # m below the lowest road
ASPHALT: Colour = (72, 76, 84)
LANE_DASHES, YIELD_DASHES, CROSSING_DASHES = (3.0, 6.0), (0.6, 0.4), (0.5, 0.5)  # m of paint, then of gap

_VERGE_WIDTH = 1.6  # m of paving beside every road
# Surfaces overlap, so each kind has a height of its own (m).
_SURFACES: dict[str, tuple[Colour, float]] = {
    "other": ((168, 176, 172), -0.08),
    "rail": ((140, 130, 118), -0.06),
    "footway": ((196, 194, 186), -0.04),
    "bicycle": ((80, 108, 94), -0.02),
    "bus": ((112, 76, 76), -0.01),
    "road": (ASPHALT, 0.0),
}
_VERGE = ((184, 183, 176), -0.12)
_CORNER_HEIGHT = 0.01  # m; a walking area is footway that lies on a junction
_PAINT = ((240, 240, 234), 0.02)


def road_parts(scene: m.Scene) -> list[Part]:
    """The verge, each kind of lane and the paint, from the bottom up. No part is empty."""
    layers = {"verge": (_verge(scene), *_VERGE)}
    for kind, look in _SURFACES.items():
        mesh = _lanes([lane for lane in scene.lanes if lane.kind == kind])
        layers[kind] = (merge([mesh, *map(_junction, scene.junctions)]) if kind == "road" else mesh, *look)
    layers["corners"] = (merge(map(_junction, scene.walking_areas)), _SURFACES["footway"][0], _CORNER_HEIGHT)
    layers["paint"] = (_paint(scene), *_PAINT)
    return [
        Part(name, mesh.moved((0, 0, height)), colour)
        for name, (mesh, colour, height) in layers.items()
        if len(mesh.faces)
    ]


def ground(scene: m.Scene, margin: float) -> Part:
    """A level rectangle under all the roads, and `margin` metres beyond."""
    west, south, east, north = np.subtract(scene.info.bounds, scene.info.origin[:2] * 2)
    west, south, east, north = west - margin, south - margin, east + margin, north + margin
    heights = Lines.unpack([lane.left for lane in scene.lanes]).points[:, 2]
    z = (heights.min() if len(heights) else 0.0) - GROUND_DEPTH
    corners = [(west, south, z), (east, south, z), (east, north, z), (west, north, z)]
    return Part("ground", Mesh.of(corners, [(0, 1, 2), (0, 2, 3)]), GROUND)


def _lanes(lanes: Sequence[m.LaneSurface], wider: float = 0.0) -> Mesh:
    left = Lines.unpack([lane.left for lane in lanes])
    right = Lines.unpack([lane.right for lane in lanes]).points
    leftward = left.points - right
    leftward *= wider / np.maximum(np.linalg.norm(leftward, axis=1, keepdims=True), 1e-9)
    return strips(Lines(left.points + leftward, left.owner), right - leftward)


def _junction(junction: m.JunctionSurface) -> Mesh:
    return Mesh.of(unpack_points(junction.outline), np.frombuffer(junction.triangles, "<u4"))


def _verge(scene: m.Scene) -> Mesh:
    lanes = [lane for lane in scene.lanes if lane.kind in ("road", "bus")]
    # Going round to the second point again mitres the corner at which an outline closes.
    outlines = Lines.unpack([junction.outline + junction.outline[:24] for junction in scene.junctions])
    return merge([_lanes(lanes, _VERGE_WIDTH), outlines.ribbons(2 * _VERGE_WIDTH)])


def _paint(scene: m.Scene) -> Mesh:
    def lines(items: Sequence[m.Marking | m.StopLine | m.Crossing]) -> tuple[Lines, list[float]]:
        return Lines.unpack([item.points for item in items]), [item.width for item in items]

    solid = [line for line in scene.markings if line.style == "solid"]
    dashed = [line for line in scene.markings if line.style != "solid"]
    stops = [line for line in scene.stop_lines if line.kind != "yield"]
    yields = [line for line in scene.stop_lines if line.kind == "yield"]
    return merge(
        [
            Lines.ribbons(*lines([*solid, *stops])),
            Lines.dashes(*lines(dashed), *LANE_DASHES),
            Lines.dashes(*lines(yields), *YIELD_DASHES),
            Lines.dashes(*lines(scene.crossings), *CROSSING_DASHES),
        ]
    )
