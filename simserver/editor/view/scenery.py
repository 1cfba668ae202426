"""Grass and trees. They are not in the network: they give the eye a scale, and show the camera's motion."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from simserver.meshes import roads
from simserver.meshes.lines import Lines, strips
from simserver.meshes.mesh import Floats, Mesh, Part, hull
from simserver.wire import messages as m
from simserver.wire import unpack_points

_HORIZON = 6000.0  # m of ground beyond the roads
_TILES = 40  # a side; across one huge triangle, depths are too coarse to keep the ground under the roads
_MAX_TREES = 700
_TREE_SPACING = 9.0  # m of lane a tree
_MIN_TREE_DISTANCE, _MAX_TREE_DISTANCE = 11.0, 70.0  # m from a lane's side, so that no tree hides a vehicle
_CROWN_RADIUS = 2.2  # m
_SAMPLING = 4.0  # m along a lane
_GREENS = ((88, 132, 78), (112, 148, 80))


def _taper(*rings: tuple[float, float], sides: int) -> Mesh:
    """Between two rings, each a radius and a height."""
    angles = np.arange(sides) * 2 * np.pi / sides
    return hull(
        *(np.column_stack([r * np.cos(angles), r * np.sin(angles), 0 * angles + z]) for r, z in rings)
    )


def scenery(scene: m.Scene) -> list[Part]:
    ground = roads.ground(scene, _HORIZON)
    low, high = ground.mesh.vertices.min(axis=0), ground.mesh.vertices.max(axis=0)
    spots = _tree_spots(scene, float(low[2]))
    turns = np.arange(len(spots), dtype=np.float64) * 2.4
    parts = [
        ground._replace(mesh=_tiled(low.astype(np.float64), high.astype(np.float64))),
        Part("trunks", _taper((0.3, 0), (0.2, 1.8), sides=3).placed(spots, turns), (104, 82, 62)),
    ]
    for index, (colour, size) in enumerate(zip(_GREENS, ((1, 1, 1.15), (1.15, 1.15, 0.9)), strict=True)):
        for half, rings in enumerate((((0.8, 1.5), (1.9, 2.9)), ((1.9, 2.9), (0.6, 5.0)))):
            crowns = _taper(*rings, sides=5).scaled(size).placed(spots[index::2], turns[index::2])
            parts.append(Part(f"crowns-{index}-{half}", crowns, colour))
    return [part for part in parts if len(part.mesh.faces)]


def _tiled(low: Floats, high: Floats) -> Mesh:
    """Small tiles in the middle, where the roads are."""
    share = (np.linspace(-1, 1, _TILES + 1) ** 3 + 1) / 2
    x, y = np.meshgrid(*(low[axis] + share * (high[axis] - low[axis]) for axis in (0, 1)))
    grid = np.stack([x, y, np.full_like(x, low[2])], axis=-1)
    rows = np.repeat(np.arange(_TILES), _TILES + 1)
    return strips(Lines(grid[1:].reshape(-1, 3), rows), grid[:-1].reshape(-1, 3))


def _tree_spots(scene: m.Scene, z: float) -> Floats:
    sides = Lines.unpack([lane.right for lane in scene.lanes])
    outlines = Lines.unpack([junction.outline for junction in scene.junctions]).points
    paved = np.concatenate([sides.dashes(0.1, 0.1, _SAMPLING).vertices[::4], sides.points, outlines])[:, :2]
    chance = np.random.default_rng(0)
    count = min(int(len(paved) * _SAMPLING / _TREE_SPACING), 2 * _MAX_TREES)
    spots = paved[chance.integers(len(paved), size=count)] + chance.uniform(
        -_MAX_TREE_DISTANCE, _MAX_TREE_DISTANCE, (count, 2)
    )
    spots = spots[KDTree(paved).query(spots)[0] > _MIN_TREE_DISTANCE][:_MAX_TREES]
    return _among_surroundings(scene, np.column_stack([spots, np.full(len(spots), z)]))


def _among_surroundings(scene: m.Scene, spots: Floats) -> Floats:
    """No tree stands in a building or in water, and those on raised ground stand on it."""
    if not scene.surroundings:
        return spots
    outlines = [unpack_points(each.outline) for each in scene.surroundings]
    rings = [np.frombuffer(each.rings, "<u4")[:-1] for each in scene.surroundings]
    areas = [shapely.Polygon(outer, holes) for outer, *holes in map(np.split, outlines, rings)]
    free = np.ones(len(spots), bool)
    for spot, area in shapely.STRtree(areas).query(shapely.points(spots), "dwithin", _CROWN_RADIUS).T:
        free[spot] &= scene.surroundings[area].kind in ("ground", "park")
        spots[spot, 2] = max(spots[spot, 2], outlines[area][0, 2])
    return spots[free]
