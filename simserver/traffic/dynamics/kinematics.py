"""Kinematics: integrating each vehicle's speed and pose between decisions.

The guide point is the point of the body that stays on the track (see `roads.bodies`).
"""

import math

from simserver.jit.decorators import inlined, inner
from simserver.roads.bodies import trailing_heading
from simserver.roads.tracks import Record, Table, locate
from simserver.traffic.dynamics.forces import is_shifting, offset_at
from simserver.traffic.tables import FAR

ALIGNMENT_TOLERANCE = 1e-7  # rad and m of error within which a body counts as aligned with its track
MIN_ARC_STRETCH = 0.3  # floor on 1 − curvature × offset, the length of an offset path per metre of track


@inner
def integrate_speed(car: Record, step: float) -> float:
    """Advance the speed by one tick of `step` s at constant jerk, and return the distance driven (m)."""
    speed = car.speed + step * (car.acceleration + 0.5 * step * car.jerk)
    car.acceleration += step * car.jerk
    if speed <= 0:
        speed, car.acceleration, car.jerk = 0.0, 0.0, max(car.jerk, 0.0) if car.speed == 0 else 0.0
    distance = 0.5 * (car.speed + speed) * step
    car.speed = speed
    return float(distance)


@inner
def move_body(car: Record, x: float, y: float, z: float, distance: float) -> None:
    """Move the guide point to (x, y, z), `distance` m on, and drag the rear axle after it."""
    car.hx, car.hy = trailing_heading(car.hx, car.hy, x - car.x, y - car.y, car.trail)
    if z != car.rear_z:
        car.rear_z += (z - car.rear_z) * distance / (car.trail + distance)
    car.x, car.y, car.z = x, y, z


@inner
def point_ahead(
    tracks: Table, samples: Table, car: Record, horizon: Table, odo: float
) -> tuple[float, float, float]:
    """The guide point's (x, y, z) at a later odometer reading, along the lane horizon and current shift."""
    k = car.here
    while k + 1 < car.horizon_count and odo >= horizon[k + 1].start:
        k += 1
    x, y, z, tx, ty, _curvature = locate(tracks[horizon[k].track], samples, odo - horizon[k].start)
    offset = offset_at(car, odo)[0]
    return x - offset * ty, y + offset * tx, z


@inlined
def _straight_run_end(tracks: Table, samples: Table, car: Record, horizon: Table) -> float:
    """The odometer reading up to which only the position changes, or -FAR.

    That holds for a vehicle that is aligned with the centre of a straight, level track.
    """
    track = tracks[horizon[car.here].track]
    if not track.straight or track.pieces > 1 or car.shift_to != 0 or is_shifting(car):
        return -FAR
    start, end = samples[track.first], samples[track.first + 1]
    misalignment = (
        abs(car.hx - start.tx) + abs(car.hy - start.ty) + abs(car.rear_z - start.z) + abs(end.z - start.z)
    )
    if misalignment > ALIGNMENT_TOLERANCE:
        return -FAR
    return float(horizon[car.here + 1].start) if car.here + 1 < car.horizon_count else FAR


@inlined
def _follow_horizon(tracks: Table, samples: Table, car: Record, horizon: Table, distance: float) -> None:
    """Advance a vehicle by a short `distance` (m) along its lane horizon, at its lateral offset."""
    offset, advance = car.shift_to, distance
    if offset != 0 or is_shifting(car):
        offset, slope = offset_at(car, car.odo + 0.5 * distance)
        s = car.odo + 0.5 * distance - horizon[car.here].start
        stretch = max(1 - locate(tracks[horizon[car.here].track], samples, s)[5] * offset, MIN_ARC_STRETCH)
        advance = distance / math.sqrt(stretch * stretch + slope * slope)
        offset, _slope = offset_at(car, car.odo + advance)
    car.odo += advance
    while car.here + 1 < car.horizon_count and car.odo >= horizon[car.here + 1].start:
        car.here += 1
        car.edges_driven += not tracks[horizon[car.here].track].is_link
    x, y, z, tx, ty, _curvature = locate(
        tracks[horizon[car.here].track], samples, car.odo - horizon[car.here].start
    )
    move_body(car, x - offset * ty, y + offset * tx, z, distance)


@inlined
def _place_on_straight(tracks: Table, samples: Table, car: Record, horizon: Table) -> None:
    """Set x and y from the odometer, after a straight run in which only the odometer was advanced."""
    start, s = samples[tracks[horizon[car.here].track].first], car.odo - horizon[car.here].start
    car.x, car.y = start.x + start.tx * s, start.y + start.ty * s


@inlined
def move(tracks: Table, samples: Table, car: Record, horizon: Table, step: float, ticks: int) -> None:
    """Advance a vehicle along its lane horizon by `ticks` ticks of `step` s."""
    if car.speed == 0 and car.acceleration == 0 and car.jerk == 0:
        return
    pose_is_stale, until = False, -FAR
    for _ in range(ticks):
        distance = integrate_speed(car, step)
        if distance == 0:
            continue
        if not pose_is_stale:
            until = _straight_run_end(tracks, samples, car, horizon)
        if car.odo + distance < until:
            car.odo, pose_is_stale = car.odo + distance, True
            continue
        if pose_is_stale:
            _place_on_straight(tracks, samples, car, horizon)
        pose_is_stale = False
        _follow_horizon(tracks, samples, car, horizon, distance)
    if pose_is_stale:
        _place_on_straight(tracks, samples, car, horizon)
