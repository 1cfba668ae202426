"""How traffic keeps clear of the vehicles that will not keep clear of it: those posed, or that ignore it.

Each such vehicle is predicted as a row of boxes. A driver whose path they cross stays behind them, unless it
will be through first.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from simserver.jit.decorators import inner, lean_kernel
from simserver.roads.conflicts.swept_paths import BOX
from simserver.roads.tracks import Record, Table, locate
from simserver.traffic.behavior.signals import signal_stop
from simserver.traffic.dynamics.forces import apply_acceleration, stopping_acceleration
from simserver.traffic.dynamics.neighbours import body_ahead
from simserver.traffic.dynamics.obstructions import SLOW_SPEED_SHARE, scripted_obstruction_kind
from simserver.traffic.posed.playback import find_slot, pose_at, turned
from simserver.traffic.posed.trajectory import SPEED, Window
from simserver.traffic.scripted import avoidance
from simserver.traffic.scripted.avoidance import BOXES, FORESIGHT, PREDICTION_STEP, SIDE_MARGIN, STAY_BACK
from simserver.traffic.scripted.trajectory import PackedTrajectories, is_planned
from simserver.traffic.tables import (
    FAR,
    NO_OBSTRUCTION,
    PULLING_IN,
    SLOW,
    STANDING,
    STANDING_SPEED,
    Model,
    Occupancy,
    Traffic,
    time_now,
)

# Predicting from the past
LANE_KEEPING_SLOPE = 0.2  # of its course across a lane, below which a driver is expected to follow that lane
LANE_KEEPING_YAW_RATE = 0.45  # rad/s by which it may then turn faster than the lane does
FREE_PREDICTION_TIME = 3.0  # s for which any other motion is extrapolated
TURNING_TIME = 1.5  # s for which its yaw rate is
SPEEDING_UP_TIME = 1.0  # s for which a gain in speed is
RED_LIGHT_BRAKING = 3.5  # m/s² beyond which a driver is not expected to stop for a light
GIVE_WAY_BRAKING = 3.0  # m/s², likewise for a line at which it must give way
UNFORESEEN_MARGIN = 0.15  # m more on each side

# Keeping clear
MANOEUVRE_STEP = 1.0  # s between the boxes of the longer prediction of a foreseen manoeuvre
MANOEUVRE_SPEED = 3.0  # m/s below which motion counts as part of one
PASSING_LEAD = 0.7  # s by which a driver must be clear of the other, before it or behind
HARDEST_YIELD, EMERGENCY_YIELD = 4.0, 8.5  # m/s²
EMERGENCY_TIME = 2.0  # s to a collision within which the second applies
PRECAUTION_BRAKING = 2.5  # m/s² that a driver will brake for what would only be a near miss
PLAN_DROPPING_BRAKING = 2.5  # m/s² of needed braking at which a plan is given up
WAITING_ACCELERATION = 0.2  # m/s² below which a standing driver counts as held
PAIR_MARGIN = 30.0  # m added to the distance within which a pair is checked

# Being an obstruction
STANDING_AFTER = 4.0  # s of standing, past or foreseen
SLOW_AFTER = 5.0  # s
FREE_HEADWAY, FREE_GAP = 3.0, 10.0  # s and m to its leader beyond which a slow vehicle is not held up

SWEPT_PATH, PREDICTION, MANOEUVRE = range(3)


def new_boxes() -> Table:
    return np.zeros((MANOEUVRE + 1, BOXES), BOX)


class _Pose(NamedTuple):
    x: float
    y: float
    heading: float


@inner
def _cover(box: Record, car: Record, a: _Pose, b: _Pose, margin: float) -> None:
    """Set a box to the ground that a body covers between two poses of its centre."""
    turn = turned(a.heading, b.heading) / 2
    hx, hy, dx, dy = math.cos(a.heading + turn), math.sin(a.heading + turn), b.x - a.x, b.y - a.y
    box.x, box.y, box.z, box.hx, box.hy = a.x + dx / 2, a.y + dy / 2, car.z, hx, hy
    box.half_length = (car.front + car.rear + abs(dx * hx + dy * hy)) / 2
    box.half_width = (car.width + abs(dy * hx - dx * hy) + abs(turn) * (car.front + car.rear)) / 2 + margin


@inner
def _foresee(window: Window, watched: Record, car: Record, time: float, step: float, boxes: Table) -> None:
    """Fill boxes from the poses to come, `step` s apart. A box's `s` is the speed at its end."""
    x, y, _z, heading, _speed = pose_at(window, watched, time)
    last = _Pose(x, y, heading)
    for k in range(BOXES):
        x, y, _z, heading, boxes[k].s = pose_at(window, watched, time + k * step)
        _cover(boxes[k], car, last, _Pose(x, y, heading), SIDE_MARGIN)
        last = _Pose(x, y, heading)


@inner
def _extrapolate(car: Record, boxes: Table) -> None:
    """Fill boxes from a body's velocity, yaw rate and acceleration."""
    last = _Pose(car.x - car.lead * car.hx, car.y - car.lead * car.hy, math.atan2(car.hy, car.hx))
    speed, course = math.hypot(car.vx, car.vy), math.atan2(car.vy, car.vx)
    curvature = car.yaw_rate / max(speed, 1.0)
    for k in range(BOXES):
        seconds = k * PREDICTION_STEP
        run = speed * PREDICTION_STEP if 0 < seconds <= FREE_PREDICTION_TIME else 0.0
        turn = curvature * run if seconds <= TURNING_TIME else 0.0
        x, y = last.x + run * math.cos(course + turn / 2), last.y + run * math.sin(course + turn / 2)
        pose, course = _Pose(x, y, last.heading + turn), course + turn
        _cover(boxes[k], car, last, pose, SIDE_MARGIN + UNFORESEEN_MARGIN)
        last = pose
        if k and (car.body_acceleration < 0 or seconds <= SPEEDING_UP_TIME):
            speed = max(speed + car.body_acceleration * PREDICTION_STEP, 0.0)


@inner
def _keeps_lane(model: Model, car: Record, horizon: Table) -> bool:
    """Whether a posed vehicle drives along the lane that lists it."""
    if car.horizon_count == 0 or car.speed < STANDING_SPEED or abs(car.shift_slope) > LANE_KEEPING_SLOPE:
        return False
    here = horizon[car.here]
    curvature = locate(model.tracks[here.track], model.samples, car.odo - here.start)[5]
    return bool(car.body_speed > 0 and abs(car.yaw_rate - curvature * car.speed) < LANE_KEEPING_YAW_RATE)


@inner
def _give_way_line(model: Model, car: Record, horizon: Table) -> float:
    """The odometer reading at which a driver is expected to give way, since it still can; or FAR."""
    for k in range(car.here, car.horizon_count):
        link = model.tracks[horizon[k].track]
        line = horizon[k].start + link.line - car.front
        if link.is_link and line > car.odo and link.signal < 0 and link.rule != ord("M"):
            return float(line) if car.speed**2 <= 2 * GIVE_WAY_BRAKING * (line - car.odo) else FAR
    return FAR


@inner
def _announce(
    model: Model, window: Window, watched: Record, traffic: Traffic, occupancy: Occupancy, time: float
) -> None:
    """Set what the lanes' drivers read of a posed vehicle: where it will stop, and whether it obstructs."""
    car, horizon, interval = (
        traffic.cars[watched.slot],
        traffic.horizons[watched.slot],
        model.params[0].interval,
    )
    stands = abs(car.body_speed) < STANDING_SPEED
    car.stood_for = car.stood_for + interval if stands else 0.0
    light = signal_stop(model.tracks, traffic, car, horizon, time)
    car.at_signal = light < FAR and car.speed**2 <= 2 * RED_LIGHT_BRAKING * max(light - car.odo, 0.0)
    stop = light if car.at_signal else FAR
    if car.acceleration < 0:
        stop = min(stop, car.odo - car.speed**2 / (2 * car.acceleration))
    car.free_until = car.expected_stop = car.odo if car.speed < STANDING_SPEED else stop
    car.reserved = min(car.free_until, car.odo + FREE_PREDICTION_TIME * car.speed)

    stays = car.stood_for > STANDING_AFTER
    if watched.foreseen:
        stays = stands and pose_at(window, watched, time + STANDING_AFTER)[SPEED] == 0
        stays = stays and pose_at(window, watched, time + STANDING_AFTER / 2)[SPEED] == 0
    car.obstruction = NO_OBSTRUCTION
    if car.horizon_count == 0:
        return
    if stays and time >= window.times[watched.end - 1] + STANDING_AFTER:
        car.obstruction = STANDING
    elif stays:
        car.obstruction = scripted_obstruction_kind(model, traffic, occupancy, watched.slot)
    track, s = horizon[car.here].track, car.odo - horizon[car.here].start
    ahead, free = (
        body_ahead(occupancy, track, s, watched.slot),
        FREE_GAP + car.front + FREE_HEADWAY * car.speed,
    )
    is_free = stop == FAR and (ahead < 0 or occupancy.entries[ahead].s - s > free)
    is_slow = is_free and STANDING_SPEED < car.speed < SLOW_SPEED_SHARE * model.tracks[track].speed
    car.slow_for = car.slow_for + interval if is_slow and not watched.foreseen else 0.0
    if car.slow_for > SLOW_AFTER:
        car.obstruction = SLOW


@inner
def _behind_boxes(car: Record, path: Table, boxes: Table, step: float, waits: bool) -> float:
    """The most acceleration (m/s²) that keeps a driver behind boxes `step` s apart; inf if it meets none.

    One that `waits` stops short of them all, however late they come.
    """
    bound, is_near_miss, collides_in, steady = math.inf, False, math.inf, max(car.acceleration, 0.0)
    eager = max(steady, car.accel / 2) if car.speed < MANOEUVRE_SPEED else steady
    for k in range(1, BOXES):
        first, last = avoidance.overlapping_run(path, boxes[k])
        if first == BOXES or (waits and abs(boxes[k].s) > MANOEUVRE_SPEED):
            continue
        if first == 0:
            break  # from then on, braking is no help
        seconds = k * step
        gone = avoidance.expected_run(car, max(seconds - step - PASSING_LEAD, 0.0), steady)
        if gone > path[last].s and bound == math.inf:
            continue
        room = path[first].s - avoidance.overlap_depth(path[first], boxes[k], path[1].s) - STAY_BACK
        is_near_miss |= avoidance.expected_run(car, seconds + PASSING_LEAD, eager) > room
        if waits or (
            avoidance.expected_run(car, seconds, eager) > room
            and avoidance.expected_run(car, seconds - step, steady) < path[last].s
        ):
            collides_in = min(collides_in, seconds)
        if waits or car.speed * seconds > 2 * room:
            bound = min(bound, stopping_acceleration(car, car.odo + max(room, 0.0)))
        else:
            bound = min(bound, 2 * (room - car.speed * seconds) / (seconds * max(seconds, 1.0)))
    if collides_in == math.inf:
        return bound if is_near_miss and bound > -PRECAUTION_BRAKING else math.inf
    return max(bound, -EMERGENCY_YIELD if collides_in <= EMERGENCY_TIME and not waits else -HARDEST_YIELD)


@inner
def _is_manoeuvring(boxes: Table) -> bool:
    """Whether the longer prediction backs up, or sets off from a standstill."""
    moves = False
    for box in boxes:
        if box.s < 0:
            return True
        moves = moves or box.s > 0
    return moves and boxes[0].s < MANOEUVRE_SPEED


@inner
def _is_ahead_of(car: Record, other: Record) -> bool:
    """Whether each of two vehicles has the first one in front, so that braking would only endanger it."""
    dx, dy = car.x - other.x, car.y - other.y
    return bool(dx * car.hx + dy * car.hy > 0 and dx * other.hx + dy * other.hy > 0)


@inner
def _keep_clear(
    model: Model,
    trajectories: PackedTrajectories,
    traffic: Traffic,
    watched: Record,
    slot: int,
    boxes: Table,
    is_manoeuvring: bool,
) -> None:
    """Slow the driver in `slot` for one watched vehicle, whose boxes are filled."""
    car, other, params = traffic.cars[slot], traffic.cars[watched.slot], model.params[0]
    planned = is_planned(trajectories, car, traffic.counts[0].tick)
    if car.posed or car.ignores_traffic or (planned and not watched.is_live):
        return
    if car.parking >= PULLING_IN and car.trajectory < 0 and (car.manoeuvre >= 0 or car.speed == 0):
        return
    path = boxes[SWEPT_PATH]
    avoidance.swept_path(model, trajectories, car, traffic.horizons[slot], path)
    bound = avoidance.behind_body(car, path, other, boxes[PREDICTION, 0], car.trajectory >= 0 and not planned)
    leads = _is_ahead_of(car, other)
    if not leads:
        bound = min(bound, _behind_boxes(car, path, boxes[PREDICTION], PREDICTION_STEP, False))
    if is_manoeuvring and not leads:
        bound = min(bound, _behind_boxes(car, path, boxes[MANOEUVRE], MANOEUVRE_STEP, True))
    if planned:
        if bound > min(car.acceleration, 0.0) - PLAN_DROPPING_BRAKING:
            return
        car.plan_dropped = True
    if bound < car.acceleration + car.jerk * params.interval:
        apply_acceleration(params, car, bound)
        car.skip_decisions = 0
        if bound < WAITING_ACCELERATION and car.speed < STANDING_SPEED:
            car.waits_for, car.expected_stop = watched.slot, car.odo


@lean_kernel
def avoid_watched(
    model: Model,
    trajectories: PackedTrajectories,
    window: Window,
    traffic: Traffic,
    occupancy: Occupancy,
    boxes: Annotated[Table, BOX, 2],
) -> None:
    """After a decision, hold back whoever would run into a posed vehicle or one that ignores traffic."""
    time, tick = time_now(model, traffic), traffic.counts[0].tick
    for watched in window.watched:
        if find_slot(traffic, watched) < 0:
            continue
        car, horizon = traffic.cars[watched.slot], traffic.horizons[watched.slot]
        if watched.end > watched.first:
            _announce(model, window, watched, traffic, occupancy, time)
        elif not car.ignores_traffic or car.trajectory >= 0:
            continue  # see scripted.control
        if watched.foreseen:
            _foresee(window, watched, car, time, PREDICTION_STEP, boxes[PREDICTION])
            _foresee(window, watched, car, time, MANOEUVRE_STEP, boxes[MANOEUVRE])
        elif not car.posed or _keeps_lane(model, car, horizon):
            if car.posed:
                car.free_until = min(car.free_until, _give_way_line(model, car, horizon))
                car.reserved = min(car.reserved, car.free_until)
            avoidance.predict(model, trajectories, car, horizon, tick, boxes[PREDICTION])
        else:
            _extrapolate(car, boxes[PREDICTION])
        is_manoeuvring = watched.foreseen and not watched.is_wreck and _is_manoeuvring(boxes[MANOEUVRE])
        near = (
            PAIR_MARGIN + car.front + car.rear + FORESIGHT * max(car.speed, abs(car.body_speed) * car.posed)
        )
        for slot in traffic.order[: traffic.counts[0].live]:
            other = traffic.cars[slot]
            apart = max(abs(other.x - car.x), abs(other.y - car.y))
            if apart < near + FORESIGHT * other.speed and slot != watched.slot:
                _keep_clear(model, trajectories, traffic, watched, slot, boxes, is_manoeuvring)
