"""A pose trajectory: a body that is exactly where a list of timed poses says, on the lanes or off them."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.jit.signatures import Matrix
from simserver.roads.tracks import Table

X, Y, Z, HEADING, SPEED = range(5)
"""The columns of `PoseTrajectory.poses`."""
TIME_TOLERANCE = 1e-7  # s within which a time counts as a pose's own
START_TOLERANCE = 0.5  # m from its first pose within which a body begins a foreseen trajectory
SAME_CONTACT_TIME = 5.0  # s after a contact within which the two bodies' overlaps belong to it
LOOK_BACK = 0.5  # s of past poses that the simulation reads
LOOK_AHEAD = 21.0  # s of the coming ones, where they are foreseen


class Indication(NamedTuple):
    """An indicator (1 left, -1 right) that is on from one time (s) to another."""

    start: float
    end: float
    side: int


@dataclass(frozen=True, eq=False, repr=False)
class PoseTrajectory:
    """It begins with the move on from `tick`, if the vehicle is on the road then.

    Poses are interpolated linearly. The state at a tick depends on none after the first one at or past that
    tick, unless they are `foreseen`.
    """

    tick: int
    vehicle: int
    times: NDArray[np.float64]
    """Rising, in seconds on the scenario's clock."""
    poses: NDArray[np.float64]
    """A row for each time: the centre's x, y and z (NaN for the road's), heading, and speed (negative in
    reverse)."""
    foreseen: bool = True
    """Traffic knows the poses to come. Such a plan begins only if the vehicle is at its first pose."""
    ending: Literal["stay", "release", "remove"] = "stay"
    """After the last pose it pulls up and stands, drives on if it lies along a lane, or leaves the scene."""
    route: tuple[int, ...] = ()
    """The edges that it drives when released. With none it heads for its old destination."""
    is_live: bool = False
    """No plan allows for it, so a vehicle gives up a plan that would run into it."""
    indications: tuple[Indication, ...] = ()
    """Where two overlap, the later holds."""

    @cached_property
    def _digest(self) -> str:
        digest = hashlib.blake2b(
            repr((self.foreseen, self.ending, self.route, self.is_live, self.indications)).encode()
        )
        for array in (self.times, self.poses):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()[:32]

    def __repr__(self) -> str:
        return f"PoseTrajectory({self.tick}, {self.vehicle}, {self._digest})"


@dataclass(frozen=True)
class AllowedContact:
    """Two vehicles that crash if they touch, from the move on from `tick` until the tick `until`."""

    tick: int
    vehicle: int
    other: int
    due: int
    """Until this tick they only crumple, so that a mark at which they overlap a little is still met."""
    until: int


@dataclass(frozen=True)
class Pacing:
    """From the move on from `tick`, a vehicle is paced by another (see `pacing`); by nobody if that is -1."""

    tick: int
    vehicle: int
    other: int = -1
    point: tuple[float, float] = (0.0, 0.0)
    station: float = math.nan
    time: float = math.nan
    speed: float = math.nan
    """These four are as in `pacing.Aim`."""
    may_touch: int = -1

    is_steered: ClassVar[bool] = False
    """Poses move it; see `pursuit`."""


class Contact(NamedTuple):
    time: float
    vehicles: tuple[int, int]
    closing_speed: float
    """The size of the difference of their velocities, m/s."""


WATCHED = np.dtype(
    [
        ("vehicle", "i8"),
        ("slot", "i8"),  # where it was last found, or -1 once it has left the road
        ("first", "i8"),  # its poses are first .. end − 1 of the window; none if it is not posed
        ("end", "i8"),
        ("partner", "i8"),  # a vehicle that it may touch, or -1
        ("foreseen", "?"),
        ("is_live", "?"),
        ("is_wreck", "?"),
    ],
    align=True,
)
"""A vehicle that is posed, ignores traffic, or may touch another."""


class Window(NamedTuple):
    """The watched vehicles, and their poses round an interval of time, laid end to end for the kernels."""

    watched: Annotated[Table, WATCHED]
    times: NDArray[np.float64]
    poses: Matrix


def pack_window(
    trajectories: Sequence[PoseTrajectory],
    wrecks: frozenset[int],
    others: Sequence[tuple[int, int]],
    start: float,
    end: float,
) -> Window:
    """For the times (s) from `start` to `end`. `others` are not posed: each a vehicle and its partner."""
    rows, times, poses, count = [], [np.empty(0)], [np.empty((0, SPEED + 1))], 0
    for each in trajectories:
        low, high = each.times.searchsorted((start - LOOK_BACK, end + each.foreseen * LOOK_AHEAD)).tolist()
        part = slice(max(low - 1, 0), high + 1)
        times.append(each.times[part])
        poses.append(each.poses[part])
        span, count = (count, count + len(times[-1])), count + len(times[-1])
        rows.append((each.vehicle, 0, *span, -1, each.foreseen, each.is_live, each.vehicle in wrecks))
    rows += [(vehicle, 0, 0, 0, partner, False, False, False) for vehicle, partner in others]
    return Window(np.array(rows, WATCHED), np.concatenate(times), np.concatenate(poses))
