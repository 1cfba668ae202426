"""Integration between decisions."""

import math

from simserver.jit.decorators import inlined, inner
from simserver.roads.bodies import drag
from simserver.roads.tracks import Record, Table, locate
from simserver.traffic.dynamics.forces import is_shifting, offset_at
from simserver.traffic.tables import FAR

ALIGNMENT_TOLERANCE = 1e-7  # rad and m


@inner
def integrate_speed(car: Record, step: float) -> float:
    """Advance the speed by one tick of constant jerk, and return the distance driven."""
    speed = car.speed + step * (car.acceleration + 0.5 * step * car.jerk)
    car.acceleration += step * car.jerk
    if speed <= 0:
        speed, car.acceleration, car.jerk = 0.0, 0.0, max(car.jerk, 0.0) if car.speed == 0 else 0.0
    distance = 0.5 * (car.speed + speed) * step
    car.speed = speed
    return float(distance)


@inner
def move_body(car: Record, x: float, y: float, z: float, distance: float) -> None:
    """Move the guide to a point, and the rest of the body after it."""
    car.hx, car.hy = drag(car.hx, car.hy, x - car.x, y - car.y, car.trail)
    if z != car.rear_z:
        car.rear_z += (z - car.rear_z) * distance / (car.trail + distance)
    car.x, car.y, car.z = x, y, z


@inner
def point_ahead(
    tracks: Table, samples: Table, car: Record, horizon: Table, odo: float
) -> tuple[float, float, float]:
    """Where a vehicle's guide will be at a later odometer reading, if it keeps to its way and its shift."""
    k = car.here
    while k + 1 < car.horizon_count and odo >= horizon[k + 1].start:
        k += 1
    x, y, z, tx, ty, _curvature = locate(tracks[horizon[k].track], samples, odo - horizon[k].start)
    offset = offset_at(car, odo)[0]
    return x - offset * ty, y + offset * tx, z


@inlined
def _straight_run_end(tracks: Table, samples: Table, car: Record, horizon: Table) -> float:
    """How far a vehicle can go with no change but to its position: lined up on a straight and level track."""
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
    """Take a vehicle a short distance along its way, at its offset."""
    offset, advance = car.shift_to, distance
    if offset != 0 or is_shifting(car):
        offset, slope = offset_at(car, car.odo + 0.5 * distance)
        s = car.odo + 0.5 * distance - horizon[car.here].start
        stretch = max(1 - locate(tracks[horizon[car.here].track], samples, s)[5] * offset, 0.3)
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
    """Put a vehicle that has glided where its odometer says."""
    start, s = samples[tracks[horizon[car.here].track].first], car.odo - horizon[car.here].start
    car.x, car.y = start.x + start.tx * s, start.y + start.ty * s


@inlined
def move(tracks: Table, samples: Table, car: Record, horizon: Table, step: float, ticks: int) -> None:
    """Drive a vehicle along its way for some ticks."""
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
