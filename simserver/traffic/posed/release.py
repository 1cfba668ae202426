"""The end of a pose trajectory: the vehicle drives on along the lane that it lies in, or else pulls up."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import lean_kernel
from simserver.roads.tracks import Record, Table, locate
from simserver.traffic.behavior.stops import begin_shift
from simserver.traffic.dynamics.forces import min_shift_length
from simserver.traffic.dynamics.lane_horizon import extend_horizon, start_horizon
from simserver.traffic.tables import (
    CAR,
    FAR,
    HORIZON_TRACK,
    NO_OBSTRUCTION,
    STANDING_SPEED,
    Model,
    RoutedDemand,
)

MAX_ANGLE = math.radians(25)  # to its lane, within which a vehicle can drive on along it
RETURN_TIME = 2.5  # s of its move to the lane's centre
MAX_RETURN_ACCELERATION = 3.0  # m/s² sideways, beyond which it takes longer to straighten up
SLOPE_CURVATURE_FACTOR = 4.0  # a shift that starts at a slope peaks at this × slope / length of curvature
PULL_UP_BRAKING = 4.0  # m/s²
PULL_UP_STEP = 0.02  # s between the poses
STRAIGHTENING_TIME = 0.7  # s in which the steering falls by a factor of e
CENTRED = 1e-3  # offset (m) plus slope below which a vehicle lies on its lane's centre


@lean_kernel
def lies_along_lane(
    model: Model, car: Annotated[Record, CAR], horizon: Annotated[Table, HORIZON_TRACK]
) -> bool:
    """Whether a posed vehicle, just listed, can go on as an ordinary one."""
    if car.horizon_count == 0 or car.body_speed < -STANDING_SPEED:
        return False
    track, s = model.tracks[horizon[car.here].track], car.odo - horizon[car.here].start
    _x, _y, _z, tx, ty, _curvature = locate(track, model.samples, s)
    is_on_it = 0 <= s <= track.length and abs(car.shift_from) < (track.width + car.width) / 2
    return bool(is_on_it and track.access & car.access and tx * car.hx + ty * car.hy > math.cos(MAX_ANGLE))


@lean_kernel
def rejoin(
    model: Model,
    routed: RoutedDemand,
    car: Annotated[Record, CAR],
    horizon: Annotated[Table, HORIZON_TRACK],
    leg: int,
) -> None:
    """Make a vehicle that lies along its lane an ordinary one. `leg` is that of the lane, or of a link's."""
    tracks, track = model.tracks, horizon[car.here].track
    s = car.odo - horizon[car.here].start
    _x, _y, _z, tx, ty, _curvature = locate(tracks[track], model.samples, s)
    slope, offset = (tx * car.hy - ty * car.hx) / (tx * car.hx + ty * car.hy), car.shift_from
    car.posed, car.speed, car.jerk, car.obstruction = False, max(car.body_speed, 0.0), 0.0, NO_OBSTRUCTION
    car.settled_for = car.stood_for = 0.0
    car.free_until = car.expected_stop = FAR
    lane = tracks[track].before if tracks[track].is_link else track
    start_horizon(tracks, car, horizon, lane, leg, s + (tracks[lane].length if lane != track else 0.0))
    extend_horizon(model, routed, car, horizon)
    while car.here + 1 < car.horizon_count and car.odo >= horizon[car.here + 1].start:
        car.here += 1
    straightening = SLOPE_CURVATURE_FACTOR * abs(slope) * car.speed**2 / MAX_RETURN_ACCELERATION
    length = max(
        min_shift_length(car), RETURN_TIME * car.speed, min(straightening, 2 * RETURN_TIME * car.speed)
    )
    begin_shift(car, offset, 0.0, slope, CENTRED if abs(offset) + abs(slope) < CENTRED else length)
    if car.previous_lane >= 0 and tracks[car.previous_lane].edge != tracks[track].edge:
        car.previous_lane = -1


def centre_pose(car: Record) -> tuple[float, float, float]:
    """The x and y (m) of a vehicle's centre, and its heading."""
    lead, hx, hy = float(car["lead"]), float(car["hx"]), float(car["hy"])
    return float(car["x"]) - lead * hx, float(car["y"]) - lead * hy, math.atan2(hy, hx)


def pull_up(car: Record) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The times (s from now) and poses in which a posed vehicle straightens up and brakes to a stand."""
    speed, (x, y, heading) = float(car["body_speed"]), centre_pose(car)
    duration = abs(speed) / PULL_UP_BRAKING
    times = np.linspace(0.0, duration, math.ceil(duration / PULL_UP_STEP) + 1)
    speeds = speed * (1 - times / duration) if duration else np.zeros(1)
    runs = np.diff(times) * (speeds[1:] + speeds[:-1]) / 2
    curvature = float(car["yaw_rate"]) / math.copysign(max(abs(speed), 1.0), speed)
    turns = curvature * np.exp(-times[1:] / STRAIGHTENING_TIME) * runs
    headings = heading + np.r_[0.0, turns.cumsum()]
    points = complex(x, y) + np.r_[0.0, (runs * np.exp(1j * (headings[1:] - turns / 2))).cumsum()]
    return times, np.column_stack([points.real, points.imag, np.full(len(times), np.nan), headings, speeds])
