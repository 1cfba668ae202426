"""How far a vehicle or a person is from a keyframe, and whether that meets it."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from simserver.planning.whereabouts import Pose
from simserver.wire import messages as m

POSITION_TOLERANCE = 0.05  # m
SPEED_TOLERANCE = 0.1  # m/s
HEADING_TOLERANCE = math.radians(2)
ERROR_DECIMALS = 6


class Deviation(NamedTuple):
    distance: float = math.inf
    """m. Infinite for one who is not in the scene."""
    speed: float = 0.0
    """m/s too fast, or too slow if negative."""
    heading: float = 0.0
    """The size of the angle (rad) on arrival."""

    @property
    def error(self) -> float | None:
        """As a verdict gives it."""
        return round(self.distance, ERROR_DECIMALS) if self.distance < math.inf else None

    @property
    def is_met(self) -> bool:
        on_mark = self.distance <= POSITION_TOLERANCE
        return on_mark and abs(self.speed) <= SPEED_TOLERANCE and self.heading <= HEADING_TOLERANCE


def deviation_from(
    key: m.Keyframe, times: Iterable[float], pose_at: Callable[[float], Pose | None]
) -> Deviation:
    """The worst at some times (s) of a keyframe's hold. Its position is in the network's coordinates."""
    wanted, heading = 0.0 if key.hold else key.speed, 0.0
    distances, speeds = list[float](), list[float]()
    for time in sorted(set(times)):
        if (pose := pose_at(time)) is None:
            return Deviation()
        distances.append(math.dist(pose[:2], key.position[:2]))
        speeds.append(0.0 if wanted is None else pose.speed - wanted)
        if key.heading is not None and time == key.time:
            heading = abs(math.remainder(pose.heading - key.heading, math.tau))
    return Deviation(max(distances), max(speeds, key=abs), heading) if distances else Deviation()
