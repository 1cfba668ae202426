"""Integration between decisions, and the poses that clients see."""

import math

import numpy as np
from numpy.typing import NDArray

from simserver._jit import inlined, inner, lean_kernel
from simserver.roads.bodies import drag
from simserver.roads.tracks import Record, Table, locate
from simserver.traffic.directed.drives import Drives
from simserver.traffic.fetching import fetch_motion
from simserver.traffic.forces import is_shifting, offset_at
from simserver.traffic.state import FAR, HAS_SPOT, PULLING_IN, STANDING, Traffic, World

INDICATE_TIME = 3.0  # s before a turn, and INDICATE_DISTANCE more
INDICATE_DISTANCE = 15.0  # m
BRAKE_LIGHT = 0.6  # m/s²

POSE = np.dtype(
    [
        ("x", "f8"),  # the centre of the body, at road height
        ("y", "f8"),
        ("z", "f8"),
        ("heading", "f8"),  # rad, anticlockwise from +x
        ("pitch", "f8"),  # rad, nose up
        ("speed", "f8"),  # of the centre
        ("acceleration", "f8"),
        ("steering", "f8"),  # rad of the front wheels, to the left
        ("vehicle", "i4"),
        ("indicator", "i1"),  # 1 left, -1 right
        ("brake", "?"),
        ("parking", "?"),
    ],
    align=True,
)


@inner
def roll(car: Record, step: float) -> float:
    """Advance the speed by one tick of constant jerk, and return the distance driven."""
    speed = car.speed + step * (car.acceleration + 0.5 * step * car.jerk)
    car.acceleration += step * car.jerk
    if speed <= 0:
        speed, car.acceleration, car.jerk = 0.0, 0.0, max(car.jerk, 0.0) if car.speed == 0 else 0.0
    distance = 0.5 * (car.speed + speed) * step
    car.speed = speed
    return float(distance)


@inner
def carry_body(car: Record, x: float, y: float, z: float, distance: float) -> None:
    """Move the guide to a point, and the rest of the body after it."""
    car.hx, car.hy = drag(car.hx, car.hy, x - car.x, y - car.y, car.trail)
    if z != car.rear_z:
        car.rear_z += (z - car.rear_z) * distance / (car.trail + distance)
    car.x, car.y, car.z = x, y, z


@inlined
def move(tracks: Table, samples: Table, car: Record, way: Table, step: float, ticks: int) -> None:
    """Drive a vehicle along its way for some ticks."""
    if car.speed == 0 and car.acceleration == 0 and car.jerk == 0:
        return
    for _ in range(ticks):
        distance = roll(car, step)
        if distance == 0:
            continue
        offset, advance = car.shift_to, distance
        if offset != 0 or is_shifting(car):
            offset, slope = offset_at(car, car.odo + 0.5 * distance)
            s = car.odo + 0.5 * distance - way[car.here].start
            stretch = max(1 - locate(tracks[way[car.here].track], samples, s)[5] * offset, 0.3)
            advance = distance / math.sqrt(stretch * stretch + slope * slope)
            offset, _slope = offset_at(car, car.odo + advance)
        car.odo += advance
        while car.here + 1 < car.way_count and car.odo >= way[car.here + 1].start:
            car.here += 1
            car.edges_driven += not tracks[way[car.here].track].is_link
        x, y, z, tx, ty, _curvature = locate(
            tracks[way[car.here].track], samples, car.odo - way[car.here].start
        )
        carry_body(car, x - offset * ty, y + offset * tx, z, distance)


@inlined
def _indicator(world: World, drives: Drives, car: Record, way: Table) -> int:
    if car.odo < car.shift_start + 0.7 * car.shift_length and abs(car.shift_to - car.shift_from) > 1.0:
        return 1 if car.shift_to > car.shift_from else -1
    here = world.tracks[way[car.here].track]
    if car.drive >= 0:
        line = drives.lines[car.drive]
        at = min(max((car.odo - car.drive_start) / line.spacing, 0.0), line.pieces)
        if drives.hosts[line.first + int(at)].indicator:
            return int(drives.hosts[line.first + int(at)].indicator)
    if car.asking >= 0:
        return 1 if car.asking == here.left else -1
    if car.parking == HAS_SPOT or car.leaves_at < FAR:
        return int(world.model[0].kerb)
    for k in range(car.here, car.way_count):
        turn = world.tracks[way[k].track].turn
        if turn and way[k].start - car.odo < INDICATE_DISTANCE + INDICATE_TIME * max(car.speed, 5.0):
            return int(turn)
    return 0


@inner
def _write_pose(car: Record, tx: float, ty: float, pose: Record) -> None:
    """The body's pose, given the direction (tx, ty) in which the guide travels."""
    cos, sin = car.hx * tx + car.hy * ty, car.hx * ty - car.hy * tx
    grade = (car.z - car.rear_z) / car.trail
    pose.x, pose.y, pose.z = car.x - car.lead * car.hx, car.y - car.lead * car.hy, car.z - car.lead * grade
    pose.heading = math.atan2(car.hy, car.hx)
    pose.pitch = math.atan(grade) if grade else 0.0
    pose.speed, pose.acceleration, pose.steering = car.speed, car.acceleration, 0.0
    if abs(sin) > 1e-9:
        pose.speed *= math.sqrt(cos * cos + (sin * (1 - car.lead / car.trail)) ** 2)
        wheelbase = 0.58 * (car.front + car.rear)
        pose.steering = min(max(math.atan2(wheelbase * sin, car.trail * cos), -0.8), 0.8)
    pose.vehicle = car.vehicle
    pose.brake = car.acceleration < -BRAKE_LIGHT or (car.speed < 10 * STANDING and car.acceleration <= 0)


@inlined
def _travel(world: World, drives: Drives, car: Record, way: Table) -> tuple[float, float, float]:
    if car.drive >= 0:
        _x, _y, _z, tx, ty, curvature = locate(
            drives.lines[car.drive], drives.samples, car.odo - car.drive_start
        )
        return tx, ty, curvature
    here = way[car.here]
    _x, _y, _z, tx, ty, curvature = locate(world.tracks[here.track], world.samples, car.odo - here.start)
    if car.shift_to == 0 and not is_shifting(car):
        return tx, ty, curvature
    offset, slope = offset_at(car, car.odo)
    stretch = max(1 - curvature * offset, 0.3)
    norm = math.hypot(stretch, slope)
    return (tx * stretch - ty * slope) / norm, (ty * stretch + tx * slope) / norm, curvature


@lean_kernel
def travel(world: World, drives: Drives, car: Record, way: Table) -> tuple[float, float, float]:
    """The unit direction in which a vehicle's guide travels, and the curvature of the track under it."""
    return _travel(world, drives, car, way)


@lean_kernel
def fill_poses(
    world: World, drives: Drives, traffic: Traffic, ranks: NDArray[np.int32], poses: Table
) -> None:
    """`ranks` gives each slot's row of the poses."""
    for slot in range(len(ranks)):
        fetch_motion(world, traffic, slot, len(ranks) - 1)
        if not traffic.present[slot]:
            continue
        car, way, pose = traffic.cars[slot], traffic.ways[slot], poses[ranks[slot]]
        tx, ty, _curvature = _travel(world, drives, car, way)
        _write_pose(car, tx, ty, pose)
        pose.indicator = _indicator(world, drives, car, way)
        pose.parking = car.parking >= PULLING_IN
