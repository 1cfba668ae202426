"""A log of the bodies in a region at every decision, for the keyframe solver."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.jit.bundles import bundle
from simserver.jit.decorators import inner, lean_kernel
from simserver.roads.tracks import Table
from simserver.traffic.scripted.trajectory import Drives, is_planned
from simserver.traffic.tables import Traffic

ROW = np.dtype(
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
        ("drive", "i4"),
        ("planned", "?"),
    ],
    align=True,
)

TAPE = np.dtype(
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
    tape: Table
    """One TAPE, or none to log nothing."""
    rows: Table
    letters: NDArray[np.uint8]
    """[frame, light]"""


NO_RECORDER = Recorder(np.zeros(0, TAPE), np.zeros(0, ROW), np.zeros((0, 0), np.uint8))


@inner
def log_frame(drives: Drives, traffic: Traffic, recorder: Recorder) -> None:
    tape = recorder.tape[0]
    for light in range(recorder.letters.shape[1]):
        recorder.letters[tape.frames, light] = traffic.lights[light].letter
    for rank in range(traffic.counts[0].live):
        car = traffic.cars[traffic.order[rank]]
        if (
            not (tape.west < car.x < tape.east and tape.south < car.y < tape.north)
            and car.vehicle != tape.vehicle
        ):
            continue
        row, here = recorder.rows[tape.rows], traffic.ways[traffic.order[rank], car.here]
        row.x, row.y, row.z = car.x - car.lead * car.hx, car.y - car.lead * car.hy, car.z
        row.hx, row.hy, row.half_length, row.half_width = (
            car.hx,
            car.hy,
            (car.front + car.rear) / 2,
            car.width / 2,
        )
        row.speed, row.acceleration, row.shift_length = car.speed, car.acceleration, car.shift_length
        row.track, row.leg, row.s = here.track, here.leg, car.odo - here.start
        row.frame, row.vehicle, row.drive = tape.frames, car.vehicle, car.drive
        row.planned = is_planned(drives, car, traffic.counts[0].tick - 1)
        tape.rows += 1
    tape.frames += 1


@lean_kernel
def log_now(drives: Drives, traffic: Traffic, recorder: Recorder) -> None:
    log_frame(drives, traffic, recorder)
