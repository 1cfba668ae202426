"""Pacing: a vehicle sets its speed by another one as that comes, so as to be on a mark when it should.

The acceleration is the one that, changing linearly, would cancel the error expected at that moment: the
zero-effort-miss law of guidance.
"""

import math
from typing import Annotated, NamedTuple

from simserver.jit.decorators import inner, lean_kernel
from simserver.roads.conflicts.swept_paths import BOX
from simserver.roads.tracks import Record, Table, bend_cap
from simserver.traffic.behavior.driver import UNREACTING_BEND_FACTOR
from simserver.traffic.dynamics.forces import apply_acceleration, self_motivated_force
from simserver.traffic.dynamics.lane_horizon import brake_delay_distance, cruising_speed
from simserver.traffic.posed.trajectory import Pacing
from simserver.traffic.scripted import avoidance
from simserver.traffic.scripted.trajectory import PackedTrajectories
from simserver.traffic.tables import CAR, STANDING_SPEED, Model, Traffic, time_now

MAX_BRAKING, MAX_JERK = 7.0, 10.0  # m/s² and m/s³
ABREAST = 7.0  # m beside its point within which a driver passes it, since they may be in any lane
MIN_TIME_TO_GO = 0.25  # s, as a floor on the law's denominator
ARRIVAL_SPEED_TIME = 1.2  # s before the mark from which only the place counts, and no longer the speed
SPEED_PRIORITY = 1.5  # m/s² that it departs from the way to be on time, for the sake of its arrival speed
ACCELERATION_TIME = 1.0  # s for which the other is expected to keep its acceleration
WAITING_SHARE = 0.4  # of its arrival speed: if a lower mean speed would do, it stands and waits
WAITING_TIME, WAITING_BRAKING = 4.0, 2.0  # s to go beyond which it may, and m/s² with which it stops
RUN_UP_ACCELERATION = 2.0  # m/s² that it counts on from there
LONGEST_CATCH_UP = 10.0  # s within which it aims to be on a relative mark, however late that is due
SETTLING_TIME = 1.5  # s before it is due at which it aims to be there, and in which it mends an error
SIGHT, SIGHT_TIME = 30.0, 5.0  # m and s of its own travel within which it looks for bodies in its way


class Aim(NamedTuple):
    """A meeting has a `station`. A mark relative to the other has a `time`."""

    x: float
    y: float
    """Of a meeting, the other's point (m). Otherwise the mark, ahead and left of the other's centre."""
    station: float = math.nan
    """The s (m) on its guide line at which the vehicle is on its mark."""
    time: float = math.nan
    speed: float = math.nan
    """That it should have on the mark, m/s."""


def aim_of(pacing: Pacing) -> Aim:
    return Aim(*map(float, (*pacing.point, pacing.station, pacing.time, pacing.speed)))


@inner
def _centre(car: Record) -> complex:
    return complex(car.x - car.lead * car.hx, car.y - car.lead * car.hy)


@inner
def _motion(car: Record) -> tuple[float, float]:
    """The forward speed (m/s) and acceleration (m/s²)."""
    return (car.body_speed, float(car.body_acceleration)) if car.posed else (car.speed, car.acceleration)


@inner
def _time_to_point(other: Record, point: complex) -> float:
    """The seconds until a vehicle is abreast of a point; infinite if it stands, or stops before."""
    local, (speed, acceleration) = (point - _centre(other)) / complex(other.hx, other.hy), _motion(other)
    if speed < STANDING_SPEED:
        return math.inf
    if -other.rear < local.real <= 0 and abs(local.imag) < ABREAST:
        return 0.0
    distance = abs(local.real if abs(local.imag) < ABREAST else local)
    acceleration = max(acceleration, -speed / (2 * ACCELERATION_TIME))
    later, run = speed + acceleration * ACCELERATION_TIME, (speed + acceleration * ACCELERATION_TIME / 2)
    if distance > run * ACCELERATION_TIME:
        return ACCELERATION_TIME + (distance - run * ACCELERATION_TIME) / later
    return 2 * distance / (speed + math.sqrt(max(speed * speed + 2 * acceleration * distance, 0.0)))


@lean_kernel
def time_to_point(pacemaker: Annotated[Table, CAR], point: complex) -> float:
    """As `_time_to_point`, for a table of one vehicle."""
    return _time_to_point(pacemaker[0], point)


@inner
def _guidance(miss: float, speed_miss: float, seconds: float) -> float:
    """The acceleration (m/s²) that makes up a distance (m), and a speed (m/s) unless that is NaN, in time."""
    seconds = max(seconds, MIN_TIME_TO_GO)
    if math.isnan(speed_miss) or seconds < ARRIVAL_SPEED_TIME:
        return 3 * miss / seconds**2
    return 6 * miss / seconds**2 - 2 * speed_miss / seconds


@inner
def _to_meet(car: Record, other: Record, aim: Aim, cruising: float) -> float:
    left, seconds = car.trajectory_start + aim.station - car.odo, _time_to_point(other, complex(aim.x, aim.y))
    if seconds == 0:
        return 0.0
    arrival = min(cruising, math.sqrt(2 * RUN_UP_ACCELERATION * max(left, 0.0)))
    arrival = arrival if math.isnan(aim.speed) else aim.speed
    if seconds == math.inf or (seconds > WAITING_TIME and left < WAITING_SHARE * arrival * seconds):
        return -max(WAITING_BRAKING, car.speed**2 / max(left, 1.0))
    on_time = _guidance(left - car.speed * seconds, math.nan, seconds)
    at_speed = _guidance(left - car.speed * seconds, aim.speed - car.speed, seconds)
    return min(max(at_speed, on_time - SPEED_PRIORITY), on_time + SPEED_PRIORITY)


@inner
def _to_keep_station(car: Record, other: Record, aim: Aim, time: float) -> float:
    facing, its_facing = complex(car.hx, car.hy), complex(other.hx, other.hy)
    along = (its_facing / facing).real
    (speed, acceleration), seconds = _motion(other), min(aim.time - time, LONGEST_CATCH_UP)
    apart = (_centre(other) + complex(aim.x, aim.y) * its_facing - _centre(car)) / facing
    if along > -0.5 and apart.real > abs(apart.imag):  # it follows, perhaps round a corner
        apart, along = complex(abs(apart) if along < avoidance.FOLLOWING_COSINE else apart.real), 1.0
    if math.isnan(aim.speed) or aim.time - time > LONGEST_CATCH_UP:  # it gets there early, and keeps station
        seconds, closing = max(seconds - SETTLING_TIME, SETTLING_TIME), along * speed - car.speed
        return along * acceleration + _guidance(apart.real + closing * seconds, closing, seconds)
    pushed = min(max(seconds, 0.0), ACCELERATION_TIME)
    run = along * (speed * seconds + acceleration * pushed * (seconds - pushed / 2))
    return _guidance(apart.real + run - car.speed * seconds, aim.speed - car.speed, seconds)


@lean_kernel
def pace(
    model: Model,
    trajectories: PackedTrajectories,
    traffic: Traffic,
    slot: int,
    pacemaker: Annotated[Table, CAR],
    aim: Aim,
    may_touch: int,
    boxes: Annotated[Table, BOX, 2],
) -> None:
    """After a decision, set the acceleration of the vehicle in `slot`.

    `pacemaker` is the one row of the vehicle that it goes by. `boxes` is two rows of scratch.
    """
    car, horizon, params = traffic.cars[slot], traffic.horizons[slot], model.params[0]
    if math.isnan(aim.time):
        cruising = cruising_speed(car, model.tracks[horizon[car.here].track])
        wanted = _to_meet(car, pacemaker[0], aim, max(cruising, car.speed))
    else:
        wanted = _to_keep_station(car, pacemaker[0], aim, time_now(model, traffic))
    wanted = min(max(wanted, -MAX_BRAKING), 2 * car.accel, params.max_acceleration)
    wanted = min(wanted, self_motivated_force(params, car.speed, max(car.max_speed, car.desired_speed)))
    if car.trajectory >= 0:
        along = car.odo - car.trajectory_start + brake_delay_distance(car)
        cap = UNREACTING_BEND_FACTOR * bend_cap(
            trajectories.lines[car.trajectory], trajectories.samples, along
        )
        wanted = min(wanted, self_motivated_force(params, car.speed, cap))
    avoidance.swept_path(model, trajectories, car, horizon, boxes[0])
    body, bound = boxes[1, 0], math.inf
    for live in traffic.order[: traffic.counts[0].live]:
        other = traffic.cars[live]
        is_near = max(abs(other.x - car.x), abs(other.y - car.y)) < SIGHT + SIGHT_TIME * car.speed
        if is_near and live != slot and other.vehicle != may_touch:
            body.x, body.y, body.z = _centre(other).real, _centre(other).imag, other.z
            body.hx, body.hy = other.hx, other.hy
            body.half_length, body.half_width = (other.front + other.rear) / 2, other.width / 2
            bound = min(bound, avoidance.behind_body(car, boxes[0], other, body, False))
    if bound < wanted or (car.speed < STANDING_SPEED and wanted <= 0):
        apply_acceleration(params, car, min(bound, wanted))
    else:
        car.jerk = min(max((wanted - car.acceleration) / params.interval, -MAX_JERK), MAX_JERK)
