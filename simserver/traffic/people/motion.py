"""People between two decisions, when each keeps its velocity: moving, showing and logging them."""

import math
from bisect import bisect_left
from typing import Annotated

import numpy as np

from simserver.jit.decorators import inlined, lean_kernel
from simserver.roads.tracks import Record, Table
from simserver.traffic.people.tables import APPEARING, PERSON, POSED, STANDING
from simserver.traffic.recorder import Recorder

STRIDE_FACTOR = 0.9  # s: a stride (m) is the square root of this times the speed and the height

PERSON_POSE = np.dtype(
    [
        *((name, "f8") for name in ("x", "y", "z", "heading", "speed", "gait_phase", "stride")),
        *((name, "f8") for name in ("vx", "vy", "vz", "yaw_rate", "gait_rate")),
        ("number", "i8"),
    ]
)
"""What clients see of a person, and the rates that hold until the next tick."""


@inlined
def _gait_rate(person: Record) -> float:
    """Cycles a second."""
    return math.sqrt(math.sqrt(person.vx**2 + person.vy**2) / (STRIDE_FACTOR * person.height))


@inlined
def _move(source: Record, target: Record, gait_rate: float, seconds: float) -> None:
    target.x, target.y = source.x + seconds * source.vx, source.y + seconds * source.vy
    target.z = source.z + seconds * source.vz
    target.heading = (source.heading + seconds * source.yaw_rate + math.pi) % math.tau - math.pi
    target.gait_phase = (source.gait_phase + seconds * gait_rate) % 1.0


@lean_kernel
def move_people(people: Annotated[Table, PERSON], seconds: float, time: float) -> int:
    """Move everybody on to a time. Returns how many have come to the end of a stage."""
    done = 0
    for person in people:
        _move(person, person, _gait_rate(person), seconds)
        person.is_done |= person.state == STANDING and time >= person.until
        done += person.is_done
    return done


@lean_kernel
def fill_person_poses(
    people: Annotated[Table, PERSON], seconds: float, poses: Annotated[Table, PERSON_POSE]
) -> int:
    """The poses of those who are to be seen, some seconds after their decision. Returns the count."""
    count = 0
    for person in people:
        if person.state > APPEARING:
            pose, count = poses[count], count + 1
            pose.vx, pose.vy, pose.vz, pose.yaw_rate = person.vx, person.vy, person.vz, person.yaw_rate
            pose.number, pose.gait_rate = person.number, _gait_rate(person)
            pose.speed = math.sqrt(person.vx**2 + person.vy**2)
            pose.stride = math.sqrt(STRIDE_FACTOR * pose.speed * person.height)
            _move(person, pose, pose.gait_rate, seconds)
    return count


@lean_kernel
def _move_poses(poses: Annotated[Table, PERSON_POSE], seconds: float) -> None:
    for pose in poses:
        _move(pose, pose, pose.gait_rate, seconds)


def later(poses: Table, seconds: float) -> Table:
    """The people of one tick, some seconds later but before the next."""
    if len(poses):
        _move_poses(poses := poses.copy(), seconds)
    return poses


@lean_kernel
def log_people(people: Annotated[Table, PERSON], recorder: Recorder) -> None:
    """Add people to the frame that the recorder has just logged."""
    header = recorder.header[0]
    for person in people:
        is_inside = header.west < person.x < header.east and header.south < person.y < header.north
        if person.state <= APPEARING or not (is_inside or person.number == header.vehicle):
            continue
        row = recorder.rows[header.rows]
        row.x, row.y, row.z = person.x, person.y, person.z
        row.hx, row.hy = math.cos(person.heading), math.sin(person.heading)
        row.half_length, row.half_width = person.length / 2, person.width / 2
        row.speed = math.sqrt(person.vx**2 + person.vy**2)
        row.acceleration = row.s = row.shift_length = 0.0
        row.frame, row.vehicle, row.track, row.leg, row.trajectory = (
            header.frames - 1,
            person.number,
            -1,
            -1,
            -1,
        )
        row.planned = row.posed = person.state == POSED
        row.ignores_traffic = False
        header.rows += 1


def unlog(recorder: Recorder, vehicles: Table) -> None:
    """Take some vehicles out of the frame that a recorder has just logged."""
    if len(recorder.header):
        header = recorder.header[0]
        rows = recorder.rows[: header["rows"]]
        first = bisect_left(rows["frame"], header["frames"] - 1)
        kept = rows[first:][~np.isin(rows["vehicle"][first:], vehicles)]
        rows[first : first + len(kept)], header["rows"] = kept, first + len(kept)
