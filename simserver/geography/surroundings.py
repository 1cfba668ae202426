"""Fits footprints to a scene: each stands on the ground, and none covers a road.

The ground is a plane under the lowest road. Where most streets share one level above that, as beside an
underpass, a slab raises the ground to them, and the lower roads run in open cuttings.
"""

from collections.abc import Iterator, Sequence
from typing import Literal

import mapbox_earcut
import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from simserver.geography.footprints import Footprint
from simserver.geography.shapes import area_of, mended, polygons_of, rings_of
from simserver.meshes.roads import GROUND_DEPTH
from simserver.wire import messages as m
from simserver.wire import pack_points, unpack_points

MARGIN = 300.0  # m beyond the roads, within which surroundings are kept
_CLEARANCE = 0.3  # m between a road and a wall
_MIN_WIDTH = 1.0  # m of a piece that a road has cut from a building
_MIN_AREA = 1.0  # m²
_LIFTS = {"park": 0.05, "water": 0.09}  # m above the ground, and still below the verge
_LEVEL_SHARE = 0.2  # of the roads' points that must lie at one height for it to be the street level
_LEVEL_TOLERANCE = 0.1  # m


class _Paving:
    """The outline of every lane and junction, relative to the scene's origin."""

    def __init__(self, scene: m.Scene) -> None:
        outlines = [
            np.concatenate([unpack_points(lane.left), unpack_points(lane.right)[::-1]])
            for lane in scene.lanes
        ]
        outlines += [unpack_points(junction.outline) for junction in scene.junctions]
        self.points = np.concatenate(outlines)
        self._lowest = np.array([outline[:, 2].min() for outline in outlines])
        self._polygons = [Polygon(outline[:, :2]) for outline in outlines]
        self._tree = shapely.STRtree(self._polygons)

    def cut_from(self, area: BaseGeometry, below: float = np.inf) -> BaseGeometry:
        """The area less the roads that reach below a height (m). The same object if it meets none."""
        near = self._tree.query(area, "dwithin", _CLEARANCE)
        if not (roads := [mended(self._polygons[i]) for i in np.sort(near[self._lowest[near] < below])]):
            return area
        return area.difference(shapely.union_all(roads).buffer(_CLEARANCE, join_style="mitre", mitre_limit=2))

    def street_level(self) -> float | None:
        """The height (m) that most roads share. None on a hill."""
        heights, counts = np.unique(self.points[:, 2].round(2), return_counts=True)
        return float(heights[counts.argmax()]) if counts.max() >= _LEVEL_SHARE * counts.sum() else None


def fit(footprints: Sequence[Footprint], scene: m.Scene) -> tuple[m.Surrounding, ...]:
    """The surroundings of a scene that has its roads."""
    if not footprints and not np.ptp(unpack_points(b"".join(lane.left for lane in scene.lanes))[:, 2]):
        return ()
    origin = np.array(scene.info.origin[:2])
    corners = np.reshape(scene.info.bounds, (2, 2)) - origin
    frame = shapely.box(*corners[0] - MARGIN, *corners[1] + MARGIN)
    areas = [(each, area_of([ring - origin for ring in each.rings])) for each in footprints]
    areas = [(each, area) for each, area in areas if frame.intersects(area)]
    paving = _Paving(scene)
    shared, lowest = paving.street_level(), float(paving.points[:, 2].min())
    level = lowest if shared is None or shared < lowest + _LEVEL_TOLERANCE else shared
    ground, sunken = level - GROUND_DEPTH, level - _LEVEL_TOLERANCE

    solids: list[m.Surrounding] = []
    if level > lowest:
        solids += _solids("ground", "ground", paving.cut_from(frame, sunken), ground, level - lowest)
    covered: BaseGeometry = Polygon()
    for kind in ("water", "park"):  # Each kind is merged, since faces in one plane would flicker.
        cover = shapely.union_all([area for each, area in areas if each.kind == kind]).intersection(frame)
        visible = paving.cut_from(shapely.MultiPolygon(polygons_of(cover.difference(covered))), sunken)
        solids += _solids(kind, kind, visible, ground + _LIFTS[kind], 0.0)
        covered = cover

    # On a hill, a building rises from the ground to its height above the nearest road.
    road_points = KDTree(paving.points[:, :2]) if shared is None else None
    for each, area in areas:
        if each.kind == "building":
            street = paving.points[road_points.query(area.centroid.coords[0])[1], 2] if road_points else level
            top = float(street) + each.height
            if (clear := paving.cut_from(area)) is not area:
                pieces = polygons_of(clear)
                clear = shapely.MultiPolygon([p for p in pieces if not p.buffer(-_MIN_WIDTH / 2).is_empty])
            solids += _solids(each.id, "building", clear, top, top - ground)
    return tuple(solids)


def _solids(
    id: str,
    kind: Literal["building", "park", "water", "ground"],
    area: BaseGeometry,
    top: float,
    depth: float,
) -> Iterator[m.Surrounding]:
    """One for each piece of an area whose surface is at the height `top` (m)."""
    for polygon in polygons_of(area):
        if polygon.area < _MIN_AREA:
            continue
        rings = rings_of(polygon)
        flat, ends = np.concatenate(rings), np.cumsum([len(ring) for ring in rings]).astype(np.uint32)
        triples = mapbox_earcut.triangulate_float64(flat, ends).reshape(-1, 3)
        one, other = flat[triples[:, 1]] - flat[triples[:, 0]], flat[triples[:, 2]] - flat[triples[:, 0]]
        clockwise = one[:, 0] * other[:, 1] < one[:, 1] * other[:, 0]
        yield m.Surrounding(
            id=id,
            kind=kind,
            outline=pack_points(np.column_stack([flat, np.full(len(flat), top)]), (0.0, 0.0, 0.0)),
            rings=ends.astype("<u4").tobytes(),
            triangles=np.where(clockwise[:, None], triples[:, ::-1], triples).astype("<u4").tobytes(),
            height=depth,
        )
