"""Recorded motion: timed poses from a file or a live driver, which a vehicle follows wherever they lead."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simserver.roads.model import Place, Roads
from simserver.roads.tracks import Record, Table
from simserver.traffic.posed.trajectory import HEADING, TIME_TOLERANCE, PoseTrajectory, X, Y, Z

FILE_TOLERANCE = 1e-6  # s by which a file's first and last time may have been rounded
DIGEST_BLOCK = 256  # poses that are hashed at once
SEARCH_RADIUS = 8.0  # m within which a track is first looked for
HEADING_PENALTY = 3.0  # m of distance that a radian between a body and a track counts for

Floats = NDArray[np.float64]


class Motion:
    """Times and poses, as in a `PoseTrajectory`. They never change: a drive that grows gives longer views."""

    def __init__(self, times: Floats, poses: Floats, digests: dict[int, bytes] | None = None) -> None:
        self.times, self.poses = times, poses
        self.digests = {0: b""} if digests is None else digests
        """Of the first so many blocks of poses. The views of one drive share them."""

    def __len__(self) -> int:
        return len(self.times)

    @property
    def start(self) -> float:
        return self.times.item(0)

    @property
    def end(self) -> float:
        return self.times.item(-1)

    def first(self, count: int) -> "Motion":
        return Motion(self.times[:count], self.poses[:count], self.digests)

    def index_from(self, time: float) -> int:
        """That of the first pose at or after a time (s)."""
        return int(self.times.searchsorted(time - TIME_TOLERANCE))

    def through(self, time: float) -> "Motion":
        """The poses up to the first one at or after a time (s)."""
        return self.first(self.index_from(time) + 1)

    def at(self, time: float) -> Floats:
        """The pose at a time (s) from `start` to `end`."""
        if time >= self.end:
            return np.array(self.poses[-1])
        index = self.index_from(time)
        if index == 0 or self.times[index] < time + TIME_TOLERANCE:
            return np.array(self.poses[index])
        change = self.poses[index] - self.poses[index - 1]
        change[HEADING] = math.remainder(change[HEADING], math.tau)
        share = (time - self.times[index - 1]) / (self.times[index] - self.times[index - 1])
        return np.array(self.poses[index - 1] + share * change)

    def between(self, start: float, end: float) -> "Motion":
        """The part from one time (s) to a later one, which overlap it. It is cut exactly there."""
        start, end = max(start, self.start), min(end, self.end)
        part = self.through(end)
        if (first := self.index_from(start)) == 0 and part.end < end + TIME_TOLERANCE:
            return part
        first -= bool(self.times[first] > start + TIME_TOLERANCE)
        times, poses = part.times[first:].copy(), part.poses[first:].copy()
        times[0], poses[0], times[-1], poses[-1] = start, self.at(start), end, self.at(end)
        return Motion(times, poses)

    @cached_property
    def digest(self) -> bytes:
        """Of every number. Once one view of a drive has been hashed, the others take constant time."""
        blocks = len(self) // DIGEST_BLOCK
        for block in range(len(self.digests) - 1, blocks):
            self.digests[block + 1] = self._chained(block)
        return self._chained(blocks)

    def _chained(self, block: int) -> bytes:
        rows = slice(block * DIGEST_BLOCK, (block + 1) * DIGEST_BLOCK)
        data = self.digests[block] + self.times[rows].tobytes() + self.poses[rows].tobytes()
        return hashlib.blake2b(data, digest_size=16).digest()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RecordedTrajectory(PoseTrajectory):
    """Its vehicle is put on the road at `tick`, if it is not there. Traffic knows only its past."""

    motion: Motion
    """Holds `times` and `poses`."""
    clock: tuple[float, float]
    """The simulation's `begin` and `step`."""

    def time_of(self, tick: int) -> float:
        return self.clock[0] + tick * self.clock[1]

    def reaches(self, tick: int) -> bool:
        """Whether it has a pose at or after a tick."""
        return self.time_of(tick) <= self.motion.end + TIME_TOLERANCE

    def covers(self, tick: int) -> bool:
        return self.tick <= tick and self.reaches(tick)

    def with_motion(self, motion: Motion, *, is_cut: bool = False) -> "RecordedTrajectory":
        """One that `is_cut` short is expected to drive on as an ordinary vehicle."""
        head = self.tick, self.vehicle, motion.times, motion.poses, False
        ending = "release" if is_cut else self.ending
        return RecordedTrajectory(*head, ending, is_live=self.is_live, motion=motion, clock=self.clock)

    def known_at(self, tick: int) -> "RecordedTrajectory":
        """Only what the state at a tick depends on."""
        if not self.reaches(tick):
            return self
        return self.with_motion(self.motion.through(self.time_of(tick)), is_cut=True)

    def __repr__(self) -> str:
        options = f"{self.ending}, {self.is_live}, {self.motion.digest.hex()}"
        return f"RecordedTrajectory({self.tick}, {self.vehicle}, {options})"


@dataclass(frozen=True)
class Withheld:
    """A vehicle does not depart by itself: its recorded motion puts it on the road."""

    tick: int
    vehicle: int


class RecordedPoses:
    """Shows recorded vehicles exactly as recorded, though their poses fall between the ticks."""

    def __init__(self, trajectories: Sequence[RecordedTrajectory]) -> None:
        """They are in order of tick."""
        self._trajectories = trajectories
        self._drives = [each.motion for each in trajectories if each.is_live]

    def is_driven(self, time: float) -> bool:
        """Whether a live driver moved some vehicle to where it is at a time (s)."""
        return any(d.start + TIME_TOLERANCE < time <= d.end + TIME_TOLERANCE for d in self._drives)

    def _begun(self, time: float) -> dict[int, RecordedTrajectory]:
        return {
            each.vehicle: each
            for each in self._trajectories
            if time > each.motion.start + (TIME_TOLERANCE if each.is_live else -FILE_TOLERANCE)
        }

    def show_people(self, poses: Table, time: float) -> Table:
        """As `show`, for PERSON_POSE rows."""
        return self.show(poses, time, "number") if len(poses) else poses

    def show(self, poses: Table, time: float, key: str = "vehicle") -> Table:
        """The POSE rows of a time (s), or a corrected copy."""
        if not (begun := self._begun(time)):
            return poses
        vehicles = poses[key]
        found = vehicles == next(iter(begun)) if len(begun) == 1 else np.isin(vehicles, list(begun))
        gone = []
        for row in found.nonzero()[0].tolist():
            each = begun[int(vehicles[row])]
            if time <= each.motion.end + (TIME_TOLERANCE if each.is_live else FILE_TOLERANCE):
                poses = poses if poses.flags.writeable else _copy(poses)
                _show(poses[row], *each.motion.at(time).tolist())
            elif each.ending == "remove":
                gone.append(row)
        return np.delete(poses, gone) if gone else poses


def _show(pose: Record, x: float, y: float, z: float, heading: float, speed: float) -> None:
    pose["x"], pose["y"], pose["heading"], pose["speed"] = x, y, math.remainder(heading, math.tau), abs(speed)
    if not math.isnan(z):
        pose["z"] = z
    if "reverse" in pose.dtype.names:
        pose["reverse"] = speed < 0


def _copy(table: Table) -> Table:
    """As bytes, since numpy copies records field by field."""
    return table.view(np.uint8).copy().view(table.dtype)


def place_under(roads: Roads, pose: Floats) -> Place:
    """The place on the tracks that best fits a pose, however far off the roads that is."""

    def misfit(place: Place) -> float:
        tx, ty = roads.frames(place.track, [place.s])[0, 3:5]
        angle = abs(math.remainder(pose[HEADING] - math.atan2(ty, tx), math.tau))
        return place.distance + HEADING_PENALTY * angle + float(np.nan_to_num(abs(place.z - pose[Z])))

    radius = SEARCH_RADIUS
    while not (places := roads.places(float(pose[X]), float(pose[Y]), radius)):
        radius *= 2
    return min(places, key=misfit)
