"""Internal: what the simulation and its clients share: message types, frames and the common Python calls."""

from simserver.wire.api import Api, KeyframeResult
from simserver.wire.frame import Frame, Preview, Trajectory, VehicleState
from simserver.wire.packing import pack_points, unpack_points
from simserver.wire.persons import Persons
from simserver.wire.roster import Roster

__all__ = [
    "Api",
    "Frame",
    "KeyframeResult",
    "Persons",
    "Preview",
    "Roster",
    "Trajectory",
    "VehicleState",
    "pack_points",
    "unpack_points",
]
