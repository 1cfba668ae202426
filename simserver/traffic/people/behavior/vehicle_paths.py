"""Where a vehicle's body is about to be, as a row of stations."""

import math

from simserver.jit.decorators import inlined, inner
from simserver.roads.bodies import trailing_heading
from simserver.roads.tracks import Record, Table, locate
from simserver.traffic.dynamics.forces import travel_time
from simserver.traffic.dynamics.kinematics import point_ahead
from simserver.traffic.people.behavior.geometry import norm
from simserver.traffic.posed.playback import pose_at
from simserver.traffic.posed.trajectory import Window
from simserver.traffic.scripted.avoidance import MIN_TRAIL
from simserver.traffic.scripted.trajectory import PackedTrajectories, is_planned, planned_distance
from simserver.traffic.tables import PARKED, Model, Traffic, time_now

FIRST_SPACING, SPACING_GROWTH = 0.4, 0.07  # m between the first two stations, and more for each after
FORESIGHT = 8.0  # s of the motion of a vehicle that reacts to nobody
GUESS_TIME = 4.0  # s of it, where that must be guessed from its velocity
TIME_STEP = 0.05  # s
START_SHARE = 0.7  # of its acceleration, with which a vehicle is expected to move off
TOWN_SPEED = 8.0  # m/s that a slower one is expected to reach
MIN_SPEED = 0.01  # m/s


@inlined
def reacts(trajectories: PackedTrajectories, car: Record, tick: int) -> bool:
    """Whether a vehicle's driver can brake for a person."""
    if car.posed or car.ignores_traffic or car.manoeuvre >= 0 or car.parking == PARKED:
        return False
    return not is_planned(trajectories, car, tick)


@inlined
def _put(station: Record, x: float, y: float, z: float, hx: float, hy: float, s: float, time: float) -> None:
    station.x, station.y, station.z, station.hx, station.hy, station.s, station.time = (
        x,
        y,
        z,
        hx,
        hy,
        s,
        time,
    )


@inner
def _add_pose(
    stations: Table, count: int, x: float, y: float, heading: float, time: float, last: bool
) -> int:
    """Add a station at a pose if that is far enough from the one before, or the `last`. Returns the count."""
    before, hx, hy = stations[count - 1], math.cos(heading), math.sin(heading)
    moved = norm(x - before.x, y - before.y) + norm(hx - before.hx, hy - before.hy)
    spacing = MIN_SPEED if last else FIRST_SPACING + SPACING_GROWTH * (count - 1)
    if count == len(stations) or moved < spacing:
        return count
    _put(stations[count], x, y, before.z, hx, hy, before.s + moved, time)
    return count + 1


@inner
def _trace_poses(window: Window, car: Record, now: float, stations: Table) -> int:
    count = 1
    for watched in window.watched:
        if watched.vehicle == car.vehicle:
            steps = int(FORESIGHT / TIME_STEP)
            for step in range(1, steps + 1):
                x, y, _z, heading, _speed = pose_at(window, watched, now + step * TIME_STEP)
                count = _add_pose(stations, count, x, y, heading, step * TIME_STEP, step == steps)
            return count
    x, y, vx, vy, heading = stations[0].x, stations[0].y, car.vx, car.vy, math.atan2(car.hy, car.hx)
    steps = int(GUESS_TIME / TIME_STEP)
    for step in range(1, steps + 1):
        turn = car.yaw_rate * TIME_STEP * (1 - step / steps)
        vx, vy, heading = vx - turn * vy, vy + turn * vx, heading + turn
        x, y = x + vx * TIME_STEP, y + vy * TIME_STEP
        count = _add_pose(stations, count, x, y, heading, step * TIME_STEP, step == steps)
    return count


@inner
def _trace_manoeuvre(manoeuvres: Table, car: Record, tick: int, step: float, stations: Table) -> int:
    count = 1
    for row in range(car.manoeuvre + 1, car.manoeuvre + manoeuvres[car.manoeuvre].later_poses + 1):
        pose = manoeuvres[row]
        x, y = pose.x - car.lead * math.cos(pose.heading), pose.y - car.lead * math.sin(pose.heading)
        count = _add_pose(
            stations, count, x, y, pose.heading, (pose.tick - tick) * step, pose.later_poses == 0
        )
        if (pose.tick - tick) * step > FORESIGHT:
            break
    return count


@inner
def trace(
    model: Model,
    trajectories: PackedTrajectories,
    window: Window,
    traffic: Traffic,
    slot: int,
    reach: float,
    stations: Table,
) -> int:
    """Fill stations for `reach` metres, or as far as the motion is known. The first is the body as it is.

    `window` holds the posed vehicles whose poses are foreseen. Returns the count.
    """
    car, tick, step = traffic.cars[slot], traffic.counts[0].tick, model.params[0].step
    x, y, z, hx, hy = car.x, car.y, car.z, car.hx, car.hy
    _put(stations[0], x - car.lead * hx, y - car.lead * hy, z, hx, hy, 0.0, 0.0)
    if car.posed:
        return _trace_poses(window, car, time_now(model, traffic), stations)
    if car.manoeuvre >= 0:
        return _trace_manoeuvre(traffic.manoeuvres, car, tick, step, stations)
    if car.parking == PARKED:
        return 1
    is_timed, s, time, count = is_planned(trajectories, car, tick), 0.0, 0.0, 1
    while count < len(stations) and s < reach:
        spacing = FIRST_SPACING + SPACING_GROWTH * (count - 1)
        if is_timed:
            while time < FORESIGHT and planned_distance(trajectories, car, tick, time, step) < s + spacing:
                time += TIME_STEP
            spacing = min(spacing, planned_distance(trajectories, car, tick, time, step) - s)
        elif car.ignores_traffic:
            time = (s + spacing) / max(car.speed, car.desired_speed, MIN_SPEED)
            spacing *= time < FORESIGHT
        else:
            time = travel_time(s + spacing, car.speed, START_SHARE * car.accel, max(car.speed, TOWN_SPEED))
        if spacing < MIN_SPEED:
            break
        s += spacing
        if car.trajectory >= 0:
            line, along = trajectories.lines[car.trajectory], car.odo + s - car.trajectory_start
            next_x, next_y, z, _tx, _ty, _curvature = locate(line, trajectories.samples, along)
        else:
            next_x, next_y, z = point_ahead(
                model.tracks, model.samples, car, traffic.horizons[slot], car.odo + s
            )
        hx, hy = trailing_heading(hx, hy, next_x - x, next_y - y, max(car.trail, MIN_TRAIL))
        x, y = next_x, next_y
        _put(stations[count], x - car.lead * hx, y - car.lead * hy, z, hx, hy, s, time)
        count += 1
    return count
