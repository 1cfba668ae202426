"""Moving a vehicle through the timed poses of its parking manoeuvre."""

import math

import numpy as np

from simserver.jit.decorators import inner
from simserver.roads.tracks import Record, Table
from simserver.traffic.tables import DRIVING, FAR, PARKED, PULLING_OUT, Traffic


def with_manoeuvre(traffic: Traffic, slot: int, poses: Table) -> Traffic:
    """The traffic with a vehicle started on a manoeuvre, and with the poses of finished ones dropped."""
    cars, live, parts, rows = traffic.cars, traffic.order[: traffic.counts["live"][0]], [poses], len(poses)
    for other in live[cars["manoeuvre"][live] >= 0].tolist():
        parts.append(poses_of(traffic, other))
        cars["manoeuvre"][other], rows = rows, rows + len(parts[-1])
    cars["manoeuvre"][slot] = 0
    return traffic._replace(manoeuvres=np.concatenate(parts, dtype=poses.dtype))


def poses_of(traffic: Traffic, slot: int) -> Table:
    """The rest of a vehicle's manoeuvre, from the last pose that it has passed."""
    first = traffic.cars["manoeuvre"][slot]
    return traffic.manoeuvres[first : first + traffic.manoeuvres["later_poses"][first] + 1]


@inner
def play_manoeuvre(manoeuvres: Table, car: Record, tick: int) -> int:
    """Set a vehicle's state to that at a tick. Returns the ticks left to drive after the manoeuvre's end."""
    while manoeuvres[car.manoeuvre].later_poses > 1 and manoeuvres[car.manoeuvre + 1].tick <= tick:
        car.manoeuvre += 1
    a, b = manoeuvres[car.manoeuvre], manoeuvres[car.manoeuvre + 1]
    share = min((tick - a.tick) / (b.tick - a.tick), 1.0)
    heading = a.heading + share * (b.heading - a.heading)
    car.x, car.y, car.hx, car.hy = (
        a.x + share * (b.x - a.x),
        a.y + share * (b.y - a.y),
        math.cos(heading),
        math.sin(heading),
    )
    car.z, car.rear_z = a.z + share * (b.z - a.z), a.rear_z + share * (b.rear_z - a.rear_z)
    car.odo, car.speed = a.odo + share * (b.odo - a.odo), a.lane_speed + share * (b.lane_speed - a.lane_speed)
    car.acceleration = car.jerk = 0.0
    if a.is_parked:
        car.parking = PARKED
    if tick < b.tick:
        return 0
    car.manoeuvre, car.target_acceleration, car.skip_decisions = -1, 0.0, 0
    if car.parking == PULLING_OUT:
        car.parking, car.horizon_closed, car.horizon_reach, car.reserved = DRIVING, False, -FAR, car.odo
        car.stop += 1
        return int(tick - b.tick)
    car.parking, car.parking_indicator = PARKED, 0
    return 0
