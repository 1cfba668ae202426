"""Where a vehicle stands in each bay of a parking stop."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from simserver.roads.model import Roads
from simserver.roads.polylines import arc_lengths
from simserver.traffic.demand.trips import ParkingArea, Stop

KERB_CLEARANCE = 0.25  # m between a parked body and the lane's edge
MIN_LANE_EXTRA_WIDTH = 1.0  # m; a lane counts as at least this much wider than the vehicle
MIN_BAY_GAP = 0.4  # m between two parked bodies. A row with less holds fewer
KERB_GAP = 2.5  # m between bumpers at the kerb
KERB_STEP = 0.25  # m between the places at the kerb that are tried
MAX_OVERFLOW = 100.0  # m before and after a stop up to which those park who do not fit in it
MAX_SPACE_DISTANCE = 80.0  # m from its lane
ROW_DEPTH = 4.0  # m from the lane that put spaces in different rows
PARALLEL_TOLERANCE = math.radians(15)
OTHER_ROAD_DISTANCE = 2.0  # m from a bay within which another road's centre line keeps it from that side


class Bay(NamedTuple):
    """The place of one vehicle."""

    number: int
    """Unique among the bays of a stop, for one size of vehicle."""
    centre: complex
    z: float
    heading: float
    s: float
    """Of the centre on the stop's track, m."""
    d: float
    """Its offset from that track, m, positive to the left."""

    @property
    def side(self) -> int:
        return 1 if self.d > 0 else -1


class Size(NamedTuple):
    length: float
    width: float


def parking_track(roads: Roads, stop: Stop) -> int:
    """The track from which a stop's bays are reached: the outermost of its edge on their side."""
    edge = roads.network.lanes[stop.lane].edge
    kerb, outer = int(roads.edge_lanes[edge]), int(roads.edge_lanes[edge + 1]) - 1
    return outer if _side(roads, stop, outer) != _kerb_side(roads) else kerb


def parking_range(roads: Roads, stop: Stop, track: int) -> tuple[float, float]:
    """The stretch of a track (s, m) along which a stop's bays lie, or else in which it ends."""
    spaces = stop.area.spaces if stop.area else ()
    ends = [track_position(roads, track, position) for position in (stop.start, stop.end)]
    ends += [roads.to_frenet(track, space.x, space.y).s for space in spaces]
    first, last = np.clip([min(ends), max(ends)], 0.0, roads.tracks["length"][track]).tolist()
    return first, last


def _kerb_side(roads: Roads) -> int:
    return 1 if roads.network.lefthand else -1


def _side(roads: Roads, stop: Stop, track: int) -> int:
    """The side of the road on which a stop's bays lie. A row is on the far side only if no road is."""
    area, kerb, lane = stop.area, _kerb_side(roads), roads.tracks[track]
    if area and area.spaces and not area.roadside_bays:
        return 1 if sum(roads.to_frenet(track, space.x, space.y).d for space in area.spaces) > 0 else -1
    if area is None or area.side == kerb:
        return kerb
    outer = int(roads.edge_lanes[lane["edge"] + 1]) - 1
    x, y, _ = roads.to_cartesian(
        outer, track_position(roads, outer, (stop.start + stop.end) / 2), -kerb * lane["width"]
    )
    return kerb if any(place.track != outer for place in roads.places(x, y, OTHER_ROAD_DISTANCE)) else -kerb


def track_position(roads: Roads, track: int, position: float) -> float:
    """The s (m) on a track of a position in its lane's `length`."""
    return float(position * roads.tracks["scale"][track] - roads.tracks["trimmed"][track])


def bays_of(roads: Roads, stop: Stop, track: int, size: Size) -> list[Bay]:
    """The bays of a stop for one size of vehicle, in the order in which they are taken."""
    if stop.area is None:
        return _kerb_bays(roads, stop, track, size)
    return [*_spaces(roads, stop.area, track, size), *_row(roads, stop, stop.area, track, size)]


def _least_offset(roads: Roads, track: int, size: Size, angle: float) -> float:
    """The distance (m) from a track at which the centre of a body at an angle to it is clear of the lane."""
    lane_width = max(float(roads.tracks["width"][track]), size.width + MIN_LANE_EXTRA_WIDTH)
    return (
        lane_width + size.length * abs(math.sin(angle)) + size.width * abs(math.cos(angle))
    ) / 2 + KERB_CLEARANCE


def _beside(roads: Roads, track: int, number: int, s: float, d: float, angle: float, size: Size) -> Bay:
    """A bay at (s, d) and at an angle to the track, moved outwards so far as the lane's bend needs."""
    x, y, z, tx, ty, curvature = roads.frames(track, [s])[0].tolist()
    side = 1 if d > 0 else -1
    bulge = max(side * curvature, 0.0) * size.length**2 / 8
    d = side * max(abs(d), _least_offset(roads, track, size, angle) + bulge)
    return Bay(number, complex(x - d * ty, y + d * tx), z, math.atan2(ty, tx) + angle, s, d)


def _kerb_bays(roads: Roads, stop: Stop, track: int, size: Size) -> list[Bay]:
    """Overlapping places from the stop's end backwards. As in SUMO, half a body must be inside a bus stop."""
    end = min(track_position(roads, track, stop.end), float(roads.tracks["length"][track]))
    last = max(end - size.length / 2, min(size.length / 2, float(roads.tracks["length"][track]) / 2))
    first = track_position(roads, track, stop.start) - (0.0 if stop.bounded else MAX_OVERFLOW)
    before = max(math.floor((last - max(first, size.length / 2)) / KERB_STEP), 0)
    beyond = 0.0 if stop.bounded else min(roads.tracks["length"][track] - end, MAX_OVERFLOW)
    numbers = [*range(before + 1), *range(-1, -math.floor(beyond / KERB_STEP), -1)]
    return [_beside(roads, track, n, last - n * KERB_STEP, _kerb_side(roads), 0.0, size) for n in numbers]


def _row(roads: Roads, stop: Stop, area: ParkingArea, track: int, size: Size) -> list[Bay]:
    """Each bay is a rectangle that touches the lane's edge, with a vehicle's nose at its far end.

    Parallel bays are taken from the last, so that a driver can drive in forwards.
    """
    if not area.roadside_bays:
        return []
    side = _side(roads, stop, track)
    angle = area.angle if side == area.side else -area.angle
    cos, sin = abs(math.cos(angle)), abs(math.sin(angle))
    start, end = (track_position(roads, track, position) for position in (stop.start, stop.end))
    count, pitch = area.roadside_bays, (end - start) / area.roadside_bays
    needed = min((size.length + MIN_BAY_GAP) / max(cos, 1e-9), (size.width + MIN_BAY_GAP) / max(sin, 1e-9))
    depth = (area.bay_length * sin + area.bay_width * cos) / 2
    setback = (area.bay_length - size.length) / 2 * cmath.exp(1j * angle)
    if pitch < needed:
        count, pitch = max(math.floor((end - start + MIN_BAY_GAP) / needed), 1), needed
        start, setback = (start + end - count * pitch) / 2, 1j * setback.imag
    d = side * (_lane_edge(roads, area, stop, track, side) + depth) + setback.imag
    d = side * max(side * d, KERB_CLEARANCE)
    bays = [
        _beside(roads, track, n, start + (n + 0.5) * pitch + setback.real, d, angle, size)
        for n in range(count)
    ]
    return bays[::-1] if sin < math.sin(PARALLEL_TOLERANCE) else bays


def _lane_edge(roads: Roads, area: ParkingArea, stop: Stop, track: int, side: int) -> float:
    """The distance (m) from a track to the edge of the area's own lane, which may be a footway beside it."""
    lane = roads.network.lanes[area.lane]
    stations = arc_lengths(lane.shape)
    middle = (stop.start + stop.end) / 2 / max(lane.length, 1e-9) * stations[-1]
    x, y = (float(np.interp(middle, stations, lane.shape[:, axis])) for axis in range(2))
    is_own = roads.lane_track[area.lane] == track
    return (0.0 if is_own else max(side * roads.to_frenet(track, x, y).d, 0.0)) + lane.width / 2


def _spaces(roads: Roads, area: ParkingArea, track: int, size: Size) -> list[Bay]:
    """The rows furthest from the lane come first, so that the nearer ones do not shut them in."""
    rows = []
    for number, space in enumerate(area.spaces, area.roadside_bays):
        centre = complex(space.x, space.y) - size.length / 2 * cmath.exp(1j * space.heading)
        place = roads.to_frenet(track, centre.real, centre.imag)
        if place.distance < MAX_SPACE_DISTANCE:
            tx, ty = roads.frames(track, [place.s])[0, 3:5].tolist()
            bay = _beside(roads, track, number, place.s, place.d, space.heading - math.atan2(ty, tx), size)
            rows.append((-round(abs(place.d) / ROW_DEPTH), bay))
    return [bay for _, bay in sorted(rows, key=lambda row: row[0])]
