"""People whom timed poses move. Others walk round them and drivers brake for them; they heed nobody."""

import math
from collections.abc import Callable

from simserver.roads.tracks import Record, Table
from simserver.traffic.posed.trajectory import TIME_TOLERANCE, PoseTrajectory

MAX_SPEED_ERROR = 3.0  # m/s by which motion may exceed the given speed; beyond that, the person has jumped

Ground = Callable[[float, float, float], float]
"""The height (m) of the ground at x and y, on the level nearest a height."""


def _turned(start: float, end: float) -> float:
    return (end - start + math.pi) % math.tau - math.pi


def pose_at(trajectory: PoseTrajectory, time: float) -> list[float]:
    """A row of poses at a time (s). Before the first and after the last, the person keeps their velocity."""
    times, at = trajectory.times, int(trajectory.times.searchsorted(time - TIME_TOLERANCE))
    if at in (0, len(times)):
        at = min(at, len(times) - 1)
        x, y, z, heading, speed = trajectory.poses[at].tolist()
        run = speed * (time - float(times[at]))
        return [x + run * math.cos(heading), y + run * math.sin(heading), z, heading, speed]
    before, after = trajectory.poses[at - 1 : at + 1].tolist()
    after[3] = before[3] + _turned(before[3], after[3])
    share = min(float((time - times[at - 1]) / (times[at] - times[at - 1])), 1.0)
    return [a + share * (b - a) for a, b in zip(before, after, strict=True)]


def take_pose(
    person: Record, trajectory: PoseTrajectory, time: float, interval: float, ground: Ground
) -> None:
    """Put a PERSON where its poses have it at a decision, with the velocity that they have just had."""
    x, y, z, heading, speed = pose_at(trajectory, time)
    was_x, was_y, *_ = pose_at(trajectory, time - interval)
    velocity = complex(x - was_x, y - was_y) / interval
    if not 0 < abs(velocity) <= abs(speed) + MAX_SPEED_ERROR:
        velocity = speed * complex(math.cos(heading), math.sin(heading))
    elif speed:
        velocity *= abs(speed) / abs(velocity)
    person["z"] = ground(x, y, float(person["z"])) if math.isnan(z) else z
    person["x"], person["y"], person["heading"] = x, y, _turned(0.0, heading)
    person["vx"], person["vy"], person["vz"], person["yaw_rate"] = velocity.real, velocity.imag, 0.0, 0.0


def show_pose(poses: Table, trajectory: PoseTrajectory, time: float) -> None:
    """Put a person's PERSON_POSE exactly where their poses say, if it is among these."""
    row = poses["number"] == trajectory.vehicle
    x, y, z, heading, speed = pose_at(trajectory, time)
    for column, value in {
        "x": x,
        "y": y,
        "z": z,
        "heading": _turned(0.0, heading),
        "speed": abs(speed),
    }.items():
        if not math.isnan(value):
            poses[column][row] = value
