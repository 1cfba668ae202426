"""The poses that clients see."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inlined, inner, lean_kernel
from simserver.jit.intrinsics import prefetch
from simserver.jit.signatures import READ_ONLY
from simserver.roads.tracks import Record, Table, locate
from simserver.traffic.behavior.stops import is_parking
from simserver.traffic.dynamics.forces import is_shifting, offset_at
from simserver.traffic.dynamics.kinematics import ALIGNMENT_TOLERANCE
from simserver.traffic.parallel.prefetch import prefetch_motion
from simserver.traffic.parallel.threads import ThreadTeam, await_partitions, finish_partition, take_partition
from simserver.traffic.scripted.trajectory import (
    PackedTrajectories,
    is_planned,
    planned_distance,
    sample_index,
)
from simserver.traffic.tables import (
    CAR,
    FAR,
    HAS_SPOT,
    HORIZON_TRACK,
    PARKED,
    PULLING_IN,
    STANDING_SPEED,
    Model,
    Traffic,
)

INDICATE_TIME = 3.0  # s before a turn, and INDICATE_DISTANCE more
INDICATE_DISTANCE = 15.0  # m
BRAKE_LIGHT = 0.6  # m/s² of braking from which the brake lights are on
BRAKE_HOLD_SPEED = 10 * STANDING_SPEED  # m/s below which they are on unless it speeds up
MIN_INDICATE_SPEED = 5.0  # m/s, the least speed at which INDICATE_TIME is counted
INDICATED_FRACTION = 0.7  # of a sideways move, for which the indicator is on
MIN_INDICATED_SHIFT = 1.0  # m
WHEELBASE_FRACTION = 0.58  # of a body's length
MAX_STEERING = 0.8  # rad
MIN_STRETCH = 0.3  # of an offset curve's length per metre of its track
POSES_AHEAD = 8  # slots by which poses are prefetched
INDICATE_LEAD = 1.5  # s before a scripted sideways move from which it is signalled
PULL_OUT_DISTANCE = 2.0  # m of its line that a scripted vehicle signals for as it moves off
MOVING_OFF = 0.02  # m in INDICATE_LEAD from which it is about to
MIN_STEERING_SPEED = 0.05  # m/s about which the wheels of a posed vehicle straighten as it stops
MAX_ROLLING_SLIP = 0.5  # of the centre's speed that is sideways at full lock
SKID_SLIP = 0.08  # more of it than a turn explains, at which the wheels are half straightened
MIN_REVERSE_SHARE = 0.1  # of a parking vehicle's travel that must be backwards to count as reversing

POSE = np.dtype(
    [
        ("x", "f8"),  # the centre of the body, at road height
        ("y", "f8"),
        ("z", "f8"),
        ("heading", "f8"),  # rad, anticlockwise from +x
        ("pitch", "f8"),  # rad, nose up
        ("speed", "f8"),  # of the centre, at or above 0
        ("acceleration", "f8"),
        ("steering", "f8"),  # rad of the front wheels, to the left
        ("vehicle", "i4"),
        ("indicator", "i1"),  # 1 left, -1 right
        ("brake", "?"),
        ("parking", "?"),
        ("reverse", "?"),
        ("hazard", "?"),
        ("headlights", "?"),
        ("beacon", "?"),
    ],
    align=True,
)
POSE_BYTES = POSE.itemsize


@inner
def _scripted_indicator(trajectories: PackedTrajectories, car: Record, tick: int, step: float) -> int:
    """The side of the sideways move that a scripted vehicle is about to make, or of the one under way."""
    line, at = trajectories.lines[car.trajectory], sample_index(trajectories, car)
    run = max(car.speed * INDICATE_LEAD, PULL_OUT_DISTANCE)
    if is_planned(trajectories, car, tick + round(INDICATE_LEAD / step)):
        run = planned_distance(trajectories, car, tick, INDICATE_LEAD, step)
        if run > MOVING_OFF and car.acceleration >= 0:
            run = max(run, PULL_OUT_DISTANCE)
    soon = trajectories.lane_matches[line.first + min(at + int(run / line.spacing), line.pieces)].indicator
    return int(soon if soon else trajectories.lane_matches[line.first + at].indicator)


@inlined
def _indicator(model: Model, trajectories: PackedTrajectories, car: Record, horizon: Table, tick: int) -> int:
    if (
        car.odo < car.shift_start + INDICATED_FRACTION * car.shift_length
        and abs(car.shift_to - car.shift_from) > MIN_INDICATED_SHIFT
    ):
        return 1 if car.shift_to > car.shift_from else -1
    here = model.tracks[horizon[car.here].track]
    if car.trajectory >= 0:
        side = _scripted_indicator(trajectories, car, tick, model.params[0].step)
        if side:
            return side
    if car.requested_lane >= 0:
        return 1 if car.requested_lane == here.left else -1
    if is_parking(car) or car.parking == HAS_SPOT:
        return int(car.parking_indicator)
    if car.pulled_over or car.leaves_at < FAR:
        return int(model.params[0].kerb)
    for k in range(car.here, car.horizon_count):
        turn = model.tracks[horizon[k].track].turn
        if turn and horizon[k].start - car.odo < INDICATE_DISTANCE + INDICATE_TIME * max(
            car.speed, MIN_INDICATE_SPEED
        ):
            return int(turn)
    return 0


@inner
def write_body(car: Record, pose: Record) -> None:
    grade = (car.z - car.rear_z) / car.trail
    pose.x, pose.y, pose.z = car.x - car.lead * car.hx, car.y - car.lead * car.hy, car.z - car.lead * grade
    pose.heading = math.atan2(car.hy, car.hx)
    pose.pitch = math.atan(grade) if grade else 0.0
    pose.vehicle = car.vehicle
    pose.beacon = car.blue_light and car.parking != PARKED


@inner
def _write_motion(car: Record, tx: float, ty: float, pose: Record) -> None:
    """The body's motion, given the direction (tx, ty) in which the guide travels."""
    cos, sin = car.hx * tx + car.hy * ty, car.hx * ty - car.hy * tx
    pose.speed, pose.acceleration, pose.steering = car.speed, car.acceleration, 0.0
    if abs(sin) > ALIGNMENT_TOLERANCE:
        pose.speed *= math.sqrt(cos * cos + (sin * (1 - car.lead / car.trail)) ** 2)
        wheelbase = WHEELBASE_FRACTION * (car.front + car.rear)
        pose.steering = min(max(math.atan2(wheelbase * sin, car.trail * cos), -MAX_STEERING), MAX_STEERING)
    pose.brake = car.acceleration < -BRAKE_LIGHT or (car.speed < BRAKE_HOLD_SPEED and car.acceleration <= 0)


@inner
def write_posed_motion(car: Record, pose: Record) -> None:
    """The motion of a vehicle that timed poses move. One that skids turns without being steered."""
    speed, length = car.body_speed, car.front + car.rear
    pose.speed, pose.acceleration, pose.reverse = abs(speed), car.body_acceleration, speed < 0
    curvature = car.yaw_rate * speed / (speed * speed + MIN_STEERING_SPEED**2)
    steering = min(max(math.atan(WHEELBASE_FRACTION * length * curvature), -MAX_STEERING), MAX_STEERING)
    explained = min(abs(car.yaw_rate) * length / 2, MAX_ROLLING_SLIP * pose.speed)
    skid = max(abs(car.hx * car.vy - car.hy * car.vx) - explained, 0.0) / max(pose.speed, MIN_STEERING_SPEED)
    pose.steering = steering / (1 + (skid / SKID_SLIP) ** 2)
    pose.brake = pose.acceleration < -BRAKE_LIGHT or (
        0 < pose.speed < BRAKE_HOLD_SPEED and pose.acceleration < 0
    )


@inner
def _write_parking_pose(manoeuvres: Table, car: Record, tick: int, pose: Record) -> None:
    if car.manoeuvre >= 0:
        a, b = manoeuvres[car.manoeuvre], manoeuvres[car.manoeuvre + 1]
        pose.speed = a.speed + (b.speed - a.speed) * (tick - a.tick) / (b.tick - a.tick)
        pose.acceleration, pose.brake = a.acceleration, a.acceleration < -BRAKE_LIGHT
        pose.steering = min(max(a.steering, -MAX_STEERING), MAX_STEERING)
        dx, dy = b.x - a.x, b.y - a.y
        pose.reverse = dx * car.hx + dy * car.hy < -MIN_REVERSE_SHARE * math.hypot(dx, dy)
    elif car.parking == PARKED:
        pose.brake = False


@inlined
def _travel_direction(
    model: Model, trajectories: PackedTrajectories, car: Record, horizon: Table
) -> tuple[float, float, float]:
    if car.trajectory >= 0:
        _x, _y, _z, tx, ty, curvature = locate(
            trajectories.lines[car.trajectory], trajectories.samples, car.odo - car.trajectory_start
        )
        return tx, ty, curvature
    here = horizon[car.here]
    _x, _y, _z, tx, ty, curvature = locate(model.tracks[here.track], model.samples, car.odo - here.start)
    if is_parking(car):
        return car.hx, car.hy, 0.0
    if car.shift_to == 0 and not is_shifting(car):
        return tx, ty, curvature
    offset, slope = offset_at(car, car.odo)
    stretch = max(1 - curvature * offset, MIN_STRETCH)
    norm = math.hypot(stretch, slope)
    return (tx * stretch - ty * slope) / norm, (ty * stretch + tx * slope) / norm, curvature


@lean_kernel
def travel_direction(
    model: Model,
    trajectories: PackedTrajectories,
    car: Annotated[Record, CAR],
    horizon: Annotated[Table, HORIZON_TRACK],
) -> tuple[float, float, float]:
    """The unit direction in which a vehicle's guide travels, and the curvature of the track under it."""
    return _travel_direction(model, trajectories, car, horizon)


@lean_kernel
def fill_poses(
    model: Model,
    trajectories: PackedTrajectories,
    traffic: Traffic,
    ranks: NDArray[np.int32],
    poses: Annotated[Table, POSE],
    team: ThreadTeam,
) -> None:
    """`ranks` gives each slot's row of the poses."""
    while True:
        partition = take_partition(team, 1, len(model.districts))
        if partition < 0:
            break
        end = traffic.first_slots[partition + 1]
        for slot in range(traffic.first_slots[partition], end):
            prefetch_motion(model, traffic, slot, end - 1)
            prefetch(poses, ranks[min(slot + POSES_AHEAD, end - 1)], 0, POSE_BYTES)
            if traffic.present[slot]:
                car, horizon, pose = traffic.cars[slot], traffic.horizons[slot], poses[ranks[slot]]
                write_body(car, pose)
                pose.parking = car.parking >= PULLING_IN or car.pulled_over
                if car.posed:
                    write_posed_motion(car, pose)
                    continue
                tx, ty, _curvature = _travel_direction(model, trajectories, car, horizon)
                _write_motion(car, tx, ty, pose)
                pose.indicator = _indicator(model, trajectories, car, horizon, traffic.counts[0].tick)
                if car.parking >= PULLING_IN:
                    _write_parking_pose(traffic.manoeuvres, car, traffic.counts[0].tick, pose)
        finish_partition(team, 1, partition)
    await_partitions(team, 1, len(model.districts))


@inner
def _wrapped(angle: float) -> float:
    return float(angle - math.tau * np.rint(angle / math.tau))


@lean_kernel
def _fill_later(
    now: Annotated[Table, POSE, READ_ONLY],
    other: Annotated[Table, POSE, READ_ONLY],
    past: float,
    step: float,
    later: Annotated[Table, POSE],
) -> None:
    """`other` is the tick `step` seconds after `now`, or before it if that is negative."""
    row, fraction = 0, past / step
    for rank in range(len(now)):
        later[rank] = now[rank]
        pose = later[rank]
        while step < 0 and row < len(other) and other[row].vehicle != pose.vehicle:
            row += 1  # It has left since.
        if row == len(other) or other[row].vehicle != pose.vehicle:
            ahead = past * (-pose.speed if pose.reverse else pose.speed)
            pose.x += ahead * math.cos(pose.heading)
            pose.y += ahead * math.sin(pose.heading)
            continue
        then = other[row]
        row += 1
        pose.x += fraction * (then.x - pose.x)
        pose.y += fraction * (then.y - pose.y)
        pose.z += fraction * (then.z - pose.z)
        pose.heading = _wrapped(pose.heading + fraction * _wrapped(then.heading - pose.heading))
        pose.pitch += fraction * (then.pitch - pose.pitch)
        if fraction * then.speed > (1 - fraction) * pose.speed:
            pose.reverse = then.reverse
        pose.speed = max(pose.speed + fraction * (then.speed - pose.speed), 0.0)
        if step > 0:
            pose.acceleration += fraction * (then.acceleration - pose.acceleration)
            pose.steering += fraction * (then.steering - pose.steering)


def interpolate(now: Table, other: Table, past: float, step: float) -> Table:
    """The vehicles of one tick, `past` seconds later. One that the other tick lacks coasts.

    The other tick is `step` seconds later. With a negative step it is earlier, and the motion since then is
    extrapolated. Both ticks' poses are in order of departure.
    """
    later = np.empty(len(now), POSE)
    _fill_later(now, other, past, step, later)
    return later
