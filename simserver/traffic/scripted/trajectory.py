"""A scripted trajectory: a vehicle leaves the lanes' rules for a guide line, and later returns to them.

While it has a speed profile (a plan), the vehicle is exactly where that says, and the planner has checked in
this same simulation that it touches nobody. After the plan, or with none, the forces drive it along the line.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.jit.bundles import bundle
from simserver.jit.decorators import inner
from simserver.jit.signatures import Matrix
from simserver.roads.tracks import SAMPLE, TRACK, Record, Table

LANE_MATCH = np.dtype(
    [
        ("s", "f4"),
        ("track", "i4"),  # the lane or link on which others see the vehicle, at that s
        ("beside", "i4"),  # another lane that its body reaches into, or -1
        ("leg", "i4"),  # the index in the line's route of the track's edge, or -1 off the route
        ("first", "i4"),  # the samples first .. end − 1 have this track
        ("end", "i4"),
        ("indicator", "i1"),  # for a sideways move: 1 left, -1 right
        ("settled", "?"),  # the line lies on the track here
        ("off_lane", "?"),  # the body is clear of the track's traffic, as in the oncoming lane
    ],
    align=True,
)

TRAJECTORY = np.dtype([("tick", "i8"), ("first", "i8"), ("rows", "i8"), ("ticks", "i8"), ("free_from", "f8")])
"""Its plan lasts `ticks`. It is `rows` rows of `PackedTrajectories.profiles` from `first`; the last holds."""


@dataclass(frozen=True, eq=False)
class GuideLine:
    """The path of a vehicle's guide point."""

    track: Table
    """One TRACK."""
    samples: Table
    lane_matches: Table
    """A LANE_MATCH for each sample."""
    route: tuple[int, ...]
    free_from: float
    """The s of the last way-point or mark. From there the vehicle may return to the lanes."""

    @property
    def length(self) -> float:
        return float(self.track["length"][0])

    @cached_property
    def stations(self) -> NDArray[np.float64]:
        """The s of each sample."""
        return np.linspace(0.0, self.length, len(self.samples))


@dataclass(frozen=True)
class SpeedUp:
    """Ordinary vehicles that want a higher speed (m/s) from the move on from `tick` until a time (s)."""

    tick: int
    vehicles: tuple[int, ...]
    speed: float
    until: float


@dataclass(frozen=True, eq=False, repr=False)
class ScriptedTrajectory:
    """It begins with the move on from `tick`, and only if the vehicle is then as the plan expects."""

    tick: int
    vehicle: int
    expected_start: tuple[float, float, float]
    """The guide's x and y, and its speed."""
    line: GuideLine
    profile: NDArray[np.float64]
    """Rows of s, speed and acceleration: one for `tick` and one for each tick after it. May be empty."""
    standing_ticks: int = 0
    """For which the last row, a standstill, goes on."""
    speed_up: SpeedUp | None = None
    """Of the traffic ahead, which makes way for it."""

    @property
    def profile_end(self) -> int:
        """The tick of the profile's last row."""
        return self.tick + max(len(self.profile) - 1, 0)

    @property
    def end_tick(self) -> int:
        return self.profile_end + self.standing_ticks

    @cached_property
    def _digest(self) -> str:
        line = self.line
        digest = hashlib.blake2b(
            repr(
                (self.expected_start, line.route, line.free_from, self.standing_ticks, self.speed_up)
            ).encode()
        )
        for array in (line.samples["x"], line.samples["y"], line.lane_matches["track"], self.profile):
            digest.update(array.tobytes())
        return digest.hexdigest()[:32]

    def __repr__(self) -> str:
        return f"ScriptedTrajectory({self.tick}, {self.vehicle}, {self._digest})"


@bundle
class PackedTrajectories(NamedTuple):
    """Trajectories laid end to end for the kernels. `CAR.trajectory` indexes `table` and `lines`."""

    table: Annotated[Table, TRAJECTORY]
    lines: Annotated[Table, TRACK]
    samples: Annotated[Table, SAMPLE]
    lane_matches: Annotated[Table, LANE_MATCH]
    profiles: Matrix


def _joined(tables: Sequence[Table], dtype: np.dtype[np.void]) -> Table:
    return np.concatenate([np.empty(0, np.uint8), *(table.view(np.uint8) for table in tables)]).view(dtype)


def pack(trajectories: Sequence[ScriptedTrajectory]) -> PackedTrajectories:
    table, lines = (
        np.zeros(len(trajectories), TRAJECTORY),
        _joined([trajectory.line.track for trajectory in trajectories], TRACK),
    )
    rows = samples = 0
    for index, trajectory in enumerate(trajectories):
        ticks = trajectory.end_tick - trajectory.tick
        table[index] = trajectory.tick, rows, len(trajectory.profile), ticks, trajectory.line.free_from
        lines["first"][index] = samples
        rows, samples = rows + len(trajectory.profile), samples + len(trajectory.line.samples)
    return PackedTrajectories(
        table,
        lines,
        _joined([trajectory.line.samples for trajectory in trajectories], SAMPLE),
        _joined([trajectory.line.lane_matches for trajectory in trajectories], LANE_MATCH),
        np.concatenate([np.empty((0, 3)), *(trajectory.profile for trajectory in trajectories)]),
    )


@inner
def is_planned(trajectories: PackedTrajectories, car: Record, tick: int) -> bool:
    """Whether a plan moves a vehicle on from a tick."""
    return bool(
        car.trajectory >= 0
        and not car.plan_dropped
        and tick < trajectories.table[car.trajectory].tick + trajectories.table[car.trajectory].ticks
    )


@inner
def planned_distance(
    trajectories: PackedTrajectories, car: Record, tick: int, seconds: float, step: float
) -> float:
    """How far a plan takes a vehicle in some seconds. Past its end the vehicle keeps its speed."""
    trajectory = trajectories.table[car.trajectory]
    later = tick - trajectory.tick + round(seconds / step)
    row = trajectories.profiles[trajectory.first + min(later, trajectory.rows - 1)]
    return float(row[0] + row[1] * max(later - trajectory.ticks, 0) * step - (car.odo - car.trajectory_start))


@inner
def sample_index(trajectories: PackedTrajectories, car: Record) -> int:
    """The sample of its line that a vehicle has last passed."""
    line = trajectories.lines[car.trajectory]
    return int(min(max((car.odo - car.trajectory_start) / line.spacing, 0.0), line.pieces))
