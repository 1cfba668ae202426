"""Moving the posed vehicles to where their poses say."""

import math

from simserver.jit.decorators import inner, lean_kernel
from simserver.roads.tracks import Record, Table, locate, project
from simserver.traffic.posed.lane_listing import TrackIndex, best_track, first_at_or_after, list_on_lanes
from simserver.traffic.posed.trajectory import HEADING, SPEED, TIME_TOLERANCE, Window, X, Y, Z
from simserver.traffic.tables import Model, Traffic

RATE_TIME = 0.1  # s of the past over which velocity and yaw rate are measured
ACCELERATION_TIME = 0.3  # s, likewise
MAX_ACCELERATION = 12.0  # m/s² that a jump in the given speeds is taken for
MAX_SPEED_ERROR = 5.0  # m/s by which motion may exceed the given speed; beyond that, the body has jumped
MAX_GRADE = 0.5
JUMP_DISTANCE = 30.0  # m


@inner
def turned(start: float, end: float) -> float:
    """The smaller angle (rad) from one heading to another."""
    return float((end - start + math.pi) % math.tau - math.pi)


@inner
def pose_at(window: Window, watched: Record, time: float) -> tuple[float, float, float, float, float]:
    """A row of poses at a time (s). Before the first pose and after the last, the body coasts."""
    i = first_at_or_after(window.times, watched.first, watched.end, time - TIME_TOLERANCE)
    if i == watched.first or i == watched.end or window.times[i] < time + TIME_TOLERANCE:
        i = min(i, watched.end - 1)
        pose, late = window.poses[i], time - window.times[i]
        run = pose[SPEED] * late if abs(late) > TIME_TOLERANCE else 0.0
        x, y = pose[X] + run * math.cos(pose[HEADING]), pose[Y] + run * math.sin(pose[HEADING])
        return x, y, pose[Z], pose[HEADING], pose[SPEED]
    a, b = window.poses[i - 1], window.poses[i]
    share = (time - window.times[i - 1]) / (window.times[i] - window.times[i - 1])
    return (
        a[X] + share * (b[X] - a[X]),
        a[Y] + share * (b[Y] - a[Y]),
        a[Z] + share * (b[Z] - a[Z]),
        a[HEADING] + share * turned(a[HEADING], b[HEADING]),
        a[SPEED] + share * (b[SPEED] - a[SPEED]),
    )


@inner
def find_slot(traffic: Traffic, watched: Record) -> int:
    """A watched vehicle's slot, or -1 if it is not on the road."""
    slot = int(watched.slot)
    if not (0 <= slot < len(traffic.cars) and traffic.present[slot]) or (
        traffic.cars[slot].vehicle != watched.vehicle
    ):
        slot = -1
        for live in traffic.order[: traffic.counts[0].live]:
            if traffic.cars[live].vehicle == watched.vehicle:
                slot = live
    watched.slot = slot
    return slot


@inner
def _road_height(model: Model, item: Record, odo: float, x: float, y: float) -> float:
    """The height (m) of the road at a point near one track of a horizon, or near its continuation."""
    track = model.tracks[item.track]
    s, _d = project(track, model.samples, x, y, odo - item.start)
    if s > track.length and track.after >= 0:
        track, s = model.tracks[track.after], s - track.length
    elif s < 0 and track.before >= 0:
        track = model.tracks[track.before]
        s += track.length
    return locate(track, model.samples, s)[2]


@inner
def set_pose(model: Model, window: Window, watched: Record, car: Record, here: Record, time: float) -> None:
    x, y, z, heading, car.body_speed = pose_at(window, watched, time)
    car.hx, car.hy = math.cos(heading), math.sin(heading)
    car.x, car.y = x + car.lead * car.hx, y + car.lead * car.hy
    ground = _road_height(model, here, car.odo, car.x, car.y)
    rise = ground - _road_height(model, here, car.odo, car.x - car.trail * car.hx, car.y - car.trail * car.hy)
    grade = min(max(rise / car.trail, -MAX_GRADE), MAX_GRADE)
    car.z = ground if math.isnan(z) else z + car.lead * grade
    car.rear_z = car.z - grade * car.trail

    past_x, past_y, _z, past_heading, _speed = pose_at(window, watched, time - RATE_TIME)
    car.vx, car.vy = (x - past_x) / RATE_TIME, (y - past_y) / RATE_TIME
    car.yaw_rate = turned(past_heading, heading) / RATE_TIME
    gain = abs(car.body_speed) - abs(pose_at(window, watched, time - ACCELERATION_TIME)[SPEED])
    car.body_acceleration = min(max(gain / ACCELERATION_TIME, -MAX_ACCELERATION), MAX_ACCELERATION)
    moved = math.hypot(car.vx, car.vy)
    if moved > abs(car.body_speed) + MAX_SPEED_ERROR:
        car.vx, car.vy, car.yaw_rate = car.body_speed * car.hx, car.body_speed * car.hy, 0.0
    elif moved > 0:  # the mean over RATE_TIME lags behind
        now, turn = (
            max(moved + car.body_acceleration * RATE_TIME / 2, 0.0) / moved,
            car.yaw_rate * RATE_TIME / 2,
        )
        turn *= not watched.is_wreck  # whose course does not turn with its body
        car.vx, car.vy = now * (car.vx - turn * car.vy), now * (car.vy + turn * car.vx)


@inner
def _has_jumped(model: Model, car: Record, here: Record) -> bool:
    """Whether a vehicle is far from where it was last matched to a track."""
    x, y, _z, _tx, _ty, _curvature = locate(model.tracks[here.track], model.samples, car.odo - here.start)
    return math.hypot(car.x - x, car.y - y) > JUMP_DISTANCE


@inner
def _stand_on_nearest_track(model: Model, index: TrackIndex, car: Record, horizon: Table) -> None:
    """After a jump, take the road's height from a track at the new place."""
    track, s, _d = best_track(model, index, car, False)
    if track >= 0:
        horizon[car.here].track, horizon[car.here].start = track, car.odo - s


@lean_kernel
def move_posed(
    model: Model, index: TrackIndex, window: Window, traffic: Traffic, tick: int, lists: bool
) -> None:
    """Put the posed vehicles where they are at a tick. With `lists`, list them on the lanes too."""
    params = model.params[0]
    time = params.begin + tick * params.step
    for watched in window.watched:
        if watched.end == watched.first or find_slot(traffic, watched) < 0:
            continue
        car, horizon = traffic.cars[watched.slot], traffic.horizons[watched.slot]
        set_pose(model, window, watched, car, horizon[car.here], time)
        if lists:
            if _has_jumped(model, car, horizon[car.here]):
                _stand_on_nearest_track(model, index, car, horizon)
                set_pose(model, window, watched, car, horizon[car.here], time)
            list_on_lanes(model, index, car, horizon)
            set_pose(model, window, watched, car, horizon[car.here], time)
