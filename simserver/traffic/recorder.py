"""A log of the bodies in a region at every decision, for the keyframe solver."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.jit.bundles import bundle
from simserver.jit.decorators import inner, lean_kernel
from simserver.roads.tracks import Table
from simserver.traffic.scripted.trajectory import PackedTrajectories, is_planned
from simserver.traffic.tables import Traffic

BODY_LOG = np.dtype(
    [
        ("x", "f8"),  # the centre of the body
        ("y", "f8"),
        ("hx", "f4"),
        ("hy", "f4"),
        ("half_length", "f4"),
        ("half_width", "f4"),
        ("z", "f4"),
        ("speed", "f4"),
        ("acceleration", "f4"),
        ("s", "f4"),  # of the guide, on its track
        ("shift_length", "f4"),
        ("frame", "i4"),
        ("vehicle", "i4"),
        ("track", "i4"),
        ("leg", "i4"),
        ("trajectory", "i4"),
        ("planned", "?"),  # a speed profile or timed poses move it, so it reacts to nobody
        ("posed", "?"),
        ("ignores_traffic", "?"),
    ],
    align=True,
)

LOG_HEADER = np.dtype(
    [
        ("west", "f8"),
        ("south", "f8"),
        ("east", "f8"),
        ("north", "f8"),
        ("vehicle", "i8"),
        ("rows", "i8"),
        ("frames", "i8"),
    ]
)
"""The region, a vehicle that is logged wherever it is, and how much has been logged."""


@bundle
class Recorder(NamedTuple):
    header: Annotated[Table, LOG_HEADER]
    """One LOG_HEADER, or none to log nothing."""
    rows: Annotated[Table, BODY_LOG]
    signal_states: Annotated[NDArray[np.uint8], 2]
    """[frame, light]"""


NO_RECORDER = Recorder(np.zeros(0, LOG_HEADER), np.zeros(0, BODY_LOG), np.zeros((0, 0), np.uint8))


@inner
def log_frame(trajectories: PackedTrajectories, traffic: Traffic, recorder: Recorder) -> None:
    header = recorder.header[0]
    for light in range(recorder.signal_states.shape[1]):
        recorder.signal_states[header.frames, light] = traffic.lights[light].letter
    for rank in range(traffic.counts[0].live):
        car = traffic.cars[traffic.order[rank]]
        if (
            not (header.west < car.x < header.east and header.south < car.y < header.north)
            and car.vehicle != header.vehicle
        ):
            continue
        row, here = recorder.rows[header.rows], traffic.horizons[traffic.order[rank], car.here]
        row.x, row.y, row.z = car.x - car.lead * car.hx, car.y - car.lead * car.hy, car.z
        row.hx, row.hy, row.half_length, row.half_width = (
            car.hx,
            car.hy,
            (car.front + car.rear) / 2,
            car.width / 2,
        )
        row.speed, row.acceleration, row.shift_length = car.speed, car.acceleration, car.shift_length
        if car.manoeuvre >= 0:
            row.speed = traffic.manoeuvres[car.manoeuvre].speed
        row.track, row.leg, row.s = here.track, here.leg, car.odo - here.start
        row.frame, row.vehicle, row.trajectory = header.frames, car.vehicle, car.trajectory
        row.planned = car.posed or is_planned(trajectories, car, traffic.counts[0].tick - 1)
        row.posed, row.ignores_traffic = car.posed, car.ignores_traffic
        if car.posed:
            row.speed, row.acceleration = abs(car.body_speed), car.body_acceleration
        header.rows += 1
    header.frames += 1


@lean_kernel
def log_now(trajectories: PackedTrajectories, traffic: Traffic, recorder: Recorder) -> None:
    log_frame(trajectories, traffic, recorder)
