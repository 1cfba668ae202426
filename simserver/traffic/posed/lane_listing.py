"""The lanes that list a posed vehicle, found afresh at each decision from where its body is."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inner
from simserver.roads.conflicts.swept_paths import HEADROOM
from simserver.roads.ragged import members_of
from simserver.roads.tracks import Record, Table, locate, project
from simserver.traffic.dynamics.lane_horizon import look_ahead_distance
from simserver.traffic.scripted.handover import MIN_ALIGNMENT
from simserver.traffic.tables import MAX_HORIZON_TRACKS, Model

POINT_SPACING = 6.0  # m between the points by which tracks are found
CELL = 12.0  # m; a body is matched to the tracks of its own cell and of the eight round it
CELLS_PER_ROW = 1 << 26
LANE_CLEARANCE = 1.3  # m from a lane's centre within which a body is in the way of its traffic
MISALIGNMENT_COST = 3.0  # m of distance that a body at right angles to a track counts for
MAX_MISALIGNMENT_COST = 1.2  # m; so one that drives the wrong way is listed in the lane that it is in
TURN_COST = 0.1  # m that a turning link counts for, against a straight one
PAST_END_COST = 3.0  # for each metre past a track's end
OTHER_LEVEL_COST = 50.0  # m
ONCOMING_LISTED_SPEED = 1.0  # m/s below which a body that reaches into the oncoming lane is listed there
DRIFT_TIME = 1.5  # s over which a sideways drift is expected to die away
MIN_DRIFT_LENGTH = 2.0  # m


class TrackIndex(NamedTuple):
    """Points along every track, sorted by the square cell that each is in."""

    cells: NDArray[np.int64]
    tracks: NDArray[np.int64]
    s: NDArray[np.float64]


def index_tracks(tracks: Table, samples: Table) -> TrackIndex:
    counts = np.maximum(np.ceil(tracks["length"] / POINT_SPACING).astype(np.int64), 1)
    owners, place = members_of(counts)
    share = (place + 0.5) / counts[owners]
    at = tracks["first"][owners] + share * tracks["pieces"][owners]
    x, y = (np.interp(at, np.arange(len(samples)), samples[axis]) for axis in "xy")
    cells = np.floor(y / CELL).astype(np.int64) * CELLS_PER_ROW + np.floor(x / CELL).astype(np.int64)
    order = np.argsort(cells, kind="stable")
    return TrackIndex(cells[order], owners[order].astype(np.int64), (share * tracks["length"][owners])[order])


@inner
def first_at_or_after(values: NDArray[np.generic], low: int, high: int, wanted: float) -> int:
    """The first index in low .. high − 1 of a rising array whose value is at least `wanted`, or `high`."""
    while low < high:
        middle = (low + high) // 2
        if values[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def best_track(model: Model, index: TrackIndex, car: Record, knows_height: bool) -> tuple[int, float, float]:
    """The track that a vehicle's guide point best lies on, with its s and d (m); -1 if none is near."""
    best, best_s, best_d, least = -1, 0.0, 0.0, math.inf
    cell = math.floor(car.y / CELL) * CELLS_PER_ROW + math.floor(car.x / CELL)
    for row in range(-1, 2):
        middle = cell + row * CELLS_PER_ROW
        i = first_at_or_after(index.cells, 0, len(index.cells), middle - 1)
        while i < len(index.cells) and index.cells[i] <= middle + 1:
            track = model.tracks[index.tracks[i]]
            s, d = project(track, model.samples, car.x, car.y, index.s[i])
            x, y, z, tx, ty, _curvature = locate(track, model.samples, min(max(s, 0.0), track.length))
            cost = math.hypot(car.x - x, car.y - y) + PAST_END_COST * max(-s, s - track.length, 0.0)
            angle = abs(math.atan2(tx * car.hy - ty * car.hx, tx * car.hx + ty * car.hy))
            cost += min(MISALIGNMENT_COST * angle / (math.pi / 2), MAX_MISALIGNMENT_COST + track.is_link)
            cost += TURN_COST * abs(track.turn)
            if knows_height and abs(z - car.z) > HEADROOM:
                cost += OTHER_LEVEL_COST
            if cost < least:
                best, best_s, best_d, least = index.tracks[i], s, d, cost
            i += 1
    return best, best_s, best_d


@inner
def _fill_horizon(tracks: Table, car: Record, horizon: Table, track: int, s: float, goes_on: bool) -> None:
    """List a vehicle on a track, on the one under its tail, and if it `goes_on`, straight ahead."""
    leg, behind = horizon[car.here].leg, tracks[track].before
    car.here = int(behind >= 0 and s < car.rear)
    if car.here:
        horizon[0].track, horizon[0].leg, horizon[0].start = behind, leg, car.odo - s - tracks[behind].length
    count, start = int(car.here), car.odo - s
    reach = car.odo + (look_ahead_distance(car) if goes_on else car.front)
    while track >= 0 and count < MAX_HORIZON_TRACKS and (start < reach or count == car.here):
        horizon[count].track, horizon[count].leg, horizon[count].start = track, leg, start
        count, start, track = count + 1, start + tracks[track].length, tracks[track].after
    car.horizon_count = count


@inner
def _lane_reached_into(model: Model, car: Record, track: int, s: float, d: float, half_across: float) -> None:
    """Also list a body in the lane beside its own, if it is in the way there."""
    lane = model.tracks[track]
    beside, guess = lane.left if d > 0 else lane.right, s
    if beside < 0 and d * model.params[0].kerb < 0 and abs(car.body_speed) < ONCOMING_LISTED_SPEED:
        beside, guess = model.oncoming[track], lane.length - s
    if lane.is_link or beside < 0:
        return
    its_s, its_d = project(model.tracks[beside], model.samples, car.x, car.y, guess)
    if abs(its_d) - half_across < LANE_CLEARANCE and 0 <= its_s <= model.tracks[beside].length:
        car.previous_lane, car.previous_lane_start = beside, car.odo - its_s


@inner
def list_on_lanes(model: Model, index: TrackIndex, car: Record, horizon: Table) -> None:
    """Set a posed vehicle's horizon, its speed along that, and its expected drift across it.

    Off the lanes its horizon is empty, but `here` is still the last track near it.
    """
    track, s, d = best_track(model, index, car, True)
    car.previous_lane, car.horizon_count = -1, 0
    car.speed, car.acceleration = max(car.body_speed, 0.0), car.body_acceleration * (car.body_speed > 0)
    if track < 0:
        return
    lane = model.tracks[track]
    _x, _y, _z, tx, ty, _curvature = locate(lane, model.samples, s)
    cos, sin = tx * car.hx + ty * car.hy, tx * car.hy - ty * car.hx
    half_across = abs(sin) * (car.front + car.rear) / 2 + abs(cos) * car.width / 2
    along = tx * car.vx + ty * car.vy
    _fill_horizon(model.tracks, car, horizon, track, s, along >= 0 and cos > MIN_ALIGNMENT)
    if abs(d) - half_across > LANE_CLEARANCE or not -car.front < s < lane.length + car.rear:
        car.horizon_count = 0
        return
    car.speed, car.acceleration = max(along, 0.0), car.body_acceleration * max(cos, 0.0) * (along > 0)
    _lane_reached_into(model, car, track, s, d, half_across)
    car.shift_start, car.shift_length = car.odo, max(DRIFT_TIME * car.speed, MIN_DRIFT_LENGTH)
    car.shift_slope = (tx * car.vy - ty * car.vx) / max(along, MIN_ALIGNMENT * abs(car.body_speed), 1e-3)
    car.shift_from, car.shift_to = d, d + car.shift_slope * car.shift_length / 2
