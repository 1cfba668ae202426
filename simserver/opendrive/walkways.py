"""What people walk on: sidewalks, the corners between them, and crosswalks."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import shapely

from simserver.opendrive.cross_sections import Band, Surface
from simserver.opendrive.edges import Streets
from simserver.opendrive.file.curves import Complexes
from simserver.opendrive.file.document import CrossPath, Crosswalk, Document, Road
from simserver.opendrive.pieces import Slice
from simserver.opendrive.stop_lines import crosswalk_corners
from simserver.opendrive.thinning import thinned
from simserver.roads.network import Crossing, Footway
from simserver.roads.polylines import Floats

FOOTWAY_TYPES = ("sidewalk", "walking")
MIN_FOOTWAY_WIDTH = 0.5  # m
MIN_CROSSING_SIZE = 0.5  # m each way
JOINED_DISTANCE = 1.0  # m within which a sidewalk runs on into another
MAX_CORNER_LENGTH = 60.0  # m between the ends of two sidewalks
CORNER_CLEARANCE = 2.0  # m between a corner and the path of any vehicle
CORNER_POINTS = 9


class _End(NamedTuple):
    """Where a sidewalk reaches a junction."""

    road: Road
    point: Floats
    direction: Floats
    """A unit vector into the junction."""
    width: float


def _sidewalks(slice: Slice) -> list[Band]:
    bands = [slice.bands[id] for id, lane in slice.section.lanes.items() if lane.type in FOOTWAY_TYPES]
    return [band for band in bands if slice.spans and band.widths.mean() >= MIN_FOOTWAY_WIDTH]


def cross_paths(document: Document) -> dict[str, CrossPath]:
    """By the id of the road that people cross on."""
    return {path.road: path for junction in document.junctions.values() for path in junction.cross_paths}


def footways_and_crossings(document: Document, slices: list[Slice]) -> tuple[list[Footway], list[Crossing]]:
    paths = cross_paths(document)
    minor = {low for junction in document.junctions.values() for _, low in junction.priorities}
    footways, crossings = [], []
    for slice in slices:
        for band in _sidewalks(slice):
            centre, width = thinned(band.centre)[0], float(band.widths.mean())
            if slice.road.id in paths:
                shape = _on_crossed_road(document, paths[slice.road.id], centre)
                crossings.append(Crossing(shape, width, priority=slice.road.id not in minor))
            else:
                footways.append(Footway(centre, width))
    for road in document.roads.values():
        crossings += filter(None, (_crossing(road, crosswalk) for crosswalk in road.crosswalks))
    return footways, crossings


def _on_crossed_road(document: Document, path: CrossPath, centre: Floats) -> Floats:
    """A cross path's centre line, at the heights of the road that it crosses where its own do not count."""
    if path.crossed is None or path.crossed not in document.roads:
        return centre
    return _on_surface(document.roads[path.crossed], path.s, centre @ np.array([1, 1j, 0]))


def _on_surface(road: Road, s: float, points: Complexes) -> Floats:
    """Rows of x, y and z for points that lie across a road near an s."""
    at = np.full(len(points), s)
    origins, tangents = road.line(at)
    heights = Surface(road, at).at(((points - origins) / tangents).imag)[:, 2]
    return np.column_stack([points.real, points.imag, heights])


def _crossing(road: Road, crosswalk: Crosswalk) -> Crossing | None:
    """The centre line of the rectangle round a crosswalk, the long way or else across the road."""
    corners, tangent = crosswalk_corners(road, crosswalk)
    box = shapely.get_coordinates(shapely.oriented_envelope(shapely.MultiPoint(corners - corners[0])))
    if len(box) < 4:
        return None
    sides = [complex(*(box[1] - box[0])), complex(*(box[2] - box[1]))]
    across, along = sorted(sides, key=lambda side: -abs(side) - abs((side / tangent).imag))
    if min(abs(across), abs(along)) < MIN_CROSSING_SIZE:
        return None
    ends = complex(*(corners[0] + box[:4].mean(axis=0))) + across * np.array([-0.5, 0.5])
    return Crossing(_on_surface(road, crosswalk.s, ends), abs(along))


def corners(slices: list[Slice], footways: list[Footway], streets: Streets) -> Iterator[Footway]:
    """Paths round the junctions that have no sidewalk of their own, as CARLA's have none."""
    vehicles = shapely.STRtree([shapely.LineString(movement.path[:, :2]) for movement in streets.movements])
    walked = shapely.STRtree([shapely.LineString(footway.shape[:, :2]) for footway in footways])
    for ends in _ends_by_junction(slices).values():
        ahead = [shapely.Point((end.point + 1.5 * JOINED_DISTANCE * end.direction)[:2]) for end in ends]
        loose = [
            end
            for end, at in zip(ends, ahead, strict=True)
            if not len(walked.query(at, "dwithin", JOINED_DISTANCE))
        ]
        pairs = [
            (float(np.linalg.norm(a.point - b.point)), i, j)
            for (i, a), (j, b) in combinations(enumerate(loose), 2)
        ]
        joined: set[int] = set()
        for length, i, j in sorted(pairs):
            if (
                length < MAX_CORNER_LENGTH
                and loose[i].road is not loose[j].road
                and joined.isdisjoint((i, j))
            ):
                shape = _corner(loose[i], loose[j], length)
                if not len(vehicles.query(shapely.LineString(shape[:, :2]), "dwithin", CORNER_CLEARANCE)):
                    joined |= {i, j}
                    yield Footway(shape, min(loose[i].width, loose[j].width))


def _ends_by_junction(slices: list[Slice]) -> dict[str, list[_End]]:
    found = defaultdict(list)
    for slice in slices:
        road = slice.road
        sides = (road.predecessor, slice.start == 0, 1), (road.successor, slice.end == road.length, -1)
        for link, reaches, order in sides:
            if link and link.to_junction and reaches:
                for band in _sidewalks(slice):
                    point, inside = band.centre[::order][:2]
                    direction = (point - inside) / max(float(np.linalg.norm(point - inside)), 1e-12)
                    found[link.id].append(_End(road, point, direction, float(band.widths.mean())))
    return found


def _corner(start: _End, end: _End, chord: float) -> Floats:
    """The cubic that leaves each end in its own direction."""
    u = np.linspace(0.0, 1.0, CORNER_POINTS)[:, None]
    bulge = chord * u * (1 - u) * ((1 - u) * start.direction + u * end.direction)
    shape: Floats = start.point + u * u * (3 - 2 * u) * (end.point - start.point) + bulge
    return shape
