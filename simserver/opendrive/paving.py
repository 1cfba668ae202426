"""What is drawn: lane surfaces, paint and junction outlines."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

import numpy as np
import shapely

from simserver.opendrive.cross_sections import Band
from simserver.opendrive.edges import Streets
from simserver.opendrive.file.document import RoadMark
from simserver.opendrive.pieces import Slice
from simserver.opendrive.stop_lines import lane_directions
from simserver.opendrive.thinning import DRAWING_TOLERANCE, thinned
from simserver.opendrive.walkways import FOOTWAY_TYPES
from simserver.roads.access import NOBODY
from simserver.roads.network import Footway, Junction, Marking, Paving
from simserver.roads.polylines import Floats

MIN_DRAWN_WIDTH = 0.05  # m
JUNCTION_CLOSING = 1.0  # m: gaps of twice this between a junction's lanes are paved
MAX_PAVED_HOLE = 100.0  # m²: a larger one is an island
MAX_JUNCTION_WARP = 0.15  # m out of one plane, beyond which a junction is drawn only as its lanes
_PAINTED = {"solid", "broken"}
_MODES = {**dict.fromkeys(FOOTWAY_TYPES, "pedestrian"), "rail": "rail", "tram": "rail"}


def _drawn_lanes(slice: Slice) -> list[int]:
    """Lanes of type `none` beyond the last other one are the land beside the road."""
    ids = list(slice.section.lanes)
    built = [id for id, lane in slice.section.lanes.items() if lane.type != "none"]
    inside = [id for id in ids if built and min(0, *built) <= id <= max(0, *built)]
    return [id for id in inside if slice.spans and slice.bands[id].widths.max() > MIN_DRAWN_WIDTH]


def pavings(streets: Streets, slices: list[Slice]) -> list[Paving]:
    """Each lane of the network under its own id, then the junctions, tapers, shoulders and sidewalks."""
    found, done = [], set()
    for lane, pieces in zip(streets.lanes, streets.pieces, strict=True):
        done |= {(piece.slice, piece.lane.id) for piece in pieces}
        bands = [piece.band for piece in pieces if piece.slice.spans]
        sides = thinned(np.vstack([band.left for band in bands]), np.vstack([band.right for band in bands]))
        found.append(Paving(lane.id, streets.edges[lane.edge].id, "road", lane.access, lane.speed, *sides))
    speeds = {road: m.connection.speed for m in streets.movements for road in m.roads}
    for road, own in groupby(slices, lambda slice: slice.road):
        for number, slice in enumerate(own):
            for id in (id for id in _drawn_lanes(slice) if (slice, id) not in done):
                record, band = slice.section.lanes[id], slice.bands[id]
                sides = thinned(band.left, band.right)
                if lane_directions(road, slice.section, record) == (False,):
                    sides = [side[::-1] for side in sides[::-1]]
                mode, speed = _MODES.get(record.type, "none"), speeds.get(road.id, 0.0) * bool(record.access)
                found.append(
                    Paving(f":{road.id}_{number}_{id}", f":{road.id}", mode, record.access, speed, *sides)
                )
    return found


def corner_pavings(corners: list[Footway]) -> Iterator[Paving]:
    for number, corner in enumerate(corners):
        half = _leftward(corner.shape) * corner.width / 2
        yield Paving(
            f":corner_{number}",
            ":corner",
            "pedestrian",
            NOBODY,
            0.0,
            corner.shape + half,
            corner.shape - half,
        )


def _leftward(points: Floats) -> Floats:
    """A level unit vector at each of three or more points."""
    dx, dy = np.gradient(points[:, :2], axis=0, edge_order=2).T
    leftward: Floats = (
        np.column_stack([-dy, dx, np.zeros(len(points))]) / np.maximum(np.hypot(dx, dy), 1e-12)[:, None]
    )
    return leftward


def markings(slices: list[Slice]) -> list[Marking]:
    """The file's road marks. Those that run on into each other are joined, to keep their dashes even."""
    lines = defaultdict(list)
    for slice in slices:
        marks = {id: lane.marks for id, lane in slice.section.lanes.items()} | {0: slice.section.centre_marks}
        for id, own in marks.items():
            if not any(_PAINTED.intersection(mark.lines) for mark in own):
                continue
            border = slice.bands[id].right if id < 0 else slice.bands[id].left
            for s, points in zip(slice.spans, slice.split(border), strict=False):
                for mark in [mark for mark in own if mark.s <= s[1]][-1:]:
                    for style, line in _painted(mark, points, id):
                        lines[style, mark.width].append(shapely.LineString(line.round(2)))
    found = []
    for (style, width), parts in lines.items():
        for line in shapely.get_parts(shapely.line_merge(shapely.MultiLineString(parts))):
            points = shapely.get_coordinates(line, include_z=True)
            found.append(Marking(thinned(points)[0], width, style == "broken"))
    return found


def _painted(mark: RoadMark, points: Floats, lane: int) -> Iterator[tuple[str, Floats]]:
    """A double mark's lines go from the inside out, and on the centre lane from left to right."""
    if not set(mark.lines) <= _PAINTED:
        return
    if len(mark.lines) == 1:
        yield mark.lines[0], points
        return
    for style, side in zip(mark.lines, (-1, 1) if lane > 0 else (1, -1), strict=False):
        yield style, points + side * mark.width * _leftward(points)


def junction_outlines(slices: list[Slice]) -> list[Junction]:
    """The paved area of each junction that is flat enough to be drawn as one."""
    driven: defaultdict[str, list[Band]] = defaultdict(list)
    for slice in slices:
        if slice.road.junction is not None:
            ids = [id for id in _drawn_lanes(slice) if slice.section.lanes[id].access]
            driven[slice.road.junction] += [slice.bands[id] for id in ids]
    outlines = {id: _outline(bands) for id, bands in driven.items() if bands}
    return [Junction(id, "priority", outline) for id, outline in outlines.items() if outline is not None]


def _outline(bands: list[Band]) -> Floats | None:
    rings = [np.vstack([band.right, band.left[::-1]]) for band in bands]
    points = np.concatenate(rings)
    middle = points[:, :2].mean(axis=0)
    terms = np.column_stack([points[:, :2] - middle, np.ones(len(points))])
    plane = np.linalg.lstsq(terms, points[:, 2])[0]
    above = points[:, 2] - terms @ plane
    if np.ptp(above) > MAX_JUNCTION_WARP:
        return None
    lanes = shapely.simplify([shapely.Polygon(ring[:, :2]) for ring in rings], DRAWING_TOLERANCE)
    with np.errstate(all="ignore"):  # GEOS divides by zero on a lane with no width, and recovers
        grown = shapely.union_all(
            shapely.buffer(shapely.make_valid(lanes), JUNCTION_CLOSING, join_style="mitre")
        )
        area = grown.buffer(-JUNCTION_CLOSING, join_style="mitre").simplify(DRAWING_TOLERANCE)
    if not isinstance(area, shapely.Polygon) or area.is_empty:
        return None
    if any(shapely.Polygon(hole).area > MAX_PAVED_HOLE for hole in area.interiors):
        return None
    corners = shapely.get_coordinates(area.exterior)
    return np.column_stack([corners, (corners - middle) @ plane[:2] + plane[2] + above.min()])
