"""Simulating a few ticks past a live driver's last pose, so that the next pose is answered at once.

Between two decisions no other vehicle's motion depends on a driven one. So those ticks can be simulated with
the driven vehicle coasting, and only its own rows corrected once its pose is known.
"""

from typing import Annotated

import numpy as np

from simserver.jit.decorators import lean_kernel
from simserver.roads.tracks import Table
from simserver.traffic.posed.playback import find_slot, set_pose
from simserver.traffic.posed.trajectory import WATCHED, PoseTrajectory, Window
from simserver.traffic.poses import POSE, write_body, write_posed_motion
from simserver.traffic.tables import Model, Traffic


@lean_kernel
def _correct(
    model: Model, window: Window, traffic: Traffic, tick: int, poses: Annotated[Table, POSE]
) -> None:
    watched, params = window.watched[0], model.params[0]
    if find_slot(traffic, watched) < 0:
        return
    car = traffic.cars[watched.slot]
    here = traffic.horizons[watched.slot][car.here]
    set_pose(model, window, watched, car, here, params.begin + tick * params.step)
    for pose in poses:
        if pose.vehicle == watched.vehicle:
            beacon = pose.beacon  # An action may have switched it.
            write_body(car, pose)
            write_posed_motion(car, pose)
            pose.beacon = beacon
            return


def correct_driven(model: Model, traffic: Traffic, drive: PoseTrajectory, ahead: dict[int, Table]) -> None:
    """Put a driven vehicle on its drive, in the POSE tables of rising ticks and in the last's state."""
    row = drive.vehicle, 0, 0, len(drive.times), -1, False, True, False
    window = Window(np.array([row], WATCHED), drive.times, drive.poses)
    for tick, poses in ahead.items():
        _correct(model, window, traffic, tick, poses)
